"""The spectrum of noise in 8×8 blocks, and the correlation between pixels that shapes it.

White noise has equal power at all frequencies of a block's discrete cosine transform (DCT). A
scanning detector's limited bandwidth correlates each pixel with the next in its row; crosstalk,
colour interpolation and registration correlate it with all its neighbours. That moves power to the
low frequencies, where the scene is too. The spectrum is taken to be a product of one along y and
one along x.
"""

import math
from collections.abc import Sequence

import numpy as np

# For y and for x: the correlation between pixels 1, 2, ... apart. Empty if there is none.
Correlation = tuple[tuple[float, ...], tuple[float, ...]]
INDEPENDENT: Correlation = ((), ())

SIDE = 8
# The matrix of the orthonormal DCT-II, with one row for each frequency.
COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
COSINES /= np.linalg.norm(COSINES, axis=1, keepdims=True)
FREQUENCY = np.add.outer(np.arange(SIDE), np.arange(SIDE))  # along y plus along x
_HIGHER_FREQUENCY = np.maximum.outer(np.arange(SIDE), np.arange(SIDE))
# (frequency, distance): the power that a covariance of 1 at that distance adds.
_RESPONSE = np.column_stack(
    [np.ones(SIDE), *(2 * (COSINES[:, lag:] * COSINES[:, :-lag]).sum(1) for lag in range(1, SIDE))]
)
_FROM_POWER = np.linalg.inv(_RESPONSE)
_LOWEST = (FREQUENCY >= 1) & (FREQUENCY <= 2)
MIDDLE = (FREQUENCY >= 5) & (FREQUENCY <= 8)
_EDGES = _HIGHER_FREQUENCY >= 6

_LEAST_POWER = 0.05  # along one axis, lest a poor fit claim that some frequency has no noise
_LEAST = 0.03  # weaker correlations are ignored, since texture alone can fake them
_STRONG = 0.25  # fine structure fakes up to about half of this along both axes


def spectrum(correlation: Correlation) -> np.ndarray:
    """The expected power of noise of variance 1 at each (y, x) frequency of a block."""
    along_y, along_x = (
        _RESPONSE[:, : len(lags) + 1] @ (1, *lags[: SIDE - 1]) for lags in correlation
    )
    return np.outer(np.maximum(along_y, _LEAST_POWER), np.maximum(along_x, _LEAST_POWER))


def covariances(lags: tuple[float, ...]) -> np.ndarray:
    """Along one axis, for noise of variance 1: the covariance at each distance from −64 to 64."""
    # What is still there at the longest distance that a block shows is an offset of whole lines.
    beyond = max(min(lags[-3:]), 0) if len(lags) == SIDE - 1 else 0
    onwards = np.concatenate([lags, np.full(64 - len(lags), beyond)])
    return np.concatenate([onwards[::-1], [1], onwards])


def variance_after(plus: np.ndarray, minus: np.ndarray, *along: np.ndarray) -> float:
    """The variance of one separable filter's result less another's.

    Each has the same weights along y and x. `along` are the noise's `covariances` for the two.
    """

    def covariance(a: np.ndarray, b: np.ndarray) -> float:
        near = slice(65 - len(a), 64 + len(a))
        return math.prod(float(np.correlate(a, b, "full") @ each[near]) for each in along)

    return covariance(plus, plus) + covariance(minus, minus) - 2 * covariance(plus, minus)


def of_enlarged(factor: int) -> Correlation:
    """The noise correlation of an image that was enlarged `factor` times by interpolation.

    It is modelled as a Gaussian whose area is `factor`, the width of one original pixel.
    """
    along = tuple(np.exp(-np.pi * (np.arange(1, factor + 1) / factor) ** 2).round(3).tolist())
    return along, along


def mean_power(power: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """Each block's mean over a mask of frequencies. `power` is (block, y, x)."""
    weights = (frequencies.ravel() / frequencies.sum()).astype(power.dtype)
    return np.einsum("bi,i->b", power.reshape(-1, SIDE**2), weights).astype(np.float64)


def fit_correlation(power: np.ndarray, bands: Sequence[np.ndarray], overlap: int) -> Correlation:
    """Estimate the correlation from `power`, the blocks' squared DCT as (block, y, x).

    Each of `bands` lists the indices of blocks of similar brightness. `overlap` is the number of
    blocks that cover each pixel.
    """
    # Blocks are ranked by frequencies that no fit uses, so the choice adds no bias.
    lowest, middle, edges = (mean_power(power, part) for part in (_LOWEST, MIDDLE, _EDGES))
    spectra, counts, is_even = [], [], []
    for band in bands:
        ranked = band[np.argsort(lowest[band], kind="stable")]
        third = -(-ranked.size // 3)
        calm, busier = ranked[:third], ranked[third : 2 * third]
        if busier.size and middle[calm].any():
            mean = power[calm].mean(axis=0)
            spectra.append(mean / mean[FREQUENCY > 2].mean())
            counts.append(calm.size)
            # Noise is the same in all blocks of one brightness, but texture comes and goes.
            is_even.append([p[busier].mean() < 1.2 * p[calm].mean() for p in (middle, edges)])
    if not spectra:
        return INDEPENDENT
    calm_spectra, weights = np.array(spectra, np.float64), np.array(counts)
    in_middle, at_edges = np.array(is_even).T
    if weights[in_middle].sum() > weights.sum() / 4:
        even = np.average(calm_spectra[in_middle], 0, weights[in_middle])
        if strong := _strong_correlation(even):
            return strong
    if weights[at_edges].sum() > weights.sum() / 4:
        return _weak_correlation(calm_spectra[at_edges], weights[at_edges] / overlap**0.5)
    return INDEPENDENT


def _strong_correlation(power: np.ndarray) -> Correlation | None:
    """The correlation if it is strong along both axes, from all but the lowest frequencies."""
    at_edges = _edge_correlations(power, first=5)
    # A spectrum that falls as after a blur of well over a pixel is that of a scene without noise.
    is_smooth_scene = power[FREQUENCY == 6].mean() < 0.04 * power[FREQUENCY == 3].mean()
    if is_smooth_scene or not at_edges[:, 0].min() > _STRONG:
        return None
    basis = _RESPONSE[:, :4]  # two distances are too few, and more would follow the scene
    used = FREQUENCY > 2
    fits = [np.eye(4)[0]] * 2
    for axis in (0, 1) * 3:  # least squares for each axis in turn, with the other held
        design = basis[:, np.newaxis] * (basis @ fits[1 - axis])[:, np.newaxis]
        fits[axis] = np.linalg.lstsq(design[used], (power.T if axis else power)[used], None)[0]
    along_y, along_x = (tuple((fit[1:] / fit[0]).clip(-0.3, 0.9).round(3).tolist()) for fit in fits)
    return along_y, along_x


def _weak_correlation(spectra: np.ndarray, counts: np.ndarray) -> Correlation:
    """The correlation from the highest frequencies of each band's spectrum."""
    correlations = _edge_correlations(spectra, first=6)
    # Without texture, the low frequencies have hardly more power than the noise explains.
    low = (FREQUENCY > 2) & (_HIGHER_FREQUENCY < 5)
    along = np.maximum(1 + correlations[..., :2] @ _RESPONSE[:, 1:3].T, _LEAST_POWER)
    relative = spectra / (along[:, 0, :, np.newaxis] * along[:, 1, np.newaxis])
    is_flat = mean_power(relative, low) < 1.15 * mean_power(relative, _EDGES)

    def significant(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The weighted median, up to the first distance at which it may be chance."""
        if not weights.size:
            return np.zeros(SIDE - 1)
        order = np.argsort(values, axis=0)
        is_past_half = np.cumsum(weights[order], axis=0) >= weights.sum() / 2
        distances = np.arange(SIDE - 1)
        median = values[order[is_past_half.argmax(axis=0), distances], distances]
        standard_error = 0.85 / np.sqrt(weights.sum() * np.arange(SIDE - 1, 0, -1))
        least = np.maximum(_LEAST, 3 * standard_error)
        return np.asarray(median * np.logical_and.accumulate(abs(median) > least))

    # Texture inflates both axes alike, so their difference can be measured in every band. The part
    # that they share can be measured only in bands without texture.
    x_minus_y = significant(correlations[:, 1] - correlations[:, 0], counts)
    weaker = int(np.diff(abs(np.average(correlations[..., 0], 0, counts)))[0] < 0)
    in_flat = correlations[is_flat, weaker] if x_minus_y[0] else correlations[is_flat].mean(axis=1)
    shared = significant(in_flat, counts[is_flat])
    if not 0 < shared[0] < _STRONG:  # in skewed noise, picking calm blocks fakes a negative one
        shared[:] = 0
    both = (shared - x_minus_y, shared) if weaker else (shared, shared + x_minus_y)
    along_y, along_x = (
        tuple(np.trim_zeros(lags.clip(-0.3, 0.9).round(3).tolist(), "b")) for lags in both
    )
    return along_y, along_x


def _edge_correlations(power: np.ndarray, first: int) -> np.ndarray:
    """(..., axis, distance): the correlations where the other axis' frequency is `first` or more.

    Optics transmit almost nothing there, so that part of the spectrum is the noise's alone.
    """
    along = np.stack([power[..., first:].mean(axis=-1), power[..., first:, :].mean(axis=-2)], -2)
    found = along @ _FROM_POWER.T
    return np.asarray(found[..., 1:] / np.maximum(found[..., :1], 1e-30))
