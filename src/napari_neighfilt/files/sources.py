"""Reading parts of a file on demand, from any thread or process."""

import logging
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..engine.boxes import Box, shape_of
from ..engine.lazy.graph import default_chunk


class Handles:
    """Open copies of one file, since each serves one thread at a time. More open when needed."""

    def __init__(self, path: Path, opener: Callable[[Path], Any]) -> None:
        self.path, self._opener = Path(os.path.abspath(path)), opener
        self._state = self._state_now()
        self._idle: list[Any] = []

    def _state_now(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def check_unchanged(self) -> None:
        """In a file that was replaced, the offsets that we know would give wrong pixels."""
        if self._state_now() != self._state:
            raise ValueError(f"{self.path.name} has changed since it was opened; open it again")

    @contextmanager
    def borrowed(self) -> Iterator[Any]:
        self.check_unchanged()
        try:
            file = self._idle.pop()
        except IndexError:
            with overhearing():  # its complaints were heard when it was first opened
                file = self._opener(self.path)
        try:
            yield file
        finally:
            self._idle.append(file)

    def adopt(self, file: Any) -> None:
        """Take over a copy that is open already."""
        self._idle.append(file)

    def close(self) -> None:
        while getattr(self, "_idle", None):
            self._idle.pop().close()

    __del__ = close  # a lazy layer's and a cluster's copies have no owner to close them

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_idle": []}


class Contiguous:
    """An array that lies uncompressed in a file, from `offset` on."""

    reads_parts = True

    def __init__(self, handles: Handles, offset: int, shape: tuple[int, ...], stored: Any) -> None:
        self.handles, self.offset, self.shape = handles, offset, tuple(shape)
        self.stored, self.dtype = np.dtype(stored), np.dtype(stored).newbyteorder("=")
        self.chunks = default_chunk(self.shape)

    def __getitem__(self, box: Box) -> np.ndarray:
        self.handles.check_unchanged()
        mapped = np.memmap(self.handles.path, self.stored, "r", self.offset, self.shape)
        return np.array(mapped[box], self.dtype)


class Frames:
    """An array of which a library reads one frame at a time. The first `outer` axes count them."""

    def __init__(
        self,
        handles: Handles,
        read_frame: Callable[[Any, tuple[int, ...]], np.ndarray],
        shape: tuple[int, ...],
        dtype: Any,
        outer: int,
    ) -> None:
        self.handles, self.read_frame, self.outer = handles, read_frame, outer
        self.shape, self.dtype = tuple(shape), np.dtype(dtype).newbyteorder("=")
        self.chunks = (1,) * outer + self.shape[outer:]

    def __getitem__(self, box: Box) -> np.ndarray:
        outer, inner = box[: self.outer], box[self.outer :]
        frames = np.empty((math.prod(shape_of(outer)), *shape_of(inner)), self.dtype)
        places = product(*(range(side.start, side.stop) for side in outer))
        with self.handles.borrowed() as file, decoding():
            for number, place in enumerate(places):
                frame = self.read_frame(file, place)
                frames[number] = frame.reshape(self.shape[self.outer :])[inner]
        return frames.reshape(shape_of(box))


# The libraries only log that a file is damaged, and go on with what they found.
_heard: ContextVar[list[logging.LogRecord] | None] = ContextVar("heard", default=None)


def _overhear(record: logging.LogRecord) -> bool:
    heard = _heard.get()
    if heard is not None and record.levelno >= logging.WARNING:
        heard.append(record)
    return heard is None


for _library in ("tifffile", "imagecodecs", "liffile", "czifile"):
    logging.getLogger(_library).addFilter(_overhear)


@contextmanager
def overhearing() -> Iterator[list[logging.LogRecord]]:
    """Collect what the libraries would log on this thread."""
    heard: list[logging.LogRecord] = []
    token = _heard.set(heard)
    try:
        yield heard
    finally:
        _heard.reset(token)


def complaint(record: logging.LogRecord) -> str:
    """A library's log line, without the object that it starts with."""
    return re.sub(r"^(<.*?> )+", "", record.getMessage())


@contextmanager
def decoding() -> Iterator[None]:
    """Turn whatever a decoder raises or logs about damaged pixels into one ValueError."""
    with overhearing() as heard:
        try:
            yield
        except (OSError, MemoryError):
            raise
        except NotImplementedError as error:
            raise ValueError(f"its pixels are stored in a way that is not read: {error}") from None
        except Exception as error:
            raise ValueError(f"its pixels are damaged or cannot be decoded: {error}") from error
    for text in map(complaint, heard):
        if re.search("corrupt|truncat|missing|failed|segments", text):
            raise ValueError(f"its pixels are damaged: {text}")
