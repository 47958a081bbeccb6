"""The searchable list of filters from which a step is added."""

from collections.abc import Callable

from qtpy.QtCore import QPoint, Qt
from qtpy.QtGui import QKeyEvent
from qtpy.QtWidgets import QFrame, QLineEdit, QListWidget, QListWidgetItem, QVBoxLayout, QWidget

from .search import Match, search

_ARROWS = {Qt.Key.Key_Up: -1, Qt.Key.Key_Down: 1}


class FilterPicker(QFrame):
    """Pops up under a button. Typing narrows the list; Enter or a click calls `picked`."""

    def __init__(self, button: QWidget, picked: Callable[[Match], None]) -> None:
        super().__init__(button, Qt.WindowType.Popup)
        self._button, self._picked = button, picked
        self._found: list[Match] = []
        self.search, self.list = QLineEdit(), QListWidget()
        self.search.setPlaceholderText("Search, such as “despeckle”")
        self.list.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setFrameShape(QFrame.Shape.Box)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addWidget(self.search)
        layout.addWidget(self.list)
        self.search.textChanged.connect(self._filter_list)
        self.list.itemClicked.connect(self._pick)

    def pop_up(self) -> None:
        self.search.clear()
        self._filter_list("")
        self.resize(280, 340)
        place, room = self._button.mapToGlobal(QPoint(0, self._button.height())), self._max_corner()
        self.move(min(place.x(), room.x()), min(place.y(), room.y()))
        self.show()
        self.search.setFocus()

    def _max_corner(self) -> QPoint:
        """The largest top left corner at which the pop-up still fits on the screen."""
        corner = self._button.screen().availableGeometry().bottomRight()
        return corner - QPoint(self.width(), self.height())

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self._pick()
        elif event.key() in _ARROWS and self._found:
            row = self.list.currentRow() + _ARROWS[Qt.Key(event.key())]
            self.list.setCurrentRow(row % len(self._found))
        elif event.key() == Qt.Key.Key_Escape:
            self.hide()

    def _filter_list(self, text: str) -> None:
        self._found = search(text)
        self.list.clear()
        for each in self._found:
            title = each.declaration.title + (f"  ({each.name})" if each.name else "")
            QListWidgetItem(title, self.list).setToolTip(each.declaration.summary)
        self.list.setCurrentRow(0)

    def _pick(self, *_: object) -> None:
        if (row := self.list.currentRow()) >= 0:
            self.hide()
            self._picked(self._found[row])
