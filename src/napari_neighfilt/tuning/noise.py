"""One channel's noise as Poisson plus Gaussian: a variance that rises linearly with the signal.

Each 8×8 block is taken to its cosine transform. Structure lives mostly in the low frequencies and
white noise equally in all, so the blocks with least energy in the low ones are chosen, and their
high ones measure the noise without the choice biasing it (Ponomarenko et al., 2007). Doing this
for each band of brightness gives points through which the line is fitted.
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
    step: float = 0.0  # between neighbouring values that occur, such as one photon's worth
    limits: tuple[float, float] = (-np.inf, np.inf)  # where the detector or the type clipped it
    redness: float = 1.0  # power at middle over high frequencies in flat parts; 1 if white
    correlation: Correlation = INDEPENDENT
    enlarged: bool = False  # by resampling, so that `correlation` is a rough guess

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
    varied = darkest < brightest  # neither NaN nor padding, a mask or saturation
    blocks = blocks[varied]
    if not blocks.size or _drawn(blocks):
        return NoiseModel(step=step)
    low, high = darkest[varied].min(), brightest[varied].max()
    level = blocks.mean(axis=1)
    power = ((blocks - level[:, np.newaxis]) @ _TRANSFORM) ** 2
    coarse, middle, fine = (power[:, band].mean(axis=1) for band in (_LOW, _MIDDLE, _HIGH))

    bands = _brightness_bands(level)
    filled = [band for band in bands if not _holds_lone_photons(blocks[band[:200]])]
    correlation = fit_correlation(power.reshape(-1, SIDE, SIDE), filled, (SIDE // stride) ** 2)
    # With the noise's own spectrum divided out, each frequency shows the whole variance.
    power /= spectrum(correlation).ravel()
    busy, whole = (power[:, band].mean(axis=1) for band in (_LOW | _MIDDLE, _HIGH))

    points, ratios = [], []
    for band in bands:
        flat = _calmest(band, busy)
        variance = whole[flat].mean()
        if variance <= 0:
            continue
        # Structure that shows in the low frequencies leaks into the high ones too.
        doubt = np.hypot(np.sqrt(2 / (_HIGH.sum() * flat.size)), 0.02)
        leak = 0.3 * max(busy[flat].mean() / variance - 0.8, 0)
        mean = level[flat].mean()
        if variance > (2 * step) ** 2:  # else a pile at the lowest value is a count of no photons
            share = max((blocks[flat] == low).mean(), (blocks[flat] == high).mean())
            variance /= _variance_left_by_clipping(share)
            doubt += share / 2
        points.append((mean, variance, np.hypot(doubt, leak), np.median(blocks[flat[:200]])))
        smooth = _calmest(band, coarse)
        if fine[smooth].any():
            ratios.append((middle[smooth].mean() / fine[smooth].mean(), smooth.size))
    if not points or not ratios:
        return NoiseModel(step=step)

    means, variances, doubts, medians = np.array(points).T
    # A block's mean is noisy too. That matters in the dark, where the calmest blocks are those
    # that caught no photon, and would else pass for proof that the variance does not rise.
    slack = _rough_gain(means, variances, medians) / (SIDE * np.sqrt(variances))
    gain, offset = _fit_line(means, variances, np.hypot(doubts, slack))
    # Texture makes some bands red, correlated noise all of them.
    each, sizes = np.array(ratios).T
    redness = float(np.quantile(np.repeat(each, sizes.astype(int)), 0.2))
    lower, upper = (
        float(limit) if _piled_at(blocks, limit, gain * limit + offset, step) else unbounded
        for limit, unbounded in ((low, -np.inf), (high, np.inf))
    )
    return NoiseModel(gain, offset, step, (lower, upper), redness, correlation)


def _drawn(blocks: np.ndarray) -> bool:
    """Whether all that varies is the outline of flat shapes, with none of the specks of noise."""
    squares = blocks[:: max(1, len(blocks) // 2000)].reshape(-1, SIDE, SIDE)
    down, across = np.sign(np.diff(squares, axis=1)), np.sign(np.diff(squares, axis=2))
    specks = (down[:, 1:] * down[:, :-1] < 0)[:, :, 1:-1]
    specks &= (across[:, :, 1:] * across[:, :, :-1] < 0)[:, 1:-1]
    return bool((across == 0).mean() > 0.5 and specks.sum() < 0.25 * len(squares))


def _holds_lone_photons(blocks: np.ndarray) -> bool:
    """Whether a few pixels make up each block's variance, so that its spectrum is their place's."""
    squares = (blocks - blocks.mean(axis=1, keepdims=True)) ** 2
    shares = squares / squares.sum(axis=1, keepdims=True)
    return bool(np.median((shares**2).sum(axis=1)) > 1 / 5)  # 1 / n for n equal pixels


def _brightness_bands(level: np.ndarray) -> list[np.ndarray]:
    """Blocks grouped by level: evenly by count, and by width so that rare bright ones count."""
    order = np.argsort(level, kind="stable")
    by_count = np.linspace(0, level.size, 9).astype(int)
    by_width = np.searchsorted(level[order], np.linspace(level.min(), level.max(), 9))
    cuts = [0]
    for cut in np.union1d(by_count, by_width):
        if min(cut - cuts[-1], level.size - cut) >= 40:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def _calmest(band: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The blocks of `band` whose energy chance alone could put beside the lowest."""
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
    """The slope from the darkest band to those that are brighter throughout, not by hot pixels."""
    lit = (median > median[0] + 2 * np.sqrt(variance[0])) & (mean > mean[0])
    slopes = (variance[lit] - variance[0]) / (mean[lit] - mean[0])
    return max(float(np.median(slopes)), 0) if lit.any() else 0


def _fit_line(level: np.ndarray, variance: np.ndarray, doubt: np.ndarray) -> tuple[float, float]:
    """Gain and offset through points of relative uncertainty `doubt`; neither slopes down."""
    base, span, unit = level.min(), np.ptp(level) or 1.0, np.median(variance)
    design = np.column_stack([(level - base) / span, np.ones_like(level)])
    target = expected = variance / unit
    for _ in range(4):
        # Texture only ever adds, so points above the line lose weight.
        excess = np.maximum(target / expected - 1, 0)
        weight = 1 / (expected * np.hypot(doubt, excess / 2))
        slope, start = scipy.optimize.nnls(design * weight[:, np.newaxis], target * weight)[0]
        expected = np.maximum(design @ (slope, start), target.min() / 2)
    gain = float(slope * unit / span)
    return gain, float(start * unit - gain * base)


def _piled_at(blocks: np.ndarray, limit: float, variance: float, step: float) -> bool:
    """Whether noise was cut off at `limit`, to judge by the pixels that lie just on it."""
    return bool(variance > (2 * step) ** 2 and (blocks == limit).mean() > 0.002)
