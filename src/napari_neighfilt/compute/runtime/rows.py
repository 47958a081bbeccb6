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
    deinterleave,
    interleave,
    lanes_of,
    maximum,
    minimum,
    span,
    when,
)
from .numbers import stored_as


class Storage(NamedTuple):
    """What the code must know of an array of planes, z, y, x and channels."""

    dtype: np.dtype
    step: int  # elements from one pixel to the next where rows are gapless, else 0


class Array:
    """One plane of the caller's array."""

    def __init__(self, storage: Storage, address: Value, strides: Sequence[Value]) -> None:
        self.dtype, self.step = storage
        self.start = Pointer.at(address, np.uint8)
        self.strides = strides  # in bytes, along z, y, x and channels

    def at(self, z: Operand, y: Operand, x: Operand, channel: Operand = 0) -> Pointer:
        sz, sy, sx, sc = self.strides
        return (self.start + (sz * z + sy * y + sx * x + sc * channel)).view(stored_as(self.dtype))

    def _native(self, value: Value) -> Value:
        if self.dtype.kind == "b":  # any byte but 0 is true, and Pillow writes 255
            return minimum(value, 1)
        return value if self.dtype.isnative else value.byteswap()

    def pixel(self, z: Operand, y: Operand, x: Operand, channel: Operand) -> Value:
        return self._native(self.at(z, y, x, channel)[0])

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
        """Copy `count` pixels along x from one line a channel."""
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


def _covering(count: Value, lanes: int, skew: Operand) -> Iterator[Value]:
    """Starts of vectors that cover `count` ≥ `lanes` elements exactly, by overlapping at the ends.

    Those in between start at multiples of `lanes` less `skew`.
    """
    for i in span(-skew, count, lanes):
        yield minimum(maximum(i, 0), count - lanes)
