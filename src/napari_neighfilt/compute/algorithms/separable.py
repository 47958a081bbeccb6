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
    Var,
    constant,
    deinterleave,
    fma,
    has_many_registers,
    interleave,
    lanes_of,
    minimum,
    span,
    split,
    when,
    where,
)

_AT_ONCE = 4  # neighbouring results along the axis of a pass


def fits_a_tile(reach: Triple) -> bool:
    """Whether one pass will do. The halo of a larger kernel is cheaper an axis at a time."""
    return max(reach) <= (64 if reach[0] else 256)


def stencil(weights: Sequence[np.ndarray], work: np.dtype) -> Stencil:
    """`weights` has one array of odd length for each of z, y and x."""
    rz, ry, rx = reach = reach_of(tuple(map(len, weights)))
    wz, wy, wx = weights
    dynamic = {"wz": wz, "wy": wy if rz else wy * wz[0], "wx": wx}
    static = {"deep": rz > 0, "symmetric": all((w == w[::-1]).all() for w in weights)}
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


def _weighted(
    read: Callable[[Value, int], Value], weights: Pointer, r: Value, symmetric: bool
) -> list[Value]:
    """Σ weights[i] × item[i + j] over i up to 2r, for each j below 4.

    ``read(i, j)`` gives item i + j. The sums go from the ends inwards, small terms first, and
    take four weights from each end at a time, so that an item is read once for all four sums.
    """
    sums = [Var(constant(0, weights.dtype, _lanes(weights.dtype))) for _ in range(_AT_ONCE)]

    def add(i: Value, near: Sequence[Value], far: Sequence[Value]) -> None:
        for total, a, b in zip(sums, near, far, strict=False):
            if symmetric:
                total.value = fma(a + b, weights[i], total.value)
            else:
                total.value = fma(b, weights[2 * r - i], fma(a, weights[i], total.value))

    def items(start: Value, count: int = _AT_ONCE) -> list[Value]:
        return [read(start, j) for j in range(count)]

    grouped, last = r & -_AT_ONCE, _AT_ONCE - 1
    ahead = [Var(item) for item in items(constant(0), last)]
    behind = [Var(item) for item in items(2 * r + 1, last)]
    for i in span(0, grouped, _AT_ONCE):
        near, far = [item.value for item in ahead], [item.value for item in behind]
        for j in range(_AT_ONCE):
            near, far = [*near[-last:], read(i, last + j)], [read(2 * r - i, -j), *far[:last]]
            add(i + j, near, far)
        for item, value in zip(ahead + behind, near[1:] + far[:last], strict=True):
            item.value = value
    for i in span(grouped, r):
        add(i, items(i), items(2 * r - i))
    return [fma(item, weights[r], total.value) for item, total in zip(items(r), sums, strict=True)]


def _lanes(dtype: np.dtype) -> int:
    return max(_AT_ONCE, lanes_of(dtype, 2 if has_many_registers() else 1))


class _Ring:
    """The last 2r + 4 of a sequence of equal buffers."""

    def __init__(self, tile: Tile, r: Value, size: Value) -> None:
        self._count = count = 2 * r + _AT_ONCE
        self._start = tile.scratch(tile.dtype, count * size)
        self._offsets = tile.scratch(np.int64, 2 * count)
        for i in span(count):
            self._offsets[i] = self._offsets[i + count] = i * size

    def place(self, index: Value) -> Pointer:
        return self._start + self._offsets[index % self._count]

    def reader(self, first: Value) -> Callable[[Value], Callable[[Value, int], Value]]:
        """For a position in the buffers, the `read` of `_weighted` from buffer `first` on."""
        offsets, lanes = self._offsets + first % self._count, _lanes(self._start.dtype)
        return lambda at: lambda i, j: (self._start + at).load((offsets + i)[j], lanes)


class _Dealt:
    """Four lines, each dealt out into four by x mod 4, so that sums along x can share reads too."""

    def __init__(self, tile: Tile) -> None:
        self.lanes, self._pitch = _lanes(tile.dtype), tile.pitch + 256
        self._quarter = self._pitch >> 2
        self._start = tile.scratch(tile.dtype, self._pitch * _AT_ONCE)
        count = 2 * tile.reach[2] + _AT_ONCE
        self._offsets = tile.scratch(np.int64, count)
        for i in span(count):
            self._offsets[i] = (i & 3) * self._quarter + (i >> 2)

    def put(self, line: int, x: Value, pixels: Value) -> None:
        start = self._start + (self._pitch * line + (x >> 2))
        for phase in range(_AT_ONCE):
            start[self._quarter * phase] = deinterleave(pixels, phase, _AT_ONCE)

    def reader(self, line: Value, x: Value) -> Callable[[Value, int], Value]:
        start = self._start + (self._pitch * line + (x >> 2))
        return lambda i, j: start.load((self._offsets + i)[j], self.lanes)


def _batches(count: Value, r: Value) -> Iterator[tuple[Value, Iterator[Value]]]:
    """Loop over the first of each four results, with a loop over the inputs that they add."""
    for first in span(0, count, _AT_ONCE):
        stop = minimum(first + _AT_ONCE, count) + 2 * r
        yield first, span(where(first == 0, 0, first + 2 * r), stop)


def _body(tile: Tile, deep: bool, symmetric: bool) -> None:
    rz, ry, rx = tile.reach
    dynamic, lanes = tile.dynamic, _lanes(tile.dtype)
    rows, lines = _Ring(tile, ry, tile.pitch), _Dealt(tile)

    def plane(z: Value, open_row: Callable[[Value], Callable[[Value, Value], None]]) -> None:
        for y, inputs in _batches(tile.height, ry):
            for each in inputs:
                tile.fetch(z, each, rows.place(each))
            down = rows.reader(y)
            for x in span(0, tile.extent(2), lanes):
                for line, total in enumerate(_weighted(down(x), dynamic.wy, ry, symmetric)):
                    lines.put(line, x, total)
            for row in span(minimum(_AT_ONCE, tile.height - y)):
                write = open_row(y + row)
                for x in span(0, tile.width, _AT_ONCE * lanes):
                    pixels = interleave(_weighted(lines.reader(row, x), dynamic.wx, rx, symmetric))
                    for i, part in enumerate(split(pixels, COLUMNS)):
                        with when((x + i * COLUMNS < tile.width) | (i == 0)):
                            write(x + i * COLUMNS, part)

    if not deep:
        for z in span(tile.depth):
            plane(z, lambda y, z=z: tile.writer(z, y))  # type: ignore[misc]
        return
    planes = _Ring(tile, rz, tile.height * tile.width + 16)
    results = tile.scratch(tile.dtype, _AT_ONCE * tile.width)
    for z, inputs in _batches(tile.depth, rz):
        for each in inputs:
            kept = planes.place(each)
            plane(each, lambda y, kept=kept: (kept + y * tile.width).__setitem__)  # type: ignore[misc]
        through = planes.reader(z)
        for y in span(tile.height):
            tile.poll()
            for x in span(0, tile.width, lanes):
                read = through(y * tile.width + x)
                for i, total in enumerate(_weighted(read, dynamic.wz, rz, symmetric)):
                    results[i * tile.width + x] = total
            for layer in span(minimum(_AT_ONCE, tile.depth - z)):
                write = tile.writer(z + layer, y)
                for x in span(0, tile.width, lanes):
                    write(x, results.load(layer * tile.width + x, lanes))
