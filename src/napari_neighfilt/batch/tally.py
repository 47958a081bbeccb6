"""Verifying that a draft holds the pixels that were written to it.

Zarr reads a missing chunk as zeros and recreates removed folders, so a draft can be damaged without
any error. Pixels are therefore summed as they are written, and again from the finished draft. The
sums do not depend on the pixels' order, which varies with format and block size.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from .. import files
from ..engine.boxes import Box
from ..engine.control import current_monitor
from ..engine.lazy import lazy_view
from ..engine.lazy.blocks import Grid
from ..files.views import bytes_in, loaded

DAMAGED_DRAFT = "its draft was damaged or removed while it was written, so no result was written"
_AT_ONCE_BYTES = 64 * 2**20


@dataclass(frozen=True)
class Tally:
    """Order-independent checksums of the bit patterns of some pixels."""

    dtype: str
    count: int
    nonzero: int
    total: int
    parity: int

    @classmethod
    def of(cls, pixels: np.ndarray) -> "Tally":
        flat = np.asarray(pixels, pixels.dtype.newbyteorder("=")).ravel("K")
        bits = flat.view(f"u{min(flat.itemsize, 8)}")
        if flat.dtype == bool:  # any byte but 0 is true
            bits = bits != 0
        total, parity = bits.sum(dtype=np.uint64), np.bitwise_xor.reduce(bits)
        return cls(flat.dtype.name, flat.size, int(np.count_nonzero(bits)), int(total), int(parity))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.dtype,
            self.count + other.count,
            self.nonzero + other.nonzero,
            (self.total + other.total) % 2**64,
            self.parity ^ other.parity,
        )

    def agrees(self, other: "Tally") -> bool:
        """Whether they match. A mask or labels stored in another type keep only the counts."""
        if self.dtype == other.dtype:
            return self == other
        return (self.count, self.nonzero) == (other.count, other.nonzero)


TallyingStore = Callable[[Any, Any], Tally]  # a `files.Store` that returns its pixels' tally
Tallier = Callable[[Any], Tally]  # reads a whole array and returns its tally


def sum_of_tallies(tallies: Iterable[Tally]) -> Tally:
    return reduce(Tally.__add__, tallies)


def tally_here(pixels: Any) -> Tally:
    """The `Tallier` that needs only this thread, and little memory."""
    if bytes_in(pixels) <= _AT_ONCE_BYTES:
        return Tally.of(loaded(pixels))
    blocks, parts = lazy_view(pixels), []
    grid = Grid(blocks.chunks)
    for index in np.ndindex(blocks.numblocks):
        current_monitor().check()
        parts.append(Tally.of(np.asarray(pixels[grid.box(index)])))
    return sum_of_tallies(parts)


def tallying(store: files.Store) -> TallyingStore:
    """Make `store` return a tally. It must run in this process, and write each pixel once."""

    def store_and_tally(array: Any, target: Any) -> Tally:
        store(array, tallied := _Tallied(target))
        return sum_of_tallies(tallied.parts)

    return store_and_tally


class _Tallied:
    def __init__(self, target: Any) -> None:
        self.target, self.parts = target, list[Tally]()

    def __setitem__(self, box: Box, block: np.ndarray) -> None:
        self.target[box] = block
        self.parts.append(Tally.of(block))


def write_tallied(
    document: files.Document, path: Path, format: str, store: TallyingStore
) -> list[Tally]:
    """As `files.write`. Returns what `confirm` must find in the draft."""
    written: list[Tally] = []
    files.write(document, path, format, lambda array, target: written.append(store(array, target)))
    if path.is_file() and "png" not in (format, document.format if format == "same" else ""):
        # The TIFF writer bypasses the store for arrays in memory, so they are tallied here. A PNG
        # has checksums of its own.
        for image in _with_labels(document):
            if isinstance(image.pixels, np.ndarray) and not image.native.get("grey with alpha"):
                written.append(Tally.of(image.pixels))
    return written


def tallies_in(document: files.Document, tallier: Tallier = tally_here) -> list[Tally]:
    """The tally of every level of every image."""
    images = _with_labels(document)
    return [tallier(level) for image in images for level in (image.pixels, *image.coarser)]


def confirm(path: Path, written: list[Tally], tallier: Tallier = tally_here) -> list[Tally]:
    """The tallies of the draft at `path`. ValueError unless they include all those `written`."""
    try:
        with files.read(path) as document:
            found = tallies_in(document, tallier)
    except (FileNotFoundError, ValueError, RuntimeError) as error:
        raise ValueError(DAMAGED_DRAFT) from error
    left = list(found)
    for tally in written:
        match = tally if tally in left else next(filter(tally.agrees, left), None)
        if match is None:
            raise ValueError(DAMAGED_DRAFT)
        left.remove(match)
    return found


def _with_labels(document: files.Document) -> Iterator[files.Image]:
    return (each for image in document.images for each in (image, *image.labels))
