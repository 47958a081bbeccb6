"""Diagnoses a sample's noise: its kind, its strength, and whether to trust error estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads each of its modules on first use

from ..engine.cautions import hearing
from ..engine.control import current_monitor
from ..engine.noise import enlargement
from ..filters import FILTERS
from .correlation import SIDE, of_enlarged
from .impulses import find_hot_pixels, find_salt_and_pepper, is_flat_with_specks
from .noise import NoiseModel, fit_noise, value_step
from .sampling import Excerpt

# Noise counts as correlated if its ratio of power at middle to high frequencies exceeds this.
_CORRELATED_ABOVE = 1.6
# Noise below this fraction of the image's standard deviation is negligible.
_FAINT_BELOW = 0.015
# The 90th percentile of |noise| ÷ its median is 1.8 for uniform noise and 2.44 for Gaussian.
_UNIFORM_BELOW = 2.0
_FLAT_SIDE = 7  # a constant square with this side cannot be noisy data


@dataclass(frozen=True)
class ChannelNoise:
    """One channel's noise.

    The arrays are (plane, row, column): float64 images and boolean masks.
    """

    model: NoiseModel
    repaired: np.ndarray  # with the local median in place of each impulse
    median: np.ndarray
    salt_and_pepper: np.ndarray
    hot: np.ndarray
    masked: np.ndarray  # constant areas, which have no noise
    uniform: bool = False  # the noise is uniformly distributed, so it was probably simulated


@dataclass(frozen=True)
class Noise:
    """A summary of an image's noise, over all its channels."""

    deviation: float  # RMS standard deviation in grey levels, not counting impulses
    dark: float  # the same in the darkest parts
    bright: float  # and in the brightest
    salt_and_pepper: float  # fraction of the pixels, as is `hot`
    hot: float
    faint: bool  # the noise is negligible, apart from any impulses
    correlated: bool  # so strongly correlated that a filter's error cannot be estimated
    neighbours: tuple[float, float] = (0.0, 0.0)  # correlation with the next pixel along y and x
    sparse: bool = False  # most pixels are at the lowest value, as where photons are counted
    uniform: bool = False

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
        if (strongest := max(self.neighbours)) > 0:
            along_y, along_x = (each > 0 for each in self.neighbours)
            where = "between pixels" if along_y and along_x else f"along {'y' if along_y else 'x'}"
            return (
                f"The noise is slightly correlated {where} ({strongest:.2f} between neighbours). "
                "That is allowed for, but correlation over longer distances looks like structure, "
                "so somewhat more smoothing may be better."
            )
        return ""

    def root_of(self, estimate: float) -> str:
        """Format an estimated mean squared error as an RMS error, or as an upper bound if tiny.

        The noise variance is only known to a few per cent, and every estimate is off by that
        amount.
        """
        if estimate < 0.05 * self.deviation**2:
            return f"< {rounded(self.deviation / 3, 2):g}"
        return f"≈ {rounded(estimate**0.5, 3):g}"

    def __str__(self) -> str:
        if (self.absent or self.correlated) and not self.impulsive:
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
            shape = "uniform" if self.uniform else "Gaussian"
            kinds.append(f"{shape}, σ about {rounded(self.deviation, 2):g}")
        sentences = [f"Noise: {'; '.join(kinds)}.", self.warning]
        if self.sparse:
            sentences.append(
                "Most pixels are empty. If the others are photons, a median, outlier removal or "
                "rounding erases them: a Gaussian or mean with a float32 result keeps their total."
            )
        return " ".join(filter(None, sentences))


def rounded(value: float, digits: int) -> float:
    """`value` rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def diagnose(sample: Excerpt) -> tuple[Noise, list[ChannelNoise]]:
    """The noise summarised over all channels, and that of each channel."""
    channels, rows = [], []
    for index in range(sample.channels):
        current_monitor().check()
        channel = _examine(sample, index)
        channels.append(channel)
        scored = sample.scored[..., index].reshape(channel.median.shape)
        if (scored & ~channel.masked).any():
            scored = scored & ~channel.masked
        if not scored.any():
            continue
        model, values = channel.model, channel.repaired[scored]
        levels = channel.median[scored][:: max(1, values.size // 50_000) | 1]
        dark, bright = model.variance(np.quantile(levels, (0.02, 0.995)))
        variance = model.variance(values).mean()
        # Clipped, so that a few bright pixels do not make the noise look small by comparison.
        contrast = values.clip(*np.quantile(values, (0.05, 0.95))).std()
        # The variance is from high frequencies, where correlated noise is weak, so scale it up.
        noise_level = np.sqrt(variance * max(model.middle_to_high_power, 1))
        is_quantisation = noise_level < 0.5 * model.step and noise_level < 0.1 * contrast
        faint = (noise_level <= _FAINT_BELOW * contrast or is_quantisation) and not model.enlarged
        correlated = not faint and (
            model.middle_to_high_power > _CORRELATED_ABOVE or model.enlarged
        )
        shares = channel.salt_and_pepper.mean(), channel.hot.mean()
        neighbours = [each[0] if each and not faint else 0 for each in model.correlation]
        lowest = values.min()
        sparse = (values == lowest).mean() > 0.5 and (not faint or lowest == 0 < sum(shares))
        rows.append((variance, dark, bright, *shares, faint, correlated, sparse, *neighbours))
    means = np.mean(rows, 0).tolist()
    *variances, salt_and_pepper, hot, faint, correlated, sparse, along_y, along_x = means
    deviation, dark, bright = (variance**0.5 for variance in variances)
    noise = Noise(
        deviation,
        dark,
        bright,
        salt_and_pepper,
        hot,
        faint == 1,
        correlated > 0,
        (along_y, along_x),
        sparse > 0,
    )
    return replace(noise, uniform=faint < 1 and any(c.uniform for c in channels)), channels


def _examine(sample: Excerpt, index: int) -> ChannelNoise:
    """Find one channel's constant areas and impulses, and fit a noise model to the rest."""
    shape = (-1, *sample.pixels.shape[-3:-1])
    pixels = sample.pixels[..., index].reshape(shape)
    median = _quiet("median")(pixels, 2, axes=(1, 2), mode="mirror", nan_policy="omit")
    planes, median = pixels.astype(np.float64), median.astype(np.float64)
    if sample.rgb and sample.pixels.shape[-1] == 4:
        planes[sample.pixels[..., 3].reshape(shape) == 0] = np.nan
    if np.isnan(planes).all():
        nothing = np.zeros(planes.shape, bool)
        return ChannelNoise(NoiseModel(), planes, median, nothing, nothing, nothing)
    masked = _masked_areas(planes)
    fill = planes[masked]
    planes[masked] = np.nan
    step = value_step(planes)
    hot = np.zeros(planes.shape, bool)
    # Here `value_step` measured the impulses' heights, not the quantisation step.
    if flat := is_flat_with_specks(planes, median, step):
        step = min(step, (np.nanmax(planes) - np.nanmin(planes)) / 200)
    salt_and_pepper = find_salt_and_pepper(planes, median, step)
    np.copyto(planes, median, where=salt_and_pepper)
    if flat:
        hot = find_hot_pixels(planes, median, NoiseModel(step=step))
        np.copyto(planes, median, where=hot)
        step = value_step(planes)
    model = _fit(planes, step)
    if (more := find_hot_pixels(planes, median, model)).any():
        np.copyto(planes, median, where=more)
        hot, model = hot | more, _fit(planes, step)
    uniform = _is_uniform(planes, model)
    planes[masked] = fill
    return ChannelNoise(model, planes, median, salt_and_pepper, hot, masked, uniform)


def rough_noise(planes: np.ndarray) -> np.ndarray:
    """image − its 5×5 mean, which in smooth regions is nearly the noise itself."""
    return planes - _quiet("mean")(planes, 2, axes=(1, 2), mode="mirror")


def _is_uniform(planes: np.ndarray, model: NoiseModel) -> bool:
    """Whether the noise has no tails. False if clipping or coarse quantisation could be why."""
    magnitudes = np.abs(rough_noise(planes))
    magnitudes = magnitudes[np.isfinite(magnitudes)][:: max(1, magnitudes.size // 50_000) | 1]
    if magnitudes.size < 1000 or np.isfinite(model.limits).any():
        return False
    median, percentile_90 = np.quantile(magnitudes, (0.5, 0.9))
    return bool(median > 2 * model.step and percentile_90 < _UNIFORM_BELOW * median)


def _fit(planes: np.ndarray, step: float) -> NoiseModel:
    """Fit the noise model. An enlarged image is first subsampled, to make its noise independent."""
    lag = enlargement(planes)
    subsampled = planes[:, ::lag, ::lag]
    if lag == 1 or not _contains_a_block(~np.isnan(subsampled)):
        return fit_noise(planes, step)
    model = fit_noise(subsampled, step)
    return replace(model, correlation=of_enlarged(lag), enlarged=bool(model.gain or model.offset))


def _masked_areas(planes: np.ndarray) -> np.ndarray:
    """A mask of the constant areas beside noisy data: padding, masks and saturation.

    The constant background between sparse photons or impulses is not included.
    """
    nothing = np.zeros(planes.shape, bool)
    same = planes[..., 1:] == planes[..., :-1]
    if not (same[:, 1:] & same[:, :-1]).any():
        return nothing
    known = np.nan_to_num(planes, nan=np.inf)
    window = {"radius": _FLAT_SIDE // 2, "axes": (1, 2), "mode": "nearest"}
    lowest, highest = map(_quiet, ("minimum", "maximum"))
    centres = lowest(known, **window) == highest(known, **window)
    flat = (highest(centres.view(np.uint8), **window) > 0) & ~np.isnan(planes)
    rest = ~flat & ~np.isnan(planes)
    if not flat.any() or not _contains_a_block(rest):
        return nothing
    # A photon-counting background differs from a mask: its value is also common outside the flat
    # areas, and isolated pixels are scattered over it.
    isolated = np.count_nonzero(rest & (scipy.ndimage.uniform_filter(9.0 * rest, (1, 3, 3)) < 1.5))
    share_at_flat_value = np.isin(planes[rest], np.unique(planes[flat])).mean()
    return flat if share_at_flat_value < 0.3 and isolated < 10 + flat.sum() / 5000 else nothing


def _contains_a_block(known: np.ndarray) -> bool:
    """Whether the mask `known` covers a whole 8×8 block of `fit_noise`, at any alignment."""
    side = 2 * SIDE - 1 if known.size > 100_000 else SIDE + SIDE // 2 - 1
    inside = scipy.ndimage.minimum_filter(known, (1, side, side), mode="constant")
    return bool(inside.any())


def _quiet(name: str) -> Callable[..., np.ndarray]:
    """A filter's function without its warnings, which would not be about the user's own call."""
    return hearing()(FILTERS[name].function)
