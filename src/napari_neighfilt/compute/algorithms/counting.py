"""Histograms. Bins are worked out a vector at a time, and then counted one pixel at a time.

Neighbouring pixels often share a bin, and each count would wait for the last. So a small histogram
is kept in four copies, which take turns.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from ..runtime.numbers import FLOAT64, to_key
from ..simd import (
    Compiled,
    Pointer,
    Value,
    any_lane,
    compile_function,
    constant,
    maximum,
    minimum,
    span,
    when,
    where,
)

DIGIT_BITS = 16
NOT_COUNTED = -1
_LANES, _COPIES, _MOST_BINS_TO_COPY = 32, 4, 4096
_MOST_ARGUMENTS = 8
# (pixels, their int64 arguments) -> int32 bins
Binning = Callable[[Value, Pointer], Value]


def by_value(pixels: Value, arguments: Pointer) -> Value:
    """A bin for each whole number. The argument is the least."""
    return pixels.astype(np.int32) - arguments[0].astype(np.int32)


def by_range(pixels: Value, arguments: Pointer) -> Value:
    """(pixel − start) × scale + shift, truncated, at most 255. The arguments are floats' bits."""
    start, scale, shift = (arguments.view(FLOAT64)[i] for i in range(3))
    values = pixels.astype(FLOAT64)
    bins = maximum(minimum((values - start) * scale + shift, 255), 0)
    return where(abs(values) < np.inf, bins, NOT_COUNTED).astype(np.int32)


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


def count(pixels: np.ndarray, binning: Binning, arguments: Sequence, bins: int) -> np.ndarray:
    """The histogram of fewer than 2**32 contiguous pixels."""
    copies = _COPIES if bins <= _MOST_BINS_TO_COPY else 1
    counts = np.zeros((copies, 1 + bins), np.uint32)  # the first is for those not counted
    # The arguments, and after them room for one vector of bins.
    words = np.zeros(_MOST_ARGUMENTS + _LANES, FLOAT64 if binning is by_range else np.int64)
    words[: len(arguments)] = arguments
    pitch = (1 + bins) * (copies > 1)
    addresses = (each.ctypes.data for each in (pixels, words, counts))
    _compiled(pixels.dtype, binning)(*addresses, pixels.size, pitch, bins)
    return counts[:, 1:].sum(0, np.int64) if copies > 1 else counts[0, 1:]


@cache
def _compiled(dtype: np.dtype, binning: Binning) -> Compiled:
    key = f"count {dtype} {binning.__name__}"
    function = compile_function(key, 6, partial(_count, dtype, binning))
    assert function is not None
    return function


def _count(
    dtype: np.dtype,
    binning: Binning,
    source: Value,
    words: Value,
    target: Value,
    size: Value,
    pitch: Value,
    length: Value,
) -> Value:
    pixels, arguments = Pointer.at(source, dtype), Pointer.at(words, np.int64)
    tables = [Pointer.at(target, np.uint32) + (1 + pitch * copy) for copy in range(_COPIES)]
    bins, whole = (arguments + _MOST_ARGUMENTS).view(np.int32), size & -_LANES

    def bins_of(values: Value) -> Value:
        """Pixels that have changed since their range was measured must not write elsewhere."""
        found = binning(values, arguments)
        return where(found.view(np.uint32) < length.astype(np.uint32), found, NOT_COUNTED)

    for x in span(0, whole, _LANES):
        bins[0] = found = bins_of(pixels.load(x, _LANES))
        with when(any_lane(found != NOT_COUNTED)):
            for first in span(0, _LANES, 2 * _COPIES):
                for i, table in enumerate(2 * tables):
                    table[bins[first + i]] += 1
    for x in span(whole, size):
        tables[0][bins_of(pixels[x])] += 1
    return constant(0)
