"""Which types images may have, in which type they are read, and how results are stored."""

import math
from typing import Any

import numpy as np

from ..compute.runtime.numbers import FLOAT32, FLOAT64, limits, stored_as


def real_dtype(dtype: Any, name: str) -> np.dtype:
    try:
        kind: np.dtype | None = np.dtype(dtype)
    except (TypeError, ValueError):
        kind = None
    if kind is None or kind.kind not in "biuf":
        raise TypeError(
            f"{name} must be a real type (bool, an integer or a float), "
            f"got {dtype if kind is None else kind!s:.60}"
        )
    return kind


def value_dtype(source: np.dtype, cval: float | None) -> np.dtype:
    """A type that compiled code handles and that holds the pixels and the border's constant."""
    if source.kind == "f":
        small = cval is None or not math.isfinite(cval) or abs(cval) < 1e38
        return FLOAT32 if source.itemsize <= 4 and small else FLOAT64
    low, high = limits(stored_as(source))
    if cval is None or (low <= cval <= high and cval == int(cval)):
        return stored_as(source)
    return FLOAT64


def is_compiled(dtype: np.dtype) -> bool:
    """Whether compiled code converts this type to and from floats. The rest goes through NumPy."""
    return dtype.itemsize in (4, 8) if dtype.kind == "f" else dtype.itemsize <= 4


def store(values: np.ndarray, out: np.ndarray, where: Any = True) -> None:
    """Write values in `out`'s type. Integers round half up and saturate, and NaN becomes 0."""
    with np.errstate(all="ignore"):
        np.copyto(out, _rounded_and_clipped(values, out.dtype), "unsafe", where)


def _rounded_and_clipped(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if values.dtype.kind == "b":  # a copy would keep a byte other than 0 and 1
        return values.view(np.uint8) != 0
    if dtype.kind == "f" or np.can_cast(values.dtype, dtype):
        return values
    low, high = limits(dtype)
    if values.dtype.kind != "f":
        least, most = limits(values.dtype)
        return values.clip(max(low, least), min(high, most))
    values = values.astype(FLOAT64, copy=False)
    rounded = np.floor(values)
    rounded += values - rounded >= 0.5
    rounded[np.isnan(rounded)] = 0
    if dtype.itemsize < 8:
        return rounded.clip(low, high, out=rounded)
    clipped = rounded.clip(low, np.nextafter(float(high), 0)).astype(dtype)
    clipped[rounded >= float(high)] = high
    return clipped
