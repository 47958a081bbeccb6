"""Measuring noise, and spoiling an image at random: added noise and jitter."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..engine import boxes, noise
from ..engine.arrays import as_image, is_lazy
from ..engine.dtypes import real_dtype
from ..engine.layout import Layout
from . import cautions
from .calling import call
from .declaration import DEGRADE, PerAxis, declare
from .parameters import RADIUS, SEED, Parameter
from .plans import random
from .shared_options import Options

_KIND = Parameter(
    "kind",
    "Kind",
    "choice",
    "Gaussian is read noise, Poisson is shot noise, and salt and pepper sets pixels to black or "
    "white.",
    choices=("gaussian", "poisson", "salt_and_pepper"),
)
_AMOUNT = Parameter(
    "amount",
    "Amount",
    "number",
    "Gaussian: the standard deviation in grey levels. Poisson: the grey levels of one photon. "
    "Salt and pepper: the percentage of pixels.",
    "levels",
    (0, 1e300),
)


@declare(
    "Add Noise",
    random.add_noise,
    _KIND,
    _AMOUNT,
    SEED,
    mode=None,
    each_plane=True,
    keeps_levels=True,
    purpose=DEGRADE,
    cautions=(
        cautions.idle_at_zero("amount"),
        cautions.beyond_the_levels("amount", "the noise drowns it"),
    ),
    also_called=("Add Specified Noise", "Salt and Pepper", "random_noise"),
)
def add_noise(
    image: ArrayLike,
    kind: str = "gaussian",
    amount: float = 10,
    *,
    seed: int = 0,
    **options: Unpack[Options],
) -> Any:
    """Add random noise, to make a test image whose clean truth is known.

    A pixel x becomes x + Normal(0, amount) for Gaussian noise, and amount × Poisson(x / amount) for
    Poisson noise. The numbers come from NumPy's default generator.

    Parameters
    ----------
    image : array
        Of any real type. `channel_axis`, `rgb`, `dtype` and `out` work as for the filters.
    kind : "gaussian", "poisson" or "salt_and_pepper"
        Poisson noise leaves negative pixels alone. Salt and pepper are the limits of an integer
        type, and 1 and 0 for floats.
    amount : float
        For each kind in turn: the standard deviation in grey levels, the grey levels of one
        photon, and the percentage of pixels that are hit.
    seed : int
        The noise depends only on this and on the image, however it is chunked.

    Examples
    --------
    >>> bool(abs(add_noise([100.0] * 10_000, "gaussian", 5).std() - 5) < 0.2)
    True
    """
    return call("add_noise", image, options, kind=kind, amount=amount, seed=seed)


@declare("Jitter", random.jitter, RADIUS, SEED, smooths=True, purpose=DEGRADE)
def jitter(
    image: ArrayLike, radius: PerAxis = 2, *, seed: int = 0, **options: Unpack[Options]
) -> Any:
    """Replace each pixel by a random one of its box.

    image[p + d], with the offset d drawn uniformly from the box for each pixel p. All channels and
    planes make the same choice.

    Parameters
    ----------
    image : array
        Of any real type and any number of dimensions.
    radius : number, or one for each axis
        The window's reach; 0 leaves an axis alone.
    seed : int
        The choice depends only on this and on the pixel's place in the image.

    Examples
    --------
    >>> jitter([7, 7, 7]).tolist()
    [7, 7, 7]
    """
    return call("jitter", image, options, radius=radius, seed=seed)


def estimate_noise(
    image: ArrayLike,
    *,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
) -> float:
    """Estimate the standard deviation of an image's noise, in grey levels.

    It is a robust standard deviation of the second differences along y and then x, divided by 6,
    after Immerkær, "Fast noise variance estimation" (1996).

    It reads a fixed sample of patches, and searches the rest only if those are masked or empty. The
    noise is taken to be independent from pixel to pixel, unless the image has plainly been
    enlarged. NaN, infinities, alpha and flat areas are left out.

    Parameters
    ----------
    image : array
        Of any real type. All planes and channels are pooled.
    axes, channel_axis, rgb
        As for the filters.

    Examples
    --------
    >>> import numpy as np
    >>> round(estimate_noise(np.random.default_rng(0).normal(100, 5, (256, 256))))
    5
    """
    array = as_image(image)
    array = array if is_lazy(array) else np.asarray(array)
    real_dtype(array.dtype, "image's dtype")
    layout = Layout(array.shape, axes, channel_axis, rgb, plane_by_plane=True)
    layout.warn_of_guess(array.dtype, stacklevel=2)
    runs = noise.sample_runs(layout, leading_too=True)
    sample = layout.view(boxes.read(array, runs))
    return noise.deviation(layout, sample, runs, array, boxes.whole(array.shape))
