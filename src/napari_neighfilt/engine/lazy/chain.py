"""What each task of a lazy result needs, and what it does with it.

There are three kinds of task besides the source's own chunks:

- a *block* of the result;
- a *rim*, the faces of one cell of the source. Neighbours depend on that, so that the cell need
  neither wait in memory for them nor be decoded again by each;
- the *noise* of the planes that a row of blocks shares, for defaults that come from it.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import checked_chunk
from ..boxes import Box, read, shape_of
from ..control import current_monitor, using_threads
from .blocks import Grid, Index, Runs, choose_blocks, cut, within

if TYPE_CHECKING:
    from ..task import Task

# Dask's order keeps about a third of the rims that it could share. So a large store is worked
# through in groups of blocks, each with rims of its own that take this much in all.
GROUP_RIM_BYTES = 2**29
MAX_RIM_BYTES = 2**22  # thicker halos are read from the store

Need = tuple[
    str | int, Index
]  # "chunk", one of `Chain.rim_kinds`, or the step whose noise it is; and which cell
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
        self._group = self._choose_group()
        # Groups that touch differ in whether they are odd or even along some axis.
        split = [r and n > self._group for r, n in zip(self.rim, self.cells.counts, strict=True)]
        self._split_axes = [axis for axis, is_split in enumerate(split) if is_split]
        self.rim_kinds = [f"rim{n}" for n in range(2 ** len(self._split_axes)) if any(self.rim)]
        # A block that holds whole planes estimates their noise itself.
        self.noise_cells = {
            step: Grid(
                [
                    [length] if axis in task.layout.spatial else self.blocks.sizes[axis]
                    for axis, length in enumerate(self.shape)
                ]
            )
            for step, task in enumerate(tasks)
            if task.needs_noise
            and any(self.blocks.counts[axis] > 1 for axis in task.layout.spatial)
        }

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
        """The rims' thickness along each axis; all 0 where they would not pay."""
        cells = self.cells
        rim = [r if count > 1 else 0 for r, count in zip(self.reach, cells.counts, strict=True)]
        pays = self._rim_bytes(rim) <= math.prod(cells.largest) * self.dtype.itemsize / 2
        if self.store is not None:
            # Rims read the source twice. This is how often plain reads of each halo would.
            reads = math.prod(
                1 + 2 * math.ceil(r / chunk) * chunk / size
                for r, chunk, size in zip(rim, self.chunks.largest, cells.largest, strict=True)
            )
            pays &= reads > 2 and self._rim_bytes(rim) <= MAX_RIM_BYTES
            pays &= not reads_parts(self.store)
        return rim if pays else [0] * len(rim)

    def _choose_group(self) -> int:
        """How many blocks long a group is."""
        if self.store is None or not any(self.rim):
            return max(self.cells.counts)
        blocks = GROUP_RIM_BYTES / self._rim_bytes(self.rim)
        return max(4, int(blocks ** (1 / sum(map(bool, self.rim)))))

    def _rim_bytes(self, rim: Sequence[int]) -> int:
        cell = self.cells.largest
        faces = (2 * r * math.prod(cell) // size for r, size in zip(rim, cell, strict=True))
        return sum(faces) * self.dtype.itemsize

    def block_needs(self, index: Index) -> list[Need]:
        odd = sum((index[a] // self._group % 2) << bit for bit, a in enumerate(self._split_axes))
        return self._needs(len(self.tasks), [[side] for side in self.blocks.box(index)], odd)

    def noise_needs(self, step: int, index: Index) -> list[Need]:
        return self._needs(step, self._noise_runs(step, self.noise_cells[step].box(index)))

    def _needs(self, steps: int, runs: Runs, group: int = 0) -> list[Need]:
        """All that it takes to compute `runs` of the image after that many steps."""
        needs: list[Need] = []
        if self.store is not None and not any(self.rim) and not self.noise_cells:
            return needs
        for step in reversed(range(steps)):
            task = self.tasks[step]
            if step in self.noise_cells:
                needs += [(step, index) for index, _ in self.noise_cells[step].touched(runs)]
            elif task.needs_noise:
                runs = _spanning(task, runs)
            runs = _source_runs(task, runs)
        for index, part in self.cells.touched(runs):
            if any(_holds(face, part) for face in self._faces(index)):
                needs.append((self.rim_kinds[group], index))
            elif self.store is None:
                needs.append(("chunk", index))
        return needs

    def _noise_runs(self, step: int, box: Box) -> Runs:
        task = self.tasks[step]
        return _on_window(task, task.noise_runs, [[side] for side in box])

    def _faces(self, index: Index) -> Iterator[Box]:
        box = self.cells.box(index)
        for axis, (side, depth) in enumerate(zip(box, self.rim, strict=True)):
            if depth:
                depth = min(depth, side.stop - side.start)
                for start in (side.start, side.stop - depth):
                    yield (*box[:axis], slice(start, start + depth), *box[axis + 1 :])

    # The tasks. `values` are the results of the tasks that `needs` names.

    def compute_rim(self, index: Index, chunk: Any = None) -> Patches:
        box = self.cells.box(index)
        cell = np.asarray(self.store[box]) if chunk is None else self._checked(index, chunk)
        return [(face, cell[within(face, box)].copy()) for face in self._faces(index)]

    def compute_noise(self, step: int, index: Index, needs: list[Need], *values: Any) -> np.ndarray:
        box = self.noise_cells[step].box(index)
        with _one_thread():
            return self.tasks[step].noise_of(self._image(step, needs, values), box)

    def compute_block(self, index: Index, needs: list[Need], *values: Any) -> np.ndarray:
        with _one_thread():
            return self._image(len(self.tasks), needs, values)[self.blocks.box(index)]

    def __getitem__(self, box: Box) -> np.ndarray:
        """A chain that needs no other task can be the store of another."""
        with _one_thread():
            return self._image(len(self.tasks), [], [])[box]

    def _checked(self, index: Index, chunk: Any) -> np.ndarray:
        pixels, shape = checked_chunk(chunk, self.dtype), shape_of(self.cells.box(index))
        if pixels.shape != shape:
            raise ValueError(
                f"image is a Dask array whose chunk {index} should have the shape {shape}, but "
                f"has {pixels.shape}; declare the right chunks where the array is made"
            )
        return pixels

    def _image(self, steps: int, needs: list[Need], values: Sequence[Any]) -> Any:
        """The image after that many steps, computed where it is indexed."""
        patches: dict[Index, Patches] = {}
        noise: dict[int, dict[Index, np.ndarray]] = {}
        for (kind, index), value in zip(needs, values, strict=True):
            if isinstance(kind, int):
                noise.setdefault(kind, {})[index] = value
            elif kind in self.rim_kinds:
                patches[index] = value
            else:
                patches[index] = [(self.cells.box(index), self._checked(index, value))]
        image: Any = _Patchwork(self, patches) if patches else self.store
        for step, task in enumerate(self.tasks[:steps]):
            image = _Filtered(task, image, self.noise_cells.get(step), noise.get(step, {}))
        return image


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
    noise_cells: Grid | None
    noise: dict[Index, np.ndarray]

    def __getitem__(self, box: Box) -> np.ndarray:
        task, piece = self.task, self.task.piece(box)
        if not task.needs_noise:
            return task.compute(read(self.source, piece.runs), piece)
        if self.noise_cells is None:  # read whole planes once, for the sample and the piece
            outer = tuple(along[0] for along in _spanning(task, [[side] for side in box]))
            planes = np.asarray(self.source[outer])
            everything = [[side] for side in within(outer, outer)]
            noise = task.noise_of(planes, within(outer, outer))
            data = read(planes, _on_window(task, piece.runs, everything))
            return task.compute(data, piece, noise)

        shared = (*task.layout.spatial, task.colour_axis)
        wanted = tuple(slice(0, 1) if axis in shared else side for axis, side in enumerate(box))
        noise = np.empty(shape_of(wanted))
        for index, part in self.noise_cells.touched([[side] for side in wanted]):
            cell = self.noise_cells.box(index)
            noise[within(part, wanted)] = self.noise[index][within(part, cell)]
        return task.compute(read(self.source, piece.runs), piece, noise)


def reads_parts(store: Any) -> bool:
    """Whether a part of a chunk costs no more than its share."""
    return isinstance(store, np.ndarray) or getattr(store, "reads_parts", False)


def _on_window(task: "Task", runs: Runs, otherwise: Runs) -> Runs:
    return [
        runs[axis] if axis in task.layout.spatial else along for axis, along in enumerate(otherwise)
    ]


def _spanning(task: "Task", runs: Runs) -> Runs:
    """`runs`, widened to the whole of the task's window and colour axes."""
    shared = (*task.layout.spatial, task.colour_axis)
    return [[slice(0, n)] if axis in shared else runs[axis] for axis, n in enumerate(task.shape)]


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
def _one_thread() -> Iterator[None]:
    """Dask already runs a task on every core, and a block's progress is not the whole's."""
    with using_threads(1), current_monitor().part().watching():
        yield
