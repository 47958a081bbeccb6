"""From a radius or size and a footprint to a window."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ..compute.folding.window import Window
from ..engine.operation import Context
from .parameters import MAX_WINDOW

_MAX_BOX = 2**39  # integer sums stay exact up to here


def window_of(
    context: Context, radius: Any, footprint: Any = "box", any_box: bool = False
) -> Window:
    """The window that `radius` and `footprint` describe, or `Context.size` if the caller gave that.

    `any_box` lifts the limit on a box's area, for filters that never list its pixels.
    """
    layout = context.layout
    if isinstance(footprint, np.ndarray):
        return Window.of(layout.in_slots(footprint))
    if context.size is not None:
        sides = [int(side) for side in context.per_axis(context.size)]
        _check_area(f"size {context.size}", sides, _MAX_BOX if any_box else MAX_WINDOW)
        return Window.box(layout.per_slot(sides, 1))
    radii = context.per_axis(radius)
    if footprint == "disk":
        radii = _disk(radii)
    elif footprint != "ellipsoid" and any(r != int(r) for r in radii):
        raise ValueError(
            f"radius must be a whole number for the footprint {footprint}, got {radius}; "
            "only a disk or an ellipsoid takes fractions"
        )
    reach = [int(r + 1e-9) for r in radii]
    limit = _MAX_BOX if any_box and footprint == "box" else MAX_WINDOW
    _check_area(f"radius {radius}", [2 * r + 1 for r in reach], limit)
    if footprint == "box":
        return Window(layout.per_slot(reach, 0))
    offsets = np.meshgrid(*(np.arange(-r, r + 1) for r in reach), indexing="ij", sparse=True)
    if footprint == "cross":
        inside = sum((d != 0).astype(int) for d in offsets) <= 1
    elif footprint == "diamond":
        inside = sum(_relative_distances(offsets, radii)) <= 1 + 1e-12
    elif footprint == "octagon":
        inside = _octagon(_relative_distances(offsets, radii), max(reach))
    else:
        # The margin keeps points that lie exactly on the surface, such as (5, 12) at radius 13.
        inside = sum((d / (r or 1)) ** 2 for d, r in zip(offsets, radii, strict=True)) <= 1 + 1e-12
    return Window.of(layout.in_slots(np.asarray(inside)))


def _check_area(cause: str, sides: Sequence[int], limit: int) -> None:
    if math.prod(sides) > limit:
        raise ValueError(
            f"{cause} makes a window of {math.prod(sides)} pixels; "
            f"at most {limit} work for this filter and footprint"
        )


def _relative_distances(offsets: Sequence[np.ndarray], radii: Sequence[float]) -> list[np.ndarray]:
    """Each axis's distances from the centre, as fractions of its radius."""
    return [abs(d) / (r or 1) for d, r in zip(offsets, radii, strict=True)]


def _octagon(distances: Sequence[np.ndarray], radius: int) -> np.ndarray:
    """The box with its corners cut off, between each pair of axes, as in MorphoLibJ."""
    diagonal = round((2 * radius + 3) / (2 + math.sqrt(2)))  # the pixels of a slanted side
    limit = 2 - (diagonal - 1) / (radius or 1) + 1e-12
    inside = np.ones(np.broadcast_shapes(*(each.shape for each in distances)), bool)
    for first, second in combinations(distances, 2):
        inside &= first + second <= limit
    return inside


def _disk(radii: tuple[float, ...]) -> tuple[float, ...]:
    """The radii of an ellipsoid that has the pixels of ImageJ's disk: dx² + dy² ≤ ⌊r²⌋ + 1.

    ImageJ's rule is applied to the largest radius, and the others are scaled in proportion.
    """
    largest = adjusted = max(radii)
    if 1.5 <= largest < 1.75:
        adjusted = 1.75
    elif 2.5 <= largest < 2.85:
        adjusted = 2.85
    return tuple(r and r / largest * math.sqrt(int(adjusted * adjusted) + 1) for r in radii)
