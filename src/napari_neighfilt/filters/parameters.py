"""What a filter's parameter is, how its values are checked, and the ones that filters share."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..engine.borders import MODES
from ..engine.noise_model import NoiseModel

MAX_RADIUS = 10_000
MAX_SIGMA = 2_500
MAX_NUMBERS = 64
MAX_WINDOW = 4_200_000  # pixels in a kernel, or in a window that is not summed axis by axis

_MOST_AXES = 64  # NumPy's limit
ROUND = ("disk", "ellipsoid")  # the footprints whose radius may be a fraction
Kind = Literal[
    "size", "number", "numbers", "integer", "choice", "flag", "footprint", "kernel", "noise"
]
Unit = Literal["", "pixels", "levels", "levels²", "percent"]


@dataclass(frozen=True)
class Parameter:
    """One argument of a filter.

    A "size" is one number or one per axis, a "footprint" one of `choices` or a boolean array,
    and a "kernel" an array of weights. A "number" also accepts the words in `choices`.
    "numbers" are a list of one or more, which has nothing to do with axes.
    "noise" is a `NoiseModel` as a dictionary. The unit "levels" is the image's grey levels.
    """

    name: str
    label: str
    kind: Kind
    help: str
    unit: Unit = ""
    limits: tuple[float, float] = (-math.inf, math.inf)
    usual: tuple[float, float] | None = None  # a slider's range, unless the image decides it
    choices: tuple[str, ...] = ()
    optional: bool = False  # None is allowed, and stands for an automatic value
    advanced: bool = False  # seldom needed, so a widget hides it at first
    symbol: str = ""  # stands for the name where room is short, as in a layer's name
    whole_pixels: bool = False  # a size that is a whole number, unless the footprint is round
    isotropic: bool = False  # a size that must be the same along all of the window's axes
    methods: tuple[str, ...] = ()  # it matters only for these values of `method`; () for all
    any_float: bool = False  # NaN and the infinities are values too
    per_axis: bool = False  # an integer that, like any size, may be given for each axis
    per_colour: bool = False  # a number that may be given for each of R, G, B and alpha
    per_scale: bool = False  # a number that may be given for each of the filter's `scales`
    tries: tuple[float, ...] = ()  # the values that Suggest tries, if the kind does not say
    first_try: Any = None  # the value that Suggest starts from, if not the default
    default: Any = None  # `declare` copies it from the function's signature

    def check(self, value: Any) -> Any:
        """Return `value` in its plain form, or raise an error that says what would work."""
        if value is None and self.optional:
            return None
        if self.kind == "choice" or (self.choices and isinstance(value, str)):
            return self._choice(value)
        if self.kind == "flag":
            if not isinstance(value, bool | np.bool_):
                raise TypeError(f"{self.name} must be True or False, got {reprlib.repr(value)}")
            return bool(value)
        if self.kind == "noise":
            return NoiseModel.from_dict(value).to_dict()
        if self.kind in ("footprint", "kernel"):
            return self._array(value)
        is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
        if self.kind == "numbers" or (self.per_scale and is_list):
            return self._numbers(value)
        if self.whole_pixels and isinstance(value, np.ndarray) and value.ndim > 1:
            raise TypeError(
                f"{self.name} must be a number, got an array of shape {value.shape}; "
                "a window of your own goes in footprint=, where a filter has that"
            )
        if isinstance(value, np.ndarray) and value.size <= _MOST_AXES:
            value = value.tolist()
        if not isinstance(value, list | tuple) or not (self.spans_axes or self.per_colour):
            return self._number(value)
        if self.per_colour and len(value) not in (3, 4):
            raise ValueError(
                f"{self.name} must be one number, or one for each of 3 or 4 colours, "
                f"got {reprlib.repr(value)}"
            )
        if not 1 <= len(value) <= _MOST_AXES:
            raise ValueError(
                f"{self.name} must be one number, or one for each axis, got {reprlib.repr(value)}"
            )
        return tuple(self._number(each) for each in value)

    @property
    def spans_axes(self) -> bool:
        """Whether a sequence of values means one for each axis."""
        return self.kind == "size" or self.per_axis

    def takes_fractions(self, footprint: Any) -> bool:
        """Whether a size other than a whole number of pixels means something in this footprint."""
        return not self.whole_pixels or (isinstance(footprint, str) and footprint in ROUND)

    def _choice(self, value: Any) -> str:
        if isinstance(value, str) and value in self.choices:
            return value
        allowed = ", ".join(map(repr, self.choices))
        other = {"number": " or a number", "footprint": " or a boolean array"}.get(self.kind, "")
        raise (ValueError if isinstance(value, str) else TypeError)(
            f"{self.name} must be one of {allowed}{other}, got {reprlib.repr(value)}"
            + nearest(value, self.choices)
        )

    def _number(self, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise TypeError(f"{self.name} must be a number, got {reprlib.repr(value)}")
        whole = isinstance(value, numbers.Integral) and abs(int(value)) < 2**64
        try:
            number = int(value) if whole else float(value)  # type: ignore[call-overload]
        except OverflowError:
            raise ValueError(f"{self.name} must be below 1e308, got a larger number") from None
        if self.any_float:
            return number
        low, high = self.limits
        # A threshold of infinity is one that nothing exceeds.
        no_threshold = number == high and self.unit.startswith("levels") and low == 0
        if not ((math.isfinite(number) or no_threshold) and low <= number <= high):
            span = f" from {low} to {high}" if high < math.inf else f" of at least {low}"
            wanted = "a finite number" + (span if low > -math.inf else "")
            raise ValueError(f"{self.name} must be {wanted}, got {number}")
        if self.kind == "integer":
            if number != int(number):
                raise ValueError(f"{self.name} must be a whole number, got {number}")
            return int(number)
        return number

    def _numbers(self, value: Any) -> list[float]:
        listed = value.tolist() if isinstance(value, np.ndarray) else value
        listed = listed if isinstance(listed, list | tuple | range) else [listed]
        if not 1 <= len(listed) <= MAX_NUMBERS:
            raise ValueError(
                f"{self.name} must hold 1 to {MAX_NUMBERS} numbers, got {reprlib.repr(value)}"
            )
        return [self._number(each) for each in listed]

    def _array(self, value: Any) -> np.ndarray:
        name = self.name
        try:
            array = np.asarray(value)
        except ValueError:
            raise ValueError(f"{name} has rows of different lengths; make them equal") from None
        if array.dtype.kind not in "biuf":
            hint = "; nf.kernels.parse reads text" if isinstance(value, str) else ""
            raise TypeError(
                f"{name} must be an array of real numbers, got {reprlib.repr(value)}{hint}"
            )
        if not 1 <= array.ndim <= 3 or not array.size:
            raise ValueError(
                f"{name} must have 1 to 3 dimensions and not be empty, got shape {array.shape}"
            )
        if array.size > MAX_WINDOW or max(array.shape) > 2 * MAX_RADIUS + 1:
            raise ValueError(
                f"{name} may hold at most {MAX_WINDOW} entries, {2 * MAX_RADIUS + 1} a side, "
                f"got shape {array.shape}"
            )
        if self.kind == "kernel":
            if not np.isfinite(array).all():
                raise ValueError(f"{name} must hold finite numbers, got NaN or infinity")
            return array.astype(np.float64)
        if not ((array == 0) | (array == 1)).all() or not array.any():
            raise ValueError(f"{name} must hold only True and False, and at least one True")
        return array.astype(bool)


# What other libraries call our parameters and choices.
_SYNONYMS = {
    "axis": "axes",
    "output": "out",
    "weights": "kernel",
    "structure": "footprint",
    "selem": "footprint",
    "percentile": "q",
    "sigmas": "scales",
    "low_sigma": "sigma",
    "black_ridges": "dark",
    "block_size": "size",
    "window_size": "size",
    "rolling": "radius",
    "create": "background",
    "sliding": "paraboloid",
    "sato": "tubeness",
    "edge": "nearest",
    "replicate": "nearest",
    "symmetric": "reflect",
    "grid-mirror": "reflect",
    "grid-wrap": "wrap",
    "grid-constant": "constant",
    "circle": "disk",
    "ball": "ellipsoid",
    "sphere": "ellipsoid",
    "square": "box",
    "cube": "box",
    "erosion": "minimum",
    "dilation": "maximum",
    "rolling_ball": "subtract_background",
    "sobel": "find_edges",
    "average": "mean",
    "avg": "mean",
    "sd": "std",
    "max": "maximum",
    "min": "minimum",
    "maximum": "max",
    "minimum": "min",
}


def meant(name: object, known: Iterable[str]) -> str | None:
    """The known name that `name` misspells or stands for, if there is one."""
    word, known = str(name)[:100].strip().lower(), list(known)
    close = [_SYNONYMS[word]] if _SYNONYMS.get(word) in known else []
    close = close or difflib.get_close_matches(word, known, n=1, cutoff=0.75)
    close = close or [each for each in known if word.startswith(each + "_")]  # median_filter
    return close[0] if close else None


def nearest(name: object, known: Iterable[str]) -> str:
    """A hint at the name that was `meant`, to end an error message with; or ""."""
    close = meant(name, known)
    return f"; did you mean {close!r}?" if close else ""


def level(name: str, help: str, advanced: bool = False) -> Parameter:
    """A grey level that may be left out."""
    return Parameter(name, name.title(), "number", help, "levels", optional=True, advanced=advanced)


RADIUS = Parameter(
    "radius",
    "Radius",
    "size",
    "How far the window reaches from its centre. A box is 2 × radius + 1 wide; "
    "0 leaves an axis alone.",
    "pixels",
    (0, MAX_RADIUS),
    usual=(0, 25),
    symbol="r",
    whole_pixels=True,
)
SIGMA = Parameter(
    "sigma",
    "Sigma",
    "size",
    "The Gaussian's standard deviation; 0 leaves an axis alone.",
    "pixels",
    (0, MAX_SIGMA),
    usual=(0, 20),
    symbol="σ",
    tries=tuple(float(f"{1.12**i:.2g}") for i in range(-11, 20)),
)
FOOTPRINT = Parameter(
    "footprint",
    "Footprint",
    "footprint",
    "The window's shape. Disk is ImageJ's 2D window and ellipsoid its 3D one.",
    choices=("box", "disk", "cross", "ellipsoid", "diamond", "octagon"),
)
MODE = Parameter(
    "mode",
    "Border",
    "choice",
    "What happens where the window reaches past the image's edge. ImageJ uses nearest.",
    choices=MODES,
    advanced=True,
    default="nearest",
)
CVAL = Parameter(
    "cval",
    "Border value",
    "number",
    "The value beyond the edge when the border is constant.",
    "levels",
    advanced=True,
    any_float=True,
    per_colour=True,
    default=0,
)
NAN_POLICY = Parameter(
    "nan_policy",
    "NaN pixels",
    "choice",
    "Propagate: a window with a NaN gives NaN. Omit: NaN neighbours are left out.",
    choices=("propagate", "omit"),
    advanced=True,
    default="propagate",
)
SIZE = Parameter(
    "size",
    "Size",
    "integer",
    "The box's sides, in place of a radius. They may be even; 1 leaves an axis alone.",
    "pixels",
    (1, 2 * MAX_RADIUS + 1),
    usual=(1, 51),
    optional=True,
    advanced=True,
    per_axis=True,
)
COMBINE = Parameter(
    "combine",
    "Result",
    "choice",
    "Subtract gives image − filtered, and divide gives image ÷ filtered. Either takes out a "
    "background.",
    choices=("subtract", "divide"),
    optional=True,
)
EACH_LABEL = Parameter(
    "each_label",
    "Values are labels",
    "flag",
    "Treat each value but 0 as an object of its own, which no other object overwrites.",
    default=False,
)
AS_MASK = Parameter(
    "as_mask",
    "All labels as one mask",
    "flag",
    "Filter the outline of all labels together, and ignore where they touch. Where they grow "
    "into one gap, the higher number wins.",
    advanced=True,
    default=False,
)
PER_PLANE = Parameter(
    "per_plane",
    "Each plane alone",
    "flag",
    "Measure each plane by itself, rather than the channel's whole stack.",
)
SEED = Parameter(
    "seed",
    "Seed",
    "integer",
    "The same seed gives the same result.",
    limits=(0, 2**64 - 1),
    usual=(0, 100),
)
