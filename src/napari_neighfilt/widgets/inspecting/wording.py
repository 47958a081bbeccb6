"""What Inspect says in words."""

import math

from ..layers.numbers import value_text
from .figures import Inspection


def coverage(found: Inspection) -> str:
    """Which pixels the figures are of."""
    visible, request = found.work.visible, found.work.request
    source, sides = request.source, visible.ranges
    shape, labels = source.shape(visible.level), source.measured.axis_labels
    size = " × ".join(str(len(side)) for side in reversed(sides.values()))
    if any(len(side) < shape[axis] for axis, side in sides.items()):
        what = "Only the part in view, with a margin"
    else:
        what = "The whole volume" if len(sides) == 3 else "The whole plane"
    places = [
        f"{labels[axis]} = {index}" if labels[axis].isalpha() else f"index {index}"
        for axis, index in visible.plane.items()
        if source.shape()[axis] > 1
    ]
    details = [f"{what} at {', '.join(places)}" if places else what, f"{size} pixels"]
    if visible.level:
        details[-1] += f" of pyramid level {visible.level}"
    if request.region is not None:
        details.append("also outside the region")
    if source.rgb:
        details.append("all colours pooled")
    if found.before.left_out or found.after.left_out:
        counts = f"{found.before.left_out:,} before, {found.after.left_out:,} after"
        details.append(f"without NaN and infinities ({counts})")
    return f"{', '.join(details)}."


def clipping(found: Inspection) -> str:
    """How many pixels were clipped; empty if none can be."""
    if (clipped := found.clipping) is None:
        return ""
    if clipped.step is None:
        return "No pixel is clipped."
    share = 100 * clipped.count / found.work.visible.size
    percent = "under 0.1" if share < 0.1 else f"{share:.1f}"
    text = f"{clipped.count:,} pixel{'s' * (clipped.count > 1)} ({percent} %) clipped"
    text += " to\N{NO-BREAK SPACE}" + " or ".join(map(value_text, clipped.ends))
    several = len(found.work.request.links) > 1
    return f"{text}, first by step {clipped.step + 1}." if several else f"{text}."


def figure(value: float) -> str:
    if math.isnan(value):
        return "–"
    return value_text(int(value) if value.is_integer() and abs(value) < 1e10 else value)
