"""What the steps of a chain have measured in a layer, kept so that nothing is measured twice."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...engine.measuring import Figures, FiguresByGroup, Group, Measured

if TYPE_CHECKING:
    from ...engine.task import Task

_MOST_INPUTS = 32  # each setting of an earlier step makes another


@dataclass(frozen=True, eq=False)
class Notes:
    """What is known of one step's input."""

    summaries: dict[Hashable, Any] = field(default_factory=dict)  # which several calls may share
    figures: dict[Hashable, dict[Group, Figures]] = field(default_factory=dict)  # by call
    warnings: dict[Hashable, set[str]] = field(default_factory=dict)  # given as each call measured


class Findings:
    """The notes on one array. Whoever sees its pixels change must `forget` them.

    The GUI thread and the workers share it. At worst two of them measure the same thing.
    """

    def __init__(self, array: Any = None) -> None:
        self.array = array
        self._notes: dict[Hashable, Notes] = {}

    def on(self, key: Hashable) -> Notes:
        """The notes on what some steps make of the array, for which `key` stands."""
        notes = self._notes
        found = notes[key] = notes.pop(key, Notes())  # now the newest
        for oldest in list(notes)[:-_MOST_INPUTS]:
            notes.pop(oldest, None)
        return found

    def forget(self) -> None:
        """Start afresh. A lazy result that was made before keeps the figures that it has."""
        self._notes = {}


class Remembered(Measured):
    """A task's figures, which outlast it in the `notes` on its input. `call` stands for it."""

    def __init__(self, task: "Task", source: Any, notes: Notes, call: Hashable) -> None:
        super().__init__(task, source, notes.summaries)
        assert task.measurement is not None
        self._groups, self._figures = task.measurement.groups, notes.figures.setdefault(call, {})
        self.warnings = notes.warnings.setdefault(call, set())
        self._subject = notes, call if task.measurement.key is None else task.measurement.key

    def lacks(self, box: Box) -> list[Group]:
        return [group for group in self._groups(box) if group not in self._figures]

    def figures(self, box: Box) -> FiguresByGroup:
        if self.lacks(box):
            with hearing(self.warnings.add):
                self._figures.update(super().figures(box))
        return {group: self._figures[group] for group in self._groups(box)}

    def pending(self, box: Box) -> Hashable:
        """None if the figures for `box` are known. Else a key, equal for the same reading."""
        return (self._subject, *self._groups(box)) if self.lacks(box) else None


class OfFinestLevel(Remembered):
    """Gives a coarser level's task the figures of the full resolution."""

    def __init__(self, task: "Task", fine: Remembered, fine_shape: Sequence[int]) -> None:
        assert task.measurement is not None
        self._groups, self._fine, self.warnings = task.measurement.groups, fine, fine.warnings
        self._factors = np.divide(fine_shape, task.shape).tolist()

    def lacks(self, box: Box) -> list[Group]:
        return [each for each in self._groups(box) if self._fine.lacks(self._find(each)[1])]

    def figures(self, box: Box) -> FiguresByGroup:
        found = {group: self._find(group) for group in self._groups(box)}
        return {group: self._fine.figures(pixel)[fine] for group, (fine, pixel) in found.items()}

    def pending(self, box: Box) -> Hashable:
        lacking = self.lacks(box)
        return self._fine.pending(self._find(lacking[0])[1]) if lacking else None

    def _find(self, group: Group) -> tuple[Group, Box]:
        """The same group at the full resolution, and one of its pixels."""
        fine = tuple(i and int(i * factor) for i, factor in zip(group, self._factors, strict=True))
        return fine, tuple(slice(i or 0, (i or 0) + 1) for i in fine)
