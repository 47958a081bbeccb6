"""Filters that bring out edges, spots and ridges."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from numpy.typing import ArrayLike

from . import cautions
from .calling import call
from .declaration import PerAxis, declare
from .parameters import SIGMA, Parameter
from .plans import features as plans
from .shared_options import Options

_SIGMA = replace(SIGMA, usual=(0, 10))
_NORMALISE = Parameter(
    "normalise",
    "Normalise",
    "flag",
    "Multiply by −sigma² along each axis, so that spots are bright and sigmas can be compared.",
)
_HIGH_SIGMA = replace(
    SIGMA,
    name="high_sigma",
    label="High sigma",
    help="The standard deviation of the blur that is subtracted. Auto is 1.6 × sigma.",
    optional=True,
    symbol="σ₂",
)
_METHOD = Parameter(
    "method",
    "Measure",
    "choice",
    "Tubeness is in grey levels. Frangi's vesselness runs from 0 to 1, and suppresses spots.",
    choices=("tubeness", "frangi"),
)
_SCALES = Parameter(
    "scales",
    "Scales",
    "numbers",
    "Multiples of sigma, for ridges of several widths. Each pixel keeps its greatest response.",
    limits=(0.001, 1000),
)
_DARK = Parameter("dark", "Dark ridges", "flag", "Find dark lines on a light background.")
_CONTRAST = Parameter(
    "contrast",
    "Contrast",
    "number",
    "Frangi's c: curvatures well below it count as noise. Auto is half of the greatest "
    "in each plane or volume.",
    "levels",
    (0, math.inf),
    optional=True,
    methods=("frangi",),
    per_scale=True,
)


@declare(
    "Find Edges", plans.find_edges, benchmark=("",), also_called=("Sobel", "Gradient Magnitude")
)
def find_edges(image: ArrayLike, **options: Unpack[Options]) -> Any:
    """The magnitude of the Sobel gradient, which is high at edges.

    √Σg², where each axis has one g: the weights −1, 0, 1 along it and 1, 2, 1 along the others.
    They are not normalised, as in ImageJ's Find Edges, so integers may saturate.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.

    Examples
    --------
    >>> find_edges([[0, 0, 5, 5]] * 2).tolist()
    [[0, 20, 20, 0], [0, 20, 20, 0]]
    """
    return call("find_edges", image, options)


@declare(
    "Laplacian of Gaussian",
    plans.laplacian_of_gaussian,
    _SIGMA,
    _NORMALISE,
    float_result=True,
    benchmark=("sigma=2,8",),
    cautions=(cautions.coarse_derivative,),
    also_called=("LoG", "Mexican Hat", "Laplace", "gaussian_laplace"),
)
def laplacian_of_gaussian(
    image: ArrayLike, sigma: PerAxis = 1.0, *, normalise: bool = False, **options: Unpack[Options]
) -> Any:
    """The summed second derivatives of the blurred image, which bring out spots.

    Σᵢ ∂ᵢ² gaussian(image, sigma), after Marr and Hildreth, "Theory of edge detection" (1980). It is
    SciPy's `gaussian_laplace`. Integer images give float32 by default.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    sigma : number, or one for each axis
        The Gaussian's standard deviation in pixels; 0 leaves an axis alone.
    normalise : bool
        Whether to multiply each derivative by its −sigma². Bright spots are then positive, and
        anisotropic voxels need only a sigma for each axis.

    Examples
    --------
    >>> laplacian_of_gaussian([0, 0, 100, 0, 0], normalise=True).round().tolist()
    [-16.0, 0.0, 40.0, 0.0, -16.0]
    """
    return call("laplacian_of_gaussian", image, options, sigma=sigma, normalise=normalise)


@declare(
    "Difference of Gaussians",
    plans.difference_of_gaussians,
    _SIGMA,
    _HIGH_SIGMA,
    float_result=True,
    benchmark=("sigma=2,8",),
    cautions=(cautions.equal_blurs,),
    also_called=("DoG", "Bandpass"),
)
def difference_of_gaussians(
    image: ArrayLike,
    sigma: PerAxis = 1.0,
    high_sigma: PerAxis | None = None,
    **options: Unpack[Options],
) -> Any:
    """The difference between a blur and a wider one, which keeps the features between their sizes.

    ``gaussian(image, sigma) - gaussian(image, high_sigma)``, as in scikit-image's
    `filters.difference_of_gaussians`. Integer images give float32 by default.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    sigma : number, or one for each axis
        The first Gaussian's standard deviation in pixels; 0 leaves an axis alone.
    high_sigma : number, or one for each axis, optional
        That of the Gaussian to subtract. By default 1.6 times `sigma`.

    Examples
    --------
    >>> difference_of_gaussians([0, 0, 100, 0, 0]).round().tolist()
    [-6.0, 4.0, 15.0, 4.0, -6.0]
    """
    return call("difference_of_gaussians", image, options, sigma=sigma, high_sigma=high_sigma)


@declare(
    "Ridges",
    plans.ridges,
    _SIGMA,
    _METHOD,
    _SCALES,
    _DARK,
    _CONTRAST,
    float_result=True,
    measures=plans.automatic_contrast,
    cautions=(cautions.beyond_the_levels("contrast", "no ridge scores"),),
    benchmark=("sigma=2,8", "sigma=2 method=frangi"),
    also_called=("Tubeness", "Frangi", "Vesselness", "Sato", "Hessian"),
)
def ridges(
    image: ArrayLike,
    sigma: PerAxis = 1.0,
    *,
    method: str = "tubeness",
    scales: Sequence[float] = (1,),
    dark: bool = False,
    contrast: float | Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Any:
    """Bring out lines and tubes, such as neurites, vessels and filaments.

    Let |λ₁| ≤ |λ₂| (≤ |λ₃|) be the eigenvalues of the blurred image's second derivatives, each
    multiplied by the sigmas of its two axes. The result is 0 unless all but λ₁ are negative. Else,
    with S = 1 − exp(−Σλ² / 2c²), it is::

        tubeness, 2D   −λ₂
        tubeness, 3D   √(λ₂λ₃)
        frangi, 2D     S × exp(−2λ₁²/λ₂²)
        frangi, 3D     S × exp(−2λ₁²/(λ₂λ₃)) × (1 − exp(−2λ₂²/λ₃²))

    Tubeness follows ImageJ's Tubeness plugin, which builds on Sato et al. (1998). The other is from
    Frangi et al., "Multiscale vessel enhancement filtering" (1998), with α = β = 0.5. Integer
    images give float32 by default.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    sigma : number, or one for each axis
        About the ridges' radius in pixels; 0 leaves an axis alone.
    method : "tubeness" or "frangi"
        The curvature across the ridge, or Frangi's vesselness from 0 to 1.
    scales : sequence of float
        Multiples of `sigma`. Each pixel keeps its greatest response.
    dark : bool
        Whether the ridges are darker than their surroundings.
    contrast : float, or one for each scale, optional
        Frangi's c, in grey levels. By default half of the greatest curvature in each plane or
        volume, at each scale. To find that, even one chunk of the result reads all of it.

    Examples
    --------
    >>> ridges([[0, 0, 100, 0, 0]] * 2).round().tolist()
    [[0.0, 0.0, 40.0, 0.0, 0.0], [0.0, 0.0, 40.0, 0.0, 0.0]]
    """
    return call(
        "ridges",
        image,
        options,
        sigma=sigma,
        method=method,
        scales=scales,
        dark=dark,
        contrast=contrast,
    )
