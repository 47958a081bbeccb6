"""What each task of a lazy result needs, and what it does with it.

There are four kinds of task besides the source's own chunks:

- a *block* of the result;
- a *rim*, the faces of one cell of the source. Neighbours depend on that, so that the cell need
  neither wait in memory for them nor be decoded again by each;
- for a step that measures groups of pixels which span several blocks, the *summary* of each part
  of its input, and the *figures* that are concluded from those.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from ..arrays import checked_chunk
from ..boxes import Box, Runs, read, shape_of
from ..control import current_monitor, using_threads
from ..measuring import (
    Figures,
    FiguresByGroup,
    Group,
    InputMeasurement,
    Reduction,
    Summaries,
    announce,
)
from .blocks import Grid, Index, choose_blocks, cut, within

if TYPE_CHECKING:
    from ..task import Task

# In Dask's order of tasks, about a third of all shared rims are in memory at once. So a large store
# is worked through in batches of blocks, each with its own rims, which take this much in all.
BATCH_RIM_BYTES = 2**29
MAX_RIM_BYTES = 2**22  # thicker halos are read from the store


class Kind(NamedTuple):
    """A family of tasks. `number` tells the sets of rims apart, or is a place in `Chain.passes`."""

    role: Literal["block", "chunk", "rim", "summary", "figures"]
    number: int = 0


class Pass(NamedTuple):
    """One reading of a step's input, to measure it."""

    step: int
    turn: int  # its place in the measurement's `passes`; all but the first need the one before


Need = tuple[Kind, Index]  # one task, whose result another needs
Patches = list[tuple[Box, np.ndarray]]


class Chain:
    """Runs `tasks` in turn on an array of `dtype` that is cut into `chunks`.

    `store` is the array, if any task can read any box of it. It is None for a Dask array, whose
    chunks come from the graph. With `enlarge`, blocks may be larger than filters need.
    """

    def __init__(
        self, store: Any, chunks: Grid, dtype: np.dtype, tasks: Sequence["Task"], enlarge: bool
    ) -> None:
        self.store, self.chunks, self.dtype = store, chunks, dtype
        self.tasks, self.enlarge = tuple(tasks), enlarge
        self.shape = tuple(edges[-1] for edges in chunks.edges)
        self.reach = [sum(task.reach[axis] for task in tasks) for axis in range(len(self.shape))]
        self.blocks = self._choose_blocks()
        self.cells = chunks if store is None else self.blocks  # the source is read in these
        self.rim = self._choose_rim()
        self._batch = self._choose_batch()
        # Batches that touch must not share rims. They differ in being odd or even along some axis.
        split = [r and n > self._batch for r, n in zip(self.rim, self.cells.counts, strict=True)]
        self._split_axes = [axis for axis, is_split in enumerate(split) if is_split]
        self.passes = list(self._choose_passes())
        self._last_pass = {each.step: number for number, each in enumerate(self.passes)}
        self.grids = dict(self._choose_grids())  # each kind of task has one for each cell

    def takes(self, task: "Task") -> bool:
        """Whether `task` can be this chain's next step.

        Not after one that computes whole cells of a grid: for the new step's halo, each block would
        then compute all the cells around it too.
        """
        return not (any(task.reach) and any(earlier.grid for earlier in self.tasks))

    def then(self, task: "Task") -> "Chain":
        return Chain(self.store, self.chunks, self.dtype, (*self.tasks, task), self.enlarge)

    def _choose_passes(self) -> Iterator[Pass]:
        """A step needs none if every block holds whole groups, and so can measure them itself."""
        for step, task in enumerate(self.tasks):
            measurement = task.measurement
            if measurement and any(self.blocks.counts[axis] > 1 for axis in measurement.axes):
                yield from (Pass(step, turn) for turn in range(len(measurement.passes)))

    def _measurement(self, number: int) -> InputMeasurement:
        """That of a pass. It is not stored, since only its task can be pickled."""
        step, turn = self.passes[number]
        measurement = self.tasks[step].measurement
        assert measurement is not None
        return measurement.passes[turn]

    def _choose_grids(self) -> Iterator[tuple[Kind, Grid]]:
        yield Kind("block"), self.blocks
        rim_sets = [0]
        for number in range(len(self.passes)):
            measurement = self._measurement(number)
            sizes = enumerate(zip(self.shape, self.blocks.sizes, strict=True))
            groups = Grid([[n] if a in measurement.axes else along for a, (n, along) in sizes])
            yield Kind("figures", number), groups
            if isinstance(measurement, Reduction):
                yield Kind("summary", number), self.blocks
                rim_sets.append(number + 1)
            else:
                yield Kind("summary", number), groups
        parities = 2 ** len(self._split_axes) * any(self.rim)
        for each, parity in product(rim_sets, range(parities)):
            yield Kind("rim", each * parities + parity), self.cells

    def _choose_blocks(self) -> Grid:
        least = [1] * len(self.shape)
        for task in self.tasks:
            least = list(map(max, least, task.grid or least))
            if task.colour_axis is not None:
                least[task.colour_axis] = self.shape[task.colour_axis]
        itemsize = max([self.dtype.itemsize, *(task.dtype.itemsize for task in self.tasks)])
        blocks = choose_blocks(self.chunks, itemsize, self.reach, least, self.enlarge)
        if not self.tasks or self.tasks[-1].grid is None:
            return blocks
        return Grid(
            [
                sizes if cell == 1 else cut(sum(sizes), math.ceil(max(sizes) / cell) * cell)
                for sizes, cell in zip(blocks.sizes, self.tasks[-1].grid, strict=True)
            ]
        )

    def _choose_rim(self) -> list[int]:
        """The rims' thickness along each axis; all 0 where they would save nothing."""
        cells = self.cells
        rim = [r if count > 1 else 0 for r, count in zip(self.reach, cells.counts, strict=True)]
        worthwhile = self._rim_bytes(rim) <= math.prod(cells.largest) * self.dtype.itemsize / 2
        if self.store is not None:
            # With rims the source is read twice. Without them it would be read this many times.
            reads = math.prod(
                1 + 2 * math.ceil(r / chunk) * chunk / size
                for r, chunk, size in zip(rim, self.chunks.largest, cells.largest, strict=True)
            )
            worthwhile &= reads > 2 and self._rim_bytes(rim) <= MAX_RIM_BYTES
            worthwhile &= not reads_parts(self.store)
        return rim if worthwhile else [0] * len(rim)

    def _choose_batch(self) -> int:
        """How many blocks long a batch is."""
        if self.store is None or not any(self.rim):
            return max(self.cells.counts)
        blocks = BATCH_RIM_BYTES / self._rim_bytes(self.rim)
        return max(4, int(blocks ** (1 / sum(map(bool, self.rim)))))

    def _rim_bytes(self, rim: Sequence[int]) -> int:
        cell = self.cells.largest
        faces = (2 * r * math.prod(cell) // size for r, size in zip(rim, cell, strict=True))
        return sum(faces) * self.dtype.itemsize

    def needs(self, kind: Kind, index: Index) -> list[Need]:
        """The tasks whose results a task is given."""
        box = self.grids[kind].box(index)
        runs = [[side] for side in box]
        if kind.role == "rim":
            return [(Kind("chunk"), index)] if self.store is None else []
        if kind.role == "block":
            return self._image_needs(len(self.tasks), runs, self._rims(0, index))
        if kind.role == "figures":
            return self._touched(Kind("summary", kind.number), runs)
        (step, turn), measurement = self.passes[kind.number], self._measurement(kind.number)
        # A reduction has rims of its own. Shared ones would all be held until it has finished.
        is_reduction = isinstance(measurement, Reduction)
        rims = self._rims(kind.number + 1, index) if is_reduction else Kind("rim")
        earlier = self._touched(Kind("figures", kind.number - 1), runs) if turn else []
        return earlier + self._image_needs(step, measurement.reads(self.tasks[step], box), rims)

    def _rims(self, rim_set: int, block: Index) -> Kind:
        odd = sum((block[a] // self._batch % 2) << bit for bit, a in enumerate(self._split_axes))
        return Kind("rim", rim_set * 2 ** len(self._split_axes) + odd)

    def pass_of(self, kind: Kind) -> int | None:
        """The number of the pass for which such tasks read the source; None if it is for blocks."""
        if kind.role == "rim":
            rim_set = kind.number // 2 ** len(self._split_axes)
            return rim_set - 1 if rim_set else None
        return kind.number if kind.role == "summary" else None

    def bytes_waiting(self, number: int) -> int:
        """How much of the source a pass goes through before it has any figures."""
        measurement = self._measurement(number)
        if not isinstance(measurement, Reduction):
            return 0
        return math.prod(self.grids[Kind("figures", number)].largest) * self.dtype.itemsize

    def _touched(self, kind: Kind, runs: Runs) -> list[Need]:
        return [(kind, index) for index, _ in self.grids[kind].touched(runs)]

    def _image_needs(self, steps: int, runs: Runs, rims: Kind) -> list[Need]:
        """All that it takes to compute `runs` of the image after that many steps."""
        needs: list[Need] = []
        if self.store is not None and not any(self.rim) and not self.passes:
            return needs
        for step in reversed(range(steps)):
            task = self.tasks[step]
            if step in self._last_pass:
                needs += self._touched(Kind("figures", self._last_pass[step]), runs)
            elif task.measurement:
                whole_axes = task.measurement.whole_axes
                runs = [
                    [slice(0, self.shape[a])] if a in whole_axes else r for a, r in enumerate(runs)
                ]
            runs = _source_runs(task, runs)
        for index, part in self.cells.touched(runs):
            if any(_holds(face, part) for face in self._faces(index)):
                needs.append((rims, index))
            elif self.store is None:
                needs.append((Kind("chunk"), index))
        return needs

    def _faces(self, index: Index) -> Iterator[Box]:
        box = self.cells.box(index)
        for axis, (side, depth) in enumerate(zip(box, self.rim, strict=True)):
            if depth:
                depth = min(depth, side.stop - side.start)
                for start in (side.start, side.stop - depth):
                    yield (*box[:axis], slice(start, start + depth), *box[axis + 1 :])

    def compute(self, kind: Kind, index: Index, needs: list[Need], *values: Any) -> Any:
        """One task. `values` are the results of the tasks that it `needs`."""
        box, given = self.grids[kind].box(index), dict(zip(needs, values, strict=True))
        if kind.role == "rim":
            cell = self._checked(index, values[0]) if values else np.asarray(self.store[box])
            return [(face, cell[within(face, box)].copy()) for face in self._faces(index)]
        if kind.role == "figures":
            figures, step = (
                self._measurement(kind.number).conclusions(values),
                self.passes[kind.number].step,
            )
            if kind.number == self._last_pass[step]:
                announce(self.tasks[step], figures)
            return figures
        if kind.role == "summary":
            return self._summaries(kind.number, box, given)
        return self.region(box, given)

    def needs_of_region(self, box: Box) -> list[Need]:
        return self._image_needs(len(self.tasks), [[side] for side in box], Kind("rim"))

    def region(self, box: Box, given: dict[Need, Any]) -> np.ndarray:
        """Any part of the result. What it needs of rims is read from the store, if not `given`."""
        return self._image(len(self.tasks), given)[box]

    def merge(self, number: int, known: Summaries, more: Summaries) -> None:
        """Add `more` of a pass's summaries to the `known` ones."""
        if isinstance(measurement := self._measurement(number), Reduction):
            measurement.merge_into(known, more)
        else:
            known.update(more)

    def _summaries(self, number: int, box: Box, given: dict[Need, Any]) -> Summaries:
        (step, turn), measurement = self.passes[number], self._measurement(number)
        earlier = _figures_of(number - 1, given) if turn else {}
        return measurement.summaries(self.tasks[step], self._image(step, given), box, earlier)

    def __getitem__(self, box: Box) -> np.ndarray:
        """A chain that needs no other task can be the store of another."""
        return self.region(box, {})

    def _checked(self, index: Index, chunk: Any) -> np.ndarray:
        pixels, shape = checked_chunk(chunk, self.dtype), shape_of(self.cells.box(index))
        if pixels.shape != shape:
            raise ValueError(
                f"image is a Dask array whose chunk {index} should have the shape {shape}, but "
                f"has {pixels.shape}; declare the right chunks where the array is made"
            )
        return pixels

    def _image(self, steps: int, given: dict[Need, Any]) -> Any:
        """The image after that many steps, computed where it is indexed."""
        patches: dict[Index, Patches] = {}
        for (kind, index), value in given.items():
            if kind.role == "rim":
                patches[index] = value
            elif kind.role == "chunk":
                patches[index] = [(self.cells.box(index), self._checked(index, value))]
        image: Any = _Patchwork(self, patches) if patches else self.store
        for step, task in enumerate(self.tasks[:steps]):
            number = self._last_pass.get(step)
            image = _Filtered(task, image, None if number is None else _figures_of(number, given))
        return image


def _figures_of(number: int, given: dict[Need, Any]) -> FiguresByGroup:
    """All figures of one pass that are among a task's inputs."""
    figures: dict[Group, Figures] = {}
    for (kind, _), value in given.items():
        if kind == Kind("figures", number):
            figures.update(value)
    return figures


@dataclass
class _Patchwork:
    """The source, from the patches at hand and otherwise from the store."""

    chain: Chain
    patches: dict[Index, Patches]

    def __getitem__(self, box: Box) -> np.ndarray:
        result = np.empty(shape_of(box), self.chain.dtype)
        for index, part in self.chain.cells.touched([[side] for side in box]):
            for place, pixels in self.patches.get(index, ()):
                if _holds(place, part):
                    result[within(part, box)] = pixels[within(part, place)]
                    break
            else:
                result[within(part, box)] = self.chain.store[part]
        return result


@dataclass
class _Filtered:
    """One step's result."""

    task: "Task"
    source: Any
    figures: FiguresByGroup | None  # None unless other tasks have measured them

    def __getitem__(self, box: Box) -> np.ndarray:
        task = self.task
        # One block speaks for the image: that at its centre.
        warns = all(
            side.start <= n // 2 < side.stop for side, n in zip(box, task.shape, strict=True)
        )
        if task.measurement and self.figures is None:  # read its groups once, to measure and filter
            groups = task.measurement.widened(box)
            return task.region(_Held(groups, np.asarray(self.source[groups])), box, warns=warns)
        piece = task.piece(box)
        return task.compute(read(self.source, piece.runs), piece, self.figures or {}, warns)


@dataclass
class _Held:
    """One box of an image, indexed as the whole image is."""

    box: Box
    pixels: np.ndarray

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.pixels[within(box, self.box)]


def reads_parts(store: Any) -> bool:
    """True if the store can read part of a chunk without decoding all of it."""
    return isinstance(store, np.ndarray) or getattr(store, "reads_parts", False)


def _source_runs(task: "Task", runs: Runs) -> Runs:
    """What `task` reads to compute `runs`. Each axis's answer depends on that axis alone."""
    found: list[dict[tuple[int, int], slice]] = [{} for _ in runs]
    for i in range(max(map(len, runs))):
        piece = task.piece(tuple(along[min(i, len(along) - 1)] for along in runs))
        for known, along in zip(found, piece.runs, strict=True):
            known.update(((run.start, run.stop), run) for run in along)
    return [list(known.values()) for known in found]


def _holds(outer: Box, box: Box) -> bool:
    return all(a.start <= b.start and b.stop <= a.stop for a, b in zip(outer, box, strict=True))


@contextmanager
def one_thread() -> Iterator[None]:
    """Dask already runs a task on every core, and a block's progress is not the whole's."""
    with using_threads(1), current_monitor().part().watching():
        yield
