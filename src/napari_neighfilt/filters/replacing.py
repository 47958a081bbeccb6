"""Filters that tidy up: stray labels, and missing pixels."""

from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .calling import call
from .declaration import SHAPES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS
from .plans import replacing as plans
from .shared_options import Options

_RADIUS = replace(RADIUS, usual=(0, 10))


@declare(
    "Majority",
    plans.majority,
    _RADIUS,
    FOOTPRINT,
    smooths=True,
    for_labels=True,
    benchmark=("radius=1,2",),
    purpose=SHAPES,
    also_called=("Modal", "Mode"),
)
def majority(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """The commonest value of each pixel's window, which smooths labels without inventing any.

    The mode of the window, like scikit-image's `filters.rank.majority`. In a tie the pixel's own
    value wins if it is among the commonest, and otherwise the least.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions. 0 is a label like any other.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    footprint : str or boolean array
        The window's shape. An array replaces `radius`.

    Examples
    --------
    >>> majority([4, 4, 9, 4, 7, 7]).tolist()
    [4, 4, 4, 4, 7, 7]
    """
    return call("majority", image, options, radius=radius, footprint=footprint)


@declare(
    "Fill NaN",
    plans.fill_nan,
    _RADIUS,
    FOOTPRINT,
    without=("nan_policy",),
    smooths=True,
    benchmark=("radius=2,7 footprint=disk",),
    also_called=("Remove NaNs",),
)
def fill_nan(
    image: ArrayLike,
    radius: PerAxis = 2,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Replace each NaN by the median of the numbers in its window, and leave the rest.

    It follows ImageJ's Remove NaNs. A NaN whose window holds no number stays.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions. Only floats can hold NaN.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    footprint : str or boolean array
        The window's shape. An array replaces `radius`.

    Examples
    --------
    >>> fill_nan([1, float("nan"), 4], 1).tolist()
    [1.0, 2.5, 4.0]
    """
    return call("fill_nan", image, options, radius=radius, footprint=footprint)
