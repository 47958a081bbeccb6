"""Histograms. Bins are worked out a vector at a time, and then counted one pixel at a time.

Neighbouring pixels often share a bin, and each count would wait for the last. So a small histogram
is kept in four copies, which take turns.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from ..runtime import scan
from ..runtime.numbers import FLOAT64, to_key
from ..simd import (
    Compiled,
    Pointer,
    Value,
    Var,
    any_lane,
    constant,
    minimum,
    span,
    split,
    where,
)

DIGIT_BITS = 16
NOT_COUNTED = -1
_LANES, _COPIES, _MOST_BINS_TO_COPY = 32, 4, 4096
_BATCH = 512  # pixels whose bins are worked out before any is counted
# (pixels, their int64 arguments) -> int32 bins
Binning = Callable[[Value, Pointer], Value]


def by_value(pixels: Value, arguments: Pointer) -> Value:
    """A bin for each whole number. The argument is the least."""
    return pixels.astype(np.int32) - arguments[0].astype(np.int32)


def by_range(pixels: Value, arguments: Pointer) -> Value:
    """(pixel − start) × scale + shift, truncated, at most 255. The arguments are floats' bits."""
    start, scale, shift = (arguments.view(FLOAT64)[i] for i in range(3))
    bins = minimum((pixels.astype(FLOAT64) - start) * scale + shift, 255).astype(np.int32)
    return where(abs(pixels) < np.inf, bins, NOT_COUNTED) if pixels.dtype.kind == "f" else bins


def by_digit(pixels: Value, arguments: Pointer) -> Value:
    """One digit of the pixels' `sorting_bits`, if the digits before it are as one of two prefixes.

    The arguments are the number of bits after the digit, and the prefixes. The bins of the second
    prefix follow those of the first.
    """
    bits = sorting_bits(pixels)
    shift, first, second = (arguments[i].astype(bits.dtype) for i in range(3))
    digit = ((bits >> shift) & ((1 << DIGIT_BITS) - 1)).astype(np.int32)
    prefix = (bits >> shift) >> DIGIT_BITS
    later = where(prefix == second, digit + (1 << DIGIT_BITS), NOT_COUNTED)
    bins = where(prefix == first, digit, later)
    return where(abs(pixels) < np.inf, bins, NOT_COUNTED) if pixels.dtype.kind == "f" else bins


def sorting_bits(pixels: Value) -> Value:
    """Unsigned integers that sort as the pixels do."""
    size = pixels.dtype.itemsize
    bits = to_key(pixels).view(f"u{size}")
    return bits if pixels.dtype.kind == "u" else bits ^ (1 << (8 * size - 1))


def table_shape(bins: int) -> tuple[int, int]:
    """The uint32 that each thread needs: its copies, and the length of one.

    A copy holds the count of the pixels left out, then the bins, and then room to work in.
    """
    return _COPIES if bins <= _MOST_BINS_TO_COPY else 1, 1 + bins + _BATCH


@cache
def histogram(dtype: np.dtype, binning: Binning) -> Compiled:
    """The scan (pixels, arguments, tables, *`table_shape`), for fewer than 2**32 pixels."""
    return scan.program(f"histogram {dtype} {binning.__name__}", 5, partial(_count, dtype, binning))


def _count(
    dtype: np.dtype,
    binning: Binning,
    start: Value,
    stop: Value,
    thread: Value,
    source: Value,
    words: Value,
    target: Value,
    copies: Value,
    pitch: Value,
) -> None:
    pixels, arguments = Pointer.at(source, dtype), Pointer.at(words, np.int64)
    own, length = Pointer.at(target, np.uint32) + (thread * copies * pitch + 1), pitch - 1 - _BATCH
    tables = [own + pitch * minimum(copies - 1, copy) for copy in range(_COPIES)]
    bins, whole = (own + length).view(np.int32), stop & -_LANES

    def bins_of(values: Value) -> Value:
        """Pixels that have changed since their range was measured must not write elsewhere."""
        found = binning(values, arguments)
        return where(found.view(np.uint32) < length.astype(np.uint32), found, NOT_COUNTED)

    for batch in span(start, whole, _BATCH):
        filled = Var(0)
        for x in span(batch, minimum(batch + _BATCH, whole), _LANES):
            bins[filled.value] = found = bins_of(pixels.load(x, _LANES))
            filled.value += where(any_lane(found != NOT_COUNTED), _LANES, 0)
        for first in span(0, filled.value, 2 * _COPIES):
            for i, table in enumerate(2 * tables):
                table[bins[first + i]] += 1
    for x in span(whole, stop):
        own[bins_of(pixels[x])] += 1


@cache
def bin_sums(dtype: np.dtype) -> Compiled:
    """The scan (pixels, the arguments of `by_range`, sums), which is quicker than a histogram.

    Each thread adds to its own three int64: the number of pixels counted, the sum of their bins,
    and the number in neither end bin.
    """
    return scan.program(f"bin sums {dtype}", 3, partial(_sum, dtype))


def _sum(
    dtype: np.dtype,
    start: Value,
    stop: Value,
    thread: Value,
    source: Value,
    words: Value,
    target: Value,
) -> None:
    pixels, arguments = Pointer.at(source, dtype), Pointer.at(words, np.int64)
    totals, whole = Pointer.at(target, np.int64) + 3 * thread, stop & -_LANES

    def add(first: Value, stop: Value, lanes: int) -> None:
        sums = [Var(constant(0, np.int32, lanes)) for _ in range(3)]
        for x in span(first, stop, lanes):
            bins = by_range(pixels.load(x, lanes), arguments)
            terms = bins >= 0, where(bins >= 0, bins, 0), (bins - 1).view(np.uint32) < 254
            for total, term in zip(sums, terms, strict=True):
                total.value += term.astype(np.int32)
        for i, total in enumerate(sums):
            values = total.value
            while values.lanes > 1:
                first_half, second_half = split(values, values.lanes // 2)
                values = first_half + second_half
            totals[i] += values.astype(np.int64)

    for batch in span(start, whole, 1 << 23):  # whose sums fit 32 bits
        add(batch, minimum(batch + (1 << 23), whole), _LANES)
    add(whole, stop, 1)
