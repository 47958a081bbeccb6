"""A widget's life in napari's docks, of which napari has no events to tell."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from .job import soon

_OURS = "neighfilt"  # a Qt property of each watched widget
_KINDS = (QEvent.Type.ParentChange, QEvent.Type.Close, QEvent.Type.Hide)


class DockWatch(QObject):
    """Calls `hidden` when the widget's dock goes out of sight, and `closed` when it is removed."""

    def __init__(
        self, widget: QWidget, hidden: Callable[[], object], closed: Callable[[], object]
    ) -> None:
        super().__init__(widget)
        self._hidden, self._closed = hidden, closed
        self._dock: QDockWidget | None = None
        self._widget = widget
        widget.setProperty(_OURS, True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind not in _KINDS or not hasattr(self, "_widget"):  # gone while Python discards us
            return False
        if watched is not self._widget:
            if kind == QEvent.Type.Close:  # the dock's hide button
                self._hidden()
        elif kind == QEvent.Type.Hide:
            if not event.spontaneous():  # minimising the window is spontaneous
                _later(self._check_hidden)
        elif kind == QEvent.Type.Close:
            self._closed()
        elif isinstance(parent := watched.parent(), QDockWidget):
            self._dock = parent
            parent.installEventFilter(self)
            _later(partial(_join_tabs, parent))
            _later(partial(_fit_title, parent))
        elif parent is None and self._dock is not None:
            _later(partial(self._park, self._dock.parent()))
            self._dock = None
            self._closed()
        return False

    def _check_hidden(self) -> None:
        if not self._widget.isVisible():  # floating a dock hides it only for a moment
            self._hidden()

    def _park(self, window: QWidget) -> None:
        """Give a closed widget to its window to delete.

        napari leaves it to Python's collector, which may run on a worker, where Qt must not.
        """
        if self._widget.parent() is None:
            self._widget.setParent(window, Qt.WindowType.Window)


def _later(call: Callable[[], None]) -> None:
    def unless_deleted() -> None:
        with suppress(RuntimeError):  # how Qt's bindings say that the window is gone
            call()

    soon(unless_deleted)


def _fit_title(dock: QDockWidget) -> None:
    """napari would cut off a long title."""
    widget, title = dock.widget(), dock.titleBarWidget()
    if widget and title and title.layout():
        title.ensurePolished()
        width = title.layout().sizeHint().width()
        if widget.minimumSizeHint().width() < width:
            widget.setMinimumWidth(width)


def _join_tabs(dock: QDockWidget) -> None:
    """Share tabs with another of our docks. Stacked, a few filters would outgrow the screen."""
    window = dock.parent()
    if not isinstance(window, QMainWindow) or dock.widget() is None or dock.isFloating():
        return
    for other in window.findChildren(QDockWidget):
        ours = other is not dock and other.widget() is not None and other.widget().property(_OURS)
        beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        if ours and beside and other.isVisible() and not other.isFloating():
            if other not in window.tabifiedDockWidgets(dock):
                window.tabifyDockWidget(other, dock)
            timer = QTimer(dock)  # Qt has yet to make the tab that is to be raised
            timer.setSingleShot(True)
            timer.timeout.connect(dock.raise_)
            timer.start(0)
            return
