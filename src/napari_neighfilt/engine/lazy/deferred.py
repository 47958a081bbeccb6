"""A lazy image without Dask, for going through all its blocks once, as from file to file.

It runs the same `Chain` as a Dask array does. But no graph is built, so the first block can be
computed at once, and what the blocks share is kept here: figures, and the latest rims.
"""

import math
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import workers
from ..boxes import Box, cells, overlap, shape_of, whole
from ..control import current_monitor, get_threads
from ..measuring import Summaries
from ..spilling import SpilledImage
from .blocks import Grid, Index, natural_chunk, within
from .chain import Chain, Kind, Need, reads_parts
from .raw import direct

if TYPE_CHECKING:
    from ..task import Task

KEPT_RIM_BYTES = 2**28
KEPT_PROJECTION_BYTES = 2**27  # a larger one is kept only if it is measured, and then in a file
# Calls a function on each box, perhaps on other computers, and tells this thread each result.
Each = Callable[[Callable[[Box], Any], Iterable[Box], Callable[[Box, Any], None]], None]


class Deferred:
    """An image whose pixels are computed for the box that it is indexed with.

    `store` computes them, best in blocks of `chunks`. It reads the `sources`.
    """

    is_deferred = True

    def __init__(
        self, store: Any, chunks: Sequence[int], sources: Sequence["Deferred"] = ()
    ) -> None:
        self.store, self.sources = store, tuple(sources)
        self.shape, self.dtype = tuple(store.shape), np.dtype(store.dtype)
        self.ndim, self.reads_parts = len(self.shape), reads_parts(store)
        pairs = list(zip(chunks, self.shape, strict=True))
        self.chunks = self.chunksize = tuple(max(1, min(size, n)) for size, n in pairs)
        self.numblocks = tuple(-(-n // max(1, size)) for size, n in pairs)

    def __getitem__(self, box: Box) -> np.ndarray:
        return np.asarray(self.store[box])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.asarray(self[whole(self.shape)], dtype)

    def blocks(self) -> Iterator[Box]:
        return _boxes(Grid.regular(self.shape, self.chunks))

    def gathered(self, box: Box | None = None) -> np.ndarray:
        """All pixels, or those in `box`, computed block by block on all threads."""
        box = box or whole(self.shape)
        parts = [overlap(cell, box) for cell in cells(box, self.chunks, self.shape)]
        if len(parts) < 2 or get_threads() == 1:
            return self[box]
        result = np.empty(shape_of(box), self.dtype)
        with current_monitor().part().watching():
            workers.each(lambda part: result.__setitem__(within(part, box), self[part]), parts)
        return result

    def filtered(self, task: "Task") -> "Deferred":
        """The result of `task` on this image."""
        if (dropped := task.dropped_axis) is not None:
            chunks = self.chunks[:dropped] + self.chunks[dropped + 1 :]
            return Deferred(_Projected(task, self), chunks, [self])
        if isinstance(self.store, _Chained) and self.store.chain.takes(task):
            return _of_chain(self.store.chain.then(task), self.sources)
        grid = Grid.regular(self.shape, self.chunks)
        return _of_chain(Chain(self, grid, self.dtype, [task], enlarge=True), [self])

    def picked(self, axis: int, index: int) -> "Deferred":
        """This image at one index of an axis, which is dropped."""
        chunks = self.chunks[:axis] + self.chunks[axis + 1 :]
        return Deferred(_Picked(self, axis, index), chunks, [self])

    def to_measure(self, is_local: bool = True) -> int:
        """How many pixels `measured` goes through."""
        return sum(store.to_measure(is_local) for store in self._preparing())

    @contextmanager
    def measured(self, each: Each, is_local: bool = True) -> Iterator[None]:
        """Have `each` do the work that many blocks share, and keep it until the block ends.

        Without this the pixels are the same, but whichever thread needs that work does all of it.
        `is_local` says that all blocks are computed in this process.
        """
        with ExitStack() as stack:
            for store in self._preparing():
                stack.callback(store.forget)
                if store.to_measure(is_local):
                    store.measure(each)
            yield

    def _preparing(self) -> list["_Chained | _Projected"]:
        """The stores behind this image that have work to share, each after those that it reads."""
        own = [self.store] if isinstance(self.store, _Chained | _Projected) else []
        return list(dict.fromkeys([*(s for each in self.sources for s in each._preparing()), *own]))


def deferred(store: Any, chunk: Sequence[int] | None = None) -> Deferred:
    """As `lazy_view`. Its blocks consist of whole chunks: `chunk`, or else the store's own."""
    grid = Grid.regular(store.shape, chunk or natural_chunk(store))
    return _of_chain(Chain(direct(store), grid, np.dtype(store.dtype), [], enlarge=True), [])


def of_chain(chain: Chain) -> Deferred | None:
    """The result of a Dask array's `chain`, if that reads a store and is cut evenly."""
    is_even = chain.blocks.sizes == Grid.regular(chain.shape, chain.blocks.largest).sizes
    return _of_chain(chain, []) if chain.store is not None and is_even else None


def _of_chain(chain: Chain, sources: Sequence[Deferred]) -> Deferred:
    result = Deferred(_Chained(chain), chain.blocks.largest, sources)
    for store in result._preparing() if chain.passes else ():
        if isinstance(store, _Projected):
            store.is_measured = True
    return result


def stacked(parts: Sequence[Deferred], axis: int, dtype: np.dtype) -> Deferred:
    """Images of one shape, joined along a new axis."""
    chunks = [max(sizes) for sizes in zip(*(part.chunks for part in parts), strict=True)]
    return Deferred(_Stacked(parts, axis, dtype), [*chunks[:axis], 1, *chunks[axis:]], parts)


def _boxes(grid: Grid) -> Iterator[Box]:
    return map(grid.box, product(*map(range, grid.counts)))


class _Chained:
    """A chain's result."""

    def __init__(self, chain: Chain) -> None:
        self.chain, self.shape = chain, chain.shape
        self.dtype = chain.tasks[-1].dtype if chain.tasks else chain.dtype
        self.reads_parts = reads_parts(chain.store) and not any(task.grid for task in chain.tasks)
        self._figures: dict[Need, Any] = {}
        self._rims = _Latest(KEPT_RIM_BYTES)

    def __getitem__(self, box: Box) -> np.ndarray:
        needs = self.chain.needs_of_region(box)
        return self.chain.region(box, {need: self._shared(*need) for need in needs})

    def _shared(self, kind: Kind, index: Index) -> Any:
        if kind.role == "rim":
            return self._rims.get(index, partial(self._computed, kind, index))
        if (kind, index) in self._figures:
            return self._figures[kind, index]
        value = self._computed(kind, index)
        if kind.role == "figures":
            self._figures[kind, index] = value
        return value

    def _computed(self, kind: Kind, index: Index) -> Any:
        needs = self.chain.needs(kind, index)
        return self.chain.compute(kind, index, needs, *(self._shared(*need) for need in needs))

    def to_measure(self, is_local: bool) -> int:
        return len(self.chain.passes) * math.prod(self.shape)

    def measure(self, each: Each) -> None:
        for number in range(len(self.chain.passes)):
            self._measure_pass(number, each)

    def _measure_pass(self, number: int, each: Each) -> None:
        """Summaries are merged as they come, and dropped when their groups are complete."""
        chain, kind = self.chain, Kind("figures", number)
        merged: dict[Index, Summaries] = {}
        lacking: dict[Index, int] = {}  # pixels

        def done(box: Box, summaries: Summaries) -> None:
            index = _index_of(box, chain.grids[kind])
            chain.merge(number, merged.setdefault(index, {}), summaries)
            lacking.setdefault(index, math.prod(shape_of(chain.grids[kind].box(index))))
            lacking[index] -= math.prod(shape_of(box))
            if not lacking[index]:
                part: Need = (Kind("summary", number), index)
                self._figures[kind, index] = chain.compute(kind, index, [part], merged.pop(index))

        each(partial(self._summaries, number), _boxes(chain.grids[Kind("summary", number)]), done)

    def _summaries(self, number: int, box: Box) -> Any:
        kind = Kind("summary", number)
        return self._computed(kind, _index_of(box, self.chain.grids[kind]))

    def forget(self) -> None:
        self._figures, self._rims = {}, _Latest(KEPT_RIM_BYTES)


def _index_of(box: Box, grid: Grid) -> Index:
    return next(grid.touched([[side] for side in box]))[0]


class _Kept:
    def __init__(self) -> None:
        self.lock, self.bytes = threading.Lock(), 0
        self.faces: Any = None


class _Latest:
    """The rims that were used last, up to `limit` bytes. Each process has its own."""

    def __init__(self, limit: int) -> None:
        self._limit, self._bytes, self._lock = limit, 0, threading.Lock()
        self._kept: OrderedDict[Index, _Kept] = OrderedDict()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Latest, (self._limit,)

    def get(self, index: Index, compute: Callable[[], Any]) -> Any:
        with self._lock:
            entry = self._kept.setdefault(index, _Kept())
            self._kept.move_to_end(index)
        with entry.lock:  # so that a second thread waits for it, and does not decode it too
            if entry.faces is None:
                entry.faces = compute()
                with self._lock:
                    if self._kept.get(index) is entry:
                        entry.bytes = sum(pixels.nbytes for _, pixels in entry.faces)
                        self._bytes += entry.bytes
                    while self._bytes > self._limit:
                        self._bytes -= self._kept.popitem(last=False)[1].bytes
        return entry.faces


class _Projected:
    def __init__(self, task: Any, source: Deferred) -> None:
        self.task, self.source, self.reads_parts = task, source, source.reads_parts
        self.shape, self.dtype = task.result_shape, task.dtype
        self.is_measured = False  # by a later step, which so reads all of it more than once
        self._bytes = math.prod(self.shape) * self.dtype.itemsize
        self._kept: np.ndarray | SpilledImage | None = None

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._computed(box) if self._kept is None else self._kept[box]

    def _computed(self, box: Box) -> np.ndarray:
        result: np.ndarray = self.task.region(_Gathering(self.source), box)
        return result

    def to_measure(self, is_local: bool) -> int:
        is_small = self._bytes <= KEPT_PROJECTION_BYTES
        is_kept = is_small or (is_local and self.is_measured and SpilledImage.has_room(self._bytes))
        return math.prod(self.shape) if is_kept else 0

    def measure(self, each: Each) -> None:
        axis, is_small = self.task.dropped_axis, self._bytes <= KEPT_PROJECTION_BYTES
        chunks = self.source.chunks[:axis] + self.source.chunks[axis + 1 :]
        like = self.shape, self.dtype
        result = np.empty(*like) if is_small else SpilledImage(*like, chunks)
        each(self._computed, _boxes(Grid.regular(self.shape, chunks)), result.__setitem__)
        self._kept = result

    def forget(self) -> None:
        self._kept = None


class _Gathering:
    """For a projection, whose result may have too few blocks to keep all threads busy."""

    def __init__(self, source: Deferred) -> None:
        self.source, self.chunks = source, source.chunks

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.source.gathered(box)


class _Picked:
    def __init__(self, source: Deferred, axis: int, index: int) -> None:
        self.source, self.axis, self.side = source, axis, slice(index, index + 1)
        self.shape = source.shape[:axis] + source.shape[axis + 1 :]
        self.dtype, self.reads_parts = source.dtype, source.reads_parts

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.source[(*box[: self.axis], self.side, *box[self.axis :])].squeeze(self.axis)


class _Stacked:
    def __init__(self, parts: Sequence[Deferred], axis: int, dtype: np.dtype) -> None:
        self.parts, self.axis, self.dtype = list(parts), axis, dtype
        self.shape = (*parts[0].shape[:axis], len(parts), *parts[0].shape[axis:])
        self.reads_parts = all(part.reads_parts for part in parts)

    def __getitem__(self, box: Box) -> np.ndarray:
        rest = box[: self.axis] + box[self.axis + 1 :]
        parts = [part[rest] for part in self.parts[box[self.axis]]]
        if len(parts) == 1:
            return np.expand_dims(parts[0].astype(self.dtype, copy=False), self.axis)
        return np.stack(parts, self.axis, dtype=self.dtype)
