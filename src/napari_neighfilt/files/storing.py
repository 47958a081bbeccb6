"""Computing an image block by block, and putting each block where a writer wants it."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ..engine.boxes import Box, whole
from ..engine.control import current_monitor
from ..engine.lazy.deferred import Deferred, deferred
from .image import Image, Store
from .parallel import Threads, Workers
from .receipts import Receipt
from .views import as_array, loaded

_ONE_BLOCK_BYTES = 2**22
_STORING = 0.95  # of the progress; finishing the file gets the rest


class BlockTarget(Protocol):
    """Where pixels go. It takes boxes that consist of whole `chunks`, in any order."""

    @property
    def chunks(self) -> tuple[int, ...]: ...

    def write(self, box: Box, block: np.ndarray) -> Receipt: ...


class Writer(Protocol):
    """A document that has been fitted to a format."""

    images: list[Image]  # as they will be written

    def scratch_bytes(self, is_local: bool) -> int:
        """How much room it needs beside the file, with a `Storer` that `is_local` or not."""

    def write(self, path: Path, store: "Storer") -> Receipt: ...


class Storer:
    """Stores pixels by `workers`, and reports its progress to the current monitor.

    The pixels are a NumPy array, a `Deferred` or a Dask array. After `files.write`, `receipt` is
    that of all that was written.
    """

    def __init__(self, workers: Workers | None = None) -> None:
        self.workers, self.receipt = workers or Threads(), Receipt()
        self.is_local = isinstance(self.workers, Threads)  # so the blocks may share one file
        self._total = self._done = 0  # in pixels

    def expect(self, images: Iterable[Image]) -> None:
        """Learn how much there is to do."""
        for image in images:
            pixels = image.pixels
            measured = pixels.to_measure(self.is_local) if isinstance(pixels, Deferred) else 0
            self._total += measured + sum(map(math.prod, (pixels.shape, *image.levels)))
            self.expect(image.labels)

    def advance(self, box: Box) -> None:
        """Report that the pixels in `box` are done."""
        self._done += math.prod(side.stop - side.start for side in box)
        current_monitor().report(_STORING * min(self._done / max(self._total, 1), 1))

    @contextmanager
    def ready(self, pixels: Any) -> Iterator[Any]:
        """`pixels`, fit to be stored: in memory if they are one block, or else measured."""
        if not isinstance(pixels, Deferred):
            yield pixels
            return
        with pixels.measured(self._each, self.is_local):
            yield loaded(pixels) if self.is_local and max(pixels.numblocks) == 1 else pixels

    def store(self, pixels: Any, target: BlockTarget) -> Receipt | None:
        """Returns the receipt for the files that `target` wrote, or None if it is not known."""
        receipt = Receipt()

        def done(box: Box, part: Receipt) -> None:
            nonlocal receipt
            receipt ^= part

        if isinstance(pixels, np.ndarray):
            is_small = 0 < pixels.nbytes <= _ONE_BLOCK_BYTES
            blocks = [whole(pixels.shape)] if is_small else deferred(pixels, target.chunks).blocks()
            self._each(partial(_store_block, pixels, target), blocks, done, Threads())
        elif isinstance(pixels, Deferred):
            self._each(partial(_store_block, pixels, target), pixels.blocks(), done)
        else:
            from .dask_arrays import for_each_chunk

            for_each_chunk(target.write, pixels, self._advancing(done))
        return receipt

    def _each(
        self,
        function: Callable[[Box], Any],
        boxes: Iterable[Box],
        done: Callable[[Box, Any], None],
        workers: Workers | None = None,
    ) -> None:
        (workers or self.workers).each(function, boxes, self._advancing(done))

    def _advancing(self, done: Callable[[Box, Any], None]) -> Callable[[Box, Any], None]:
        def advance(box: Box, result: Any) -> None:
            done(box, result)
            self.advance(box)

        return advance


def _store_block(pixels: Any, target: BlockTarget, box: Box) -> Receipt:
    return target.write(box, pixels[box])


class CallersStorer(Storer):
    """Leaves the storing to the `Store` that a caller of `files.write` gave."""

    def __init__(self, function: Store) -> None:
        super().__init__()
        self.function, self.is_local = function, False

    def store(self, pixels: Any, target: BlockTarget) -> None:
        self.function(as_array(pixels), target)
