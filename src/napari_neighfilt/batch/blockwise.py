"""One large file's blocks, spread over all workers."""

import secrets
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from dask.core import flatten

from ..engine.lazy.blocks import Grid, Index
from ..files.views import as_array
from .tally import Tallier, Tally, sum_of_tallies
from .workers import Workers, on_threads


def for_each_block(
    workers: Workers,
    array: da.Array,
    target: Any,
    report: Callable[[float], None],
    summarise: Callable[[np.ndarray], Any] = len,
) -> list[Any]:
    """Compute every block of `array`, and write it to `target` unless that is None.

    Returns `summarise(block)` for each block. `report` is called with the fraction done.
    """
    tasks = da.map_blocks(
        _BlockTask(target, Grid(array.chunks), summarise),
        array,
        name=f"neighfilt-write-{secrets.token_hex(8)}",
        chunks=(1,) * array.ndim,
        meta=np.empty((0,) * array.ndim, object),
    )
    keys, summaries = list(flatten(tasks.__dask_keys__())), []

    def finished(key: Any, result: Any) -> None:
        if isinstance(result, BaseException):
            raise result
        summaries.append(result.item())
        report(len(summaries) / len(keys))

    workers(tasks.__dask_optimize__(tasks.dask, keys), keys, finished)
    return summaries


class _BlockTask:
    def __init__(self, target: Any, blocks: Grid, summarise: Callable[[np.ndarray], Any]) -> None:
        self.target, self.blocks, self.summarise = target, blocks, summarise

    def __call__(self, block: np.ndarray, block_id: Index = ()) -> np.ndarray:
        if self.target is not None:
            self.target[self.blocks.box(block_id)] = block
        return np.full((1,) * block.ndim, self.summarise(block), object)


class Blockwise:
    """Writes a draft and reads it back, block by block. `report` gets the fraction done."""

    def __init__(self, workers: Workers, report: Callable[[float], None]) -> None:
        self._workers, self._report, self._share = workers, report, 0.0

    def store(self, array: da.Array, target: Any) -> Tally:
        """Write every block of `array`, each by the task that computes it."""
        return self._tally(self._workers, target, array)

    def tallier(self, draft: Path) -> Tallier:
        """The `Tallier` that reads `draft` back: on the workers for a Zarr, locally for a TIFF.

        Windows could not move a TIFF that a worker still holds open.
        """
        return partial(self._tally, self._workers if draft.is_dir() else on_threads, None)

    def _tally(self, workers: Workers, target: Any, pixels: Any) -> Tally:
        start = self._share
        span = 0.85 * (1 - start)  # leaves some of the bar for an unknown number of later passes
        self._share += span

        def report(share: float) -> None:
            self._report(start + span * share)

        array = da.asarray(as_array(pixels))
        return sum_of_tallies(for_each_block(workers, array, target, report, Tally.of))
