"""A chain of filters as a Dask graph, whose tasks are made only when they are asked for."""

import math
import uuid
from collections.abc import Collection, Iterator, Mapping, Set
from itertools import product
from typing import TYPE_CHECKING, Any

import dask.array as da
import numpy as np
from dask import task_spec
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer

from ...in_use import watch_array
from ..projecting import Projection
from .again import again
from .blocks import Grid, Index, natural_chunk
from .chain import Chain, Kind, one_thread
from .projected import project_lazily
from .raw import direct, is_zarr

if TYPE_CHECKING:
    from ..task import Task

MOST_WAITING_BYTES = 2**28  # a larger group of a Dask array is computed anew for each pass


def filter_lazily(task: "Task", array: Any) -> da.Array:
    """The result of `task` on a Dask, Zarr or NumPy array, as a Dask array. Reads no pixel."""
    if not isinstance(array, da.Array):
        array = lazy_view(array)
    if isinstance(task, Projection):
        return project_lazily(task, array)
    token = tokenize(array.name, array.chunks, task)
    layer = array.dask.layers.get(array.name)
    old = layer.chain if isinstance(layer, _Blocks) else None
    if old and old.takes(task):
        source, chain = layer.source, old.then(task)
    elif old and old.store is not None and not old.passes:
        source, chain = None, Chain(old, old.blocks, array.dtype, [task], old.enlarge)
    else:
        store = _zarr_behind(array)
        source = array if store is None else None
        chain = Chain(direct(store), Grid(array.chunks), array.dtype, [task], enlarge=False)
    return _as_array(chain, token, source, task.dtype)


def lazy_view(store: Any, token: str | None = None) -> da.Array:
    """A Dask array over anything with a shape and a dtype that slices can index.

    Filters on it read `store` directly. Its `chunks`, if any, say what is best read together.
    """
    shape, dtype = tuple(store.shape), np.dtype(store.dtype)
    if token is None:  # an array in memory would have to be read to be named
        token = tokenize(store) if is_zarr(store) else uuid.uuid4().hex
    chain = Chain(direct(store), Grid.regular(shape, natural_chunk(store)), dtype, [], enlarge=True)
    return _as_array(chain, token, None, dtype)


def chain_of(array: da.Array) -> Chain | None:
    """The chain whose result `array` is, if it is one."""
    layer = array.dask.layers.get(array.name)
    return layer.chain if isinstance(layer, _Blocks) else None


def _zarr_behind(array: da.Array) -> Any:
    """The Zarr array, if `array` came straight from `dask.array.from_zarr`."""
    key = f"original-{array.name}"
    layer = array.dask.layers.get(key)
    if layer is None or not array.name.startswith("from-zarr-"):
        return None
    return layer[key] if is_zarr(layer[key]) else None


def _as_array(chain: Chain, token: str, source: da.Array | None, dtype: np.dtype) -> da.Array:
    layer = _Blocks(chain, token, source)
    inputs: list[Any] = [] if source is None else [source, *layer.sources_of_passes.values()]
    graph = HighLevelGraph.from_collections(layer.name, layer, inputs)
    meta = np.empty((0,) * len(chain.shape), dtype)
    array = da.Array(graph, layer.name, chain.blocks.sizes, meta=meta)
    watch_array(chain.store if source is None else source)  # which lives as long as any user of it
    if chain.tasks:
        watch_array(array)
    return array


def _compute(chain: Chain, *arguments: Any) -> Any:
    with one_thread():
        return chain.compute(*arguments)


class _Blocks(Layer):
    """The tasks of one chain."""

    has_legacy_tasks = False

    def __init__(self, chain: Chain, token: str, source: da.Array | None) -> None:
        super().__init__()
        self.chain, self.source = chain, source
        self.name = f"neighfilt-{token}"
        self._chain_key = f"neighfilt-chain-{token}"
        self._names = {kind: f"neighfilt-{kind.role}-{token}-{kind.number}" for kind in chain.grids}
        self._names[Kind("block")] = self.name
        self._kinds = {name: kind for kind, name in self._names.items()}
        self._grids = {name: chain.grids[kind] for name, kind in self._kinds.items()}
        self.sources_of_passes: dict[int | None, da.Array] = {}
        if source is not None:
            self._names[Kind("chunk")] = source.name
            self.sources_of_passes = {
                number: again(source, f"neighfilt-source-{token}-{number}")
                for number in range(len(chain.passes))
                if chain.bytes_waiting(number) > MOST_WAITING_BYTES
            }

    def __getitem__(self, key: Any) -> task_spec.GraphNode:
        if key not in self:
            raise KeyError(key)
        if key == self._chain_key:
            return task_spec.DataNode(key, self.chain)
        kind, index = self._kinds[key[0]], tuple(map(int, key[1:]))
        needs, chain = self.chain.needs(kind, index), task_spec.TaskRef(self._chain_key)
        names = self._names
        if (source := self.sources_of_passes.get(self.chain.pass_of(kind))) is not None:
            names = names | {Kind("chunk"): source.name}
        inputs = [task_spec.TaskRef((names[other], *place)) for other, place in needs]
        return task_spec.Task(key, _compute, chain, kind, index, needs, *inputs)

    def __contains__(self, key: Any) -> bool:
        if not isinstance(key, tuple):
            return bool(key == self._chain_key)
        grid = self._grids.get(key[0])
        return (
            grid is not None
            and len(key) == len(grid.counts) + 1
            and all(0 <= i < count for i, count in zip(key[1:], grid.counts, strict=True))
        )

    def __iter__(self) -> Iterator[Any]:
        yield self._chain_key
        for name, grid in self._grids.items():
            indices: Iterator[Index] = product(*map(range, grid.counts))
            yield from ((name, *index) for index in indices)

    def __len__(self) -> int:
        return 1 + sum(math.prod(grid.counts) for grid in self._grids.values())

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> Set[Any]:
        return self.keys()

    def cull(self, keys: set, all_hlg_keys: Collection) -> tuple[Layer, Mapping[Any, set]]:
        kept: dict[Any, task_spec.GraphNode] = {}
        wanted = list(keys)
        while wanted:
            key = wanted.pop()
            if key not in kept and key in self:
                kept[key] = self[key]
                wanted += kept[key].dependencies
        dependencies = {key: set(task.dependencies) for key, task in kept.items()}
        return MaterializedLayer(kept, annotations=self.annotations), dependencies
