"""Lets a change of scale run before the filters through which ImageJ keeps its display range.

A step can measure only its own input. But ranks and averages give the same whether an image is
scaled before or after them, so the step may go back to where ImageJ measured the range.
"""

from collections.abc import Sequence
from dataclasses import replace

from ..steps import Step
from .images import TO_FLOATS, Filtering

_RANKS = ("median", "minimum", "maximum", "opening", "closing")
_AVERAGES = ("mean", "gaussian")
_SHARPENING = ("unsharp_mask", "correlate")  # of the latter, only Sharpen keeps the range
_SPOILING = {"combine", "dtype", "cval", "channels"}


def makes_floats(filtering: Filtering) -> bool:
    return filtering.steps == [TO_FLOATS]


def cost_of_overtaking(filters: Sequence[Filtering], saturates: bool) -> str | None:
    """How the result differs if it is scaled before these filters; None if that will not do."""
    steps: list[Step] = [step for each in filters if not makes_floats(each) for step in each.steps]
    if not steps or any(_SPOILING & step.keys() for step in steps):
        return None
    names = [step["filter"] for step in steps]
    sharpens = names[-1] in _SHARPENING  # no filter may follow, since its overshoot is clipped
    if not set(names[: len(names) - sharpens]) <= {*_RANKS, *_AVERAGES}:
        return None
    if set(names) <= set(_RANKS) and not any(map(makes_floats, filters)):
        return "the same result"
    cost = "the same result apart from rounding" + " (which sharpening magnifies)" * sharpens
    return cost + " and from the surroundings of saturated pixels" * saturates


def _bears_on(earlier: Filtering, later: Filtering) -> bool:
    first, second = earlier.steps[0], later.steps[0]
    return "channels" not in first or first["channels"] == second.get("channels")


def in_running_order(filters: Sequence[Filtering]) -> list[Filtering]:
    """Each moved before those that it `overtakes`. A change to 32 bits among them is left out."""
    ordered: list[Filtering] = []
    for each in filters:
        index, left = len(ordered), each.overtakes
        while left:
            index -= 1
            earlier = ordered[index]
            if earlier.changes_values and _bears_on(earlier, each):
                left -= 1
                if earlier.steps[0].items() >= TO_FLOATS.items():
                    each = replace(each, also=(*each.also, *ordered.pop(index).lines))
        ordered.insert(index, each)
    return ordered
