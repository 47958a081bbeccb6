"""Pixels kept in temporary files, since they are needed again and do not fit in memory."""

import math
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .boxes import Box, cells, corner_of, overlap, relative, shape_of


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
            raise _lacking_room("the median of a large stack", error) from None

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


def _lacking_room(what: str, error: OSError) -> OSError:
    return OSError(
        error.errno,
        f"{what} needs room for it in {tempfile.gettempdir()} ({error.strerror}); "
        "set TMPDIR to a folder that has more",
    )


class SpilledImage:
    """An image that is set one of its `chunks` at a time, and can then be read in any box."""

    def __init__(self, shape: Sequence[int], dtype: np.dtype, chunks: Sequence[int]) -> None:
        self._shape, self._dtype, self._chunks = shape, dtype, chunks
        self._file = tempfile.TemporaryFile(prefix="neighfilt-projection-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: dict[tuple[int, ...], int] = {}  # by each chunk's corner
        self._seeking = threading.Lock()

    @staticmethod
    def has_room(size: int) -> bool:
        """Whether so many bytes leave at least half of the free space."""
        try:
            return 2 * size <= shutil.disk_usage(tempfile.gettempdir()).free
        except OSError:  # there is no temporary folder
            return False

    def __setitem__(self, chunk: Box, pixels: np.ndarray) -> None:
        with self._seeking:
            try:
                self._offsets[tuple(corner_of(chunk))] = self._file.seek(0, os.SEEK_END)
                self._file.write(np.ascontiguousarray(pixels).data)
                self._file.flush()
            except OSError as error:
                raise _lacking_room("measuring a large projection", error) from None

    def __getitem__(self, box: Box) -> np.ndarray:
        result = np.empty(shape_of(box), self._dtype)
        for chunk in cells(box, self._chunks, self._shape):
            pixels, corner = np.empty(shape_of(chunk), self._dtype), corner_of(chunk)
            with self._seeking:
                self._file.seek(self._offsets[tuple(corner)])
                self._file.readinto(pixels.data)
            part = overlap(chunk, box)
            result[relative(part, corner_of(box))] = pixels[relative(part, corner)]
        return result


def _remove(path: str, owner: int) -> None:
    if os.getpid() == owner:  # a forked child must leave it
        with suppress(OSError):
            os.remove(path)
