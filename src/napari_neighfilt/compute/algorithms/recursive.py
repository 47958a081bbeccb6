"""A Gaussian-like kernel along one axis, at a cost that does not depend on its length.

The kernel is approximated by a constant plus 5 or 12 cosines. The window's sum weighted by one
cosine follows from its two previous values and the pixels that enter and leave the window. These
recurrences run in float64 from one end of the axis to the other. After Sugimoto and Kamata,
"Efficient constant-time Gaussian filtering with sliding DCT/DST-5 and dual-domain error
minimization" (2015).
"""

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import WHOLE_AXIS, Stencil
from ..runtime.tile import Tile
from ..simd import Operand, Pointer, Value, Var, constant, fma, lanes_of, minimum, span, transpose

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
    reach = ((r, 0, 0), (0, r, 0), (0, 0, r))[axis]
    tile = ((WHOLE_AXIS, 4, 128), (1, WHOLE_AXIS, 128), (1, 64, WHOLE_AXIS))[axis]
    return Stencil(_body, work, reach, tile, 0.1 * terms, {"terms": terms, "axis": axis}, dynamic)


def _run_in_place(
    tile: Tile, terms: int, count: Value, r: Value, start: Pointer, pitch: Operand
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
    if axis == 2:
        _along_x(tile, terms)
        return
    pixels, lanes = tile.gather(), lanes_of(tile.dtype)
    counts, steps = (tile.depth, tile.height), (pixels.plane, pixels.pitch)
    for other in span(counts[1 - axis]):
        for x in span(0, tile.width, lanes):
            start = pixels.start + (other * steps[1 - axis] + x)
            _run_in_place(tile, terms, counts[axis], tile.reach[axis], start, steps[axis])
    for z, y in tile.rows():
        _write_row(tile, z, y, pixels.row(z, y))


def _along_x(tile: Tile, terms: int) -> None:
    lanes = lanes_of(tile.dtype)
    rows = tile.scratch(tile.dtype, tile.pitch * lanes)
    columns = tile.scratch(tile.dtype, tile.pitch * lanes)
    for z, y in tile.rows(lanes):
        for i in span(lanes):
            tile.fetch(z, minimum(y + i, tile.height - 1), rows + i * tile.pitch)
        for x in span(0, tile.extent(2), lanes):
            transpose(rows + x, tile.pitch, columns + x * lanes, lanes)
        _run_in_place(tile, terms, tile.width, tile.reach[2], columns, lanes)
        for x in span(0, tile.width, lanes):
            transpose(columns + x * lanes, lanes, rows + x, tile.pitch)
        for i in span(lanes):
            _write_row(tile, z, y + i, rows + i * tile.pitch)


def _write_row(tile: Tile, z: Value, y: Value, row: Pointer) -> None:
    write, lanes = tile.writer(z, y), lanes_of(tile.dtype)
    for x in span(0, tile.width, lanes):
        write(x, row.load(x, lanes))
