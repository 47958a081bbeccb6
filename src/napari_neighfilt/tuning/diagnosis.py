"""What kind of noise a sample has, how strong it is, and whether that can be trusted."""

from dataclasses import dataclass

import numpy as np

from ..engine.control import current_monitor
from ..filters import FILTERS
from .impulses import find_hot_pixels, find_salt_and_pepper, is_flat_with_specks
from .noise import NoiseModel, fit_noise, value_step
from .sampling import Excerpt

_CORRELATED = 1.6  # power at middle over high frequencies
_FAINT = 0.015  # of the image's own standard deviation


@dataclass(frozen=True)
class Channel:
    """One channel of a sample, taken apart. The arrays are float64 (plane, row, column)."""

    model: NoiseModel
    repaired: np.ndarray  # with the local median in place of each impulse
    median: np.ndarray
    salt_and_pepper: np.ndarray
    hot: np.ndarray


@dataclass(frozen=True)
class Noise:
    """A summary of an image's noise, over all its channels."""

    deviation: float  # root mean square, in grey levels, without impulses
    dark: float  # the same in the darkest parts
    bright: float  # and in the brightest
    salt_and_pepper: float  # share of the pixels
    hot: float
    faint: bool  # apart from impulses
    correlated: bool

    @property
    def impulsive(self) -> bool:
        return self.salt_and_pepper + self.hot > 0

    @property
    def absent(self) -> bool:
        return self.faint and not self.impulsive

    @property
    def warning(self) -> str:
        """Why estimates of the error cannot be trusted, or "" if they can."""
        if self.absent:
            return "The image looks noise-free, so a filter would only remove detail."
        if self.correlated:
            return (
                "The noise looks correlated between pixels (as after resampling, compression or "
                "filtering), or fine texture covers the image. The estimated error cannot be "
                "trusted, and the suggestion may smooth too little."
            )
        return ""

    def root_of(self, estimate: float) -> str:
        """An estimated squared error as an RMS one, or as a bound where it is too small to tell.

        Whatever the noise's variance is misjudged by, a few per cent, is in every estimate too.
        """
        if estimate < 0.05 * self.deviation**2:
            return f"< {rounded(self.deviation / 3, 2):g}"
        return f"≈ {rounded(estimate**0.5, 3):g}"

    def __str__(self) -> str:
        if self.warning and not self.impulsive:
            return self.warning
        kinds = []
        if self.salt_and_pepper:
            kinds.append(f"salt and pepper on {100 * self.salt_and_pepper:.2g} % of the pixels")
        if self.hot:
            kinds.append(f"{100 * self.hot:.2g} % hot or dead pixels")
        if not self.faint and self.bright > 1.3 * self.dark:
            dark, bright = rounded(self.dark, 2), rounded(self.bright, 2)
            kinds.append(f"Poisson-like, σ from {dark:g} in dark parts to {bright:g} in bright")
        elif not self.faint:
            kinds.append(f"Gaussian, σ about {rounded(self.deviation, 2):g}")
        return f"Noise: {'; '.join(kinds)}. {self.warning}".strip()


def rounded(value: float, digits: int) -> float:
    """`value` to so many significant digits."""
    return float(f"{value:.{digits}g}")


def diagnose(sample: Excerpt) -> tuple[Noise, list[Channel]]:
    """Examine each channel on its own, and sum up."""
    channels, rows = [], []
    for index in range(sample.channels):
        current_monitor().check()
        channel = _examine(sample, index)
        channels.append(channel)
        scored = sample.scored[..., index].reshape(channel.median.shape)
        if not scored.any():
            continue
        model, values = channel.model, channel.repaired[scored]
        levels = channel.median[scored][:: max(1, values.size // 50_000) | 1]
        dark, bright = model.variance(np.quantile(levels, (0.02, 0.995)))
        variance, contrast = model.variance(values).mean(), values.std()
        # Correlated noise has little power in the high frequencies where it was measured.
        seen = np.sqrt(variance * max(model.redness, 1))
        rounding = seen < 0.5 * model.step and seen < 0.1 * contrast
        faint = seen <= _FAINT * contrast or rounding
        correlated = not faint and model.redness > _CORRELATED
        shares = channel.salt_and_pepper.mean(), channel.hot.mean()
        rows.append((variance, dark, bright, *shares, faint, correlated))
    means = np.mean(rows, axis=0).tolist()
    deviation, dark, bright = (variance**0.5 for variance in means[:3])
    noise = Noise(deviation, dark, bright, means[3], means[4], means[5] == 1, means[6] > 0)
    return noise, channels


def _examine(sample: Excerpt, index: int) -> Channel:
    shape = (-1, *sample.pixels.shape[-3:-1])
    pixels = sample.pixels[..., index].reshape(shape)
    median = FILTERS["median"].function(pixels, 2, axes=(1, 2), mode="mirror", nan_policy="omit")
    planes, median = pixels.astype(np.float64), median.astype(np.float64)
    if sample.rgb and sample.pixels.shape[-1] == 4:
        planes[sample.pixels[..., 3].reshape(shape) == 0] = np.nan
    if np.isnan(planes).all():
        nothing = np.zeros(planes.shape, bool)
        return Channel(NoiseModel(), planes, median, nothing, nothing)
    step = value_step(planes)
    hot = np.zeros(planes.shape, bool)
    if flat := is_flat_with_specks(planes, median, step):  # then the specks set the step
        step = min(step, (np.nanmax(planes) - np.nanmin(planes)) / 200)
    salt_and_pepper = find_salt_and_pepper(planes, median, step)
    np.copyto(planes, median, where=salt_and_pepper)
    if flat:
        hot = find_hot_pixels(planes, median, NoiseModel(step=step))
        np.copyto(planes, median, where=hot)
        step = value_step(planes)
    model = fit_noise(planes, step)
    if (more := find_hot_pixels(planes, median, model)).any():
        np.copyto(planes, median, where=more)
        hot, model = hot | more, fit_noise(planes, step)
    return Channel(model, planes, median, salt_and_pepper, hot)
