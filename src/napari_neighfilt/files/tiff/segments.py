"""A TIFF's strips or tiles, computed and compressed on all threads, in the file's order."""

import math
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from itertools import product
from typing import Any

import imagecodecs
import numpy as np

from ...engine.boxes import Box, cells, whole
from ...engine.lazy.blocks import within
from ...engine.lazy.deferred import Deferred
from ..parallel import on_threads

_STRIP_BYTES = 2**18
_BATCH_BYTES = 2**21  # about so much is given to a thread at once


class Segments:
    """How pixels of one shape and type are cut: into tiles of the side `tile`, or strips for 0."""

    def __init__(self, like: Any, axes: str, tile: int, compressed: bool) -> None:
        self.shape, self.dtype = tuple(like.shape), np.dtype(like.dtype.name)
        self.tile, self.compressed, self.y = tile, compressed, axes.index("Y")
        is_short_integer = self.dtype.kind in "iu" and self.dtype.itemsize <= 4
        # ImageJ ignores Deflate's predictor, and so shows wrong values. But it refuses tiles.
        self.predicts = compressed and tile > 0 and is_short_integer
        # tifffile then takes the bytes in any pieces, and otherwise a segment at a time.
        self.is_one_run = not (tile or compressed or self.dtype == bool)
        height, *row = self.shape[self.y :]
        # A power of two, like the heights of blocks.
        rows = 2 ** max(
            0, (_STRIP_BYTES // (math.prod(row) * self.dtype.itemsize)).bit_length() - 1
        )
        plane = (tile, tile, *row[1:]) if tile else (min(rows, height), *row)
        self.size = (1,) * self.y + plane

    def options(self) -> dict[str, Any]:
        """For tifffile's writer."""
        options: dict[str, Any] = {"tile": (self.tile, self.tile)} if self.tile else {}
        if self.compressed:
            options |= {"compression": "zlib", "predictor": self.predicts}
        if not (self.tile or self.is_one_run):
            options["rowsperstrip"] = self.size[self.y]
        return options

    def can_stream(self, pixels: Any) -> bool:
        """Whether the blocks of `pixels` are runs of whole segments, in the file's order."""
        if not isinstance(pixels, Deferred):
            return False
        sides = list(zip(pixels.chunks, self.size, self.shape, strict=True))
        first = next((axis for axis, (b, s, _) in enumerate(sides) if b > s), len(sides))
        aligned = all(b == n or b % s == 0 for b, s, n in sides)
        return aligned and all(b == n for b, _, n in sides[first + 1 :])

    def encoded(self, pixels: Any, advance: Callable[[Box], None]) -> Generator[bytes, None, None]:
        """Each segment. `pixels` are those that `can_stream`, or give any box at little cost."""
        boxes = pixels.blocks() if isinstance(pixels, Deferred) else self._batches()
        with closing(
            on_threads(partial(self._encode_box, pixels), boxes, in_order=True)
        ) as results:
            for box, segments in results:
                advance(box)
                yield from segments

    def _batches(self) -> Iterable[Box]:
        size = [min(side, n) for side, n in zip(self.size, self.shape, strict=True)]
        for axis in reversed(range(len(size))):
            room = _BATCH_BYTES // (math.prod(size) * self.dtype.itemsize)
            size[axis] = min(self.shape[axis], size[axis] * max(1, room))
            if size[axis] < self.shape[axis]:
                break
        sides = zip(size, self.shape, strict=True)
        return product(*([slice(i, min(i + s, n)) for i in range(0, n, s)] for s, n in sides))

    def _encode_box(self, pixels: Any, box: Box) -> list[bytes]:
        block = np.asarray(pixels[box])
        if self.is_one_run:
            return [np.ascontiguousarray(block, self.dtype).tobytes()]
        parts = (block[within(cell, box)] for cell in cells(box, self.size, self.shape))
        return [self._encode(part.reshape(part.shape[self.y :])) for part in parts]

    def _encode(self, pixels: np.ndarray) -> bytes:
        if self.tile and pixels.shape != self.size[self.y :]:
            padded = np.zeros(self.size[self.y :], self.dtype)
            padded[whole(pixels.shape)] = pixels
            pixels = padded
        pixels = np.ascontiguousarray(pixels, self.dtype)
        if self.dtype == bool:
            pixels = np.packbits(pixels, axis=1)
        elif self.predicts:
            pixels = imagecodecs.delta_encode(pixels, axis=1)
        if not self.compressed:
            return pixels.tobytes()
        # Higher levels take three times as long, and save only a few per cent of a noisy image.
        octets: Any = pixels.reshape(-1).view(np.uint8)
        return bytes(imagecodecs.deflate_encode(octets, 1))
