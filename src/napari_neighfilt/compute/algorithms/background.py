"""The first and last steps of Subtract Background: a 3×3 mean, and the subtraction.

The rolling ball and the paraboloid share them, and both cost a few operations per pixel. They
follow ImageJ's BackgroundSubtracter and round where it rounds, so no arithmetic here may be fused
or reordered. A light background is found as the dark background of the negated image. NaN and
infinite pixels count as missing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, gathered_tile
from ..runtime.tile import Tile
from ..simd import Operand, Value, lanes_of, span, when, where


def is_finite(value: Value) -> Value:
    return abs(value) < np.inf


def _mean_of_three(before: Value, centre: Value, after: Value) -> Value:
    mean = (before + centre + after) * (1 / 3)
    return where(is_finite(mean), mean, centre)


class SmoothedRows:
    """A tile's input rows × `dynamic.sign`, smoothed by a 3×3 mean if `dynamic.smooth`.

    Missing pixels come out as +∞. Only the input columns from `first` to `stop` are computed.
    """

    def __init__(self, tile: Tile, first: Operand, stop: Operand) -> None:
        self._tile, self._first, self._count = tile, first, stop - first
        self._line = tile.scratch(tile.dtype, tile.pitch)
        self._ring = tile.scratch(tile.dtype, 3 * tile.pitch)
        self.lanes = lanes_of(tile.dtype)

    def start(self, z: Value, y: Value) -> None:
        """Load the rows that are needed before `next` can be called for input row `y`."""
        for above in span(y - 1, y + 1):
            self._load(z, above)

    def _load(self, z: Value, y: Value) -> None:
        tile, lanes = self._tile, self.lanes
        tile.fetch(z, y, self._line)
        line, ring_row = self._line + self._first, self._ring + y % 3 * tile.pitch
        sign = tile.dynamic.sign.astype(tile.dtype)
        for x in span(0, self._count, lanes):
            three = [line.load(x + dx, lanes) for dx in (-1, 0, 1)]
            ring_row[x] = where(tile.dynamic.smooth != 0, _mean_of_three(*three), three[1]) * sign

    def next(self, z: Value, y: Value) -> Callable[[Value], Value]:
        """Load one more row, and return a reader of smoothed row `y`. Its x counts from `first`."""
        tile = self._tile
        self._load(z, y + 1)
        rows = [self._ring + (y + dy) % 3 * tile.pitch for dy in (-1, 0, 1)]

        def read(x: Value) -> Value:
            three = [row.load(x, self.lanes) for row in rows]
            value = where(tile.dynamic.smooth != 0, _mean_of_three(*three), three[1])
            return where(is_finite(value), value, np.inf)

        return read


def smoothing(work: np.dtype, sign: float, smooth: bool) -> Stencil:
    """The stencil that writes the output of `SmoothedRows` as an image."""
    reach, dynamic = (0, 1, 1), {"sign": sign, "smooth": int(smooth)}
    return Stencil(_smoothing, work, reach, (1, 256, 2048), 0.3, dynamic=dynamic)


def _smoothing(tile: Tile) -> None:
    rows = SmoothedRows(tile, 1, tile.width + 1)
    for z, y in tile.rows():
        with when(y == 0):
            rows.start(z, y + 1)
        read, write = rows.next(z, y + 1), tile.writer(z, y)
        for x in span(0, tile.width, rows.lanes):
            write(x, read(x))


def subtracted(found: Value, centre: Value, dynamic: Any) -> Value:
    """The last step: pixel − background + offset, or the background if `dynamic.create`.

    `found` is the background of `dynamic.sign` × the image. Missing pixels pass through.
    """
    kind = found.dtype
    pixel, background = centre.astype(kind), found * dynamic.sign.astype(kind)
    # Storing an integer adds 0.5 (`rounding`) later. ImageJ adds that and the offset in one
    # operation, so do the same and then take the 0.5 off again.
    offset, half = dynamic.offset.astype(kind), dynamic.rounding.astype(kind)
    difference = pixel - background + (offset + half) - half
    return where(is_finite(pixel), where(dynamic.create != 0, background, difference), pixel)


def lowering(work: np.dtype, amount: float) -> Stencil:
    """The stencil for pixel − `amount`."""
    tile = gathered_tile((0, 0, 0), work.itemsize)
    return Stencil(_lowering, work, (0, 0, 0), tile, 0.2, dynamic={"amount": amount})


def _lowering(tile: Tile) -> None:
    line, lanes = tile.scratch(tile.dtype, tile.pitch), lanes_of(tile.dtype)
    for z, y in tile.rows():
        tile.fetch(z, y, line)
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            write(x, line.load(x, lanes) - tile.dynamic.amount.astype(tile.dtype))
