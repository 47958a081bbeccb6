"""The compiled loop round a stencil. Threads share it, each claiming the next tile."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..simd import (
    Compiled,
    Exit,
    Operand,
    Pointer,
    Value,
    Var,
    compile_function,
    constant,
    minimum,
    span,
    spin,
    when,
    where,
)
from .numbers import round_up, stored_as
from .rows import Array, ByColumns, Storage
from .stencil import Stencil
from .tile import Border, Output, Tile
from .weighted import WeightedTile

# The geometry of a run is a table of 64-bit words with these fields and lengths.
GEOMETRY = {
    "tiles": 1,
    "batch": 1,  # tiles claimed at once
    "threads": 1,
    "tile": 3,
    "shape": 3,  # of the result
    "reach": 3,
    "indices": 3,  # addresses; see Border
    "start": 1,  # this, "length", "flat" and "fill" are fields of Border too
    "length": 1,
    "rows": 1,  # of the source
    "flat": 1,
    "fill": 1,  # the bits of a value of the work type
    "source": 5,  # strides in bytes, as are the next two
    "centre": 5,
    "result": 5,
}

# The words of a job, which its threads share. The counters have cache lines of their own.
SOURCE, CENTRE, RESULT, CANCEL_FLAG, JOB_COUNTER = range(5)  # addresses
POSITION = 5  # three words: z, y and x
STOP, SAW_UNUSUAL = 8, 9
CLAIMED, DONE = 16, 32
JOB_WORDS = 40

# The first words of a thread's scratch memory. The rest follows at SCRATCH_HEAD bytes.
CAPACITY, NEEDED, HELD_TILE = range(3)
SCRATCH_HEAD = 64

# The microseconds for which a thread spins once no tile is left; see `program`.
LEADER_WAITS, HELPER_WAITS = 1000, 250

# Why the loop returned.
FINISHED, OTHERS_BUSY, QUOTA_USED, NEEDS_MEMORY, STOPPED = range(5)


class Storages(NamedTuple):
    source: Storage
    centre: Storage  # the pixels that `Stencil.finish` sees
    result: Storage
    channels: int
    uncached: bool  # write past the caches, which needs whole rows of whole cache lines


def program(
    stencil: Stencil,
    storages: Storages,
    preparing: Callable[[bool], None] | None = None,
    if_ready: bool = False,
) -> Compiled | None:
    """The function (geometry, dynamic, job, scratch, quota, leading) -> reason.

    It does up to `quota` batches of tiles. When none is left the leading thread waits briefly
    for the others, and they wait briefly for the next job to be counted: going to sleep and
    being woken takes as long as a small filter.

    With `if_ready` it is None rather than compiled now.
    """

    def loop(*arguments: Value) -> Value:
        return _loop(stencil, storages, *arguments)

    key = stencil.signature + repr(storages)
    return compile_function(key, 6, None if if_ready else loop, preparing)


def _read_geometry(words: Pointer) -> SimpleNamespace:
    fields, start = SimpleNamespace(), 0
    for name, length in GEOMETRY.items():
        values = [words[start + i] for i in range(length)]
        setattr(fields, name, values if length > 1 else values[0])
        start += length
    return fields


def _read_dynamic(stencil: Stencil, words: Pointer) -> SimpleNamespace:
    dynamic = SimpleNamespace()
    for i, (name, value) in enumerate(stencil.dynamic.items()):
        if isinstance(value, np.ndarray):
            setattr(dynamic, name, Pointer.at(words[i], value.dtype))
        else:
            setattr(
                dynamic, name, words[i].view(np.float64 if isinstance(value, float) else np.int64)
            )
    return dynamic


class _Control:
    """A thread's scratch memory and its ways out of the loop."""

    def __init__(self, job: Pointer, scratch: Pointer, end: Exit) -> None:
        self.job, self._scratch, self._end = job, scratch, end
        self._cancel = Pointer.at(job[CANCEL_FLAG], np.int64)
        self.reason, self.used = Var(QUOTA_USED), Var(0)

    def stop_if(self, condition: Value, reason: int) -> None:
        self.reason.value = reason
        self._end.leave_if(condition)

    def poll(self) -> None:
        flags = self._cancel.load_atomically(0) | self.job.load_atomically(STOP)
        self.stop_if(flags != 0, STOPPED)

    def allocate(self, size: Value) -> Pointer:
        start = self.used.value
        self.used.value = self._scratch[NEEDED] = start + round_up(size, 64)
        self.stop_if(self.used.value > self._scratch[CAPACITY], NEEDS_MEMORY)
        return self._scratch.view(np.uint8) + start


def _loop(stencil: Stencil, storages: Storages, *arguments: Value) -> Value:
    table, words, job, scratch = (Pointer.at(each, np.int64) for each in arguments[:4])
    quota, leading = arguments[4], arguments[5] != 0
    geometry, dynamic = _read_geometry(table), _read_dynamic(stencil, words)
    with Exit() as end:
        control = _Control(job, scratch, end)
        job_counter = Pointer.at(job[JOB_COUNTER], np.int64)
        with when(leading & (geometry.threads > 1)):
            job_counter.add_atomically(0, 1)
        for _ in span(quota):
            # A tile that ran out of memory stays with its thread, which comes back with more.
            with when(scratch[HELD_TILE] < 0):
                scratch[HELD_TILE] = job.add_atomically(CLAIMED, 1) * geometry.batch
            index = scratch[HELD_TILE]
            with when(index >= geometry.tiles):
                scratch[HELD_TILE] = -1
                jobs_so_far = job_counter.load_atomically(0)
                for _ in spin(where(leading, LEADER_WAITS, HELPER_WAITS)):
                    finished = job.load_atomically(DONE) == geometry.tiles
                    control.stop_if(
                        where(leading, finished, job_counter.load_atomically(0) != jobs_so_far),
                        FINISHED,
                    )
                control.stop_if(constant(True, bool), OTHERS_BUSY)
            first = index - index % geometry.batch
            count = minimum(geometry.batch, geometry.tiles - first)
            for tile in span(index, first + count):
                scratch[HELD_TILE], control.used.value = tile, SCRATCH_HEAD
                _one_tile(stencil, storages, geometry, dynamic, tile, control)
            scratch[HELD_TILE] = -1
            job.add_atomically(DONE, count)
        control.reason.value = QUOTA_USED
    return control.reason.value


def _one_tile(
    stencil: Stencil,
    storages: Storages,
    geometry: SimpleNamespace,
    dynamic: SimpleNamespace,
    index: Value,
    control: _Control,
) -> None:
    job = control.job
    corner: list[Value] = []
    for side, length in reversed(list(zip(geometry.tile, geometry.shape, strict=True))):
        count = (length + side - 1) // side
        corner.insert(0, index % count * side)
        index //= count
    plane = index
    shape = [minimum(geometry.tile[i], geometry.shape[i] - corner[i]) for i in range(3)]
    position = [job[POSITION + i] + corner[i] for i in range(3)]
    next_tile = geometry.tile[1] * geometry.threads  # rows down, if the threads keep in step
    tile = (WeightedTile if stencil.weighting else Tile)(
        stencil, dynamic, shape, geometry.reach, position, next_tile, control.allocate, control.poll
    )

    def array(
        storage: Storage, word: int, strides: list[Value], start: list[Value], rows: Value
    ) -> Array:
        steps = zip([plane, *start], strides, strict=False)
        address = job[word] + sum(i * stride for i, stride in steps)
        if storage.column_step:
            return ByColumns(storage, address, strides[1:], rows)
        return Array(storage, address, strides[1:])

    source = array(storages.source, SOURCE, geometry.source, [], geometry.rows)
    centre = array(storages.centre, CENTRE, geometry.centre, corner, shape[1])
    result = array(storages.result, RESULT, geometry.result, corner, shape[1])
    border = Border(
        [Pointer.at(geometry.indices[i], np.int64) + corner[i] for i in range(3)],
        geometry.start + corner[2],
        geometry.length,
        geometry.flat != 0,
        geometry.fill.astype(f"u{stencil.work.itemsize}").view(stencil.work),
    )

    # Gapless rows of one channel go straight to the result; others pass through scratch memory.
    kind, channels = stored_as(result.dtype), storages.channels
    direct = constant(result.step == channels == 1, bool)
    area = tile.height * tile.width
    staged = tile.scratch(kind, where(direct, 0, area * tile.depth * channels))

    def staging(channel: Operand) -> Pointer:
        return staged + area * tile.depth * channel

    def output(channel: Operand) -> Output:
        return Output(
            Pointer.at(where(direct, result.start.address, staging(channel).address), kind),
            where(direct, result.strides[0] // kind.itemsize, area),
            where(direct, result.strides[1] // kind.itemsize, tile.width),
            storages.uncached,
        )

    tile.connect(source, border, centre, result.dtype, output)
    used_before_body = control.used.value
    for _ in tile.passes(channels):
        control.used.value = used_before_body
        stencil.body(tile, **stencil.static)
    with when(~direct):
        for z, y in tile.rows():
            lines = [staging(c) + (area * z + tile.width * y) for c in range(channels)]
            result.write((z, y, constant(0)), tile.columns, lines)
    with when(tile.saw_unusual()):
        job[SAW_UNUSUAL] = 1
