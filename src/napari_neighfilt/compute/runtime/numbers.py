"""Conversions and roundings that every stencil does alike."""

from functools import cache

import numpy as np

from ..simd import Value, constant, maximum, minimum, where

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)


@cache
def limits(dtype: np.dtype) -> tuple[float, float]:
    """The least and the greatest value of a type."""
    if dtype.kind == "f":
        return -np.inf, np.inf
    return (0, 1) if dtype.kind == "b" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def magnitude(dtype: np.dtype) -> float:
    """The greatest absolute value of a type."""
    low, high = limits(dtype)
    return max(-low, high)


def stored_as(dtype: np.dtype) -> np.dtype:
    """The type in which compiled code handles `dtype`."""
    return np.dtype(np.uint8) if dtype.kind == "b" else dtype.newbyteorder("=")


def round_up(n: Value, multiple: int) -> Value:
    """`n` rounded up to a multiple of a power of two."""
    return (n + (multiple - 1)) & -multiple


def convert(value: Value, dtype: np.dtype) -> Value:
    """The value in a result type. Integers round half up and saturate, and NaN becomes 0."""
    if dtype.kind == "f" or value.dtype == dtype:
        return value.astype(dtype)
    low, high = limits(dtype)
    if value.dtype.kind != "f":
        least, most = limits(value.dtype)
        return minimum(maximum(value, max(low, least)), min(high, most)).astype(stored_as(dtype))
    assert dtype.itemsize < 8, "no float holds the limits of 64-bit integers"
    if dtype.itemsize == 4:
        value = value.astype(FLOAT64)
    whole = np.int64 if high >= 2**31 else np.int32
    if low == 0:
        return minimum(maximum(value + 0.5, 0), high).astype(whole).astype(stored_as(dtype))
    value = minimum(maximum(where(value == value, value, 0) + 0.5, low), high)
    truncated = value.astype(whole)
    return where(truncated.astype(value.dtype) > value, truncated - 1, truncated).astype(dtype)


def quotient(total: Value, count: Value) -> Value:
    """total / count, to be rounded half up, for float32 values that are whole numbers.

    Division alone could round x.4999… up to x.5, so the exact remainder decides.
    """
    ratio = total / count
    near = ratio.astype(np.int32).astype(ratio.dtype) - where(ratio < 0, _one(ratio), 0)
    return near + where(2 * (total - near * count) >= count, _one(ratio), 0)


def _one(like: Value) -> Value:
    return constant(1, like.dtype, like.lanes)


def settle(value: Value, centre: Value) -> Value:
    """A weighted mean, replaced by the centre pixel where only rounding error separates them.

    This keeps flat regions exactly flat. It moves a result by at most half of the documented error.
    """
    centre = centre.astype(value.dtype)
    tolerance = 1e-6 if value.dtype == FLOAT32 else 1e-13
    return where(abs(value - centre) < abs(centre) * tolerance, centre, value)


def to_key(value: Value) -> Value:
    """Integers that sort as the values do. They compare faster, and NaN sorts at either end."""
    if value.dtype.kind != "f":
        return value
    return _flip_negatives(value.view(f"i{value.dtype.itemsize}"))


def from_key(key: Value, dtype: np.dtype) -> Value:
    return _flip_negatives(key).view(dtype) if dtype.kind == "f" else key


def key_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(f"i{dtype.itemsize}") if dtype.kind == "f" else dtype


def _flip_negatives(bits: Value) -> Value:
    return where(bits < 0, bits ^ int(limits(bits.dtype)[1]), bits)
