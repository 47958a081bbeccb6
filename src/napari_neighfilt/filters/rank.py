"""Rank filters, which are exact for every type."""

from functools import partial
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import SHAPES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, Parameter
from .plans import labels, rank
from .shared_options import Options

_Q = Parameter(
    "q",
    "Percentile",
    "number",
    "Which of the window's sorted values to take: 0 is the least and 100 the greatest.",
    "percent",
    (0, 100),
    usual=(0, 100),
)


@declare(
    "Median",
    rank.median,
    RADIUS,
    FOOTPRINT,
    smooths=True,
    denoises=True,
    removes_impulses=True,
    ignores_flat_axes=True,
    benchmark=("radius=1..5,7,15,50", "radius=2..5,7,15,50 footprint=disk"),
    cautions=(cautions.ends_outweigh,),
    also_called=("Despeckle", "Median 3D"),
)
def median(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """The middle value of each pixel's window, which removes specks and keeps edges.

    Entry (n − 1) / 2 of the window's n sorted pixels, counted from 0, as in ImageJ's Median and
    SciPy's `median_filter`. An even n gives the mean of the two middle values, where SciPy takes
    the upper one.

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
    >>> median([1, 9, 2, 3]).tolist()
    [1, 2, 3, 3]
    """
    return call("median", image, options, radius=radius, footprint=footprint)


@declare(
    "Minimum",
    partial(rank.extreme, largest=False),
    RADIUS,
    FOOTPRINT,
    smooths=True,
    benchmark=("radius=1,12", "radius=5 footprint=disk"),
    label_plan=labels.minimum,
    purpose=SHAPES,
    also_called=("Erode", "Erosion", "binary_erosion", "Minimum 3D"),
    tells_bright_from_dark=True,
)
def minimum(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """The least value of each pixel's window, which shrinks bright objects.

    min(image[p + d]) over the window's offsets d: grey erosion, as in ImageJ's Minimum and SciPy's
    `minimum_filter`.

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
    >>> minimum([1, 9, 2, 3]).tolist()
    [1, 1, 2, 2]
    """
    return call("minimum", image, options, radius=radius, footprint=footprint)


@declare(
    "Maximum",
    partial(rank.extreme, largest=True),
    RADIUS,
    FOOTPRINT,
    smooths=True,
    benchmark=("radius=1,12", "radius=3,30 footprint=ellipsoid each_label=true"),
    label_plan=labels.maximum,
    purpose=SHAPES,
    cautions=(
        cautions.subtracts_too_much,
        cautions.growing_labels,
    ),
    also_called=("Dilate", "Dilation", "binary_dilation", "expand_labels", "Maximum 3D"),
    tells_bright_from_dark=True,
)
def maximum(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """The greatest value of each pixel's window, which grows bright objects.

    max(image[p + d]) over the window's offsets d: grey dilation, as in ImageJ's Maximum and SciPy's
    `maximum_filter`.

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
    >>> maximum([1, 9, 2, 3]).tolist()
    [9, 9, 9, 3]
    """
    return call("maximum", image, options, radius=radius, footprint=footprint)


@declare(
    "Percentile",
    rank.percentile,
    RADIUS,
    _Q,
    FOOTPRINT,
    smooths=True,
    ignores_flat_axes=True,
    benchmark=("radius=1,7,50 q=25", "radius=15 q=25 footprint=disk"),
    purpose=SHAPES,
    cautions=(cautions.ends_outweigh, cautions.subtracts_too_much),
    also_called=("Rank", "Quantile"),
)
def percentile(
    image: ArrayLike,
    radius: PerAxis = 1,
    q: float = 50,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """A percentile of each pixel's window, such as a low one for the background.

    Entry ``min(int(n * q / 100), n - 1)`` of the window's n sorted pixels, as in SciPy's
    `percentile_filter`. It never interpolates.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    q : float
        0 to 100.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.

    Examples
    --------
    >>> percentile([1, 9, 2, 3], q=25).tolist()
    [1, 1, 2, 2]
    """
    return call("percentile", image, options, radius=radius, q=q, footprint=footprint)
