"""The steps being edited, which of them is selected, and undo. Nothing here needs Qt."""

import time
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from psygnal import Signal

from ...recipe import Recipe
from ...recipe.steps import Step, checked

_MOST_UNDOS = 200
_PAUSE_S = 1.0  # quicker changes of one setting are undone together


class _State(NamedTuple):
    steps: tuple[Step, ...]  # never changed in place
    selected: int  # -1 if there is no step


class DraftRecipe:
    """The editable steps. An invalid change raises an error, and changes nothing."""

    changed = Signal()  # the steps, and perhaps the selection
    reselected = Signal()  # the selection alone

    def __init__(self) -> None:
        self._state = _State((), -1)
        self._undo_stack: list[_State] = []
        self._redo_stack: list[_State] = []
        self._gesture: tuple[Hashable, float] | None = None  # what was last adjusted, and when

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._state.steps

    @property
    def selected(self) -> int:
        """The index of the selected step; -1 if there is none."""
        return self._state.selected

    @property
    def step(self) -> Step | None:
        """The selected step."""
        return self.steps[self.selected] if self.steps else None

    @property
    def can_undo(self) -> bool:
        return bool(self._undo_stack)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo_stack)

    def select(self, index: int) -> None:
        if index != self.selected and 0 <= index < len(self.steps):
            self._state, self._gesture = _State(self.steps, index), None
            self.reselected.emit()

    def resume(self, other: "DraftRecipe") -> None:
        """Take over the steps, the selection and the undo history of `other`."""
        self._undo_stack, self._state, self._redo_stack = other.history()
        self._gesture = None
        self.changed.emit()

    def history(self) -> tuple[list[_State], _State, list[_State]]:
        """The states that can be undone, the present one, and those that can be redone."""
        return list(self._undo_stack), self._state, list(self._redo_stack)

    def replace_all(self, steps: Iterable[Mapping[str, Any]]) -> None:
        self._commit(Recipe(steps).steps, 0)

    def insert(self, index: int, steps: Iterable[Mapping[str, Any]]) -> None:
        """Put `steps` before the one at `index`, and select the last of them."""
        new = list(steps)
        joined = Recipe([*self.steps[:index], *new, *self.steps[index:]]).steps
        self._commit(joined, index + len(new) - 1)

    def replace(self, steps: Iterable[Mapping[str, Any]]) -> None:
        """Put `steps` in place of the selected one, and select the first of them."""
        before, after = self.steps[: self.selected], self.steps[self.selected + 1 :]
        self._commit(Recipe([*before, *steps, *after]).steps, self.selected)

    def remove(self) -> None:
        """Remove the selected step."""
        self._commit([s for i, s in enumerate(self.steps) if i != self.selected], self.selected)

    def move(self, index: int, to: int) -> None:
        if 0 <= index < len(self.steps) and 0 <= to < len(self.steps):
            steps = list(self.steps)
            steps.insert(to, steps.pop(index))
            self._commit(steps, to)

    def switch(self, index: int, on: bool) -> None:
        self._put(index, self.steps[index] | {"enabled": on})

    def adjust(self, step: Mapping[str, Any]) -> None:
        """Give the selected step other settings. One drag of a slider is one thing to undo."""
        former = self.steps[self.selected]
        names = frozenset(key for key in {*former, *step} if former.get(key) != step.get(key))
        self._put(self.selected, step, gesture=names)

    def undo(self) -> None:
        self._move_in_history(self._undo_stack, self._redo_stack)

    def redo(self) -> None:
        self._move_in_history(self._redo_stack, self._undo_stack)

    def _put(self, index: int, step: Mapping[str, Any], gesture: Hashable = None) -> None:
        steps = list(self.steps)
        steps[index] = checked(step)
        self._commit(steps, index, gesture)

    def _commit(self, steps: list[Step], selected: int, gesture: Hashable = None) -> None:
        selected = min(max(selected, 0), len(steps) - 1)
        if tuple(steps) == self.steps:
            self.select(selected)
            return
        now, last = time.monotonic(), self._gesture
        if not (last and last[0] == gesture and now - last[1] < _PAUSE_S):
            self._undo_stack = [*self._undo_stack[1 - _MOST_UNDOS :], self._state]
        self._gesture = None if gesture is None else (gesture, now)
        self._state, self._redo_stack = _State(tuple(steps), selected), []
        self.changed.emit()

    def _move_in_history(self, origin: list[_State], destination: list[_State]) -> None:
        if origin:
            destination.append(self._state)
            self._state, self._gesture = origin.pop(), None
            self.changed.emit()
