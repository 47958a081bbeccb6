"""Follows the lines that set an image's display range or threshold, which later commands use."""

from collections.abc import Sequence

from .effects import Effect
from .images import DisplayRange, MacroImage, Threshold
from .options import OptionString
from .report import Refusal
from .statements import Statement

_UNSURE = "may or may not be set"


def _limits(values: Sequence[object]) -> tuple[float, float] | None:
    match values:
        case [float(low), float(high), *_]:
            return low, high
    return None


def _set_range(image: MacroImage, statement: Statement, shown: DisplayRange) -> None:
    is_sure = not statement.blocks and Effect.CHANNEL not in image.in_force
    has_others = image.channel is None and not image.pixels.has_one_channel
    shown = shown._replace(
        line=statement.line.number,
        age=len(image.pixels.changing),
        may_be_one_channel=has_others,
        is_known=shown.is_known and is_sure,
    )
    image.ranges = image.ranges | {image.channel: shown}
    drop_threshold(image, statement)


def set_limits(image: MacroImage, statement: Statement, values: Sequence[object]) -> None:
    """Follow ``setMinAndMax``, or without `values` ``resetMinAndMax``."""
    limits = _limits(values)
    if not values or limits == (0, 0):
        _set_range(image, statement, DisplayRange())
    else:
        is_known = limits is not None and len(values) == 2
        _set_range(image, statement, DisplayRange(limits=limits, is_known=is_known))


def enhance(image: MacroImage, statement: Statement, options: OptionString) -> None:
    """Follow Enhance Contrast, where it only sets the display range."""
    try:
        saturated = min(max(options.number("saturated", 0.35), 0), 100)
    except Refusal:
        saturated = None
    is_known = saturated is not None and Effect.SELECTION not in image.in_force
    shown = DisplayRange(saturated=saturated, is_of_stack=options.flag("use"), is_known=is_known)
    _set_range(image, statement, shown)


def _new_threshold(image: MacroImage, statement: Statement, problem: str) -> Threshold:
    problem = _UNSURE if statement.blocks else problem
    return Threshold(statement.line.number, len(image.pixels.changing), problem=problem)


def set_threshold(image: MacroImage, statement: Statement, values: Sequence[object]) -> None:
    """Follow ``setThreshold``."""
    limits = _limits(values)
    problem = "" if limits else "has a limit that is not known without running the macro"
    image.threshold = _new_threshold(image, statement, problem)._replace(limits=limits)


def set_method(image: MacroImage, statement: Statement, method: object) -> None:
    """Follow ``setAutoThreshold``."""
    problem = ""
    if not isinstance(method, str):
        method, problem = "", "has a method that is not known without running the macro"
    elif Effect.SELECTION in image.in_force:
        problem = "is found in a selection"
    if "no-reset" not in method:  # the range is reset, unless the image has 8 bits
        if any(shown.is_chosen and not shown.spares_8_bits for shown in image.ranges.values()):
            image.ranges = {None: DisplayRange(statement.line.number, is_known=False)}
        elif not statement.blocks:
            image.reset_range()
    image.threshold = _new_threshold(image, statement, problem)._replace(method=method)


def open_adjuster(image: MacroImage, statement: Statement) -> None:
    """Follow the Threshold window, which sets a threshold of its own if there is none."""
    image.threshold = image.threshold or _new_threshold(image, statement, "")


def drop_threshold(image: MacroImage, statement: Statement) -> None:
    if image.threshold and statement.blocks:
        image.threshold = image.threshold._replace(problem=_UNSURE)
    else:
        image.threshold = None


def wait(image: MacroImage) -> None:
    """Follow ``waitForUser``."""
    image.threshold = image.threshold and image.threshold._replace(is_adjusted=True)
