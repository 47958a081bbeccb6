"""Kuwahara's filter, at a cost that does not depend on the radius.

Every quadrant of every pixel is a box of r + 1 pixels a side. So one sliding fold gives all
their means and spreads, and each pixel then picks among four of them, or eight in 3D.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..folding.box import slide, sliding_tile, way_across
from ..folding.folds import Fold, Moments, State
from ..runtime.numbers import convert, round_up, stored_as
from ..runtime.stencil import Stencil, Triple
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, maximum, minimum, span, when, where

_LUMINANCE = (2125, 7154, 721)  # whole numbers, so that ties between integer pixels are exact
_QUADRANTS = ((0, 0), (0, 1), (1, 1), (1, 0))  # (y, x), in the order that settles ties


@dataclass(frozen=True)
class Quadrant(Fold):
    """The mean of each channel, and the luminance's variance or range. NaN is left out."""

    channels: int = 1
    by_range: bool = False

    @property
    def identity(self) -> tuple[float, ...]:
        return (*[0] * self.channels, *((np.inf, 0, -np.inf) if self.by_range else (0, 0, 0, 0)))

    def lift(self, pixel: Sequence[Value]) -> State:
        grey = pixel[0]
        if self.channels > 1:
            grey = grey * _LUMINANCE[0] + pixel[1] * _LUMINANCE[1] + pixel[2] * _LUMINANCE[2]
        present, spread = grey == grey, Moments(self.dtype).lift([grey])
        if self.by_range:
            spread = (where(present, grey, np.inf), spread[1], where(present, grey, -np.inf))
        return (*(where(present, value, 0) for value in pixel), *spread)

    def join(self, a: State, b: State) -> State:
        n = self.channels
        sums, a, b = super().join(a[:n], b[:n]), a[n:], b[n:]
        if self.by_range:
            return (*sums, minimum(a[0], b[0]), a[1] + b[1], maximum(a[2], b[2]))
        return (*sums, *Moments(self.dtype).join(a, b))

    def result(self, state: State, dynamic: Any) -> State:
        sums, rest = state[: self.channels], state[self.channels :]
        spread = (
            rest[2] - rest[0] if self.by_range else Moments(self.dtype).result(rest, dynamic)[1]
        )
        # An empty quadrant, or one with an infinity, is the least calm.
        return (*(total / rest[1] for total in sums), where(spread >= 0, spread, np.inf))


def stencil(fold: Fold, reach: Triple, dynamic: Mapping[str, Any]) -> Stencil:
    """`fold` gives each channel's mean and then the spread."""
    rz, tile = reach[0], sliding_tile(reach, fold.state_bytes)
    cost = 0.5 * len(fold.identity) + 1
    static = {"fold": fold, "deep": rz > 0}
    return Stencil(_body, fold.dtype, reach, tile, cost, static, dynamic, joint=fold.channels > 1)


def _body(tile: Tile, fold: Fold, deep: bool) -> None:
    rz, ry, rx = tile.reach
    # Quadrants are kept until their last use: a ring of planes in 3D, and of rows in 2D.
    pitch, rows = round_up(tile.width + rx, 64) + 8, tile.height + ry if deep else ry + 1
    spreads = tile.scratch(np.float64, pitch * rows * (rz + 1))
    kind = stored_as(tile.result)
    means = [tile.scratch(kind, pitch * rows * (rz + 1)) for _ in range(fold.channels)]

    def row_at(z: Value, y: Value) -> Value:
        return (z % (rz + 1) * rows + y % rows) * pitch

    def choose(z: Value, y: Value) -> None:
        first, *others = [
            row_at(z + rz * back, y + ry * down) + rx * right
            for back in range(1 + deep)
            for down, right in _QUADRANTS
        ]
        channels = range(fold.channels) if fold.channels > 1 else [None]
        writers = [tile.writer(z, y, slot, c) for slot, c in enumerate(channels)]
        lanes = lanes_of(np.float64, 2)
        for x in span(0, tile.width, lanes):
            least = spreads.load(first + x, lanes)
            best = [kept.load(first + x, lanes) for kept in means]
            for quadrant in others:
                spread = spreads.load(quadrant + x, lanes)
                calmer, least = spread < least, minimum(spread, least)
                best = [
                    where(calmer, kept.load(quadrant + x, lanes), value)
                    for kept, value in zip(means, best, strict=True)
                ]
            for write, value in zip(writers, best, strict=True):
                write(x, value)

    def keep(z: Value, y: Value, read: Callable[[Value, int], State]) -> None:
        row, lanes = row_at(z, y), lanes_of(fold.dtype)
        for x in span(0, tile.width + rx, lanes):
            *values, spreads[row + x] = fold.result(read(x, lanes), tile.dynamic)
            for kept, value in zip(means, values, strict=True):
                kept[row + x] = convert(value, tile.result)
        with when((z >= rz) & (y >= ry)):
            choose(z - rz, y - ry)

    slide(tile, fold, [r + 1 for r in tile.reach], deep, way_across(fold, 0), keep)
