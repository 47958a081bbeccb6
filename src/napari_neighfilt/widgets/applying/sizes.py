"""What a layer's pixels measure. `recipe/sizes.py` turns sizes into pixels by that."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pint

from ..layers.geometry import Geometry, unit_ratios

PIXELS = "pixels"
SCALED = "layer scale"  # the layer has a scale but no unit


def _is_length(unit: Any) -> bool:
    return bool(unit.dimensionality == {"[length]": 1})


def physical_unit(geometry: Geometry, axes: Sequence[int], preferred: str) -> str | None:
    """The unit to offer beside pixels: `preferred` if it is a length like the layer's own."""
    lengths = [geometry.units[axis] for axis in axes if _is_length(geometry.units[axis])]
    if lengths:
        symbol = f"{lengths[-1]:~P}".replace("\u03bc", "\u00b5")  # Pint's releases differ on µ
        return symbol if preferred in (PIXELS, SCALED) else preferred
    return None if np.allclose(pixel_sizes(geometry, axes, SCALED), 1) else SCALED


def pixel_sizes(geometry: Geometry, axes: Sequence[int], unit: str) -> list[float]:
    """What a pixel measures in `unit` along each of `axes`; NaN where it has no such measure."""
    if unit == PIXELS:
        return [1.0] * len(axes)
    matrix = geometry.matrix()[:-1, :-1]
    if unit == SCALED:
        return [float(np.linalg.norm(matrix[:, axis])) for axis in axes]
    target = pint.get_application_registry().Unit(unit)
    matrix = unit_ratios(geometry.units, [target] * len(matrix))[:, None] * matrix
    return [
        float(np.linalg.norm(matrix[:, axis])) if _is_length(geometry.units[axis]) else math.nan
        for axis in axes
    ]
