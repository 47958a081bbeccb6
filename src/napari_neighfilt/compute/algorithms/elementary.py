"""Elementary functions of float32 or float64 vectors, for which CPUs have no instruction."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..simd import Value, constant, fma, maximum, minimum, sqrt, where


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """The constant term comes first."""
    total = constant(coefficients[-1], x.dtype, x.lanes)
    for coefficient in coefficients[-2::-1]:
        total = fma(total, x, coefficient)
    return total


def decay(x: Value) -> Value:
    """exp(−x), for x limited to ±80. NaN counts as 80."""
    whole, info = np.dtype(f"i{x.dtype.itemsize}"), np.finfo(x.dtype)
    log2 = maximum(minimum(x, 80), -80) * (-1 / math.log(2))
    twos = (log2 + 128.5).astype(np.int32) - 128
    rest = (log2 - twos.astype(x.dtype)) * math.log(2)
    scale = ((twos.astype(whole) + (info.maxexp - 1)) << info.nmant).view(x.dtype)
    terms = 8 if x.dtype.itemsize == 4 else 13
    return polynomial(rest, [1 / math.factorial(k) for k in range(terms)]) * scale


def length(parts: Sequence[Value]) -> Value:
    """The root of the sum of squares, scaled so that no square overflows or vanishes."""
    largest = reduce(maximum, map(abs, parts))
    far = 2.0 ** (np.finfo(largest.dtype).maxexp * 5 // 8)
    huge, tiny = largest > math.sqrt(far), largest < 1 / math.sqrt(far)
    one = constant(1, largest.dtype, largest.lanes)
    scaled = [part * where(huge, 1 / far, where(tiny, far, one)) for part in parts]
    squares = reduce(lambda total, part: fma(part, part, total), scaled[1:], scaled[0] * scaled[0])
    return sqrt(squares) * where(huge, far, where(tiny, 1 / far, one))
