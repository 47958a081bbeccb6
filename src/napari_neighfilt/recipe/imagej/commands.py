"""ImageJ's own filter commands as steps. docs/imagej.md has the measured differences."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

from ..steps import SAME_TYPE, Step
from .images import Lut, MacroImage
from .options import OptionString
from .report import Refusal
from .values import number_in


@dataclass
class State:
    """The settings made by earlier lines on which a command may depend."""

    black_background: bool | None = None  # None until the macro sets it
    iterations: int = 1
    count: int = 1
    pad_edges: bool = False
    has_stack: bool = False  # an earlier line treated the image as a stack
    scales_conversions: bool | None = True  # None if that is not known
    image: MacroImage = field(default_factory=MacroImage)  # the current one, before the command
    line: int = 0  # of the command
    # What the command tells of its `Filtering`.
    follows: tuple[int, ...] = ()
    overtakes: int = 0


class RangeAfter(Enum):
    """What a command does to the display range."""

    KEPT = auto()
    RESET = auto()
    CONVERTED = auto()  # reset if the type changes
    RESET_UNLESS_8_BITS = auto()
    SATURATED_UNLESS_8_BITS = auto()  # as by Enhance Contrast


def _says_stack(options: OptionString) -> bool:
    return options.flag("stack")


def always(options: OptionString) -> bool:
    return True


class Command(NamedTuple):
    """How to translate one ImageJ command."""

    steps: Callable[[OptionString, State], list[Step]]
    is_3d: bool = False  # it processes the whole stack even without the "stack" option
    follows_lut: bool = False  # an inverting LUT swaps what it treats as light and dark
    new_title: str = ""  # if it makes a new image: a regular expression for that image's title
    title_if_created: str = ""  # likewise, if only the option "create" makes one
    is_filter: bool = True  # it works on a neighbourhood
    covers_stack: Callable[[OptionString], bool] = _says_stack  # or else only the current plane
    range_after: RangeAfter = RangeAfter.KEPT
    # Sets more of the state of the image that it leaves.
    after: Callable[[OptionString, State, MacroImage], None] | None = None
    may_be_unknown: tuple[str, ...] = ()  # the options whose values it does not need


# Follows a threshold, since ImageJ's masks are 0 and 255.
TO_255: Step = {"filter": "arithmetic", "operation": "multiply", "value": 255, "dtype": "uint8"}
INVERT: Step = {"filter": "arithmetic", "operation": "invert"}
_GAUSSIAN_NOTE = "ImageJ rounds its sums differently, so a few pixels differ by 1"


def is_inverted(options: OptionString, state: State) -> bool:
    """Whether the image is known to have an inverting LUT, which swaps light and dark."""
    if state.image.lut is Lut.OF_MASK:
        options.notes.append(
            'light is taken to be 255, as it is in a mask made with "Black background"'
        )
    return state.image.lut is Lut.INVERTING


def _require_normal_lut(options: OptionString, state: State) -> None:
    if is_inverted(options, state):
        raise Refusal("the mask has an inverting LUT, which swaps light and dark for it")


def disk(radius: float) -> Step:
    """The arguments for ImageJ's circular window. Its smallest, at radius 0.5, has five pixels."""
    return {"radius": max(radius, 0.5), "footprint": "disk"}


def in_micrometres(size: float, options: OptionString) -> str:
    options.notes.append(
        "ImageJ takes this size in each image's own unit. Here it is in µm, so change the step's "
        "unit if your images have another; an image without calibration is refused"
    )
    return f"{size!r} µm"


def _rank(name: str, options: OptionString, state: State) -> list[Step]:
    return [{"filter": name, **disk(options.size("radius", 2))}]


def _mean(options: OptionString, state: State) -> list[Step]:
    options.notes.append("ImageJ rounds through float32, so a few 16-bit pixels differ by 1")
    return _rank("mean", options, state)


def _variance(options: OptionString, state: State) -> list[Step]:
    return [_rank("variance", options, state)[0] | {"dtype": SAME_TYPE}]


def _top_hat(options: OptionString, state: State) -> list[Step]:
    _require_normal_lut(options, state)
    window, light = disk(options.size("radius", 2)), options.flag("light")
    if options.flag("don't"):
        return [{"filter": "closing" if light else "opening", **window}]
    if not light:
        return [{"filter": "top_hat", **window}]
    options.notes.append(
        "the result is the inverse of ImageJ's: dark objects become bright on a background of 0, "
        "and any later step works on that"
    )
    return [{"filter": "top_hat", **window, "light": True}]


def _keep_range_of_opening(options: OptionString, state: State, result: MacroImage) -> None:
    """Top Hat sets the contrast only if it subtracts."""
    if options.flag("don't"):
        result.ranges = state.image.ranges


def _remove_outliers(options: OptionString, state: State) -> list[Step]:
    window, threshold = disk(options.size("radius", 2)), options.size("threshold", 50)
    which = options.choice("which", ("Bright", "Dark"), "Bright").lower()
    if is_inverted(options, state):
        which = "dark" if which == "bright" else "bright"
    return [{"filter": "remove_outliers", **window, "threshold": threshold, "which": which}]


def _remove_nans(options: OptionString, state: State) -> list[Step]:
    options.notes.append("of an even count of neighbours, ImageJ may take another middle value")
    return _rank("fill_nan", options, state)


def _gaussian(options: OptionString, state: State) -> list[Step]:
    # Before ImageJ 1.38, the option was radius = 2.5 × sigma.
    is_old = options.text("radius") is not None
    sigma = options.size("radius") / 2.5 if is_old else options.size("sigma", 2)
    size = in_micrometres(sigma, options) if options.flag("scaled") else sigma
    options.notes.append(_GAUSSIAN_NOTE)
    return [{"filter": "gaussian", "sigma": size, "method": "imagej"}]


def _unsharp_mask(options: OptionString, state: State) -> list[Step]:
    sigma, weight = options.size("radius", 1), options.size("mask", 0.6)
    if weight >= 1:
        raise Refusal("the mask's weight must be below 1")
    options.notes.append(_GAUSSIAN_NOTE)
    amount = float(f"{weight / (1 - weight):.12g}")
    return [{"filter": "unsharp_mask", "sigma": sigma, "amount": amount, "method": "imagej"}]


def _convolve(options: OptionString, state: State) -> list[Step]:
    text = options.text("text1")
    if text is None:
        raise Refusal("it has no kernel (text1=)")
    rows = [[_weight(word) for word in line.split()] for line in text.strip().split("\n")]
    if "\n" not in text:  # older macros list a square kernel on one line
        weights, side = rows[0], math.isqrt(len(rows[0])) or 1
        rows = [weights[first : first + side] for first in range(0, len(weights), side)]
    is_odd = len(rows) % 2 and len(rows[0]) % 2
    if not is_odd or len(set(map(len, rows))) > 1 or ("\n" not in text and len(rows) != side):
        raise Refusal("the kernel needs rows of one length, and an odd width and height")
    divisor = "auto" if options.flag("normalize") else 1
    return [{"filter": "correlate", "kernel": rows, "divisor": divisor}]


def _weight(word: str) -> float:
    weight = number_in(word)
    if weight is None:
        raise Refusal(f"{word[:20]!r} in the kernel is no number; ImageJ would take it as 0")
    return weight


def _subtract_background(options: OptionString, state: State) -> list[Step]:
    _require_normal_lut(options, state)
    step: Step = {"filter": "subtract_background", "radius": options.size("rolling", 50)}
    if options.flag("light") | options.flag("white"):
        step["light"] = True
    if options.flag("sliding"):
        step["method"] = "paraboloid"
        options.notes.append("the paraboloid may round to the next grey level")
    if options.flag("disable"):
        step["smooth"] = False
    if options.flag("create"):
        step["background"] = True
    if not options.flag("separate") and state.image.pixels.channels is None:
        options.notes.append(
            "of an RGB image ImageJ takes only the brightness, while here each colour is taken "
            "alone; other images are not affected"
        )
    return [step]


def _find_edges(options: OptionString, state: State) -> list[Step]:
    options.notes.append("ImageJ truncates where this rounds, so integers may be 1 higher")
    return [{"filter": "find_edges"}]


def _fixed(step: Step, options: OptionString, state: State) -> list[Step]:
    return [step]


def depth_first(x: float, y: float, z: float) -> list[float]:
    """Sizes in NumPy's order of axes. A z of 0 is left out, so that the step also runs in 2D."""
    return [z, y, x] if z else [y, x]


def _rank_3d(name: str, options: OptionString, state: State) -> list[Step]:
    radius = depth_first(*(options.size(axis, 2) for axis in "xyz"))
    if len(radius) == 3:
        options.notes.append("in a time-lapse ImageJ's window reaches into the next time point")
    if name == "variance":
        options.notes.append("ImageJ divides by n - 1 in 3D, and this by the window's n pixels")
    return [{"filter": name, "radius": radius, "footprint": "ellipsoid", "mode": "shrink"}]


def _gaussian_3d(options: OptionString, state: State) -> list[Step]:
    options.notes.append(_GAUSSIAN_NOTE)
    sigma = depth_first(*(options.size(axis, 2) for axis in "xyz"))
    return [{"filter": "gaussian", "sigma": sigma, "method": "imagej"}]


_SHARPEN = {"kernel": [[-1, -1, -1], [-1, 12, -1], [-1, -1, -1]], "divisor": 4}
FILTER_COMMANDS = {
    "Mean...": Command(_mean),
    "Median...": Command(partial(_rank, "median")),
    "Minimum...": Command(partial(_rank, "minimum")),
    "Maximum...": Command(partial(_rank, "maximum")),
    "Variance...": Command(_variance, range_after=RangeAfter.SATURATED_UNLESS_8_BITS),
    "Top Hat...": Command(
        _top_hat,
        follows_lut=True,
        range_after=RangeAfter.SATURATED_UNLESS_8_BITS,
        after=_keep_range_of_opening,
    ),
    "Remove Outliers...": Command(_remove_outliers, follows_lut=True),
    "Remove NaNs...": Command(_remove_nans),
    "Gaussian Blur...": Command(_gaussian),
    "Unsharp Mask...": Command(_unsharp_mask),
    "Convolve...": Command(_convolve, range_after=RangeAfter.RESET),
    "Subtract Background...": Command(
        _subtract_background, follows_lut=True, range_after=RangeAfter.RESET
    ),
    "Find Edges": Command(_find_edges),
    "Despeckle": Command(partial(_fixed, {"filter": "median", "radius": 1})),
    "Smooth": Command(partial(_fixed, {"filter": "mean", "radius": 1})),
    "Sharpen": Command(partial(_fixed, {"filter": "correlate", **_SHARPEN})),
    "Gaussian Blur 3D...": Command(_gaussian_3d, is_3d=True),
    **{
        f"{name.title()} 3D...": Command(
            partial(_rank_3d, name), is_3d=True, range_after=RangeAfter.RESET
        )
        for name in ("mean", "median", "minimum", "maximum", "variance")
    },
}
