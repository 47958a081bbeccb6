"""The Gaussian, exact or recursive, its derivatives, and the unsharp mask."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...compute.algorithms import recursive, separable
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, settle
from ...compute.runtime.stencil import Stencil, reach_of
from ...compute.simd import Value, fma, maximum, minimum
from ...engine.block import Block
from ...engine.dtypes import is_compiled
from ...engine.operation import Context, Operation
from ..parameters import MAX_RADIUS
from . import imagej_gaussian
from .linear import fits_float32, renormalised, separable_sums
from .narrowing import in_int32_where_it_fits
from .statistics import in_float64
from .weighted_sums import (
    by_alpha_in_float32,
    exactly_by_alpha,
    omitting_nan,
    settled,
    spreading_nan,
)

# `settle` needs float32 sums to err by less than 1e-6. With this many weights over all axes, a
# Gaussian of a flat image errs by a fifth of that (root mean square).
_MOST_FLOAT32_WEIGHTS = 520
_NO_BLUR = np.ones(1)
_NEEDS_WHOLE_WINDOWS = "{} leaves out pixels, and a derivative (order) needs all of them; {}"


def _weights(context: Context, sigma: Any, truncate: float, radius: Any) -> tuple[np.ndarray, ...]:
    """SciPy's weights along z, y and x."""
    sigmas = context.per_axis(sigma)
    radii = context.per_axis(radius) if radius is not None else [truncate * s + 0.5 for s in sigmas]
    if radius is not None and any(r != int(r) for r in radii):
        raise ValueError(f"radius must be a whole number of pixels, got {radius}")
    if max(radii) >= MAX_RADIUS + 1:
        raise ValueError(
            f"truncate × sigma may be at most {MAX_RADIUS} pixels, got {truncate} × {max(sigmas)}"
        )
    lists = []
    for s, r in zip(sigmas, map(int, radii), strict=True):
        # No weight is exactly 0, which would turn an infinite pixel into NaN.
        curve = (
            np.exp(np.maximum(-0.5 * (np.arange(-r, r + 1) / s) ** 2, -200))
            if s > 1e-15
            else _NO_BLUR
        )
        lists.append(curve / curve.sum())
    return context.layout.per_slot(lists, _NO_BLUR)


def _exact(context: Context, weights: tuple[np.ndarray, ...]) -> Operation:
    window = Window(reach_of(tuple(map(len, weights))))
    sums, stencil, by_alpha = separable_sums(weights), None, None
    if separable.fits_a_tile(window.reach):
        summing = partial(separable.stencil, weights)
        small = sum(map(len, weights)) <= _MOST_FLOAT32_WEIGHTS
        work = FLOAT32 if small and fits_float32(context) else FLOAT64
        stencil = spreading_nan(context, summing(work))
        stencil = stencil if context.rounds else stencil.then(settled)
        if context.omit:
            stencil = omitting_nan(summing, work)
        by_alpha = partial(exactly_by_alpha, context, summing, 1.0, whole=False)
        # In float32, a smaller weight times alpha could become 0.
        underflows = math.prod(line[0] for line in weights) < 1e-20
        if work == FLOAT32 and context.dtype.kind == "u" and not underflows:
            by_alpha = partial(by_alpha_in_float32, context, summing)
    return Operation(
        window,
        lambda block: renormalised(block, sums, 1.0, 1.0),
        stencil,
        smooths=True,
        alpha="weight",
        average=cache(lambda: _exact(in_float64(context), weights)),
        by_alpha=by_alpha,
    )


def gaussian(
    context: Context, sigma: Any, order: Any, truncate: float, radius: Any, method: str
) -> Operation:
    weights = _weights(context, sigma, truncate, radius)
    if np.any(order):
        if method in ("recursive", "imagej"):
            raise ValueError(f"method {method!r} only blurs; use 'auto' with an order")
        return _derivative(context, weights, sigma, order)
    if method == "recursive":
        return _recursive(context, weights, _exact(context, weights))
    if method == "imagej":
        if radius is not None or truncate != 4:
            raise ValueError("method 'imagej' cuts the curve itself; leave out truncate and radius")
        is_8_bit = context.image.itemsize == 1
        cut = imagej_gaussian.CUT_FOR_8_BITS if is_8_bit else imagej_gaussian.CUT_FOR_MORE_BITS
        blurs = imagej_gaussian.axis_blurs(context, sigma, cut)
        if any(blur.factor > 1 for blur in blurs):
            operation = imagej_gaussian.shrinking_blur(context, blurs)
            return imagej_gaussian.written_directly(operation, context, blurs)
        weights = tuple(blur.weights for blur in blurs)
    return in_int32_where_it_fits(context, partial(_exact, weights=weights))


def derivative_weights(blur: np.ndarray, sigma: float, order: int) -> np.ndarray:
    """SciPy's weights for a derivative, from those of the blur. A sigma of 0 takes none."""
    if not order or sigma <= 1e-15:
        return blur
    slope = (np.arange(len(blur)) - len(blur) // 2) / sigma**2
    return blur * (slope if order == 1 else slope**2 - 1 / sigma**2)


def _derivative(context: Context, blurs: Sequence[np.ndarray], sigma: Any, order: Any) -> Operation:
    layout = context.layout
    sigmas, orders = (layout.per_slot(context.per_axis(each), 0) for each in (sigma, order))
    weights = [
        derivative_weights(*each) for each in zip(blurs, sigmas, map(int, orders), strict=True)
    ]
    window, sums = Window(reach_of(tuple(map(len, weights)))), separable_sums(weights)
    if context.mode == "shrink":
        raise ValueError(
            _NEEDS_WHOLE_WINDOWS.format("mode 'shrink'", "use 'nearest' or another mode")
        )
    # SciPy gives each axis' pass the same constant, which matters unless that is 0.
    axis_by_axis = context.mode == "constant" and context.cval != 0

    def general(block: Block) -> np.ndarray:
        if block.lacks_pixels and block.frame.hidden is not None and block.frame.hidden.any():
            raise ValueError(_NEEDS_WHOLE_WINDOWS.format("nan_policy 'omit'", "use 'propagate'"))
        if axis_by_axis:
            passes = [separable.along(slot, weights[slot], FLOAT64) for slot in layout.slots]
            return block.apply(passes, block.data)
        return sums(block, block.data, block.frame.cval)

    stencil = None
    if separable.fits_a_tile(window.reach) and not axis_by_axis:
        small = sum(map(len, weights)) <= _MOST_FLOAT32_WEIGHTS
        work = FLOAT32 if small and fits_float32(context) else FLOAT64
        stencil = spreading_nan(context, separable.stencil(weights, work))
    return Operation(window, general, stencil, alpha="keep")


def _within_range(value: Value, centre: Value, dynamic: Any) -> Value:
    return minimum(
        maximum(value, dynamic.low.astype(value.dtype)), dynamic.high.astype(value.dtype)
    )


def _recursive(context: Context, weights: tuple[np.ndarray, ...], exact: Operation) -> Operation:
    work = FLOAT32 if fits_float32(context) else FLOAT64
    passes: list[Stencil] = []
    for axis in (2, 1, 0):
        if len(weights[axis]) > 1:
            # A window that is short, or that a few cosines cannot approximate, is summed directly.
            line = weights[axis]
            passes.append(recursive.stencil(line, axis, work) or separable.along(axis, line, work))
    if not passes:
        return exact
    compiled = is_compiled(context.result)

    def general(block: Block) -> np.ndarray:
        low, high = float(block.data.min()), float(block.data.max())
        if block.frame.mode == "constant":
            low, high = min(low, block.frame.cval), max(high, block.frame.cval)
        if max(-low, high) > 1e30 or block.frame.hidden is not None:
            return exact.general(block)  # a recurrence would spread huge or missing pixels
        if block.lacks_pixels:
            present = block.apply(passes, block.presence())
            return (block.apply(passes, block.data) / present).clip(low, high)
        last = passes[-1].then(_within_range, low=float(low), high=float(high))
        if compiled:
            return block.apply([*passes[:-1], last], block.data, context.result, into=block.out)
        return block.apply([*passes[:-1], last], block.data)

    reach = exact.window.reach
    base = (128, 256, 256) if reach[0] else (1, 2048, 2048)
    z, y, x = (
        max(side, 2 ** math.ceil(math.log2(2 * r + 1))) for side, r in zip(base, reach, strict=True)
    )
    return replace(exact, general=general, stencil=None, by_alpha=None, grid=(z, y, x))


def _sharpened(blurred: Value, centre: Value, dynamic: Any) -> Value:
    own = centre.astype(blurred.dtype)
    return fma(own - settle(blurred, own), dynamic.amount.astype(own.dtype), own)


def unsharp_mask(context: Context, sigma: Any, amount: float, method: str) -> Operation:
    weights = _weights(context, sigma, 4.0, None)
    if method == "imagej":
        blurs = imagej_gaussian.axis_blurs(context, sigma, imagej_gaussian.CUT_FOR_SHARPENING)
        if any(blur.factor > 1 for blur in blurs):
            operation = _sharpening(imagej_gaussian.shrinking_blur(context, blurs), amount)
            return imagej_gaussian.written_directly(
                operation, context, blurs, lambda last: last.then(_sharpened, amount=float(amount))
            )
        weights = tuple(blur.weights for blur in blurs)
    return _sharpening(_exact(context, weights), amount)


def _sharpening(blur: Operation, amount: float) -> Operation:
    def general(block: Block) -> np.ndarray:
        own, blurred = block.centre.astype(FLOAT64), blur.general(block)
        detail = np.where(abs(own - blurred) < 1e-14 * abs(own), 0, own - blurred)
        return np.where(np.isinf(own), own, own + amount * detail)

    stencil = blur.stencil and blur.stencil.then(_sharpened, amount=float(amount))
    return Operation(blur.window, general, stencil, smooths=True, lean=blur.lean, alpha="hide")
