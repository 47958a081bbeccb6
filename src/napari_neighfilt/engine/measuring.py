"""Measure, then filter: for arguments that come from more of the image than a window.

A filter may declare an `InputMeasurement`. The engine takes it for each *group* of pixels, such as
a plane or a channel's whole stack, and then filters that group with the *figures* as arguments.
A measurement is either a `FixedSample` or a `Reduction` of all pixels, part by part, so it never
needs a whole group in memory.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from . import boxes, workers
from .block import Block
from .boxes import Box, Runs
from .control import current_monitor
from .layout import Layout

if TYPE_CHECKING:
    from .task import Task

Figures = Mapping[str, Any]  # values for some of the filter's parameters, by name
Group = tuple[int | None, ...]  # its index along each axis of the image; None where it spans that
FiguresByGroup = Mapping[Group, Figures]
Summaries = dict[Group, Any]  # what is known of each group from some of its pixels
Listener = Callable[["Task", FiguresByGroup], object]  # may be called on any thread

PART_PIXELS = 1 << 22  # about so many are reduced at once
_GROUPS_AT_ONCE = 256  # a histogram of 16 bits takes half a megabyte
_COLOURS = slice(0, 3)  # without alpha


@contextmanager
def learning(listener: Listener | None) -> Iterator[None]:
    """Give `listener` the figures that the filters called in this block measure.

    Those of a lazy result come when it is computed, if that happens in this process.
    """
    monitor = current_monitor().part(0, 1)
    monitor.learn = listener
    with monitor.watching():
        yield


def announce(task: "Task", figures: FiguresByGroup) -> None:
    """Pass on figures that have just been measured."""
    if listener := task.listener or current_monitor().learn:
        listener(task, figures)


def groups_in(box: Box, spanned: Iterable[int]) -> list[Group]:
    """The groups that `box` touches, where each group takes the whole of the `spanned` axes."""
    spanned = set(spanned)
    along = ([None] if a in spanned else range(side.start, side.stop) for a, side in enumerate(box))
    return list(product(*along))


def group_index(group: Group, corner: Sequence[int]) -> Box:
    """Where a group lies in an array whose first pixel is at `corner` in the image."""
    return tuple(
        slice(None) if i is None else slice(i - start, i - start + 1)
        for i, start in zip(group, corner, strict=True)
    )


@dataclass(frozen=True, kw_only=True)
class InputMeasurement:
    """What `FixedSample` and `Reduction` have in common."""

    layout: Layout
    # The axes that one group spans: `layout.spatial` for each plane or volume, or
    # `layout.stack_axes` for each channel's whole stack. Those along which the window reaches
    # must be among them. Colours are pooled unless `each_colour`.
    axes: tuple[int, ...]
    each_colour: bool = False  # red, green and blue are measured and filtered apart; alpha is kept
    # Any valid figures, with which the filter is planned to learn its window before any pixel is
    # read. So the window must not depend on the figures.
    placeholder: Figures
    # Names what is summarised: with the same input and groups, equal keys give equal summaries,
    # whatever the other arguments. `Measured` can then keep them for the next task.
    key: Hashable = None

    @property
    def whole_axes(self) -> tuple[int, ...]:
        """The axes that are always read whole: those of a group, and the colours."""
        colour = self.layout.colour_axis
        return self.axes if colour is None else (*self.axes, colour)

    @property
    def passes(self) -> list["InputMeasurement"]:
        """The measurements to take in turn, of which this is the last."""
        return [self]

    def widened(self, box: Box) -> Box:
        """`box`, grown to hold all of each group that it touches."""
        shape, whole_axes = self.layout.shape, self.whole_axes
        return tuple(slice(0, shape[a]) if a in whole_axes else side for a, side in enumerate(box))

    def groups(self, box: Box) -> list[Group]:
        """The groups whose figures the results in `box` need."""
        if self.each_colour and self.layout.colour_axis is not None:
            return groups_in((*box[:-1], _COLOURS), self.axes)
        return groups_in(box, self.whole_axes)

    def reads(self, task: "Task", box: Box) -> Runs:
        """All that `summaries` may read of the source for `box`."""
        raise NotImplementedError

    def summaries(self, task: "Task", source: Any, box: Box, earlier: FiguresByGroup) -> Summaries:
        """What `box` of any kind of array tells. `earlier` are the figures of the pass before."""
        raise NotImplementedError

    def conclusions(self, parts: Iterable[Summaries]) -> FiguresByGroup:
        """The figures, from the summaries of boxes that together cover their groups."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class FixedSample(InputMeasurement):
    """Figures from fixed places in each group. Its boxes must hold whole groups."""

    runs: Runs  # for each axis, the slices to join; only those along a group's axes are used
    # (a group's joined sample, the source, the group's box in that) -> figures
    figures: Callable[[np.ndarray, Any, Box], Figures]
    searches: bool = False  # `figures` may read the rest of its group from the source

    def _runs_in(self, box: Box) -> Runs:
        return [self.runs[a] if a in self.axes else [side] for a, side in enumerate(box)]

    def reads(self, task: "Task", box: Box) -> Runs:
        return [[side] for side in box] if self.searches else self._runs_in(box)

    def summaries(self, task: "Task", source: Any, box: Box, earlier: FiguresByGroup) -> Summaries:
        samples, found = boxes.read(source, self._runs_in(box)), {}

        def measure(group: Group) -> None:
            sample = samples[group_index(group, boxes.corner_of(box))]
            own = tuple(
                s if i is None else slice(i, i + 1) for s, i in zip(box, group, strict=True)
            )
            found[group] = self.figures(sample, source, own)

        workers.each(measure, self.groups(box))
        return found

    def conclusions(self, parts: Iterable[Summaries]) -> FiguresByGroup:
        return {group: figures for part in parts for group, figures in part.items()}


@dataclass(frozen=True, kw_only=True)
class Reduction(InputMeasurement):
    """Figures from all pixels of each group, by summarising its blocks and merging the summaries.

    Blocks are cut and merged in no fixed way, so merging must be exact, as for extremes and counts.
    """

    # (some pixels of one group, the figures of `after`) -> a summary. The pixels are the block's
    # `centre`, NaN included. Its halo is the filter's, so an operation may be `run` on it.
    summarise: Callable[[Block, Figures], Any]
    merge: Callable[[Any, Any], Any]  # two summaries -> that of both
    figures: Callable[[Any], Figures]  # from a whole group's summary
    # Taken first, for the same groups: as the range is before a histogram of floats.
    after: InputMeasurement | None = None

    @property
    def passes(self) -> list[InputMeasurement]:
        return [*self.after.passes, self] if self.after else [self]

    def reads(self, task: "Task", box: Box) -> Runs:
        return task.piece(box).runs

    def summaries(self, task: "Task", source: Any, box: Box, earlier: FiguresByGroup) -> Summaries:
        found: Summaries = {}
        merging = threading.Lock()

        def summarise_part(part: Box) -> None:
            piece = task.piece(part)
            data = boxes.read(source, piece.runs)

            def summarise_group(group: Group) -> None:
                for block in task.blocks(data, piece, group):
                    summary = self.summarise(block, earlier.get(group, {}))
                    with merging:
                        self.merge_into(found, {group: summary})

            workers.each(summarise_group, self.groups(part))

        workers.each(summarise_part, list(self._parts(box, task.reach)))
        return found

    def conclusions(self, parts: Iterable[Summaries]) -> FiguresByGroup:
        merged: Summaries = {}
        for part in parts:
            self.merge_into(merged, part)
        return {group: self.figures(summary) for group, summary in merged.items()}

    def merge_into(self, known: Summaries, more: Summaries) -> None:
        for group, summary in more.items():
            known[group] = self.merge(known[group], summary) if group in known else summary

    def _parts(self, box: Box, reach: Sequence[int]) -> Iterator[Box]:
        """Boxes that cover `box`, small enough for memory and large beside their halos."""
        shape, layout = boxes.shape_of(box), self.layout
        is_deep = layout.spatial_part(reach, 0)[0] > 0
        usual = layout.per_axis((64, 256, 256) if is_deep else (1, 2048, 2048), 1, shape[-1])
        sides = [min(n, max(side, 4 * r)) for n, side, r in zip(shape, usual, reach, strict=True)]
        for axis in reversed(range(len(shape))):
            sides[axis] = min(shape[axis], sides[axis] * max(1, PART_PIXELS // math.prod(sides)))
        back_to_image = [-start for start in boxes.corner_of(box)]
        for cell in boxes.cells(boxes.whole(shape), sides, shape):
            yield boxes.relative(cell, back_to_image)


def _batches(measurement: InputMeasurement, box: Box) -> Iterator[Box]:
    """Boxes of whole groups that cover `box`, so that few summaries are in memory at once."""
    shape, room = boxes.shape_of(box), _GROUPS_AT_ONCE
    sides = list(shape)
    for axis in reversed(range(len(shape))):
        if axis not in measurement.whole_axes:
            sides[axis] = min(shape[axis], room)
            room //= sides[axis]
    back_to_image = [-start for start in boxes.corner_of(box)]
    for cell in boxes.cells(boxes.whole(shape), sides, shape):
        yield boxes.relative(cell, back_to_image)


class Measured:
    """A task's figures for one source. Each group is measured once, when it is first asked for.

    Keep it for as long as the source's pixels stay the same. Tasks on one source that are given the
    same dictionary as `kept` share what their measurements' `key`s allow. It holds no pixels.
    """

    def __init__(self, task: "Task", source: Any, kept: dict[Hashable, Any] | None = None) -> None:
        self._task, self._source, self._kept = task, source, kept
        self._known: dict[Group, Figures] = {}

    def lacks(self, box: Box) -> list[Group]:
        """The groups that `box` touches and that are still to be measured."""
        measurement = self._task.measurement
        return [g for g in measurement.groups(box) if g not in self._known] if measurement else []

    def figures(self, box: Box) -> FiguresByGroup:
        """The figures of each group that `box` touches; none if the task measures nothing."""
        measurement = self._task.measurement
        if measurement is None:
            return {}
        if missing := self.lacks(box):
            corners = np.array([[i or 0 for i in group] for group in missing])
            around = tuple(map(slice, corners.min(0).tolist(), (corners.max(0) + 1).tolist()))

            def measure(batch: Box) -> None:
                self._known.update(self._measure(measurement, batch))

            workers.in_turn(measure, list(_batches(measurement, measurement.widened(around))))
        return {group: self._known[group] for group in measurement.groups(box)}

    def _measure(self, measurement: InputMeasurement, box: Box) -> FiguresByGroup:
        figures: FiguresByGroup = {}

        def take(one_pass: InputMeasurement) -> None:
            nonlocal figures
            figures = one_pass.conclusions([self._summaries(one_pass, box, figures)])

        workers.in_turn(take, measurement.passes)
        announce(self._task, figures)
        return figures

    def _summaries(
        self, one_pass: InputMeasurement, box: Box, earlier: FiguresByGroup
    ) -> Summaries:
        if self._kept is None or one_pass.key is None:
            return one_pass.summaries(self._task, self._source, box, earlier)
        kept, groups = self._kept.setdefault(one_pass.key, {}), one_pass.groups(box)
        if not all(group in kept for group in groups):
            kept.update(one_pass.summaries(self._task, self._source, box, earlier))
        return {group: kept[group] for group in groups}
