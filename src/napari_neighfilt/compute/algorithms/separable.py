"""Correlation with a separable kernel, such as the Gaussian: one 1D pass per axis.

Input rows stream through a ring buffer as tall as the window. Each result row is a weighted sum
down the buffer (y), then along the row (x), and in 3D through a second ring buffer of planes (z).
With symmetric weights, the two pixels that share a weight are added before multiplying. Values stay
floats between the passes. The cost per pixel is proportional to the sum of the kernel's sides.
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
from .sums import AT_ONCE, Deinterleaved, Symmetry, lanes_for_sums, weighted_sums


def fits_a_tile(reach: Triple) -> bool:
    """Whether one stencil should do all axes. With a larger halo, one per axis is faster."""
    return max(reach) <= (64 if reach[0] else 256)


def stencil(weights: Sequence[np.ndarray], work: np.dtype) -> Stencil:
    """`weights` has one array of odd length for each of z, y and x."""
    rz, ry, rx = reach = reach_of(tuple(map(len, weights)))
    wz, wy, wx = weights
    dynamic = {"wz": wz, "wy": wy if rz else wy * wz[0], "wx": wx}
    symmetric = all((w == w[::-1]).all() for w in weights)
    static = {"is_3d": rz > 0, "symmetry": "even" if symmetric else "none"}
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
    """A ring buffer of 2r + 4 rows or planes: the input of four adjacent results."""

    def __init__(self, tile: Tile, r: Value, size: Value) -> None:
        self._count = count = 2 * r + AT_ONCE
        self._start = tile.scratch(tile.dtype, count * size)
        self._offsets = tile.scratch(np.int64, 2 * count)
        for i in span(count):
            self._offsets[i] = self._offsets[i + count] = i * size

    def place(self, index: Value) -> Pointer:
        return self._start + self._offsets[index % self._count]

    def reader(self, first: Value) -> Callable[[Value], Callable[[Value, int], Value]]:
        """Maps an offset within a row or plane to a `read` for `weighted_sums`, from `first` on."""
        offsets, lanes = self._offsets + first % self._count, lanes_for_sums(self._start.dtype)
        return lambda at: lambda i, j: (self._start + at).load((offsets + i)[j], lanes)


def _batches(count: Value, r: Value) -> Iterator[tuple[Value, Iterator[Value]]]:
    """Loop over results in fours. Yields the first's index, and a loop over the new inputs."""
    for first in span(0, count, AT_ONCE):
        stop = minimum(first + AT_ONCE, count) + 2 * r
        yield first, span(where(first == 0, 0, first + 2 * r), stop)


def _body(tile: Tile, is_3d: bool, symmetry: Symmetry) -> None:
    rz, ry, rx = tile.reach
    dynamic, lanes = tile.dynamic, lanes_for_sums(tile.dtype)
    rows, lines = _Ring(tile, ry, tile.pitch), Deinterleaved(tile)

    def plane(z: Value, row_writer: Callable[[Value], Callable[[Value, Value], None]]) -> None:
        for y, inputs in _batches(tile.height, ry):
            for each in inputs:
                tile.fetch(z, each, rows.place(each))
            read_y = rows.reader(y)
            for x in span(0, tile.extent(2), lanes):
                for line, total in enumerate(weighted_sums(read_y(x), dynamic.wy, ry, symmetry)):
                    lines.put(line, x, total)
            for row in span(minimum(AT_ONCE, tile.height - y)):
                write = row_writer(y + row)
                for x in span(0, tile.width, AT_ONCE * lanes):
                    pixels = interleave(
                        weighted_sums(lines.reader(row, x), dynamic.wx, rx, symmetry)
                    )
                    for i, part in enumerate(split(pixels, COLUMNS)):
                        with when((x + i * COLUMNS < tile.width) | (i == 0)):
                            write(x + i * COLUMNS, part)

    if not is_3d:
        for z in span(tile.depth):
            plane(z, lambda y, z=z: tile.writer(z, y))  # type: ignore[misc]
        return
    planes = _Ring(tile, rz, tile.height * tile.width + 16)
    results = tile.scratch(tile.dtype, AT_ONCE * tile.width)
    for z, inputs in _batches(tile.depth, rz):
        for each in inputs:
            buffer = planes.place(each)
            plane(each, lambda y, buffer=buffer: (buffer + y * tile.width).__setitem__)  # type: ignore[misc]
        read_z = planes.reader(z)
        for y in span(tile.height):
            tile.poll()
            for x in span(0, tile.width, lanes):
                read = read_z(y * tile.width + x)
                for i, total in enumerate(weighted_sums(read, dynamic.wz, rz, symmetry)):
                    results[i * tile.width + x] = total
            for layer in span(minimum(AT_ONCE, tile.depth - z)):
                write = tile.writer(z + layer, y)
                for x in span(0, tile.width, lanes):
                    write(x, results.load(layer * tile.width + x, lanes))
