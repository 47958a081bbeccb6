"""Statistics across the planes of a stack, for a vector of neighbouring pixels at a time.

Sums of floats depend on their order, so that is fixed: the planes of each *leaf* of 8 in turn, and
then the leaves in pairs, pairs of pairs, and so on. The parts of a stack can so be summed apart,
and `joined` gives the very same bits. Variances are joined as by Chan, Golub and LeVeque (1979).

The median is found bit by bit from the top, by counting the pixels below each trial value. Its cost
is linear in the number of planes, and one piece of code serves any number.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import simd
from ..runtime import scan
from ..runtime.numbers import FLOAT64, convert, from_key, stored_as
from ..simd import (
    Compiled,
    Pointer,
    Value,
    Var,
    constant,
    lanes_of,
    minimum,
    span,
    when,
    where,
)
from .counting import sorting_bits

LEAF = 8
NARROWEST = 64  # the fewest pixels of a plane that the code takes
EXTREMES = ("max", "min")
# Pixels for which all planes are gone through before the next. Memory is slow to give shorter runs.
_STRIP = 16384
_MEDIAN_BYTES = 1 << 18  # of one strip's planes


class Statistic(NamedTuple):
    method: str
    source: np.dtype
    omit: bool  # NaN is left out

    @property
    def work(self) -> np.dtype:
        return stored_as(self.source) if self.method in EXTREMES else FLOAT64

    @property
    def fields(self) -> list[str]:
        """Those of a `PixelState` that differ from pixel to pixel."""
        counts = self.omit and self.method in ("mean", "std")
        return ["value", *["number"] * counts, *["squares"] * (self.method == "std")]


class PixelState(NamedTuple):
    """What some planes tell of each pixel. The fields are vectors, or NumPy's arrays."""

    value: Any  # the extreme or the sum
    number: Any  # of the values
    squares: Any = None  # the sum of their squared distances from their mean


def joined(statistic: Statistic, a: PixelState, b: PixelState, f: Any) -> PixelState:
    """The state of two runs of planes together. `f` is `numpy` or `simd`."""
    number = a.number + b.number
    if statistic.method in EXTREMES:
        return PixelState(_extreme(statistic, a.value, b.value, f), number)
    if statistic.method != "std":
        return PixelState(a.value + b.value, number)
    gap = a.value * b.number - b.value * a.number
    between = gap * gap / f.maximum(a.number * b.number * number, 1)
    return PixelState(a.value + b.value, number, a.squares + b.squares + between)


def _extreme(statistic: Statistic, a: Any, b: Any, f: Any) -> Any:
    extreme = (f.maximum if statistic.method == "max" else f.minimum)(a, b)
    if statistic.source.kind != "f":
        return extreme
    if statistic.omit:
        return f.where(b != b, a, f.where(a != a, b, extreme))
    return f.where(a != a, a, extreme)  # a NaN in `b` has come through already


def finished(statistic: Statistic, state: PixelState, f: Any) -> Any:
    """The result, from the state of all planes."""
    if statistic.method == "mean":
        return state.value / state.number
    if statistic.method != "std":
        return state.value
    deviation = f.sqrt(state.squares / f.maximum(state.number - 1, 1))
    return f.where(state.number > 0, deviation, math.nan) if statistic.omit else deviation


def scratch_bytes(statistic: Statistic, planes: int) -> int:
    if statistic.method == "median":
        return max(_MEDIAN_BYTES, 8 * NARROWEST * planes)
    return 8 * _STRIP * len(statistic.fields) * planes.bit_length()


def compiled(statistic: Statistic, planes: int, result: np.dtype | None) -> Compiled:
    """The scan (source, bytes a plane, planes, scratch, bytes a thread, out, bytes a field).

    It goes along a plane, whose pixels are contiguous and at least `NARROWEST`. It writes the
    result, or if that is None the fields of the state.
    """
    counter = np.min_scalar_type(planes) if statistic.method == "median" else None
    return _compiled(statistic, counter, result)


@cache
def _compiled(statistic: Statistic, counter: np.dtype | None, result: np.dtype | None) -> Compiled:
    body = (
        partial(_by_leaves, statistic) if counter is None else partial(_median, statistic, counter)
    )
    key = f"projection {statistic} {counter} {result}"
    return scan.program(key, 7, partial(body, result))


def _read(statistic: Statistic, address: Value, x: Value, lanes: int) -> Value:
    pixels = Pointer.at(address, stored_as(statistic.source)).load(x, lanes)
    return minimum(pixels, 1) if statistic.source.kind == "b" else pixels


def _by_leaves(
    statistic: Statistic,
    result: np.dtype | None,
    start: Value,
    stop: Value,
    thread: Value,
    source: Value,
    stride: Value,
    planes: Value,
    scratch: Value,
    scratch_each: Value,
    out: Value,
    out_stride: Value,
) -> None:
    """The leaves are counted in binary. Level i of the scratch holds a state of 2**i leaves."""
    fields, work = statistic.fields, statistic.work
    lanes, scratch = lanes_of(work, 4 if len(fields) == 1 else 2), scratch + thread * scratch_each

    def held(level: Value, field: str) -> Pointer:
        return Pointer.at(scratch, work) + (level * len(fields) + fields.index(field)) * _STRIP

    for strip in span(start, stop, _STRIP):
        for first in span(0, planes, LEAF):
            leaf, count = first // LEAF, minimum(planes - first, LEAF)
            is_last = first + count == planes
            # It is joined with the levels up to its first bit of 0, and the last leaf with all.
            own_level = simd.lowest_bit((~leaf).astype(np.uint64))
            to_join = where(is_last, leaf, (constant(1) << own_level) - 1)
            for i in span(0, minimum(stop - strip, _STRIP), lanes):
                x = minimum(strip + i, stop - lanes)  # the last vector overlaps the one before
                state = _leaf(statistic, source + first * stride, stride, count, x, lanes)
                now = {
                    name: Var(value) for name, value in state._asdict().items() if value is not None
                }
                waiting = Var(to_join)

                def current(now: dict[str, Var] = now) -> PixelState:
                    return PixelState(**{name: each.value for name, each in now.items()})

                with simd.while_(lambda waiting=waiting: waiting.value != 0):  # type: ignore[misc]
                    level = simd.lowest_bit(waiting.value.astype(np.uint64))
                    waiting.value &= waiting.value - 1
                    earlier = {"number": (constant(LEAF) << level).astype(FLOAT64)}
                    earlier |= {name: held(level, name).load(i, lanes) for name in fields}
                    both = joined(statistic, PixelState(**earlier), current(), simd)
                    for name, each in now.items():
                        each.value = getattr(both, name)
                with when(~is_last):
                    for name in fields:
                        held(own_level, name)[i] = now[name].value
                with when(is_last):
                    if result is None:
                        for number, name in enumerate(fields):
                            Pointer.at(out + out_stride * number, work)[x] = now[name].value
                    else:
                        _write(finished(statistic, current(), simd), out, x, result)


def _write(value: Value, out: Value, x: Value, result: np.dtype) -> None:
    Pointer.at(out, stored_as(result))[x] = convert(value, result)


def _leaf(
    statistic: Statistic, source: Value, stride: Value, count: Value, x: Value, lanes: int
) -> PixelState:
    def planes(first: int = 0) -> Any:
        return (_read(statistic, source + i * stride, x, lanes) for i in span(first, count))

    def unless_omitted(pixels: Value, value: Value) -> Value:
        return where(pixels == pixels, value, 0) if statistic.omit else value

    number = Var(count.astype(FLOAT64))
    if statistic.method in EXTREMES:
        extreme = Var(_read(statistic, source, x, lanes))
        for pixels in planes(1):
            extreme.value = _extreme(statistic, extreme.value, pixels, simd)
        return PixelState(extreme.value, number.value)
    is_short = statistic.source.kind != "f" and statistic.source.itemsize <= 2
    total = Var(constant(0, np.int32 if is_short else FLOAT64, lanes))
    if "number" in statistic.fields:
        number = Var(constant(0, FLOAT64, lanes))
    for pixels in planes():
        total.value += unless_omitted(pixels, pixels.astype(total.value.dtype))
        if "number" in statistic.fields:
            number.value += unless_omitted(pixels, constant(1, FLOAT64, lanes))
    state = PixelState(total.value.astype(FLOAT64), number.value)
    if statistic.method != "std":
        return state
    mean, squares = state.value / state.number, Var(constant(0, FLOAT64, lanes))
    for pixels in planes():
        distance = pixels.astype(FLOAT64) - mean
        squares.value += unless_omitted(pixels, distance * distance)
    return state._replace(squares=squares.value)


def _median(
    statistic: Statistic,
    counter: np.dtype,
    result: np.dtype,
    start: Value,
    stop: Value,
    thread: Value,
    source: Value,
    stride: Value,
    planes: Value,
    scratch: Value,
    scratch_each: Value,
    out: Value,
    out_stride: Value,
) -> None:
    """A strip of all planes is first copied, so that each vector's values lie side by side."""
    dtype = stored_as(statistic.source)
    key = np.dtype(f"u{max(dtype.itemsize, counter.itemsize)}")
    lanes, keys = lanes_of(key, 4), Pointer.at(scratch + thread * scratch_each, key)
    strip_width = (
        simd.maximum(constant(_MEDIAN_BYTES // (lanes * key.itemsize)) // planes, 1) * lanes
    )
    for strip in span(start, stop, strip_width):
        length = minimum(stop - strip, strip_width)
        for plane in span(planes):
            for i in span(0, length, lanes):
                x = minimum(strip + i, stop - lanes)
                pixels = _read(statistic, source + plane * stride, x, lanes)
                bits = sorting_bits(pixels).astype(key)
                keys[i * planes + plane * lanes] = where(pixels == pixels, bits, -1)  # NaN is last
        for i in span(0, length, lanes):
            middle = _middle(statistic, keys + i * planes, planes, lanes)
            _write(middle, out, minimum(strip + i, stop - lanes), result)


def _middle(statistic: Statistic, keys: Pointer, planes: Value, lanes: int) -> Value:
    """The median of `planes` vectors of sorting bits."""
    key, dtype = keys.dtype, stored_as(statistic.source)

    def vectors() -> Any:
        return (keys.load(i, lanes) for i in span(0, planes * lanes, lanes))

    def below(limit: Value) -> Value:
        count = Var(constant(0, key, lanes))
        for each in vectors():
            count.value = where(each < limit, count.value + 1, count.value)
        return count.value

    everything, last = planes.astype(key).spread(lanes), constant(-1, key, lanes)
    number = below(last) if dtype.kind == "f" else everything
    lower = Var(constant(0, key, lanes))
    for bit in span(8 * dtype.itemsize - 1, -1, -1):
        trial = lower.value | (constant(1) << bit).astype(key)
        lower.value = where(below(trial) <= (number - 1) >> 1, trial, lower.value)
    following, greater = Var(last), Var(constant(0, key, lanes))
    for each in vectors():
        following.value = minimum(following.value, where(each > lower.value, each, last))
        greater.value = where(each > lower.value, greater.value + 1, greater.value)
    upper = where(everything - greater.value > number >> 1, lower.value, following.value)
    a, b = (_from_bits(each, dtype).astype(FLOAT64) for each in (lower.value, upper))
    median = where(a == b, a, a * 0.5 + b * 0.5)
    return where(number > 0 if statistic.omit else number == everything, median, math.nan)


def _from_bits(bits: Value, dtype: np.dtype) -> Value:
    """The inverse of `sorting_bits`."""
    bits = bits.astype(f"u{dtype.itemsize}")
    if dtype.kind == "u":
        return bits
    return from_key((bits ^ (1 << (8 * dtype.itemsize - 1))).view(f"i{dtype.itemsize}"), dtype)
