"""Rescaling and arithmetic: each one's formula, the type to work in, and the range to measure."""

import math
from typing import Any

import numpy as np

from ...compute.algorithms.pointwise import Formula
from ...compute.runtime.numbers import FLOAT32, FLOAT64, limits, magnitude
from ...engine.cautions import warn
from ...engine.colours import colour_by_colour
from ...engine.measuring import Figures, InputMeasurement
from ...engine.operation import Context, Operation
from . import distribution
from .distribution import Groups, Range
from .pointwise import WHOLE_NUMBERS, by_formula, by_table, unchanged

# Nanoseconds for each byte of the type to work in.
_COSTS = {"gamma": 0.2, "log": 0.08, "sqrt": 0.04, "divide": 0.02}


def full_range(dtype: np.dtype) -> Range:
    """From black to white."""
    return (0, 1) if dtype.kind == "f" else limits(dtype)


def words(figures: Figures) -> str:
    return ", ".join(f"{name} {value:.7g}" for name, value in figures.items())


def _missing(low: float | None, high: float | None, found: Range) -> Figures:
    """The limits that were left out. They never reach or cross one that was given."""
    if low is None and high is None:
        return {"low": found[0], "high": found[1]}
    if low is not None:
        return {"high": found[1] if found[1] > low else low + max(1, abs(low))}
    assert high is not None
    return {"low": found[0] if found[0] < high else high - max(1, abs(high))}


# Rescaling


def rescale(context: Context, low: float, high: float, imagej: bool, **others: Any) -> Operation:
    if imagej and _keeps_values_in_imagej(context):
        return unchanged(context)
    colours = _mapping(context, low, high, imagej)
    if not (context.colour and context.layout.shape[-1] == 4):
        return colours
    opacity = _mapping(context, *full_range(context.image), imagej=False)  # opaque stays opaque
    return colour_by_colour([colours, colours, colours, opacity], None, context.result)


def _keeps_values_in_imagej(context: Context) -> bool:
    return context.result.kind == "f" or np.can_cast(context.image, context.result)


def _mapping(context: Context, low: float, high: float, imagej: bool) -> Operation:
    (bottom, top), span = full_range(context.result), high - low
    common: dict[str, Any] = {"alpha": "filter", "bottom": bottom, "top": top}
    is_extreme = span != 0 and not 1e-290 < span < math.inf
    if imagej and context.image.kind != "f" and context.result.itemsize == 1:
        scale = 256 / (span + 1)
    elif imagej and not is_extreme:
        scale = (top - bottom) / (span or 1)
    elif span == 0:
        return by_formula(context, _clipped, FLOAT64, **common)
    elif context.result.itemsize == 8 or is_extreme:
        return by_formula(
            context, _divided, FLOAT64, low=low / 2, span=high / 2 - low / 2, **common
        )
    else:  # raised a little, so that a result of exactly x.5 does not come out as x.4999…
        scale = (top - bottom) / span * (1 + 2.0**-50)
    formula = _scaled if context.rounds else _scaled_and_clipped  # integers saturate when stored
    return by_formula(context, formula, FLOAT64, low=low, scale=scale, cost=0.3, **common)


def _clipped(x: Any, k: Any, f: Any) -> Any:
    return f.minimum(k.top, f.maximum(k.bottom, x))


def _scaled(x: Any, k: Any, f: Any) -> Any:
    return (x - k.low) * k.scale + k.bottom


def _scaled_and_clipped(x: Any, k: Any, f: Any) -> Any:
    return _clipped(_scaled(x, k, f), k, f)


def _divided(x: Any, k: Any, f: Any) -> Any:
    """Slower, but exact at both ends. All is halved, so that no difference overflows."""
    return _clipped((x * 0.5 - k.low) / k.span * (k.top - k.bottom) + k.bottom, k, f)


def automatic_limits(
    context: Context,
    low: float | None,
    high: float | None,
    saturated: float,
    per_plane: bool,
    imagej: bool,
) -> InputMeasurement | None:
    if None not in (low, high) or (imagej and _keeps_values_in_imagej(context)):
        return None

    def figures(found: Range) -> Figures:
        if found[0] == found[1] and low is None and high is None and not imagej:
            what = "a plane" if per_plane else "the image"
            warn(
                f"rescale: {what} has no range{' but for its saturated pixels' * bool(saturated)}, "
                "so its values are not stretched"
            )
        return _missing(low, high, found)

    groups = Groups(context, per_plane)
    if saturated:
        return distribution.of_ranks(groups, saturated / 200, figures)
    return distribution.of_range(groups, figures)


# Arithmetic

FORMULAS: dict[str, Formula] = {
    "add": lambda x, k, f: x + k.value,
    "subtract": lambda x, k, f: x - k.value,
    "multiply": lambda x, k, f: x * k.value,
    "divide": lambda x, k, f: x / k.value,
    "minimum": lambda x, k, f: f.maximum(k.value, x),
    "maximum": lambda x, k, f: f.minimum(k.value, x),
    "gamma": lambda x, k, f: f.power(f.maximum(0, x), k.value),
    "square": lambda x, k, f: x * x,
    "sqrt": lambda x, k, f: f.sqrt(f.maximum(0, x)),
    "log": lambda x, k, f: f.log(x),
    "abs": lambda x, k, f: abs(x),
    "invert": lambda x, k, f: k.high - (x - k.low),
}
WITH_VALUE = ("add", "subtract", "multiply", "divide", "minimum", "maximum", "gamma")
WITH_RANGE = ("gamma", "log", "invert")
_MAKE_FRACTIONS = ("divide", "gamma", "sqrt", "log")


def _gamma_in_range(x: Any, k: Any, f: Any) -> Any:
    return f.power(f.maximum(0, (x - k.low) * k.shrink), k.value) * k.span + k.low


def _scaled_log(x: Any, k: Any, f: Any) -> Any:
    return f.log(f.maximum(1, x)) * k.scale


def _limits_to_use(
    context: Context, operation: str, low: float | None, high: float | None
) -> tuple[float | None, float | None] | None:
    """The range that the operation works in, with None for a limit to measure; or None."""
    is_integer = context.image.kind != "f"
    is_scaled = (is_integer and context.rounds) or low is not None or high is not None
    if operation not in WITH_RANGE or not (is_scaled or operation == "invert"):
        return None
    if context.dtype == np.uint8 or (is_integer and operation == "invert"):
        black, white = limits(context.image)
        return black if low is None else low, white if high is None else high
    return 0 if operation == "log" else low, high


def automatic_range(
    context: Context, operation: str, value: float | None, low: float | None, high: float | None
) -> InputMeasurement | None:
    known = _limits_to_use(context, operation, low, high)
    if known is None or None not in known:
        return None
    return distribution.of_range(Groups(context), lambda found: _missing(*known, found))


def arithmetic(
    context: Context, operation: str, value: float | None, low: float | None, high: float | None
) -> Operation:
    formula = FORMULAS[operation]
    constants: dict[str, Any] = {"value": value} if operation in WITH_VALUE else {}
    ends: Any = _limits_to_use(context, operation, low, high)
    if ends and operation == "invert":
        constants = {"low": ends[0], "high": ends[1]}
        if ends[1] - ends[0] == math.inf:  # x − low can overflow too, but their sum cannot
            constants = {"low": 0, "high": ends[0] + ends[1]}
    elif ends and operation == "gamma":
        formula, span = _gamma_in_range, (ends[1] - ends[0]) or 1
        constants |= {"low": ends[0], "span": span, "shrink": 1 / span}
    elif ends:
        formula = _scaled_log
        constants = {"scale": ends[1] / math.log(ends[1]) if ends[1] > 1 else 1}
    if operation in ("gamma", "log") and _table_pays(context):
        return by_table(context, formula, **constants)
    if operation == "abs" and context.dtype.kind == "u":
        return unchanged(context)
    work = _type_to_work_in(context, operation, list(constants.values()))
    if work.kind != "f":
        constants = {name: int(each) for name, each in constants.items()}
    cost = _COSTS.get(operation, 0 if work == context.dtype else 0.015) * work.itemsize
    return by_formula(context, formula, work, cost=cost, **constants)


def _table_pays(context: Context) -> bool:
    """Whether both types are short integers, and the image has many more pixels than values."""
    types = context.dtype, context.result
    if any(each.kind == "f" or each.itemsize > 2 for each in types):
        return False
    return math.prod(context.layout.shape) > 4 * 256**context.dtype.itemsize


def _type_to_work_in(context: Context, operation: str, constants: list[float]) -> np.dtype:
    """The quickest type that rounds no more than the result's does."""
    source, result = context.dtype, context.result
    if operation == "invert" and source in (np.uint8, np.uint16) and constants == [*limits(source)]:
        return source
    if source.kind != "f" and operation not in _MAKE_FRACTIONS:
        if any(each != int(each) for each in constants):
            return FLOAT64
        pixel, others = magnitude(source), sum(map(abs, constants))
        largest = {"multiply": pixel * max(others, 1), "square": pixel**2}.get(
            operation, pixel + others
        )
        for work in (np.dtype(np.int16), np.dtype(np.int32)):
            if largest <= limits(work)[1]:
                return work
        if operation == "square" and result.kind != "f" and result.itemsize <= 2:
            return FLOAT32  # which is exact until the result saturates
        return (
            FLOAT64 if largest < 2**53 or result.itemsize < 8 > source.itemsize else WHOLE_NUMBERS
        )
    is_short = source.kind != "f" and source.itemsize <= 2
    if is_short and operation == "sqrt" and result != FLOAT64:
        return FLOAT32
    fits = all(each == 0 or 1e-30 < abs(each) < 1e30 for each in constants)
    return FLOAT32 if source == result == FLOAT32 and fits else FLOAT64
