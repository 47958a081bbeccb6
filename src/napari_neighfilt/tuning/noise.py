"""Fits one channel's noise as Poisson plus Gaussian: variance = gain × brightness + offset.

The image is cut into 8×8 blocks, and each gets a discrete cosine transform (DCT). Structure lies
mostly in the low frequencies, and white noise equally in all. So the blocks with the least
low-frequency power are chosen, and their high frequencies measure the noise, unbiased by that
choice (Ponomarenko et al., 2007). Doing this for each band of brightness gives the points through
which the line is fitted.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads each of its modules on first use
from numpy.lib.stride_tricks import sliding_window_view

from .correlation import COSINES, INDEPENDENT, SIDE, Correlation, fit_correlation, spectrum

_TRANSFORM = np.kron(COSINES, COSINES).T
_FREQUENCY = np.add.outer(np.arange(SIDE), np.arange(SIDE)).ravel()
_LOW = (_FREQUENCY >= 1) & (_FREQUENCY <= 4)
_MIDDLE = (_FREQUENCY >= 5) & (_FREQUENCY <= 8)
_HIGH = _FREQUENCY >= 9


@dataclass(frozen=True)
class NoiseModel:
    """Noise whose variance is ``gain * level + offset``, in the image's grey levels."""

    gain: float = 0.0
    offset: float = 0.0
    step: float = 0.0  # the quantisation step: the gap between distinct values, such as one photon
    limits: tuple[float, float] = (-np.inf, np.inf)  # where the detector or the type clipped it
    # The ratio of power at middle to high frequencies in flat regions; 1 for white noise.
    middle_to_high_power: float = 1.0
    correlation: Correlation = INDEPENDENT
    enlarged: bool = False  # the image was upsampled, so `correlation` is only a rough guess

    def variance(self, level: np.ndarray | float) -> np.ndarray:
        return np.maximum(self.gain * level + self.offset, 0.0)


def value_step(values: np.ndarray) -> float:
    """The usual gap between the distinct values of an image; 0 if it is constant."""
    values = values.ravel()[:: max(1, values.size // 50_000) | 1]
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if distinct.size < 2:
        return 0.0
    gaps = np.diff(distinct)
    order = np.argsort(gaps)
    weight = np.cumsum(np.minimum(counts[1:], counts[:-1])[order])
    return float(gaps[order[np.searchsorted(weight, weight[-1] / 2)]])


def fit_noise(planes: np.ndarray, step: float) -> NoiseModel:
    """Fit the model to float64 `planes` (plane, row, column), NaN where there is no data."""
    stride = SIDE if planes.size > 300_000 else SIDE // 2
    blocks = sliding_window_view(planes, (SIDE, SIDE), axis=(1, 2))[:, ::stride, ::stride]
    blocks = blocks.reshape(-1, SIDE**2)
    darkest, brightest = blocks.min(axis=1), blocks.max(axis=1)
    if np.isnan(darkest).all():
        raise ValueError("image must have 8×8 blocks without NaN for its noise to be estimated")
    # Drop blocks with NaN, and constant ones: padding, masks or saturation.
    varied = darkest < brightest
    blocks = blocks[varied]
    if not blocks.size or _is_noise_free_drawing(blocks):
        return NoiseModel(step=step)
    low, high = darkest[varied].min(), brightest[varied].max()
    level = blocks.mean(axis=1)
    power = ((blocks - level[:, np.newaxis]) @ _TRANSFORM) ** 2
    low_power, middle_power, high_power = (
        power[:, band].mean(axis=1) for band in (_LOW, _MIDDLE, _HIGH)
    )

    bands = _brightness_bands(level)
    dense_bands = [band for band in bands if not _holds_lone_photons(blocks[band[:200]])]
    correlation = fit_correlation(power.reshape(-1, SIDE, SIDE), dense_bands, (SIDE // stride) ** 2)
    # Divide out the correlation's spectrum, so that noise has its full variance at every frequency.
    power /= spectrum(correlation).ravel()
    structure_power, noise_power = (power[:, band].mean(axis=1) for band in (_LOW | _MIDDLE, _HIGH))

    points, ratios = [], []
    for band in bands:
        flat = _flattest(band, structure_power)
        variance = noise_power[flat].mean()
        if variance <= 0:
            continue
        # Structure that shows in the low frequencies leaks into the high ones too.
        uncertainty = np.hypot(np.sqrt(2 / (_HIGH.sum() * flat.size)), 0.02)
        leak = 0.3 * max(structure_power[flat].mean() / variance - 0.8, 0)
        mean = level[flat].mean()
        # Correct for clipping. With weaker noise, pixels at the lowest value are real zero counts.
        if variance > (2 * step) ** 2:
            share = max((blocks[flat] == low).mean(), (blocks[flat] == high).mean())
            variance /= _variance_left_by_clipping(share)
            uncertainty += share / 2
        points.append((mean, variance, np.hypot(uncertainty, leak), np.median(blocks[flat[:200]])))
        smooth = _flattest(band, low_power)
        if high_power[smooth].any():
            ratios.append((middle_power[smooth].mean() / high_power[smooth].mean(), smooth.size))
    if not points or not ratios:
        return NoiseModel(step=step)

    means, variances, uncertainties, medians = np.array(points).T
    # A block's mean brightness is uncertain too. That matters in dark regions, where the flattest
    # blocks are those that caught no photon, and would wrongly suggest a gain of 0.
    level_uncertainty = _rough_gain(means, variances, medians) / (SIDE * np.sqrt(variances))
    gain, offset = _fit_line(means, variances, np.hypot(uncertainties, level_uncertainty))
    # Texture raises this ratio in some bands, but correlated noise in all, so take a low quantile.
    band_ratios, sizes = np.array(ratios).T
    middle_to_high_power = float(np.quantile(np.repeat(band_ratios, sizes.astype(int)), 0.2))
    lower, upper = (
        float(limit) if _is_clipped_at(blocks, limit, gain * limit + offset, step) else unbounded
        for limit, unbounded in ((low, -np.inf), (high, np.inf))
    )
    return NoiseModel(gain, offset, step, (lower, upper), middle_to_high_power, correlation)


def _is_noise_free_drawing(blocks: np.ndarray) -> bool:
    """Whether the blocks show only flat shapes, without the isolated extrema that noise makes."""
    squares = blocks[:: max(1, len(blocks) // 2000)].reshape(-1, SIDE, SIDE)
    slope_y, slope_x = np.sign(np.diff(squares, axis=1)), np.sign(np.diff(squares, axis=2))
    extrema = (slope_y[:, 1:] * slope_y[:, :-1] < 0)[:, :, 1:-1]
    extrema &= (slope_x[:, :, 1:] * slope_x[:, :, :-1] < 0)[:, 1:-1]
    return bool((slope_x == 0).mean() > 0.5 and extrema.sum() < 0.25 * len(squares))


def _holds_lone_photons(blocks: np.ndarray) -> bool:
    """Whether a few pixels make up most of each block's variance.

    Such a block's spectrum reflects where those pixels happen to lie, not the noise's correlation.
    """
    squares = (blocks - blocks.mean(axis=1, keepdims=True)) ** 2
    shares = squares / squares.sum(axis=1, keepdims=True)
    # The sum is 1 / n if n pixels contribute equally.
    return bool(np.median((shares**2).sum(axis=1)) > 1 / 5)


def _brightness_bands(level: np.ndarray) -> list[np.ndarray]:
    """The indices of the blocks, grouped by brightness into bands of at least 40.

    Bands are cut at quantiles, and also at equal intervals, so that rare bright blocks get their
    own.
    """
    order = np.argsort(level, kind="stable")
    by_count = np.linspace(0, level.size, 9).astype(int)
    by_width = np.searchsorted(level[order], np.linspace(level.min(), level.max(), 9))
    cuts = [0]
    for cut in np.union1d(by_count, by_width):
        if min(cut - cuts[-1], level.size - cut) >= 40:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def _flattest(band: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The blocks of `band` whose `energy` is within sampling error of the lowest; 12 or more."""
    order = band[np.argsort(energy[band], kind="stable")]
    alike = np.searchsorted(energy[order], 1.4 * energy[order[order.size // 50]])
    return order[: max(alike, 12)]


def _variance_left_by_clipping(share: float) -> float:
    """The variance of a standard normal variable after its lowest `share` is clipped."""
    if share < 0.01:
        return 1.0
    share = min(share, 0.7)
    cut = scipy.special.ndtri(share)
    density = np.exp(-(cut**2) / 2) / np.sqrt(2 * np.pi)
    return float(share * cut**2 + 1 - share + cut * density - (share * cut + density) ** 2)


def _rough_gain(mean: np.ndarray, variance: np.ndarray, median: np.ndarray) -> float:
    """A first estimate of the gain: the median slope from the darkest band to the brighter ones.

    Bands count as brighter by their median, since hot pixels alone can raise their mean.
    """
    brighter = (median > median[0] + 2 * np.sqrt(variance[0])) & (mean > mean[0])
    slopes = (variance[brighter] - variance[0]) / (mean[brighter] - mean[0])
    return max(float(np.median(slopes)), 0) if brighter.any() else 0


def _fit_line(
    level: np.ndarray, variance: np.ndarray, uncertainty: np.ndarray
) -> tuple[float, float]:
    """Gain and offset by reweighted least squares. `uncertainty` is each variance's relative error.

    The gain, and the variance at the lowest level, are kept from being negative.
    """
    base, span, unit = level.min(), np.ptp(level) or 1.0, np.median(variance)
    design = np.column_stack([(level - base) / span, np.ones_like(level)])
    target = expected = variance / unit
    for _ in range(4):
        # Texture can only add variance, so points above the line get less weight.
        excess = np.maximum(target / expected - 1, 0)
        weight = 1 / (expected * np.hypot(uncertainty, excess / 2))
        slope, start = scipy.optimize.nnls(design * weight[:, np.newaxis], target * weight)[0]
        expected = np.maximum(design @ (slope, start), target.min() / 2)
    gain = float(slope * unit / span)
    return gain, float(start * unit - gain * base)


def _is_clipped_at(blocks: np.ndarray, limit: float, variance: float, step: float) -> bool:
    """Whether the noise was clipped at `limit`, judged by how many pixels equal it."""
    return bool(variance > (2 * step) ** 2 and (blocks == limit).mean() > 0.002)
