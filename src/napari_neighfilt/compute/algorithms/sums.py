"""The inner loop of the separable filters: 1D weighted sums for four adjacent results at once.

Adjacent results read nearly the same pixels, so computing four together saves most of the loads.
"""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from ..runtime.tile import Tile
from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    constant,
    deinterleave,
    fma,
    has_many_registers,
    lanes_of,
    span,
)

AT_ONCE = 4  # neighbouring results along the axis of a pass
# The symmetry of the weights. "balanced" weights are even and sum to 0; they are applied to
# differences from the centre pixel, so that a flat region gives exactly 0.
Symmetry = Literal["none", "even", "odd", "balanced"]


def weighted_sums(
    read: Callable[[Value, int], Value], weights: Pointer, r: Value, symmetry: Symmetry
) -> list[Value]:
    """Σ weights[i] × item[i + j] over i up to 2r, for each j below 4.

    ``read(i, j)`` gives item i + j. The sums go from the ends inwards, small terms first, and
    take four weights from each end at a time, so that an item is read once for all four sums.
    """
    sums = [Var(constant(0, weights.dtype, lanes_for_sums(weights.dtype))) for _ in range(AT_ONCE)]

    def add(i: Value, left: Sequence[Value], right: Sequence[Value]) -> None:
        for j, (total, a, b) in enumerate(zip(sums, left, right, strict=False)):
            if symmetry == "none":
                total.value = fma(b, weights[2 * r - i], fma(a, weights[i], total.value))
                continue
            pair = a - b if symmetry == "odd" else a + b
            total.value = fma(
                pair - twice_centre[j] if twice_centre else pair, weights[i], total.value
            )

    def items(start: Value, count: int = AT_ONCE) -> list[Value]:
        return [read(start, j) for j in range(count)]

    twice_centre = [item + item for item in items(r)] if symmetry == "balanced" else []
    grouped, last = r & -AT_ONCE, AT_ONCE - 1
    left_items = [Var(item) for item in items(constant(0), last)]
    right_items = [Var(item) for item in items(2 * r + 1, last)]
    for i in span(0, grouped, AT_ONCE):
        left, right = [item.value for item in left_items], [item.value for item in right_items]
        for j in range(AT_ONCE):
            left, right = [*left[-last:], read(i, last + j)], [read(2 * r - i, -j), *right[:last]]
            add(i + j, left, right)
        for item, value in zip(left_items + right_items, left[1:] + right[:last], strict=True):
            item.value = value
    for i in span(grouped, r):
        add(i, items(i), items(2 * r - i))
    if symmetry in ("odd", "balanced"):
        return [total.value for total in sums]
    return [fma(item, weights[r], total.value) for item, total in zip(items(r), sums, strict=True)]


def lanes_for_sums(dtype: np.dtype) -> int:
    return max(AT_ONCE, lanes_of(dtype, 2 if has_many_registers() else 1))


class Deinterleaved:
    """Four rows, each stored as row[0::4], row[1::4], row[2::4] and row[3::4].

    In this layout, a pixel's neighbour along x is in the same lane of another vector. So
    `weighted_sums` can share loads along x just as it does along y and z.
    """

    def __init__(self, tile: Tile) -> None:
        self.lanes, self._pitch = lanes_for_sums(tile.dtype), tile.pitch + 256
        self._quarter = self._pitch >> 2
        self._start = tile.scratch(tile.dtype, self._pitch * AT_ONCE)
        count = 2 * tile.reach[2] + AT_ONCE
        self._offsets = tile.scratch(np.int64, count)
        for i in span(count):
            self._offsets[i] = (i & 3) * self._quarter + (i >> 2)

    def put(self, line: int, x: Value, pixels: Value) -> None:
        start = self._start + (self._pitch * line + (x >> 2))
        for phase in range(AT_ONCE):
            start[self._quarter * phase] = deinterleave(pixels, phase, AT_ONCE)

    def reader(self, line: Value, x: Value, skip: Operand = 0) -> Callable[[Value, int], Value]:
        """A `read` for `weighted_sums`, for windows that start `skip` pixels into the halo."""
        start, offsets = self._start + (self._pitch * line + (x >> 2)), self._offsets + skip
        return lambda i, j: start.load((offsets + i)[j], self.lanes)
