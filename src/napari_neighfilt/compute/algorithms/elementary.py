"""Elementary functions of float32 or float64 vectors, for which CPUs have no instruction."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..simd import Value, constant, fma, maximum, minimum, sqrt, where


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """Σ coefficients[i] × x**i, by Horner's rule."""
    total = constant(coefficients[-1], x.dtype, x.lanes)
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def decay(x: Value) -> Value:
    """exp(−x), with x clipped to ±80. NaN counts as 80.

    The result is split into a power of 2, built from exponent bits, and a short Taylor series.
    """
    integer_type, info = np.dtype(f"i{x.dtype.itemsize}"), np.finfo(x.dtype)
    log2 = maximum(minimum(x, 80), -80) * (-1 / math.log(2))
    exponent = (log2 + 128.5).astype(np.int32) - 128
    remainder = (log2 - exponent.astype(x.dtype)) * math.log(2)
    scale = ((exponent.astype(integer_type) + (info.maxexp - 1)) << info.nmant).view(x.dtype)
    terms = 8 if x.dtype.itemsize == 4 else 13
    return polynomial(remainder, [1 / math.factorial(k) for k in range(terms)]) * scale


def length(parts: Sequence[Value]) -> Value:
    """The Euclidean norm √Σ part², rescaled like `hypot` to avoid overflow and underflow."""
    largest = reduce(maximum, map(abs, parts))
    factor = 2.0 ** (np.finfo(largest.dtype).maxexp * 5 // 8)
    huge, tiny = largest > math.sqrt(factor), largest < 1 / math.sqrt(factor)
    one = constant(1, largest.dtype, largest.lanes)
    scaled = [part * where(huge, 1 / factor, where(tiny, factor, one)) for part in parts]
    squares = reduce(lambda total, part: fma(part, part, total), scaled[1:], scaled[0] * scaled[0])
    return sqrt(squares) * where(huge, factor, where(tiny, 1 / factor, one))
