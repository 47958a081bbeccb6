"""What is known of one channel's noise. `noise_fit.py` measures it."""

import math
from dataclasses import dataclass

import numpy as np

from .noise_spectrum import INDEPENDENT, Correlation

_HEAVY_TAILS = 1.0  # an excess kurtosis from which the tails are worth a mention


@dataclass(frozen=True)
class NoiseModel:
    """Noise whose variance is ``gain * level + offset``, in the image's grey levels.

    The default is the model of a clean image.
    """

    gain: float = 0.0
    offset: float = 0.0  # negative where a camera adds a constant to every pixel
    levels: tuple[float, float] = (0.0, 0.0)  # the darkest and brightest at which it was measured
    correlation: Correlation = INDEPENDENT
    # The excess kurtosis: 0 for Gaussian noise, and more for few photons or uneven read noise.
    tails: float = 0.0
    hot: float = 0.0  # the share of hot or dead pixels, which the other figures leave out
    step: float = 0.0  # the usual gap between distinct values, such as one photon
    # Where the detector or the type clipped the noise. The variance is that before clipping.
    limits: tuple[float, float] = (-math.inf, math.inf)
    enlarged: bool = False  # the image was upsampled, so `correlation` is only a rough guess

    @property
    def clean(self) -> bool:
        """True if there is no noise, or no more than rounding leaves."""
        return self.gain == self.offset == 0

    @property
    def heavy_tailed(self) -> bool:
        return self.tails > _HEAVY_TAILS

    @property
    def neighbours(self) -> tuple[float, float]:
        """The correlation with the next pixel along y, and along x."""
        along_y, along_x = (lags[0] if lags else 0.0 for lags in self.correlation)
        return along_y, along_x

    def variance(self, level: np.ndarray | float) -> np.ndarray:
        return np.maximum(self.gain * level + self.offset, 0.0)

    def __str__(self) -> str:
        """One line for users."""
        if self.clean:
            return "No noise found"
        dark, bright = (math.sqrt(self.variance(level)) for level in self.levels)
        if bright > 1.3 * dark:
            parts = [f"Noise σ {_short(dark)} in dark parts to {_short(bright)} in bright"]
        else:
            parts = [f"Noise σ {_short((dark + bright) / 2)}"]
        along_y, along_x = self.neighbours
        if self.enlarged:
            parts.append("enlarged")
        elif along_y or along_x:
            where = "" if along_y and along_x else " along y" if along_y else " along x"
            parts.append(f"correlated{where} ({max(along_y, along_x, key=abs):.2f})")
        if self.heavy_tailed:
            parts.append("heavy tails")
        if self.hot:
            parts.append(f"{_short(100 * self.hot)} % hot pixels")
        if any(map(math.isfinite, self.limits)):
            parts.append("clipped")
        return ", ".join(parts)


def rounded(value: float, digits: int) -> float:
    """`value` rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def _short(value: float) -> str:
    return f"{rounded(value, 2):g}"
