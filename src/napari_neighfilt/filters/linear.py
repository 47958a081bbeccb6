"""Weighted sums: the Gaussian, and correlation and convolution with any kernel."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import PerAxis, declare
from .parameters import RADIUS, SIGMA, Parameter
from .plans import gaussian as gaussian_plans
from .plans import linear
from .shared_options import Options

_GAUSSIAN = (
    SIGMA,
    Parameter(
        "order",
        "Derivative",
        "integer",
        "0 blurs. 1 and 2 give the first and second derivative of the blurred image.",
        limits=(0, 2),
        usual=(0, 2),
        advanced=True,
        per_axis=True,
    ),
    Parameter(
        "truncate",
        "Truncate",
        "number",
        "Cut the Gaussian off at this many sigmas.",
        limits=(0, 1000),
        usual=(1, 8),
        advanced=True,
    ),
    replace(
        RADIUS,
        help="Cut the Gaussian off at this many pixels instead.",
        optional=True,
        advanced=True,
    ),
    Parameter(
        "method",
        "Method",
        "choice",
        "Auto and separable are exact. Recursive costs the same at any sigma and is within 0.1 % "
        "of the image's range. ImageJ gives that program's pixels.",
        choices=("auto", "separable", "recursive", "imagej"),
        advanced=True,
    ),
)
_KERNEL = (
    Parameter("kernel", "Kernel", "kernel", "The weights, in rows and columns."),
    Parameter(
        "divisor",
        "Divisor",
        "number",
        "Divides the sum. Auto is the kernel's sum, or 1 if that is 0.",
        choices=("auto",),
    ),
    Parameter("offset", "Offset", "number", "Added to every result.", "levels"),
    Parameter("absolute", "Absolute value", "flag", "Make negative results positive."),
    Parameter(
        "method",
        "Method",
        "choice",
        "How to compute the sums. Auto takes the fastest way that is exact.",
        choices=("auto", "direct", "separable", "fft"),
        advanced=True,
    ),
)


@declare(
    "Gaussian Blur",
    gaussian_plans.gaussian,
    *_GAUSSIAN,
    smooths=True,
    denoises=True,
    float_with="order",
    benchmark=("sigma=1,2,8",),
    cautions=(
        cautions.ends_outweigh,
        cautions.coarse_derivative,
    ),
    also_called=("Blur", "Gaussian Blur 3D", "Derivatives"),
)
def gaussian(
    image: ArrayLike,
    sigma: PerAxis = 1.0,
    *,
    order: int | Sequence[int] = 0,
    truncate: float = 4.0,
    radius: PerAxis | None = None,
    method: str = "auto",
    **options: Unpack[Options],
) -> Any:
    """Blur with a Gaussian, using SciPy's weights.

    Along each axis, the pixel at offset d has the weight exp(−d² / 2σ²), scaled so that the weights
    sum to 1. This is SciPy's `gaussian_filter`.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    sigma : number, or one for each axis
        The Gaussian's standard deviation in pixels; 0 leaves an axis alone.
    order : 0, 1 or 2, or one for each axis
        The derivative along each axis. With any, an integer image gives float32 by default.
    truncate : float
        The window reaches ``int(truncate * sigma + 0.5)`` pixels.
    radius : int, or one for each axis, optional
        The window's reach, in place of `truncate`.
    method : "auto", "separable", "recursive" or "imagej"
        "recursive" costs the same at any sigma, and is within 0.1 % of the image's range.
        "imagej" uses ImageJ's weights, and is within a grey level of its result.

    Examples
    --------
    >>> gaussian([0, 0, 100, 0, 0]).tolist()
    [5, 24, 40, 24, 5]
    """
    return call(
        "gaussian",
        image,
        options,
        sigma=sigma,
        order=order,
        truncate=truncate,
        radius=radius,
        method=method,
    )


@declare(
    "Correlate",
    linear.correlate,
    *_KERNEL,
    shown_in="convolve",
    benchmark=("kernel=dense3x3,dense25x25 divisor=auto",),
    cautions=(cautions.kernel_saturates,),
)
def correlate(
    image: ArrayLike,
    kernel: ArrayLike,
    *,
    divisor: float | str = 1,
    offset: float = 0,
    absolute: bool = False,
    method: str = "auto",
    **options: Unpack[Options],
) -> Any:
    """Sum weight × pixel over a kernel that is not flipped, as ImageJ's Convolve does.

    Σ(kernel[centre + d] × image[p + d]) / divisor + offset. The sum is SciPy's `correlate`.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    kernel : array
        Weights in 1 to 3 dimensions. The centre of a side of length n is at ``n // 2``.
    divisor : float or "auto"
        Divides the sum. "auto" is the kernel's sum, or 1 if that is 0.
    offset : float
        Added after dividing.
    absolute : bool
        Take the absolute value last.
    method : "auto", "direct", "separable" or "fft"
        "fft" may err relative to the whole image; "auto" uses it only where that cannot show.

    Examples
    --------
    >>> correlate([0, 1, 0], [1, 2, 3]).tolist()
    [3, 2, 1]
    """
    return call(
        "correlate",
        image,
        options,
        kernel=kernel,
        divisor=divisor,
        offset=offset,
        absolute=absolute,
        method=method,
    )


@declare(
    "Convolve",
    partial(linear.correlate, flip=True),
    *_KERNEL,
    benchmark=("kernel=dense3x3,dense5x5,dense9x9 divisor=auto",),
    cautions=(cautions.kernel_saturates,),
    also_called=("Correlate", "Kernel", "Shadows", "Emboss", "Prewitt"),
)
def convolve(
    image: ArrayLike,
    kernel: ArrayLike,
    *,
    divisor: float | str = 1,
    offset: float = 0,
    absolute: bool = False,
    method: str = "auto",
    **options: Unpack[Options],
) -> Any:
    """Sum weight × pixel over a kernel that is turned by 180°.

    Σ(kernel[centre + d] × image[p − d]) / divisor + offset. The sum is SciPy's `convolve`.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    kernel : array
        Weights in 1 to 3 dimensions. The centre of a side of length n is at ``n // 2``.
    divisor : float or "auto"
        Divides the sum. "auto" is the kernel's sum, or 1 if that is 0.
    offset : float
        Added after dividing.
    absolute : bool
        Take the absolute value last.
    method : "auto", "direct", "separable" or "fft"
        "fft" may err relative to the whole image; "auto" uses it only where that cannot show.

    Examples
    --------
    >>> convolve([0, 1, 0], [1, 2, 3]).tolist()
    [1, 2, 3]
    """
    return call(
        "convolve",
        image,
        options,
        kernel=kernel,
        divisor=divisor,
        offset=offset,
        absolute=absolute,
        method=method,
    )
