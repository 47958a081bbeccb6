"""Correlation with any kernel: direct, separable or by FFT."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import Any

import numpy as np

from ...compute.algorithms import direct, separable
from ...compute.folding.window import Window, with_odd_sides
from ...compute.runtime.numbers import FLOAT32, FLOAT64, magnitude, settle
from ...compute.runtime.stencil import Stencil, reach_of
from ...compute.simd import Value, fma
from ...engine.block import Block
from ...engine.dtypes import is_compiled
from ...engine.operation import Context, Operation
from . import fourier
from .statistics import in_float64
from .weighted_sums import exactly_by_alpha, omitting_nan, spreading_nan

# (block, data, cval) -> the float64 sums of weight × pixel
Sums = Callable[[Block, np.ndarray, float], np.ndarray]

# float32 sums stay within the promised error up to these numbers of weights.
_MOST_FLOAT32_DIRECT, _MOST_FLOAT32_SEPARABLE = 1100, 66
_LEAST_SEPARABLE = 26  # up to 5×5, one direct pass is as quick as two short ones
_NO_NEGATIVE_WEIGHTS = "{} needs a kernel with no negative weight, since the rest are rescaled; {}"


def fits_float32(context: Context) -> bool:
    """Whether float32 holds the pixels, and is as fine as the result."""
    return all(t.itemsize <= (4 if t.kind == "f" else 2) for t in (context.dtype, context.result))


def renormalised(block: Block, sums: Sums, total: float, divisor: float) -> np.ndarray:
    """sums / divisor. Where pixels are missing, the other weights are scaled up to `total`."""
    values = sums(block, block.filled(0), block.frame.cval)
    if not block.lacks_pixels or not total:
        return values / divisor
    present = sums(block, block.presence(), 1)
    return np.where(present > 0, values * total / (present * divisor), block.centre)


def separable_sums(weights: Sequence[np.ndarray]) -> Sums:
    """For a kernel that is the product of `weights` along z, y and x."""

    @cache
    def passes() -> list[Stencil]:
        if separable.fits_a_tile(reach_of(tuple(map(len, weights)))):
            return [separable.stencil(weights, FLOAT64)]
        return [separable.along(axis, line, FLOAT64) for axis, line in enumerate(weights)]

    # Each pass would have multiplied the constant border by the sum of its weights.
    gains = [1.0, float(weights[0].sum()), float(weights[0].sum() * weights[1].sum())]
    return lambda block, data, cval: block.apply(passes(), data, cval=[cval * g for g in gains])


def _direct_sums(kernel: np.ndarray) -> Sums:
    stencil = cache(lambda skip_zeros: direct.stencil(kernel, FLOAT64, skip_zeros))

    def sums(block: Block, data: np.ndarray, cval: float) -> np.ndarray:
        return block.apply(stencil(not _finite(data, cval)), data, cval=cval)

    return sums


def _finite(data: np.ndarray, cval: float) -> bool:
    return math.isfinite(cval) and (data.dtype.kind != "f" or bool(np.isfinite(data).all()))


def _is_whole(kernel: np.ndarray) -> bool:
    return bool((kernel == np.rint(kernel)).all() and abs(kernel).max() < 2**53)


def _factors(kernel: np.ndarray) -> list[np.ndarray] | None:
    """Weights along z, y and x whose product is the kernel; whole numbers if its are."""
    z, y, x = pivot = np.unravel_index(abs(kernel).argmax(), kernel.shape)
    if kernel[pivot] == 0:
        return [np.zeros(n) for n in kernel.shape]
    lines = [kernel[:, y, x], kernel[z, :, x], kernel[z, y, :]]
    whole = _is_whole(kernel)
    lines = [w / (np.gcd.reduce(w.astype(np.int64)) if whole else kernel[pivot]) for w in lines]
    lines[1] *= kernel[pivot] / (lines[0][z] * lines[1][y] * lines[2][x])
    product = reduce(np.multiply.outer, lines)
    # The margin admits weights that were rounded to float32.
    close = (abs(product - kernel) <= (0 if whole else 2.5e-7) * abs(kernel)).all()
    return lines if close else None


def _absolute_if_asked(value: Value, dynamic: Any) -> Value:
    return abs(value) if hasattr(dynamic, "absolute") else value


def _times_reciprocal(total: Value, centre: Value, dynamic: Any) -> Value:
    scale, offset = (1 / dynamic.divisor).astype(total.dtype), dynamic.offset.astype(total.dtype)
    return _absolute_if_asked(fma(total, scale, offset), dynamic)


def _divided(total: Value, centre: Value, dynamic: Any) -> Value:
    kind = total.dtype
    return _absolute_if_asked(
        total / dynamic.divisor.astype(kind) + dynamic.offset.astype(kind), dynamic
    )


def _averaged(total: Value, centre: Value, dynamic: Any) -> Value:
    mean = settle(total * (1 / dynamic.divisor).astype(total.dtype), centre)
    return _absolute_if_asked(mean + dynamic.offset.astype(total.dtype), dynamic)


def sum_of_weights(kernel: np.ndarray) -> float:
    """The kernel's sum, or 0 where only the rounding of its weights keeps it from being 0.

    Such weights may have been float32 or float16, or printed with six digits.
    """
    total, size = math.fsum(kernel.flat), float(abs(kernel).sum())
    if _is_whole(kernel * 256):  # whole numbers, halves, quarters and so on are exact
        return total
    was_float16 = size < 60_000 and (kernel.astype(np.float16) == kernel).all()
    return total if abs(total) > (2**-11 if was_float16 else 1e-6) * size else 0.0


def correlate(
    context: Context,
    kernel: np.ndarray,
    divisor: float | str,
    offset: float,
    absolute: bool,
    method: str,
    flip: bool = False,
) -> Operation:
    kernel = context.layout.in_slots(kernel)
    window = Window.of(kernel != 0) if kernel.any() else Window.of(np.ones(kernel.shape, bool))
    kernel = with_odd_sides(kernel)
    if flip:
        kernel, window = np.ascontiguousarray(np.flip(kernel)), window.mirrored()
    weight = float(abs(kernel).sum())
    if weight > 1e200:
        raise ValueError("kernel's weights must add up to less than 1e200 in size")
    if isinstance(divisor, str):
        divisor = sum_of_weights(kernel) or 1.0
    if divisor == 0:
        raise ValueError("divisor must not be 0; give another number or 'auto'")
    if context.mode == "shrink" and kernel.min() < 0:
        raise ValueError(
            _NO_NEGATIVE_WEIGHTS.format("mode 'shrink'", "use 'nearest' or another mode")
        )
    return _correlation(context, window, kernel, float(divisor), float(offset), absolute, method)


def _choose(kernel: np.ndarray, method: str) -> tuple[str, list[np.ndarray] | None]:
    """The method to use, and for "separable" the kernel's weights along each axis."""
    wanted = method == "separable" or (method == "auto" and kernel.size >= _LEAST_SEPARABLE)
    factors = _factors(kernel) if wanted else None
    if factors is not None:
        return "separable", factors
    if method == "separable":
        raise ValueError(
            "method 'separable' needs a kernel that is a column times a row; use 'auto' or 'direct'"
        )
    if method == "auto":
        return ("fft" if fourier.is_quicker(kernel) else "direct"), None
    return method, None


def _correlation(
    context: Context,
    window: Window,
    kernel: np.ndarray,
    divisor: float,
    offset: float,
    absolute: bool,
    method: str,
) -> Operation:
    chosen, factors = _choose(kernel, method)
    total, weight = float(kernel.sum()), float(abs(kernel).sum())
    has_negative_weights = kernel.min() < 0
    averages = not has_negative_weights and abs(total / divisor - 1) < 2e-7
    directly = _direct_sums(kernel)
    by_axis = factors and separable_sums(factors)
    transform = (
        fourier.Transform(kernel, method == "fft", _is_whole(kernel)) if chosen == "fft" else None
    )

    def sums(block: Block, data: np.ndarray, cval: float) -> np.ndarray:
        if by_axis and (kernel.all() or _finite(data, cval)):
            return by_axis(block, data, cval)
        values = transform.sums(block, data, cval) if transform else None
        return directly(block, data, cval) if values is None else values

    def finished(stencil: Stencil) -> Stencil:
        last = _last_step(context, kernel, divisor, averages)
        return stencil.then(
            last, divisor=divisor, offset=offset, **({"absolute": 1} if absolute else {})
        )

    def with_offset(values: np.ndarray) -> np.ndarray:
        return abs(values + offset) if absolute else values + offset

    def general(block: Block) -> np.ndarray:
        if block.lacks_pixels and has_negative_weights:
            raise ValueError(_NO_NEGATIVE_WEIGHTS.format("nan_policy 'omit'", "use 'propagate'"))
        if (
            transform
            and transform.is_compiled
            and is_compiled(context.result)
            and not block.lacks_pixels
        ):
            quick = transform.apply(
                block, block.data, finished, dtype=context.result, into=block.out
            )
            if quick is not None:
                return quick
            # This block does not suit an FFT.
            return with_offset(renormalised(block, directly, total, divisor))
        values = renormalised(block, sums, total, divisor)
        if block.lacks_pixels and not window.has_centre:
            return np.where(block.count(window) > 0, with_offset(values), block.centre)
        return with_offset(values)

    def summing(work: np.dtype) -> Stencil:
        return separable.stencil(factors, work) if factors else direct.stencil(kernel, work)

    stencil, by_alpha, is_pure_mean = None, None, averages and offset == 0 and not absolute
    if chosen == "direct" or (factors and separable.fits_a_tile(window.reach)):
        work = _work_type(context, kernel, factors, divisor)
        stencil = finished(summing(work))
        if kernel.all():
            stencil = spreading_nan(context, stencil)
        if is_pure_mean and context.omit and divisor == total:
            stencil = omitting_nan(summing, work)
        if is_pure_mean and divisor == total:
            by_alpha = partial(exactly_by_alpha, context, summing, total, _is_whole(kernel))
    return Operation(
        window,
        general,
        stencil,
        smooths=is_pure_mean,
        grid=transform.grid if transform else None,
        alpha="keep" if has_negative_weights or not weight else "weight",
        average=cache(
            lambda: _correlation(in_float64(context), window, kernel, total, 0.0, False, method)
        ),
        after_average=None if is_pure_mean else lambda mean: with_offset(mean * (total / divisor)),
        by_alpha=by_alpha,
    )


def _work_type(
    context: Context, kernel: np.ndarray, factors: list[np.ndarray] | None, divisor: float
) -> np.dtype:
    weight = float(abs(kernel).sum())
    # Sums of whole numbers are exact in float32 up to 2**24, and their ties then round right.
    whole = _is_whole(kernel) and context.dtype.kind != "f"
    exact = whole and weight * magnitude(context.dtype) <= 2**24
    if factors:
        few = sum(map(len, factors)) <= _MOST_FLOAT32_SEPARABLE
    else:
        few = int(np.count_nonzero(kernel)) <= _MOST_FLOAT32_DIRECT
    moderate = 1e-4 < weight < 1e8 and 1e-8 < abs(divisor) < 1e12 and weight / abs(divisor) < 1e8
    return FLOAT32 if fits_float32(context) and moderate and (few or exact) else FLOAT64


def _last_step(
    context: Context, kernel: np.ndarray, divisor: float, averages: bool
) -> Callable[..., Value]:
    """How to divide the sums. A true division is slow, so it is kept for where ties could show."""
    if averages and not context.rounds:
        return _averaged
    # Only an even divisor gives exact halves, and a power of two has an exact reciprocal.
    whole = _is_whole(kernel) and context.dtype.kind != "f"
    ties = whole and (not context.rounds or divisor % 2 != 1) and math.frexp(divisor)[0] != 0.5
    return _divided if ties else _times_reciprocal
