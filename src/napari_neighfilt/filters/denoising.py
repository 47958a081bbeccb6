"""Denoising without settings."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from ..engine.cautions import Caution, PixelCheck
from ..engine.noise_model import NoiseModel
from .calling import call
from .cautions import Situation
from .declaration import declare
from .parameters import Parameter
from .plans import denoising
from .shared_options import Options


def _rounding_leaves_dots(case: Situation) -> PixelCheck | None:
    if case.task.dtype.kind == "f" or case.arguments["combine"]:
        return None

    def check(sample: np.ndarray) -> Caution | None:
        # Single counts are the commonest of sparse photons, which tells them from a mask's 255.
        ones, others = np.count_nonzero(sample == 1), np.count_nonzero(sample > 1)
        if not (sample.min() == 0 and sample.mean() < 0.5 and ones > others > 0):
            return None
        return case.caution(
            "most pixels hold no photon, so an integer type can hold the result only as scattered "
            "dots; use float32",
            dtype="float32",
        )

    return check


_STRENGTH = Parameter(
    "strength",
    "Strength",
    "number",
    "1 suits the noise that was measured. Less keeps more faint detail and more noise.",
    limits=(0, 100),
    usual=(0, 3),
    tries=(1.0, 1.4),  # the error of a weaker one cannot be estimated well
)
_NOISE = Parameter(
    "noise",
    "Noise",
    "noise",
    "The noise model. By default it is measured in each channel.",
    optional=True,
    advanced=True,
)


@declare(
    "Denoise",
    denoising.denoise,
    _STRENGTH,
    _NOISE,
    mode="reflect",
    nan_policy="omit",
    without=("copy", "keep"),  # they would leave a border of over 100 pixels noisy
    smooths=True,
    denoises=True,
    leads_menu=True,
    cautions=(_rounding_leaves_dots,),
    measures=denoising.noise_measurement,
    words_figures=lambda figures: str(NoiseModel.from_dict(figures["noise"])),
    also_called=("Remove Noise", "Non-local Means", "BM3D", "Wiener", "denoise_wavelet"),
    benchmark=("strength=1",),
)
def denoise(
    image: ArrayLike,
    strength: float = 1.0,
    *,
    noise: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> Any:
    """Remove noise, which it measures in the image itself.

    It fits a noise model to each channel's whole stack, and then keeps what stands out from that
    noise: by Wiener filters on the bands of a pyramid, and on the cosine transforms of 8×8 patches.
    A clean image comes back unchanged, and so do NaN and padding.

    It works plane by plane. With three `axes` it also draws on the first of them, z or time,
    wherever the neighbouring planes show the same. `nan_policy` is "omit" by default, and there
    are no modes "copy" and "keep".

    Parameters
    ----------
    image : array
        Of any real type, with two dimensions or more.
    strength : float
        A factor on the noise's variance. Below 1, more faint detail and more noise are kept.
    noise : dict, optional
        A noise model to use instead of measuring one. The least is ``{"gain": g, "offset": b}``,
        for a variance of g × grey level + b.

    Examples
    --------
    >>> import numpy as np
    >>> noisy = np.random.default_rng(0).normal(100, 10, (128, 128))
    >>> bool(denoise(noisy).std() < 1)
    True
    """
    return call("denoise", image, options, strength=strength, noise=noise)
