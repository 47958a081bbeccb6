"""What a layer's pixels measure. `recipe/sizes.py` turns sizes into pixels by that."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pint

from ..layers.geometry import Geometry, unit_ratios

PIXELS = "pixels"
SCALED = "layer scale"  # the layer has a scale but no unit


def _unit(symbol: str) -> Any:
    return pint.get_application_registry().Unit(symbol)


def _measures(unit: Any, dimension: str) -> bool:
    return bool(unit.dimensionality == {f"[{dimension}]": 1})


def physical_unit(geometry: Geometry, axes: Sequence[int], preferred: str) -> str | None:
    """The unit to offer beside pixels: `preferred` if it measures what the layer's own does.

    That is a length, or a time for a window that lies along time alone.
    """
    dimension = "time" if len(axes) == 1 else "length"
    own = [geometry.units[axis] for axis in axes if _measures(geometry.units[axis], dimension)]
    if own:
        if preferred not in (PIXELS, SCALED) and _measures(_unit(preferred), dimension):
            return preferred
        return f"{own[-1]:~P}".replace("\u03bc", "\u00b5")  # Pint's releases differ on µ
    return None if np.allclose(pixel_sizes(geometry, axes, SCALED), 1) else SCALED


def pixel_sizes(geometry: Geometry, axes: Sequence[int], unit: str) -> list[float]:
    """What a pixel measures in `unit` along each of `axes`; NaN where it has no such measure."""
    if unit == PIXELS:
        return [1.0] * len(axes)
    matrix = geometry.matrix()[:-1, :-1]
    if unit == SCALED:
        return [float(np.linalg.norm(matrix[:, axis])) for axis in axes]
    target = _unit(unit)
    matrix = unit_ratios(geometry.units, [target] * len(matrix))[:, None] * matrix
    return [
        float(np.linalg.norm(matrix[:, axis]))
        if geometry.units[axis].dimensionality == target.dimensionality
        else math.nan
        for axis in axes
    ]
