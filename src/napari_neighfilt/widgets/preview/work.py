"""Filtering the visible part, and keeping what a later change can use again."""

import math

import numpy as np

from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...history import fingerprints
from ..applying.request import Call, Level, Request
from ..applying.results import part_of
from ..applying.stages import ChainStage, staged
from ..layers.geometry import Geometry
from .visible_part import WHOLE_PIXELS, VisiblePart

_MOST_HELD = 2**29  # bytes, in the intermediate results of one source


class Intermediates:
    """Caches each step's result for one source, so that a change recomputes only later steps.

    Only the preview's worker uses it, of which there is one at a time.
    """

    def __init__(self) -> None:
        self._calls: list[Call] = []
        self._stages: list[ChainStage] = []
        self._input_key: object = None

    def filtered(self, calls: list[Call], level: Level, box: Box, pixels: object) -> np.ndarray:
        """The result of `calls` in `box`. `pixels` is a key that changes with their input."""
        same = 0
        for new, old in zip(calls, self._calls if pixels == self._input_key else (), strict=False):
            if not new.has_same_effect(old):
                break
            same += 1
        if same < len(calls):  # else keep the later stages, which may be needed again
            self._stages = staged(level.data, level.tasks, self._stages[:same])
            self._calls, self._input_key = calls, pixels
        most_held = _MOST_HELD / max(len(calls), 1)
        return level.filtered(box, self._stages[: len(calls)], most_held)


class PartWork:
    """A request's work on the visible part. The pixels are kept for every way of showing them."""

    def __init__(
        self, request: Request, visible: VisiblePart, intermediates: Intermediates
    ) -> None:
        self.request, self.visible, self._intermediates = request, visible, intermediates
        self.warnings: list[str] = []  # about the pixels
        self.before: np.ndarray | None = None  # once it has been read; it may be the source's own
        self.after: np.ndarray | None = None  # once it has been filtered
        self._fingerprint: str | None = None  # of `before`, if the source is in memory

    @property
    def level(self) -> Level:
        return self.request.level(self.visible.level)

    @property
    def box(self) -> Box:
        return self.visible.box(self.request)

    def geometry(self) -> Geometry:
        """Where the part's pixels lie."""
        placement = self.level.placement
        start = placement.start + placement.step * [side.start for side in self.box]
        step = placement.step.copy()
        for axis, index in self.visible.plane.items():
            start[axis], step[axis] = index, 1
        return self.request.source.geometry.part(start, step)

    def is_outdated(self) -> bool:
        """Whether the part's pixels, if they are in memory, have been edited since."""
        if self.before is None or self._fingerprint is None:
            return False
        return _quick_fingerprint(self.before) != self._fingerprint

    def read(self) -> np.ndarray:
        """The part before the filter. Call it on a worker."""
        if self.before is None:
            data = self.level.data
            before = np.asarray(data[self.box])
            self._fingerprint = _quick_fingerprint(before) if _is_in_memory(data) else None
            self.before = before
        return self.before

    def filtered(self) -> np.ndarray:
        """The part after the filter. Call it on the preview's worker alone."""
        if self.after is None:
            request, level = self.request, self.level
            if _is_in_memory(level.data):
                self.read()
            with hearing(self.warnings.append):
                if request.region is not None or request.plane:
                    self.after = part_of(level, request.region, self.box)
                else:
                    key = self.visible.level, self._fingerprint
                    self.after = self._intermediates.filtered(request.calls, level, self.box, key)
        return self.after


def _is_in_memory(data: object) -> bool:
    return type(data) is np.ndarray


def _quick_fingerprint(pixels: np.ndarray) -> str:
    """A fingerprint that takes about a millisecond: large parts are sampled by rows."""
    rows = pixels.swapaxes(0, int(np.argmax([n > 1 for n in pixels.shape])))
    return fingerprints.of_pixels(rows[:: math.ceil(pixels.size / WHOLE_PIXELS)])
