"""Kuwahara's filter: each pixel becomes the mean of the most uniform quadrant of its window.

Every quadrant of every pixel is a box with sides of r + 1. So one sliding fold gives the mean and
the spread (variance or range) of all of them, and each pixel then picks among four, or eight in 3D.
The cost does not depend on the radius. After Kuwahara, Hachimura, Eiho and Kinoshita, "Processing
of RI-angiocardiographic images" (1976).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..folding.box import slide, sliding_tile
from ..folding.folds import Fold, Moments, State
from ..folding.streams import Row
from ..runtime.numbers import convert, round_up, stored_as
from ..runtime.stencil import Stencil, Triple
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, maximum, minimum, span, when, where

# Rec. 709's weights × 10,000: integers, so that ties between integer pixels are exact.
_LUMINANCE = (2125, 7154, 721)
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
        # An empty quadrant, or one with an infinity, gets infinite spread so that it loses.
        return (*(total / rest[1] for total in sums), where(spread >= 0, spread, np.inf))


def stencil(fold: Fold, reach: Triple, dynamic: Mapping[str, Any]) -> Stencil:
    """`fold` gives each channel's mean and then the spread."""
    rz, tile = reach[0], sliding_tile(reach, fold.state_bytes)
    cost = 0.5 * len(fold.identity) + 1
    static = {"fold": fold, "is_3d": rz > 0}
    return Stencil(_body, fold.dtype, reach, tile, cost, static, dynamic, joint=fold.channels > 1)


def _body(tile: Tile, fold: Fold, is_3d: bool) -> None:
    rz, ry, rx = tile.reach
    # Quadrants are kept until their last use: a ring of planes in 3D, and of rows in 2D.
    pitch, rows = round_up(tile.width + rx, 64) + 8, tile.height + ry if is_3d else ry + 1
    spreads = tile.scratch(np.float64, pitch * rows * (rz + 1))
    kind = stored_as(tile.result)
    means = [tile.scratch(kind, pitch * rows * (rz + 1)) for _ in range(fold.channels)]

    def row_at(z: Value, y: Value) -> Value:
        return (z % (rz + 1) * rows + y % rows) * pitch

    def choose(z: Value, y: Value) -> None:
        first, *others = [
            row_at(z + rz * back, y + ry * down) + rx * right
            for back in range(1 + is_3d)
            for down, right in _QUADRANTS
        ]
        channels = range(fold.channels) if fold.channels > 1 else [None]
        writers = [tile.writer(z, y, slot, c) for slot, c in enumerate(channels)]
        lanes = lanes_of(np.float64, 2)
        for x in span(0, tile.width, lanes):
            least = spreads.load(first + x, lanes)
            best = [stored.load(first + x, lanes) for stored in means]
            for quadrant in others:
                spread = spreads.load(quadrant + x, lanes)
                is_better, least = spread < least, minimum(spread, least)
                best = [
                    where(is_better, stored.load(quadrant + x, lanes), value)
                    for stored, value in zip(means, best, strict=True)
                ]
            for write, value in zip(writers, best, strict=True):
                write(x, value)

    def store_quadrants(z: Value, y: Value, read: Row) -> None:
        row, lanes = row_at(z, y), lanes_of(fold.dtype)
        for x in span(0, tile.width + rx, lanes):
            *values, spreads[row + x] = fold.result(read(x, lanes), tile.dynamic)
            for stored, value in zip(means, values, strict=True):
                stored[row + x] = convert(value, tile.result)
        with when((z >= rz) & (y >= ry)):
            choose(z - rz, y - ry)

    slide(tile, fold, [r + 1 for r in tile.reach], is_3d, store_quadrants)
