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
from .tally import Tallier, Tally, together
from .workers import Workers, on_threads


class Blockwise:
    """Writes a draft and reads it back. `report` hears which share of that is done."""

    def __init__(self, workers: Workers, report: Callable[[float], None]) -> None:
        self._workers, self._report, self._share = workers, report, 0.0

    def store(self, array: da.Array, target: Any) -> Tally:
        """Write every block of `array`, each by the task that computes it."""
        return self._tally(self._workers, target, array)

    def tallier(self, draft: Path) -> Tallier:
        """A TIFF is read where it was assembled: Windows moves no file that a worker holds open."""
        return partial(self._tally, self._workers if draft.is_dir() else on_threads, None)

    def _tally(self, workers: Workers, target: Any, pixels: Any) -> Tally:
        array = da.asarray(as_array(pixels))
        tasks = da.map_blocks(
            _BlockTask(target, Grid(array.chunks)),
            array,
            name=f"neighfilt-write-{secrets.token_hex(8)}",
            chunks=(1,) * array.ndim,
            meta=np.empty((0,) * array.ndim, object),
        )
        keys, parts = list(flatten(tasks.__dask_keys__())), []
        step = 0.85 * (1 - self._share) / len(keys)  # later passes get the rest

        def finished(key: Any, result: Any) -> None:
            if isinstance(result, BaseException):
                raise result
            parts.append(result.item())
            self._share += step
            self._report(self._share)

        workers(tasks.__dask_optimize__(tasks.dask, keys), keys, finished)
        return together(parts)


class _BlockTask:
    """Gives a block's tally, after writing the block to `target` unless that is None."""

    def __init__(self, target: Any, blocks: Grid) -> None:
        self.target, self.blocks = target, blocks

    def __call__(self, block: np.ndarray, block_id: Index = ()) -> np.ndarray:
        if self.target is not None:
            self.target[self.blocks.box(block_id)] = block
        return np.full((1,) * block.ndim, Tally.of(block), object)
