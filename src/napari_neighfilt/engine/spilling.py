"""Planes kept in a temporary file, for a median of more than fits in memory."""

import math
import os
import tempfile
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np


class Spilled:
    """A stack, whose flattened planes are cut into `strips` that can be read one at a time.

    The file is removed when this object is. Sent to another process, it takes its pixels along.
    """

    def __init__(self, stack: np.ndarray, width: int) -> None:
        self.shape, self.dtype, self._width = stack.shape, stack.dtype, width
        size = math.prod(stack.shape[1:])
        self.strips = [slice(i, min(i + width, size)) for i in range(0, size, width)]
        handle, self._path = tempfile.mkstemp(prefix="neighfilt-median-")
        weakref.finalize(self, _remove, self._path, os.getpid())
        planes = stack.reshape(len(stack), size)
        try:
            with os.fdopen(handle, "wb") as file:
                for strip in self.strips:
                    file.write(np.ascontiguousarray(planes[:, strip]).data)
        except OSError as error:
            raise OSError(
                error.errno,
                f"the median of a large stack needs room for it in {tempfile.gettempdir()} "
                f"({error.strerror}); set TMPDIR to a folder that has more",
            ) from None

    def read(self, strip: slice, into: np.ndarray) -> None:
        """Fill a contiguous array with one of the `strips` of all planes."""
        with open(self._path, "rb") as file:
            file.seek(strip.start * self.shape[0] * self.dtype.itemsize)
            if file.readinto(into.data) != into.nbytes:
                raise OSError(f"the temporary file {self._path} was cut short")

    def __reduce__(self) -> tuple[Any, ...]:
        planes = np.concatenate([gathered([self], strip) for strip in self.strips], axis=1)
        return Spilled, (planes.reshape(self.shape), self._width)


def gathered(parts: Sequence[Spilled], strip: slice) -> np.ndarray:
    """One strip of all planes of the parts."""
    planes = np.empty((sum(p.shape[0] for p in parts), strip.stop - strip.start), parts[0].dtype)
    start = 0
    for part in parts:
        part.read(strip, planes[start : start + part.shape[0]])
        start += part.shape[0]
    return planes


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave it
        with suppress(OSError):
            os.remove(path)
