"""A Gaussian-like kernel along one axis, at a cost that does not depend on its length.

The kernel is approximated by a constant plus 5 or 12 cosines. The window's sum weighted by one
cosine follows from its two previous values and the pixels that enter and leave the window. These
recurrences run in float64 from one end of the axis to the other. After Sugimoto and Kamata,
"Efficient constant-time Gaussian filtering with sliding DCT/DST-5 and dual-domain error
minimization" (2015).
"""

from functools import partial

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import Stencil
from ..runtime.tile import Tile
from ..simd import Operand, Pointer, Value, Var, constant, fma, lanes_of, span
from . import lines

_TERMS = (5, 12)
# The limit on Σ|approximate weight − weight|. Each axis then adds an error of at most half of this
# × the range of the pixel values.
_MAX_ERROR = 4e-4


def stencil(weights: np.ndarray, axis: int, work: np.dtype) -> Stencil | None:
    """The stencil for symmetric `weights`, or None if they are too short or fit too badly."""
    n, r = len(weights), len(weights) // 2
    for terms in _TERMS:
        if r <= terms:
            return None
        angles = 2 * np.pi * np.arange(1, terms + 1) / n
        waves = np.cos(np.outer(angles, np.arange(-r, r + 1)))
        amplitudes = 2 / n * (waves * weights).sum(axis=1)
        if abs(1 / n + (amplitudes[:, None] * waves).sum(axis=0) - weights).sum() <= _MAX_ERROR:
            break
    else:
        return None
    dynamic = {
        "twice_cosines": 2 * np.cos(angles),
        "gains": amplitudes * np.cos(angles * r),
        "mean_weight": 1 / n,
    }
    reach, tile = lines.reach_and_tile(axis, r)
    return Stencil(_body, work, reach, tile, 0.1 * terms, {"terms": terms, "axis": axis}, dynamic)


def _run_in_place(
    tile: Tile, terms: int, r: Value, count: Value, start: Pointer, pitch: Operand
) -> None:
    """Filter `count` + 2r vectors, `pitch` apart, into the first `count` of them."""
    dynamic = tile.dynamic
    lanes = lanes_of(tile.dtype)
    zero = constant(0, FLOAT64, lanes)
    total, change, leaving = Var(zero), Var(zero), Var(zero)
    waves = [
        (Var(zero), Var(zero), dynamic.twice_cosines[k], dynamic.gains[k]) for k in range(terms)
    ]

    def read(i: Value) -> Value:
        return start.load(i * pitch, lanes).astype(FLOAT64)

    def step(new: Value) -> None:
        second_difference, change.value = new - change.value, new
        total.value += new
        for current, previous, twice_cosine, gain in waves:
            current.value, previous.value = (
                fma(current.value, twice_cosine, fma(second_difference, gain, -previous.value)),
                current.value,
            )

    for i in span(2 * r):
        step(read(i))
    for i in span(count):
        step(read(i + 2 * r) - leaving.value)
        leaving.value = read(i)
        cosine_sum = sum((wave[0].value for wave in waves[1:]), waves[0][0].value)
        start[i * pitch] = fma(total.value, dynamic.mean_weight, cosine_sum).astype(tile.dtype)


def _body(tile: Tile, terms: int, axis: int) -> None:
    lines.filter_along(tile, axis, partial(_run_in_place, tile, terms, tile.reach[axis]))
