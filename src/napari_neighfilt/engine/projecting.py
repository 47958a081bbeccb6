"""The task that drops an axis: a statistic across the planes of a stack, streamed.

A run of planes is reduced to a *summary*. Summaries of neighbouring runs are joined, and that of
all planes gives the result. It does not depend on the runs, if they start at multiples of `LEAF`.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..compute.algorithms import projection as code
from ..compute.algorithms.projection import EXTREMES, LEAF, NARROWEST, PixelState, Statistic
from ..compute.runtime.numbers import FLOAT64
from . import boxes, workers
from .arrays import may_be_the_same_memory
from .boxes import Box
from .control import current_monitor
from .dtypes import is_compiled, store
from .measuring import FiguresByGroup, Measured
from .memory import address_of, aligned_empty
from .scanning import BYTE_NS, scan, threads_for
from .spilling import Spilled, gathered
from .task import Piece, Task

HELD_BYTES = 64 * 2**20  # about so much of the source is in memory at once
_TILE_BYTES = 2**20  # of all planes, if they must first be copied
_LONG_RUN = 2**18  # bytes of all planes; such contiguous parts are not worth copying
_SLOWER = {"median": 30, "std": 8, "mean": 2, "sum": 2}  # than reading the pixels
_ALL = slice(None)


class Run(NamedTuple):
    """Some planes from `start` on: their `PixelState`, or for a median their pixels."""

    start: int
    length: int
    held: Any


Summary = list[Run]


class Projection(Task):
    """`Task` with a result that lacks the `dropped_axis`. Regions are those of the result."""

    def along(self, axis: int, method: str) -> None:
        """Say what to project. It completes the task."""
        self.dropped_axis = self._axis = axis
        self.result_shape = self._without_axis(self.shape)
        self._planes, source = self.shape[axis], self._context.image.newbyteorder("=")
        if not is_compiled(source) and not (method in EXTREMES and source.kind in "iu"):
            source = FLOAT64
        self._statistic = statistic = Statistic(method, source, self._context.omit)
        can_write = self.dtype.isnative and is_compiled(self.dtype)
        self._written = self.dtype if can_write else statistic.work
        is_whole = source.kind != "f" and source.itemsize <= 2
        self._joins_exactly = method in EXTREMES or (is_whole and method != "std")

    def _without_axis(self, values: Sequence[Any]) -> tuple[Any, ...]:
        return (*values[: self._axis], *values[self._axis + 1 :])

    def with_axis(self, values: Sequence[Any], value: Any) -> tuple[Any, ...]:
        """Values for the result's axes as values for the image's."""
        return (*values[: self._axis], value, *values[self._axis :])

    def _planes_first(self, pixels: np.ndarray) -> np.ndarray:
        return np.moveaxis(pixels, self._axis, 0) if self._axis else pixels

    def __call__(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        if out is None or may_be_the_same_memory(image, out) or not out.flags.c_contiguous:
            result = self._projected(self._planes_first(image))
            if out is None:
                return result
            out[...] = result
            return out
        return self._projected(self._planes_first(image), out)

    def piece(self, slices: Sequence[slice]) -> Piece:
        """It holds all planes, so `region` reads it a part at a time."""
        region = []
        for wanted, n in zip(slices, self.result_shape, strict=True):
            start, stop, step = wanted.indices(n)
            if step != 1:
                raise ValueError(f"slices must have a step of 1, got {wanted}")
            region.append(slice(start, max(start, stop)))
        box = self.with_axis(region, slice(0, self._planes))
        return Piece(tuple((side,) for side in box), tuple(region), boxes.corner_of(box))

    def compute(
        self, data: np.ndarray, piece: Piece, figures: FiguresByGroup, warns: bool = False
    ) -> np.ndarray:
        return self(data)

    def region(
        self,
        source: Any,
        slices: Sequence[slice],
        measured: Measured | None = None,
        warns: bool = False,
    ) -> np.ndarray:
        """Exactly ``result[slices]``. Each pixel that it needs is read once, a slab at a time."""
        piece = self.piece(slices)
        result = aligned_empty(boxes.shape_of(piece.region), self.dtype)
        if not result.size:
            return result
        if isinstance(source, np.ndarray):
            return self(boxes.read(source, piece.runs), result)
        depth, sides = self._slab(source, result.shape)
        starts = range(0, self._planes, depth)

        def fill(cell: Box) -> None:
            summary: Summary = []

            def read(start: int) -> np.ndarray:
                box = self.with_axis(cell, slice(start, min(start + depth, self._planes)))
                return boxes.read(source, [[side] for side in box])

            def add(start: int) -> None:
                with current_monitor().part().watching():
                    summary[:] = self.joined(summary, self.summary(read(start), start))

            index: Any = (*boxes.relative(cell, boxes.corner_of(piece.region)), ...)
            out = result[index]
            if len(starts) == 1:
                self(read(0), out)
                return
            workers.in_turn(add, starts)
            with current_monitor().part().watching():
                out[...] = self.finished(summary)

        # Along an axis that needs no cut, a cell must not end at a multiple of its length.
        along = zip(sides, result.shape, self.result_shape, strict=True)
        grid = [whole if side >= wanted else side for side, wanted, whole in along]
        cells = boxes.cells(piece.region, grid, self.result_shape)
        workers.in_turn(fill, [boxes.overlap(cell, piece.region) for cell in cells])
        return result

    def _slab(self, source: Any, shape: Sequence[int]) -> tuple[int, list[int]]:
        """The depth and the other sides of what to read at once: whole chunks, if it has any."""
        chunk = getattr(source, "chunksize", None) or getattr(source, "chunks", None)
        if chunk is None or len(chunk) != len(self.shape):
            chunk = (1,) * len(self.shape)
        unit = math.lcm(LEAF, chunk[self._axis])
        if unit > 2 * max(chunk[self._axis], LEAF):
            unit = -(-chunk[self._axis] // LEAF) * LEAF
        pixels = HELD_BYTES // self._context.dtype.itemsize
        sides = _sides(shape, pixels // min(unit, self._planes), self._without_axis(chunk))
        return max(1, pixels // (unit * math.prod(sides))) * unit, sides

    def summary(self, pixels: np.ndarray, start: int) -> Summary:
        """That of the planes from `start` on, which is a multiple of `LEAF`."""
        stack = self._planes_first(pixels)
        if self._statistic.method == "median":
            fits = self._planes * stack[0].nbytes <= HELD_BYTES
            strip = max(NARROWEST, HELD_BYTES // 4 // (self._planes * stack.itemsize))
            return [Run(start, len(stack), stack if fits else Spilled(stack, strip))]
        summary: Summary = []
        while len(stack):
            length = len(stack)
            if not self._joins_exactly and length > LEAF:  # the longest run that is a whole subtree
                length = min(1 << (length.bit_length() - 1), (start & -start) or length)
            names = self._statistic.fields
            fields = aligned_empty((len(names), *stack.shape[1:]), self._statistic.work)
            self._reduce(stack[:length], fields, None)
            state = PixelState(**{"number": float(length), **dict(zip(names, fields, strict=True))})
            summary = self.joined(summary, [Run(start, length, state)])
            stack, start = stack[length:], start + length
        return summary

    def joined(self, *summaries: Summary) -> Summary:
        """The summary of several that follow one another."""
        runs: Summary = []
        for run in (run for summary in summaries for run in summary):
            while runs and self._can_join(runs[-1], run):
                run = self._join(runs.pop(), run)
            runs.append(run)
        return runs

    def _can_join(self, a: Run, b: Run) -> bool:
        if self._statistic.method == "median":
            return False
        is_last = b.start + b.length == self._planes
        are_pair = a.start % (2 * a.length) == 0 and (b.length == a.length or is_last)
        return self._joins_exactly or (are_pair and b.length <= a.length)

    def _join(self, a: Run, b: Run) -> Run:
        with np.errstate(all="ignore"):
            state = code.joined(self._statistic, a.held, b.held, np)
        return Run(a.start, a.length + b.length, state)

    def finished(self, summary: Summary) -> np.ndarray:
        """The result, from the summary of all planes."""
        held = [run.held for run in summary]
        if isinstance(held[0], np.ndarray):
            return self._projected(np.concatenate(held))
        if isinstance(held[0], Spilled):
            result = aligned_empty(held[0].shape[1:], self.dtype)

            def fill(strip: slice) -> None:
                self._projected(gathered(held, strip), result.reshape(-1)[strip])

            workers.in_turn(fill, held[0].strips)
            return result
        (state,) = held
        with np.errstate(all="ignore"):
            values = np.asarray(code.finished(self._statistic, state, np))
        result = aligned_empty(values.shape, self.dtype)
        store(values.reshape(-1), result.reshape(-1))
        return result

    def _projected(self, stack: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The result for all planes, which lie along the first axis. `out` is contiguous."""
        out = aligned_empty(stack.shape[1:], self.dtype) if out is None else out
        written = out if self._written == self.dtype else np.empty(out.shape, self._written)
        self._reduce(stack, written[None], self._written)
        if written is not out:
            store(written.reshape(-1), out.reshape(-1))
        return out

    def _reduce(self, stack: np.ndarray, out: np.ndarray, result: np.dtype | None) -> None:
        """Fill the contiguous `out` with the state's fields, or its one entry with the result."""
        statistic, planes = self._statistic, len(stack)
        function = code.compiled(statistic, planes, result)
        scratch_bytes = code.scratch_bytes(statistic, planes)
        cost = BYTE_NS * planes * statistic.source.itemsize * _SLOWER.get(statistic.method, 1)

        def reduce_tile(tile: Box) -> None:
            part, target = stack[_ALL, *tile], out[_ALL, *tile]
            width, into = part.size // planes, target
            if width < NARROWEST:
                padded = np.zeros((planes, NARROWEST), statistic.source)
                padded[:, :width] = part.reshape(planes, width)
                part, into = padded, np.empty((len(out), NARROWEST), out.dtype)
            elif part.dtype != statistic.source or not part[0].flags.c_contiguous:
                part = np.ascontiguousarray(part, statistic.source)
            size, threads = max(width, NARROWEST), threads_for(width * cost)
            scratch = aligned_empty([threads * scratch_bytes], np.dtype(np.uint8))
            source = address_of(part), part.strides[0], planes
            memory = address_of(scratch), scratch_bytes, address_of(into), into.strides[0]
            scan(function, size, cost, threads, *source, *memory)
            if into is not target:
                target[...] = into[:, :width].reshape(target.shape)

        shape, each_pixel = stack.shape[1:], planes * stack.itemsize
        run = _contiguous_pixels(stack[0, ...]) if stack.dtype == statistic.source else 0
        pixels = max(_TILE_BYTES // each_pixel, 16 * NARROWEST)
        pixels = run if run * each_pixel >= _LONG_RUN and run >= NARROWEST else pixels
        if pixels * each_pixel >= stack.nbytes:
            reduce_tile(())
            current_monitor().report(1)
        else:
            workers.each(reduce_tile, boxes.cells(boxes.whole(shape), _sides(shape, pixels), shape))


def _contiguous_pixels(plane: np.ndarray) -> int:
    """The size of the plane's last axes, as far as they are one run of memory."""
    while not plane.flags.c_contiguous:
        plane = plane[0, ...]
    return plane.size


def _sides(shape: Sequence[int], pixels: int, units: Sequence[int] | None = None) -> list[int]:
    """Sides of a box of about so many pixels, in whole `units`, filled from the last axis on."""
    sides = list(map(min, units or [1] * len(shape), shape))
    for axis in reversed(range(len(shape))):
        sides[axis] = min(shape[axis], sides[axis] * max(1, pixels // math.prod(sides)))
    return sides


def runs_of_planes(edges: Sequence[int]) -> Iterator[slice]:
    """Runs that may be summarised apart, for chunks with these edges along the axis."""
    start = 0
    for edge in edges[1:]:
        stop = edge if edge == edges[-1] else edge // LEAF * LEAF
        if stop > start:
            yield slice(start, stop)
            start = stop
