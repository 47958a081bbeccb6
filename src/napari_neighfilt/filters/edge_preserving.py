"""Filters that smooth without blurring edges."""

import math
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, Parameter
from .plans import selective, statistics
from .shared_options import Options

_SIGMA_IN_LEVELS = Parameter(
    "sigma",
    "Sigma",
    "number",
    "Only neighbours within this many grey levels of the centre are averaged. Automatic is 3 "
    "times the noise's standard deviation.",
    "levels",
    (0, math.inf),
    optional=True,
)
_MIN_COUNT = Parameter(
    "min_count",
    "Fewest neighbours",
    "integer",
    "A pixel with fewer close neighbours counts as a speck, and becomes the mean of all its "
    "neighbours.",
    limits=(0, 10_000_000),
    usual=(0, 8),
    tries=(0, 1, 2, 3, 5, 8, 12),
    advanced=True,
)
_MEASURE = Parameter(
    "measure",
    "Measure",
    "choice",
    "Which quadrant is the most uniform: that with the least variance, or the least range.",
    choices=("variance", "range"),
)
_THRESHOLD = Parameter(
    "threshold",
    "Threshold",
    "number",
    "Pixels whose window has a larger variance are left as they are. Automatic is twice the "
    "noise's variance.",
    "levels²",
    (0, math.inf),
    optional=True,
)


@declare(
    "Sigma Filter (Lee)",
    selective.sigma_filter,
    RADIUS,
    _SIGMA_IN_LEVELS,
    FOOTPRINT,
    _MIN_COUNT,
    mode="shrink",
    smooths=True,
    denoises=True,
    measures=selective.automatic_sigma,
    short_title="Sigma Filter",
    benchmark=("radius=1,7 sigma=40",),
    cautions=(cautions.idle_at_zero("sigma", whole_levels=True),),
    also_called=("Sigma Filter Plus",),
)
def sigma_filter(
    image: ArrayLike,
    radius: PerAxis = 2,
    sigma: float | None = None,
    *,
    footprint: str | ArrayLike = "box",
    min_count: int = 0,
    **options: Unpack[Options],
) -> Any:
    """Average the pixels of each window that are close in value to its centre.

    The mean of those pixels x with |x − centre| ≤ sigma, after Lee, "Digital image smoothing and
    the sigma filter" (1983).

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    sigma : float, optional
        How close, in grey levels. By default 3 × the estimated noise of each plane.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.
    min_count : int
        With fewer close neighbours, take the mean of all neighbours without the centre.

    Examples
    --------
    >>> sigma_filter([10, 12, 14, 90], 1, sigma=5).tolist()
    [11, 12, 13, 90]
    """
    return call(
        "sigma_filter",
        image,
        options,
        radius=radius,
        sigma=sigma,
        footprint=footprint,
        min_count=min_count,
    )


@declare(
    "Kuwahara",
    selective.kuwahara,
    RADIUS,
    _MEASURE,
    smooths=True,
    denoises=True,
    benchmark=("radius=2,12",),
)
def kuwahara(
    image: ArrayLike, radius: PerAxis = 2, *, measure: str = "variance", **options: Unpack[Options]
) -> Any:
    """Average the most uniform of the four quadrants that meet at each pixel.

    The mean of the quadrant with the least variance, of four with sides of radius + 1, after
    Kuwahara et al., "Processing of RI-angiocardiographic images" (1976).

    In 3D there are eight. Ties go to the first of top left, top right, bottom right and bottom
    left. In colour, luminance picks one quadrant for all channels.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    measure : "variance" or "range"
        What is least in the most uniform quadrant. The range is maximum − minimum.

    Examples
    --------
    >>> kuwahara([10, 12, 90, 94], 1).tolist()
    [10, 11, 92, 94]
    """
    return call("kuwahara", image, options, radius=radius, measure=measure)


@declare(
    "Symmetric Nearest Neighbour",
    selective.snn,
    RADIUS,
    FOOTPRINT,
    smooths=True,
    denoises=True,
    short_title="SNN",
    benchmark=("radius=1,7",),
)
def snn(
    image: ArrayLike,
    radius: PerAxis = 2,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Average, of each pair of opposite neighbours, the one nearer in value to the centre.

    The mean, over the window's offsets d, of whichever of image[p + d] and image[p − d] is nearer
    to image[p], after Harwood et al., "A new class of edge-preserving smoothing filters" (1987). A
    tie contributes the pair's mean. Colours are compared and averaged in CIE Lab.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.

    Examples
    --------
    >>> snn([10, 13, 90, 96], 1).tolist()
    [10, 11, 94, 96]
    """
    return call("snn", image, options, radius=radius, footprint=footprint)


@declare(
    "Adaptive Blur",
    statistics.adaptive_blur,
    RADIUS,
    _THRESHOLD,
    FOOTPRINT,
    smooths=True,
    denoises=True,
    measures=statistics.automatic_threshold,
    benchmark=("radius=1,12 threshold=400",),
    cautions=(cautions.idle_at_zero("threshold"),),
)
def adaptive_blur(
    image: ArrayLike,
    radius: PerAxis = 2,
    threshold: float | None = None,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Average each pixel's window where its variance is low, and leave the other pixels.

    ``where(variance(image) <= threshold, mean(image), image)``, over the same window.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    threshold : float, optional
        The largest variance to smooth. By default twice that of each plane's noise.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.

    Examples
    --------
    >>> adaptive_blur([10, 13, 10, 90], 1, threshold=9).tolist()
    [11, 11, 10, 90]
    """
    return call(
        "adaptive_blur", image, options, radius=radius, threshold=threshold, footprint=footprint
    )
