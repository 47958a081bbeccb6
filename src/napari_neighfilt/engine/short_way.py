"""The short way for a step without a window, on a contiguous image in memory.

Each group is measured in one piece and mapped by a scan, while it is in the CPU's cache. The
general way gives the same pixels, but working out its parts takes longer than a small image does.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.runtime.stencil import COLUMNS
from . import boxes, workers
from .block import Block, Frame
from .execute import execute
from .measuring import Figures, Group, Reduction, announce
from .operation import Operation

if TYPE_CHECKING:
    from .task import Task

_MOST_PIXELS = 2**32 - 1  # of a group, which is counted in 32 bits
Fill = Callable[[np.ndarray, np.ndarray], None]  # (image, result)


def short_way(task: "Task", operation: Operation, build: Callable[..., Operation]) -> Fill | None:
    """For contiguous arrays, if the task has such a way. `operation` and `build` are its own."""
    measurement, ndim = task.measurement, len(task.shape)
    axes = sorted(measurement.whole_axes) if measurement else range(ndim)
    size = math.prod(task.shape[axis] for axis in axes)
    if operation.scan is None or size < COLUMNS or not task.dtype.isnative:
        return None
    if measurement is None:
        return operation.scan
    are_runs = axes == list(range(ndim - len(axes), ndim)) and size <= _MOST_PIXELS
    if are_runs and all(isinstance(each, Reduction) for each in measurement.passes):
        return _GroupByGroup(task, size, build)
    return None


class _GroupByGroup:
    """For groups that are each one run of `size` pixels in memory."""

    def __init__(self, task: "Task", size: int, build: Callable[..., Operation]) -> None:
        assert task.measurement is not None
        self._task, self._build = task, build
        self._passes: list[Any] = task.measurement.passes
        self._groups = task.measurement.groups(boxes.whole(task.shape))
        self._row, self._box = (1, 1, size), boxes.whole((1, 1, size))

    def __call__(self, image: np.ndarray, result: np.ndarray) -> None:
        found: dict[Group, Figures] = {}
        sources, targets = image.reshape(-1, 1, *self._row, 1), result.reshape(-1, self._row[2])

        def fill_group(number: int) -> None:
            found[self._groups[number]] = self._mapped(sources[number], targets[number])

        if len(self._groups) == 1:
            fill_group(0)
        else:
            workers.each(fill_group, range(len(self._groups)))
        announce(self._task, found)

    def _mapped(self, data: np.ndarray, out: np.ndarray) -> Figures:
        frame = Frame(data, data.dtype, "nearest", 0, False, (0, 0, 0), self._row)
        block = Block(frame, self._box, data, lacks_pixels=False)
        figures: Figures = {}
        for one_pass in self._passes:
            figures = one_pass.figures(one_pass.summarise(block, figures))
        operation = self._build(figures, ())
        if operation.scan is None:  # these figures call for a type that is not compiled
            execute(operation, frame, self._box, out.reshape(data.shape))
        else:
            operation.scan(data, out)
        return figures
