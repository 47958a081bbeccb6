"""The least and the greatest finite value of many pixels, in one pass."""

from functools import cache, partial

import numpy as np

from ..runtime.numbers import limits
from ..simd import (
    Compiled,
    Pointer,
    Value,
    Var,
    compile_function,
    constant,
    lanes_of,
    maximum,
    minimum,
    span,
    split,
    where,
)


def extremes(pixels: np.ndarray) -> tuple[float, float]:
    """Of contiguous pixels. They are +∞ and −∞ if none is finite."""
    found = np.empty(2, pixels.dtype)
    _compiled(pixels.dtype)(pixels.ctypes.data, pixels.size, found.ctypes.data)
    low, high = found.tolist()
    return low, high


@cache
def _compiled(dtype: np.dtype) -> Compiled:
    function = compile_function(f"extremes {dtype}", 3, partial(_extremes, dtype))
    assert function is not None
    return function


def _extremes(dtype: np.dtype, source: Value, size: Value, target: Value) -> Value:
    pixels, found, lanes = Pointer.at(source, dtype), Pointer.at(target, dtype), lanes_of(dtype, 4)
    (least, greatest), whole = limits(dtype), size & -lanes

    def scan(first: Value, stop: Value, lanes: int) -> tuple[Var, Var]:
        low, high = Var(constant(greatest, dtype, lanes)), Var(constant(least, dtype, lanes))
        for x in span(first, stop, lanes):
            values = pixels.load(x, lanes)
            if dtype.kind == "f":  # NaN, as the first argument, is passed over
                values = where(abs(values) < np.inf, values, np.nan)
            low.value, high.value = minimum(values, low.value), maximum(values, high.value)
        return low, high

    both = zip(scan(constant(0), whole, lanes), scan(whole, size, 1), strict=True)
    for i, (vector, rest) in enumerate(both):
        extreme, values = (minimum, maximum)[i], vector.value
        while values.lanes > 1:
            values = extreme(*split(values, values.lanes // 2))
        found[i] = extreme(values, rest.value)
    return constant(0)
