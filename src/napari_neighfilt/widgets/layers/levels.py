"""The grey levels that an image uses, from which defaults and slider ranges follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.arrays import finite_sample


@dataclass(frozen=True)
class Levels:
    """The range of most of an image's values, without outliers. The default suits 8-bit images."""

    low: float = 0
    high: float = 255
    whole: bool = True  # the type is an integer

    @property
    def span(self) -> float:
        return self.high - self.low

    def resembles(self, other: "Levels") -> bool:
        """Whether a threshold that suits one also makes sense for the other."""
        return 1 / 4 <= self.span / other.span <= 4


def levels_of(data: Any, contrast_limits: tuple[float, float]) -> Levels:
    """An image's levels. Lazy data is not read: its contrast limits are used instead."""
    dtype = np.dtype(data.dtype)
    if dtype == np.uint8:
        return Levels()
    low, high = contrast_limits
    if type(data) is np.ndarray and (values := finite_sample(data, 65_536)).size:
        for tail in (0.002, 0):  # in a sparse image, the outliers are all there is
            first, last = np.quantile(values, [tail, 1 - tail])
            if first < last:
                low, high = first, last
                break
    if not 1e-40 < high - low < 1e100:
        low, high = 0, 1
    return Levels(float(low), float(high), dtype.kind in "biu")


@dataclass(frozen=True, eq=False)
class GreyImage:
    """Pixels to take defaults from: those of a layer, or a part of a step's input."""

    pixels: Any
    rgb: bool
    contrast_limits: tuple[float, float]  # which stand in for lazy pixels

    @cached_property
    def levels(self) -> Levels:
        return levels_of(self.pixels, self.contrast_limits)
