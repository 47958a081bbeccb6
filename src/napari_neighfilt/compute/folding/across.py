"""The x pass of a sliding box, in three ways: the fold of each k neighbours in a row."""

from ..runtime.tile import Tile
from ..simd import (
    Pointer,
    Value,
    Var,
    constant,
    lanes_of,
    last_lane,
    maximum,
    minimum,
    running_sum,
    span,
    transpose,
    when,
    while_,
)
from .folds import Fold, Line, Running, State
from .streams import Lines, phase


class Across:
    """`prepare` works on a batch of `rows` lines in place, and `read` then gives the folds."""

    rows = 1

    def __init__(self, tile: Tile, fold: Fold, k: Value, width: Value) -> None:
        self.tile, self.fold, self.k, self.width = tile, fold, k, width
        self.lanes = lanes_of(fold.dtype)

    def prepare(self, batch: Lines) -> None:
        raise NotImplementedError

    def read(self, line: Line, x: Value, lanes: int) -> State:
        return line.load(x, lanes)


class Differences(Across):
    """For integer sums: the difference of two running totals, which may wrap."""

    def prepare(self, batch: Lines) -> None:
        line, lanes = batch[0], self.lanes
        before = Running(self.fold, lanes)
        for x in span(0, self.tile.extent(2) + 1, lanes):
            state = line.load(x, lanes)
            totals = tuple(map(running_sum, state))
            line[x] = self.fold.join(before.state, self.fold.subtract(totals, state))
            before.state = self.fold.join(before.state, tuple(map(last_lane, totals)))

    def read(self, line: Line, x: Value, lanes: int) -> State:
        return self.fold.subtract(line.load(x + self.k, lanes), line.load(x, lanes))


class Quadrupling(Across):
    """For extremes: fold runs of 4, 16, 64 pixels, then cover the window with four such runs."""

    WIDEST = 256

    def prepare(self, batch: Lines) -> None:
        line, step = batch[0], Var(constant(1))
        with while_(lambda: 4 * step.value < self.k):
            places = [step.value * i for i in range(4)]
            for x in span(0, self.tile.extent(2) - places[-1], self.lanes):
                line[x] = self._joined(line, x, self.lanes, places)
            step.value *= 4
        last = self.k - step.value
        self._places = [constant(0), minimum(step.value, last), minimum(2 * step.value, last), last]

    def _joined(self, line: Line, x: Value, lanes: int, places: list[Value]) -> State:
        return self.fold.join_all([line.load(x + place, lanes) for place in places])

    def read(self, line: Line, x: Value, lanes: int) -> State:
        return self._joined(line, x, lanes, self._places)


class Transposed(Across):
    """For any fold: the rows are transposed, so that blocks along x fold as they do along y."""

    def __init__(self, tile: Tile, fold: Fold, k: Value, width: Value) -> None:
        super().__init__(tile, fold, k, width)
        self.rows, self.parts = self.lanes, len(fold.identity)
        self.each = self.lanes * self.parts  # a column: a vector for each part
        # The first block may start up to k columns before the tile.
        self.columns = tile.scratch(fold.dtype, (tile.pitch + k) * self.each) + k * self.each
        self.ends = tile.scratch(fold.dtype, k * self.each)

    def _column(self, start: Pointer, x: Value) -> Line:
        return Line(self.fold, start + x * self.each, self.lanes)

    def prepare(self, batch: Lines) -> None:
        with when(self.k > 1):
            self._fold_rows(batch)

    def _fold_rows(self, batch: Lines) -> None:
        lanes, pitch = self.lanes, self.tile.pitch
        rows, row_step = batch[0].start, pitch * self.parts
        for part in span(self.parts):
            for x in span(0, self.tile.extent(2), lanes):
                columns = self.columns + (x * self.each + part * lanes)
                transpose(rows + (part * pitch + x), row_step, columns, self.each)
        for start in span(-phase(self.tile.position[2], self.k), self.width, self.k):
            self._block(start)
        for part in span(self.parts):
            for x in span(0, self.width, lanes):
                columns = self.columns + (x * self.each + part * lanes)
                transpose(columns, self.each, rows + (part * pitch + x), row_step)

    def _block(self, start: Value) -> None:
        fold, k, lanes = self.fold, self.k, self.lanes
        running = Running(fold, lanes)
        for i in span(k - 1, maximum(-start, 0) - 1, -1):
            column = self._column(self.columns, start + i).load(0, lanes)
            self._column(self.ends, i)[0] = running.state = fold.join(column, running.state)
        running = Running(fold, lanes)
        for i in span(minimum(k, self.width - start)):
            end = self._column(self.ends, i).load(0, lanes)
            self._column(self.columns, start + i)[0] = fold.join(end, running.state)
            column = self._column(self.columns, start + k + i).load(0, lanes)
            running.state = fold.join(running.state, column)
