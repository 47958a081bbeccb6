"""The most frequent value (the mode) of each window, for labels of any size.

One sweep over the window counts one value and finds the next greater one. The centre's value is
counted first and the others in ascending order, so ties go to the centre and then to the lowest
value. Sweeping stops as soon as too few pixels are uncounted to beat the leader; inside a label,
one sweep is enough.

The cost is the window's size × the number of sweeps. So a window with many distinct values is
sorted instead, and its longest run of equal values wins. The sort is Batcher's merge exchange
(Knuth, The Art of Computer Programming, volume 3, section 5.2.2).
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

# Windows of up to this many pixels are sorted in registers, by code compiled for their size.
_MOST_IN_REGISTERS = 29
# Larger windows are never sorted: the list of exchanges is about 50 times their size.
_MOST_SORTED = 20_000


def stencil(footprint: np.ndarray, dtype: np.dtype, gaps: bool = False) -> Stencil:
    """With `gaps`, the pixels are unsigned and 0 stands for a missing one."""
    places, reach = np.argwhere(footprint), reach_of(footprint.shape)
    # Counts are held in the pixels' type, so widen it if it cannot hold the window's size.
    work = np.dtype(f"{dtype.kind}{max(dtype.itemsize, np.min_scalar_type(len(places)).itemsize)}")
    count = len(places)
    pairs = _exchanges(count if count <= _MOST_SORTED else 1)
    dynamic: Dynamic = {
        "places": places.astype(np.int32, order="C"),
        "count": count,
        "pairs": pairs,
        "exchanges": len(pairs),
        # Beyond this many sweeps, sorting is faster.
        "max_sweeps": len(pairs) // count + 2 if len(pairs) else count,
    }
    tile, cost = gathered_tile(reach, work.itemsize), 0.03 * work.itemsize * (len(places) + 8)
    return Stencil(
        _body,
        work,
        reach,
        tile,
        cost,
        {"gaps": gaps, "register_count": count if count <= _MOST_IN_REGISTERS else 0},
        dynamic,
    )


def _to_unsigned(pixels: Value) -> Value:
    """Map pixels to unsigned integers that sort in the same order. Adding 0 turns −0 into 0."""
    keys = to_key(pixels + 0) if pixels.dtype.kind == "f" else pixels
    return (keys ^ int(limits(keys.dtype)[0])).view(f"u{keys.dtype.itemsize}")


def _from_unsigned(ordered: Value, dtype: np.dtype) -> Value:
    kind = key_type(dtype)
    return from_key(ordered.view(kind) ^ int(limits(kind)[0]), dtype)


def _exchanges(count: int) -> np.ndarray:
    """A sorting network for `count` values, as the pairs of indices to compare and swap."""
    found, top = [np.zeros((0, 2), int)], 1 << (count - 1).bit_length() >> 1
    for p in (1 << i for i in reversed(range(top.bit_length()))):
        further = [(q - p, p) for q in (top >> i for i in range(top.bit_length())) if q > p]
        for distance, bit in [(p, 0), *further]:
            first = np.arange(count - distance)
            found.append(first[first & p == bit, None] + [0, distance])
    return np.concatenate(found).astype(np.int32, order="C")


class _Tally:
    """The most frequent value found so far and its count, for one window in each lane."""

    def __init__(
        self, tile: Tile, corner: Pointer, offsets: Pointer, centre: Value, gaps: bool
    ) -> None:
        self._tile, self._corner, self._offsets = tile, corner, offsets
        self._centre, self._gaps = centre, gaps
        self._zero = constant(0, centre.dtype, centre.lanes)
        centre_count, least = self._sweep(centre, self._zero)
        self.winner, self.winner_count, self._next = Var(centre), Var(centre_count), Var(least)
        self._uncounted = Var(tile.dynamic.count.astype(centre.dtype) - centre_count)

    def is_undecided(self) -> Value:
        return any_lane(self._uncounted.value > self.winner_count.value)

    def _sweep(self, value: Value, start: Value) -> tuple[Value, Value]:
        """The count of `value`, and the lowest value ≥ `start` (or, if none, the lowest of all)."""
        self._tile.poll()
        count, nearest = Var(self._zero), Var(~self._zero)
        for i in span(self._tile.dynamic.count):
            pixel = self._corner.load(self._offsets[i], value.lanes)
            count.value = where(pixel == value, count.value + 1, count.value)
            nearest.value = minimum(nearest.value, pixel - start)
        return count.value, start + nearest.value

    def _offer(self, value: Value, count: Value) -> None:
        wins = (count > self.winner_count.value) & (value != 0 if self._gaps else True)
        self.winner.value = where(wins, value, self.winner.value)
        self.winner_count.value = where(wins, count, self.winner_count.value)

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

    def sorted_in(self, buffer: Pointer) -> Iterator[Value]:
        dynamic, lanes = self._tile.dynamic, self._zero.lanes
        for i in span(dynamic.count):
            buffer[i * lanes] = self._corner.load(self._offsets[i], lanes)
        for i in span(dynamic.exchanges):
            first, second = (buffer + dynamic.pairs[2 * i + j] * lanes for j in (0, 1))
            a, b = first.load(0, lanes), second.load(0, lanes)
            first[0], second[0] = minimum(a, b), maximum(a, b)
        for i in span(dynamic.count):
            yield buffer.load(i * lanes, lanes)


def _body(tile: Tile, gaps: bool, register_count: int) -> None:
    """`register_count` is the window's size if it is to be sorted in registers, and else 0."""
    dynamic, pixels = tile.dynamic, tile.gather()
    lanes = lanes_of(tile.dtype, 1 if register_count else 2)
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    kind, (rz, ry, rx) = np.dtype(f"u{tile.dtype.itemsize}"), tile.reach
    buffer = tile.scratch(kind, where(dynamic.exchanges > 0, dynamic.count * lanes, 0))
    if tile.dtype != kind:
        for i in span(0, pixels.plane * tile.extent(0), lanes):
            pixels.start.view(kind)[i] = _to_unsigned(pixels.start.load(i, lanes))
    min_winner_count = (dynamic.count // dynamic.max_sweeps).astype(kind)
    # Set when the previous windows held so many distinct values that sweeping was wasted.
    skip_sweeps = Var(constant(False, bool))
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            centre = pixels.row(z + rz, y + ry).view(kind).load(x + rx, lanes)
            tally = _Tally(tile, pixels.row(z, y).view(kind) + x, offsets, centre, gaps)
            with Exit() as decided:
                for _ in span(where(skip_sweeps.value, 0, dynamic.max_sweeps)):
                    decided.leave_if(~tally.is_undecided())
                    tally.count_next()
                skip_sweeps.value = False
                with when(tally.is_undecided()):
                    tally.count_all(
                        tally.sorted_in_registers(register_count)
                        if register_count
                        else tally.sorted_in(buffer)
                    )
                    skip_sweeps.value = any_lane(tally.winner_count.value < min_winner_count)
            write(x, _from_unsigned(tally.winner.value, tile.dtype))
