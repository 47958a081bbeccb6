"""Steps that change each pixel's value by itself: rescaling and arithmetic."""

from collections.abc import Mapping
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import level_cautions
from .calling import call
from .checking import check_limits
from .declaration import ADJUST, declare
from .parameters import PER_PLANE, Parameter, level
from .plans import intensity as plans
from .shared_options import Options

_MOST_GAMMA = 100
_SATURATED = Parameter(
    "saturated",
    "Saturated",
    "number",
    "The percentage of pixels that the measured limits leave outside, half at each end.",
    "percent",
    (0, 100),
    usual=(0, 5),
)
_IMAGEJ = Parameter(
    "imagej",
    "As ImageJ's Type",
    "flag",
    "Convert as Image ▸ Type does, which leaves the values alone if the new type can hold them.",
    advanced=True,
)
_OPERATION = Parameter(
    "operation",
    "Operation",
    "choice",
    "As in ImageJ, minimum raises the pixels below the value, and maximum lowers those above it.",
    choices=tuple(plans.FORMULAS),
    first_try="add",
)
_VALUE = Parameter(
    "value",
    "Value",
    "number",
    "The number to add, multiply by and so on, or gamma's exponent.",
    optional=True,
)


@declare(
    "Rescale",
    plans.rescale,
    level("low", "The value that becomes black. By default it is measured."),
    level("high", "The value that becomes white. By default it is measured."),
    _SATURATED,
    PER_PLANE,
    _IMAGEJ,
    mode=None,
    measures=plans.automatic_limits,
    words_figures=plans.words,
    checks=check_limits,
    purpose=ADJUST,
    cautions=(level_cautions.idle_rescale,),
    also_called=(
        *("8-bit", "16-bit", "Type", "Enhance Contrast", "Normalize", "Apply LUT", "Stretch"),
        *("rescale_intensity", "img_as_ubyte"),
    ),
)
def rescale(
    image: ArrayLike,
    low: float | None = None,
    high: float | None = None,
    *,
    saturated: float = 0,
    per_plane: bool = False,
    imagej: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Stretch a range of values over the whole range of the result's type, or 0 to 1 for floats.

    (image − low) / (high − low), clipped to 0…1 and scaled to the type. If the two limits are
    equal, values are only clipped. Colours share their limits.

    Parameters
    ----------
    image : array
        Of any real type. `channel_axis`, `rgb`, `dtype` and `out` work as for the filters.
    low, high : float, optional
        One that is left out is measured in each channel's whole stack, without NaN and infinities.
    saturated : float
        The percentage of pixels that measured limits leave outside, half at each end.
    per_plane : bool
        Measure each plane alone. `axes` says which two or three axes are measured together.
    imagej : bool
        Convert as ImageJ's Image ▸ Type does. Values stay as they are if `dtype` is a float or
        holds them all, and integers become 8 bits by the factor 256 / (high − low + 1).

    Examples
    --------
    >>> rescale([100, 150, 300], dtype="uint8").tolist()
    [0, 64, 255]
    """
    return call(
        "rescale",
        image,
        options,
        low=low,
        high=high,
        saturated=saturated,
        per_plane=per_plane,
        imagej=imagej,
    )


def _check_arithmetic(arguments: Mapping[str, Any]) -> None:
    operation, value = arguments["operation"], arguments["value"]
    if value is None and operation in plans.WITH_VALUE:
        raise ValueError(f"{operation} needs a value")
    if operation == "divide" and value == 0:
        raise ValueError("cannot divide by 0; give another value")
    if operation == "gamma" and not 0 < value <= _MOST_GAMMA:
        raise ValueError(f"gamma's value must be above 0 and at most {_MOST_GAMMA}, got {value}")
    check_limits(arguments)


def _keeps_levels(arguments: Mapping[str, Any]) -> bool:
    operation, value = arguments.get("operation"), arguments.get("value")
    return operation in ("minimum", "maximum") or (operation, value) in level_cautions.IDLE


@declare(
    "Arithmetic",
    plans.arithmetic,
    _OPERATION,
    _VALUE,
    level("low", "The least value of the range for invert and gamma.", advanced=True),
    level("high", "The greatest value of the range for invert, gamma and log.", advanced=True),
    mode=None,
    measures=plans.automatic_range,
    words_figures=plans.words,
    checks=_check_arithmetic,
    keeps_levels_if=_keeps_levels,
    purpose=ADJUST,
    cautions=(level_cautions.idle_arithmetic,),
    also_called=(
        *("Math", "Add", "Subtract", "Multiply", "Divide", "Gamma", "Square Root", "Log", "Abs"),
        *("Invert", "Clip", "32-bit", "astype", "adjust_gamma"),
    ),
)
def arithmetic(
    image: ArrayLike,
    operation: str,
    value: float | None = None,
    *,
    low: float | None = None,
    high: float | None = None,
    **options: Unpack[Options],
) -> Any:
    """Add, multiply, invert or otherwise change each pixel, as ImageJ's Process ▸ Math does.

    The result is rounded and clipped once, to the image's type or `dtype`. So adding 0 is a plain
    change of type.

    Parameters
    ----------
    image : array
        Of any real type. `channel_axis`, `rgb`, `dtype` and `out` work as for the filters.
    operation : str
        With a value: "add", "subtract", "multiply", "divide", "gamma" (a power), "minimum" (the
        least value of the result) and "maximum" (its greatest). Without: "square", "sqrt", "log",
        "abs" and "invert". Roots and powers of negative pixels are 0.
    value : float, optional
    low, high : float, optional
        The range that "invert" reverses: by default that of an integer type, and for floats that of
        each channel's values. From integers to integers, "gamma" and "log" are scaled to keep this
        range, which is then 0…255 for uint8, and otherwise that of each channel's values.

    Examples
    --------
    >>> arithmetic([10, 100, 200], "multiply", 1.5, dtype="uint8").tolist()
    [15, 150, 255]
    """
    return call("arithmetic", image, options, operation=operation, value=value, low=low, high=high)
