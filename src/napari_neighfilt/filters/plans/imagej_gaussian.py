"""ImageJ's Gaussian: its tail is smoothed to 0, and for a large sigma it shrinks the image."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...compute.algorithms import downscaled, separable
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT64
from ...compute.runtime.stencil import Stencil
from ...engine.block import Block
from ...engine.dtypes import is_compiled
from ...engine.operation import Context, Operation
from .linear import renormalised
from .statistics import in_float64

# The height, relative to the peak, at which ImageJ cuts the curve.
CUT_FOR_8_BITS, CUT_FOR_MORE_BITS, CUT_FOR_SHARPENING = 0.002, 0.0002, 0.01
_LARGEST_UNSHRUNK_SIGMA = 8.5
_LEAST_SHRUNK_SIGMA = 4


class AxisBlur(NamedTuple):
    weights: np.ndarray
    factor: int = 1  # by which the axis is shrunk before they apply


def axis_blurs(context: Context, sigma: Any, cut: float) -> Sequence[AxisBlur]:
    """ImageJ's blur along z, y and x."""
    blurs = []
    for s in context.layout.per_slot(context.per_axis(sigma), 0):
        if s <= _LARGEST_UNSHRUNK_SIGMA:
            blurs.append(AxisBlur(_weights(s, cut) if s > 1e-15 else np.ones(1)))
        else:
            factor = int(s / _LEAST_SHRUNK_SIGMA)
            remaining = math.sqrt((s / factor) ** 2 - downscaled.SPLINE_VARIANCE)
            blurs.append(AxisBlur(_weights(remaining, cut), factor))
    return blurs


def _weights(sigma: float, cut: float) -> np.ndarray:
    """The curve, whose tail is a parabola that touches it and has its vertex just past the end."""
    count = math.ceil(sigma * math.sqrt(-2 * math.log(cut))) + 1
    curve = np.exp(np.maximum(-0.5 * (np.arange(count) / sigma) ** 2, -80))
    if count > 3:
        to_vertex = np.arange(count, 0, -1)
        steepness = curve / to_vertex**2  # of the parabola through each weight
        touch = count - 1
        while touch > count // 2 and steepness[touch - 1] < steepness[touch]:
            touch -= 1
        first = touch + 1 + (touch == count // 2)
        curve[first:] = steepness[touch] * to_vertex[first:] ** 2
    weights = np.concatenate([curve[:0:-1], curve])
    return weights / weights.sum()


def _passes(blurs: Sequence[AxisBlur]) -> list[Stencil]:
    return [
        downscaled.stencil(weights, factor, axis)
        if factor > 1
        else separable.along(axis, weights, FLOAT64)
        for axis, (weights, factor) in reversed(list(enumerate(blurs)))
        if len(weights) > 1
    ]


def shrinking_blur(context: Context, blurs: Sequence[AxisBlur]) -> Operation:
    """The blur, for `blurs` of which some shrink their axis. It gives float64."""
    passes = _passes(blurs)
    z, y, x = (max(stencil.reach[axis] for stencil in passes) for axis in range(3))

    def sums(block: Block, data: np.ndarray, cval: float) -> np.ndarray:
        return block.apply(passes, data, cval=cval)

    return Operation(
        Window((z, y, x)),
        lambda block: renormalised(block, sums, 1.0, 1.0),
        smooths=True,
        lean=True,
        alpha="weight",
        average=cache(lambda: shrinking_blur(in_float64(context), blurs)),
    )


def written_directly(
    operation: Operation,
    context: Context,
    blurs: Sequence[AxisBlur],
    finished: Callable[[Stencil], Stencil] = lambda last: last,
) -> Operation:
    """`operation`, with compiled passes straight into the result for blocks of ordinary pixels.

    `finished` adds to the last pass what the operation does after blurring.
    """
    if context.dtype.itemsize == 8 or not is_compiled(context.result):
        return operation
    *first, last = _passes(blurs)
    passes = [*first, finished(last)]

    def general(block: Block) -> np.ndarray:
        if block.lacks_pixels or (context.dtype.kind == "f" and np.isinf(block.data).any()):
            return operation.general(block)
        return block.apply(passes, block.data, context.result, centre=block.centre, into=block.out)

    return replace(operation, general=general)
