"""How an array is cut into blocks, and how large they should be."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, product
from typing import Any

import numpy as np

from ..boxes import Box, Runs, corner_of, relative

Index = tuple[int, ...]

# Dask spends about a millisecond on a task, as long as a fast filter on 1 MB. Above 32 MB
# the allocator stops reusing memory, and fresh pages cost as much as a 3×3×3 median.
SMALL_BYTES = 4 * 2**20
GOOD_BYTES = 16 * 2**20
LARGE_BYTES = 64 * 2**20


class Grid:
    """Cells that tile an array, given as Dask gives chunks: their sizes along each axis."""

    def __init__(self, sizes: Sequence[Sequence[int]]) -> None:
        self.sizes = tuple(tuple(along) for along in sizes)
        self.edges = tuple((0, *accumulate(along)) for along in self.sizes)
        self.counts = tuple(len(along) for along in self.sizes)
        self.largest = tuple(max(along) for along in self.sizes)

    @classmethod
    def regular(cls, shape: Sequence[int], cell: Sequence[int]) -> "Grid":
        return cls([cut(length, size) for length, size in zip(shape, cell, strict=True)])

    def box(self, index: Index) -> Box:
        return tuple(slice(e[i], e[i + 1]) for e, i in zip(self.edges, index, strict=True))

    def touched(self, runs: Runs) -> Iterator[tuple[Index, Box]]:
        """The cells that `runs` reach into, each with the box around what they reach of it."""
        per_axis = []
        for edges, along in zip(self.edges, runs, strict=True):
            parts: dict[int, slice] = {}
            for run in along:
                for i in range(bisect_right(edges, run.start) - 1, bisect_left(edges, run.stop)):
                    start, stop = max(run.start, edges[i]), min(run.stop, edges[i + 1])
                    if start < stop:
                        old = parts.get(i, slice(start, stop))
                        parts[i] = slice(min(start, old.start), max(stop, old.stop))
            per_axis.append(parts.items())
        for cell in product(*per_axis):
            yield tuple(i for i, _ in cell), tuple(part for _, part in cell)


def cut(length: int, size: int) -> tuple[int, ...]:
    """`length` in pieces of `size`, and a shorter one if some is left."""
    return (size,) * (length // size) + ((length % size,) if length % size else ())


def within(box: Box, outer: Box) -> Box:
    """`box`, counted from the corner of `outer`."""
    return relative(box, corner_of(outer))


def default_chunk(shape: tuple[int, ...]) -> tuple[int, ...]:
    """A tile of one plane, with all its colours."""
    colours = shape[-1:] if len(shape) > 2 and shape[-1] <= 4 else ()
    rest = shape[: len(shape) - len(colours)]
    tile = tuple(min(length, 512) for length in rest[-2:])
    return (1,) * (len(rest) - len(tile)) + tile + colours


def natural_chunk(store: Any) -> tuple[int, ...]:
    """What is best read together of anything with a shape and a dtype."""
    shards = getattr(store, "shards", None)
    if shards and math.prod(shards) * np.dtype(store.dtype).itemsize <= 2**27:
        return tuple(shards)
    return tuple(getattr(store, "chunks", None) or default_chunk(tuple(store.shape)))


def choose_blocks(
    chunks: Grid, itemsize: int, reach: Sequence[int], least: Sequence[int], enlarge: bool
) -> Grid:
    """Blocks of whole chunks: at least `least` long and, if memory allows, a window wide.

    With `enlarge`, they grow further until tasks and halos cost little.
    """
    shape = [edges[-1] for edges in chunks.edges]
    size = list(chunks.largest)

    def grow(axis: int) -> None:
        size[axis] = min(2 * size[axis], shape[axis])

    for axis in range(len(shape)):
        while size[axis] < min(least[axis], shape[axis]):
            grow(axis)
    while True:
        doubled = 2 * itemsize * math.prod(size)
        free = [axis for axis in reversed(range(len(shape))) if size[axis] < shape[axis]]
        if not free:
            break
        thinnest = max(free, key=lambda axis: reach[axis] / size[axis])
        halo = 2 * reach[thinnest] / size[thinnest]
        if halo > (0.25 if enlarge else 1) and doubled <= LARGE_BYTES:
            grow(thinnest)
        elif enlarge and doubled <= (GOOD_BYTES if reach[free[0]] else SMALL_BYTES):
            grow(thinnest if halo > 1 / 16 else free[0])  # long rows copy and filter fastest
        else:
            break
    return Grid(
        [
            _merged(edges, wanted if wanted > largest else 1)
            for edges, largest, wanted in zip(chunks.edges, chunks.largest, size, strict=True)
        ]
    )


def _merged(edges: Sequence[int], size: int) -> list[int]:
    """The lengths of runs of whole chunks, each at least `size` long but for the last."""
    kept = [0]
    for edge in edges[1:]:
        if edge - kept[-1] >= size or edge == edges[-1] > kept[-1]:
            kept.append(edge)
    return [stop - start for start, stop in pairwise(kept)]
