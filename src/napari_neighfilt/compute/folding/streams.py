"""Folds over the last k of a sequence of lines: the y and z passes of a sliding box."""

from collections.abc import Callable

from ..runtime.tile import Tile
from ..simd import Operand, Value, lanes_of, span, when, where
from .folds import Fold, Line, State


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
        self.lines = Lines(tile, fold, (k + 1) * streams + 1, (width + 2 * lanes) & -lanes | lanes)
        for x in span(0, width, lanes):
            self.lines[0][x] = fold.empty(lanes)

    def push(self, index: Value, stream: Operand, read: Callable[..., State], out: Line) -> None:
        """Take line `index` from `read(x)`, and put the fold of the last k in `out`."""
        method = self._subtracting if self.fold.can_subtract else self._by_blocks
        method(index, (self.k + 1) * stream + 1, read, out)

    def _subtracting(
        self, index: Value, head: Value, read: Callable[..., State], out: Line
    ) -> None:
        fold, lanes, lines = self.fold, self.lanes, self.lines
        place = head + 1 + index % self.k
        before, so_far = lines[where(index == 0, 0, head)], lines[head]
        leaving, kept = lines[where(index < self.k, 0, place)], lines[place]
        for x in span(0, self.width, lanes):
            total, state = fold.subtract(before.load(x, lanes), leaving.load(x, lanes)), read(x)
            kept[x] = state
            out[x] = so_far[x] = fold.join(total, state)

    def _by_blocks(self, index: Value, head: Value, read: Callable[..., State], out: Line) -> None:
        """Van Herk's method; see `box.py`.

        A place in the ring holds a plain line until its block of k is complete. It then holds the
        fold from that line to the block's end.
        """
        fold, k, lanes, lines = self.fold, self.k, self.lanes, self.lines
        place, ring = phase(self.start + index, k), head + 1
        before, so_far = lines[where(place == 0, 0, head)], lines[head]
        kept, rest = lines[ring + place], lines[where(place == k - 1, 0, ring + place + 1)]
        for x in span(0, self.width, lanes):
            kept[x] = state = read(x)
            so_far[x] = start = fold.join(before.load(x, lanes), state)
            out[x] = fold.join(rest.load(x, lanes), start)
        with when(place == k - 1):
            for i in span(k - 2, 0, -1):
                line, below = lines[ring + i], lines[ring + i + 1]
                for x in span(0, self.width, lanes):
                    line[x] = fold.join(line.load(x, lanes), below.load(x, lanes))
