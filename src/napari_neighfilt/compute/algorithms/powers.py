"""Logarithms and powers of float32 or float64 vectors, to a few units in the last place.

A number is split into 2**e × m, with m from √½ to √2. Then ln m = 2 artanh((m − 1)/(m + 1)), whose
series converges quickly.
"""

import math

import numpy as np

from ..simd import Value, Var, any_lane, constant, fma, maximum, minimum, when, where
from .elementary import polynomial

_LN2 = math.log(2)


def log(x: Value) -> Value:
    """The natural logarithm: −∞ at 0, and NaN below."""
    integer, info = np.dtype(f"u{x.dtype.itemsize}"), np.finfo(x.dtype)
    tiny, infinite = np.array([info.tiny, math.inf], x.dtype).view(integer).tolist()
    exponent, log_of_rest = _split_normal(x)
    result = Var(fma(exponent, _LN2, log_of_rest))
    with when(any_lane(x.view(integer) - tiny >= infinite - tiny)):  # not normal, or not positive
        exponent, log_of_rest = _split(x)
        special = where(x == 0, -math.inf, where(x < 0, math.nan, x))
        result.value = where((x > 0) & (x < math.inf), fma(exponent, _LN2, log_of_rest), special)
    return result.value


def power(x: Value, y: Value) -> Value:
    """x**y, for x of at least 0 and y above 0."""
    integer, info = np.dtype(f"i{x.dtype.itemsize}"), np.finfo(x.dtype)
    exponent, log_of_rest = _split(x)
    # The result is 2**(y × exponent + the rest). That product is large, so it must be exact: y is
    # cut into its leading bits and a remainder.
    leading = (y.view(integer) & -(1 << 12)).view(x.dtype)
    large = exponent * leading
    small = fma(log_of_rest, y * (1 / _LN2), exponent * (y - leading))
    most = 2 * (info.maxexp - 3)  # any more overflows or vanishes just as well
    shift = constant(1.5 * 2**info.nmant, x.dtype)  # adding it rounds to a whole number
    shifted = minimum(maximum(large + small, -most), most) + shift
    fraction = minimum(maximum((large - (shifted - shift)) + small, -1), 1)
    terms = 8 if x.dtype.itemsize == 4 else 14
    result = polynomial(fraction, [_LN2**k / math.factorial(k) for k in range(terms)])
    whole = shifted.view(integer) - shift.view(integer)
    for half in (whole >> 1, whole - (whole >> 1)):  # each is within the exponent's range
        result *= ((half + (info.maxexp - 1)) << info.nmant).view(x.dtype)
    return where((x > 0) & (x < math.inf), result, x)


def _split(x: Value) -> tuple[Value, Value]:
    """e and ln m, for a finite x above 0."""
    info = np.finfo(x.dtype)
    is_subnormal = x < float(info.tiny)
    exponent, log_of_rest = _split_normal(where(is_subnormal, x * 2.0**info.nmant, x))
    return where(is_subnormal, exponent - info.nmant, exponent), log_of_rest


def _split_normal(x: Value) -> tuple[Value, Value]:
    integer, info = np.dtype(f"i{x.dtype.itemsize}"), np.finfo(x.dtype)
    bits = x.view(integer)
    exponent = (bits - int(np.array(math.sqrt(0.5), x.dtype).view(integer))) >> info.nmant
    rest = (bits - (exponent << info.nmant)).view(x.dtype)
    ratio = (rest - 1) / (rest + 1)
    terms = 5 if x.dtype.itemsize == 4 else 11
    series = polynomial(ratio * ratio, [2 / (2 * k + 1) for k in range(terms)])
    return exponent.astype(np.int32).astype(x.dtype), ratio * series
