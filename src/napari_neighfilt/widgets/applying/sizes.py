"""Radii and sigmas between physical units, pixels and a pyramid's levels."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pint
from numpy.typing import ArrayLike

from ...filters.declaration import Filter
from ..layers.geometry import Geometry, unit_ratios

PIXELS = "pixels"
SCALED = "layer scale"  # the layer has a scale but no unit


def scaled_sizes(
    declaration: Filter, arguments: Mapping[str, Any], pixel: ArrayLike, coarse: bool = False
) -> dict[str, Any]:
    """`arguments` with each size counted in pixels that measure `pixel` along the window's axes.

    On a pyramid's `coarse` levels a radius may shrink to nothing, which leaves a blur's image as
    it is. A variance or a top hat would be black, so those keep a radius of 1.
    """
    scaled = dict(arguments)
    for parameter in declaration.parameters:
        name = parameter.name
        if parameter.kind != "size" or arguments.get(name) is None:
            continue
        sizes = np.atleast_1d(np.divide(arguments[name], pixel))
        if coarse and parameter.whole_pixels:
            least = 0 if declaration.smooths else 1
            sizes = np.where((sizes > 0) & (sizes < 0.5), least, sizes)
        if not parameter.takes_fractions(arguments.get("footprint")):
            sizes = np.floor(sizes + 0.5 + 1e-9)
        # 0.65 / 0.26 is to be 2.5, while a size given in pixels keeps every digit.
        digits = 17 if np.all(np.equal(pixel, 1)) else 8
        tidy = [float(f"{size:.{digits}g}") for size in sizes]
        plain = tuple(int(size) if size.is_integer() else size for size in tidy)
        scaled[name] = plain if len(set(plain)) > 1 else plain[0]
    return scaled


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
