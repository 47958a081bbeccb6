"""The strength of an image's noise, from a fixed sample of it, so that any size is quick.

Second differences along y and x cancel gradients and straight edges (Immerkær 1996). Their median
size finds the noise among the remaining structure. Only where the sample holds nothing to measure
is the rest of the image searched.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from .boxes import Box, Runs, shape_of
from .layout import Layout
from .measuring import Figures, FixedSample
from .noise_search import LARGEST_PLANE, read_regions, varied_regions

_PATCH = 32
_MAD_TO_DEVIATION = 1.4826
_TRUNCATED_DEVIATION = 0.98658  # the standard deviation of a unit normal that is cut off at ±3
_FEWEST = 20  # with fewer second differences, noise cannot be told from a pattern
# Enlarged noise makes second differences grow by this factor with the lag. Sharp photographs
# reach about half of that.
_STEEP = 6
# Lags (distances in pixels) at which enlarged noise may be independent, each with a shorter and a
# longer one to compare it with.
_LAGS = {2: (1, 4), 3: (1, 6), 4: (2, 8), 6: (2, 12), 8: (3, 12)}


def measurement(layout: Layout, figures: Callable[[float], Figures]) -> FixedSample:
    """Each plane's or volume's noise. `figures` gives the arguments for its standard deviation."""
    runs = sample_runs(layout)

    def of_plane(sample: np.ndarray, source: Any, box: Box) -> Figures:
        view = layout.view(sample)
        return figures(deviation(layout, view.reshape(view.shape[-4:]), runs, source, box))

    return FixedSample(
        layout=layout,
        axes=layout.spatial,
        placeholder=figures(1.0),
        runs=runs,
        figures=of_plane,
        searches=_can_search(layout),
    )


def stack_measurement(layout: Layout) -> FixedSample:
    """The figure "noise": its standard deviation in each channel's or colour's whole stack."""
    runs = sample_runs(layout, leading_too=True)

    def of_stack(sample: np.ndarray, source: Any, box: Box) -> Figures:
        return {"noise": deviation(layout, layout.view(sample), runs, source, box)}

    return FixedSample(
        layout=layout,
        axes=layout.stack_axes,
        each_colour=True,
        placeholder={"noise": 1.0},
        runs=runs,
        figures=of_stack,
        searches=_can_search(layout),
    )


def sample_runs(layout: Layout, leading_too: bool = False) -> tuple[tuple[slice, ...], ...]:
    """For each axis, evenly spread runs. Leading axes are whole unless `leading_too`."""
    shape, flat = layout.shape, layout.spatial[-2:]
    thinned = [*layout.spatial[:-2], *(layout.leading if leading_too else ())]
    patches = 4 if any(shape[axis] > 1 for axis in thinned) else 8

    return tuple(
        spread_runs(n, patches, _PATCH)
        if axis in flat
        else spread_runs(n, 4, 1)
        if axis in thinned
        else (slice(0, n),)
        for axis, n in enumerate(shape)
    )


def spread_runs(length: int, count: int, size: int) -> tuple[slice, ...]:
    """`count` runs of `size` spread along an axis, or the whole axis if they would fill it."""
    if length <= count * size:
        return (slice(0, length),)
    starts = [(2 * i + 1) * (length - size) // (2 * count) for i in range(count)]
    return tuple(slice(start, start + size) for start in starts)


def _can_search(layout: Layout) -> bool:
    """Whether `deviation` may read all of a plane, or of a volume for a 3D window."""
    inner = (n for a, n in enumerate(layout.shape) if a in (*layout.spatial, layout.colour_axis))
    return math.prod(inner) <= LARGEST_PLANE


def deviation(layout: Layout, view: np.ndarray, runs: Runs, source: Any, box: Box) -> float:
    """The noise's standard deviation in `box` of `source`.

    `view` is the box's sample at `runs`, as `layout.view` shows it.
    """
    joined = layout.spatial_part([len(along) > 1 for along in runs], False)
    blank = view.min() == view.max()
    found = 0.0 if blank else _patches_of(layout, view, joined[1:]).deviation(least=0.01)
    if found or not _can_search(layout):
        return found
    flat = layout.spatial[-2:]
    tile = [
        min(n, _PATCH) if axis in flat else n if axis == layout.channels else 1
        for axis, n in enumerate(shape_of(box))
    ]
    regions = varied_regions(source, box, tile, flat, rim=1, count=64)
    if not regions:
        return 0.0
    view = np.stack([layout.view(pixels) for pixels in read_regions(source, regions)])
    # These regions were picked because they vary, but so do the outlines of a noise-free drawing.
    return _patches_of(layout, view, (False, False)).deviation(least=0, need_specks=True)


def enlargement(planes: np.ndarray) -> int:
    """How many pixels apart the noise of (plane, row, column) is independent; 1 unless enlarged."""
    patches = _Patches(planes[..., np.newaxis], (False, False))
    with np.errstate(all="ignore"):
        return patches.independent_lag(_robust_deviation(patches.second_differences(1)))


def _patches_of(layout: Layout, view: np.ndarray, joined: Sequence[bool]) -> "_Patches":
    colours = view if layout.colour_axis is None else view[..., :3]
    return _Patches(colours.astype(np.float64), joined)


@dataclass(frozen=True)
class _Patches:
    """Float pixels (..., y, x, channel)."""

    pixels: np.ndarray
    joined: Sequence[bool]  # for y and x: whether patches from different places lie side by side

    def deviation(self, least: float, need_specks: bool = False) -> float:
        """The noise, or 0 unless more than the share `least` of the pixels show any."""
        with np.errstate(all="ignore"):
            found = _robust_deviation(self.second_differences(1), least)
            if (lag := self.independent_lag(found)) > 1:
                return _robust_deviation(self.second_differences(lag))
            return found if found and (not need_specks or self._speckled(1)) else 0.0

    def independent_lag(self, at_1: float) -> int:
        """The least distance at which the noise of an enlarged image is independent, or else 1.

        Interpolation makes neighbours alike, so second differences rise steeply with their
        distance and then level off. Those of a scene rise gently or keep rising, and those of
        plain noise never rise.
        """
        if min(self.pixels.shape[-3:-1]) < _PATCH:
            return 1
        if (copies := self._repetition()) > 1:
            return copies if self._speckled(copies) else 1
        rough = abs(np.diff(np.diff(self.pixels[..., ::4, ::4, :], 2, -2), 2, -3)) / 6
        if _robust_deviation(rough[rough > 0]) <= _STEEP * at_1:
            return 1  # a quick look, which is all that most images need

        @cache
        def at(lag: int) -> float:
            return at_1 if lag == 1 else _robust_deviation(self.second_differences(lag), 0.01)

        steep = [lag for lag, (shorter, _) in _LAGS.items() if at(lag) > _STEEP * at(shorter)]
        # Interpolation leaves next to nothing between neighbours, but for rounding. More than
        # that is plain noise on a smooth scene.
        rounding = 0.5 if (self.pixels == np.rint(self.pixels)).all() else 0
        slopes = {
            lag: at(longer) / at(lag)
            for lag, (_, longer) in _LAGS.items()
            if any(first <= lag <= 2 * first for first in steep)
            and at(lag) > 0
            and at_1 < 3 * at(lag) / lag**3 + rounding
        }
        levelled_off = [
            lag for lag, slope in slopes.items() if 0.7 < slope < 1.4 and self._speckled(lag)
        ]
        # The nearest that has levelled off, or else the one that comes closest.
        return min(levelled_off, key=lambda lag: max(slopes[lag], 1.15), default=1)

    def _repetition(self) -> int:
        """How often rows and columns are repeated, as by enlarging without interpolation."""
        some = self.pixels[..., ::8, :, :]
        if 4 * np.count_nonzero(some[..., 1:, :] == some[..., :-1, :]) < some.size:
            return 1
        factors = []
        for rows in (self.pixels, self.pixels.swapaxes(-2, -3)):
            near, far = (
                (abs(rows[..., lag:, :, :] - rows[..., :-lag, :, :]) > 0).any(axis=(-1, -2)).mean()
                for lag in (1, 8)
            )
            if not far > 1.4 * near:
                return 1
            factors.append(far / near)
        return min(math.ceil(max(factors) - 0.2), 8)

    def second_differences(self, lag: int) -> np.ndarray:
        """The absolute second differences between pixels `lag` apart; NaN in flat areas."""
        rest = pixels = self.pixels if lag == 1 else self._without_masked
        for axis in self._axes(lag):
            along = rest.swapaxes(axis, 0)
            along = along[lag:] - along[:-lag]
            along = along[lag:] - along[:-lag]
            along /= 6**0.5
            rest = self._within_patches(along.swapaxes(axis, 0), axis, lag)
        if rest is pixels:
            return np.empty(0)
        sizes = np.abs(rest, out=rest)
        sizes[_flat_areas(sizes == 0, lag)] = np.nan
        return sizes

    @cached_property
    def _without_masked(self) -> np.ndarray:
        """The pixels, with NaN in masked areas: their outlines would dominate at long lags."""
        before, after = self.pixels[..., :-8, :], self.pixels[..., 8:, :]
        values, counts = np.unique(before[before == after], return_counts=True)
        if counts.size:
            fill = values[counts.argmax()]
            if 2 * counts.max() > np.count_nonzero(before == fill):
                return np.where(self.pixels == fill, np.nan, self.pixels)
        return self.pixels

    def _speckled(self, lag: int) -> bool:
        """Whether about as many pixels stand above or below all their neighbours as in noise."""
        peaks = pits = np.ones((), bool)
        axes = self._axes(lag)
        for axis in axes:
            pixels = self.pixels
            for other in set(axes) - {axis}:
                pixels = self._shifted_views(pixels, other, lag)[1]
            before, middle, after = self._shifted_views(pixels, axis, lag)
            peaks = peaks & (middle > before) & (middle > after)
            pits = pits & (middle < before) & (middle < after)
        specks = peaks | pits
        for axis in axes:
            specks = self._within_patches(specks, axis, lag)
        sizes = self.second_differences(lag)
        known = np.isfinite(sizes)
        if known.sum() < _FEWEST or np.unique(sizes[known].astype(np.float32)).size < 6:
            return False  # too few values, or as few different ones as in a regular pattern
        return 0.1 < specks[known].mean() < 0.8  # 0.4 in noise, 0.67 in 1D

    def _axes(self, lag: int) -> list[int]:
        return [axis for axis in (-2, -3) if self.pixels.shape[axis] > 2 * lag]

    def _within_patches(self, values: np.ndarray, axis: int, lag: int) -> np.ndarray:
        """Without the differences that straddle two patches."""
        if not self.joined[axis + 3]:
            return values
        kept = np.arange(values.shape[axis]) % _PATCH < _PATCH - 2 * lag
        return values.compress(kept, axis)

    @staticmethod
    def _shifted_views(values: np.ndarray, axis: int, lag: int) -> list[np.ndarray]:
        """Views of each pixel's neighbour before, itself, and its neighbour after."""
        length, along = values.shape[axis] - 2 * lag, values.swapaxes(axis, 0)
        return [along[i : i + length].swapaxes(axis, 0) for i in (0, lag, 2 * lag)]


def _flat_areas(zero: np.ndarray, lag: int) -> np.ndarray:
    """Masked, clipped or clean areas, with their edges: they say nothing of the noise elsewhere."""

    def grown(mask: np.ndarray, steps: int) -> np.ndarray:
        for axis in (-2, -3) * steps:
            before = mask.swapaxes(axis, 0)
            after = before.copy(order="K")
            after[1:] |= before[:-1]
            after[:-1] |= before[1:]
            mask = after.swapaxes(axis, 0)
        return mask

    cores = ~grown(~zero, lag) if zero.any() else zero
    return grown(cores, 3 * lag) if cores.any() else cores


def _robust_deviation(sizes: np.ndarray, least: float = 0) -> float:
    """The standard deviation of values whose magnitudes are `sizes`, ignoring outliers.

    It is 0 unless more than the share `least` are finite. The median gives a first estimate, which
    is coarse for integers. The root mean square of those within three times that refines it.
    """
    known = sizes[np.isfinite(sizes)]
    if known.size <= least * sizes.size:
        return 0.0
    rough = _MAD_TO_DEVIATION * float(np.partition(known, known.size // 2)[known.size // 2])
    if rough == 0:
        return 0.0
    kept = known[known <= 3 * rough] / rough
    return rough * float(np.sqrt(np.mean(kept * kept))) / _TRUNCATED_DEVIATION
