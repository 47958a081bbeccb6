"""The short way for a step that measures, has no window, and meets small groups in memory.

Each group is measured in one piece and mapped at once, while it is in the CPU's cache. The general
way gives the same pixels, but working out its parts takes longer than a small image does.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from . import boxes, workers
from .block import Block, Frame
from .execute import execute, tuned_stencil
from .measuring import PART_PIXELS, Figures, Group, Reduction, announce, group_index
from .memory import address_of
from .operation import Operation
from .stencil_run import Rerun

if TYPE_CHECKING:
    from .task import Task

_MOST_RERUNS = 8


class GroupByGroup:
    """For a task that `suits`. `build` is its own, and `dtype` that in which it reads pixels."""

    def __init__(self, task: "Task", dtype: np.dtype, build: Callable[..., Operation]) -> None:
        assert task.measurement is not None
        self._task, self._dtype, self._build = task, dtype, build
        self._passes: list[Any] = task.measurement.passes
        self._groups = task.measurement.groups(boxes.whole(task.shape))
        self._corner = (0,) * len(task.shape)
        own = np.broadcast_to(0, task.shape)[group_index(self._groups[0], self._corner)]
        *planes, z, y, x, channels = task.layout.view(own).shape
        self._shape, self._box = (math.prod(planes), z, y, x, channels), boxes.whole((z, y, x))
        self._reruns: dict[tuple[int, bool], Rerun] = {}

    @staticmethod
    def suits(task: "Task") -> bool:
        """Whether the groups are small, and each is one run of memory in a contiguous image."""
        measurement, ndim = task.measurement, len(task.shape)
        if measurement is None or any(task.reach) or task.colour_axis is not None:
            return False
        return (
            all(isinstance(each, Reduction) for each in measurement.passes)
            and measurement.axes == tuple(range(ndim - len(measurement.axes), ndim))
            and task.layout.spatial == tuple(range(ndim - len(task.layout.spatial), ndim))
            and math.prod(task.shape[axis] for axis in measurement.axes) <= PART_PIXELS
            and task.dtype.isnative
        )

    def takes(self, image: np.ndarray, result: np.ndarray) -> bool:
        return image.dtype == self._dtype and image.flags.c_contiguous and result.flags.c_contiguous

    def fill(self, image: np.ndarray, result: np.ndarray) -> None:
        found: dict[Group, Figures] = {}
        sources, targets = (each.reshape(-1, *self._shape) for each in (image, result))

        def fill_group(number: int) -> None:
            found[self._groups[number]] = self._mapped(sources[number], targets[number])

        if len(self._groups) == 1:
            fill_group(0)
        else:
            workers.each(fill_group, range(len(self._groups)))
        announce(self._task, found)

    def _mapped(self, data: np.ndarray, out: np.ndarray) -> Figures:
        frame = Frame(data, self._dtype, "nearest", 0, False, (0, 0, 0), self._shape[1:4])
        block = Block(frame, self._box, data, lacks_pixels=False)
        figures: Figures = {}
        for one_pass in self._passes:
            figures = one_pass.figures(one_pass.summarise(block, figures))
        operation = self._build(figures, ())
        stencil = tuned_stencil(operation, frame, out.dtype)
        if stencil is None:
            execute(operation, frame, self._box, out)
            return figures
        key = id(stencil.programs), address_of(out) % 64 == 0  # such stencils share their code
        rerun = self._reruns.get(key)
        if rerun is not None and rerun.is_usable():
            rerun(data, out, stencil)
        else:
            execute(operation, frame, self._box, out)
            if len(self._reruns) < _MOST_RERUNS:
                self._reruns[key] = Rerun(stencil, data, out, "nearest", 0)
        return figures
