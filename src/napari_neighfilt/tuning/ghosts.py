"""How far a window may reach along z or time before it leaves ghosts of things that move.

The mean squared error cannot tell: a few moving objects hardly count beside a large, still
background.
"""

import math

import numpy as np

from ..engine.noise_spectrum import covariances, variance_after
from .diagnosis import ChannelNoise
from .sampling import Excerpt, quiet

_WIDTHS = (0.36, 0.45, 0.57, 0.71, 1, 1.4, 2, 3.1, 4.9, 8.6)  # the values of σ that are tested
_SPOT = np.array([1, 6, 15, 20, 15, 6, 1]) / 64  # ghosts are sought at this size, along y and x
_VISIBLE = 6  # a ghost stands out from one plane's noise by this many standard deviations
_RARE = 1e-4  # a smaller share of the pixels may stand out by chance


def widest_without_ghosts(sample: Excerpt, channels: list[ChannelNoise]) -> float:
    """The largest σ along the first of three axes that carries nothing visible between planes."""
    shape = sample.pixels.shape[:-1]
    return min(
        (_widest(each, shape) for each in channels if not each.model.clean), default=math.inf
    )


def _widest(channel: ChannelNoise, shape: tuple[int, ...]) -> float:
    model, has_noise = channel.model, ~channel.masked & ~np.isnan(channel.repaired)
    above_darkest = np.where(has_noise, channel.repaired - model.levels[0], np.nan).reshape(shape)
    spots = quiet("correlate")(above_darkest, np.outer(_SPOT, _SPOT), axes=(2, 3), mode="reflect")
    left = variance_after(_SPOT, np.zeros_like(_SPOT), *map(covariances, model.correlation))
    # A single photon in the dark is no object.
    least = max(float(model.variance(model.levels[0])), model.gain**2)
    allowed = 0.0
    for width in _WIDTHS:
        blended = quiet("gaussian")(spots, width, axes=(1,), mode="reflect")
        level = np.maximum(spots, blended)[..., ::2, ::2]
        carried = np.abs(blended - spots)[..., ::2, ::2]
        carried /= np.sqrt(left * (least + model.gain * level.clip(0)))
        if not (carried := carried[np.isfinite(carried)]).size:
            break
        # What changes everywhere is a blur, which the error does count.
        usual, rare = np.quantile(carried, (0.68, 1 - _RARE))
        if rare > _VISIBLE * max(usual, 1):
            return allowed
        allowed = width
    return math.inf
