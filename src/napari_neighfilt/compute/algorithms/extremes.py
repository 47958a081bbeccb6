"""The least and the greatest finite value of many pixels, in one scan."""

from functools import cache, partial

import numpy as np

from ..runtime import scan
from ..runtime.numbers import limits
from ..simd import (
    Compiled,
    Pointer,
    Value,
    Var,
    constant,
    lanes_of,
    maximum,
    minimum,
    span,
    split,
    where,
)


@cache
def extremes(dtype: np.dtype) -> Compiled:
    """The scan (pixels, found). Each thread widens its own pair of values in `found`."""
    return scan.program(f"extremes {dtype}", 2, partial(_extremes, dtype))


def _extremes(
    dtype: np.dtype, start: Value, stop: Value, thread: Value, source: Value, target: Value
) -> None:
    pixels, found = Pointer.at(source, dtype), Pointer.at(target, dtype) + 2 * thread
    (least, greatest), lanes = limits(dtype), lanes_of(dtype, 4)

    def within(first: Value, stop: Value, lanes: int) -> tuple[Var, Var]:
        low, high = Var(constant(greatest, dtype, lanes)), Var(constant(least, dtype, lanes))
        for x in span(first, stop, lanes):
            values = pixels.load(x, lanes)
            if dtype.kind == "f":  # NaN, as the first argument, is passed over
                values = where(abs(values) < np.inf, values, np.nan)
            low.value, high.value = minimum(values, low.value), maximum(values, high.value)
        return low, high

    whole = stop & -lanes
    both = zip(within(start, whole, lanes), within(whole, stop, 1), strict=True)
    for i, (vector, rest) in enumerate(both):
        extreme, values = (minimum, maximum)[i], vector.value
        while values.lanes > 1:
            values = extreme(*split(values, values.lanes // 2))
        found[i] = extreme(extreme(values, rest.value), found[i])
