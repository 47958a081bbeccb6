"""Running the recipe on one file, and writing the result as a draft."""

import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .. import files
from .._errors import explain
from .._writing import flush_to_disk
from ..axes import UnknownAxes
from ..axes.letters import UNKNOWN, checked_letters
from ..engine.arrays import as_image
from ..engine.cautions import hearing
from ..engine.control import Cancelled, current_monitor, using_threads
from ..engine.lazy import lazy_view
from ..files import colours
from ..files.addresses import Source
from ..files.formats import result_format
from ..files.image import axes_of, with_result
from ..files.names import image_title
from ..files.views import bytes_in, loaded
from ..filters import STEPS
from ..filters.checking import label_option
from ..recipe import Recipe
from ..recipe.running import run_fitted
from ..recipe.steps import is_enabled
from .blockwise import Blockwise
from .checksums import blank_check, fill_in_check, is_as_written
from .identity import CHANGED, identity
from .reruns import provenances
from .staging import new_draft
from .tally import DAMAGED_DRAFT, confirm, tally_here, tallying, write_tallied

IN_MEMORY_BYTES = 64 * 2**20  # larger files are filtered block by block
# The filters that stand for ImageJ's commands which an inverting LUT reverses.
_FOR_BRIGHT_OR_DARK = (
    *("minimum", "maximum", "opening", "closing"),
    *("top_hat", "subtract_background", "remove_outliers"),
)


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
    measured in it.
    """

    source: Source
    target: Path
    status: Literal["written", "kept", "failed"]
    notes: tuple[str, ...] = ()
    seconds: float = field(default=0.0, compare=False)
    figures: tuple[str, ...] = ()

    def __str__(self) -> str:
        if self.status == "failed":
            return f"FAILED {short_path(self.source)}: {'; '.join(self.notes)}"
        if self.status == "kept":
            line = f"kept {short_path(self.target)}, which exists already"
        else:
            line = f"wrote {short_path(self.target)}"
        return "\n  note: ".join([line, *self.notes])


def short_path(path: Source) -> Source:
    if not isinstance(path, Path):
        return path
    here = Path.cwd()
    return path.relative_to(here) if here in path.parents and here.parent != here else path


@dataclass(frozen=True)
class Draft:
    path: Path
    notes: tuple[str, ...]
    check: dict[str, Any] | None  # as in its record; None for a PNG

    def confirm(self, path: Path) -> None:
        """Refuse the draft, which now lies at `path`, if it has changed since it was finished."""
        if self.check is None:
            confirm(path, [])
        elif not is_as_written(path, self.check):
            raise ValueError(DAMAGED_DRAFT)


def attempt(
    settings: Settings, source: Source, staging: Path, limit: int, threads: int
) -> Draft | str | None:
    """A worker's task: the draft, the cause of failure, or None if the file exceeds `limit`."""
    if not staging.is_dir():
        return (
            f"the folder for drafts in {staging.parent} was removed, or a worker cannot see it; "
            "workers need the same paths as this computer"
        )
    try:
        with using_threads(threads):
            return make_draft(settings, source, staging, None, limit)
    except Cancelled:
        raise
    except Exception as error:  # a damaged file can make a decoder raise anything
        return cause_of(error)


def cause_of(error: BaseException) -> str:
    """`error` in one line, without the path of a draft, which would mean nothing to the user."""
    text = explain(error)
    for path in (getattr(error, "filename2", None), getattr(error, "filename", None)):
        if re.search(r"\.neighfilt-\w+\.(part|lock|run|old)", str(path)):
            folder = str(path).partition(".neighfilt-")[0]
            text = text.replace(str(path), f"the draft in {folder}")
    return " ".join(text.splitlines())


@dataclass(frozen=True)
class Forecast:
    """What a run would make of one input."""

    contents: str  # the result's axes, shape and type
    bytes: int  # of its pixels before any compression, with coarser levels and labels
    compressed: bool
    scratch_bytes: int  # needed beside it, while it is written
    notes: tuple[str, ...]


def forecast(settings: Settings, source: Source) -> Forecast:
    """Plan the job without running it. Raises whatever a step would refuse."""
    with files.read(source) as document, hearing(document.notes.append):
        document.images = [_filtered(i, settings, document.notes, True) for i in document.images]
    size = sum(
        math.prod(shape) * each.pixels.dtype.itemsize
        for image in document.images
        for each in (image, *image.labels)
        for shape in (each.pixels.shape, *each.levels)
    )
    compressed = any(image.compressed for image in document.images)
    return Forecast(document.contents(), size, compressed, 0, tuple(dict.fromkeys(document.notes)))


def make_draft(
    settings: Settings, source: Source, staging: Path, blocks: Blockwise | None, limit: int = 0
) -> Draft | None:
    """Filter `source` into a new folder of `staging`: by `blocks`, or else in memory."""
    with files.read(source) as document, hearing(document.notes.append):
        size = sum(bytes_in(i.pixels) for image in document.images for i in (image, *image.labels))
        if blocks is None and size > limit and "png" not in (settings.format, document.format):
            return None
        per_image = provenances(document, settings.recipe, settings.axes)
        for number, (image, provenance) in enumerate(zip(document.images, per_image, strict=True)):
            try:
                result = _filtered(image, settings, document.notes, blocks is not None)
            except ValueError as error:
                if len(per_image) > 1:  # its images may differ in axes, channels and calibration
                    error.args = (f"{image_title(image, number)}: {error}",)
                raise
            document.images[number] = replace(result, provenance=provenance)
        path = new_draft(staging)  # a new one each time, since a cluster may run a task twice
        format = result_format(source, settings.format)
        run, check = per_image[0].run or {}, None
        if (document.format if format == "same" else format) == "png":
            path = path.with_suffix(".png")  # so that it is recognised when it is read back
        else:
            check = blank_check(document)
            document.images[0].provenance = replace(per_image[0], run=run | {"check": check})
        store = blocks.store if blocks else tallying(files.store_now)
        written = write_tallied(document, path, format, store)
    if identity(document.paths) != run["input"]:
        raise ValueError(CHANGED)
    for leftover in path.rglob("*.partial"):  # Zarr's, from a worker that died
        leftover.unlink()
    if check is not None:
        check = fill_in_check(path, check, written, blocks.tallier(path) if blocks else tally_here)
    if path.is_file():
        flush_to_disk(path)
    return Draft(path, tuple(dict.fromkeys(document.notes)), check)


def _filtered(image: files.Image, settings: Settings, notes: list[str], lazy: bool) -> files.Image:
    image = _with_axes(image, settings.axes, notes)
    if not lazy:
        image = replace(image, pixels=loaded(image.pixels))
    image = image.ordered(lambda letter: letter == "S")
    former_type = np.dtype(image.pixels.dtype)
    image = _apply(settings.recipe, image, lazy_view(image.pixels) if lazy else image.pixels)
    lengths = zip(image.axes, image.pixels.shape, strict=True)
    if any(letter == UNKNOWN and length > 1 for letter, length in lengths):
        notes.append(f"the file does not name all its axes ({image.axes}); filtered plane by plane")
    if image.is_labels:
        steps = [step for step in settings.recipe.steps if is_enabled(step)]
        names = [step["filter"] for step in steps if not label_option(step)]
        if unfit := [name for name in names if not STEPS[name].for_labels]:
            notes.append(f"it holds labels, for which {unfit[0]} is not meant")
    if note := _inverting_lut_note(image, settings.recipe):
        notes.append(note)
    if image.labels and settings.format == "tiff":
        notes.append("ImageJ's TIFF cannot hold its labels")
        image = replace(image, labels=[])
    if image.pixels.dtype.name != former_type.name:
        image = _for_new_dtype(image, image.pixels.dtype)
    compressed = settings.compress
    if compressed is None:  # ImageJ ignores the slice labels of a compressed stack
        compressed = image.compressed and settings.format != "tiff"
    return replace(image, compressed=compressed)


def _inverting_lut_note(image: files.Image, recipe: Recipe) -> str:
    """A note if the image shows 0 as white, and a step tells objects from background; or ""."""
    names = [step["filter"] for step in recipe.steps if is_enabled(step)]
    name = next((name for name in names if name in _FOR_BRIGHT_OR_DARK), None)
    if name is None or not any(colours.alike(lut, colours.INVERTED) for lut in image.luts):
        return ""
    return (
        f"its LUT is inverting, so high values look dark; {name} goes by the values, while "
        "ImageJ's binary and background commands go by the look"
    )


def _apply(recipe: Recipe, image: files.Image, pixels: Any) -> files.Image:
    """`image` after `recipe` has run on `pixels`, which are its own or a lazy view of them."""
    axes = axes_of(image)
    checked_letters(axes.letters, pixels.shape)
    with current_monitor().part().watching():
        try:
            return with_result(image, *run_fitted(recipe.steps, as_image(pixels), axes))
        except UnknownAxes as error:
            hint = "give them, such as ZYX, with --axes or in the Axes field"
            raise ValueError(f"{error}; {hint}") from None


def _for_new_dtype(image: files.Image, dtype: np.dtype) -> files.Image:
    """`image` without the display ranges and value calibration that do not fit a new `dtype`."""
    imagej = image.native.get("imagej", {})
    imagej = {k: v for k, v in imagej.items() if not re.fullmatch(r"cf|c\d|vunit|zeroclip", k)}
    native = image.native | {"bits": None, "imagej": imagej}
    return replace(
        image, ranges=[], native=native, is_labels=image.is_labels and dtype.kind in "iu"
    )


def _with_axes(image: files.Image, axes: str | None, notes: list[str]) -> files.Image:
    if axes is None or axes == image.axes:
        return image
    if len(axes) != len(image.axes):
        if "Q" in image.axes:
            raise ValueError(f"the axes {axes} do not fit its shape {image.pixels.shape}")
        notes.append(f"the axes {axes} do not fit, so its own were used ({image.axes})")
        return image
    if "Q" not in image.axes:
        notes.append(f"its axes {image.axes} were taken as {axes}")
    if image.axes.find("C") == axes.find("C"):
        return replace(image, axes=axes)
    return replace(image, axes=axes, channel_names=[], luts=[], ranges=[])
