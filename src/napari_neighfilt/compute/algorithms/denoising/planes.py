"""Float32 planes in a tile's scratch memory, and the few operations that pyramids need.

A *field* is a function (y, x) -> the vector of values from there on. A plane is one, and so is any
formula of planes. Nothing is computed until `fill` stores a field in a plane.

Level 0 of a pyramid has the image's pixels, and each further level half as many along y and x.
Coordinates count from a point of the whole image at which the grids of all levels meet, so no
result depends on where a tile is cut. Loops work in whole vectors, and so run past the area that is
asked for. What they leave there means nothing, and no result reads it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...runtime.numbers import round_up
from ...runtime.tile import Tile
from ...simd import (
    Operand,
    Pointer,
    Value,
    constant,
    deinterleave,
    fma,
    interleave,
    lanes_of,
    span,
    where,
)

TOP = 4  # the coarsest level
HALVING = (0.16, 0.34, 0.34, 0.16)  # the weights, along each axis, of a coarser pixel's finer ones
BLUR = (0.25, 0.5, 0.25)

Field = Callable[[Value, Value], Value]


def lanes() -> int:
    """Two registers, so that the coarser pixels under a vector fill one."""
    return lanes_of(np.float32, 2)


def splat(number: Operand) -> Value:
    return constant(number, np.float32, lanes())


class Area(NamedTuple):
    """The rows from `top` up to `bottom`, and the columns from `left` up to `right`."""

    top: Value
    bottom: Value
    left: Value
    right: Value

    def grown(self, margin: Operand) -> "Area":
        return Area(
            self.top - margin, self.bottom + margin, self.left - margin, self.right + margin
        )

    def coarser(self, levels: Operand = 1) -> "Area":
        """The pixels that cover this area, so many levels up."""
        top, left = self.top >> levels, self.left >> levels
        return Area(top, -(-self.bottom >> levels), left, -(-self.right >> levels))

    def columns(self) -> Iterator[Value]:
        """Loop over the x of a row's vectors. Each is even."""
        return span(self.left & -8, self.right, lanes())

    def places(self) -> Iterator[tuple[Value, Value]]:
        for y in span(self.top, self.bottom):
            for x in self.columns():
                yield y, x


@dataclass(frozen=True)
class FloatPlane:
    origin: Pointer  # of the pixel (0, 0); coordinates may be negative
    pitch: Value

    def row(self, y: Operand) -> Pointer:
        return self.origin + self.pitch * y

    def __call__(self, y: Value, x: Value) -> Value:
        return self.row(y).load(x, lanes())

    def fill(self, area: Area, field: Field) -> None:
        for y, x in area.places():
            self.row(y)[x] = field(y, x)


def new_plane(tile: Tile, area: Area) -> FloatPlane:
    """Uninitialised memory for `area`, and for what loops run past it."""
    top, bottom, left, right = area.grown(16)
    left &= -16
    # An odd number of cache lines, so that a column does not crowd into a few cache sets.
    pitch = round_up(right - left + lanes(), 16) | 16
    return FloatPlane(
        tile.scratch(np.float32, pitch * (bottom - top)) + (-top * pitch - left), pitch
    )


class Pyramid:
    """A plane for each level from `first` on. The index may be known only when the code runs."""

    def __init__(self, tile: Tile, area_of: Callable[[Value], Area], first: int = 0) -> None:
        self._table = tile.scratch(np.int64, 2 * (TOP + 1))
        for level in span(first, TOP + 1):
            plane = new_plane(tile, area_of(level))
            self._table[2 * level], self._table[2 * level + 1] = plane.origin.address, plane.pitch

    def __getitem__(self, level: Operand) -> FloatPlane:
        return FloatPlane(
            Pointer.at(self._table[2 * level], np.float32), self._table[2 * level + 1]
        )


def either(condition: Value, yes: FloatPlane, no: FloatPlane) -> FloatPlane:
    address = where(condition, yes.origin.address, no.origin.address)
    return FloatPlane(Pointer.at(address, np.float32), where(condition, yes.pitch, no.pitch))


def blurred(plane: FloatPlane) -> Field:
    """The plane under a 3×3 binomial blur."""

    def three(before: Value, middle: Value, after: Value) -> Value:
        return fma(before + after, BLUR[0], middle * BLUR[1])

    return lambda y, x: three(
        *(three(*(plane(y + dy, x + dx) for dx in (-1, 0, 1))) for dy in (-1, 0, 1))
    )


def doubled(coarse: FloatPlane) -> Field:
    """The plane at the next finer level, by linear interpolation."""

    def field(y: Value, x: Value) -> Value:
        near, far = coarse.row(y >> 1), coarse.row((y >> 1) + 2 * (y & 1) - 1)
        before, middle, after = (
            fma(near.load(i, lanes() // 2), 3, far.load(i, lanes() // 2))
            for i in ((x >> 1) - 1, x >> 1, (x >> 1) + 1)
        )
        middle *= 3 / 16
        return interleave([fma(before, 1 / 16, middle), fma(after, 1 / 16, middle)])

    return field


class Filters:
    """Separable filters, which go down the columns into a line and then along that line."""

    def __init__(self, tile: Tile, widest: Area) -> None:
        self._line = new_plane(tile, widest._replace(bottom=widest.top + 1)).row(widest.top)

    def halve(self, field: Field, coarse: FloatPlane, area: Area) -> None:
        """Fill an `area` of `coarse` with the field of the next finer level."""
        line, count = self._line, lanes()

        def four(a: Value, b: Value, c: Value, d: Value) -> Value:
            return fma(a + d, HALVING[0], (b + c) * HALVING[1])

        for y in span(area.top, area.bottom):
            for x in span((2 * area.left - 1) & -8, 2 * area.right + 1, count):
                line[x] = four(*(field(2 * y + dy, x) for dy in (-1, 0, 1, 2)))
            for x in span(area.left & -8, area.right, count // 2):
                pairs = line.load(2 * x - 1, count), line.load(2 * x + 1, count)
                coarse.row(y)[x] = four(*(deinterleave(p, i, 2) for p in pairs for i in (0, 1)))

    def blur(
        self, plane: FloatPlane, area: Area, twice: Value
    ) -> Iterator[tuple[Value, Value, Value]]:
        """Loop over (y, x, the plane there under a 3×3 binomial blur, or under two of them)."""
        line, middle = self._line, where(twice, constant(3 / 8, np.float32), 1 / 2)

        def along(pixel: Callable[[int], Value]) -> Value:
            near, far = pixel(-1) + pixel(1), where(twice.spread(lanes()), pixel(-2) + pixel(2), 0)
            return fma(far, 1 / 16, fma(near, 1 / 4, pixel(0) * middle))

        for y in span(area.top, area.bottom):
            for x in area.grown(2).columns():
                line[x] = along(lambda dy, y=y, x=x: plane(y + dy, x))  # type: ignore[misc]
            for x in area.columns():
                yield y, x, along(lambda dx, x=x: line.load(x + dx, lanes()))  # type: ignore[misc]
