"""Correlation with any kernel, at a cost of one multiply-add per weight and pixel.

The kernel is cut into vertical strips of up to 9 weights, and strips of zeros are dropped. Four
result rows are summed at once, so each pixel that is loaded serves up to four results.
"""

import numpy as np

from ..runtime.stencil import Dynamic, Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import Var, constant, fma, has_many_registers, lanes_of, minimum, span

_ROWS = 4
_MAX_STRIP_HEIGHT = 9
_GROUP = 32  # weights per partial sum; summing in groups limits float32 rounding error


def stencil(kernel: np.ndarray, work: np.dtype, skip_zeros: bool = False) -> Stencil:
    """`skip_zeros` is slower, but avoids the NaN that ∞ × a zero weight would give."""
    height = kernel.shape[1]
    # Choose the cheapest height. A strip costs one unit per weight, zeros included, and about two
    # more for its extra loads.
    heights = range(1, 2 if skip_zeros else min(height, _MAX_STRIP_HEIGHT) + 1, 2)
    strip_height = min(heights, key=lambda h: -(-height // h) * (h + 2))
    places, weights = [], []
    for start in range(0, height, strip_height):
        # The last strip moves up, to stay inside the window.
        top = min(start, height - strip_height)
        strips = kernel[:, top : top + strip_height].transpose(0, 2, 1).copy()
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
    static = {
        "strip_height": strip_height,
        "grouped": count * strip_height > _GROUP and work.itemsize == 4,
    }
    reach, cost = reach_of(kernel.shape), 0.0025 * work.itemsize * (count * strip_height + 12)
    return Stencil(_body, work, reach, gathered_tile(reach, work.itemsize), cost, static, dynamic)


def _body(tile: Tile, strip_height: int, grouped: bool) -> None:
    dynamic, pixels = tile.dynamic, tile.gather()
    offsets = tile.offsets(pixels, dynamic.places, dynamic.strips)
    lanes = lanes_of(tile.dtype, 4 if has_many_registers() and strip_height <= 5 else 2)
    zero = constant(0, tile.dtype, lanes)
    group = _GROUP // strip_height if grouped else dynamic.strips + 1
    for z, y in tile.rows(_ROWS):
        writers = [tile.writer(z, y + i, i) for i in range(_ROWS)]
        for x in span(0, tile.width, lanes):
            tile.poll()
            totals = [Var(zero) for _ in writers]
            for first in span(0, dynamic.strips, group) if grouped else [constant(0)]:
                sums = [Var(zero) for _ in writers] if grouped else totals
                for strip in span(first, minimum(first + group, dynamic.strips)):
                    column = pixels.row(z, y) + (x + offsets[strip])
                    weights = [
                        dynamic.weights[strip * strip_height + i] for i in range(strip_height)
                    ]
                    for dy in range(strip_height + _ROWS - 1):
                        value = column.load(pixels.pitch * dy, lanes)
                        for i in range(max(0, dy - strip_height + 1), min(_ROWS, dy + 1)):
                            sums[i].value = fma(value, weights[dy - i], sums[i].value)
                if grouped:
                    for total, part in zip(totals, sums, strict=True):
                        total.value += part.value
            for write, total in zip(writers, totals, strict=True):
                write(x, total.value)
