"""Any rank of a box of 8-bit pixels, at a cost that does not grow with its height and width.

Each column of the tile has a histogram of the pixels that a window takes from it. Moving down a row
adds one pixel to it and removes one. Moving right adds one column's histogram to the window's and
subtracts another's. After Perreault and Hébert, "Median Filtering in Constant Time" (2007).

The 256 levels form 8 groups of 32. A coarse histogram tells which group holds the rank, and only
that group's fine histogram is kept up to date. All histograms are cumulative, so the bin of a rank
is the number of bins that do not exceed it, which one vector comparison gives.
"""

import math

import numpy as np

from ..runtime.numbers import round_up
from ..runtime.stencil import COLUMNS, Stencil, Triple
from ..runtime.tile import Tile
from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    bits_of,
    constant,
    count_bits,
    iota,
    lanes_of,
    span,
    when,
)

_LEVEL_BITS = 5
_LEVELS = 1 << _LEVEL_BITS  # in a group
_GROUPS = 256 // _LEVELS


def stencil(reach: Triple, trim: Triple, rank: int | None, dtype: np.dtype) -> Stencil:
    """If `rank` is None, each pixel has its own rank, read from the run's `centre` array."""
    sides = depth, height, width = [2 * r + 1 - abs(t) for r, t in zip(reach, trim, strict=True)]
    static = {
        "skip": tuple(int(t < 0) for t in trim),
        "column_count": np.min_scalar_type(depth * height),
        "window_count": np.min_scalar_type(max(256, math.prod(sides))),
        "one_rank": rank is not None,
    }
    dynamic = {"depth": depth, "height": height, "width": width, "rank": rank or 0}
    # The columns' histograms should stay in the L2 cache, and each tile must first fill them.
    tile = (1, max(128, 4 * height), max(1024, -(-2 * width // COLUMNS) * COLUMNS))
    return Stencil(_body, dtype, reach, tile, 3 + 2.5 * depth, static, dynamic)


class _Columns:
    """The coarse and the fine histograms of each column of a tile's input."""

    def __init__(self, tile: Tile, count: np.dtype, skip: int) -> None:
        self._tile, self._skip = tile, skip
        self._length = tile.columns + tile.dynamic.width - 1
        self._line = tile.scratch(tile.dtype, tile.pitch)
        # A group's histograms lie side by side. The extra columns spread groups over cache sets.
        self._group_pitch = (round_up(self._length, 128) + 18) * _LEVELS
        self._size = self._group_pitch * _GROUPS + self._length * _GROUPS
        self._fine = tile.scratch(count, self._size)
        self.coarse = self._fine + self._group_pitch * _GROUPS
        self._steps = tile.scratch(count, _LEVELS * _LEVELS)  # the histogram of each single level
        for level in span(_LEVELS):
            reached = iota(count, _LEVELS) >= level.astype(count)
            self._steps[level * _LEVELS] = reached.astype(count)

    def fine(self, group: Value) -> Pointer:
        return self._fine + group * self._group_pitch

    def clear(self) -> None:
        lanes = lanes_of(self._fine.dtype)
        for i in span(0, self._size, lanes):
            self._fine[i] = constant(0, self._fine.dtype, lanes)

    def count_row(self, z: Value, y: Value, enters: bool) -> None:
        """Add an input row's pixels, or remove them."""

        def change(histograms: Pointer, x: Value, bins: int, first: Value) -> None:
            old, step = histograms.load(x * bins, bins), self._steps.load(first * _LEVELS, bins)
            histograms[x * bins] = old + step if enters else old - step

        self._tile.fetch(z, y, self._line)
        for x in span(self._length):
            level = _flip_sign((self._line + self._skip)[x], self._line.dtype).astype(np.int64)
            change(self.coarse, x, _GROUPS, level >> _LEVEL_BITS)
            change(self.fine(level >> _LEVEL_BITS), x, _LEVELS, level & (_LEVELS - 1))


def _flip_sign(pixels: Value, dtype: np.dtype) -> Value:
    """Pixels of `dtype` as levels from 0 to 255, or the reverse."""
    if dtype.kind != "i":
        return pixels
    return (pixels ^ 128).astype(np.uint8 if pixels.dtype == dtype else dtype)


class _WindowHistogram:
    """The sum of the histograms of a window's columns."""

    def __init__(self, count: np.dtype, bins: int, width: Value) -> None:
        self._count, self._bins, self._width = count, bins, width
        self.counts = Var(constant(0, count, bins))

    def _column(self, columns: Pointer, x: Operand) -> Value:
        return columns.load(x * self._bins, self._bins).astype(self._count)

    def start(self, columns: Pointer, x: Value) -> None:
        """Sum all but the last column of the window at `x`."""
        self.counts.value = 0
        for i in span(x, x + self._width - 1):
            self.counts.value += self._column(columns, i)

    def advance(self, columns: Pointer, x: Value) -> Value:
        """The histogram of the window at `x`. All but its first column are kept for the next."""
        whole = self.counts.value + self._column(columns + (self._width - 1) * self._bins, x)
        self.counts.value = whole - self._column(columns, x)
        return whole


def _body(
    tile: Tile, skip: Triple, column_count: np.dtype, window_count: np.dtype, one_rank: bool
) -> None:
    dynamic, columns = tile.dynamic, _Columns(tile, column_count, skip[2])
    line, lanes = tile.scratch(np.uint8, tile.width), lanes_of(np.uint8)
    # Each group's fine histogram as it was left, and the x at which that was.
    left_as, left_at = tile.scratch(window_count, 256), tile.scratch(np.int64, _GROUPS)
    below = tile.scratch(window_count, _GROUPS + 1)  # the window's pixels in lower groups
    below[0] = 0

    def find_ranks(ranks: Pointer | None) -> None:
        coarse = _WindowHistogram(window_count, _GROUPS, dynamic.width)
        fine = _WindowHistogram(window_count, _LEVELS, dynamic.width)
        coarse.start(columns.coarse, constant(0))
        left_at[0] = (-dynamic.width).spread(_GROUPS)
        current = Var(_GROUPS)  # no group yet; scratch memory has room for what this one leaves
        for x in span(tile.columns):
            rank = (dynamic.rank if ranks is None else ranks[x]).astype(window_count)
            below[1] = counts = coarse.advance(columns.coarse, x)
            group = count_bits(bits_of(counts <= rank))
            with when(group != current.value):
                left_as[current.value * _LEVELS], left_at[current.value] = fine.counts.value, x
                current.value, since = group, left_at[group]
                is_near = 2 * (x - since) < dynamic.width  # catching up beats starting anew
                with when(is_near):
                    fine.counts.value = left_as.load(group * _LEVELS, _LEVELS)
                    for i in span(since, x):
                        fine.advance(columns.fine(group), i)
                with when(~is_near):
                    fine.start(columns.fine(group), x)
            counts = fine.advance(columns.fine(current.value), x)
            level = count_bits(bits_of(counts <= rank - below[current.value]))
            line[x] = (current.value * _LEVELS + level).astype(np.uint8)

    for z in span(tile.depth):
        columns.clear()
        for y in span(1 - dynamic.height, tile.height):
            for plane in span(z + skip[0], z + skip[0] + dynamic.depth):
                with when(y > 0):
                    columns.count_row(plane, y + (skip[1] - 1), enters=False)
                columns.count_row(plane, y + (skip[1] - 1) + dynamic.height, enters=True)
            with when(y >= 0):
                find_ranks(None if one_rank else tile.centres(z, y, 0, tile.channel))
                write = tile.writer(z, y)
                for x in span(0, tile.width, lanes):
                    write(x, _flip_sign(line.load(x, lanes), tile.dtype))
