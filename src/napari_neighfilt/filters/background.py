"""ImageJ's Subtract Background."""

from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import BACKGROUND, declare
from .parameters import RADIUS, Parameter
from .plans import background as plans
from .shared_options import Options

_RADIUS = replace(
    RADIUS,
    help="The ball's radius. It should be at least that of the largest object to keep.",
    usual=(1, 200),
    whole_pixels=False,
    isotropic=True,
)
_LIGHT = Parameter(
    "light", "Light background", "flag", "The objects are darker than the background."
)
_METHOD = Parameter(
    "method",
    "Shape",
    "choice",
    "The rolling ball, or the sliding paraboloid, which leaves no blocky traces but needs "
    "whole planes.",
    choices=("ball", "paraboloid"),
)
_SMOOTH = Parameter(
    "smooth",
    "Smooth first",
    "flag",
    "Find the background under a 3×3 mean, so that noise pulls it down less. "
    "The result itself is not smoothed.",
)
_BACKGROUND = Parameter(
    "background", "Background only", "flag", "Give the background instead of subtracting it."
)


@declare(
    "Subtract Background",
    plans.subtract_background,
    _RADIUS,
    _LIGHT,
    _METHOD,
    _SMOOTH,
    _BACKGROUND,
    without=("mode", "cval", "nan_policy"),
    planar=True,
    benchmark=("radius=10,50", "radius=50 method=paraboloid"),
    purpose=BACKGROUND,
    cautions=(cautions.ball_too_sharp,),
    also_called=("Rolling Ball", "Sliding Paraboloid"),
    subtracts=True,
    tells_bright_from_dark=True,
)
def subtract_background(
    image: ArrayLike,
    radius: float = 50,
    *,
    light: bool = False,
    method: str = "ball",
    smooth: bool = True,
    background: bool = False,
    **options: Unpack[Options],
) -> Any:
    """Remove a smooth background, found by rolling a ball under each plane as ImageJ does.

    The result is image − background, where the background is a grey opening by the ball, after
    Sternberg, "Biomedical image processing" (1983). The ball gives the pixels of ImageJ's Subtract
    Background exactly. NaN and infinite pixels are ignored, and stay.

    Parameters
    ----------
    image : array
        Of any real type. Each plane and each colour is taken alone.
    radius : float
        In pixels, and also in grey levels: the result depends on the intensities' scale.
    light : bool
        Whether the background is lighter than the objects. In an unsigned image it then
        becomes the type's greatest value, and otherwise 0.
    method : "ball" or "paraboloid"
        The paraboloid reads whole planes, even for one chunk of the result.
    smooth : bool
        Whether to find the background under a smoothed copy.
    background : bool
        Whether to give the background itself.

    Examples
    --------
    >>> subtract_background([[7, 7, 90, 7, 7]] * 2, 5, smooth=False).tolist()
    [[0, 0, 83, 0, 0], [0, 0, 83, 0, 0]]
    """
    return call(
        "subtract_background",
        image,
        options,
        radius=radius,
        light=light,
        method=method,
        smooth=smooth,
        background=background,
    )
