"""A kernel that is a product of one list of weights an axis, such as the Gaussian.

Rows stream through a ring as tall as the window. Each result row is a weighted sum down the
ring, then one along that line, and in 3D a last one through a ring of planes. Pixels that share
a weight are added first. Nothing is rounded between the passes. The cost is the sum of the sides.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..runtime.stencil import COLUMNS, Stencil, Triple, reach_of
from ..runtime.tile import Tile
from ..simd import (
    Pointer,
    Value,
    interleave,
    minimum,
    span,
    split,
    when,
    where,
)
from .sums import AT_ONCE, Dealt, Symmetry, lanes_for_sums, weighted


def fits_a_tile(reach: Triple) -> bool:
    """Whether one pass will do. The halo of a larger kernel is cheaper an axis at a time."""
    return max(reach) <= (64 if reach[0] else 256)


def stencil(weights: Sequence[np.ndarray], work: np.dtype) -> Stencil:
    """`weights` has one array of odd length for each of z, y and x."""
    rz, ry, rx = reach = reach_of(tuple(map(len, weights)))
    wz, wy, wx = weights
    dynamic = {"wz": wz, "wy": wy if rz else wy * wz[0], "wx": wx}
    symmetric = all((w == w[::-1]).all() for w in weights)
    static = {"deep": rz > 0, "symmetry": "even" if symmetric else "none"}
    width = max(512, 8 * rx, 600_000 // (work.itemsize * len(wy)))
    tile = (1, max(320, 8 * ry), min(2048, -(-width // 64) * 64))
    if rz:
        tile = (max(64, 8 * rz), min(max(32, 2 * ry), 128), 512 if rz <= 16 else 256)
    cost = 0.003 * work.itemsize * (sum(map(len, weights)) + 8)
    arrays = {name: np.ascontiguousarray(w, work) for name, w in dynamic.items()}
    return Stencil(_body, work, reach, tile, cost, static, arrays)


def along(axis: int, weights: np.ndarray, work: np.dtype) -> Stencil:
    """One pass, along z, y or x."""
    return stencil([weights if other == axis else np.ones(1) for other in range(3)], work)


class _Ring:
    """The last 2r + 4 of a sequence of equal buffers."""

    def __init__(self, tile: Tile, r: Value, size: Value) -> None:
        self._count = count = 2 * r + AT_ONCE
        self._start = tile.scratch(tile.dtype, count * size)
        self._offsets = tile.scratch(np.int64, 2 * count)
        for i in span(count):
            self._offsets[i] = self._offsets[i + count] = i * size

    def place(self, index: Value) -> Pointer:
        return self._start + self._offsets[index % self._count]

    def reader(self, first: Value) -> Callable[[Value], Callable[[Value, int], Value]]:
        """For a position in the buffers, the `read` of `weighted` from buffer `first` on."""
        offsets, lanes = self._offsets + first % self._count, lanes_for_sums(self._start.dtype)
        return lambda at: lambda i, j: (self._start + at).load((offsets + i)[j], lanes)


def _batches(count: Value, r: Value) -> Iterator[tuple[Value, Iterator[Value]]]:
    """Loop over the first of each four results, with a loop over the inputs that they add."""
    for first in span(0, count, AT_ONCE):
        stop = minimum(first + AT_ONCE, count) + 2 * r
        yield first, span(where(first == 0, 0, first + 2 * r), stop)


def _body(tile: Tile, deep: bool, symmetry: Symmetry) -> None:
    rz, ry, rx = tile.reach
    dynamic, lanes = tile.dynamic, lanes_for_sums(tile.dtype)
    rows, lines = _Ring(tile, ry, tile.pitch), Dealt(tile)

    def plane(z: Value, open_row: Callable[[Value], Callable[[Value, Value], None]]) -> None:
        for y, inputs in _batches(tile.height, ry):
            for each in inputs:
                tile.fetch(z, each, rows.place(each))
            down = rows.reader(y)
            for x in span(0, tile.extent(2), lanes):
                for line, total in enumerate(weighted(down(x), dynamic.wy, ry, symmetry)):
                    lines.put(line, x, total)
            for row in span(minimum(AT_ONCE, tile.height - y)):
                write = open_row(y + row)
                for x in span(0, tile.width, AT_ONCE * lanes):
                    pixels = interleave(weighted(lines.reader(row, x), dynamic.wx, rx, symmetry))
                    for i, part in enumerate(split(pixels, COLUMNS)):
                        with when((x + i * COLUMNS < tile.width) | (i == 0)):
                            write(x + i * COLUMNS, part)

    if not deep:
        for z in span(tile.depth):
            plane(z, lambda y, z=z: tile.writer(z, y))  # type: ignore[misc]
        return
    planes = _Ring(tile, rz, tile.height * tile.width + 16)
    results = tile.scratch(tile.dtype, AT_ONCE * tile.width)
    for z, inputs in _batches(tile.depth, rz):
        for each in inputs:
            kept = planes.place(each)
            plane(each, lambda y, kept=kept: (kept + y * tile.width).__setitem__)  # type: ignore[misc]
        through = planes.reader(z)
        for y in span(tile.height):
            tile.poll()
            for x in span(0, tile.width, lanes):
                read = through(y * tile.width + x)
                for i, total in enumerate(weighted(read, dynamic.wz, rz, symmetry)):
                    results[i * tile.width + x] = total
            for layer in span(minimum(AT_ONCE, tile.depth - z)):
                write = tile.writer(z + layer, y)
                for x in span(0, tile.width, lanes):
                    write(x, results.load(layer * tile.width + x, lanes))
