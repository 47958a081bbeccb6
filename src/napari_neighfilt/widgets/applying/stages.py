"""Computing a part of a chain's result, from just the parts of earlier steps that it needs."""

import math
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine import boxes
from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...engine.control import current_monitor, get_threads, using_threads
from .findings import Remembered

if TYPE_CHECKING:
    from ...engine.task import Task

_SLAB_BYTES = 2**28  # that may be computed at once, so that overlapping windows are not done twice


class ChainStage:
    """The image on its way through a chain, as an array that works out what is sliced from it.

    This class is the image before the first step. The last result of `part` is cached in `held`,
    so that a change to a later step finds its input ready.
    """

    def __init__(self, image: Any) -> None:
        self._image = image
        self.shape, self.dtype = tuple(image.shape), np.dtype(image.dtype)
        self.axes = tuple(range(len(self.shape)))  # those of the image that it still has
        self.depth = 0  # the number of steps
        self.reach = (0,) * len(self.shape)  # of all their windows together
        self.in_memory = type(image) is np.ndarray
        # The sides of the parts that are best sliced from it. A projection asks for them.
        self.chunksize = _chunk_of(image)
        self.measured: Remembered | None = None  # the figures of its step, if that measures
        self.held: tuple[Box, np.ndarray] | None = None

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def array(self) -> Any:
        """What to read large or scattered parts from."""
        return self._image

    @property
    def warnings(self) -> list[str]:
        """What its step has said of its input's pixels, so far."""
        return []

    def __getitem__(self, key: Sequence[slice]) -> np.ndarray:
        """Any slice, such as the next step's samples of noise. It does not replace the cache."""
        box = tuple(slice(*part.indices(n)[:2]) for part, n in zip(key, self.shape, strict=True))
        if (pixels := self.cached(box)) is None:
            pixels = self._in_passing(box)
        return pixels[tuple(slice(None, None, part.step) for part in key)]

    def part(self, box: Box, most_held: float = 0) -> np.ndarray:
        """The pixels in `box`. Earlier stages keep their caches, up to `most_held` bytes each."""
        if (pixels := self.cached(box)) is None:
            pixels = self._work_out(box, most_held)
            self.held = box, pixels
        return pixels

    def cached(self, box: Box) -> np.ndarray | None:
        """The pixels in `box`, if they are at hand."""
        if (held := self.held) is None:
            return None
        if box == held[0]:
            return held[1]
        covered = boxes.overlap(box, held[0]) == box
        return held[1][boxes.relative(box, boxes.corner_of(held[0]))] if covered else None

    def own_box(self, box: Box) -> Box:
        """The part of this stage that lies at `box` of the image."""
        return tuple(box[axis] for axis in self.axes)

    def spread(self, pixels: np.ndarray, box: Box) -> np.ndarray:
        """The pixels of `own_box(box)` in the shape of `box`: a projection fills all its planes."""
        if len(box) == self.ndim:
            return pixels
        shape = boxes.shape_of(box)
        flat = pixels.reshape([n if axis in self.axes else 1 for axis, n in enumerate(shape)])
        return flat if flat.shape == shape else np.broadcast_to(flat, shape)

    def _in_passing(self, box: Box) -> np.ndarray:
        return boxes.read(self._image, [[side] for side in box])

    def _work_out(self, box: Box, most_held: float) -> np.ndarray:
        return self._in_passing(box)


def _chunk_of(image: Any) -> tuple[int, ...]:
    chunk = getattr(image, "chunksize", None) or getattr(image, "chunks", None) or ()
    is_plain = len(chunk) == len(image.shape) and all(isinstance(side, int) for side in chunk)
    return tuple(chunk) if is_plain else (1,) * len(image.shape)


class StepStage(ChainStage):
    """The result of one step on the stage `before`."""

    def __init__(self, before: ChainStage, task: "Task", measured: Remembered | None) -> None:
        self.before, self.task, self.measured = before, task, measured
        kept = [axis for axis in range(before.ndim) if axis != task.dropped_axis]
        self.shape, self.dtype = tuple(before.shape[axis] for axis in kept), task.dtype
        self.axes = tuple(before.axes[axis] for axis in kept)
        self.depth, self.in_memory, self.held = before.depth + 1, before.in_memory, None
        self.reach = tuple(before.reach[axis] + task.reach[axis] for axis in kept)
        self.chunksize = tuple(
            max(before.chunksize[axis], min(8 * reach, max(4 * reach, 256)))
            for axis, reach in zip(kept, self.reach, strict=True)
        )
        self._heard: set[str] = set()

    @property
    def array(self) -> Any:
        return self

    @property
    def warnings(self) -> list[str]:
        return sorted(self._heard.union(self.measured.warnings if self.measured else ()))

    def _in_passing(self, box: Box) -> np.ndarray:
        with current_monitor().part().watching(), hearing(self._heard.add):
            return self.task.region(self.before.array, box, self.measured)

    def _work_out(self, box: Box, most_held: float) -> np.ndarray:
        monitor, before = current_monitor(), self.before
        needed = self._input_to_hold(box, most_held)
        is_projected = before.axes != tuple(range(before.ndim))  # and so quick to filter
        earlier = 0 if needed is None else 0.95 if is_projected else 1 - 1 / self.depth
        if needed is not None:
            with monitor.part(0, earlier).watching():
                before.part(needed, most_held)
        with monitor.part(earlier, 1).watching(), hearing(self._heard.add):
            source = before.array if needed is None else before
            pixels = self.task.region(source, box, self.measured, warns=True)
        if before.held and before.held[1].nbytes > most_held:
            before.held = None
        return pixels

    def _input_to_hold(self, box: Box, most_held: float) -> Box | None:
        """What to take of the stage before in one piece. None if the task is to read it itself."""
        before, axis = self.before, self.task.dropped_axis
        if not before.depth and (self.in_memory or not most_held):
            return None
        if axis is not None:  # a projection streams all that would not be kept anyway
            column = (*box[:axis], slice(0, before.shape[axis]), *box[axis:])
            room = max(most_held, _SLAB_BYTES * self.in_memory)
            fits = math.prod(boxes.shape_of(column)) * before.dtype.itemsize <= room
            return column if fits and before.depth else None
        runs = self.task.piece(box).runs
        wraps = any(len(each) > 1 for each in runs)  # round the image's edge
        return None if wraps else tuple(each[0] for each in runs)


class InSlabs:
    """A stage for a measurement that goes through it plane by plane.

    After a 3D step, each plane alone would cost as much as all those that its window spans.
    """

    def __init__(self, stage: ChainStage) -> None:
        self._stage, self._lock, self._threads = stage, threading.Lock(), get_threads()
        self.shape, self.dtype, self.ndim = stage.shape, stage.dtype, stage.ndim

    def __getitem__(self, box: Box) -> np.ndarray:
        stage, slab = self._stage, list(box)
        room = _SLAB_BYTES // (math.prod(boxes.shape_of(box)) * self.dtype.itemsize or 1)
        for axis, (side, reach) in enumerate(zip(box, stage.reach, strict=True)):
            length = side.stop - side.start
            times = max(min(8 * reach // max(length, 1), room), 1)
            # One part back too, since threads do not keep strictly to the order.
            start = max(side.start - length * (times > 2), 0)
            slab[axis] = slice(start, min(start + length * times, self.shape[axis]))
            room //= times
        with self._lock:  # the others wait for the slab, so it may use their cores
            if stage.cached(box) is None:
                with using_threads(self._threads), current_monitor().part().watching():
                    stage.part(tuple(slab))
            return stage[box]
