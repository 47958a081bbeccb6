"""How alike the noise of neighbouring pixels is, from the cosine spectra of calm 8×8 blocks.

A scanning detector's bandwidth ties each pixel to the next in its row, and crosstalk or
registration to those all round. Optics pass little at the highest vertical frequencies, so there
the spectrum along x is the noise's alone, and likewise with the axes exchanged.
"""

from collections.abc import Sequence

import numpy as np

# For y and for x: the correlation between pixels 1, 2, ... apart. Empty if there is none.
Correlation = tuple[tuple[float, ...], tuple[float, ...]]
INDEPENDENT: Correlation = ((), ())

SIDE = 8
# The orthonormal cosine transform (DCT-II), a row a frequency.
COSINES = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
COSINES /= np.linalg.norm(COSINES, axis=1, keepdims=True)
# What a correlation of 1 at each distance adds to the power at each frequency.
_RESPONSE = np.array([2 * (COSINES[:, lag:] * COSINES[:, :-lag]).sum(1) for lag in range(1, SIDE)])
_FIT = np.linalg.pinv(np.column_stack([np.ones(SIDE), *_RESPONSE[:2]]))
_NOISE_ONLY = 6  # the frequency from which on the scene is taken to be absent
_WEAKEST = 0.03  # a scene's own texture can feign less than this


def spectrum(correlation: Correlation) -> np.ndarray:
    """The power of noise of variance 1 at each of a block's frequencies."""
    down, across = (1 + np.array(each) @ _RESPONSE[: len(each)] for each in correlation)
    return np.outer(np.maximum(down, 0.1), np.maximum(across, 0.1))


def of_enlarged(lag: int) -> Correlation:
    """That of noise which was enlarged `lag` times: a bell whose area is one old pixel's."""
    along = tuple(np.exp(-np.pi * (np.arange(1, lag + 1) / lag) ** 2).tolist())
    return along, along


def fit_correlation(power: np.ndarray, bands: Sequence[np.ndarray], overlap: int) -> Correlation:
    """From the blocks' `power` (block, y, x), in `bands` of like brightness.

    `overlap` is how many blocks cover a pixel.
    """
    coarse = power[:, :5, :5].sum(axis=(1, 2))  # apart from what is fitted, so no bias
    rows = []
    for band in bands:
        calm = band[np.argsort(coarse[band], kind="stable")[: band.size // 2 + 1]]
        mean = power[calm].mean(axis=0)
        along = mean[:, _NOISE_ONLY:].mean(axis=1), mean[_NOISE_ONLY:].mean(axis=0)
        fits = np.array(along) @ _FIT.T
        if (fits[:, 0] > 0).all():
            found = fits[:, 1:] / fits[:, :1]  # (axis, distance)
            whitened = mean / spectrum((tuple(found[0]), tuple(found[1])))
            is_flat = whitened[:5, :5].mean() < 1.3 * whitened[_NOISE_ONLY:].mean()
            rows.append((found, calm.size, is_flat))
    if not any(is_flat for *_, is_flat in rows):  # texture everywhere, which looks the same
        return INDEPENDENT
    found, sizes, flat = (np.array(column) for column in zip(*rows, strict=True))

    def middle(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        return np.median(np.repeat(values, counts, axis=0), axis=0)

    def beyond_chance(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        chance = 0.35 / np.sqrt(counts.sum() / overlap**0.5)
        return values * (abs(values[0]) > max(_WEAKEST, 3 * chance))

    # Texture adds to both axes alike, so their difference can be read in every band. What they
    # share can be read only in flat ones.
    extra = beyond_chance(middle(found[:, 1] - found[:, 0], sizes), sizes)
    in_flat = middle(found[flat], sizes[flat])
    weaker = int(abs(in_flat[1, 0]) < abs(in_flat[0, 0]))
    shared = beyond_chance(in_flat[weaker] if extra.any() else in_flat.mean(axis=0), sizes[flat])
    if shared[0] < 0:  # choosing calm blocks feigns that in skewed noise
        shared = np.zeros(2)
    down, across = (shared - extra, shared) if weaker else (shared, shared + extra)
    return _with_tail(*down.tolist()), _with_tail(*across.tolist())


def _with_tail(first: float, second: float) -> tuple[float, ...]:
    """Correlations that fall off as from the first to the second."""
    first = min(max(first, -0.3), 0.8)
    if abs(first) < _WEAKEST:
        return ()
    if first < 0.15:  # the second is lost in its own scatter
        return (first,)
    ratio = min(max(second / first, 0), first)
    return tuple(first * ratio**step for step in range(4))
