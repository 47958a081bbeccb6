"""Filtering the visible part, and keeping what a later change can use again."""

import math
from collections.abc import Hashable
from functools import cached_property

import numpy as np

from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...engine.control import current_monitor
from ...history import fingerprints
from ..applying.level import Level
from ..applying.request import Call, Request
from ..applying.results import part_of
from ..applying.stages import ChainStage
from ..layers.geometry import Geometry
from .visible_part import WHOLE_PIXELS, VisiblePart

_MOST_HELD = 2**29  # bytes, in the intermediate results of one source


class Intermediates:
    """Caches each step's result for one source, so that a change recomputes only later steps.

    Only the preview's worker changes it, of which there is one at a time.
    """

    def __init__(self) -> None:
        self._chain: tuple[list[Call], list[ChainStage]] = [], []  # the source's stage comes first
        self._input: tuple[int, Hashable] | None = None  # an array's id, and which part of it
        self._seen: tuple[Hashable, str | None] = None, None  # a visible part and its fingerprint

    def notice_edit(self, place: Hashable, fingerprint: str | None) -> bool:
        """Start afresh if the pixels at `place` differ from the last time. Returns whether so."""
        edited = place == self._seen[0] and fingerprint != self._seen[1]
        self._seen = place, fingerprint
        if edited:
            self._chain = [], []
        return edited

    def stages(self, request: Request, index: int, level: Level) -> list[ChainStage]:
        """The stages of `level`, which is the request's level of that `index`."""
        given = id(request.source.arrays[index]), tuple(request.plane.items())
        if given != self._input:
            self._input, self._chain = given, ([], [])
        calls, same = request.calls, self._shared_with(request.calls)
        if same < len(calls) or not self._chain[1]:  # else keep later stages, to be needed again
            self._chain = calls, level.stages(self._chain[1][: same + 1])
        stages = self._chain[1][: len(calls) + 1]
        for number in level.notes:  # a stage may have outlasted the notes that it was made with
            stages[number + 1].measured = level.measured(number, stages[number])
        return stages

    def held_after(self, calls: list[Call]) -> np.ndarray | None:
        """The last part that was computed of the result of `calls`, if it is still there."""
        held = (stage := self._stage_after(calls)) and stage.held
        return held[1] if held else None

    def holds(self, calls: list[Call], level: Level, box: Box) -> bool:
        """Whether the result of `calls` on this level is at hand in `box`."""
        stage, first = self._stage_after(calls), self._stage_after([])
        return bool(stage and first and first.array is level.data and stage.cached(box) is not None)

    def _stage_after(self, calls: list[Call]) -> ChainStage | None:
        stages = self._chain[1]
        return stages[len(calls)] if self._shared_with(calls) == len(calls) < len(stages) else None

    def _shared_with(self, calls: list[Call]) -> int:
        """How many of the first calls are those of the stages."""
        same = 0
        for new, old in zip(calls, self._chain[0], strict=False):
            if not new.has_same_effect(old):
                break
            same += 1
        return same


class PartWork:
    """A request's work on the visible part. The pixels are kept for every way of showing them."""

    def __init__(
        self, request: Request, visible: VisiblePart, intermediates: Intermediates
    ) -> None:
        self.request, self.visible, self._intermediates = request, visible, intermediates
        self.warnings: list[str] = []  # about the pixels
        self.before: np.ndarray | None = None  # once it has been read; it may be the source's own
        self.after: np.ndarray | None = None  # once it has been filtered
        # By index, what was given to the calls that show it: as a histogram, or under their mask.
        self.inputs: dict[int, np.ndarray] = {}
        self._projected: set[int] = set()  # the calls that have done so for this work
        self._fingerprint: str | None = None  # of `before`, if the source is in memory

    @cached_property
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

    def stacks_to_read(self) -> dict[Hashable, int]:
        """The index of each call that has yet to measure or project, in order.

        Its key is the same in any work for which it has the same to do.
        """
        calls = self.request.calls
        found: dict[Hashable, int] = {}
        if self.after is not None or not any(each.reads_stack for each in calls):
            return {}
        box, stages = self.level.with_colours(self.box), self.level.stages()
        for index, (call, stage) in enumerate(zip(calls, stages[1:], strict=True)):
            if stage.measured and (key := stage.measured.pending(stage.own_box(box))) is not None:
                found[key] = index
            elif call.declaration.projects and index not in self._projected:
                needed, chain = _with_halo(stage, stages[-1], box), calls[: index + 1]
                if not self._intermediates.holds(chain, self.level, needed):
                    steps = (each.fingerprint for each in chain)
                    found[self._intermediates, self.visible.level, str(needed), *steps] = index
        return found

    # The rest is for a worker: `read` for any, and the others for the preview's alone.

    def read(self) -> np.ndarray:
        """The part before the filter."""
        if self.before is None:
            data = self.level.data
            before = np.asarray(data[self.box])
            self._fingerprint = _quick_fingerprint(before) if _is_in_memory(data) else None
            self.before = before
        return self.before

    def take_input(self, index: int) -> None:
        """Put the part as call `index` gets it in `inputs`, if that call shows it."""
        if index in self.inputs or not self.request.calls[index].shows_input:
            return
        stage, box = self._stages()[index], self.level.with_colours(self.box)
        with current_monitor().part().watching():
            self.inputs[index] = stage.spread(stage.part(stage.own_box(box), self._most_held), box)

    def read_stack(self, index: int) -> None:
        """Take the figures that call `index` needs for the part, or its projection."""
        stages, box = self._stages(), self.level.with_colours(self.box)
        stage = stages[index + 1]
        if stage.measured is not None:
            stage.measured.figures(stage.own_box(box))
        else:
            stage.part(_with_halo(stage, stages[-1], box), self._most_held)
            self._projected.add(index)

    def filtered(self) -> np.ndarray:
        """The part after the filter."""
        if self.after is None:
            stages, region = self._stages(), self.request.region
            with hearing(self.warnings.append):
                after = part_of(self.level, region, self.box, stages, self._most_held)
            for index in range(len(self.request.calls)):
                self.take_input(index)
            if self.before is None:
                self.before = stages[0].cached(self.level.with_colours(self.box))
            self.after = np.ascontiguousarray(after) if 0 in after.strides else after
        return self.after

    @property
    def _most_held(self) -> float:
        return _MOST_HELD / max(len(self.request.calls), 1)

    def _stages(self) -> list[ChainStage]:
        if _is_in_memory(self.level.data):
            self.read()
            place = self.visible.level, tuple(self.visible.plane.items()), str(self.box)
            if self._intermediates.notice_edit(place, self._fingerprint):
                self.request.findings.forget()
                del self.level
        return self._intermediates.stages(self.request, self.visible.level, self.level)


def _with_halo(stage: ChainStage, last: ChainStage, box: Box) -> Box:
    """What the steps up to `last` need of `stage` for `box` of the image."""
    in_all = dict(zip(last.axes, last.reach, strict=True))
    halo = [in_all.get(axis, own) - own for axis, own in zip(stage.axes, stage.reach, strict=True)]
    sides = zip(stage.own_box(box), halo, stage.shape, strict=True)
    return tuple(slice(max(s.start - more, 0), min(s.stop + more, n)) for s, more, n in sides)


def _is_in_memory(data: object) -> bool:
    return type(data) is np.ndarray


def _quick_fingerprint(pixels: np.ndarray) -> str:
    """A fingerprint that takes about a millisecond: large parts are sampled by rows."""
    rows = pixels.swapaxes(0, int(np.argmax([n > 1 for n in pixels.shape])))
    return fingerprints.of_pixels(rows[:: math.ceil(pixels.size / WHOLE_PIXELS)])
