"""A wide Gaussian along one axis, as ImageJ computes it, at a cost that does not depend on sigma.

The line is shrunk by a whole factor with a quadratic B-spline, blurred, and enlarged again with a
cubic one. The shrunk samples lie on the multiples of that factor in the whole image, so results do
not depend on tiles or chunks.
"""

from collections.abc import Callable

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import Dynamic, Stencil
from ..runtime.tile import Tile
from ..simd import Operand, Pointer, Value, Var, constant, fma, lanes_of, span
from . import lines

# What the two splines add to the variance of the blur, in shrunk samples squared.
SPLINE_VARIANCE = 1 / 4 + 1 / 3
_LEAST_WEIGHT = 1e-100  # a weight of 0 would turn an infinite pixel into NaN


def stencil(weights: np.ndarray, factor: int, axis: int) -> Stencil:
    """`weights` blur the line after it has been shrunk by `factor`."""
    half = (3 * factor - 1) // 2
    x = abs(np.arange(-half, half + 1)) / factor
    shrinking = np.where(x <= 0.5, 0.75 - x**2, (1.5 - x) ** 2 / 2) / factor
    # For each pixel between two shrunk samples, the weights of the four samples around it.
    x = abs(np.arange(factor)[:, None] / factor - np.arange(-1, 3))
    enlarging = np.where(x < 1, 2 / 3 - x**2 + x**3 / 2, (2 - x) ** 3 / 6)
    dynamic: Dynamic = {
        "shrinking": shrinking,
        "blurring": np.ascontiguousarray(weights),
        "enlarging": np.maximum(enlarging, _LEAST_WEIGHT).ravel(),
        "factor": factor,
        "shrinking_reach": half,
        "blurring_reach": len(weights) // 2,
    }
    reach, tile = lines.reach_and_tile(axis, (len(weights) // 2 + 2) * factor + half)
    return Stencil(_body, FLOAT64, reach, tile, 0.6, {"axis": axis}, dynamic)


def _body(tile: Tile, axis: int) -> None:
    dynamic, lanes = tile.dynamic, lanes_of(tile.dtype)
    factor, half, r = dynamic.factor, dynamic.shrinking_reach, dynamic.blurring_reach
    samples = tile.scratch(FLOAT64, (tile.extent(axis) // factor + 8) * lanes)
    phase = tile.position[axis] % factor

    def weighted_sum(weights: Pointer, count: Operand, read: Callable[[Value], Value]) -> Value:
        total = Var(constant(0, FLOAT64, lanes))
        for i in span(count):
            total.value = fma(read(i), weights[i], total.value)
        return total.value

    def samples_from(first: Value) -> Callable[[Value], Value]:
        return lambda i: samples.load((first + i) * lanes, lanes)

    def run(count: Value, start: Pointer, pitch: Operand) -> None:
        def pixels_from(first: Value) -> Callable[[Value], Value]:
            return lambda i: start.load((first + i) * pitch, lanes)

        needed = (phase + count - 1) // factor + 4
        for j in span(needed + 2 * r):
            first = tile.reach[axis] - phase + (j - 1 - r) * factor - half
            samples[j * lanes] = weighted_sum(dynamic.shrinking, 2 * half + 1, pixels_from(first))
        for j in span(needed):
            samples[j * lanes] = weighted_sum(dynamic.blurring, 2 * r + 1, samples_from(j))
        for i in span(count):
            weights = dynamic.enlarging + (phase + i) % factor * 4
            start[i * pitch] = weighted_sum(weights, 4, samples_from((phase + i) // factor))

    lines.filter_along(tile, axis, run)
