"""One threshold for a whole image."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import level_cautions
from .calling import call
from .checking import check_limits
from .declaration import SHAPES, declare
from .parameters import PER_PLANE, Parameter, level
from .plans import global_threshold as plans
from .plans.histogram_methods import METHODS
from .shared_options import Options

_METHOD = Parameter(
    "method",
    "Method",
    "choice",
    "How the level is found in the histogram. Otsu suits objects that fill much of the image; "
    "triangle and li suit sparse or dim ones.",
    choices=tuple(METHODS),
)
_DARK = Parameter("dark", "Dark objects", "flag", "Mark the pixels below the level that is found.")


@declare(
    "Threshold",
    plans.threshold,
    _METHOD,
    level("low", "The least value in the mask. With either limit, the method is not used."),
    level("high", "The greatest value in the mask."),
    _DARK,
    PER_PLANE,
    mode=None,
    measures=plans.automatic_level,
    words_figures=plans.words,
    checks=check_limits,
    gives_mask=True,
    tells_bright_from_dark=True,
    purpose=SHAPES,
    cautions=(level_cautions.idle_threshold,),
    also_called=("Auto Threshold", "Make Binary", "Convert to Mask", "threshold_otsu"),
)
def threshold(
    image: ArrayLike,
    method: str = "otsu",
    *,
    low: float | None = None,
    high: float | None = None,
    dark: bool = False,
    per_plane: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Make a mask of the bright or the dark pixels, by one level for each channel.

    The level is found in a histogram of 256 bins, as in ImageJ. NaN is never in the mask, and the
    mask of a flat image is empty.

    Parameters
    ----------
    image : array
        Of any real type. `channel_axis`, `rgb`, `dtype` and `out` work as for the filters.
    method : str
        "otsu", "default", "huang", "intermodes", "isodata", "ij_isodata", "li", "max_entropy",
        "mean", "min_error", "minimum", "moments", "percentile", "renyi_entropy", "shanbhag",
        "triangle" or "yen".
    low, high : float, optional
        If either is given, the mask is low ≤ image ≤ high, and nothing is measured.
    dark : bool
        The method marks the dark pixels. This is the opposite of ImageJ's "dark background".
    per_plane : bool
        Find a level for each plane. `axes` says which two or three axes are measured together.

    Examples
    --------
    >>> threshold([10, 12, 11, 90, 95]).tolist()
    [False, False, False, True, True]
    """
    return call(
        "threshold",
        image,
        options,
        method=method,
        low=low,
        high=high,
        dark=dark,
        per_plane=per_plane,
    )
