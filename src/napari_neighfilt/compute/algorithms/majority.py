"""The commonest value of each window, for labels of any size.

One sweep over the window counts a value and finds the next greater one. The centre's value is
counted first and the others from the least up, which settles ties, and the sweeps end as soon as
too few pixels are left to win. Inside a label that takes one sweep. A window of many values is
sorted instead, by Batcher's merge exchange (Knuth, volume 3, 5.2.2), and its longest run is found.
"""

from collections.abc import Iterator

import numpy as np

from ..runtime.numbers import from_key, key_type, limits, to_key
from ..runtime.stencil import Dynamic, Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import (
    Exit,
    Pointer,
    Value,
    Var,
    any_lane,
    constant,
    lanes_of,
    maximum,
    minimum,
    span,
    when,
    where,
)

_MOST_IN_REGISTERS = 29  # pixels in a window; each such count has code of its own
_MOST_SORTED = 20_000  # pixels in a window; the list of exchanges is some 50 times as long


def stencil(footprint: np.ndarray, dtype: np.dtype, gaps: bool = False) -> Stencil:
    """With `gaps`, the pixels are unsigned and 0 stands for a missing one."""
    places, reach = np.argwhere(footprint), reach_of(footprint.shape)
    # Counts share the pixels' lanes, so those must be wide enough for them.
    work = np.dtype(f"{dtype.kind}{max(dtype.itemsize, np.min_scalar_type(len(places)).itemsize)}")
    count = len(places)
    pairs = _exchanges(count if count <= _MOST_SORTED else 1)
    dynamic: Dynamic = {
        "places": places.astype(np.int32, order="C"),
        "count": count,
        "pairs": pairs,
        "exchanges": len(pairs),
        # As many sweeps as take the time of sorting.
        "patience": len(pairs) // count + 2 if len(pairs) else count,
    }
    tile, cost = gathered_tile(reach, work.itemsize), 0.03 * work.itemsize * (len(places) + 8)
    return Stencil(
        _body,
        work,
        reach,
        tile,
        cost,
        {"gaps": gaps, "few": count if count <= _MOST_IN_REGISTERS else 0},
        dynamic,
    )


def _ordered(pixels: Value) -> Value:
    """Unsigned integers in the order of the pixels. Adding 0 makes −0 equal to 0."""
    keys = to_key(pixels + 0) if pixels.dtype.kind == "f" else pixels
    return (keys ^ int(limits(keys.dtype)[0])).view(f"u{keys.dtype.itemsize}")


def _restored(ordered: Value, dtype: np.dtype) -> Value:
    kind = key_type(dtype)
    return from_key(ordered.view(kind) ^ int(limits(kind)[0]), dtype)


def _exchanges(count: int) -> np.ndarray:
    """The pairs of places which, each put in order, sort so many values."""
    found, top = [np.zeros((0, 2), int)], 1 << (count - 1).bit_length() >> 1
    for p in (1 << i for i in reversed(range(top.bit_length()))):
        further = [(q - p, p) for q in (top >> i for i in range(top.bit_length())) if q > p]
        for distance, bit in [(p, 0), *further]:
            first = np.arange(count - distance)
            found.append(first[first & p == bit, None] + [0, distance])
    return np.concatenate(found).astype(np.int32, order="C")


class _Election:
    """The commonest value so far of a vector of windows, and how often it occurs."""

    def __init__(
        self, tile: Tile, corner: Pointer, offsets: Pointer, centre: Value, gaps: bool
    ) -> None:
        self._tile, self._corner, self._offsets = tile, corner, offsets
        self._centre, self._gaps = centre, gaps
        self._zero = constant(0, centre.dtype, centre.lanes)
        own, least = self._sweep(centre, self._zero)
        self.winner, self.most, self._next = Var(centre), Var(own), Var(least)
        self._uncounted = Var(tile.dynamic.count.astype(centre.dtype) - own)

    def is_open(self) -> Value:
        return any_lane(self._uncounted.value > self.most.value)

    def _sweep(self, value: Value, start: Value) -> tuple[Value, Value]:
        """How often `value` occurs, and the least value from `start` on, wrapping round."""
        self._tile.poll()
        count, nearest = Var(self._zero), Var(~self._zero)
        for i in span(self._tile.dynamic.count):
            pixel = self._corner.load(self._offsets[i], value.lanes)
            count.value = where(pixel == value, count.value + 1, count.value)
            nearest.value = minimum(nearest.value, pixel - start)
        return count.value, start + nearest.value

    def _offer(self, value: Value, count: Value) -> None:
        wins = (count > self.most.value) & (value != 0 if self._gaps else True)
        self.winner.value = where(wins, value, self.winner.value)
        self.most.value = where(wins, count, self.most.value)

    def count_next(self) -> None:
        value, uncounted = self._next.value, self._uncounted.value
        count, self._next.value = self._sweep(value, value + 1)
        self._offer(value, count)
        self._uncounted.value -= where(value == self._centre, 0, minimum(count, uncounted))

    def count_all(self, in_order: Iterator[Value]) -> None:
        run, before = Var(self._zero), Var(self._zero)
        for value in in_order:
            run.value, before.value = where(value == before.value, run.value + 1, 1), value
            self._offer(value, run.value)

    def sorted_in_registers(self, count: int) -> Iterator[Value]:
        values = [self._corner.load(self._offsets[i], self._zero.lanes) for i in range(count)]
        for i, j in _exchanges(count).tolist():
            values[i], values[j] = minimum(values[i], values[j]), maximum(values[i], values[j])
        yield from values

    def sorted_in(self, room: Pointer) -> Iterator[Value]:
        dynamic, lanes = self._tile.dynamic, self._zero.lanes
        for i in span(dynamic.count):
            room[i * lanes] = self._corner.load(self._offsets[i], lanes)
        for i in span(dynamic.exchanges):
            first, second = (room + dynamic.pairs[2 * i + j] * lanes for j in (0, 1))
            a, b = first.load(0, lanes), second.load(0, lanes)
            first[0], second[0] = minimum(a, b), maximum(a, b)
        for i in span(dynamic.count):
            yield room.load(i * lanes, lanes)


def _body(tile: Tile, gaps: bool, few: int) -> None:
    """`few` is the window's count of pixels if they fit in registers, and otherwise 0."""
    dynamic, pixels, lanes = tile.dynamic, tile.gather(), lanes_of(tile.dtype, 1 if few else 2)
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    kind, (rz, ry, rx) = np.dtype(f"u{tile.dtype.itemsize}"), tile.reach
    room = tile.scratch(kind, where(dynamic.exchanges > 0, dynamic.count * lanes, 0))
    if tile.dtype != kind:
        for i in span(0, pixels.plane * tile.extent(0), lanes):
            pixels.start.view(kind)[i] = _ordered(pixels.start.load(i, lanes))
    share = (dynamic.count // dynamic.patience).astype(kind)
    crowded = Var(constant(False, bool))  # the last windows held too many values for sweeps
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            centre = pixels.row(z + rz, y + ry).view(kind).load(x + rx, lanes)
            election = _Election(tile, pixels.row(z, y).view(kind) + x, offsets, centre, gaps)
            with Exit() as decided:
                for _ in span(where(crowded.value, 0, dynamic.patience)):
                    decided.leave_if(~election.is_open())
                    election.count_next()
                crowded.value = False
                with when(election.is_open()):
                    election.count_all(
                        election.sorted_in_registers(few) if few else election.sorted_in(room)
                    )
                    crowded.value = any_lane(election.most.value < share)
            write(x, _restored(election.winner.value, tile.dtype))
