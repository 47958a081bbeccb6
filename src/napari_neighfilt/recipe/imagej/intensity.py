"""The commands that change each pixel alone: the type, Process ▸ Math, contrast and Invert.

Most depend on the image's type, which a macro seldom shows, and on its display range. The steps
follow the type as ImageJ does. A range that the macro does not set is measured, with a note.
"""

from functools import partial

from ..steps import Step
from .commands import Command, RangeAfter, State, always
from .images import DisplayRange, Filtering, MacroImage, Pixels
from .options import OptionString
from .overtaking import cost_of_overtaking, makes_floats
from .report import Refusal

_ROUNDING_NOTE = "ImageJ truncates where this rounds, so integers may be 1 higher"
_TO_MATCH = "to match ImageJ, give the step the Min and Max of Brightness/Contrast as low and high"
_FRESH_NOTE = (
    "ImageJ takes the display range{}; this takes that of a freshly opened image, from each "
    "channel's least value to its greatest. That is far off if the file stores a range, or if "
    f"ImageJ goes by one plane of a stack; {_TO_MATCH}"
)
_PLANE_NOTE = (
    "ImageJ takes the range of the current plane, and this that of each channel's whole stack, so "
    "the values of a stack or of other channels may be far off; a single plane is not affected"
)
_FLOAT_LIMITS_NOTE = (
    "for 32 bits ImageJ finds the limits only roughly, so they may differ by 0.4 % of the range"
)


def _display_range(image: MacroImage, is_one_channel: bool) -> DisplayRange:
    """The range that a command takes: for the chosen channel, or else for all."""
    if not is_one_channel and (own := [r for c, r in image.ranges.items() if c is not None]):
        raise Refusal(
            f"line {own[0].line} sets the display range of one channel, and this scales all"
        )
    shown = image.range_of(image.channel if is_one_channel else None)
    if not shown.is_known:
        raise Refusal(f"the display range after line {shown.line} is not known")
    return shown


def _note_range(options: OptionString, image: MacroImage, shown: DisplayRange, whose: str) -> None:
    """Say how ImageJ's range may differ from the least and greatest value, where it has those."""
    is_fresh = not (shown.line or shown.age)
    options.notes.append(_FRESH_NOTE.format(whose) if is_fresh else _PLANE_NOTE)
    last = image.pixels.changing[: shown.age][-1:] if not shown.line else []
    if last and _may_pass_range_on(last[0], image.pixels):
        _note_older_range(options, last[0], ", if the image has several channels there")


def _may_pass_range_on(projection: Filtering, pixels: Pixels) -> bool:
    """Whether it is a projection that takes over the ranges of the image's channels."""
    step, earlier = projection.steps[0], pixels.filters[: pixels.filters.index(projection)]
    keeps_scale = step["filter"] == "project" and step["method"] not in ("sum", "std")
    return keeps_scale and not Pixels(filters=earlier).has_one_channel


def _note_older_range(options: OptionString, since: Filtering, when: str = "") -> None:
    options.notes.append(
        f"ImageJ keeps the display range from before line {since.line.number}{when}, and this "
        f"takes the range after it, so all values may be far off; {_TO_MATCH}, or write "
        "resetMinAndMax() first in both"
    )


def _note_measured_range(options: OptionString, image: MacroImage, whose: str) -> None:
    """For a step that takes its input's least and greatest value, whatever the display range."""
    shown = image.range_of(image.channel)
    if shown.is_chosen:
        options.notes.append(
            f"ImageJ takes the display range{whose}; this takes each channel's least and greatest "
            f"value, and not the range of line {shown.line}; {_TO_MATCH}"
        )
        return
    _note_range(options, image, shown, whose)
    if later := [each for each in image.pixels.changing[shown.age :] if not makes_floats(each)]:
        _note_older_range(options, later[0])


def _go_back(options: OptionString, state: State, shown: DisplayRange, dtype: str | None) -> None:
    """Have the step to `dtype` run where ImageJ measured the range, or note that it cannot."""
    later = state.image.pixels.changing[shown.age :]
    filters = [each for each in later if not makes_floats(each)]
    if dtype != "uint8" and later and makes_floats(later[0]):
        del later[0]  # only floats are scaled to 16 bits
    stays_in_floats = dtype != "uint8" and any(map(makes_floats, later))
    cost = None if stays_in_floats else cost_of_overtaking(later, bool(shown.saturated))
    if cost:
        state.overtakes = len(later)
        options.notes.append(
            f"ImageJ keeps the display range from before line {filters[0].line.number}, so this "
            f"step runs before that line, which gives {cost}"
        )
    elif filters:
        _note_older_range(options, filters[0])
    kept = state.image.pixels.changing[shown.age :][: -state.overtakes or None]
    if any(map(makes_floats, kept)) and (shown.spares_8_bits or not shown.is_chosen):
        options.notes.append("if the image had 8 bits before 32, ImageJ's range is 0 to 255")


def _limits(
    options: OptionString, state: State, shown: DisplayRange, whose: str, dtype: str | None
) -> Step:
    """The arguments of `rescale` for a display range. `dtype` is the new type, if there is one."""
    image = state.image
    state.follows = (shown.line,)
    if not shown.is_chosen:
        _note_range(options, image, shown, whose)
        _go_back(options, state, shown, dtype)
        return {}
    if shown.may_be_one_channel:
        options.notes.append(
            f"this takes the display range of line {shown.line} for every channel, where ImageJ "
            "gives it to the current one"
        )
    if shown.limits is None:
        _go_back(options, state, shown, dtype)
        if image.pixels.dtype not in ("uint8", "uint16"):
            options.notes.append(_FLOAT_LIMITS_NOTE)
        return {"saturated": shown.saturated}
    low, high = shown.limits
    if low >= high:
        raise Refusal(f"the display range of line {shown.line} is empty")
    if not (low.is_integer() and high.is_integer() and low >= 0 and high <= 65535):
        options.notes.append("for integers ImageJ cuts the limits to whole numbers in their range")
    return {
        "low": int(low) if low.is_integer() else low,
        "high": int(high) if high.is_integer() else high,
    }


def _convert(dtype: str, options: OptionString, state: State) -> list[Step]:
    image, before = state.image, state.image.pixels.dtype
    if before == dtype:
        return []
    if before is None and image.pixels.channels is None:
        options.notes.append("ImageJ makes an RGB image grey here, and this keeps its colours")
    if dtype == "float32" or before == "uint8" or state.scales_conversions is False:
        return [{"filter": "arithmetic", "operation": "add", "value": 0, "dtype": dtype}]
    if state.scales_conversions is None:
        raise Refusal('it is not known whether "Scale when converting" is set')
    shown = _display_range(image, is_one_channel=False)
    whose = "" if before else " to scale 16 or 32 bits" if dtype == "uint8" else " to scale 32 bits"
    limits = _limits(options, state, shown, whose, dtype)
    if "saturated" in limits and not shown.is_of_stack:
        options.notes.append(_PLANE_NOTE)
    return [{"filter": "rescale", **limits, "imagej": True, "dtype": dtype}]


def _keep_range(options: OptionString, state: State, result: MacroImage) -> None:
    """32-bit keeps the display range, and that of an 8-bit image is 0 to 255."""
    if state.image.pixels.dtype == "uint8" and not result.range_of(None).is_chosen:
        result.ranges = {None: DisplayRange(state.line, limits=(0.0, 255.0))}


def _apply_lut(options: OptionString, state: State) -> list[Step]:
    image = state.image
    if image.threshold is not None:
        raise Refusal("with a threshold set it makes a mask; write Convert to Mask for that")
    shown = _display_range(image, is_one_channel=True)
    if not shown.is_chosen and image.pixels.dtype == "uint8":
        return []
    limits = _limits(options, state, shown, "", None)
    options.notes.append(_ROUNDING_NOTE.replace("be 1 higher", "differ by 1"))
    if (shown.spares_8_bits or not shown.is_chosen) and image.pixels.dtype is None:
        options.notes.append("ImageJ leaves an 8-bit image as it is here, and this stretches it")
    if "low" in limits or shown.is_of_stack:
        return [{"filter": "rescale", **limits}]
    if options.flag("stack"):
        options.notes.append(_PLANE_NOTE)
        return [{"filter": "rescale", **limits}]
    return [{"filter": "rescale", **limits, "per_plane": True}]


def _normalize(options: OptionString, state: State) -> list[Step]:
    """Enhance Contrast, where it changes the pixels."""
    image = state.image
    if options.flag("equalize"):
        raise Refusal("equalizing the histogram has no equal here")
    if image.channel is not None or image.is_composite:
        raise Refusal("ImageJ does not normalize an image with channels; duplicate one first")
    step: Step = {
        "filter": "rescale",
        "saturated": min(max(options.number("saturated", 0.35), 0), 100),
    }
    options.flag("normalize")
    options.notes.append(_ROUNDING_NOTE)
    if image.pixels.dtype not in ("uint8", "uint16"):
        options.notes.append(_FLOAT_LIMITS_NOTE)
    if not image.pixels.has_one_channel:
        options.notes.append(
            "ImageJ does not normalize an image with channels, and stretches RGB by other limits"
        )
    return [step if options.flag("use") else step | {"per_plane": True}]


def _is_for_all_planes(options: OptionString) -> bool:
    return options.flag("process_all") | options.flag("normalize_all")


def _with_value(operation: str, default: float, options: OptionString, state: State) -> list[Step]:
    value = options.number("value", default)
    if operation == "divide" and value == 0:
        raise Refusal("it divides by 0")
    if operation == "gamma":
        if not 0.05 <= value <= 5:
            raise Refusal("ImageJ takes a gamma from 0.05 to 5")
        return [_curve(operation, options, state)[0] | {"value": value}]
    if state.image.pixels.dtype != "float32":
        if operation == "divide" and value not in (1, 2, 4, 8):
            options.notes.append("ImageJ multiplies by the inverse, so a half may round down")
        elif operation not in ("multiply", "divide") and value != int(value):
            options.notes.append("for integers ImageJ drops the fraction, so they may differ by 1")
    return [{"filter": "arithmetic", "operation": operation, "value": value}]


def _curve(operation: str, options: OptionString, state: State) -> list[Step]:
    """Gamma, Log and Square Root."""
    dtype = state.image.pixels.dtype
    if dtype != "float32":
        options.notes.append(_ROUNDING_NOTE)
    if operation != "sqrt" and dtype in (None, "uint16"):
        _note_measured_range(options, state.image, " to scale 16 bits")
    return _plain(operation, options, state)


def _invert(options: OptionString, state: State) -> list[Step]:
    if state.image.pixels.dtype in (None, "float32"):
        _note_measured_range(options, state.image, " to invert 32 bits")
    return _plain("invert", options, state)


def _plain(operation: str, options: OptionString, state: State) -> list[Step]:
    return [{"filter": "arithmetic", "operation": operation}]


_Point = partial(Command, is_filter=False)
_RESETS, _MAY_RESET = RangeAfter.RESET, RangeAfter.RESET_UNLESS_8_BITS
_Conversion = partial(_Point, covers_stack=always, range_after=RangeAfter.CONVERTED)
NORMALIZE = _Point(_normalize, covers_stack=_is_for_all_planes, range_after=_RESETS)
INTENSITY_COMMANDS = {
    "8-bit": _Conversion(partial(_convert, "uint8")),
    "16-bit": _Conversion(partial(_convert, "uint16")),
    "32-bit": _Point(partial(_convert, "float32"), covers_stack=always, after=_keep_range),
    "Apply LUT": _Point(_apply_lut, range_after=_RESETS),
    "Invert": _Point(_invert, range_after=_MAY_RESET),
    "Add...": _Point(partial(_with_value, "add", 25)),
    "Subtract...": _Point(partial(_with_value, "subtract", 25)),
    "Multiply...": _Point(partial(_with_value, "multiply", 1.25)),
    "Divide...": _Point(partial(_with_value, "divide", 1.25)),
    "Min...": _Point(partial(_with_value, "minimum", 0), range_after=_MAY_RESET),
    "Max...": _Point(partial(_with_value, "maximum", 255), range_after=_MAY_RESET),
    "Gamma...": _Point(partial(_with_value, "gamma", 0.5)),
    "Log": _Point(partial(_curve, "log")),
    "Square Root": _Point(partial(_curve, "sqrt")),
    "Square": _Point(partial(_plain, "square")),
    "Abs": _Point(partial(_plain, "abs"), range_after=_MAY_RESET),
}
