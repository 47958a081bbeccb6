"""A request's work on one level of its source."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine import boxes, workers
from ...engine.boxes import Box
from ...engine.control import current_monitor
from ...engine.measuring import Reduction
from .findings import Notes, OfFinestLevel, Remembered
from .stages import ChainStage, InSlabs, StepStage

if TYPE_CHECKING:
    from ...engine.task import Task


@dataclass(frozen=True, eq=False)
class Placement:
    """Where an array's pixels lie in the source: pixel i at ``start + i * step``."""

    start: np.ndarray
    step: np.ndarray

    def grid(self, box: Box) -> list[np.ndarray]:
        """The positions of the pixels in `box`, per axis."""
        return [
            start + step * np.arange(part.start, part.stop)
            for start, step, part in zip(self.start, self.step, box, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Level:
    """The tasks for one array. Its boxes have all that array's axes, even after a projection."""

    data: Any
    tasks: tuple["Task", ...]
    notes: Mapping[int, tuple[Notes, str]]  # for each task that measures: its input's, and its call
    placement: Placement
    outside: Any  # the result outside a region: the data, or 0 for a mask
    finest: "Level | None"  # the full resolution, if this is a coarser level

    @property
    def dtype(self) -> np.dtype:
        """The result's type."""
        return np.dtype(self.tasks[-1].dtype if self.tasks else self.data.dtype)

    @property
    def shape(self) -> tuple[int, ...]:
        """The result's shape, in which a projected axis has the length 1."""
        kept = self.stages()[-1].axes
        return tuple(n if axis in kept else 1 for axis, n in enumerate(self.data.shape))

    @property
    def measures(self) -> bool:
        return bool(self.notes)

    @property
    def first_projection(self) -> int:
        """The index of the first task that projects; 0 if none does."""
        return next((n for n, task in enumerate(self.tasks) if task.dropped_axis is not None), 0)

    def with_colours(self, box: Box) -> Box:
        """`box`, which may leave out the axis of colours, with all of that."""
        return box + boxes.whole(self.data.shape[len(box) :])

    def stages(self, ready: Sequence[ChainStage] = ()) -> list[ChainStage]:
        """The image before the first task and after each. `ready` are the first ones, to reuse."""
        stages = list(ready) or [ChainStage(self.data)]
        for index in range(len(stages) - 1, len(self.tasks)):
            before = stages[-1]
            stages.append(StepStage(before, self.tasks[index], self.measured(index, before)))
        return stages

    def measured(self, index: int, before: ChainStage) -> Remembered | None:
        """The figures of a task whose input is `before`; None if it measures nothing."""
        if index not in self.notes:
            return None
        task, finest = self.tasks[index], self.finest
        if finest is not None and not any(finest.tasks[index].reach):
            # Its figures are grey levels, and a mask or a range must not change with the zoom.
            full = finest.stages()[index]
            if (fine := finest.measured(index, full)) is not None:
                return OfFinestLevel(task, fine, full.shape)
        is_deep = any(before.reach[axis] for axis in task.layout.stack_axes[:-2])
        in_slabs = is_deep and isinstance(task.measurement, Reduction)
        return Remembered(task, InSlabs(before) if in_slabs else before.array, *self.notes[index])

    def filtered(
        self, box: Box, ready: Sequence[ChainStage] = (), most_held: float = 0
    ) -> np.ndarray:
        """The result in `box`.

        A caller that caches intermediate results passes their stages, and in `most_held` the bytes
        that each may keep.
        """
        box = self.with_colours(box)
        if not self.tasks:
            return np.array(self.data[box])
        stages = self.stages(ready)
        last = stages[-1]
        pixels = last.part(last.own_box(box), most_held)
        if (hear := current_monitor().hear) is not None:  # nobody is, while napari scrolls a layer
            for text in (text for stage in stages for text in stage.warnings):
                hear(text)
        return last.spread(pixels, box)

    def measure_stacks(self, count: int | None = None) -> None:
        """Take the figures that come from whole stacks, for all tasks or the first `count`."""
        of_stacks = [
            partial(stage.measured.figures, boxes.whole(stage.shape))
            for task, stage in zip(self.tasks[:count], self.stages()[1:], strict=False)
            if stage.measured and _measures_stack(task)
        ]
        workers.in_turn(lambda measure: measure(), of_stacks)

    def lazily(self) -> Any:
        """The whole result as a Dask array of `shape`."""
        from ...engine.lazy import filter_lazily

        result, kept = self.data, self.stages()[-1].axes
        for task in self.tasks:
            result = filter_lazily(task, result)
        index = tuple(slice(None) if axis in kept else None for axis in range(len(self.data.shape)))
        return as_dask(result)[index]


def _measures_stack(task: "Task") -> bool:
    """Whether one set of figures serves all the planes, or all the levels, of a channel."""
    stack = {*task.layout.stack_axes}
    is_shared = stack > {*task.layout.spatial} or not any(task.reach)
    return is_shared and task.measurement is not None and stack <= {*task.measurement.axes}


def as_dask(array: Any) -> Any:
    """`array` as a Dask array, unread and uncopied."""
    from ...engine.lazy import lazy_view  # Dask's arrays take long to import

    return array if hasattr(array, "dask") else lazy_view(array)
