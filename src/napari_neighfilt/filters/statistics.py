"""The window's mean and variance."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import PerAxis, declare
from .parameters import FOOTPRINT, RADIUS
from .plans import statistics
from .shared_options import Options


@declare(
    "Mean",
    statistics.mean,
    RADIUS,
    FOOTPRINT,
    smooths=True,
    denoises=True,
    benchmark=("radius=1,12", "radius=5 footprint=disk"),
    cautions=(cautions.ends_outweigh,),
    also_called=("Smooth", "Average", "Box Blur", "uniform_filter", "Mean 3D"),
)
def mean(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Average each pixel's window.

    Σx / n over the window's n pixels, as in ImageJ's Mean and, for a box, SciPy's `uniform_filter`.
    Exact for integers. A box costs the same at any radius.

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
    >>> mean([0, 9, 0, 0]).tolist()
    [3, 3, 3, 0]
    """
    return call("mean", image, options, radius=radius, footprint=footprint)


@declare(
    "Variance",
    statistics.variance,
    RADIUS,
    FOOTPRINT,
    float_result=True,
    also_called=("Variance 3D",),
)
def variance(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """The variance of each pixel's window, which is high at edges and in texture.

    Σ(x − mean)² / n over the window's n pixels, as in ImageJ's Variance. Integer images give
    float32 by default.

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
    >>> variance([0, 3, 0, 0]).tolist()
    [2.0, 2.0, 2.0, 0.0]
    """
    return call("variance", image, options, radius=radius, footprint=footprint)
