"""The figures and histograms of a previewed part. Runs on a worker, and needs no Qt."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...engine.cautions import hearing
from ...engine.control import current_monitor
from ...engine.noise import enlargement
from ...filters.noise import estimate_noise
from ..applying.results import part_of
from ..applying.scales import colours_of, units_of
from ..layers.contrast import SAME, SHIFTED, Limits, finite_range
from ..preview.work import PartWork
from .clipping import Clipping, clipping_of

_MOST_BINS = 128
_STRIP = 2**18  # values taken at a time, so that a newer preview need not wait for the processor


@dataclass(frozen=True, eq=False)
class Figures:
    """Of the finite values of an image; NaN if there are none. Colours but alpha are pooled."""

    pixels: np.ndarray
    minimum: float
    mean: float
    maximum: float
    noise: float  # NaN for labels and masks too
    left_out: int  # values that are NaN or infinite
    counts: np.ndarray  # the histogram, in equal bins that start at the first of `span`
    span: Limits  # the values that the histogram covers


@dataclass(frozen=True, eq=False)
class Inspection:
    work: PartWork
    before: Figures
    after: Figures
    same_units: bool  # then both histograms have the same bins
    clipping: Clipping | None  # None if no step can clip


def inspect(work: PartWork) -> Inspection:
    """Measure a work's part. It shares no cache with the preview's worker, which may be running."""
    request, rgb = work.request, work.request.source.rgb
    with hearing():  # the preview reports the warnings
        before, after = work.read(), work.after
        if after is None:  # the preview shows Before, and has filtered nothing
            after = part_of(work.level, request.region, work.box)
        same_units = request.source.is_labels or (
            units_of(request) in (SAME, SHIFTED) and not request.gives_labels
        )
        ranges = [finite_range(colours_of(each, rgb)) for each in (before, after)]
        both = finite_range(np.array([each for each in ranges if each]))
        whole = [each.dtype.kind != "f" for each in (before, after)]
        sides: list[Figures] = []
        for pixels, own, is_whole, is_labels in zip(
            (before, after),
            ranges,
            whole,
            (request.source.is_labels, request.gives_labels),
            strict=True,
        ):
            bins = _bins(both, all(whole)) if same_units else _bins(own, is_whole)
            has_noise = own is not None and not is_labels and pixels.dtype != bool
            noise = _noise(pixels, work) if has_noise else math.nan
            if sides and noise > sides[0].noise and _seems_enlarged(pixels, before, work):
                noise = math.nan
            sides.append(_figures(pixels, rgb, own, noise, *bins))
        return Inspection(work, sides[0], sides[1], same_units, clipping_of(work, after))


def _bins(values: Limits | None, whole: bool) -> tuple[Limits, float, int]:
    """The span, the width and the number of bins. Each holds equally many whole numbers."""
    low, high = values or (0, 1)
    if whole:
        width = math.ceil((high - low + 1) / _MOST_BINS)
        count = math.ceil((high - low + 1) / width)
        return (low, low + count * width - 1), width, count
    return (low, high), (high / _MOST_BINS - low / _MOST_BINS) or 1, _MOST_BINS if high > low else 1


def _figures(
    pixels: np.ndarray,
    rgb: bool,
    values: Limits | None,
    noise: float,
    span: Limits,
    width: float,
    bins: int,
) -> Figures:
    colours, counts, total = colours_of(pixels, rgb), np.zeros(bins, np.int64), 0.0
    with np.errstate(all="ignore"):
        for strip in _finite_strips(colours):
            total += float(strip.sum())
            index = ((strip - span[0]) / width).clip(0, bins - 1).astype(np.intp)
            counts += np.bincount(index, minlength=bins)
    count, (low, high) = int(counts.sum()), values or (math.nan, math.nan)
    mean = total / count if count else math.nan
    return Figures(pixels, low, mean, high, noise, colours.size - count, counts, span)


def _finite_strips(pixels: np.ndarray) -> Iterator[np.ndarray]:
    flat = pixels.reshape(-1)
    for start in range(0, flat.size, _STRIP):
        current_monitor().check()
        strip = flat[start : start + _STRIP].astype(np.float64)
        yield strip[np.isfinite(strip)] if pixels.dtype.kind == "f" else strip


def _seems_enlarged(after: np.ndarray, before: np.ndarray, work: PartWork) -> bool:
    """Whether `estimate_noise` takes a blur for an enlargement, and so the scene for noise."""

    def factor(pixels: np.ndarray) -> int:
        planes = pixels[..., 0] if work.request.source.rgb else pixels
        planes = planes.squeeze(tuple(work.visible.plane))
        plane = planes[len(planes) // 2] if planes.ndim == 3 else planes
        middle = tuple(slice(max(n // 2 - 256, 0), n // 2 + 256) for n in plane.shape)
        return enlargement(plane[middle][np.newaxis].astype(np.float64))

    return factor(after) > factor(before)


def _noise(pixels: np.ndarray, work: PartWork) -> float:
    image = pixels.squeeze(tuple(work.visible.plane))
    try:
        return estimate_noise(image, rgb=work.request.source.rgb)
    except ValueError:  # too few pixels to tell
        return math.nan
