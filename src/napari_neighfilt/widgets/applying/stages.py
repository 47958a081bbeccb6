"""Computing a part of a chain's result, from just the parts of earlier steps that it needs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine import boxes
from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...engine.control import current_monitor
from ...engine.measuring import Measured

if TYPE_CHECKING:
    from ...engine.task import Task


class ChainStage:
    """The result of one step, as an array that computes what is sliced from it.

    `source` is the image or the previous stage. The last result of `part` is cached in `held`, so
    that a change to a later step finds its input ready.
    """

    def __init__(self, source: Any, task: "Task") -> None:
        self.source, self.task = source, task
        self.shape, self.dtype, self.ndim = task.shape, task.dtype, len(task.shape)
        self.measured = Measured(task, source)
        self.warnings: set[str] = set()  # about its input's pixels, so far
        self.depth: int = source.depth + 1 if isinstance(source, ChainStage) else 1
        self.held: tuple[Box, np.ndarray] | None = None

    def __getitem__(self, key: Sequence[slice]) -> np.ndarray:
        """Any slice, such as the next step's samples of noise. It does not replace the cache."""
        box = tuple(slice(*part.indices(n)[:2]) for part, n in zip(key, self.shape, strict=True))
        if (pixels := self._from_held(box)) is None:
            with current_monitor().part().watching(), hearing(self.warnings.add):
                pixels = self.task.region(self.source, box, self.measured)
        return pixels[tuple(slice(None, None, part.step) for part in key)]

    def part(self, box: Box, most_held: float = 0) -> np.ndarray:
        """The pixels in `box`. Earlier stages keep their caches, up to `most_held` bytes each."""
        if (pixels := self._from_held(box)) is not None:
            return pixels
        monitor, earlier = current_monitor(), 1 - 1 / self.depth
        before = self.source if isinstance(self.source, ChainStage) else None
        if before is not None:
            runs = self.task.piece(box).runs
            if all(len(each) == 1 for each in runs):  # else it wraps round the image's edge
                with monitor.part(0, earlier).watching():
                    before.part(tuple(each[0] for each in runs), most_held)
        with monitor.part(earlier, 1).watching(), hearing(self.warnings.add):
            pixels = self.task.region(self.source, box, self.measured, warns=True)
        if before is not None and before.held and before.held[1].nbytes > most_held:
            before.held = None
        self.held = box, pixels
        return pixels

    def _from_held(self, box: Box) -> np.ndarray | None:
        if self.held is None:
            return None
        held, pixels = self.held
        if box == held:
            return pixels
        covered = boxes.overlap(box, held) == box
        return pixels[boxes.relative(box, boxes.corner_of(held))] if covered else None


def staged(
    image: Any, tasks: Sequence["Task"], ready: Sequence[ChainStage] = ()
) -> list[ChainStage]:
    """A stage for each task. `ready` are existing stages to reuse for the first tasks."""
    stages = list(ready)
    for task in tasks[len(stages) :]:
        stages.append(ChainStage(stages[-1] if stages else image, task))
    return stages
