"""Locates impulse noise: salt and pepper, and hot or dead pixels.

The functions take float64 `planes` (plane, row, column), with NaN where there is no data, and their
local `median`. `step` is the usual gap between the image's distinct values.
"""

import numpy as np

from ..engine.noise_fit import HOT_PHOTONS, HOT_SIGMAS
from ..engine.noise_model import NoiseModel


def is_flat_with_specks(planes: np.ndarray, median: np.ndarray, step: float) -> bool:
    """Whether impulses are the only noise.

    That is so if most pixels equal their median, and the rest differ from it by more than single
    photons or rounding would explain, and are scattered evenly. Photons follow a scene.
    """
    specks = np.abs(planes - median)
    if not 0 < np.count_nonzero(specks > 0) < 0.35 * planes.size:
        return False
    # Those on the background tell, since bright parts differ by many photons.
    background = np.nanquantile(median, 0.5, method="lower")
    is_speck = (specks > 0) & (median == background)
    if not is_speck.any() or _are_clustered(is_speck, median == background):
        return False
    specks = specks[is_speck]
    share_one_step, share_two_steps = (
        np.isclose(specks, count * step, rtol=0.05).mean() for count in (1, 2)
    )
    return not (share_one_step > 0.6 and (step == 1 or share_two_steps > 0))


def _are_clustered(marked: np.ndarray, among: np.ndarray) -> bool:
    """Whether the counts in 16×16 squares vary three times as much as chance would have them."""
    rows, columns = (np.arange(0, length, 16) for length in marked.shape[1:])
    counts, places = (
        np.add.reduceat(np.add.reduceat(each, columns, 2, np.int64), rows, 1)
        for each in (marked, among)
    )
    expected = places * (counts.sum() / places.sum())
    return bool(np.sum((counts - expected) ** 2) > 3 * counts.sum())


def find_salt_and_pepper(planes: np.ndarray, median: np.ndarray, step: float) -> np.ndarray:
    """A mask of the pixels that were replaced by the image's lowest or highest value.

    Clipped noise and saturated structures reach those values too. But they also leave many pixels
    just short of the extreme, and their extreme pixels are seldom isolated.
    """
    found = np.zeros(planes.shape, bool)
    residual = np.abs(planes - median)
    extremes = np.nanmin(planes), np.nanmax(planes)
    # Where most pixels are at an extreme, as between photons, they say nothing of the noise.
    telling = residual[(median > extremes[0]) & (median < extremes[1])]
    telling = telling[:: max(1, telling.size // 50_000) | 1]
    spread = max(1.5 * np.nanmedian(telling), step) if np.isfinite(telling).any() else step
    outliers = np.nonzero(residual > HOT_SIGMAS * spread)
    values, medians = planes[outliers], median[outliers]
    for extreme in extremes:
        at_extreme = values == extreme
        near_extreme = ~at_extreme & (np.abs(values - extreme) < 0.3 * np.abs(medians - extreme))
        if at_extreme.sum() < max(8, 2 * near_extreme.sum()):
            continue
        extreme_neighbours = (
            _neighbours(planes, tuple(index[at_extreme] for index in outliers)) == extreme
        ).sum(axis=1)
        detectable = np.count_nonzero(np.abs(median - extreme) > HOT_SIGMAS * spread)
        by_chance = 8 * at_extreme.sum() / detectable
        if np.median(extreme_neighbours) <= 0.5 + 2 * by_chance:
            found |= (planes == extreme) & (residual > 2 * spread)
    return found


def find_hot_pixels(planes: np.ndarray, median: np.ndarray, model: NoiseModel) -> np.ndarray:
    """A mask of the isolated pixels that are far above or below their neighbours.

    The optics blur any real spot into the pixels beside it, so real spots are not marked.
    """
    found = np.zeros(planes.shape, bool)
    deviation = np.sqrt(model.variance(median + model.step))
    deviation = np.maximum(deviation, model.step)
    outliers = np.nonzero(np.abs(planes - median) > HOT_SIGMAS * deviation)
    around = np.sort(_neighbours(planes, outliers), axis=1)
    low, high = around[:, 1], around[:, -2]  # one neighbour may be an impulse itself
    excess = np.maximum(planes[outliers] - high, low - planes[outliers])
    noise = np.maximum(np.sqrt(model.variance(high)), deviation[outliers])
    by_chance = HOT_SIGMAS * noise + HOT_PHOTONS * model.gain
    isolated = excess > by_chance + 3 * np.maximum(high - low - 2.5 * noise, 0)
    where = tuple(index[isolated] for index in outliers)
    excess, noise = excess[isolated], noise[isolated]
    # Highlights in a sharp image occur only amid structure, but camera defects occur in flat
    # regions too. So accept the candidates only if enough of them lie in flat regions.
    wider = np.sort(_neighbours(planes, where, 2), axis=1)
    in_flat_parts = excess[wider[:, -3] - wider[:, 2] < np.maximum(4 * noise, excess / 10)]
    are_enough = in_flat_parts.size >= max(3, excess.size / 4)
    if are_enough and (in_flat_parts**2).sum() > 0.05 * np.nansum(deviation**2):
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
