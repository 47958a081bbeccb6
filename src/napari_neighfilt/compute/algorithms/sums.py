"""Weighted sums along one axis, for four neighbouring results that share their reads."""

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
# What holds for the weights. "balanced" ones are even and add up to 0; they are applied to the
# differences from the centre, so that a flat region gives exactly 0.
Symmetry = Literal["none", "even", "odd", "balanced"]


def weighted(
    read: Callable[[Value, int], Value], weights: Pointer, r: Value, symmetry: Symmetry
) -> list[Value]:
    """Σ weights[i] × item[i + j] over i up to 2r, for each j below 4.

    ``read(i, j)`` gives item i + j. The sums go from the ends inwards, small terms first, and
    take four weights from each end at a time, so that an item is read once for all four sums.
    """
    sums = [Var(constant(0, weights.dtype, lanes_for_sums(weights.dtype))) for _ in range(AT_ONCE)]

    def add(i: Value, near: Sequence[Value], far: Sequence[Value]) -> None:
        for j, (total, a, b) in enumerate(zip(sums, near, far, strict=False)):
            if symmetry == "none":
                total.value = fma(b, weights[2 * r - i], fma(a, weights[i], total.value))
                continue
            pair = a - b if symmetry == "odd" else a + b
            total.value = fma(pair - doubled[j] if doubled else pair, weights[i], total.value)

    def items(start: Value, count: int = AT_ONCE) -> list[Value]:
        return [read(start, j) for j in range(count)]

    doubled = [item + item for item in items(r)] if symmetry == "balanced" else []
    grouped, last = r & -AT_ONCE, AT_ONCE - 1
    ahead = [Var(item) for item in items(constant(0), last)]
    behind = [Var(item) for item in items(2 * r + 1, last)]
    for i in span(0, grouped, AT_ONCE):
        near, far = [item.value for item in ahead], [item.value for item in behind]
        for j in range(AT_ONCE):
            near, far = [*near[-last:], read(i, last + j)], [read(2 * r - i, -j), *far[:last]]
            add(i + j, near, far)
        for item, value in zip(ahead + behind, near[1:] + far[:last], strict=True):
            item.value = value
    for i in span(grouped, r):
        add(i, items(i), items(2 * r - i))
    if symmetry in ("odd", "balanced"):
        return [total.value for total in sums]
    return [fma(item, weights[r], total.value) for item, total in zip(items(r), sums, strict=True)]


def lanes_for_sums(dtype: np.dtype) -> int:
    return max(AT_ONCE, lanes_of(dtype, 2 if has_many_registers() else 1))


class Dealt:
    """Four lines, each dealt out into four by x mod 4, so that sums along x can share reads too."""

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
        """The `read` of `weighted`, for windows that start `skip` pixels into the halo."""
        start, offsets = self._start + (self._pitch * line + (x >> 2)), self._offsets + skip
        return lambda i, j: start.load((offsets + i)[j], self.lanes)
