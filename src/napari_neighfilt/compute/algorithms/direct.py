"""Correlation with any kernel, one multiply-add a weight.

The kernel is cut into upright strips of up to 9 weights, and strips of zeros are dropped. Four
rows of results are summed at once, so each pixel that is loaded serves up to four of them.
"""

import numpy as np

from ..runtime.stencil import Dynamic, Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import Var, constant, fma, has_many_registers, lanes_of, minimum, span

_ROWS = 4
_TALLEST = 9
_GROUP = 32  # weights summed on their own before joining the total, which bounds rounding error


def stencil(kernel: np.ndarray, work: np.dtype, skip_zeros: bool = False) -> Stencil:
    """`skip_zeros` is slower, but never multiplies an infinite pixel by a weight of 0."""
    height = kernel.shape[1]
    # A strip costs its weights, zeros included, and about two more for the reads that it adds.
    heights = range(1, 2 if skip_zeros else min(height, _TALLEST) + 1, 2)
    tall = min(heights, key=lambda tall: -(-height // tall) * (tall + 2))
    places, weights = [], []
    for start in range(0, height, tall):
        top = min(start, height - tall)  # the last strip moves up, to stay inside the window
        strips = kernel[:, top : top + tall].transpose(0, 2, 1).copy()
        strips[..., : start - top] = 0
        z, x = np.nonzero(strips.any(axis=2))
        places.append(np.column_stack([z, np.full_like(z, top), x]))
        weights.append(strips[z, x])
    count = sum(map(len, places))
    dynamic: Dynamic = {
        "places": np.concatenate(places).astype(np.int32, order="C"),
        "weights": np.concatenate(weights).astype(work, order="C"),
        "strips": count,
    }
    static = {"tall": tall, "grouped": count * tall > _GROUP and work.itemsize == 4}
    reach, cost = reach_of(kernel.shape), 0.0025 * work.itemsize * (count * tall + 12)
    return Stencil(_body, work, reach, gathered_tile(reach, work.itemsize), cost, static, dynamic)


def _body(tile: Tile, tall: int, grouped: bool) -> None:
    dynamic, pixels = tile.dynamic, tile.gather()
    offsets = tile.offsets(pixels, dynamic.places, dynamic.strips)
    lanes = lanes_of(tile.dtype, 4 if has_many_registers() and tall <= 5 else 2)
    zero = constant(0, tile.dtype, lanes)
    group = _GROUP // tall if grouped else dynamic.strips + 1
    for z, y in tile.rows(_ROWS):
        writers = [tile.writer(z, y + i, i) for i in range(_ROWS)]
        for x in span(0, tile.width, lanes):
            tile.poll()
            totals = [Var(zero) for _ in writers]
            for first in span(0, dynamic.strips, group) if grouped else [constant(0)]:
                sums = [Var(zero) for _ in writers] if grouped else totals
                for strip in span(first, minimum(first + group, dynamic.strips)):
                    column = pixels.row(z, y) + (x + offsets[strip])
                    weights = [dynamic.weights[strip * tall + i] for i in range(tall)]
                    for dy in range(tall + _ROWS - 1):
                        value = column.load(pixels.pitch * dy, lanes)
                        for i in range(max(0, dy - tall + 1), min(_ROWS, dy + 1)):
                            sums[i].value = fma(value, weights[dy - i], sums[i].value)
                if grouped:
                    for total, part in zip(totals, sums, strict=True):
                        total.value += part.value
            for write, total in zip(writers, totals, strict=True):
                write(x, total.value)
