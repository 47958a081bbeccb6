"""Thresholds that follow the image's local brightness."""

import math
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from .calling import call
from .declaration import SHAPES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, Parameter
from .plans import threshold as plans
from .shared_options import Options

_METHOD = Parameter(
    "method",
    "Method",
    "choice",
    "What a pixel must exceed: its window's mean, median or mid-grey, or a level that comes "
    "from the mean and the standard deviation.",
    choices=("mean", "median", "midgrey", "niblack", "sauvola", "phansalkar"),
)
_OFFSET = Parameter(
    "offset",
    "Offset",
    "number",
    "Subtracted from the threshold. A negative offset keeps only pixels that stand out.",
    "levels",
)
_K = Parameter(
    "k",
    "Weight k",
    "number",
    "The weight of the standard deviation. Auto is 0.2 for Niblack, 0.5 for Sauvola and "
    "0.25 for Phansalkar.",
    usual=(-1, 1),
    optional=True,
    methods=("niblack", "sauvola", "phansalkar"),
)
_R = Parameter(
    "r",
    "Half range",
    "number",
    "Half of the range of values, such as 2048 for 12 bits. Auto is half of the type's "
    "greatest value, or 0.5 for floats.",
    "levels",
    (0, math.inf),
    optional=True,
    methods=("sauvola", "phansalkar"),
    symbol="R",
)


@declare(
    "Local Threshold",
    plans.local_threshold,
    replace(RADIUS, usual=(0, 100)),
    _METHOD,
    _OFFSET,
    _K,
    _R,
    FOOTPRINT,
    gives_mask=True,
    benchmark=("radius=2,15", "radius=15 method=sauvola"),
    purpose=SHAPES,
)
def local_threshold(
    image: ArrayLike,
    radius: PerAxis = 15,
    *,
    method: str = "mean",
    offset: float = 0,
    k: float | None = None,
    r: float | None = None,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """A mask of the pixels that are brighter than their surroundings.

    A pixel is True if it exceeds threshold − offset, and False where that would be NaN. With m the
    window's mean and s its standard deviation, the threshold is::

        mean, median   that of the window
        midgrey        (minimum + maximum) / 2
        niblack        m + k·s                               (Niblack 1986)
        sauvola        m·(1 + k·(s/r − 1))                   (Sauvola and Pietikäinen 2000)
        phansalkar     m·(1 + 2·exp(−5m/r) + k·(s/r − 1))    (Phansalkar et al. 2011)

    The methods and the defaults of k are those of ImageJ's Auto Local Threshold.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    method : str
        One of the names above.
    offset : float
        In grey levels.
    k : float, optional
        By default 0.2 for Niblack, 0.5 for Sauvola and 0.25 for Phansalkar.
        The other methods ignore it.
    r : float, optional
        Half of the range of values, in grey levels. By default half of the type's greatest
        value, or 0.5 for floats. Give it for data that fill only part of their type.
    footprint : str or boolean array
        The window's shape. An array replaces `radius`.

    Examples
    --------
    >>> local_threshold([1, 3, 1, 7, 9, 7], 1).tolist()
    [False, True, False, True, True, False]
    """
    return call(
        "local_threshold",
        image,
        options,
        radius=radius,
        method=method,
        offset=offset,
        k=k,
        r=r,
        footprint=footprint,
    )
