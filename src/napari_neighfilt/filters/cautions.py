"""The settings that give a useless result, and what to tell the user about each.

A *rule* looks at a `Situation`. It returns None if all is well, a `Caution` if not, or a
`PixelCheck` if that depends on the grey levels. The first rules here hold for every filter; a
filter lists others in its declaration. Ordinary use must pass them all. A text holds no figure that
differs from plane to plane, so that a file's repeated warnings collapse into one.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.arrays import thinned
from ..engine.cautions import SAMPLE, Caution, PixelCheck
from ..engine.task import Task
from .parameters import MAX_RADIUS

if TYPE_CHECKING:
    from .declaration import Filter

# Below this sigma, SciPy's second derivative of a flat image exceeds 0.5 % of its level.
LEAST_SIGMA_TO_DERIVE = 0.7
_LEAST_SIGMA_TO_BLUR = 0.25  # a neighbour then weighs 0.03 % of the centre
_FEWEST_TO_JUDGE = 1000  # pixels
_LARGE_BLOCK = 2**28  # pixels; a gigabyte of float32


@dataclass(frozen=True)
class Situation:
    """A filter with its checked arguments, prepared for an image of the type `dtype`."""

    declared: "Filter"
    arguments: Mapping[str, Any]
    dtype: np.dtype
    task: Task

    def caution(self, text: str, **cure: Any) -> Caution:
        return Caution(f"{self.declared.name}: {text}", cure)

    @property
    def spanned(self) -> list[int]:
        """The axes along which the window holds more than one pixel of the image."""
        task = self.task
        return [axis for axis in task.axes if sum(task.margins[axis]) and task.shape[axis] > 1]

    def per_axis(self, name: str) -> np.ndarray:
        """An argument with a value for each of the window's axes."""
        return np.broadcast_to(self.arguments[name], len(self.task.axes))


Rule = Callable[[Situation], Caution | PixelCheck | None]


def add_cautions(case: Situation) -> None:
    """Give the case's task what the rules find."""
    for rule in (*_FOR_EVERY_FILTER, *case.declared.cautions):
        found = rule(case)
        if isinstance(found, Caution):
            case.task.cautions.append(found)
        elif found is not None:
            case.task.pixel_checks.append(found)
    if case.declared.has_window and not case.task.cautions:
        case.task.result_check = partial(_erased, case)
    elif not case.task.cautions:
        case.task.result_check = partial(_flattened, case)


# For every filter


def _window_of_one_pixel(case: Situation) -> Caution | None:
    declared, task, arguments = case.declared, case.task, case.arguments
    sizes = [each.name for each in declared.parameters if each.kind == "size"]
    if not sizes or declared.planar or math.prod(task.shape) == 1:
        return None
    is_gaussian = sizes[0] == "sigma" and declared.smooths and not np.any(arguments.get("order"))
    is_faint = is_gaussian and np.max(arguments["sigma"]) < _LEAST_SIGMA_TO_BLUR
    if (case.spanned and not is_faint) or (sizes[0] == "sigma" and arguments.get("normalise")):
        return None
    keeps = declared.smooths and not arguments.get("combine")
    size = arguments.get("size") or arguments[sizes[0]]
    if keeps and isinstance(size, tuple) and set(size) == {1 if arguments.get("size") else 0}:
        return None  # each axis was switched off on purpose
    effect = "the image stays as it is" if keeps else "nothing of the image is left"
    if any(map(sum, task.margins)) and not case.spanned:
        return case.caution(
            f"the image is one pixel long along the window's axes, so {effect}; choose other axes"
        )
    return case.caution(
        f"the window is in effect a single pixel, so {effect}; give a larger {sizes[0]}"
    )


def _border_takes_all(case: Situation) -> Caution | None:
    task, mode = case.task, case.arguments.get("mode")
    if mode != "keep" or all(sum(m) < n for m, n in zip(task.margins, task.shape, strict=True)):
        return None
    return case.caution(
        "the window is larger than the image, so mode 'keep' leaves every pixel as it is; "
        "use a smaller window or another mode"
    )


def _ratio_in_integers(case: Situation) -> Caution | None:
    if case.arguments.get("combine") != "divide" or case.task.dtype.kind == "f":
        return None
    return case.caution("the ratios lie near 1, and an integer type rounds them; use float32")


def _type_too_narrow(case: Situation) -> PixelCheck | None:
    result, declared = case.task.dtype, case.declared
    keeps_levels = declared.keeps_levels_with(case.arguments)
    if result.kind not in "iu" or np.can_cast(case.dtype, result) or not keeps_levels:
        return None

    def check(sample: np.ndarray) -> Caution | None:
        if np.median(sample) > np.iinfo(result).max:
            fate = "most pixels are clipped to its greatest value"
        elif np.ptp(sample) < 2 and (sample != np.rint(sample)).any():
            fate = "the image is rounded to one or two grey levels"
        else:
            return None
        return case.caution(
            f"values are never rescaled, so in {result.name} {fate}; keep the image's type, "
            "or use rescale"
        )

    return check


def _block_too_large(case: Situation) -> Caution | None:
    task = case.task
    if not task.grid or math.prod(map(min, task.grid, task.shape)) <= _LARGE_BLOCK:
        return None
    cure = "use method='ball'" if case.arguments["method"] == "paraboloid" else "use another method"
    return case.caution(
        "this method computes a very large part of the image in one piece, which takes gigabytes "
        f"of memory even if the image is lazy; {cure}"
    )


def _erased(case: Situation, before: np.ndarray, after: np.ndarray) -> Caution | None:
    """Scattered NaN can spread over all of an image, and sparse photons can vanish."""
    before, after = thinned(before, SAMPLE), thinned(after, SAMPLE)
    if after.size < _FEWEST_TO_JUDGE:
        return None
    if after.dtype.kind == "f" and (lost := np.count_nonzero(np.isnan(after))) > after.size / 2:
        if not 0 < 4 * np.count_nonzero(np.isnan(before)) < lost:
            return None
        return case.caution(
            "each NaN spreads over a whole window, so most of the result is NaN; "
            "use nan_policy='omit', or fill_nan first"
        )
    arguments = case.arguments
    if not case.declared.smooths or arguments.get("combine") or before.min() < 0:
        return None
    if np.count_nonzero(before) < before.size / 200 or np.count_nonzero(after) > after.size / 20:
        return None
    if after.sum(dtype=float) > before.sum(dtype=float) / 10:
        return None
    if not case.declared.for_masks:
        cause = "most pixels of each window are 0; for sparse counts use gaussian or mean, "
        cause += "with float32 as the result's type"
    elif arguments["mode"] == "constant":
        cause = "the window reaches the border, which is 0; use another mode or a smaller window"
    elif arguments.get("each_label"):
        cause = "the labels are narrower than the window; check that the values are labels"
    else:  # an erosion is meant to remove thin objects
        return None
    return case.caution(f"nearly all of the result is 0, since {cause}")


def _flattened(case: Situation, before: np.ndarray, after: np.ndarray) -> Caution | None:
    """A step without a window may make all pixels alike. In a part of an image that is ordinary."""
    if after.shape != case.task.result_shape or after.size < _FEWEST_TO_JUDGE:
        return None
    value, middle = after.item(0), after[tuple(n // 2 for n in after.shape[:-1])]
    if np.count_nonzero(middle != value):
        return None
    is_flat = (after if value is True else after == value).all() if value else not after.any()
    if not is_flat or not np.fmin.reduce(before, None) < np.fmax.reduce(before, None):
        return None
    if case.declared.gives_mask:
        fate, cure = (
            f"the mask is {'full' if value else 'empty'}",
            "use other limits or another method",
        )
    else:
        fate, cure = f"every pixel becomes {value:g}", "use other settings or another type"
    return case.caution(f"{fate}; {cure}")


_FOR_EVERY_FILTER: tuple[Rule, ...] = (
    _window_of_one_pixel,
    _border_takes_all,
    _ratio_in_integers,
    _type_too_narrow,
    _block_too_large,
)


# For the filters that list them


def ends_outweigh(case: Situation) -> Caution | None:
    """For a pixel that is compared with a window that lies mainly along one axis.

    At that axis's ends, most borders make the pixel itself half of its window, or more.
    """
    declared, arguments, task = case.declared, case.arguments, case.task
    compares = arguments.get("combine") or declared.gives_mask or "threshold" in arguments
    if not (compares and case.spanned) or arguments.get("q", 50) < 50:
        return None
    axis, *others = sorted(case.spanned, key=lambda each: -task.reach[each])
    if arguments.get("method") in ("midgrey", "bernsen") or (
        others and task.reach[axis] < 4 * task.reach[others[0]]
    ):
        return None
    mode = arguments["mode"]
    if not (mode in ("nearest", "keep") or (mode == "reflect" and task.reach[axis] == 1)):
        return None
    # Along a plane's row or column only a line at each edge suffers, so widgets leave that alone.
    in_plane = axis >= len(task.shape) - 2 - (task.colour_axis is not None)
    ends = "pixel of each line" if in_plane else "frame"
    return case.caution(
        f"with the border {mode!r}, the first and last {ends} are compared mostly with themselves, "
        "so what happens there is weakened or lost; use mode='mirror'",
        **({} if in_plane else {"mode": "mirror"}),
    )


def subtracts_too_much(case: Situation) -> Caution | None:
    """For a filter whose result is never below the image."""
    if case.arguments.get("q", 100) < 100:
        return None
    if case.arguments.get("combine") != "subtract" or case.task.dtype.kind not in "ub":
        return None
    return case.caution(
        "image − filtered is never above 0, and an unsigned type clips it to 0; use float32",
        dtype="float32",
    )


def growing_labels(case: Situation) -> PixelCheck | None:
    """For a filter that grows labels."""
    if not (case.arguments.get("as_mask") or case.arguments.get("each_label")):
        return None

    def check(sample: np.ndarray) -> Caution | None:
        if case.arguments.get("each_label"):
            if sample.size < _FEWEST_TO_JUDGE or not sample.all():
                return None
            return case.caution(
                "labels grow only into pixels of 0, and there are next to none; "
                "for grey levels leave each_label off"
            )
        if len(np.unique(sample[sample != 0])) < 2:
            return None
        return case.caution(
            "with as_mask, the higher number wins wherever two labels grow into the same pixels; "
            "use each_label=True to give those to the nearest"
        )

    return check


def coarse_derivative(case: Situation) -> Caution | None:
    """For SciPy's derivatives of the Gaussian: `gaussian` with an order, and the Laplacian."""
    arguments = case.arguments
    if arguments.get("normalise"):
        return None
    is_laplacian = "normalise" in arguments
    sigmas, orders = case.per_axis("sigma"), 2 if is_laplacian else case.per_axis("order")
    least = np.choose(orders, [0, 0.5, LEAST_SIGMA_TO_DERIVE])
    if not is_laplacian and ((sigmas == 0) & (orders > 0)).any():
        return case.caution(
            "no derivative is taken along an axis whose sigma is 0; give it a sigma"
        )
    reaches = np.take(case.task.reach, case.task.axes)
    if not is_laplacian and ((orders == 2) & (reaches < 3 * sigmas)).any():
        return case.caution(
            "the window cuts the second derivative's weights short, so the result follows the "
            "image's brightness; leave truncate and radius at their defaults"
        )
    if not ((sigmas > 0) & (sigmas < least)).any():
        return None
    cause = "a sigma is too small for the pixels, so SciPy's weights are no longer a derivative's"
    if is_laplacian:
        return case.caution(
            f"{cause} and the result follows the image's brightness; use normalise=True",
            normalise=True,
        )
    return case.caution(f"{cause}; give at least {LEAST_SIGMA_TO_DERIVE} pixels along that axis")


def equal_blurs(case: Situation) -> Caution | None:
    if case.arguments["high_sigma"] is None or not case.spanned:
        return None
    if (case.per_axis("sigma") != case.per_axis("high_sigma")).any():
        return None
    return case.caution("the two sigmas are equal, so the result is 0; give a larger high_sigma")


def idle_at_zero(name: str, whole_levels: bool = False) -> Rule:
    """The rule for a parameter at whose 0 nothing changes.

    With `whole_levels`, any value below 1 counts as 0 in an integer image.
    """

    def rule(case: Situation) -> Caution | None:
        value = case.arguments[name]
        if value is None or case.arguments.get("min_count"):
            return None
        if value != 0 and not (whole_levels and case.dtype.kind != "f" and value < 1):
            return None
        return case.caution(
            f"with a {name} of {value:g} the image stays as it is; give a larger one"
        )

    return rule


def beyond_the_levels(name: str, effect: str) -> Rule:
    """The rule for a parameter in grey levels that suits 8 bits, but not floats from 0 to 1."""

    def rule(case: Situation) -> PixelCheck | None:
        value = float(np.abs(case.arguments[name] or 0).min())
        (parameter,) = (each for each in case.declared.parameters if each.name == name)
        is_unused = parameter.methods and case.arguments["method"] not in parameter.methods
        is_percentage = case.arguments.get("kind") == "salt_and_pepper"
        exceeds_type = case.dtype.kind in "iu" and value >= np.iinfo(case.dtype).max
        # An integer image may be dim, with hot pixels that a sample would miss.
        if not value or is_unused or is_percentage or not (case.dtype.kind == "f" or exceeds_type):
            return None

        def check(sample: np.ndarray) -> Caution | None:
            if value <= 4 * max(np.ptp(sample), np.abs(sample).max()):
                return None
            return case.caution(
                f"the {name} of {value:g} grey levels is far above all of the image's values, "
                f"so {effect}; give one on the scale of those values"
            )

        return check

    return rule


def range_of_the_type(case: Situation) -> PixelCheck | None:
    """Sauvola's and Phansalkar's default `r` takes the values to fill the range of their type."""
    arguments, is_float = case.arguments, case.dtype.kind == "f"
    if arguments["method"] not in ("sauvola", "phansalkar") or arguments["r"] is not None:
        return None
    assumed = 1 if case.dtype.kind in "fb" else int(np.iinfo(case.dtype).max)

    def check(sample: np.ndarray) -> Caution | None:
        top = float(sample.max())
        if top <= 0 or assumed / 8 <= top <= 4 * assumed or (case.dtype.itemsize == 1):
            return None
        half = 2.0 ** math.ceil(math.log2(top)) / 2
        return case.caution(
            f"the default r assumes values from 0 to {assumed:,}, and this image's are far "
            f"{'larger' if is_float and top > 1 else 'smaller'}; give r, half of their range, "
            "such as 128 for 8 bits or 2048 for 12",
            r=half,
        )

    return check


def ball_too_sharp(case: Situation) -> PixelCheck | None:
    """The ball's height is in grey levels, so on a range of 1 it follows every object."""
    if case.dtype.kind != "f":
        return None
    radius = float(np.max(case.arguments["radius"]))

    def check(sample: np.ndarray) -> Caution | None:
        span = float(np.ptp(sample))
        if span > 4 or radius * span > 200:
            return None
        # The paraboloid of radius r on this image is that of radius r × span / 255 on 8 bits.
        equal = min(radius * 255 / span, MAX_RADIUS)
        return case.caution(
            "the shape's height counts in grey levels, and this image spans only a few, so it "
            "rises into the objects and erases them; use the paraboloid with a radius of "
            f"thousands, up to {MAX_RADIUS:,}, or top_hat",
            method="paraboloid",
            radius=float(f"{equal:.1g}"),
        )

    return check


def kernel_saturates(case: Situation) -> Caution | PixelCheck | None:
    arguments, result = case.arguments, case.task.dtype
    if not np.any(arguments["kernel"]):
        return case.caution("all weights are 0, so nothing of the image is left")
    if result.kind not in "iu" or arguments["divisor"] == "auto" or arguments["combine"]:
        return None
    gain = float(np.sum(arguments["kernel"])) / arguments["divisor"]
    if gain <= 1.5:
        return None

    def check(sample: np.ndarray) -> Caution | None:
        if gain * np.quantile(sample, 0.1) + arguments["offset"] <= np.iinfo(result).max:
            return None
        return case.caution(
            f"the weights add up to {gain:g}, so nearly all pixels are clipped to the greatest "
            f"{result.name}; use divisor='auto' or float32"
        )

    return check
