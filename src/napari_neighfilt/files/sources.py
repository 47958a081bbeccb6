"""Reading parts of a file on demand, from any thread or process."""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from ..engine.boxes import Box, shape_of
from ..engine.lazy.blocks import default_chunk
from .complaints import decoding
from .handles import Handles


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
        pixels = np.array(mapped[box], self.dtype)
        self.handles.check_unchanged()
        return pixels


class Frames:
    """An array that a library reads one frame at a time. The first `outer` axes index frames.

    `read_frame` gives None for a frame that was not acquired.
    """

    def __init__(
        self,
        handles: Handles,
        read_frame: Callable[[Any, tuple[int, ...]], np.ndarray | None],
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
                shape = self.shape[self.outer :]
                frames[number] = 0 if frame is None else frame.reshape(shape)[inner]
        return frames.reshape(shape_of(box))
