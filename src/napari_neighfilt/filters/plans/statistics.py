"""Mean, variance and the blur that switches between them."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...compute.folding.folds import Fold, Mean, Moments, PowerSums, State
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, magnitude
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value, where
from ...engine import noise
from ...engine.block import Block
from ...engine.measuring import InputMeasurement
from ...engine.operation import Context, Operation, stencil_operation
from ..footprints import window_of
from .narrowing import in_int32_where_it_fits
from .weighted_sums import exactly_by_alpha, omitting_nan, settled, spreading_nan

_DIGIT_BITS = 22  # for `_exact_mean`: a sum of 2**39 such digits, plus a carry, fits in 63 bits


def in_float64(context: Context) -> Context:
    return replace(context, dtype=FLOAT64, result=FLOAT64)


def mean(context: Context, radius: Any, footprint: Any) -> Operation:
    window = window_of(context, radius, footprint, any_box=True)
    return in_int32_where_it_fits(context, partial(_mean, window=window))


def _mean(context: Context, window: Window) -> Operation:
    exceeds_float64 = context.dtype.kind != "f" and magnitude(context.dtype) * window.size >= 2**52
    general = _exact_mean if exceeds_float64 and context.rounds else _float_mean

    def summing(work: np.dtype) -> Stencil:
        return window.stencil(Fold(work))

    stencil, by_alpha = None, None
    if window.fits_a_tile and not exceeds_float64:
        stencil = spreading_nan(context, _mean_stencil(context, window))
        if context.omit:
            small = window.is_small_box and context.dtype == context.result == FLOAT32
            stencil = omitting_nan(summing, FLOAT32 if small else FLOAT64)
        by_alpha = partial(exactly_by_alpha, context, summing, float(window.size), whole=True)
    return Operation(
        window,
        partial(general, window),
        stencil,
        smooths=general is _float_mean and (exceeds_float64 or context.dtype.kind == "f"),
        alpha="weight",
        average=cache(lambda: _mean(in_float64(context), window)),
        by_alpha=by_alpha,
    )


def _mean_stencil(context: Context, window: Window) -> Stencil:
    """The narrowest type of sums, and the cheapest division, that still round correctly."""
    dtype, n = context.dtype, window.size
    largest_sum = magnitude(dtype) * n
    sums: np.dtype = FLOAT64
    if largest_sum < 2**31:
        sums = np.dtype(np.int32)
    elif largest_sum < 2**32 and dtype.kind == "u":
        sums = np.dtype(np.uint32)
    # Multiplying by 1/n rounds to the right integer while its error is less than the distance
    # from a tie: 0.5/n for odd n, and 0.25/n for even n once the sum is raised by a quarter.
    bias = 0.0 if n % 2 or not context.rounds else 0.25
    division: Any = FLOAT64 if context.result == FLOAT32 else "divide"
    if context.rounds and dtype.kind != "f" and largest_sum < 2**48:
        division = FLOAT32 if largest_sum < (0.5 - bias) * 2**22 else FLOAT64
        if window.is_small_box and dtype.kind == "u" and largest_sum + n < 2**16:
            sums, division = np.dtype(np.uint16), n
    if window.is_small_box and dtype == context.result == FLOAT32:  # few sums, so little error
        sums = division = FLOAT32
    fits = dtype == context.result and dtype in (np.uint8, np.uint16)
    rows_fit_uint16 = dtype == np.uint8 and sums.kind != "f" and window.sides[2] * 255 < 2**16
    pixels = np.dtype(np.uint16) if rows_fit_uint16 else FLOAT32 if dtype == FLOAT32 else None
    fold, dynamic = Mean(sums, division, dtype if fits else None), {"count": float(n), "bias": bias}
    stencil = window.stencil(fold, dynamic, pixels)
    return stencil.then(settled) if sums == dtype and dtype.kind == "f" else stencil


def _float_mean(window: Window, block: Block) -> np.ndarray:
    count = block.count(window) if block.lacks_pixels else window.size
    data, cval, scale = block.filled(0), block.frame.cval, 1.0
    if data.dtype == FLOAT64 and max(abs(data).max(), abs(cval)) > 1e290:  # the sum could overflow
        scale = 2.0**40
        data, cval = data / scale, cval / scale
    total = block.fold(Fold(FLOAT64), window, data, cval)
    return np.where(count > 0, total / count * scale, block.centre)


def _exact_mean(window: Window, block: Block) -> np.ndarray:
    """For integers whose sums float64 cannot hold: sum them digit by digit, with long division."""
    data, cval = block.filled(0), int(block.frame.cval)
    wide = data.astype(f"{data.dtype.kind}8")
    count = block.count(window).astype(np.int64)
    divisor, mean, rest = np.maximum(count, 1), np.zeros_like(count), np.zeros_like(count)
    for shift in (2 * _DIGIT_BITS, _DIGIT_BITS, 0):
        mask = 2**_DIGIT_BITS - 1
        digits, outside = wide >> shift, cval >> shift
        if shift < 2 * _DIGIT_BITS:  # the top digit carries the sign
            digits, outside = digits & mask, outside & mask
        total = block.fold(Fold(np.dtype(np.int64)), window, digits.view(np.int64), outside)
        digit, rest = np.divmod((rest << _DIGIT_BITS) + total, divisor)
        mean = (mean << _DIGIT_BITS) + digit
    mean += 2 * rest >= divisor
    return np.where(count > 0, mean.view(wide.dtype), block.centre)


def variance_fold(dtype: np.dtype, size: int) -> Fold:
    """The cheapest fold that gives the mean and variance of `size` pixels accurately."""
    if dtype.kind == "f" or (magnitude(dtype) * size) ** 2 >= 2**65 or dtype.itemsize > 2:
        return Moments(FLOAT64)
    narrow = dtype.kind == "u" and magnitude(dtype) ** 2 * size < 2**32
    return PowerSums(np.dtype(np.uint32 if narrow else np.int64))


def _of_mean_and_variance(
    context: Context, window: Window, finish: Any, dynamic: dict[str, float], **traits: Any
) -> Operation:
    """The operation whose result is `finish` of each window's (mean, variance)."""

    def stencil(fold: Fold) -> Stencil:
        return window.stencil(fold, {"count": float(window.size)}).then(finish, **dynamic)

    tuned = stencil(variance_fold(context.dtype, window.size))
    return stencil_operation(window, lambda: stencil(Moments(FLOAT64)), tuned, **traits)


def _variance(state: State, centre: Value, dynamic: Any) -> Value:
    return state[1]


def variance(context: Context, radius: Any, footprint: Any) -> Operation:
    return _of_mean_and_variance(context, window_of(context, radius, footprint), _variance, {})


def _mean_unless_varied(state: State, centre: Value, dynamic: Any) -> Value:
    return where(state[1] <= dynamic.threshold, state[0], centre.astype(FLOAT64))


def automatic_threshold(
    context: Context, threshold: float | None, **others: Any
) -> InputMeasurement | None:
    """Twice the variance of each plane's noise."""
    if threshold is not None:
        return None
    return noise.measurement(
        context.layout, lambda deviation: {"threshold": 2 * deviation * deviation}
    )


def adaptive_blur(context: Context, radius: Any, threshold: float, footprint: Any) -> Operation:
    window, dynamic = window_of(context, radius, footprint), {"threshold": float(threshold)}
    return _of_mean_and_variance(
        context, window, _mean_unless_varied, dynamic, smooths=True, alpha="hide"
    )
