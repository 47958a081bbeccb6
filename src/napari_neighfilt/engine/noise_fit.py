"""Fits a `NoiseModel` to a sample of one channel.

The sample is cut into 8×8 blocks, and each gets a discrete cosine transform (DCT). Structure lies
mostly in the low frequencies. So the blocks that are calm there are chosen, and their high
frequencies measure the noise (Ponomarenko et al., 2007). Doing this for each band of brightness
gives the points through which the line of variance against level is fitted.
"""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .noise import enlargement
from .noise_model import NoiseModel, rounded
from .noise_spectrum import (
    COSINES,
    FREQUENCY,
    MIDDLE,
    SIDE,
    fit_correlation,
    mean_power,
    of_enlarged,
    spectrum,
)

_MOST_BLOCKS = 4096
_STRUCTURE = (FREQUENCY >= 1) & (FREQUENCY <= 8)
_HIGH = FREQUENCY >= 9
_CALM = 1.5  # a calm block's low frequencies have less than this times the noise's power
# A hot pixel stands out by this many standard deviations, and this many photons besides: in the
# dark, a few photons are already many standard deviations.
HOT_SIGMAS, HOT_PHOTONS = 5, 4


def fit_noise(planes: np.ndarray, step: float | None = None) -> NoiseModel:
    """The noise of `planes` (plane, row, column), which hold NaN where there is no data.

    `step` is their `value_step`, if that is known. Without one whole 8×8 block that varies, the
    image counts as clean.
    """
    with np.errstate(all="ignore"):
        model = _fit_at_own_size(planes, value_step(planes) if step is None else step)
    try:
        return NoiseModel.from_dict(model.to_dict())
    except ValueError:  # values near the ends of float64 overflow its figures
        return NoiseModel()


def _fit_at_own_size(planes: np.ndarray, step: float) -> NoiseModel:
    """Fit an enlarged image at the size that it had before, where its noise is independent."""
    blocks = _Blocks.of(planes)
    if blocks.is_steep() and (lag := _enlargement(planes)) > 1:
        model = _fit(_Blocks.of(planes[:, ::lag, ::lag]), step)
        if not (model.clean or model.tails > 3):  # those would be the tails of sparse spots
            return replace(model, correlation=of_enlarged(lag), enlarged=True)
    return _fit(blocks, step)


def _enlargement(planes: np.ndarray) -> int:
    """The factor by which the planes were enlarged, or 1 if they are merely smooth."""
    some = planes[:: 1 + planes.size // 65_536, :256, :256].astype(np.float64)
    # A constant background repeats its pixels too, but for longer than any enlargement does.
    varies = some[..., SIDE + 1 :] != some[..., : -SIDE - 1]
    repeats = (some[..., 1:] == some[..., :-1])[..., SIDE // 2 : -SIDE // 2] & varies
    is_repeated = np.count_nonzero(repeats) > 0.4 * np.count_nonzero(varies)
    return enlargement(some) if is_repeated or _is_interpolated(some) else 1


def _is_interpolated(planes: np.ndarray) -> bool:
    """Interpolation leaves some columns much smoother than the next, all the way down.

    A few smooth objects on an empty background do so too, but in other columns for each object.
    """
    roughness = np.nan_to_num(np.diff(planes, 4, axis=2) ** 2)

    def changes(rows: np.ndarray) -> np.ndarray:
        columns = np.sum(roughness, axis=1, where=rows[..., np.newaxis])
        return np.asarray(np.diff(columns) / (columns[:, :-1] + columns[:, 1:]))

    has_data = roughness.any(axis=2)
    is_upper = 2 * has_data.cumsum(axis=1) <= has_data.sum(axis=1, keepdims=True)
    whole, upper, lower = changes(has_data), changes(is_upper), changes(~is_upper)
    is_uneven = np.count_nonzero(abs(whole) > 0.2) > np.isfinite(whole).sum() / 3
    return bool(is_uneven and np.nansum(upper * lower) > np.nansum(upper**2 + lower**2) / 4)


def value_step(values: np.ndarray) -> float:
    """The usual gap between the distinct values of an image; 0 if it is constant."""
    values = values.ravel()[:: max(1, values.size // 10_000) | 1].astype(np.float64)
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if distinct.size < 2:
        return 0.0
    gaps = np.diff(distinct)
    order = np.argsort(gaps)
    weight = np.cumsum(np.minimum(counts[1:], counts[:-1])[order])
    return float(gaps[order[np.searchsorted(weight, weight[-1] / 2)]])


@dataclass(frozen=True)
class _Blocks:
    """Blocks of a sample, without those that hold NaN, padding, a mask or saturation."""

    pixels: np.ndarray  # (block, y, x)
    level: np.ndarray  # each one's mean
    power: np.ndarray  # its squared DCT, but for that mean; float32, which is quicker
    unit: float  # the variance for which a power of 1 stands
    is_spiky: np.ndarray  # five pixels or fewer make up its variance
    overlap: int  # how many blocks cover each pixel

    @classmethod
    def of(cls, planes: np.ndarray) -> "_Blocks":
        stride = SIDE if planes.size > 100_000 else SIDE // 2
        pixels = np.empty((SIDE, SIDE, 0))  # with the blocks last, NumPy's loops are long
        if min(planes.shape[1:]) >= SIDE:
            windows = sliding_window_view(planes, (SIDE, SIDE), axis=(1, 2))[:, ::stride, ::stride]
            kind = np.result_type(planes.dtype, np.float32)
            pixels = np.array(windows.transpose(3, 4, 0, 1, 2), kind, order="C")
            pixels = pixels.reshape(SIDE, SIDE, -1)
        darkest, brightest = pixels.min(axis=(0, 1)), pixels.max(axis=(0, 1))
        span = brightest - darkest
        usable = (span > 0) & (span < np.float64(1e150))
        scale = 2.0 ** np.frexp(np.median(span[usable]))[1] if usable.any() else 1.0
        usable &= span / scale < 1e9
        usable &= ~(
            _is_partly_constant(pixels == darkest) | _is_partly_constant(pixels == brightest)
        )
        chosen = np.flatnonzero(usable)
        chosen = chosen[:: -(-chosen.size // _MOST_BLOCKS) or 1]
        pixels = pixels if chosen.size == usable.size else pixels.take(chosen, axis=2)

        level = pixels.mean(axis=(0, 1), dtype=np.float64)
        deviations = pixels - level.astype(pixels.dtype)
        deviations *= pixels.dtype.type(1 / scale)
        deviations = deviations.astype(np.float32, copy=False)
        cosines = COSINES.astype(np.float32)
        power = np.square(cosines @ (cosines @ deviations).swapaxes(0, 1))
        squares = np.square(deviations, out=deviations).reshape(SIDE**2, -1)
        is_spiky = 5 * np.einsum("ib,ib->b", squares, squares) > squares.sum(axis=0) ** 2
        power = np.ascontiguousarray(power.T)
        return cls(
            pixels.transpose(2, 0, 1), level, power, scale**2, is_spiky, (SIDE // stride) ** 2
        )

    def is_steep(self) -> bool:
        """Whether the highest frequencies are nearly empty, as they are after enlarging."""
        some = self.power[::8]
        is_steep = mean_power(some, _HIGH) < mean_power(some, FREQUENCY == 5) / 4
        return bool(is_steep.sum() > is_steep.size / 2)


def _is_partly_constant(at: np.ndarray) -> np.ndarray:
    """Whether the pixels that the mask (y, x, block) marks are part of a constant area.

    That has a short outline. The empty pixels among photons have a long one.
    """
    count = at.sum(axis=(0, 1), dtype=np.uint8)
    outline = (at[1:] != at[:-1]).sum(axis=(0, 1), dtype=np.uint8)
    outline += (at[:, 1:] != at[:, :-1]).sum(axis=(0, 1), dtype=np.uint8)
    longest = np.minimum(1.5 * np.minimum(count, SIDE**2 - count), 2 * SIDE)
    return np.asarray((count >= 4) & (outline <= longest))


class _Point(NamedTuple):
    """The noise in one band of brightness."""

    level: float
    variance: float
    uncertainty: float  # the variance's relative error


def _fit(blocks: _Blocks, step: float) -> NoiseModel:
    if not len(blocks.pixels):
        return NoiseModel(step=step)
    is_sparse = _spikes_are_photons(blocks)
    bands = _brightness_bands(blocks.level, np.flatnonzero(is_sparse | ~blocks.is_spiky))
    # The spectrum of a few photons shows where they happen to lie, rather than any correlation.
    correlation = fit_correlation(blocks.power, [] if is_sparse else bands, blocks.overlap)
    expected = spectrum(correlation)
    # Strongly correlated noise has too little power to be measured at the highest frequencies.
    measured = _HIGH if expected[_HIGH].mean() > 0.2 else FREQUENCY >= 5
    structure, noise = (
        mean_power(blocks.power, part) * (blocks.unit / expected[part].mean())
        for part in (_STRUCTURE, measured)
    )
    extremes = float(blocks.pixels.min()), float(blocks.pixels.max())
    # Clipping hits at most half of the pixels. Beyond that, the lowest value is a count of zero.
    if is_sparse or np.mean(blocks.pixels[::8] == extremes[0]) > 0.5:
        extremes = -np.inf, extremes[1]
    chosen = bands if is_sparse else [_calm(band, structure, noise) for band in bands]
    points = [
        _point(blocks, calm, structure, noise, extremes, step)
        for calm in chosen
        if noise[calm].any()
    ]
    if not points:
        return NoiseModel(step=step)
    gain, offset = _fit_line(*np.array(points).T)
    if is_sparse and (above := blocks.level.mean() - points[0].level) > 0:
        # A few large pulses carry most of the variance, and the line would treat them as outliers.
        gain = max(gain, float((noise.mean() - points[0].variance) / above))
        offset = float(points[0].variance) - gain * points[0].level
    levels = points[0].level, points[-1].level
    model = NoiseModel(gain, offset, levels, correlation, step=step)
    calm = np.concatenate(chosen)
    if _is_clean(blocks, calm, model):
        return NoiseModel(step=step)
    hot = 0.0 if is_sparse else _share_of_hot_pixels(blocks, model)
    # A lone spike is part of the noise, unless it may be a hot pixel.
    typical = blocks.is_spiky & (hot == 0)
    typical[calm] = True
    some = np.flatnonzero(typical & (is_sparse | (structure < _CALM * noise)))
    some = some[:: 1 + some.size // 512]
    lower, upper = (
        limit if _is_clipped_at(blocks.pixels[some], limit, model) else unbounded
        for limit, unbounded in zip(extremes, (-np.inf, np.inf), strict=True)
    )
    tails = _excess_kurtosis(blocks.pixels[some], blocks.level[some], model)
    return replace(model, tails=tails, hot=hot, limits=(lower, upper))


def _spikes_are_photons(blocks: _Blocks) -> bool:
    """True if lone bright pixels make up the picture. If not, they are hot and do not count."""
    share = blocks.is_spiky.mean()
    if not 0.1 < share < 0.9:
        return bool(share >= 0.9)
    step = 1 + blocks.level.size // 512
    ranked = np.sort(blocks.pixels[::step].reshape(-1, SIDE**2), axis=1)
    median = ranked[:, SIDE**2 // 2 - 1 : SIDE**2 // 2 + 1].mean(axis=1, dtype=np.float64)
    # Amplified photons vary widely in height, and carry more light than the rest of the scene.
    low, high = np.quantile(ranked[:, -1] - median, (1 - 0.8 * share, 1 - 0.05 * share))
    scene = np.ptp(np.quantile(median, (0.25, 0.75)))
    return bool(high > 2.5 * low and np.mean(blocks.level[::step] - median) > scene / 2)


def _brightness_bands(level: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """The `chosen` indices of blocks, grouped by brightness into bands of at least 40.

    Bands are cut at quantiles, and also at equal intervals, so that rare bright blocks get their
    own.
    """
    order = chosen[np.argsort(level[chosen], kind="stable")]
    levels = level[order]
    by_count = np.linspace(0, order.size, 9).astype(int)
    by_width = np.searchsorted(levels, np.linspace(levels[0], levels[-1], 9))
    cuts = [0]
    for cut in np.union1d(by_count, by_width):
        if min(cut - cuts[-1], order.size - cut) >= 40:
            cuts.append(cut)
    return np.split(order, cuts[1:])


def _calm(band: np.ndarray, structure: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The blocks of `band` whose low frequencies hold little but noise; 12 or more."""
    order = band[np.argsort(structure[band], kind="stable")]
    low, high = structure[order], noise[order]
    variance = high[: max(np.searchsorted(low, 1.4 * low[low.size // 50]), 12)].mean()
    # A block with a noisy pixel has more power at all frequencies, and belongs to the noise too.
    is_calm = low < _CALM * np.where(low < 1.2 * high, high.clip(variance, 4 * variance), variance)
    is_calm[:12] = True
    return order[is_calm]


def _point(
    blocks: _Blocks,
    calm: np.ndarray,
    structure: np.ndarray,
    noise: np.ndarray,
    extremes: tuple[float, float],
    step: float,
) -> _Point:
    variance = noise[calm].mean()
    # Structure that shows in the low frequencies leaks into the high ones too.
    leak = 0.3 * max(structure[calm].mean() / variance - 1, 0)
    uncertainty = np.sqrt(2 * blocks.overlap**0.5 / (_HIGH.sum() * calm.size) + 0.02**2 + leak**2)
    if variance > 4 * step * step:  # with weaker noise, the lowest value is a real count of zero
        some = blocks.pixels[calm[:: 1 + calm.size // 64]]
        share = max(np.count_nonzero(some == extreme) for extreme in extremes) / some.size
        variance /= _variance_left_by_clipping(share)
        uncertainty += share / 2
    return _Point(float(blocks.level[calm].mean()), variance, uncertainty)


def _variance_left_by_clipping(share: float) -> float:
    """The variance of a standard normal variable after its lowest `share` is clipped."""
    if share < 0.01:
        return 1.0
    share = min(share, 0.7)
    cut = NormalDist().inv_cdf(share)
    density = NormalDist().pdf(cut)
    return share * cut**2 + 1 - share + cut * density - (share * cut + density) ** 2


def _fit_line(
    level: np.ndarray, variance: np.ndarray, uncertainty: np.ndarray
) -> tuple[float, float]:
    """Gain and offset by reweighted least squares. The gain is 0 unless it is significant."""
    unit = np.median(variance)
    above, target = (level - level[0]) / unit**0.5, variance / unit
    expected, slope = target, 0.0
    for _ in range(5):
        # Texture can only add variance, so points above the line get less weight.
        excess = np.maximum(target / expected - 1, 0)
        # A band's level is uncertain too: its blocks are those that happened to catch few photons.
        by_level = slope / (SIDE * np.sqrt(expected))
        weight = 1 / (expected**2 * (uncertainty**2 + (excess / 2) ** 2 + by_level**2))
        centre, mean = (np.sum(weight * each) / weight.sum() for each in (above, target))
        spread = np.sum(weight * (above - centre) ** 2)
        slope = np.sum(weight * (above - centre) * target) / spread if spread > 1e-9 else 0.0
        slope = slope if slope * spread**0.5 > 2 else 0.0
        start = max(mean - slope * centre, target.min() / 2)
        expected = start + slope * above
    gain = float(slope * unit**0.5)
    return gain, float(start * unit - gain * level[0])


def _is_clean(blocks: _Blocks, calm: np.ndarray, model: NoiseModel) -> bool:
    """Whether the model measured only rounding, a drawing's outlines or a smooth scene."""
    some = blocks.pixels[:: 1 + len(blocks.pixels) // 128].astype(np.float64)
    # Clipped, so that a few bright pixels do not make the noise look small by comparison.
    contrast = some.clip(*np.quantile(some, (0.05, 0.95))).std()
    deviation = np.sqrt(model.variance(blocks.level).mean())
    if not deviation > max(min(0.45 * model.step, 0.1 * contrast), 0.001 * contrast):
        return True
    calm = calm[:: 1 + calm.size // 256]
    relative = blocks.power[calm] / spectrum(model.correlation)
    middle, high = mean_power(relative, MIDDLE), mean_power(relative, _HIGH)
    if deviation < 0.03 * contrast and np.median(middle / high) > 3:
        return True  # even in the calmest blocks, the spectrum never levels off
    if np.mean(relative[:, FREQUENCY > 2] < 0.002 * (middle + high)[:, np.newaxis]) > 0.7:
        return True  # a regular pattern, which unlike noise leaves most frequencies empty
    # Noise makes specks: pixels above or below all four neighbours. White noise makes 0.13 for
    # each pair of neighbours that differ.
    squares = blocks.pixels[calm]
    slope_y, slope_x = np.sign(np.diff(squares, axis=1)), np.sign(np.diff(squares, axis=2))
    specks = (slope_y[:, 1:] * slope_y[:, :-1] < 0)[:, :, 1:-1]
    specks &= (slope_x[:, :, 1:] * slope_x[:, :, :-1] < 0)[:, 1:-1]
    differing = np.count_nonzero(slope_y) + np.count_nonzero(slope_x)
    return bool(specks.sum() < 0.015 * differing)


def _share_of_hot_pixels(blocks: _Blocks, model: NoiseModel) -> float:
    """The share of pixels that stand out alone. Optics spread any real spot over several."""
    spiky = blocks.pixels[blocks.is_spiky]
    windows = sliding_window_view(spiky[:256], (3, 3), axis=(1, 2)).reshape(-1, 9)
    centre, around = windows[:, 4], np.sort(np.delete(windows, 4, axis=1), axis=1)
    low, high = around[:, 1], around[:, -2]  # one neighbour may be hot itself
    deviation = np.maximum(np.sqrt(model.variance(np.maximum(high, model.levels[0]))), model.step)
    by_chance = HOT_SIGMAS * deviation + HOT_PHOTONS * model.gain
    by_structure = 3 * np.maximum(high - low - 2.5 * deviation, 0)
    is_hot = np.maximum(centre - high, low - centre) > by_chance + by_structure
    if is_hot.sum() <= 2 * blocks.overlap:
        return 0.0
    return rounded(is_hot.mean() * blocks.is_spiky.mean(), 2)


def _excess_kurtosis(pixels: np.ndarray, level: np.ndarray, model: NoiseModel) -> float:
    """That of the noise in calm blocks, each scaled by the model."""
    if not level.size:
        return 0.0
    level = level[:, np.newaxis, np.newaxis]
    squares = (pixels - level) ** 2 / model.variance(np.maximum(level, model.levels[0]))
    squares = squares.clip(max=300)  # one stray pixel must not decide
    return round(float(np.mean(squares * squares) / squares.mean() ** 2 - 3), 2)


def _is_clipped_at(pixels: np.ndarray, limit: float, model: NoiseModel) -> bool:
    """Whether the noise was clipped at `limit`, judged by how many pixels equal it."""
    is_common = np.count_nonzero(pixels == limit) > max(0.002 * pixels.size, 4)
    return bool(is_common and model.variance(limit) > 4 * model.step * model.step)
