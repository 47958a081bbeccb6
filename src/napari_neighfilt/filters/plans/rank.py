"""Median, percentile, the extremes, and the removal of outliers."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...compute.algorithms import histogram, line_rank, network, network_with_gaps, presorted
from ...compute.folding.folds import Extreme, ExtremeOfNumbers
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT64, limits
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value, lanes_of, maximum, minimum, where
from ...engine.block import Block
from ...engine.operation import Context, Operation
from ..footprints import window_of

# Pixels in a vector register -> the largest window for a sorting network. A network's cost grows a
# little faster than the window's area, and the presorted method's hardly at all. With 16 lanes or
# fewer the limit is where the two cost the same. With more, it is where compiling takes a second.
_LARGEST_NETWORK = {2: 27, 4: 50, 8: 130, 16: 225, 32: 289, 64: 289}
# The same for a 2D box of 8-bit pixels, where the limit is the cost of `histogram`.
_LARGEST_8_BIT_BOX = {16: 150, 32: 200, 64: 260}
# The same for a window of one row. Rows then share no sorting, and `line_rank` soon is quicker.
_LONGEST_ROW = {2: 15, 4: 25, 8: 41, 16: 61, 32: 75, 64: 125}

Ranks = Callable[[Any], tuple[Any, Any]]  # pixels in a window -> the two ranks to average


def _select(window: Window, rank: int, dtype: np.dtype) -> Stencil:
    """The quickest stencil that finds one rank in whole windows."""
    if rank in (0, window.size - 1):
        return window.stencil(Extreme(dtype, largest=rank > 0))
    any_size = cache(lambda: _for_any_size(window, rank, dtype))
    if _suits_a_network(window, dtype):
        return network.stencil(window.footprint, (rank, rank), dtype, any_size)
    if _is_row(window):
        return line_rank.stencil(window.reach[2], window.size, int(window.trim[2] < 0), rank, dtype)
    return any_size()


def _for_any_size(window: Window, rank: int | None, dtype: np.dtype) -> Stencil:
    """A stencil whose code serves windows of any size. With no `rank`, each pixel has its own."""
    if _suits_histograms(window, dtype):
        return histogram.stencil(window.reach, window.trim, rank, dtype)
    return presorted.stencil(window.footprint, rank, dtype)


def _suits_histograms(window: Window, dtype: np.dtype) -> bool:
    return dtype.itemsize == 1 and window.pattern is None


def _is_row(window: Window) -> bool:
    return window.pattern is None and window.sides[2] == window.size


def _suits_a_network(window: Window, dtype: np.dtype) -> bool:
    largest = _LARGEST_NETWORK
    if _is_row(window):
        largest = _LONGEST_ROW
    elif _suits_histograms(window, dtype) and window.reach[0] == 0:
        largest = _LARGEST_8_BIT_BOX
    return window.size <= largest[lanes_of(dtype)]


def _with_gaps(context: Context, window: Window, ranks: Ranks) -> Stencil | None:
    """A stencil that leaves out missing pixels itself, if any can be missing and there is one."""
    shrinks, small = context.mode == "shrink", window.size <= network_with_gaps.LARGEST
    if not ((shrinks or context.omit) and small and _suits_a_network(window, context.dtype)):
        return None
    table = tuple((int(low), int(high)) for low, high in map(ranks, range(1, window.size + 1)))
    return network_with_gaps.stencil(window.footprint, table, context.dtype, shrinks)


def _ranked(context: Context, window: Window, ranks: Ranks) -> Operation:
    """The operation that gives the mean of two ranks, which may be the same."""
    dtype = context.dtype
    for_whole_windows = {rank: _select(window, int(rank), dtype) for rank in ranks(window.size)}
    for_any_rank = cache(lambda: _for_any_size(window, None, dtype))

    def general(block: Block) -> np.ndarray:
        if not block.lacks_pixels:
            entries = [
                block.apply(stencil, block.data, dtype) for stencil in for_whole_windows.values()
            ]
            return _midpoint(entries[0], entries[-1], context.rounds)
        # Missing pixels sort last, and each window asks for a rank among those that it has.
        count, last = block.count(window), limits(dtype)[1]
        low, high = (rank.astype(np.int32) for rank in ranks(np.maximum(count, 1).astype(np.int64)))
        entry = partial(block.apply, for_any_rank(), block.filled(last), dtype, last)
        lower = entry(centre=low)
        upper = lower if (low == high).all() else entry(centre=high)
        values = _midpoint(lower, upper, context.rounds)
        return values if count.all() else np.where(count > 0, values, block.centre)

    if stencil := _with_gaps(context, window, ranks):
        absent = network_with_gaps.absent(dtype)
        return Operation(window, general, stencil, absent, takes_unusual=context.omit)
    if context.omit:  # many large windows hold a NaN, so a stencil's work would be redone
        return Operation(window, general)
    if len(for_whole_windows) == 1:
        return Operation(window, general, next(iter(for_whole_windows.values())))
    if _suits_a_network(window, dtype) and window.size <= network_with_gaps.LARGEST:
        return Operation(
            window, general, network.stencil(window.footprint, ranks(window.size), dtype)
        )
    return Operation(window, general)


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """abs(a − b) for integers, exactly, though it may not fit their type."""
    return (np.maximum(a, b) - np.minimum(a, b)).view(f"u{a.dtype.itemsize}")


def _midpoint(low: np.ndarray, high: np.ndarray, rounds: bool) -> np.ndarray:
    if low is high:
        return low
    if low.dtype.kind != "f" and low.dtype.itemsize == 8 and rounds:
        return high - (distance(high, low) >> 1).view(high.dtype)
    return np.where(low == high, low, low.astype(FLOAT64) / 2 + high.astype(FLOAT64) / 2)


def median(context: Context, radius: Any, footprint: Any) -> Operation:
    return median_over(context, window_of(context, radius, footprint))


def median_over(context: Context, window: Window) -> Operation:
    return _ranked(context, window, lambda n: ((n - 1) // 2, n // 2))


def percentile(context: Context, radius: Any, q: float, footprint: Any) -> Operation:
    def ranks(n: Any) -> tuple[Any, Any]:
        rank = np.minimum(np.int64(n * float(q) / 100), n - 1)
        return rank, rank

    return _ranked(context, window_of(context, radius, footprint), ranks)


def extreme(context: Context, radius: Any, footprint: Any, *, largest: bool) -> Operation:
    return extreme_over(context, window_of(context, radius, footprint, any_box=True), largest)


def _nan_stays_nan(extreme: Value, centre: Value, dynamic: Any) -> Value:
    centre = centre.astype(extreme.dtype)
    return where(centre == centre, extreme, centre)


def extreme_over(context: Context, window: Window, largest: bool) -> Operation:
    fold = Extreme(context.dtype, largest)
    (absent,) = fold.identity

    def general(block: Block) -> np.ndarray:
        values = block.fold(fold, window, block.filled(absent))
        if block.lacks_pixels and not window.has_centre:
            return np.where(block.count(window) > 0, values, block.data[:, *block.inner])
        return values

    if context.omit and window.fits_a_tile and window.has_centre:
        omitting = window.stencil(ExtremeOfNumbers(context.dtype, largest)).then(_nan_stays_nan)
        return Operation(window, general, omitting, absent, takes_unusual=True)
    stencil = window.stencil(fold) if window.fits_a_tile else None
    return Operation(window, general, stencil, absent if window.has_centre else None)


def _outliers_replaced(middle: Value, centre: Value, dynamic: Any) -> Value:
    kind, centre = middle.dtype, centre.astype(middle.dtype)
    if kind.kind == "u":  # unsigned differences cannot overflow if taken from the larger
        bright, dark = (
            minimum(t, limits(kind)[1]).astype(kind) for t in (dynamic.bright, dynamic.dark)
        )
        larger = maximum(centre, middle)
        return where((larger - middle > bright) | (larger - centre > dark), middle, centre)
    excess = centre.astype(FLOAT64) - middle.astype(FLOAT64)
    return where((excess > dynamic.bright) | (-excess > dynamic.dark), middle, centre)


def remove_outliers(
    context: Context, radius: Any, threshold: float, which: str, footprint: Any
) -> Operation:
    # The median of an even count is compared before it is rounded.
    medians = median(replace(context, result=FLOAT64), radius, footprint)
    wide = context.dtype.kind != "f" and context.dtype.itemsize == 8 and context.rounds
    rounded = median(context, radius, footprint) if wide else medians
    bright = np.inf if which == "dark" else float(threshold)
    dark = np.inf if which == "bright" else float(threshold)

    def general(block: Block) -> np.ndarray:
        middle, centre = medians.general(block), block.centre
        over = centre > middle
        if middle.dtype.kind != "f" and middle.dtype.itemsize == 8:
            size = distance(centre, middle)
        elif wide:  # float64 is too coarse for these values, but shows if the median ends in .5
            half, middle = middle % 1, rounded.general(block)
            over = centre >= middle
            size = distance(centre, middle) + np.where(over, half, -half)
        else:
            size = abs(centre.astype(FLOAT64) - middle)
        return np.where(size > np.where(over, bright, dark), middle, centre)

    stencil = medians.stencil and medians.stencil.then(_outliers_replaced, bright=bright, dark=dark)
    return replace(medians, general=general, stencil=stencil, alpha="keep")
