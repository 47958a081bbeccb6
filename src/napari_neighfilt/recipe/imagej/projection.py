"""Z Project as a step."""

from ..steps import SAME_TYPE, Step
from .commands import Command, RangeAfter, State, always
from .images import MacroImage
from .options import OptionString
from .report import Refusal

# For each of ImageJ's projections, the method and the start of the result's title.
_PROJECTIONS = {
    "Average Intensity": ("mean", "AVG_"),
    "Max Intensity": ("max", "MAX_"),
    "Min Intensity": ("min", "MIN_"),
    "Sum Slices": ("sum", "SUM_"),
    "Standard Deviation": ("std", "STD_"),
    "Median": ("median", "MED_"),
}
_PREFIXES = dict(_PROJECTIONS.values())


def _project(options: OptionString, state: State) -> list[Step]:
    method, _ = _PROJECTIONS[options.choice("projection", list(_PROJECTIONS), "Average Intensity")]
    if options.text("start") is not None and options.number("start") > 1:
        raise Refusal(
            "a step projects all slices, and this starts after the first; leave out start= and "
            "stop=, or give the recipe stacks of only those slices"
        )
    if options.text("stop") is not None:
        options.notes.append(
            "this projects all slices, even any beyond ImageJ's stop=, so a deeper stack gives "
            "another result"
        )
    if not options.flag("all"):
        options.notes.append(
            'without "all" ImageJ projects only the current frame of a time-lapse; this projects '
            "every frame"
        )
    step: Step = {"filter": "project", "method": method}
    dtype = state.image.pixels.dtype
    if state.image.pixels.is_projected:  # ImageJ then takes the frames
        step["time"] = True
    if method == "mean" and dtype in (None, "float32"):
        options.notes.append("for 32 bits ImageJ 1.53t omits the last slice and NaN; this does not")
    if method == "mean" or (method == "median" and dtype == "uint8"):
        step["dtype"] = SAME_TYPE
    elif method in ("median", "sum", "std") and dtype is None:
        kind = "8 bits" if method == "median" else "an RGB image"
        options.notes.append(f"for {kind} ImageJ's result has 8 bits, while this gives float32")
    return [step]


def _name(options: OptionString, state: State, projection: MacroImage) -> None:
    prefix = _PREFIXES[projection.pixels.steps[-1]["method"]]
    projection.titles = tuple(prefix + title for title in state.image.titles)
    projection.lut = state.image.lut
    projection.is_composite = state.image.is_composite and None
    state.has_stack = False


PROJECTION_COMMANDS = {
    "Z Project...": Command(
        _project,
        is_filter=False,
        covers_stack=always,
        new_title=f"^({'|'.join(_PREFIXES.values())})",
        range_after=RangeAfter.RESET,
        after=_name,
        may_be_unknown=("stop",),
    )
}
