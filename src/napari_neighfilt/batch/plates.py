"""A Zarr of many images, such as a plate. Each image, or *field*, is a job of its own.

Finished fields gather in a hidden folder that outlives the run, and that several runs may share:

- ``r/`` has their chunks, at their places in the result, but no metadata, so it is no Zarr yet;
- a *ticket* for each says what it was made from, and holds the sum of its bytes.

A later run uses a field only if both still agree. Whichever run finds all of them there takes the
folder as its draft, and adds the metadata.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .. import __version__
from .._errors import explain
from .._json import of_type
from .._paths import ZARR_MARKERS
from ..engine.cautions import hearing
from ..engine.control import Cancelled, current_monitor
from ..files import file_cache
from ..files.addresses import Address, Source
from ..files.ome_zarr.nodes import METADATA_FILES
from ..files.parallel import Workers
from ..files.receipts import Place, Receipt, contents_of, dates_of
from ..files.storing import Storer
from ..recipe.figures import FigureLog
from .identity import CHANGED, identity, state
from .staging import cause_of, discard, new_draft, remove, rename
from .workers import ClusterLost

if TYPE_CHECKING:
    from ..files.ome_zarr.writing import Part
    from .plan import Shard

TICKET_VERSION = 1
_FINISHING_SECONDS = 30
_SAMPLED_CHUNKS = 16  # of each field at an address
_MOST_NAMED = 20  # failed fields in one message


def is_plate(source: Source, format: str) -> bool:
    """Whether `source` is a plate on disk whose result is one too. This is quick."""
    if not (
        isinstance(source, Path) and (format == "same" or "zarr" in format) and source.is_dir()
    ):
        return False
    for name in ("zarr.json", ".zattrs"):
        with suppress(OSError, ValueError, AttributeError, TypeError, RecursionError):
            about = json.loads((source / name).read_bytes())
            attributes = about.get("attributes", about)
            return "plate" in attributes.get("ome", attributes)
    return False


class Unfinished(Exception):
    """A shard has done its fields, and those of other shards are still to come."""


class Made(NamedTuple):
    """A field that lies finished in the plate's folder."""

    receipt: Receipt
    notes: Sequence[str]
    figures: Sequence[str]
    is_new: bool


@dataclass
class Field:
    """One image of a plate, and all that it takes to make it on any computer."""

    number: int
    title: str
    part: "Part"
    log: FigureLog
    source: Source  # the whole input
    group: str | None  # its place in there, if that is a Zarr
    made_with: str  # all else on which its chunks depend
    is_large: bool

    @property
    def folder(self) -> Path | None:
        """Of its input, if it has one to itself on a disk."""
        if isinstance(self.source, Path) and self.group is not None:
            return self.source / self.group
        return None

    def digest(self) -> str:
        """What tells its own part of the input from any other; empty if it has none."""
        if isinstance(self.source, Address):
            from ..files.ome_zarr.served import fingerprint

            return fingerprint(self.source / (self.group or ""), _SAMPLED_CHUNKS)[1]
        return identity([self.folder])["digest"] if self.folder else ""

    def dates_above(self) -> list[tuple[int, int]]:
        """Of the input's folders that lead to its own. While one is renamed, chunks seem empty."""
        if self.folder is None:
            return []
        above = self.folder.parents[: len(Path(self.group or "").parts)]
        return [(status.st_mtime_ns, status.st_ctime_ns) for status in map(os.stat, above)]


@dataclass(frozen=True)
class Plate:
    """The hidden `folder` of an unfinished plate, as one run sees it."""

    folder: Path
    staging: Path
    settings: str  # a text that differs if any setting does that matters

    def finish(
        self, fields: list[Field], workers: Workers, shard: "Shard | None"
    ) -> tuple[Path, list[Made]]:
        """Make the fields that are lacking. Returns the draft, which still needs its metadata."""
        for name in ZARR_MARKERS:  # from a run that failed at the very end
            (self.folder / "r" / name).unlink(missing_ok=True)
        own = [each for each in fields if shard is None or shard.takes(each.number)]
        try:
            with current_monitor().part(0, 0.95).watching():
                done = self._make(own, workers, len(fields))
            if all(self._ticket(each).exists() for each in fields):
                with current_monitor().part().watching():
                    done |= self._make(
                        [f for f in fields if f.number not in done], workers, len(fields)
                    )
                with suppress(FileNotFoundError):  # another run was quicker
                    rename(self.folder, taken := self.staging / self.folder.name)
                    _prune(taken / "r", [each.part.place.split("/") for each in fields])
                    return taken / "r", [done[each.number] for each in fields]
        except ValueError:
            self._await_other_run()  # whose taking the folder may be the cause
            raise
        finally:
            if not any(self.folder.glob("*.json")) and shard is None:
                discard(self.folder)
        if shard is None:
            self._await_other_run()
            raise ValueError("its finished fields were removed, or another run has taken them over")
        raise Unfinished(f"{len(own)} of its {len(fields)} fields are this shard's, and are done")

    def _await_other_run(self) -> None:
        """If another run is finishing this plate, wait a while, so that its result can be kept."""
        end, taken = time.monotonic() + _FINISHING_SECONDS, f".neighfilt-*.part/{self.folder.name}"
        while time.monotonic() < end and any(self.folder.parent.glob(taken)):
            current_monitor().check()
            time.sleep(0.1)

    def _make(self, fields: list[Field], workers: Workers, total: int) -> dict[int, Made]:
        """A worker takes a whole field, unless a few large ones would leave workers idle."""
        monitor, done, failures = current_monitor(), dict[int, Made](), dict[int, str]()

        def finished(field: Field, result: Made | BaseException | str) -> None:
            if isinstance(result, Made):
                done[field.number] = result
            else:
                cause = result if isinstance(result, str) else explain(result)
                failures[field.number] = field.title + cause.removeprefix(field.title)
            monitor.report((len(done) + len(failures)) / len(fields))

        are_few = len(fields) < 4 * workers.count()
        small = [each for each in fields if not (each.is_large and are_few)]
        workers.each(partial(self._attempt, None), small, finished, finished)
        for field in (each for each in fields if each.is_large and are_few):
            start = (len(done) + len(failures)) / len(fields)
            with monitor.part(start, start + 1 / len(fields)).watching():
                result = self._attempt(workers, field)
            finished(field, result)
        if failures:
            raise ValueError("; ".join(_describe(failures, total)))
        return done

    def _attempt(self, workers: Workers | None, field: Field) -> Made | str:
        """The field, or the cause of its failure."""
        try:
            inputs = [field.folder] if field.folder else []
            before, above = state(inputs), field.dates_above()
            digest = field.digest()
            key = _digest(f"{__version__} {self.settings} {field.made_with} {digest}")
            if done := self._found(field, key):
                return done
            self._ticket(field).unlink(missing_ok=True)
            draft, notes, store = new_draft(self.staging), list[str](), Storer(workers)
            try:
                draft.mkdir()
                store.expect(image for image, _ in field.part.pyramids)
                with hearing(notes.append):
                    receipt = field.part.write(draft, store)
                if field.dates_above() != above:
                    raise ValueError(CHANGED)
                if inputs:
                    before.check(inputs)
                    before.check_contents(inputs, digest)
                done = Made(receipt, list(dict.fromkeys(notes)), field.log.lines(), is_new=True)
                self._put(field, draft, key, done)
                return done
            finally:
                discard(draft)
        except (Cancelled, ClusterLost):
            raise
        except Exception as error:  # a damaged file can make a decoder raise anything
            is_gone = field.folder is not None and not field.folder.exists()
            return CHANGED if is_gone else cause_of(error)

    def _ticket(self, field: Field) -> Path:
        """Its name tells the settings, so that shards can count the finished fields unread."""
        return self.folder / f"{field.number}-{_digest(self.settings)[:8]}.json"

    def _place(self, field: Field) -> Place:
        return Place(str(self.folder / "r" / field.part.place), field.part.place)

    def _found(self, field: Field, key: str) -> Made | None:
        """The field as an earlier run left it, if that was from the same input and is intact."""
        place = self._place(field)
        try:
            ticket = json.loads(self._ticket(field).read_bytes())
            if (ticket["version"], ticket["key"]) != (TICKET_VERSION, key):
                return None
            notes, figures = ([of_type(str, t) for t in ticket[k]] for k in ("notes", "figures"))
            # All its bytes are read, since a power cut can lose them and leave the dates.
            dates = dates_of(place, METADATA_FILES)
            receipt = Receipt(contents_of(place, METADATA_FILES), dates)
            is_intact = receipt.contents == ticket["contents"]
            return Made(receipt, notes, figures, is_new=False) if is_intact else None
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            return None

    def _put(self, field: Field, draft: Path, key: str, done: Made) -> None:
        place = self._place(field)
        os.makedirs(os.path.dirname(place.path), exist_ok=True)
        if os.path.lexists(place.path):
            with suppress(FileNotFoundError):
                rename(place.path, former := new_draft(self.staging))
                discard(former)
        try:
            rename(draft, place.path)
        except OSError:  # another run may have been quicker; the finished plate is checked anyway
            if not os.path.isdir(place.path):
                raise
        ticket = {"version": TICKET_VERSION, "key": key, "contents": done.receipt.contents}
        ticket |= {"notes": done.notes, "figures": done.figures}
        self._ticket(field).write_text(json.dumps(ticket), "ascii")
        file_cache.moved(str(draft), place.path)


def _describe(failures: dict[int, str], total: int) -> Iterator[str]:
    yield from (failures[number] for number in sorted(failures)[:_MOST_NAMED])
    yield (
        f"{len(failures)} of its {total} fields failed, so there is no result yet; "
        "a rerun does only what is lacking"
    )


def _prune(folder: Path, places: list[list[str]]) -> None:
    """Remove all but the folders at `places`, each of which is a list of names."""
    below: dict[str, list[list[str]]] = {}
    for first, *rest in places:
        below.setdefault(first, []).append(rest)
    for name in os.listdir(folder):
        if name not in below:
            remove(folder / name)
        elif all(below[name]):
            _prune(folder / name, below[name])


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
