"""Filters built on others."""

import math
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import FEATURES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, SIGMA, Parameter
from .plans import gaussian, rank
from .shared_options import Options

_THRESHOLD = Parameter(
    "threshold",
    "Threshold",
    "number",
    "A pixel is an outlier if it differs from its window's median by more than this.",
    "levels",
    (0, math.inf),
)
_WHICH = Parameter(
    "which",
    "Which outliers",
    "choice",
    "Replace pixels that are too bright, too dark, or both.",
    choices=("bright", "dark", "both"),
    first_try="both",
)
_AMOUNT = Parameter(
    "amount",
    "Amount",
    "number",
    "How much of the detail to add again. ImageJ's mask weight w is an amount of w / (1 − w).",
    limits=(-1_000_000, 1_000_000),
    usual=(0, 5),
)
_BLUR_METHOD = Parameter(
    "method",
    "Method",
    "choice",
    "Auto blurs with SciPy's weights. ImageJ gives that program's pixels.",
    choices=("auto", "imagej"),
    advanced=True,
)


@declare(
    "Remove Outliers",
    rank.remove_outliers,
    RADIUS,
    _THRESHOLD,
    _WHICH,
    FOOTPRINT,
    smooths=True,
    denoises=True,
    removes_impulses=True,
    ignores_flat_axes=True,
    benchmark=("radius=2,7 footprint=disk",),
    cautions=(
        cautions.ends_outweigh,
        cautions.beyond_the_levels("threshold", "no pixel is replaced"),
    ),
    also_called=("Hot Pixels",),
    tells_bright_from_dark=True,
)
def remove_outliers(
    image: ArrayLike,
    radius: PerAxis = 2,
    threshold: float = 50,
    *,
    which: str = "bright",
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Replace hot or dead pixels by their window's median, and leave the rest.

    With m the window's median, a bright outlier x becomes m if x − m > threshold, and a dark one if
    m − x > threshold, as in ImageJ's Remove Outliers.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    threshold : float
        A pixel is replaced if it is more than this from the median.
    which : "bright", "dark" or "both"
        On which side of the median.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.

    Examples
    --------
    >>> remove_outliers([1, 2, 200, 4, 3], 1).tolist()
    [1, 2, 4, 4, 3]
    """
    return call(
        "remove_outliers",
        image,
        options,
        radius=radius,
        threshold=threshold,
        which=which,
        footprint=footprint,
    )


@declare(
    "Unsharp Mask",
    gaussian.unsharp_mask,
    SIGMA,
    _AMOUNT,
    _BLUR_METHOD,
    smooths=True,
    benchmark=("sigma=1,8",),
    purpose=FEATURES,
    cautions=(cautions.idle_at_zero("amount"),),
    also_called=("Sharpen",),
)
def unsharp_mask(
    image: ArrayLike,
    sigma: PerAxis = 1.0,
    amount: float = 1.0,
    *,
    method: str = "auto",
    **options: Unpack[Options],
) -> Any:
    """Sharpen by adding the difference between the image and its Gaussian blur.

    ``image + amount * (image - gaussian(image, sigma))``, rounded once. It is ImageJ's Unsharp
    Mask, whose mask weight w is an amount of w / (1 − w).

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    sigma : number, or one for each axis
        The Gaussian's standard deviation in pixels; 0 leaves an axis alone.
    amount : float
        How much of the detail to add again.
    method : "auto" or "imagej"
        "imagej" blurs with ImageJ's weights, and is within a grey level of its result.

    Examples
    --------
    >>> unsharp_mask([0, 0, 100, 0, 0]).tolist()
    [-5, -24, 160, -24, -5]
    """
    return call("unsharp_mask", image, options, sigma=sigma, amount=amount, method=method)
