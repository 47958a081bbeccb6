"""A mask between two grey levels, and the measuring of such a level as ImageJ does it."""

import math
from typing import Any

import numpy as np

from ...compute.runtime.numbers import limits
from ...engine.cautions import warn
from ...engine.measuring import Figures, InputMeasurement
from ...engine.operation import Context, Operation
from . import distribution
from .distribution import Groups, Range
from .histogram_methods import last_dark_bin
from .pointwise import by_formula

_LEAST_SPAN = 1e-305  # a narrower range counts as flat, since 256 over it would overflow


def threshold(context: Context, low: float | None, high: float | None, **others: Any) -> Operation:
    least, greatest = limits(context.dtype)
    low, high = least if low is None else low, greatest if high is None else high
    if context.dtype.kind != "f":
        low, high = max(math.ceil(low), least), min(math.floor(high), greatest)
        if low > high:  # either may then lie outside the type
            low, high = 1, 0
    return by_formula(context, _between, context.dtype, low=low, high=high)


def _between(x: Any, k: Any, f: Any) -> Any:
    return (x >= k.low) & (x <= k.high)


def automatic_level(
    context: Context,
    method: str,
    low: float | None,
    high: float | None,
    dark: bool,
    per_plane: bool,
) -> InputMeasurement | None:
    """The figure "low", or "high" for the dark pixels."""
    if low is not None or high is not None:
        return None
    layout, dtype, name = context.layout, context.dtype, "high" if dark else "low"
    groups = Groups(context, per_plane, each_colour=context.colour)
    is_stack = sum(layout.shape[axis] > 1 for axis in groups.axes) > 2

    def binning(found: Range) -> tuple[float, float, float]:
        """ImageJ cuts a stack's range in 256 equal parts, but converts a plane to 8 bits."""
        start, span = found[0], (found[1] - found[0]) or 1
        if dtype == np.uint8:
            return 0, 1, 0
        if span < _LEAST_SPAN:
            return start, 0, 0
        if span == math.inf:  # as would be a value minus the start
            scale = (128 if is_stack else 127.5) / (found[1] / 2 - start / 2)
            return 0, scale, (0 if is_stack else 0.5) - start * scale
        if is_stack:
            return start, 256 / span, 0
        return start, 255 / span if dtype.kind == "f" else 256 / (span + 1), 0.5

    def of_histogram(found: Range, counts: np.ndarray) -> Figures:
        if context.image.kind == "b":
            return {name: 0 if dark else 1}
        if np.count_nonzero(counts) < 2:
            return of_flat(found)
        if (split := last_dark_bin(method, counts)) is None:
            warn(
                f"threshold: the method {method!r} finds no level in this histogram, so it splits "
                "off only the darkest pixels, as in ImageJ; choose another method"
            )
        return level(found, split or 0)

    def of_bin_sums(found: Range, sums: np.ndarray) -> Figures:
        """The same for the mean of floats, which fill both end bins unless they are flat."""
        number, total, between_ends = sums.tolist()
        if total in (0, 255 * number):
            return of_flat(found)
        return level(found, total // number if between_ends else 127)

    def of_flat(found: Range) -> Figures:
        warn(f"threshold: {'a plane' if per_plane else 'the image'} is flat, so its mask is empty")
        return {name: _just_outside(found, dtype, dark)}

    def level(found: Range, split: int) -> Figures:
        edge = min(split + (not dark), 255)
        if dtype == np.uint8:
            return {name: edge}
        share, span = edge / 255, found[1] - found[0]
        if span < math.inf:
            value = found[0] + share * span
        else:
            value = (1 - share) * found[0] + share * found[1]
        return {name: _shortest(value, dtype) if dtype.kind == "f" else math.floor(value + 0.5)}

    if method == "mean" and dtype.kind == "f":
        return distribution.of_bin_sums(groups, binning, of_bin_sums, {name: 0})
    return distribution.of_histogram(groups, binning, of_histogram, {name: 0})


def _just_outside(found: Range, dtype: np.dtype, below: bool) -> float:
    end, step = (found[0], -1) if below else (found[1], 1)
    if dtype.kind != "f":
        return end + step
    with np.errstate(over="ignore"):
        return float(np.nextafter(dtype.type(end), dtype.type(step * math.inf)))


def _shortest(value: float, dtype: np.dtype) -> float:
    """The number with the fewest digits that is the same in this type."""
    return float(np.format_float_scientific(dtype.type(value)))


def words(figures: Figures) -> str:
    if "low" in figures:
        return f"{figures['low']:.7g} and above"
    return f"{figures['high']:.7g} and below"
