"""The list that shows a draft's steps, and the buttons that rearrange them."""

from collections.abc import Callable
from functools import partial
from typing import Any

from magicgui.widgets import Container, PushButton
from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QKeyEvent, QKeySequence
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QListWidgetItem, QShortcut, QWidget

from ..._errors import escape_tags
from ...filters import STEPS
from ...filters.wording import describe
from ...recipe.steps import MAX_STEPS, is_enabled
from ..docks.buttons import Button, button
from ..docks.job import soon
from ..docks.panel import Row
from .draft import DraftRecipe

FULL = f"A recipe holds up to {MAX_STEPS} steps."
_EMPTY = "There are no steps."
_FEWEST_ROWS, _MOST_ROWS = 3, 6  # that the list has room for
_ROWS = "::item { padding: 2px 0 } ::indicator:unchecked { border: 1px solid gray }"
_REMOVING = (Qt.Key.Key_Delete, Qt.Key.Key_Backspace)


def _press(pressed: Button, action: Callable[[], None], *_: object) -> None:
    """Run `action`, unless a script has emitted the signal of a disabled button."""
    if pressed.enabled:
        action()
    else:
        pressed.refuse()


class _View(QListWidget):
    """Handles the Delete key itself, since napari would remove the selected layer."""

    def __init__(self, remove: Callable[[], None]) -> None:
        super().__init__()
        self._remove = remove
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setStyleSheet(_ROWS)
        self.setToolTip("The steps, which run from top to bottom. Drag one to move it.")

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.ShortcutOverride and event.key() in _REMOVING:
            event.accept()
            return True
        return bool(super().event(event))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _REMOVING:
            self._remove()
        else:
            super().keyPressEvent(event)
        event.accept()


class StepList(Container):
    """A row for each step, with a box that switches it off."""

    def __init__(self, draft: DraftRecipe) -> None:
        super().__init__(name="steps", labels=False, gui_only=True)
        self.label, self.margins = "", (0, 0, 0, 0)
        self._draft = draft
        self.view = _View(draft.remove)
        self.native.layout().addWidget(self.view)
        self.view.currentRowChanged.connect(draft.select)
        self.view.itemChanged.connect(self._on_tick)
        self.view.model().rowsMoved.connect(self._on_drop)
        self._buttons = {
            "duplicate": button("duplicate", "Duplicate", "Repeat the selected step."),
            "remove": button("remove_step", "Remove", "Remove the selected step.", _EMPTY),
            "up": button("move_up", "Up", "Run the selected step earlier.", "No step is above."),
            "down": button(
                "move_down", "Down", "Run the selected step later.", "No step is below."
            ),
            "undo": button(
                "undo", "Undo", "Take back the last change to the steps.", "Nothing to undo."
            ),
            "redo": button(
                "redo", "Redo", "Make the change again that was taken back.", "Nothing to redo."
            ),
        }
        actions: dict[str, Callable[[], None]] = {
            "duplicate": lambda: draft.insert(draft.selected + 1, [draft.steps[draft.selected]]),
            "remove": lambda: draft.remove(),
            "up": lambda: draft.move(draft.selected, draft.selected - 1),
            "down": lambda: draft.move(draft.selected, draft.selected + 1),
            "undo": lambda: draft.undo(),
            "redo": lambda: draft.redo(),
        }
        for name, action in actions.items():
            self._buttons[name].show_as_symbol(name)
            self._buttons[name].changed.connect(partial(_press, self._buttons[name], action))
        draft.changed.connect(self._follow)
        draft.reselected.connect(self._follow)
        self._follow()

    def rows(self, add: PushButton) -> list[Row]:
        """A toolbar that starts with `add`, and this list below it."""
        return [(add, *self._buttons.values()), self]

    def bind_keys(self, panel: QWidget) -> None:
        """Let the usual keys undo and redo while the focus is within `panel`."""
        standard = QKeySequence.StandardKey
        for key, name in ((standard.Undo, "undo"), (standard.Redo, "redo")):
            shortcut = QShortcut(QKeySequence(key), panel)
            shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
            shortcut.activated.connect(self._buttons[name].click_if_enabled)

    def _follow(self) -> None:
        draft, view = self._draft, self.view
        view.blockSignals(True)
        while view.count() > len(draft.steps):
            view.takeItem(view.count() - 1)
        while view.count() < len(draft.steps):
            view.addItem(QListWidgetItem())
        for index, step in enumerate(draft.steps):
            item, text = view.item(index), f"{index + 1}. {describe(STEPS[step['filter']], step)}"
            item.setText(text)
            item.setToolTip(escape_tags(text))
            on = is_enabled(step)
            item.setCheckState(Qt.CheckState.Checked if on else Qt.CheckState.Unchecked)
        view.setCurrentRow(draft.selected)
        view.blockSignals(False)
        row_height = max(view.sizeHintForRow(0), view.fontMetrics().height() + 4)
        view.setFixedHeight(min(max(view.count(), _FEWEST_ROWS), _MOST_ROWS) * row_height + 8)
        self._buttons["duplicate"].needs = FULL if draft.steps else _EMPTY
        usable = {
            "duplicate": 0 < len(draft.steps) < MAX_STEPS,
            "remove": bool(draft.steps),
            "up": draft.selected > 0,
            "down": draft.selected < len(draft.steps) - 1,
            "undo": draft.can_undo,
            "redo": draft.can_redo,
        }
        for name, enabled in usable.items():
            self._buttons[name].enabled = enabled

    def _on_tick(self, item: QListWidgetItem) -> None:
        self._draft.switch(self.view.row(item), item.checkState() == Qt.CheckState.Checked)

    def _on_drop(self, _parent: Any, row: int, _last: int, _target: Any, before: int) -> None:
        def move() -> None:  # once Qt has finished with the drop
            self._draft.move(row, before - (before > row))
            self._follow()

        soon(move)
