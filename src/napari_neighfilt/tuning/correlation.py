"""Estimates the noise's correlation between neighbouring pixels, from the DCT of flat 8×8 blocks.

A scanning detector's limited bandwidth correlates each pixel with the next in its row. Crosstalk
and image registration correlate it with all of its neighbours. Optics transmit almost nothing at
the highest vertical frequencies, so the power spectrum along x at those frequencies is that of the
noise alone, and likewise with the axes exchanged. The correlations at distances of 1 and 2 pixels
are fitted to those spectra by least squares.
"""

from collections.abc import Sequence

import numpy as np

# For y and for x: the correlation between pixels 1, 2, ... apart. Empty if there is none.
Correlation = tuple[tuple[float, ...], tuple[float, ...]]
INDEPENDENT: Correlation = ((), ())

SIDE = 8
# The matrix of the orthonormal discrete cosine transform (DCT-II), with one row per frequency.
COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
COSINES /= np.linalg.norm(COSINES, axis=1, keepdims=True)
# What a correlation of 1 at each distance adds to the power at each frequency.
_RESPONSE = np.array([2 * (COSINES[:, lag:] * COSINES[:, :-lag]).sum(1) for lag in range(1, SIDE)])
# Maps a 1D power spectrum to the variance and the covariances at distances 1 and 2.
_LEAST_SQUARES = np.linalg.pinv(np.column_stack([np.ones(SIDE), *_RESPONSE[:2]]))
_NOISE_ONLY = 6  # frequencies from this index up are assumed to hold only noise
_MIN_CORRELATION = 0.03  # weaker ones are ignored, since texture alone can fake them


def spectrum(correlation: Correlation) -> np.ndarray:
    """The expected power of correlated noise of variance 1 at each (y, x) frequency of a block."""
    along_y, along_x = (1 + np.array(each) @ _RESPONSE[: len(each)] for each in correlation)
    # The floor keeps a poor fit from claiming that some frequency has no noise.
    return np.outer(np.maximum(along_y, 0.1), np.maximum(along_x, 0.1))


def of_enlarged(factor: int) -> Correlation:
    """The noise correlation of an image that was enlarged `factor` times by interpolation.

    It is modelled as a Gaussian whose area is `factor`, the width of one original pixel.
    """
    along = tuple(np.exp(-np.pi * (np.arange(1, factor + 1) / factor) ** 2).tolist())
    return along, along


def fit_correlation(power: np.ndarray, bands: Sequence[np.ndarray], overlap: int) -> Correlation:
    """Estimate the correlation from `power`, the blocks' squared DCT as (block, y, x).

    Each of `bands` lists the indices of blocks of similar brightness. `overlap` is the number of
    blocks that cover each pixel.
    """
    # Blocks are chosen by low frequencies, which the fit does not use, so the choice adds no bias.
    low_power = power[:, :5, :5].sum(axis=(1, 2))
    per_band = []
    for band in bands:
        flattest = band[np.argsort(low_power[band], kind="stable")[: band.size // 2 + 1]]
        mean = power[flattest].mean(axis=0)
        along = mean[:, _NOISE_ONLY:].mean(axis=1), mean[_NOISE_ONLY:].mean(axis=0)
        fits = np.array(along) @ _LEAST_SQUARES.T
        if (fits[:, 0] > 0).all():
            correlations = fits[:, 1:] / fits[:, :1]  # (axis, distance)
            relative_power = mean / spectrum((tuple(correlations[0]), tuple(correlations[1])))
            # Without texture, the low frequencies have hardly more power than the noise explains.
            is_flat = relative_power[:5, :5].mean() < 1.3 * relative_power[_NOISE_ONLY:].mean()
            per_band.append((correlations, flattest.size, is_flat))
    # Texture everywhere cannot be told from correlated noise.
    if not any(is_flat for *_, is_flat in per_band):
        return INDEPENDENT
    correlations, sizes, flat = (np.array(column) for column in zip(*per_band, strict=True))

    def weighted_median(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.median(np.repeat(values, counts, axis=0), axis=0)

    def if_significant(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        standard_error = 0.35 / np.sqrt(counts.sum() / overlap**0.5)
        return values * (abs(values[0]) > max(_MIN_CORRELATION, 3 * standard_error))

    # Texture inflates both axes equally, so the difference between them can be measured in every
    # band. The part that they share can be measured only in bands without texture.
    x_minus_y = if_significant(
        weighted_median(correlations[:, 1] - correlations[:, 0], sizes), sizes
    )
    in_flat = weighted_median(correlations[flat], sizes[flat])
    weaker_axis = int(abs(in_flat[1, 0]) < abs(in_flat[0, 0]))
    shared = if_significant(
        in_flat[weaker_axis] if x_minus_y.any() else in_flat.mean(axis=0), sizes[flat]
    )
    if shared[0] < 0:  # in skewed noise, picking low-variance blocks fakes a negative correlation
        shared = np.zeros(2)
    along_y, along_x = (shared - x_minus_y, shared) if weaker_axis else (shared, shared + x_minus_y)
    return _with_tail(*along_y.tolist()), _with_tail(*along_x.tolist())


def _with_tail(first: float, second: float) -> tuple[float, ...]:
    """Extend the correlations at distances 1 and 2 to distance 4, assuming geometric decay."""
    first = min(max(first, -0.3), 0.8)  # beyond these, the fit has met texture rather than noise
    if abs(first) < _MIN_CORRELATION:
        return ()
    if first < 0.15:  # the second is then smaller than its own measurement error
        return (first,)
    ratio = min(max(second / first, 0), first)
    return tuple(first * ratio**step for step in range(4))
