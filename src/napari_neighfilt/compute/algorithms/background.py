"""The first and last steps of Subtract Background, which the ball and the paraboloid share.

Each operation is rounded where ImageJ rounds it, so none may be fused or reordered. A light
background is found as the dark one of the negated image. A pixel that is not finite is missing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, gathered_tile
from ..runtime.tile import Tile
from ..simd import Operand, Value, lanes_of, span, when, where


def is_finite(value: Value) -> Value:
    return abs(value) < np.inf


def _mean_of_three(before: Value, own: Value, after: Value) -> Value:
    mean = (before + own + after) * (1 / 3)
    return where(is_finite(mean), mean, own)


class SmoothedRows:
    """A tile's input rows, times `dynamic.sign`, and under a 3×3 mean if `dynamic.smooth`.

    Missing pixels come out as +∞. Only the input's columns from `first` to `stop` are made.
    """

    def __init__(self, tile: Tile, first: Operand, stop: Operand) -> None:
        self._tile, self._first, self._count = tile, first, stop - first
        self._line = tile.scratch(tile.dtype, tile.pitch)
        self._ring = tile.scratch(tile.dtype, 3 * tile.pitch)
        self.lanes = lanes_of(tile.dtype)

    def start(self, z: Value, y: Value) -> None:
        """Prepare for input row `y` to be the next."""
        for above in span(y - 1, y + 1):
            self._load(z, above)

    def _load(self, z: Value, y: Value) -> None:
        tile, lanes = self._tile, self.lanes
        tile.fetch(z, y, self._line)
        line, kept = self._line + self._first, self._ring + y % 3 * tile.pitch
        sign = tile.dynamic.sign.astype(tile.dtype)
        for x in span(0, self._count, lanes):
            three = [line.load(x + dx, lanes) for dx in (-1, 0, 1)]
            kept[x] = where(tile.dynamic.smooth != 0, _mean_of_three(*three), three[1]) * sign

    def next(self, z: Value, y: Value) -> Callable[[Value], Value]:
        """Input row `y`, as a function of x counted from `first`."""
        tile = self._tile
        self._load(z, y + 1)
        rows = [self._ring + (y + dy) % 3 * tile.pitch for dy in (-1, 0, 1)]

        def read(x: Value) -> Value:
            three = [row.load(x, self.lanes) for row in rows]
            value = where(tile.dynamic.smooth != 0, _mean_of_three(*three), three[1])
            return where(is_finite(value), value, np.inf)

        return read


def smoothing(work: np.dtype, sign: float, smooth: bool) -> Stencil:
    """`SmoothedRows` as a stencil."""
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
    """The last step: the background that was `found`, or the pixel less that plus an offset."""
    kind = found.dtype
    own, background = centre.astype(kind), found * dynamic.sign.astype(kind)
    # `rounding` is the half that storing will add: ImageJ adds it and the offset in one step.
    offset, half = dynamic.offset.astype(kind), dynamic.rounding.astype(kind)
    difference = own - background + (offset + half) - half
    return where(is_finite(own), where(dynamic.create != 0, background, difference), own)


def lowering(work: np.dtype, amount: float) -> Stencil:
    """Each pixel less `amount`."""
    tile = gathered_tile((0, 0, 0), work.itemsize)
    return Stencil(_lowering, work, (0, 0, 0), tile, 0.2, dynamic={"amount": amount})


def _lowering(tile: Tile) -> None:
    line, lanes = tile.scratch(tile.dtype, tile.pitch), lanes_of(tile.dtype)
    for z, y in tile.rows():
        tile.fetch(z, y, line)
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            write(x, line.load(x, lanes) - tile.dynamic.amount.astype(tile.dtype))
