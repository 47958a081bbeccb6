"""Running the recipe on one file, and writing the result as a draft."""

import json
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from .. import files
from ..axes.letters import checked_letters
from ..engine.cautions import hearing
from ..engine.control import Cancelled
from ..files.addresses import Source
from ..files.dispatch import writer_for
from ..files.formats import result_format
from ..files.image import axes_of
from ..files.parallel import Workers
from ..files.receipts import Receipt
from ..files.storing import Storer
from ..files.views import bytes_in
from ..recipe import Recipe
from ..recipe.figures import FigureLog
from .checksums import Check, blank_check, fill_in_check
from .drafts import Draft
from .filtering import filter_images, title_of
from .identity import InputState
from .plates import Field, Plate
from .reruns import provenances
from .staging import cause_of, discard, new_draft

if TYPE_CHECKING:
    from .plan import Shard

IN_MEMORY_BYTES = 64 * 2**20  # larger images are filtered block by block


@dataclass(frozen=True)
class Settings:
    """What to do with each file.

    `format` is a key of `files.FORMATS`. `axes`, such as "ZYX", replaces those of files with
    that many dimensions. `compress` is None to do as the input does, except for "tiff".
    """

    recipe: Recipe
    format: str = "same"
    axes: str | None = None
    compress: bool | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        if self.format not in files.FORMATS:
            raise ValueError(f"format must be one of {list(files.FORMATS)}, got {self.format!r}")
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_letters(self.axes))


@dataclass(frozen=True)
class Outcome:
    """What became of one input. `notes` are remarks, or the cause of a failure.

    `seconds` is how long the work on it took, and `figures` has a line for each thing that a step
    measured in it. The status "shared" is for a shard's part of a plate that is not yet finished.
    """

    source: Source
    target: Path
    status: Literal["written", "kept", "failed", "shared"]
    notes: tuple[str, ...] = ()
    seconds: float = field(default=0.0, compare=False)
    figures: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.status == "failed":
            return f"FAILED {short_path(self.source)}: {'; '.join(self.notes)}"
        if self.status == "kept":
            line = f"kept {short_path(self.target)}, which exists already"
        elif self.status == "shared":
            line = f"left {short_path(self.target)} for the last shard to finish"
        else:
            line = f"wrote {short_path(self.target)}"
        return "\n  note: ".join([line, *self.notes])


def short_path(path: Source) -> Source:
    if not isinstance(path, Path):
        return path
    here = Path.cwd()
    return path.relative_to(here) if here in path.parents and here.parent != here else path


@dataclass(frozen=True)
class Forecast:
    """What a run would make of one input."""

    contents: str  # the result's axes, shape and type
    bytes: int  # of its pixels before any compression, with coarser levels and labels
    compressed: bool
    scratch_bytes: int  # needed beside it, while it is written
    notes: tuple[str, ...]


def forecast(settings: Settings, source: Source, is_local: bool = True) -> Forecast:
    """Plan the job without running it. Raises whatever a step or the format would refuse."""
    with files.read(source) as document, hearing(document.notes.append):
        format = _format_for(document, source, settings)
        filter_images(document, settings, math.inf if format == "png" else IN_MEMORY_BYTES)
        writer = writer_for(document, format)
    size = sum(
        math.prod(shape) * image.pixels.dtype.itemsize
        for image in writer.images
        for shape in (image.pixels.shape, *image.levels)
    )
    compressed = format == "png" or any(image.compressed for image in writer.images)
    notes = tuple(dict.fromkeys(document.notes))
    return Forecast(document.contents(), size, compressed, writer.scratch_bytes(is_local), notes)


class FileJob(NamedTuple):
    """An input that needs work, and the state of its files before anything was read."""

    source: Source
    state: InputState


class Spread(NamedTuple):
    """For an input that is too large for one worker."""

    workers: Workers
    plate_folder: Path  # where its images gather, if it has several and becomes a Zarr
    shard: "Shard | None"


def attempt(
    settings: Settings, staging: Path, limit: int, job: FileJob
) -> tuple[Draft | str | None, float]:
    """A worker's task, and its seconds: the draft, the cause of failure, or None if too large."""
    start = time.perf_counter()
    result: Draft | str | None = (
        f"the folder for drafts in {staging.parent} was removed, or a worker cannot see it; "
        "workers need the same paths as this computer"
    )
    try:
        if staging.is_dir():
            result = make_draft(settings, job, staging, limit)
    except Cancelled:
        raise
    except Exception as error:  # a damaged file can make a decoder raise anything
        result = cause_of(error)
    return result, time.perf_counter() - start


def make_draft(
    settings: Settings, job: FileJob, staging: Path, limit: int, spread: Spread | None = None
) -> Draft | None:
    """Filter an input into `staging`. None if it exceeds `limit` and is not `spread`."""
    with files.read(job.source) as document, hearing(document.notes.append):
        format, inputs = _format_for(document, job.source, settings), list(document.images)
        size = sum(bytes_in(each.pixels) for image in inputs for each in (image, *image.labels))
        in_one_piece = "png" in (format, document.format)
        if spread is None and size > limit and not in_one_piece:
            return None
        is_by_fields = "zarr" in format and len(inputs) > 1
        if job.state.failure and not is_by_fields:
            raise ValueError(job.state.failure)
        made = provenances(document, job.state, settings.recipe, settings.axes)
        document.images = [replace(i, provenance=p) for i, p in zip(inputs, made, strict=True)]
        logs = filter_images(document, settings, math.inf if in_one_piece else limit)
        check = None if format == "png" else _add_blank_check(document)  # PNG has its own sums
        if spread and is_by_fields:
            plate = Plate(spread.plate_folder, staging, _settings_text(settings, format))
            path, receipt, figures = _write_plate(document, inputs, logs, format, plate, spread)
        else:
            path = new_draft(staging)  # a new one each time, since a cluster may run a task twice
            store = Storer(spread and spread.workers)
            try:
                files.write(document, path, format, store)
            except BaseException:
                discard(path)
                raise
            receipt, figures = store.receipt, [log.lines() for log in logs]
    job.state.check_contents(document.paths, _input_digest(document))
    check = fill_in_check(path, check, receipt)
    lines = (title_of(document, n) + line for n, own in enumerate(figures) for line in own)
    return Draft(path, receipt, check, tuple(dict.fromkeys(document.notes)), tuple(lines))


def _format_for(document: files.Document, source: Source, settings: Settings) -> str:
    format = result_format(source, settings.format)
    return document.format if format == "same" else format


def _input_digest(document: files.Document) -> str:
    provenance = document.images[0].provenance
    assert provenance is not None and provenance.run is not None
    return str(provenance.run["input"]["digest"])


def _add_blank_check(document: files.Document) -> Check:
    check, first = blank_check(document), document.images[0]
    assert first.provenance is not None
    run = (first.provenance.run or {}) | {"check": check}
    first.provenance = replace(first.provenance, run=run)
    return check


def _settings_text(settings: Settings, format: str) -> str:
    return json.dumps([settings.recipe.to_dict(), format, settings.axes, settings.compress])


def _write_plate(
    document: files.Document,
    inputs: list[files.Image],
    logs: list[FigureLog],
    format: str,
    plate: Plate,
    spread: Spread,
) -> tuple[Path, Receipt, Sequence[Sequence[str]]]:
    """The draft, its receipt, and the figures of each field."""
    writer: Any = writer_for(document, format)
    source, fields = document.paths[0], []
    digest = _input_digest(document)
    for number, (image, part, log) in enumerate(zip(inputs, writer.parts, logs, strict=True)):
        group = image.native.get("group")
        # Without a group of its own, a field depends on the whole input.
        whole = digest if group is None else None
        made_with = repr([whole, axes_of(image), image.is_labels, part.layout()])
        is_large = max(part.pyramids[0][0].pixels.numblocks) > 1
        title = title_of(document, number)
        fields.append(Field(number, title, part, log, source, group, made_with, is_large))
    path, done = plate.finish(fields, spread.workers, spread.shard)
    receipt = writer.write_metadata(path)
    for each in done:
        receipt ^= each.receipt
        document.notes += each.notes
    if spread.shard is None and (found := sum(not each.is_new for each in done)):
        document.notes.append(f"{found} of its {len(done)} fields were made by an earlier run")
    return path, receipt, [each.figures for each in done]
