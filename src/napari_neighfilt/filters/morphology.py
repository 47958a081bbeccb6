"""Grey morphology, which is binary morphology for a mask."""

from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import BACKGROUND, SHAPES, PerAxis, declare
from .parameters import FOOTPRINT, RADIUS, Parameter
from .plans import labels, morphology
from .shared_options import Options

_LIGHT = Parameter(
    "light",
    "Light background",
    "flag",
    "Keep dark features on a light background instead: the black top hat.",
)


@declare(
    "Opening",
    morphology.opening,
    RADIUS,
    FOOTPRINT,
    smooths=True,
    passes=2,
    label_plan=labels.opening,
    purpose=SHAPES,
    also_called=("Open", "binary_opening"),
    tells_bright_from_dark=True,
)
def opening(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Remove bright features smaller than the window: an erosion, then a dilation.

    ``maximum(minimum(image))``, with the second window mirrored, as in SciPy's `grey_opening`.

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
    >>> opening([1, 9, 1, 5, 5, 5]).tolist()
    [1, 1, 1, 5, 5, 5]
    """
    return call("opening", image, options, radius=radius, footprint=footprint)


@declare(
    "Closing",
    morphology.closing,
    RADIUS,
    FOOTPRINT,
    smooths=True,
    passes=2,
    label_plan=labels.closing,
    purpose=SHAPES,
    cautions=(
        cautions.subtracts_too_much,
        cautions.growing_labels,
    ),
    also_called=("Close", "binary_closing"),
    tells_bright_from_dark=True,
)
def closing(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Fill dark gaps smaller than the window: a dilation, then an erosion.

    ``minimum(maximum(image))``, with the first window mirrored, as in SciPy's `grey_closing`.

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
    >>> closing([9, 1, 9, 5, 5, 5]).tolist()
    [9, 9, 9, 5, 5, 5]
    """
    return call("closing", image, options, radius=radius, footprint=footprint)


@declare(
    "Morphological Gradient",
    morphology.gradient,
    RADIUS,
    FOOTPRINT,
    also_called=("Gradient",),
    subtracts=True,
)
def morphological_gradient(
    image: ArrayLike,
    radius: PerAxis = 1,
    *,
    footprint: str | ArrayLike = "box",
    **options: Unpack[Options],
) -> Any:
    """Outline edges, as dilation − erosion.

    ``maximum(image) - minimum(image)``, with the first window mirrored, as in SciPy's
    `morphological_gradient`.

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
    >>> morphological_gradient([1, 1, 5, 5]).tolist()
    [0, 4, 4, 0]
    """
    return call("morphological_gradient", image, options, radius=radius, footprint=footprint)


@declare(
    "Top Hat",
    morphology.top_hat,
    RADIUS,
    FOOTPRINT,
    _LIGHT,
    passes=2,
    purpose=BACKGROUND,
    also_called=("white_tophat", "black_tophat", "Bottom Hat"),
    subtracts=True,
    tells_bright_from_dark=True,
)
def top_hat(
    image: ArrayLike,
    radius: PerAxis = 10,
    *,
    footprint: str | ArrayLike = "box",
    light: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Keep bright features smaller than the window, and remove the background.

    ``image - opening(image)``, as in ImageJ's Top Hat and SciPy's `white_tophat`.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    footprint : str or boolean array
        "box", "disk", "ellipsoid", "cross", "diamond" or "octagon". An array replaces `radius`.
    light : bool
        For dark features on a light background: ``closing(image) - image``.

    Examples
    --------
    >>> top_hat([5, 5, 9, 5, 5], 1).tolist()
    [0, 0, 4, 0, 0]
    """
    return call("top_hat", image, options, radius=radius, footprint=footprint, light=light)
