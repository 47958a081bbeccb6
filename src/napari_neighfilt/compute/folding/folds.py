"""Statistics that can be put together from those of a window's parts.

A fold says what to keep for a set of pixels (its state) and how to join the states of two
disjoint sets. `box` and `runs` compute any fold over a window. Floats are never subtracted, so
a huge or infinite pixel leaves no trace outside its own windows.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, Literal

import numpy as np

from ..runtime.numbers import FLOAT64, limits
from ..simd import Operand, Pointer, Value, Var, constant, fma, maximum, minimum, where

State = tuple[Value, ...]


@dataclass(frozen=True)
class Fold:
    """The sum, and the base of the other folds."""

    dtype: np.dtype  # of the pixels as read, and of each part of the state

    channels = 1  # read together
    may_overlap = False  # counting a pixel twice does no harm

    @property
    def identity(self) -> tuple[float, ...]:
        """The state of no pixels."""
        return (0,)

    @property
    def state_bytes(self) -> int:
        return len(self.identity) * self.dtype.itemsize

    def lift(self, pixel: Sequence[Value]) -> State:
        """The state of one pixel, given a value for each channel."""
        return (pixel[0],)

    def join(self, a: State, b: State) -> State:
        """The state of two sets of pixels together."""
        return tuple(x + y for x, y in zip(a, b, strict=True))

    @property
    def can_subtract(self) -> bool:
        """Whether `subtract` undoes `join` exactly."""
        return self.dtype.kind != "f" and not self.may_overlap

    def subtract(self, a: State, b: State) -> State:
        return tuple(x - y for x, y in zip(a, b, strict=True))

    def result(self, state: State, dynamic: Any) -> Any:
        """A window's answer from its state: a value, or several for `Stencil.then`."""
        return state[0]

    def empty(self, lanes: int) -> State:
        return tuple(constant(part, self.dtype, lanes) for part in self.identity)

    def join_all(self, states: Sequence[State]) -> State:
        return reduce(self.join, states)


@dataclass(frozen=True)
class Extreme(Fold):
    """The maximum if `largest`, else the minimum."""

    largest: bool

    may_overlap = True

    @property
    def identity(self) -> tuple[float, ...]:
        return (limits(self.dtype)[not self.largest],)

    def join(self, a: State, b: State) -> State:
        return ((maximum if self.largest else minimum)(a[0], b[0]),)


@dataclass(frozen=True)
class ExtremeOfNumbers(Extreme):
    """NaN pixels are left out."""

    def lift(self, pixel: Sequence[Value]) -> State:
        return (where(pixel[0] == pixel[0], pixel[0], self.identity[0]),)


@dataclass(frozen=True)
class Extremes(Fold):
    """The minimum and the maximum."""

    may_overlap = True

    @property
    def identity(self) -> tuple[float, ...]:
        return limits(self.dtype)[::-1]

    def lift(self, pixel: Sequence[Value]) -> State:
        return pixel[0], pixel[0]

    def join(self, a: State, b: State) -> State:
        return minimum(a[0], b[0]), maximum(a[1], b[1])

    def result(self, state: State, dynamic: Any) -> Any:
        return state


@dataclass(frozen=True)
class Mean(Fold):
    """The sum divided by the count. The caller picks the cheapest `division` that is exact enough:

    - an integer: divide by that constant, rounding;
    - a float type: add `dynamic.bias` and multiply by 1 / `dynamic.count`, in that type;
    - "divide": a true division by `dynamic.count`.
    """

    division: int | np.dtype | Literal["divide"]
    unsigned: np.dtype | None = None  # the result's type, if the mean is sure to fit that

    def result(self, state: State, dynamic: Any) -> Value:
        (total,) = state
        if isinstance(self.division, int):
            return (total + self.division // 2) // self.division
        if isinstance(self.division, str):
            return total.astype(FLOAT64) / dynamic.count
        scale = 1 / dynamic.count
        kind = self.division
        bias = scale * dynamic.bias + (0 if self.unsigned is None else 0.5)
        mean = fma(total.astype(kind), scale.astype(kind), bias.astype(kind))
        return mean if self.unsigned is None else mean.astype(np.int32).astype(self.unsigned)


@dataclass(frozen=True)
class PowerSums(Fold):
    """Σx and Σx² of integers, which give the mean and the variance exactly."""

    @property
    def identity(self) -> tuple[float, ...]:
        return (0, 0)

    def lift(self, pixel: Sequence[Value]) -> State:
        return (pixel[0], pixel[0] * pixel[0])

    def undivided(self, state: State, dynamic: Any) -> State:
        """The mean times the count, and the variance times its square."""
        total, squares = (part.astype(np.int64) for part in state)
        # The products may wrap; their difference fits.
        spread = (squares * dynamic.count.astype(np.int64) - total * total).astype(FLOAT64)
        return state[0].astype(FLOAT64), spread

    def result(self, state: State, dynamic: Any) -> State:
        total, spread = self.undivided(state, dynamic)
        return total / dynamic.count, spread / (dynamic.count * dynamic.count)


@dataclass(frozen=True)
class Moments(Fold):
    """The mean and variance of floats. NaN pixels are left out.

    The state is a reference (any one of the pixels), the count, and the sums of the differences
    from the reference and of their squares.
    So nothing cancels, however far from zero the values lie.
    """

    @property
    def identity(self) -> tuple[float, ...]:
        return (0, 0, 0, 0)

    def lift(self, pixel: Sequence[Value]) -> State:
        present = pixel[0] == pixel[0]
        zero = constant(0, self.dtype, present.lanes)
        return where(present, pixel[0], 0), where(present, zero + 1, 0), zero, zero

    def join(self, a: State, b: State) -> State:
        reference = where(a[1] > 0, a[0], b[0])
        shift = b[0] - reference
        moved = fma(shift, b[1], b[2])
        return reference, a[1] + b[1], a[2] + moved, fma(shift, moved + b[2], a[3] + b[3])

    def result(self, state: State, dynamic: Any) -> State:
        reference, count, total, squares = state
        variance = maximum(0, count * squares - total * total) / (count * count)
        return reference + total / count, variance


class Line:
    """A row of states in memory: one row of numbers for each part."""

    def __init__(self, fold: Fold, start: Pointer, pitch: Operand) -> None:
        self.start = start
        self._parts = [start + pitch * part for part in range(len(fold.identity))]

    def load(self, x: Operand, lanes: int) -> State:
        return tuple(part.load(x, lanes) for part in self._parts)

    def __setitem__(self, x: Operand, state: State) -> None:
        for part, value in zip(self._parts, state, strict=True):
            part[x] = value.astype(part.dtype)


class Running:
    """A state that loops can change. It starts empty."""

    def __init__(self, fold: Fold, lanes: int) -> None:
        self._parts = [Var(part) for part in fold.empty(lanes)]

    @property
    def state(self) -> State:
        return tuple(part.value for part in self._parts)

    @state.setter
    def state(self, state: State) -> None:
        for part, value in zip(self._parts, state, strict=True):
            part.value = value
