"""Rules, as in `cautions.py`, for the steps that have no window."""

from ..compute.runtime.numbers import limits
from ..engine.cautions import Caution
from .cautions import Situation
from .plans.intensity import WITH_RANGE, WITH_VALUE, full_range

IDLE = {("add", 0), ("subtract", 0), ("multiply", 1), ("divide", 1), ("gamma", 1)}


def idle_rescale(case: Situation) -> Caution | None:
    arguments = case.arguments
    given = arguments["low"], arguments["high"]
    if None in given or arguments["imagej"]:
        return None
    if given[0] == given[1]:
        return case.caution("low and high are equal, so no value is stretched; set them apart")
    if case.dtype.kind != "f" and case.dtype == case.task.dtype and given == full_range(case.dtype):
        return case.caution(
            "low and high are the limits of the type, so the image stays as it is; "
            "give others, or leave them out"
        )
    return None


def idle_arithmetic(case: Situation) -> Caution | None:
    arguments, result = case.arguments, case.task.dtype
    operation, value = arguments["operation"], arguments["value"]
    if value is not None and operation not in WITH_VALUE:
        return case.caution(f"{operation} takes no value, so that is ignored")
    if operation not in WITH_RANGE and (arguments["low"], arguments["high"]) != (None, None):
        return case.caution(
            f"{operation} ignores low and high; to clip, use the operations minimum and maximum"
        )
    if operation == "multiply" and value == 0:
        return case.caution("multiplying by 0 leaves nothing of the image")
    if arguments["dtype"] is not None:  # a change of type, which some images need and others not
        return None
    least, greatest = limits(result)
    is_idle = {
        "add": result.kind != "f" and -0.5 <= (value or 0) < 0.5,
        "subtract": result.kind != "f" and -0.5 < (value or 0) <= 0.5,
        "minimum": (value or 0) <= least,
        "maximum": (value or 0) >= greatest,
        "abs": least == 0,
    }
    if (operation, value) in IDLE or is_idle.get(operation):
        what = operation if value is None else f"{operation} {value:g}"
        return case.caution(
            f"{what} leaves an image of {result.name} as it is; change the value or the type"
        )
    return None


def idle_threshold(case: Situation) -> Caution | None:
    low, high = case.arguments["low"], case.arguments["high"]
    if low is None and high is None:
        return None
    least, greatest = limits(case.dtype)
    low, high = least if low is None else low, greatest if high is None else high
    if low > greatest or high < least:
        return case.caution(f"no {case.dtype.name} lies between the limits, so the mask is empty")
    if low <= least and high >= greatest:
        return case.caution(f"every {case.dtype.name} lies between the limits, so the mask is full")
    if case.arguments["dark"] and case.arguments["high"] is None:
        return case.caution(
            "dark is for a method, and the mask is all from low up; for dark pixels give high"
        )
    return None


def one_plane(case: Situation) -> Caution | None:
    axis = case.task.dropped_axis
    if axis is None or case.task.shape[axis] > 1 or case.arguments["method"] != "std":
        return None
    return case.caution("there is one plane along the axis, so its standard deviation is 0")
