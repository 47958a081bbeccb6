"""A widget's life in napari's docks, of which napari has no events to tell."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import napari
from qtpy.QtCore import QEvent, QObject, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QMainWindow, QWidget

from ..internals import menu_is_toggling
from ..versions import docked_widgets
from .job import exiting, soon

PLUGIN = "napari-neighfilt"
_DISPLAY_NAME = "Neighbourhood Filters"
_OURS = "neighfilt"  # a Qt property of each watched widget
_wanted = {"name": ""}  # of the dock that is to be in front
_KINDS = (QEvent.Type.ParentChange, QEvent.Type.Close, QEvent.Type.Hide, QEvent.Type.Show)


def open_dock(viewer: "napari.viewer.Viewer", title: str) -> Any:
    """Dock the widget that the manifest calls `title`, or bring it to the front, and return it."""
    # napari names a dock after the plugin's display name if the menu opens it, else after its name.
    widget = docked_widgets(viewer).get(f"{title} ({_DISPLAY_NAME})")
    if widget is None:
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    _bring_forward(widget.native.parent())
    return widget


def keep_low(dock: QDockWidget, height: int) -> None:
    """Give a new dock just `height`. napari would give it most of the room of those above it."""

    def resize() -> None:
        if isinstance(window := dock.parent(), QMainWindow):
            area = window.dockWidgetArea(dock)
            above = [each for each in _our_docks(window) if window.dockWidgetArea(each) == area]
            heights = [window.centralWidget().height() - height] * len(above)
            window.resizeDocks([*above, dock], [*heights, height], Qt.Orientation.Vertical)

    _later(resize)


class DockWatch(QObject):
    """Calls `hidden` when the widget's dock goes out of sight, and `closed` when it is removed."""

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        widget: QWidget,
        hidden: Callable[[], object],
        closed: Callable[[], object],
    ) -> None:
        super().__init__(widget)
        self._viewer, self._hidden, self._closed = viewer, hidden, closed
        self._dock: QDockWidget | None = None
        self._widget = widget
        self.width_in_front = 0  # if it needs more than the other tabs, for as long as it is seen
        self._former_width = 0
        widget.setProperty(_OURS, True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind not in _KINDS or not hasattr(self, "_widget"):  # gone while Python discards us
            return False
        if exiting():
            return False
        if watched is not self._widget:
            if kind == QEvent.Type.Close:  # the dock's hide button
                self._hidden()
            elif kind != QEvent.Type.ParentChange and menu_is_toggling():
                # Whoever picks a filter from the menu wants to see it, not to have it toggled.
                _later(partial(_bring_forward, watched))
        elif kind == QEvent.Type.Hide:
            if not event.spontaneous():  # minimising the window is spontaneous
                _later(partial(_later, self._check_hidden))  # after the menu's dock is back
        elif kind == QEvent.Type.Close:
            self._closed()
        elif kind == QEvent.Type.ParentChange:
            self._on_parent(watched.parent())
        return False

    def _on_parent(self, parent: QObject | None) -> None:
        if isinstance(parent, QDockWidget):
            self._dock = parent
            _wanted["name"] = parent.objectName()
            parent.installEventFilter(self)
            parent.visibilityChanged.connect(self._on_visibility)
            _later(partial(self._settle, parent))
        elif parent is None and self._dock is not None:
            _later(partial(self._narrow, self._dock.parent()))
            _later(partial(self._park, self._dock.parent()))
            self._dock = None
            self._closed()

    def _settle(self, dock: QDockWidget) -> None:
        """Join our other docks; or give way, if the menu has opened a widget that is docked."""
        if self._dock is None or self._dock != dock:
            return
        docked = docked_widgets(self._viewer)
        twin = docked.get(dock.objectName().replace(f"({_DISPLAY_NAME})", f"({PLUGIN})"))
        if twin is not None and getattr(twin, "native", self._widget) is not self._widget:
            self._viewer.window.remove_dock_widget(dock)
            _bring_forward(twin.native.parent())
        else:
            _join_tabs(dock)
            _fit_title(dock)

    def _on_visibility(self, visible: bool) -> None:
        if not exiting():
            _later(self._widen if visible else self._check_behind)

    def _widen(self) -> None:
        dock = self._dock
        if dock is not None and not self._former_width and dock.width() < self.width_in_front:
            self._former_width = dock.width()
            dock.parent().resizeDocks([dock], [self.width_in_front], Qt.Orientation.Horizontal)

    def _narrow(self, window: QMainWindow) -> None:
        width, self._former_width = self._former_width, 0
        if width and (docks := [each for each in _our_docks(window) if not each.isFloating()]):
            window.resizeDocks(docks, [width] * len(docks), Qt.Orientation.Horizontal)

    def _check_hidden(self) -> None:
        if not self._widget.isVisible():  # floating a dock hides it only for a moment
            self._hidden()

    def _check_behind(self) -> None:
        """Qt does not hide a dock behind another tab, but moves it out of the window."""
        dock = self._dock
        if dock is None or dock.isFloating():
            return
        if dock.geometry().right() < 0:
            self._hidden()
        if dock.geometry().right() < 0 or dock.isHidden():
            self._narrow(dock.parent())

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


def _our_docks(window: QMainWindow) -> list[QDockWidget]:
    """Those that are not hidden; they may be behind another tab."""
    docks = (dock for dock in window.findChildren(QDockWidget) if dock.isVisible())
    return [dock for dock in docks if dock.widget() is not None and dock.widget().property(_OURS)]


def _join_tabs(dock: QDockWidget) -> None:
    """Share tabs with another of our docks. Stacked, a few filters would outgrow the screen."""
    window = dock.parent()
    if not isinstance(window, QMainWindow) or dock.widget() is None or dock.isFloating():
        return
    for other in _our_docks(window):
        beside = window.dockWidgetArea(other) == window.dockWidgetArea(dock)
        if other is not dock and beside and not other.isFloating():
            if other not in window.tabifiedDockWidgets(dock):
                window.tabifyDockWidget(other, dock)
            _raise_wanted(window)
            return


def _bring_forward(dock: QDockWidget) -> None:
    _wanted["name"] = dock.objectName()
    dock.show()
    _join_tabs(dock)  # it was left out of them if it was hidden when they were made
    _raise_wanted(dock.parent())


def _raise_wanted(window: QMainWindow) -> None:
    """Raise the dock that was last opened or asked for: now, and once Qt has made its tab."""

    def raise_it() -> None:
        with suppress(RuntimeError):  # the window is gone
            for dock in window.findChildren(QDockWidget, _wanted["name"]):
                dock.raise_()

    raise_it()
    QTimer.singleShot(0, raise_it)
