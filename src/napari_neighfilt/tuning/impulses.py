"""Pixels that say nothing of the scene: salt and pepper, and hot or dead pixels.

The functions take float64 planes (plane, row, column), NaN where there is no data, and their
local medians.
"""

import numpy as np

from .noise import NoiseModel

_FAR = 5  # standard deviations
_PHOTONS = 4  # in the dark, a few photons or one tall pulse also stand many deviations out


def is_flat_with_specks(planes: np.ndarray, median: np.ndarray, step: float) -> bool:
    """Whether most pixels equal their median, and the rest are not single photons or rounding."""
    specks = np.abs(planes - median)
    specks = specks[specks > 0]
    if not 0 < specks.size < 0.35 * planes.size:
        return False
    one, two = (np.isclose(specks, count * step, rtol=0.05).mean() for count in (1, 2))
    return not (one > 0.6 and (step == 1 or two > 0))


def find_salt_and_pepper(planes: np.ndarray, median: np.ndarray, step: float) -> np.ndarray:
    """Pixels thrown to the lowest or highest value, whatever lay there.

    Clipped noise and saturated structure reach those values too, but they also leave many pixels
    that fall just short, and they seldom stand alone.
    """
    found = np.zeros(planes.shape, bool)
    residual = np.abs(planes - median)
    spread = max(1.5 * np.nanmedian(residual.ravel()[:: max(1, planes.size // 50_000) | 1]), step)
    far = np.nonzero(residual > _FAR * spread)
    values, around = planes[far], median[far]
    for extreme in (np.nanmin(planes), np.nanmax(planes)):
        hit = values == extreme
        short = ~hit & (np.abs(values - extreme) < 0.3 * np.abs(around - extreme))
        if hit.sum() < max(8, 2 * short.sum()):
            continue
        alike = (_neighbours(planes, tuple(index[hit] for index in far)) == extreme).sum(axis=1)
        by_chance = 8 * hit.sum() / np.count_nonzero(np.abs(median - extreme) > _FAR * spread)
        if np.median(alike) <= 0.5 + 2 * by_chance:
            found |= (planes == extreme) & (residual > 2 * spread)
    return found


def find_hot_pixels(planes: np.ndarray, median: np.ndarray, model: NoiseModel) -> np.ndarray:
    """Lone pixels far above or below all their neighbours.

    Anything seen through the optics also lifts the pixels beside it, so a real spot is spared.
    """
    found = np.zeros(planes.shape, bool)
    deviation = np.sqrt(model.variance(median + model.step))
    deviation = np.maximum(deviation, model.step)
    far = np.nonzero(np.abs(planes - median) > _FAR * deviation)
    around = np.sort(_neighbours(planes, far), axis=1)
    low, high = around[:, 1], around[:, -2]  # one neighbour may be an impulse itself
    excess = np.maximum(planes[far] - high, low - planes[far])
    noise = np.maximum(np.sqrt(model.variance(high)), deviation[far])
    by_chance = _FAR * noise + _PHOTONS * model.gain
    lone = excess > by_chance + 3 * np.maximum(high - low - 2.5 * noise, 0)
    where, excess, noise = tuple(index[lone] for index in far), excess[lone], noise[lone]
    # Glints in a sharp scene lie amid structure; a camera's faults lie in flat parts as well.
    wider = np.sort(_neighbours(planes, where, 2), axis=1)
    sure = excess[wider[:, -3] - wider[:, 2] < np.maximum(4 * noise, excess / 10)]
    if sure.size >= max(3, excess.size / 4) and (sure**2).sum() > 0.05 * np.nansum(deviation**2):
        found[where] = True
    return found


def _neighbours(planes: np.ndarray, where: tuple[np.ndarray, ...], reach: int = 1) -> np.ndarray:
    """The other pixels of the box round each pixel, mirrored at the edges."""
    span = range(-reach, reach + 1)
    offsets = np.array([(y, x) for y in span for x in span if y or x]).T
    plane, *place = (index[:, np.newaxis] for index in where)
    rows, columns = (
        length - 1 - np.abs(length - 1 - np.abs(index + offset))
        for index, offset, length in zip(place, offsets, planes.shape[1:], strict=True)
    )
    return planes[plane, rows, columns]
