"""Computing a Dask array's chunks on this computer's threads. Importing this imports Dask."""

import secrets
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import dask.array as da
import dask.threaded
import numpy as np
from dask.core import flatten

from ..engine.boxes import Box
from ..engine.control import current_monitor, get_threads
from ..engine.lazy.blocks import Grid, Index


def for_each_chunk(
    function: Callable[[Box, np.ndarray], Any], array: da.Array, done: Callable[[Box, Any], None]
) -> None:
    """Call `function(box, chunk)` as part of the graph, and `done(box, result)` on this thread."""
    grid = Grid(array.chunks)
    tasks = da.map_blocks(
        partial(_call, function, grid),
        array,
        name=f"neighfilt-write-{secrets.token_hex(8)}",
        chunks=(1,) * array.ndim,
        meta=np.empty((0,) * array.ndim, object),
    )
    keys = list(flatten(tasks.__dask_keys__()))
    wanted = set(keys)

    def after_task(key: Any, result: Any, *_: Any) -> None:
        if key in wanted:
            done(grid.box(key[1:]), result.item())
        current_monitor().check()

    with _Pool() as pool:  # waits on exit, so that no task is still writing
        graph = tasks.__dask_optimize__(tasks.dask, keys)
        dask.threaded.get(graph, keys, pool=pool, callbacks=[(None, None, None, after_task, None)])


def _call(function: Callable, grid: Grid, chunk: np.ndarray, block_id: Index = ()) -> np.ndarray:
    holder = np.empty((1,) * chunk.ndim, object)
    holder[(0,) * chunk.ndim] = function(grid.box(block_id), np.asarray(chunk))
    return holder


class _Pool(ThreadPoolExecutor):
    """A thread pool whose tasks stop when the caller's monitor is cancelled."""

    def __init__(self) -> None:
        super().__init__(get_threads(), thread_name_prefix="neighfilt-files")
        self._monitor = current_monitor().part()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        def watched() -> Any:
            with self._monitor.watching():
                return function(*args, **kwargs)

        return super().submit(watched)
