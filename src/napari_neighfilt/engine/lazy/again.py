"""A Dask array's tasks under new names, so that its chunks can be computed a second time.

Dask keeps a chunk until all tasks that need it have run. If measuring and filtering shared the
chunks of a stack, all of it would wait in memory for the figures.
"""

from typing import Any

import dask.array as da
from dask.core import flatten
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, GraphNode, Task, TaskRef


def again(array: da.Array, name: str) -> da.Array:
    """The same pixels. What is in memory already, or is no plain task, is shared."""
    chunks = list(flatten(array.__dask_keys__()))
    graph = dict(array.__dask_optimize__(array.dask, chunks))
    copied = [key for key, node in graph.items() if _is_computed(node)]
    names: dict[Any, Any] = {key: (f"{name}-task", number) for number, key in enumerate(copied)}
    outputs = {key: (name, *key[1:]) for key in chunks}
    names |= {key: new for key, new in outputs.items() if key in names}
    tasks = {key: node for key, node in graph.items() if key not in names}
    for key in copied:
        renamed = {each: names[each] for each in graph[key].dependencies if each in names}
        tasks[names[key]] = graph[key].substitute(renamed, key=names[key])
    for key in outputs.keys() - names.keys():
        tasks[outputs[key]] = Task(outputs[key], _same, TaskRef(key))
    inputs: list[Any] = [array]
    return da.Array(
        HighLevelGraph.from_collections(name, tasks, inputs), name, array.chunks, array.dtype
    )


def _is_computed(node: Any) -> bool:
    return isinstance(node, GraphNode) and not isinstance(node, DataNode)


def _same(chunk: Any) -> Any:
    """In place of Dask's `Alias`, which its older releases keep private."""
    return chunk
