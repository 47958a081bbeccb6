"""The grey-level opening of lines by a parabola, the step of ImageJ's sliding paraboloid.

A parabola of curvature c that slides under a line touches it at the vertices of the lower convex
hull of pixel + c·x². Between these contacts, its arcs replace the pixels. A vectorised test first
discards each pixel that lies above a chord between two near neighbours. The monotone chain
algorithm (Andrew 1979) then finds the hull of the few that remain, so the cost is linear in the
line's length. Columns and diagonals are transposed into rows, one vector's width at a time.

A result can depend on the whole line, so this is a plain compiled function rather than a stencil.
+∞ marks a missing pixel.
"""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from ..runtime.numbers import FLOAT64
from ..simd import (
    Exit,
    Pointer,
    Value,
    Var,
    bits_of,
    compile_function,
    constant,
    fma,
    iota,
    lanes_of,
    lowest_bit,
    maximum,
    minimum,
    span,
    transpose,
    when,
    while_,
)

Direction = Literal["rows", "columns", "falling", "rising"]  # the diagonals are ↘ and ↙
_SLANT = {"columns": 0, "falling": 1, "rising": -1}
_ALONG_ROWS = 2  # given to the compiled code in place of a slant
_CHORDS = (1, 2, 3, 5, 8, 13, 21, 32)  # the distances at which neighbours are tried
# Pixels of padding at each end of a row or line. Transposing a diagonal's ends stays within it.
_MARGIN = 48
_LINES_PER_JOB = 128


class Surface:
    """A padded plane for the compiled code. Fill `pixels`; `open` and `jobs` then change them."""

    def __init__(
        self, shape: tuple[int, int], dtype: np.dtype, preparing: Callable[[bool], None] | None
    ) -> None:
        self.height, self.width = shape
        self._pitch = -(-(self.width + 2 * _MARGIN) // 32) * 32 + 16
        size = (self.height + lanes_of(dtype) + 1) * self._pitch
        memory = np.empty(size + 64, dtype)
        start = -memory.ctypes.data % 64 // dtype.itemsize
        padded = memory[start : start + size].reshape(-1, self._pitch)
        self.pixels = padded[: self.height, _MARGIN : _MARGIN + self.width]
        function = compile_function(f"paraboloid {dtype}", 10, partial(_open, dtype), preparing)
        assert function is not None
        self._function = function

    def jobs(self, direction: Direction, c: float) -> list[Callable[[], object]]:
        """Calls that together open all lines in one direction. They may run in parallel."""
        first, stop = {
            "rows": (0, self.height),
            "columns": (0, self.width),
            "falling": (1 - self.height, self.width),
            "rising": (0, self.width + self.height - 1),
        }[direction]
        return [
            partial(self.open, direction, c, start, min(start + _LINES_PER_JOB, stop))
            for start in range(first, stop, _LINES_PER_JOB)
        ]

    def open(self, direction: Direction, c: float, first: int, stop: int) -> np.ndarray:
        """Open lines `first` to `stop`, and return the positions of the last line's contacts.

        Rows are numbered by y; columns and diagonals by the x at which they cross the top row.
        """
        by_rows, dtype = direction == "rows", self.pixels.dtype
        line_pitch = -(-((self.width if by_rows else self.height) + 3 * _MARGIN) // 32) * 32 + 16
        scratch = np.empty(
            3 * line_pitch + lanes_of(dtype) * line_pitch * dtype.itemsize // 8 + 8, np.int64
        )
        scratch = scratch[-scratch.ctypes.data % 64 // 8 :]
        count = self._function(
            self.pixels.ctypes.data,
            self._pitch,
            self.height,
            self.width,
            _ALONG_ROWS if by_rows else _SLANT[direction],
            first,
            stop,
            int(np.float64(c).view(np.int64)),
            scratch.ctypes.data,
            line_pitch,
        )
        return scratch[:count].view(FLOAT64).astype(int)


def _open(dtype: np.dtype, *arguments: Value) -> Value:
    address, pitch, height, width, slant, first, stop, bits, scratch, line_pitch = arguments
    plane, lanes = Pointer.at(address, dtype), lanes_of(dtype)
    hull = _Hull(Pointer.at(scratch, FLOAT64), line_pitch, bits.view(FLOAT64), dtype)
    lines = (hull.start + 3 * line_pitch).view(dtype) + _MARGIN

    with when(slant == _ALONG_ROWS):
        for y in span(first, stop):
            hull.open(plane + y * pitch, width)
    with when(slant != _ALONG_ROWS):
        step = pitch + slant

        def extent(line: Value) -> tuple[Value, Value]:
            """The rows in which a line lies inside the plane."""
            top, bottom = Var(0), Var(height)
            with when(slant > 0):
                top.value, bottom.value = -line, width - line
            with when(slant < 0):
                top.value, bottom.value = line - width + 1, line + 1
            return maximum(top.value, 0), minimum(bottom.value, height)

        for line in span(first, stop, lanes):
            count = minimum(lanes, stop - line)
            ends = extent(line), extent(line + count - 1)
            top, bottom = minimum(ends[0][0], ends[1][0]), maximum(ends[0][1], ends[1][1])
            corner = plane + (line + top * step)
            for y in span(0, bottom - top, lanes):
                for row in range(lanes):
                    (corner + (y + row) * step + 2 * lanes).prefetch(1)
                transpose(corner + y * step, step, lines + y, line_pitch)
            for i in span(count):
                start, end = extent(line + i)
                hull.open(lines + (i * line_pitch + start - top), end - start)
            for y in span(0, bottom - top, lanes):
                transpose(lines + y, line_pitch, corner + y * step, step)
    return hull.size.value


class _Hull:
    """The lower convex hull, as a stack of contacts: position, pixel, and slope to the left."""

    def __init__(self, start: Pointer, line_pitch: Value, c: Value, dtype: np.dtype) -> None:
        self.start, self.c, self.dtype, self.lanes = start, c, dtype, lanes_of(dtype)
        self.places, self.pixels, self.slopes = start, start + line_pitch, start + 2 * line_pitch
        self.size = Var(0)

    def open(self, line: Pointer, length: Value) -> None:
        """Open one line in place. The margins on both sides of it are overwritten."""
        lanes = self.lanes
        for gap in range(0, _MARGIN, lanes):
            line[-lanes - gap] = line[length + gap] = constant(np.inf, self.dtype, lanes)
        self.size.value = 0
        for x in span(0, length, 64):
            bits = Var(constant(0, np.uint64))
            for part in span(0, minimum(64, length - x), lanes):
                bits.value |= bits_of(self._may_touch(line + (x + part))) << part.astype(np.uint64)
            with while_(lambda: bits.value != 0):  # noqa: B023
                place = x + lowest_bit(bits.value)
                bits.value &= bits.value - 1
                self._push(place.astype(FLOAT64), line[place].astype(FLOAT64))
        self._draw(line)

    def _may_touch(self, at: Pointer) -> Value:
        """Whether a parabola through the pixel can pass under its near neighbours."""
        own, c = at.load(0, self.lanes), self.c.astype(self.dtype)
        ahead, behind = (constant(np.inf, self.dtype, self.lanes),) * 2
        for d in _CHORDS:
            ahead = minimum(fma(at.load(d, self.lanes) - own, 1 / d, c * d), ahead)
            behind = minimum(fma(at.load(-d, self.lanes) - own, 1 / d, c * d), behind)
        return (-behind <= ahead) & (own < np.inf)

    def _push(self, place: Value, pixel: Value) -> None:
        size, slope = self.size, Var(constant(-np.inf, FLOAT64))
        with Exit() as convex, while_(lambda: size.value > 0):
            top = size.value - 1
            run, middle = place - self.places[top], place + self.places[top]
            slope.value = fma(middle, self.c, (pixel - self.pixels[top]) / run)
            convex.leave_if((slope.value >= self.slopes[top]) | (top == 0))
            size.value = top
        self.places[size.value], self.pixels[size.value] = place, pixel
        self.slopes[size.value] = slope.value
        size.value += 1

    def _draw(self, line: Pointer) -> None:
        """Write the parabola's arcs between the contacts, from left to right.

        An arc's last vector may run past its end, where the next arc then overwrites it.
        """
        kind, lanes, c = self.dtype, self.lanes, self.c.astype(self.dtype)
        for i in span(self.size.value - 1):
            left, run = self.places[i], self.places[i + 1] - self.places[i]
            slope = ((self.pixels[i + 1] - self.pixels[i]) / run).astype(kind)
            arc = line + left.astype(np.int64)
            for x in span(0, run.astype(np.int64), lanes):
                along = iota(kind, lanes) + x.astype(kind)
                bend = fma(run.astype(kind) - along, c, slope)
                arc[x] = fma(bend, along, self.pixels[i].astype(kind))
        with when(self.size.value > 0):
            last = self.size.value - 1
            end = line + self.places[last].astype(np.int64)
            end[0] = constant(np.inf, kind, lanes)
            end[0] = self.pixels[last].astype(kind)
