"""What a stencil sees: one tile of the image, its scratch memory, and where results go."""

from collections.abc import Callable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..simd import (
    Exit,
    Operand,
    Pointer,
    Value,
    Var,
    any_lane,
    backwards,
    constant,
    iota,
    lanes_of,
    maximum,
    minimum,
    span,
    when,
    where,
    while_,
)
from .numbers import convert, key_type, round_up, stored_as, to_key
from .rows import Array, ByColumns
from .stencil import COLUMNS, Stencil

_RUN = 8  # pixels of a mirrored border that are read at once
MOST_ROWS = 4  # rows of output that a body may have open at once
# From here on a float counts as unusual, like NaN: sums of such values could overflow.
UNUSUAL = {4: 1e30, 8: 1e300}


class Border(NamedTuple):
    """How to read beyond the source's edges."""

    # For each axis, the source index of each position in the tile and its halo; −1 reads `fill`.
    indices: Sequence[Pointer]
    start: Value  # the source's x at the halo's first column, before mapping
    length: Value  # the source's width
    flat: Value  # true if all pixels beyond a row's end are equal, as for "nearest" and "constant"
    fill: Value


class Output(NamedTuple):
    """Where one channel's results go: the caller's array if possible, else scratch memory."""

    start: Pointer
    plane: Value
    pitch: Value
    uncached: bool


class Gathered(NamedTuple):
    """A tile and its halo in scratch memory."""

    start: Pointer
    plane: Value
    pitch: Value

    def row(self, z: Operand, y: Operand) -> Pointer:
        return self.start + (self.plane * z + self.pitch * y)


class Tile:
    """A box of `depth` × `height` × `width` results, with `width` a multiple of 64.

    Input coordinates count from the corner of the halo, so the window of result (z, y, x)
    starts at input (z, y, x).
    """

    def __init__(
        self,
        stencil: Stencil,
        dynamic: SimpleNamespace,
        shape: Sequence[Value],
        reach: Sequence[Value],
        position: Sequence[Value],
        next_tile: Value,
        allocate: Callable[[Value], Pointer],
        poll: Callable[[], None],
    ) -> None:
        self.dynamic = dynamic
        self.depth, self.height, self.columns = shape  # results beyond `columns` are discarded
        self.width = round_up(self.columns, COLUMNS)
        self.reach = reach
        self.position = position  # of the first result, in the whole image
        self.poll = poll  # leaves the tile if the job was cancelled
        self.dtype = key_type(stencil.work) if stencil.keys else stencil.work
        # An odd number of cache lines, so that a column does not crowd into a few cache sets.
        line = 64 // self.dtype.itemsize
        self.pitch = (round_up(self.width + 2 * reach[2], COLUMNS) + COLUMNS) | line
        self.channel: Value = constant(0)
        # A body may set this, for more code that reads mirrored borders several pixels at a time.
        self.has_wide_halo = False
        self._stencil = stencil
        self._allocate = allocate
        # The writer prefetches the input this many rows below, and the next rows of results, so
        # that memory is read while the CPU computes.
        self._rows_ahead, self._next_tile = reach[1] + 8, next_tile
        self._discarded_row = allocate(self.width * 8)

    def connect(
        self,
        source: Array,
        border: Border,
        centre: Array,
        result: np.dtype,
        outputs: Callable[[Operand], Output],
    ) -> None:
        """Called by the driver, before the body."""
        self._source, self._border, self._centre = source, border, centre
        self.result, self._outputs = result, outputs
        self._largest_read: dict[int, Var] = {}
        if source.dtype.kind == "f":  # the largest magnitude so far, for each length of vector
            kind = key_type(stored_as(source.dtype))
            self._largest_read = {1 << i: Var(constant(0, kind, 1 << i)) for i in range(7)}
        source.make_room(self.scratch, self.pitch)
        centre.make_room(self.scratch, self.pitch)
        self._centres = self.scratch(stored_as(centre.dtype), self.width * MOST_ROWS)

    def passes(self, channels: int) -> Iterator[None]:
        """Loop over the runs of the body, setting `channel` for each."""
        once = self._stencil.joint or channels == 1
        for channel in [constant(0)] if once else span(channels):
            self.channel = channel
            yield

    def scratch(self, dtype: DTypeLike, count: Operand) -> Pointer:
        """Uninitialised memory with room for a vector beyond `count`. Not for use in a loop."""
        size = (constant(count) + COLUMNS) * np.dtype(dtype).itemsize
        return self._allocate(size).view(dtype)

    def extent(self, axis: int) -> Value:
        """The input's length along z, y or x."""
        return (self.depth, self.height, self.width)[axis] + 2 * self.reach[axis]

    def is_outside(self, axis: int, index: Value) -> Value:
        """Whether an input position lies beyond a constant border."""
        last = (self.depth, self.height, self.columns)[axis] + 2 * self.reach[axis] - 1
        return self._border.indices[axis][minimum(index, last)] < 0

    def saw_unusual(self) -> Value:
        """Whether a NaN, an infinity or a huge float was read."""
        seen = constant(False, bool)
        for lanes, largest in self._largest_read.items():
            size = largest.value.dtype.itemsize
            above = largest.value >= int(np.array(UNUSUAL[size], f"f{size}").view(f"i{size}"))
            seen |= above if lanes == 1 else any_lane(above)
        return seen

    def _prepare(self, pixels: Value) -> Value:
        """Note the pixels' magnitude for `saw_unusual`, and convert them for the body."""
        if self._largest_read:
            largest = self._largest_read[pixels.lanes]
            sizes = abs(pixels)
            if self._stencil.nan_is_ordinary:
                sizes = maximum(sizes, 0)
            largest.value = maximum(largest.value, sizes.view(largest.value.dtype))
        return self._as_work(pixels)

    def _as_work(self, pixels: Value) -> Value:
        pixels = pixels.astype(self._stencil.work)
        return to_key(pixels) if self._stencil.keys else pixels

    def fetch(
        self, z: Operand, y: Operand, line: Pointer, channel: "Operand | None" = None
    ) -> None:
        """Read input row (z, y), halo included, into `line`, which holds `pitch` elements."""
        self.poll()
        source, border = self._source, self._border
        which = self.channel if channel is None else constant(channel)
        sz, sy = border.indices[0][z], border.indices[1][y]
        fill = self._as_work(border.fill)
        count = self.columns + 2 * self.reach[2]
        # The columns from `first` to `last` lie inside the source.
        beyond = (sz | sy) < 0
        first = where(beyond, count, minimum(maximum(-border.start, 0), count))
        last = maximum(minimum(border.length - border.start, count), first)
        lanes = lanes_of(line.dtype)

        def edge_pixel(x: Value) -> Value:
            value, sx = Var(fill), border.indices[2][x]
            with when((sz | sy | sx) >= 0):
                value.value = self._prepare(source.pixel(sz, sy, sx, which))
            return value.value

        def mirrored_part(start: Operand, stop: Value) -> Value:
            """Copy from `start` on while the border mirrors whole runs. Returns where that ends."""
            x = Var(start)
            with Exit() as end:
                end.leave_if(beyond | border.flat)
                with while_(lambda: x.value + _RUN <= stop):
                    columns = border.indices[2].load(x.value, _RUN)
                    lowest = border.indices[2][x.value + (_RUN - 1)]
                    end.leave_if(any_lane(backwards(columns) != iota(np.int64, _RUN) + lowest))
                    run = source.run(sz, sy, lowest, _RUN)
                    line[x.value] = self._prepare(backwards(run))
                    x.value += _RUN
            return x.value

        def edge(start: Operand, stop: Value) -> None:
            if self.has_wide_halo and source.step == 1:
                start = mirrored_part(start, stop)
            for x in span(start, stop, where(border.flat, stop, 1)):
                value = edge_pixel(x).spread(lanes)
                for i in span(x, where(border.flat, stop, x + 1), lanes):
                    line[i] = value

        # Each part may spill into the next, which is written later.
        edge(0, first)
        start = (sz, sy, border.start + first)
        source.read(start, which, last - first, line + first, self._prepare)
        edge(last, count)
        for x in span(count, self.extent(2), lanes):  # leftovers could be subnormal, which is slow
            line[x] = constant(0, line.dtype, lanes)

    def gather(self, channel: "Operand | None" = None) -> Gathered:
        """Read the whole input, and repeat its last row so that 4 rows can be done at once."""
        self._rows_ahead = self.reach[1] + self._next_tile
        rows = round_up(self.height, 4) + 2 * self.reach[1]
        plane = rows * self.pitch
        pixels = Gathered(self.scratch(self.dtype, plane * self.extent(0)), plane, self.pitch)
        for z in span(self.extent(0)):
            for y in span(rows):
                self.fetch(z, minimum(y, self.extent(1) - 1), pixels.row(z, y), channel)
        return pixels

    def offsets(self, pixels: Gathered, places: Pointer, count: Value) -> Pointer:
        """A list of (z, y, x) in the window, as distances in a gathered tile."""
        offsets = self.scratch(np.int64, count)
        for i in span(count):
            z, y, x = (places[3 * i + axis].astype(np.int64) for axis in range(3))
            offsets[i] = z * pixels.plane + y * pixels.pitch + x
        return offsets

    def rows(self, step: int = 1) -> Iterator[tuple[Value, Value]]:
        """Loop over the (z, y) of the result's rows."""
        for z in span(self.depth):
            for y in span(0, self.height, step):
                self.poll()
                yield z, y

    def centres(self, z: Value, y: Value, slot: int, channel: Value) -> Pointer:
        """The pixels that a row of results replaces, in their own type."""
        line, centre = self._centres + self.width * slot, self._centre
        usable = centre.step == 1 and centre.dtype == stored_as(centre.dtype)
        # Reading whole vectors runs past a ragged row's end, which is safe if the next row follows.
        next_follows = (y + 1 < self.height) & (centre.strides[1] >= COLUMNS * line.dtype.itemsize)
        in_place = ((self.columns == self.width) | next_follows) & usable
        with when(~in_place):
            centre.read((z, y, constant(0)), channel, self.columns, line, lambda pixels: pixels)
        return Pointer.at(where(in_place, centre.at(z, y, 0).address, line.address), line.dtype)

    def writer(
        self, z: Value, y: Value, slot: int = 0, channel: "Operand | None" = None
    ) -> Callable[[Value, Any], None]:
        """A function (x, vector) that stores results in a row. Rows past the end are dropped.

        Writers in use at the same time need different slots.
        """
        which = self.channel if channel is None else constant(channel)
        output, finish = self._outputs(which), self._stencil.finish
        row = output.start + (output.plane * z + output.pitch * y)
        row = Pointer.at(
            where(y < self.height, row.address, self._discarded_row.address), row.dtype
        )
        if finish:
            centres = self.centres(z, minimum(y, self.height - 1), slot, which)

        next_input, next_output = (
            self._centre.at(z, y + self._rows_ahead, 0),
            row + output.pitch * MOST_ROWS,
        )

        def write(x: Value, value: Any) -> None:
            if finish:
                lanes = (value[0] if isinstance(value, tuple) else value).lanes
                value = finish(value, centres.load(x, lanes), self.dynamic)
            value = convert(value, self.result)
            if not isinstance(self._centre, ByColumns):
                (next_input + x).prefetch(value.lanes * next_input.dtype.itemsize)
            if output.uncached:
                row.store_past_caches(x, value)
                return
            with Exit() as stored:
                with when(x + value.lanes <= self.columns):
                    row[x] = value
                    (next_output + x).prefetch(value.lanes * row.dtype.itemsize)
                    stored.leave()
                with when(x < self.columns):
                    (row + x).store_first(self.columns - x, value)

        return write
