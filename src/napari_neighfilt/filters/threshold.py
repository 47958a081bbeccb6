"""Thresholds that follow the image's local brightness."""

import math
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import SHAPES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, Parameter
from .plans import threshold as plans
from .shared_options import Options

_METHOD = Parameter(
    "method",
    "Method",
    "choice",
    "What a pixel must exceed: its window's mean, Gaussian mean, median or mid-grey, or a level "
    "that comes from the mean and the standard deviation. Bernsen is the mid-grey, but takes a "
    "window of little contrast as all object or all background.",
    choices=(
        "mean",
        "gaussian",
        "median",
        "midgrey",
        "bernsen",
        "niblack",
        "sauvola",
        "phansalkar",
    ),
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
    "k",
    "number",
    "The weight of the standard deviation. Auto is 0.2 for Niblack, 0.5 for Sauvola and "
    "0.25 for Phansalkar. For Bernsen, the grey level from which a window of little contrast is "
    "object. Auto is 128 for 8 bits, or else the middle of the image's range.",
    usual=(-1, 1),
    optional=True,
    methods=("bernsen", "niblack", "sauvola", "phansalkar"),
)
_R = Parameter(
    "r",
    "Range R",
    "number",
    "Half of the range of values, such as 2048 for 12 bits. Auto is half of the type's "
    "greatest value, or 0.5 for floats. For Bernsen, the least contrast (maximum − minimum) of a "
    "window with an edge in it. Auto is 15 for 8 bits, or else 15/255 of the image's range, but "
    "at least 10 times its noise.",
    "levels",
    (0, math.inf),
    optional=True,
    methods=("bernsen", "sauvola", "phansalkar"),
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
    replace(FOOTPRINT, methods=tuple(each for each in _METHOD.choices if each != "gaussian")),
    gives_mask=True,
    measures=plans.automatic_levels,
    benchmark=("radius=2,15", "radius=15 method=gaussian,sauvola"),
    purpose=SHAPES,
    cautions=(
        cautions.ends_outweigh,
        cautions.range_of_the_type,
        cautions.beyond_the_levels("r", "the mask is full or empty"),
        cautions.beyond_the_levels("offset", "the mask is full or empty"),
    ),
    also_called=(
        "Auto Local Threshold",
        "threshold_local",
        "threshold_sauvola",
        "threshold_niblack",
        "Adaptive Threshold",
    ),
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
        gaussian       the blur with sigma = radius / 3, as in scikit-image's `threshold_local`
        midgrey        (minimum + maximum) / 2
        bernsen        the same, which a pixel need only reach   (Bernsen 1986)
        niblack        m + k·s                               (Niblack 1986)
        sauvola        m·(1 + k·(s/r − 1))                   (Sauvola and Pietikäinen 2000)
        phansalkar     m·(1 + 2·exp(−5m/r) + k·(s/r − 1))    (Phansalkar et al. 2011)

    With Bernsen, where maximum − minimum is less than r, a pixel is True if the window's mid-grey
    reaches k − offset. But for the Gaussian, the methods and their defaults for 8 bits are those of
    ImageJ's Auto Local Threshold.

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
        For Bernsen a grey level: by default 128 for uint8, or else the middle of the image's range.
        The other methods ignore it.
    r : float, optional
        Half of the range of values, in grey levels. By default half of the type's greatest
        value, or 0.5 for floats. Give it for data that fill only part of their type.
        For Bernsen the least contrast: by default 15 for uint8, or else 15/255 of that range,
        but at least 10 times the noise's standard deviation.
    footprint : str or boolean array
        The window's shape. An array replaces `radius`. The Gaussian has none.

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
