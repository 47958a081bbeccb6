"""From a radius and a footprint to a window."""

import math
from typing import Any

import numpy as np

from ..compute.folding.window import Window
from ..engine.operation import Context
from .parameters import MAX_WINDOW

_MAX_BOX = 2**39  # integer sums stay exact up to here


def window_of(
    context: Context, radius: Any, footprint: Any = "box", any_box: bool = False
) -> Window:
    """`any_box` is for filters that do not need the box spelt out, so that its size is free."""
    layout = context.layout
    if isinstance(footprint, np.ndarray):
        return Window.of(layout.in_slots(footprint))
    radii = context.per_axis(radius)
    if footprint == "disk":
        radii = _disk(radii)
    elif footprint != "ellipsoid" and any(r != int(r) for r in radii):
        raise ValueError(
            f"radius must be a whole number for a {footprint}, got {radius}; "
            "only a disk or an ellipsoid takes fractions"
        )
    reach = [int(r + 1e-9) for r in radii]
    area = math.prod(2 * r + 1 for r in reach)
    limit = _MAX_BOX if any_box and footprint == "box" else MAX_WINDOW
    if area > limit:
        raise ValueError(
            f"radius {radius} makes a window of {area} pixels; "
            f"at most {limit} work for this filter and footprint"
        )
    if footprint == "box":
        return Window(layout.per_slot(reach, 0))
    offsets = np.meshgrid(*(np.arange(-r, r + 1) for r in reach), indexing="ij", sparse=True)
    if footprint == "cross":
        inside = sum((d != 0).astype(int) for d in offsets) <= 1
    else:
        # The margin keeps points that lie exactly on the surface, such as (5, 12) at radius 13.
        inside = sum((d / (r or 1)) ** 2 for d, r in zip(offsets, radii, strict=True)) <= 1 + 1e-12
    return Window.of(layout.in_slots(np.asarray(inside)))


def _disk(radii: tuple[float, ...]) -> tuple[float, ...]:
    """The ellipsoid that is ImageJ's disk for the largest radius, scaled for the others."""
    largest = adjusted = max(radii)
    if 1.5 <= largest < 1.75:
        adjusted = 1.75
    elif 2.5 <= largest < 2.85:
        adjusted = 2.85
    return tuple(r and r / largest * math.sqrt(int(adjusted * adjusted) + 1) for r in radii)
