"""A projection as a Dask graph: summaries of runs of the source's chunks, joined in a tree."""

from itertools import product
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from ...in_use import watch_array
from ..arrays import checked_chunk
from ..control import current_monitor
from ..projecting import Projection, Summary, runs_of_planes
from .blocks import Grid
from .chain import one_thread


def project_lazily(task: Projection, array: da.Array) -> da.Array:
    """Each chunk of `array` is computed once, and let go as soon as it has been summarised."""
    axis, token = task.dropped_axis, tokenize(array.name, array.chunks, task)
    assert axis is not None
    name, edges = f"neighfilt-{token}", Grid(array.chunks).edges[axis]
    along = Grid([array.chunks[axis]])
    chunks = tuple(sizes for a, sizes in enumerate(array.chunks) if a != axis)
    projection = TaskRef(f"neighfilt-projection-{token}")
    graph: dict[Any, Any] = {projection.key: DataNode(projection.key, task)}

    def add(key: tuple[Any, ...], function: Any, *arguments: Any) -> TaskRef:
        graph[key] = Task(key, function, projection, *arguments)
        return TaskRef(key)

    runs = [(run, [i for (i,), _ in along.touched([[run]])]) for run in runs_of_planes(edges)]
    for index in product(*(range(len(sizes)) for sizes in chunks)):
        level = []
        for run, numbers in runs:
            sources = [TaskRef((array.name, *task.with_axis(index, i))) for i in numbers]
            key = f"neighfilt-planes-{token}", *index, run.start
            starts = [edges[i] for i in numbers]
            level.append(add(key, _summary, array.dtype, run, starts, *sources))
        while len(level) > 1:
            key = f"neighfilt-joined-{token}", *index, len(level)
            pairs = [level[i : i + 2] for i in range(0, len(level), 2)]
            level = [add((*key, i), Projection.joined, *pair) for i, pair in enumerate(pairs)]
        add((name, *index), _finished, *level)
    inputs: list[Any] = [array]
    meta = np.empty((0,) * len(chunks), task.dtype)
    result = da.Array(HighLevelGraph.from_collections(name, graph, inputs), name, chunks, meta=meta)
    watch_array(array)
    watch_array(result)
    return result


def _summary(
    task: Projection, dtype: np.dtype, run: slice, starts: list[int], *chunks: Any
) -> Summary:
    axis, parts = task.dropped_axis or 0, []
    for start, chunk in zip(starts, chunks, strict=True):
        wanted = slice(max(run.start - start, 0), run.stop - start)
        parts.append(checked_chunk(chunk, dtype)[(slice(None),) * axis + (wanted,)])
    with one_thread():
        return task.summary(np.concatenate(parts, axis) if len(parts) > 1 else parts[0], run.start)


def _finished(task: Projection, summary: Summary) -> np.ndarray:
    with current_monitor().part().watching():  # a median may be the only task left, and is slow
        return task.finished(summary)
