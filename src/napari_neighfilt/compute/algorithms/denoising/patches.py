"""An empirical Wiener filter on overlapping 8×8 patches (Yaroslavsky 1996; Ghael et al. 1997).

Each coefficient of a patch's discrete cosine transform (DCT) is scaled by p² / (p² + noise), where
p is the pilot's. The patches are transformed back and averaged; those that kept less noise count
more.

There is a patch round each pixel of the next coarser level: patch i covers the pixels 2i − 3 to
2i + 4. The lanes of a vector hold neighbouring patches, and such a strip is worked from top to
bottom. A row's transform along x serves the four patches that share it, and is undone only once.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...simd import (
    Operand,
    Pointer,
    Value,
    Var,
    constant,
    deinterleave,
    fma,
    interleave,
    lanes_of,
    shifted,
    span,
    when,
)
from .planes import Area, FloatPlane
from .workspace import Workspace

SIDE = 8
_DCT = np.cos(np.pi / SIDE * np.outer(np.arange(SIDE), np.arange(SIDE) + 0.5))
_DCT /= np.linalg.norm(_DCT, axis=1, keepdims=True)
# Each coefficient is held divided by this, which saves a multiplication.
SCALES = _DCT[:, 0]
_FORWARD, _BACKWARD = _DCT / SCALES[:, np.newaxis], _DCT * SCALES[:, np.newaxis]
WINDOW = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 0.7  # a pixel's weight within its patch


def _dot(values: Sequence[Value], weights: np.ndarray) -> Value:
    total = values[0] if weights[0] == 1 else values[0] * float(weights[0])
    for value, weight in zip(values[1:], weights[1:], strict=True):
        total = fma(value, float(weight), total)
    return total


def _transform(pixels: Sequence[Value], matrix: np.ndarray = _FORWARD) -> list[Value]:
    """``matrix @ pixels``, whose even rows are symmetric and odd rows antisymmetric."""
    half = len(pixels) // 2
    if not half:
        return [_dot(pixels, matrix[0])]
    pairs = list(zip(pixels[:half], pixels[::-1], strict=False))
    differences = [a - b for a, b in pairs]
    even = _transform([a + b for a, b in pairs], matrix[::2, :half])
    odd = [_dot(differences, row[:half]) for row in matrix[1::2]]
    return [each for pair in zip(even, odd, strict=True) for each in pair]


def _undo(coefficients: Sequence[Value], matrix: np.ndarray = _BACKWARD) -> list[Value]:
    """``matrix.T @ coefficients``, likewise."""
    half = len(coefficients) // 2
    if not half:
        return [_dot(coefficients, matrix[0])]
    even = _undo(coefficients[::2], matrix[::2, :half])
    pairs = [(even[i], _dot(coefficients[1::2], matrix[1::2, i])) for i in range(half)]
    return [a + b for a, b in pairs] + [a - b for a, b in reversed(pairs)]


@dataclass(frozen=True)
class _Vectors:
    """An array of vectors, one register each."""

    start: Pointer

    def __getitem__(self, index: Operand) -> Value:
        return self.start.load(index * lanes_of(np.float32), lanes_of(np.float32))

    def __setitem__(self, index: Operand, value: Value) -> None:
        self.start[index * lanes_of(np.float32)] = value

    def after(self, count: Operand) -> "_Vectors":
        return _Vectors(self.start + count * lanes_of(np.float32))


# Where these lie in what a strip keeps of each row. All but the last are transformed along x.
_NOISY, _PILOT, _SUMS, _WEIGHTS = 0, SIDE, 2 * SIDE, 3 * SIDE
_ROW = _WEIGHTS + 1
_HANDED_ON = SIDE - 1  # vectors a row, from one strip to the next: 6 pixels and the weight


class PatchFilter:
    def __init__(self, space: Workspace, largest: Area) -> None:
        self._space, self._lanes = space, lanes_of(np.float32)

        def vectors(count: Operand) -> _Vectors:
            return _Vectors(space.tile.scratch(np.float32, count * self._lanes))

        self._rows = vectors(SIDE * _ROW)  # the last eight, in a ring
        self._patch = vectors(SIDE * SIDE)
        self._handed_on = vectors((largest.bottom - largest.top + 2 * SIDE) * _HANDED_ON)

    def run(self, level: Value, area: Area) -> None:
        """Fill an area of `denoised`, from `noisy` and `pilot` up to 7 pixels round it."""
        space = self._space
        sources = {_NOISY: space.noisy[level], _PILOT: space.pilot[level]}
        variance, result = space.variance[level + 1], space.denoised[level]
        noise = space.tile.dynamic.patch_noise + level * SIDE**2
        first = (area.top - 3) >> 1
        for x in span((area.left - 3) >> 1, (area.right + 4) >> 1, self._lanes):
            space.tile.poll()
            for y in span(first - 3, (area.bottom + 4) >> 1):
                for row in span(2 * y + 3, 2 * y + 5):
                    for place, plane in sources.items():
                        self._take_row(plane, row, x, place)
                with when(y >= first):
                    self._filter(y, variance.row(y).load(x, self._lanes), noise)
                    for row in span(2 * y - 3, 2 * y - 1):
                        handed_on = self._handed_on.after((row - 2 * first + 3) * _HANDED_ON)
                        result.row(row)[2 * x - 3] = self._finished_row(row, handed_on)

    def _row(self, y: Value) -> _Vectors:
        return self._rows.after((y & (SIDE - 1)) * _ROW)

    def _take_row(self, plane: FloatPlane, y: Value, x: Value, place: int) -> None:
        pairs = [plane.row(y).load(2 * x - 3 + dx, 2 * self._lanes) for dx in range(0, SIDE, 2)]
        pixels = [deinterleave(pair, i, 2) for pair in pairs for i in (0, 1)]
        for u, coefficient in enumerate(_transform(pixels)):
            self._row(y)[place + u] = coefficient
        (plane.row(y + SIDE) + 2 * x).prefetch(8 * self._lanes + 64)

    def _filter(self, y: Value, variance: Value, noise: Pointer) -> None:
        """Filter one patch in each lane, and add it to the sums of its eight rows."""
        rows = [self._row(2 * y - 3 + dy) for dy in range(SIDE)]
        # The sum of the squared gains, in which that of the mean counts half.
        kept = Var(constant(-0.5, np.float32, self._lanes))
        for u in span(SIDE):
            noisy, pilot = (_transform([row[at + u] for row in rows]) for at in (_NOISY, _PILOT))
            for v in range(SIDE):
                signal = fma(pilot[v], pilot[v], 1e-15)
                gain = signal / fma(variance, noise[u * SIDE + v], signal)
                noisy[v] *= gain
                kept.value = fma(gain, gain, kept.value)
            for dy, value in enumerate(_undo(noisy)):
                self._patch[u * SIDE + dy] = value

        weight = 1 / (variance * kept.value)
        weights = [weight * float(each) for each in WINDOW]

        def add(dy: int, place: Operand, value: Value) -> None:
            is_new = dy >= SIDE - 2  # no patch above holds this row
            rows[dy][place] = (
                value * weights[dy] if is_new else fma(value, weights[dy], rows[dy][place])
            )

        for dy in range(SIDE):
            add(dy, _WEIGHTS, constant(1, np.float32, self._lanes))
        for u in span(SIDE):
            for dy in range(SIDE):
                add(dy, _SUMS + u, self._patch[u * SIDE + dy])

    def _finished_row(self, y: Value, handed_on: _Vectors) -> Value:
        """The first two pixels of each lane's patch, to which three patches on its left add."""
        row = self._row(y)
        own = [*_undo([row[_SUMS + u] for u in range(SIDE)]), row[_WEIGHTS]]
        on_left = {i: handed_on[i - 2] for i in range(2, SIDE + 1)}
        for i in on_left:
            handed_on[i - 2] = own[i]

        def from_left(i: int, patches: int) -> Value:
            return shifted(on_left[i], own[i], self._lanes - patches) if patches else own[i]

        weights = [from_left(SIDE, patches) for patches in range(4)]
        sums = [[from_left(2 * patches + dx, patches) for patches in range(4)] for dx in (0, 1)]
        return interleave(
            [_dot(sums[dx], WINDOW[dx::2]) / _dot(weights, WINDOW[dx::2]) for dx in (0, 1)]
        )
