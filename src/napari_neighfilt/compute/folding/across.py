"""The x pass of a sliding box, in three ways: the fold of each k neighbours in a row."""

from functools import partial

from ..runtime.tile import Tile
from ..simd import (
    Value,
    Var,
    constant,
    lanes_of,
    last_lane,
    minimum,
    running_sum,
    shifted,
    span,
    when,
    while_,
)
from .folds import Fold, Line, Running, State
from .streams import Lines, Row


class Across:
    """A way to fold along x. `length` is that of the tile's input rows."""

    def __init__(self, tile: Tile, fold: Fold, k: Value) -> None:
        self.fold, self.k, self.length = fold, k, tile.extent(2)
        self.lanes = lanes_of(fold.dtype)
        self.lines = Lines(tile, fold, 2, tile.pitch)

    def __call__(self, pixels: Row) -> Row:
        """The folds of the k pixels from each x on. They last until the next call."""
        raise NotImplementedError


class Differences(Across):
    """For integer sums: the difference of two running totals, which may wrap."""

    def __call__(self, pixels: Row) -> Row:
        fold, line, lanes = self.fold, self.lines[0], self.lanes
        before = Running(fold, lanes)
        for x in span(0, self.length + 1, lanes):
            state = pixels(x, lanes)
            totals = tuple(map(running_sum, state))
            line[x] = fold.join(before.state, fold.subtract(totals, state))
            before.state = fold.join(before.state, tuple(map(last_lane, totals)))
        return lambda x, lanes: fold.subtract(line.load(x + self.k, lanes), line.load(x, lanes))


class Quadrupling(Across):
    """For extremes: fold runs of 4, 16, 64 pixels, then cover the window with four such runs."""

    def __call__(self, pixels: Row) -> Row:
        line, step = self.lines[0], Var(minimum(self.k, 4))

        def joined(places: list[Value], x: Value, lanes: int) -> State:
            return self.fold.join_all([line.load(x + place, lanes) for place in places])

        first_run = [minimum(i, self.k - 1) for i in range(4)]
        for x in span(0, self.length, self.lanes):
            line[x] = self.fold.join_all([pixels(x + i, self.lanes) for i in first_run])
        with while_(lambda: 4 * step.value < self.k):
            places = [step.value * i for i in range(4)]
            for x in span(0, self.length - places[-1], self.lanes):
                line[x] = joined(places, x, self.lanes)
            step.value *= 4
        last = self.k - step.value
        places = [constant(0), minimum(step.value, last), minimum(2 * step.value, last), last]
        return partial(joined, places)


class Pieces(Across):
    """For float sums: a window is cut into pieces of 8 pixels, and a shorter rest.

    The piece and the rest that start at each x are folded in registers, by shifting lanes. A long
    window has its pieces joined in fours, as often as needed. The order of the joins depends only
    on k, so the rounding is the same in any tile.
    """

    _PIECE = 8  # also the lanes of a vector, on any CPU

    def __call__(self, pixels: Row) -> Row:
        fold, pieces, rests = self.fold, self.lines[0], self.lines[1]
        self._fold_short_runs(pixels, pieces, rests)
        count, size = Var(self.k // self._PIECE), Var(self._PIECE)

        def joined(count: Value, x: Value, lanes: int) -> State:
            """`count` pieces from x on, and the rest after them."""
            running, end = Running(fold, lanes), x + count * size.value
            running.state = rests.load(end, lanes)
            for i in span(x, end, size.value):
                running.state = fold.join(running.state, pieces.load(i, lanes))
            return running.state

        # Joining in fours takes passes over the line, which pay sooner if a join is much work.
        most, lanes = (15, 2 * self.lanes) if len(fold.identity) == 1 else (5, self.lanes)
        with while_(lambda: count.value > most):
            odd = count.value & 3  # these pieces become part of the rest
            with when(odd > 0):
                for x in span(0, self.length - odd * size.value, lanes):
                    rests[x] = joined(odd, x, lanes)
            for x in span(0, self.length - 3 * size.value, lanes):
                pieces[x] = fold.join_all(
                    [pieces.load(x + i * size.value, lanes) for i in range(4)]
                )
            count.value, size.value = count.value >> 2, size.value * 4
        return partial(joined, count.value)

    def _fold_short_runs(self, pixels: Row, pieces: Line, rests: Line) -> None:
        """Runs of 1, 2 and 4 pixels give the pieces, and those among the bits of k the rests."""
        fold, lanes = self.fold, self._PIECE

        def extended(first: State, size: int, second: State, to_the_right: Running) -> State:
            """`first` joined with what `second` holds `size` pixels further on."""
            pairs = zip(second, to_the_right.state, strict=True)
            to_the_right.state = second
            return fold.join(first, tuple(shifted(here, right, size) for here, right in pairs))

        carried = {size: (Running(fold, lanes), Running(fold, lanes)) for size in (1, 2, 4)}
        for x in span(self.length & -lanes, -1, -lanes):
            run, rest = pixels(x, lanes), Running(fold, lanes)
            for size, (right_run, right_rest) in carried.items():
                with when((self.k & size) != 0):
                    rest.state = run if size == 1 else extended(run, size, rest.state, right_rest)
                run = extended(run, size, run, right_run)
            pieces[x], rests[x] = run, rest.state
