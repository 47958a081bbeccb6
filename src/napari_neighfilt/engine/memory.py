"""Addresses of arrays, and memory that starts on a cache line."""

import ctypes
import math
import sys
from collections.abc import Sequence

import numpy as np

_ALIGNED_FROM = 1 << 15  # bytes; for less, aligning takes longer than it saves
_word_at = ctypes.c_size_t.from_address
_HEAD = object.__basicsize__  # the pointer follows the object's header; NumPy's ABI fixes that


def _by_interface(array: np.ndarray) -> int:
    return array.ctypes.data


def _from_struct(array: np.ndarray) -> int:
    """The data pointer, read from NumPy's C struct: five times as fast as `array.ctypes`."""
    return _word_at(id(array) + _HEAD).value


_PROBE = np.empty(4)[1:]
_has_struct = sys.implementation.name == "cpython" and _from_struct(_PROBE) == _by_interface(_PROBE)
address_of = _from_struct if _has_struct else _by_interface


def aligned_empty(shape: Sequence[int], dtype: np.dtype) -> np.ndarray:
    """As `np.empty`, but starting on a cache line unless it is small."""
    size = math.prod(shape) * dtype.itemsize
    if size < _ALIGNED_FROM:
        return np.empty(shape, dtype)
    memory = np.empty(size + 63, np.uint8)
    return np.ndarray(shape, dtype, memory, -address_of(memory) % 64)
