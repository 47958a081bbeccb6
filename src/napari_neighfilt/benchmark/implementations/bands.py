"""Threads for a peer that lacks them: each filters a band of rows, with the rows round it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from .base import ImageFunction

IN_BANDS = "in bands"  # ends the name of such a route


class Band(NamedTuple):
    reads: slice  # rows of the image
    fills: slice  # rows of the result

    @property
    def inner(self) -> slice:
        """The rows that it fills, counted from the first that it reads."""
        return slice(self.fills.start - self.reads.start, self.fills.stop - self.reads.start)


def cut(rows: int, threads: int, reach: int, grid: int = 1) -> list[Band]:
    """A band for each thread. Each reads from a multiple of `grid`, and at least one window."""
    count, side, bands = min(threads, rows), 2 * reach + 1, []
    for i in range(count):
        top, bottom = rows * i // count, rows * (i + 1) // count
        first = max(0, min(top - reach, rows - side)) // grid * grid
        bands.append(Band(slice(first, min(rows, max(bottom + reach, side))), slice(top, bottom)))
    return bands


def rows_read(bands: list[Band]) -> int:
    return sum(band.reads.stop - band.reads.start for band in bands)


class BandThreads:
    """The calling thread and `count` − 1 others, each of which first calls `prepare`."""

    def __init__(self, count: int, prepare: Callable[[], None]) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1, "neighfilt-peer", prepare)

    def filter(
        self, function: ImageFunction, image: np.ndarray, reach: int, dtype: np.dtype
    ) -> np.ndarray:
        result = np.empty(image.shape, dtype)

        def fill(band: Band) -> None:
            result[band.fills] = function(image[band.reads])[band.inner]

        first, *others = cut(len(image), self.count, reach)
        waiting = [self._pool.submit(fill, band) for band in others]
        fill(first)
        for band in waiting:
            band.result()
        return result

    def close(self) -> None:
        self._pool.shutdown()
