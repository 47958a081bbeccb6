"""Moving rows of pixels between the caller's arrays and a tile's own memory.

Nothing here reads or writes past a row's end. A `Tile` bypasses it for gapless rows of one
channel.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    deinterleave,
    interleave,
    lanes_of,
    maximum,
    minimum,
    span,
    transpose,
    when,
)
from .numbers import round_up, stored_as


class Storage(NamedTuple):
    """What the code must know of an array of planes, z, y, x and channels."""

    dtype: np.dtype
    step: int  # elements from one pixel to the next where rows are gapless, else 0
    column_step: int = 0  # 1 or −1 where columns are gapless instead, as in Fortran order


class Array:
    """One plane of the caller's array."""

    def __init__(self, storage: Storage, address: Value, strides: Sequence[Value]) -> None:
        self.dtype, self.step = storage.dtype, storage.step
        self.start = Pointer.at(address, np.uint8)
        self.strides = strides  # in bytes, along z, y, x and channels

    def make_room(self, scratch: Callable[[np.dtype, Value], Pointer], longest: Value) -> None:
        """Take any scratch memory that reading rows of up to `longest` pixels needs."""

    def at(self, z: Operand, y: Operand, x: Operand, channel: Operand = 0) -> Pointer:
        sz, sy, sx, sc = self.strides
        return (self.start + (sz * z + sy * y + sx * x + sc * channel)).view(stored_as(self.dtype))

    def _native(self, value: Value) -> Value:
        if self.dtype.kind == "b":  # any byte but 0 is true, and Pillow writes 255
            return minimum(value, 1)
        return value if self.dtype.isnative else value.byteswap()

    def pixel(self, z: Operand, y: Operand, x: Operand, channel: Operand) -> Value:
        return self._native(self.at(z, y, x, channel)[0])

    def run(self, z: Operand, y: Operand, x: Operand, count: int) -> Value:
        """So many pixels from a gapless row of one channel."""
        return self._native(self.at(z, y, x).load(0, count))

    def read(
        self,
        start: Sequence[Value],
        channel: Value,
        count: Value,
        line: Pointer,
        prepare: Callable[[Value], Value],
    ) -> None:
        """Copy `count` pixels of one channel along x into `line`, through `prepare`."""
        z, y, x = start
        lanes = lanes_of(max(line.dtype, self.dtype, key=lambda t: t.itemsize), 2)
        if self.step > 1:
            lanes = min(lanes, lanes_of(self.dtype))
        row = self.at(z, y, x)
        for c in range(self.step):
            with when((count >= lanes) & ((channel == c) | (self.step == 1))):
                first = self.at(z, y, x, channel) if self.step == 1 else row
                skew = line.address // line.dtype.itemsize & (lanes - 1)
                for i in _covering(count, lanes, skew):
                    pixels = first.load(i * self.step, lanes * self.step)
                    line[i] = prepare(self._native(deinterleave(pixels, c, self.step)))
        with when((count < lanes) | (self.step == 0)):
            for i in span(count):
                line[i] = prepare(self.pixel(z, y, x + i, channel))

    def write(self, start: Sequence[Value], count: Value, lines: Sequence[Pointer]) -> None:
        """Copy `count` pixels along x from one line for each channel."""
        z, y, x = start
        lanes = lanes_of(self.dtype)
        gapless = self.step == len(lines)
        if gapless:
            with when(count >= lanes):
                row = self.at(z, y, x)
                for i in _covering(count, lanes, 0):
                    row[i * self.step] = interleave([line.load(i, lanes) for line in lines])
        with when((count < lanes) | (not gapless)):
            for i in span(count):
                for channel, line in enumerate(lines):
                    self.at(z, y, x + i, channel)[0] = line[i]


class ByColumns(Array):
    """An array of one channel whose columns are gapless.

    A row's pixels each lie in a cache line of their own. So as many rows as a vector has lanes are
    transposed at once into a strip, which serves the rows that follow.
    """

    def __init__(
        self, storage: Storage, address: Value, strides: Sequence[Value], rows: Value
    ) -> None:
        super().__init__(storage, address, strides)
        self._upwards, self._rows = storage.column_step < 0, rows
        self._side = lanes_of(self.dtype)

    def make_room(self, scratch: Callable[[np.dtype, Value], Pointer], longest: Value) -> None:
        self._pitch = round_up(longest, self._side) | self._side
        self._strip = scratch(stored_as(self.dtype), self._pitch * self._side)
        self._z, self._top = Var(-1), Var(0)  # the strip's plane and first row

    def read(
        self,
        start: Sequence[Value],
        channel: Value,
        count: Value,
        line: Pointer,
        prepare: Callable[[Value], Value],
    ) -> None:
        """Within a tile, `count` and the x of `start` are the same for every row that is read."""
        (z, y, x), side = start, self._side
        fits = (count >= side) & (self._rows >= side)
        with when(~fits):
            super().read(start, channel, count, line, prepare)
        with when(fits):
            with when((z != self._z.value) | (y < self._top.value) | (y >= self._top.value + side)):
                self._z.value, self._top.value = z, minimum(y, self._rows - side)
                first = self._top.value + (side - 1) * self._upwards
                column_pitch = self.strides[2] // self.dtype.itemsize
                for i in _covering(count, side, 0):
                    square = self.at(z, first, x + i)
                    transpose(square, column_pitch, self._strip + i, self._pitch)
                    ahead = square + (-side if self._upwards else 2 * side - 1)
                    for column in span(side):  # the CPU cannot predict the next strip's lines
                        (ahead + column * column_pitch).prefetch(1)
            place = y - self._top.value
            row = self._strip + (side - 1 - place if self._upwards else place) * self._pitch
            lanes = lanes_of(max(line.dtype, self.dtype, key=lambda t: t.itemsize))
            for i in _covering(count, lanes, 0):
                line[i] = prepare(self._native(row.load(i, lanes)))


def _covering(count: Value, lanes: int, skew: Operand) -> Iterator[Value]:
    """Starts of vectors that cover `count` ≥ `lanes` elements exactly, by overlapping at the ends.

    Those in between start at a multiple of `lanes`, minus `skew`.
    """
    for i in span(-skew, count, lanes):
        yield minimum(maximum(i, 0), count - lanes)
