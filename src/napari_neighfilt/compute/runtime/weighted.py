"""Means in which each pixel has a weight of its own: its opacity, or 0 if it is NaN.

Any stencil of weighted sums will do. Its body first sums the pixels' weights alone, and then
each channel times those weights. The writer divides the second by the first.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..simd import Operand, Pointer, Value, constant, lanes_of, minimum, span, when, where
from .numbers import FLOAT32
from .stencil import Stencil, Weighting
from .tile import MOST_ROWS, Tile

_ALPHA = 3


def by_alpha(sums: Stencil, total: float, divide_in: np.dtype, scale: float = 1.0) -> Stencil:
    """For RGBA. `total` is what the stencil gives for a window of ones.

    Opacity is multiplied by `scale`. If that makes opaque 1 and `total` is 1, the colours of an
    opaque image come out as they would without alpha.
    """
    dynamic = {**sums.dynamic, "opacity_scale": scale, "opacity_divisor": total * scale}
    return replace(
        _in_smaller_tiles(sums), dynamic=dynamic, weighting=Weighting("alpha", divide_in)
    )


def by_presence(sums: Stencil) -> Stencil:
    """NaN pixels are left out of their neighbours' means, and stay NaN."""
    weighting = Weighting("presence", sums.work)
    return replace(_in_smaller_tiles(sums), weighting=weighting, nan_is_ordinary=True)


def _in_smaller_tiles(sums: Stencil) -> Stencil:
    """A tile's summed weights should stay in the L2 cache."""
    (depth, height, width), (_, ry, rx) = sums.tile, sums.reach
    width = min(width, max(1024, -(-8 * rx // 64) * 64))
    return replace(sums, tile=(depth, min(height, max(96, 8 * ry)), width))


class WeightedTile(Tile):
    """Runs the body on the weights and then on the weighted pixels, and divides."""

    def connect(self, *arguments: Any) -> None:
        super().connect(*arguments)
        assert self._stencil.weighting is not None
        self._by, self._divide_in = self._stencil.weighting
        self._plane = (self.height + MOST_ROWS) * self.width
        self._weights = self.scratch(self._divide_in, self.depth * self._plane)
        self._opacity = self.scratch(self.dtype, self.pitch)

    def passes(self, channels: int) -> Iterator[None]:
        """The weights are summed first. For alpha, that pass also gives alpha's own result."""
        for i in span(channels if self._by == "alpha" else 2 * channels):
            if self._by == "alpha":
                self.channel, self._summing_weights = (i + _ALPHA) & 3, i == 0
            else:
                self.channel, self._summing_weights = i >> 1, (i & 1) == 0
            yield

    def fetch(self, z: Operand, y: Operand, line: Pointer, channel: Any = None) -> None:
        super().fetch(z, y, line)
        if self._by == "alpha":
            super().fetch(z, y, self._opacity, _ALPHA)
        lanes = lanes_of(self.dtype)
        for x in span(0, self.extent(2), lanes):
            pixels = line.load(x, lanes)
            weighted = where(self._summing_weights, constant(1, self.dtype), pixels)
            if self._by == "alpha":
                scale = self.dynamic.opacity_scale.astype(self.dtype)
                line[x] = weighted * (self._opacity.load(x, lanes) * scale)
            else:
                line[x] = where(pixels == pixels, weighted, 0)

    def writer(
        self, z: Value, y: Value, slot: int = 0, channel: Any = None
    ) -> Callable[[Value, Any], None]:
        store, kind = super().writer(z, y, slot), self._divide_in
        centres = self.centres(z, minimum(y, self.height - 1), slot, self.channel)
        weights = self._weights + (z * self._plane + y * self.width)

        def write(x: Value, sums: Value) -> None:
            sums = sums.astype(kind)
            with when(self._summing_weights):
                weights[x] = sums
                if self._by == "alpha":
                    store(x, sums / self.dynamic.opacity_divisor.astype(kind))
            with when(~self._summing_weights):
                weight, centre = weights.load(x, sums.lanes), centres.load(x, sums.lanes)
                centre = centre.astype(kind)
                known = (weight > 0) & (centre == centre)
                store(x, where(known, _quotient(sums, weight), centre))

        return write


def _quotient(sums: Value, weight: Value) -> Value:
    if sums.dtype == FLOAT32:  # a whole window's weights sum to 1 but for rounding
        return where(abs(weight - 1) < 5e-7, sums, sums / weight)
    return sums / weight
