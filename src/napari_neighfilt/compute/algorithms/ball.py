"""The rolling-ball background, bit for bit as ImageJ's BackgroundSubtracter computes it.

The image is smoothed, shrunk by taking the minimum of each block, opened (eroded, then dilated)
with the cap of a ball, and enlarged by bilinear interpolation. The grid of blocks is fixed in the
whole image and each tile works out which blocks it needs, so tiles may be cut anywhere.

The opening dominates the cost, which is proportional to the cap's area for each block. The method
is after Sternberg, "Biomedical image processing" (1983).
"""

import math
from typing import NamedTuple

import numpy as np

from ..runtime.numbers import round_up
from ..runtime.stencil import COLUMNS, Dynamic, Stencil
from ..runtime.tile import Tile
from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    constant,
    deinterleave,
    has_many_registers,
    iota,
    lanes_of,
    maximum,
    minimum,
    span,
    when,
    where,
)
from .background import SmoothedRows

# ImageJ's table of (largest radius, side of a block, percentage of the ball's radius cut off).
_SHRINKING = ((10, 1, 24), (30, 2, 24), (100, 4, 32), (math.inf, 8, 40))
_ROWS = 4  # result rows computed together, so that each pixel is loaded once for all of them


def stencil(
    radius: float, shape: tuple[int, int], work: np.dtype, sign: float, smooth: bool
) -> Stencil:
    """The stencil for the background of `sign` × a plane of `shape`. Run it with mode "nearest"."""
    block, trim = next((block, trim) for most, block, trim in _SHRINKING if radius <= most)
    r = max(radius / block, 1)
    half = math.floor(r - int(trim * r) // 100 + 0.5)
    squares = np.arange(-half, half + 1.0) ** 2
    cap = np.sqrt(np.maximum(r * r - squares[:, None] - squares[half:], 0)).astype(work)
    # `cap` holds only the right half, as it is symmetric. Its padding of −∞ never wins a minimum or
    # maximum, and lets `_ROWS` result rows share one loop over the input rows.
    cap = np.pad(cap, ((_ROWS - 1, _ROWS - 1), (0, 0)), constant_values=-np.inf)
    halo = (2 * half + 2) * block
    dynamic: Dynamic = {
        "cap": cap,
        "half": half,
        "shift": block.bit_length() - 1,
        "rows": shape[0],
        "columns": shape[1],
        "sign": sign,
        "smooth": int(smooth),
    }
    reach = (0, min(halo, shape[0]), min(halo, shape[1]))
    tile = (1, max(256, 8 * halo), max(512 * block, -(-8 * halo // COLUMNS) * COLUMNS))
    cost = 0.5 + 0.006 * work.itemsize * cap.size / block**2
    return Stencil(_body, work, reach, tile, cost, dynamic=dynamic)


class _Range(NamedTuple):
    """A range of blocks along one axis, counted from the start of the whole image."""

    start: Value
    stop: Value

    @property
    def length(self) -> Value:
        return self.stop - self.start

    def widened(self, by: Value) -> "_Range":
        return _Range(self.start - by, self.stop + by)


class _BlockImage:
    """Scratch memory with one value per block, and side margins for the ball to overhang."""

    def __init__(self, tile: Tile, rows: _Range, columns: _Range, overhang: Operand = 0) -> None:
        self.rows, self.columns = rows, columns
        self.margin = round_up(constant(overhang), COLUMNS) + COLUMNS
        self.pitch = (round_up(columns.length, COLUMNS) + 2 * self.margin) | 16
        self.start = tile.scratch(tile.dtype, self.pitch * (rows.length + _ROWS)) + self.margin

    def at(self, row: Operand, column: Operand) -> Pointer:
        return self.start + ((row - self.rows.start) * self.pitch + (column - self.columns.start))


class _Axis:
    """The ranges of blocks that one tile needs at each stage, along y or x."""

    def __init__(self, tile: Tile, axis: int, length: Value, results: Value) -> None:
        self.shift, self.length, self.first = tile.dynamic.shift, length, tile.position[axis]
        self.block = constant(1) << self.shift
        self.input_start = self.first - tile.reach[axis]
        self.blocks = (length + self.block - 1) >> self.shift
        stop = minimum(self.first_block(self.first + results - 1) + 2, self.blocks)
        self.opened = _Range(self.first_block(self.first), stop)
        self.eroded = self.opened.widened(tile.dynamic.half)  # the ball may hang over the edge
        wanted = self.eroded.widened(tile.dynamic.half)
        self.shrunk = _Range(maximum(wanted.start, 0), minimum(wanted.stop, self.blocks))
        # The pixels of those blocks, as the tile's input coordinates.
        self.pixels = _Range(
            (self.shrunk.start << self.shift) - self.input_start,
            minimum(self.shrunk.stop << self.shift, length) - self.input_start,
        )

    def first_block(self, pixel: Value) -> Value:
        """The first of the two blocks between which a pixel is interpolated."""
        shift, block, last = (
            each.astype(pixel.dtype) for each in (self.shift, self.block, self.blocks - 2)
        )
        return maximum(minimum((pixel - (block >> 1)) >> shift, last), 0)

    def weight(self, pixel: Value, block: Value, dtype: np.dtype) -> Value:
        """The interpolation weight of `block`. It leaves the range 0 to 1 at the image's edges."""
        inside = (pixel - (block << self.shift.astype(pixel.dtype))).astype(dtype)
        return 1.5 - (inside + 0.5) * (1 / self.block.astype(dtype))


def _body(tile: Tile) -> None:
    down = _Axis(tile, 1, tile.dynamic.rows, tile.height)
    across = _Axis(tile, 2, tile.dynamic.columns, tile.columns)
    shrunk = _BlockImage(tile, down.shrunk, across.shrunk, 2 * tile.dynamic.half)
    eroded = _BlockImage(tile, down.eroded, across.eroded)
    opened = _BlockImage(tile, down.opened, across.opened)
    smoothed = SmoothedRows(tile, *across.pixels)
    lines = tile.scratch(tile.dtype, 2 * tile.pitch + COLUMNS)
    for z in span(tile.depth):
        _shrink(tile, z, smoothed, down, across, lines, shrunk)
        _roll(tile, shrunk, eroded, eroding=True)
        _roll(tile, eroded, opened, eroding=False)
        _enlarge(tile, z, shrunk, opened, down, across, lines)


def _shrink(
    tile: Tile,
    z: Value,
    smoothed: SmoothedRows,
    down: _Axis,
    across: _Axis,
    line: Pointer,
    shrunk: _BlockImage,
) -> None:
    """Fill `shrunk` with the minimum of each block, and its side margins with +∞."""
    lanes, count = smoothed.lanes, across.pixels.length
    infinity = constant(np.inf, tile.dtype, lanes)
    smoothed.start(z, down.pixels.start)
    for row in span(*shrunk.rows):
        top = (row << down.shift) - down.input_start
        for y in span(top, minimum(top + down.block, down.pixels.stop)):
            read = smoothed.next(z, y)
            for x in span(0, count, lanes):
                line[x] = minimum(read(x), where(y == top, infinity, line.load(x, lanes)))
        for level in span(across.shift):
            remaining = (count + (constant(1) << level) - 1) >> level
            line[remaining] = np.inf
            for x in span(0, remaining, 2 * lanes):
                pairs = line.load(x, 2 * lanes)
                line[x >> 1] = minimum(deinterleave(pairs, 0, 2), deinterleave(pairs, 1, 2))
        shrunk_row = shrunk.at(row, shrunk.columns.start)
        for x in span(0, shrunk.columns.length, lanes):
            shrunk_row[x] = line.load(x, lanes)
        for x in span(0, shrunk.margin, lanes):
            shrunk_row[x - shrunk.margin] = shrunk_row[shrunk.columns.length + x] = infinity


def _roll(tile: Tile, source: _BlockImage, target: _BlockImage, eroding: bool) -> None:
    """Erode, min(source − cap), or dilate, max(source + cap). Only blocks in `source` count."""
    half, lanes = tile.dynamic.half, lanes_of(tile.dtype, 4 if has_many_registers() else 2)
    pick = minimum if eroding else maximum
    for row in span(*target.rows, _ROWS):
        rows = maximum(row - half, source.rows.start), minimum(row + half + _ROWS, source.rows.stop)
        for column in span(*target.columns, lanes):
            tile.poll()
            gap = maximum(source.columns.start - column - lanes, column - source.columns.stop)
            start = constant(np.inf if eroding else -np.inf, tile.dtype, lanes)
            extremes = [Var(start) for _ in range(_ROWS)]
            for y in span(*rows):
                pixels = source.at(y, column)
                cap = tile.dynamic.cap + (y - row + half + _ROWS - 1) * (half + 1)
                heights = [cap + (half + 1) * -i for i in range(_ROWS)]
                for dx in span(maximum(gap + 1, 0), half + 1):
                    value = pick(pixels.load(-dx, lanes), pixels.load(dx, lanes))
                    for extreme, height in zip(extremes, heights, strict=True):
                        moved = value - height[dx] if eroding else value + height[dx]
                        extreme.value = pick(moved, extreme.value)
            for i, extreme in enumerate(extremes):
                target.at(row + i, column)[0] = extreme.value


def _interpolate(first: Value, second: Value, weight: Value) -> Value:
    """Linear interpolation. NaN marks a block without pixels; then the other value is returned."""
    mixed = first * weight + second * (1 - weight)
    return where(first != first, second, where(second != second, first, mixed))


def _enlarge(
    tile: Tile,
    z: Value,
    shrunk: _BlockImage,
    opened: _BlockImage,
    down: _Axis,
    across: _Axis,
    lines: Pointer,
) -> None:
    """Interpolate `opened` bilinearly to the image's resolution, and write it as the result."""
    lanes, kind, left = lanes_of(tile.dtype), tile.dtype, opened.columns.start

    def interpolate_row(row: Value) -> None:
        """Interpolate a row of blocks along x."""
        line, clamped_row = lines + (row & 1) * tile.pitch, minimum(row, opened.rows.stop - 1)
        blocks, minima = opened.at(clamped_row, left), shrunk.at(clamped_row, left)
        for x in span(0, opened.columns.length + 1, lanes):  # one more, for an image one block wide
            exists = (minima.load(x, lanes) < np.inf) & (row == clamped_row).spread(lanes)
            line[x] = where(exists, blocks.load(x, lanes), np.nan)
        with when(across.shift == 0):
            for x in span(0, tile.width, lanes):
                line[x] = line.load(x + across.first - left, lanes)
        with when(across.shift > 0):
            last = (across.first + tile.columns - 1).astype(np.int32)
            copy = shrunk.at(shrunk.rows.stop, shrunk.columns.start)  # a spare row
            for x in span(0, opened.columns.length + 1, lanes):
                copy[x] = line.load(x, lanes)
            for x in span(0, tile.width, lanes):
                pixel = minimum(iota(np.int32, lanes) + (across.first + x).astype(np.int32), last)
                block = across.first_block(pixel)
                pair = [(copy + i).take(block - left.astype(np.int32)) for i in (0, 1)]
                line[x] = _interpolate(pair[0], pair[1], across.weight(pixel, block, kind))

    next_row = Var(opened.rows.start)
    for y in span(tile.height):
        tile.poll()
        block = down.first_block(down.first + y)
        for row in span(next_row.value, block + 2):
            interpolate_row(row)
        next_row.value = block + 2
        upper, lower = (lines + ((block + i) & 1) * tile.pitch for i in (0, 1))
        write, weight = tile.writer(z, y), down.weight(down.first + y, block, kind)
        for x in span(0, tile.width, lanes):
            write(x, _interpolate(upper.load(x, lanes), lower.load(x, lanes), weight))
