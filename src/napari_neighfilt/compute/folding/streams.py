"""Folds over the last k of a sequence of lines: the y and z passes of a sliding box."""

from collections.abc import Callable

from ..runtime.numbers import round_up
from ..runtime.stencil import COLUMNS
from ..runtime.tile import Tile
from ..simd import Operand, Value, lanes_of, span, when, where
from .folds import Fold, Line, State

Row = Callable[[Value, int], State]  # (x, lanes) -> the states from x on


class Lines:
    """A number of `Line`s in scratch memory."""

    def __init__(self, tile: Tile, fold: Fold, count: Operand, pitch: Value) -> None:
        self._fold, self._pitch, self._each = fold, pitch, pitch * len(fold.identity)
        self._start = tile.scratch(fold.dtype, self._each * count)

    def __getitem__(self, index: Operand) -> Line:
        return Line(self._fold, self._start + self._each * index, self._pitch)


def phase(position: Value, k: Value) -> Value:
    """`position` modulo `k`, never negative. Positions are negative in a halo that wraps."""
    return (position % k + k) % k


class Stream:
    """The fold of the last k lines, for each of `streams` sequences of lines along one axis."""

    def __init__(
        self, tile: Tile, fold: Fold, axis: int, k: Value, streams: Operand, width: Value
    ) -> None:
        self.fold, self.start, self.k, self.width = fold, tile.position[axis], k, width
        self.lanes = lanes = lanes_of(fold.dtype)
        # Line 0 is empty. Each sequence then has a running fold, and a ring of k lines.
        pitch = round_up(width, COLUMNS) | 64 // fold.dtype.itemsize  # odd, in cache lines
        self.lines = Lines(tile, fold, (k + 1) * streams + 1, pitch)
        for x in span(0, round_up(width, COLUMNS), lanes):
            self.lines[0][x] = fold.empty(lanes)

    def push(self, index: Value, stream: Operand, line: Row) -> Row:
        """Take `line` as number `index`, and give the fold of the last k.

        The work is done as the result is read, so each of its places must be read exactly once.
        """
        method = self._subtracting if self.fold.can_subtract else self._by_blocks
        return method(index, (self.k + 1) * stream + 1, line)

    def _subtracting(self, index: Value, head: Value, line: Row) -> Row:
        fold, lines = self.fold, self.lines
        place = head + 1 + index % self.k
        before, so_far = lines[where(index == 0, 0, head)], lines[head]
        leaving, kept = lines[where(index < self.k, 0, place)], lines[place]

        def read(x: Value, lanes: int) -> State:
            total = fold.subtract(before.load(x, lanes), leaving.load(x, lanes))
            kept[x] = state = line(x, lanes)
            so_far[x] = total = fold.join(total, state)
            return total

        return read

    def _by_blocks(self, index: Value, head: Value, line: Row) -> Row:
        """Van Herk's method; see `box.py`.

        A place in the ring holds a plain line until its block of k is complete. It then holds the
        fold from that line to the block's end.
        """
        fold, k, lines = self.fold, self.k, self.lines
        place, ring = phase(self.start + index, k), head + 1
        with when((place == 0) & (index > 0)):
            for i in span(k - 2, 0, -1):
                upper, lower = lines[ring + i], lines[ring + i + 1]
                for x in span(0, self.width, self.lanes):
                    upper[x] = fold.join(upper.load(x, self.lanes), lower.load(x, self.lanes))
        before, so_far = lines[where(place == 0, 0, head)], lines[head]
        kept, rest = lines[ring + place], lines[where(place == k - 1, 0, ring + place + 1)]

        def read(x: Value, lanes: int) -> State:
            kept[x] = state = line(x, lanes)
            so_far[x] = start = fold.join(before.load(x, lanes), state)
            return fold.join(rest.load(x, lanes), start)

        return read
