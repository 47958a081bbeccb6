"""Opening, tabbing and watching napari's docks, for which napari has no events."""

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
_front_dock = {"name": ""}  # of the dock that is to be in front
_WATCHED_EVENTS = (QEvent.Type.ParentChange, QEvent.Type.Close, QEvent.Type.Hide, QEvent.Type.Show)


def open_dock(viewer: "napari.viewer.Viewer", title: str) -> Any:
    """Dock the widget that the manifest calls `title`, or bring it to the front, and return it."""
    # napari names a dock after the plugin's display name if the menu opens it, else after its name.
    widget = docked_widgets(viewer).get(f"{title} ({_DISPLAY_NAME})")
    if widget is None:
        _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    _bring_forward(widget.native.parent())
    return widget


class DockWatch(QObject):
    """Tells when the widget's dock appears, goes out of sight, and is removed."""

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        widget: QWidget,
        *,
        docked: Callable[[bool], object],
        summoned: Callable[[], object],
        hidden: Callable[[], object],
        closed: Callable[[], object],
    ) -> None:
        """`docked` is told whether the menu did it. `summoned` follows it, and each later choice
        from the menu.
        """
        super().__init__(widget)
        self._viewer, self._hidden, self._closed = viewer, hidden, closed
        self._docked, self._summoned = docked, summoned
        self._dock: QDockWidget | None = None
        self._widget = widget
        self.width_in_front = 0  # the dock is widened to this while its tab is in front
        self._former_width = 0
        widget.setProperty(_OURS, True)
        widget.installEventFilter(self)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        kind = event.type()
        if kind not in _WATCHED_EVENTS or not hasattr(self, "_widget"):  # during garbage collection
            return False
        if exiting():
            return False
        if watched is not self._widget:
            if kind == QEvent.Type.Close:  # the dock's hide button
                self._hidden()
            elif kind != QEvent.Type.ParentChange and menu_is_toggling():
                # A user who picks a filter from the menu wants to see it, not to toggle it.
                _later(partial(_bring_forward, watched))
                _later(self.summon)
        elif kind == QEvent.Type.Hide:
            if not event.spontaneous():  # minimising the window is spontaneous
                _later(partial(_later, self._check_hidden))  # after a menu's toggle is undone
        elif kind == QEvent.Type.Close:
            self._closed()
        elif kind == QEvent.Type.ParentChange:
            self._on_parent(watched.parent())
        return False

    def summon(self) -> None:
        """Call `summoned` once Qt has raised the dock."""
        _later(partial(_later, self._summon_now))

    def _summon_now(self) -> None:
        if self._dock is not None and not self._dock.isHidden():
            self._summoned()

    def _on_parent(self, parent: QObject | None) -> None:
        if isinstance(parent, QDockWidget):
            self._dock = parent
            _front_dock["name"] = parent.objectName()
            parent.installEventFilter(self)
            parent.visibilityChanged.connect(self._on_visibility)
            _later(partial(self._after_docking, parent))
        elif parent is None and self._dock is not None:
            _later(partial(self._restore_width, self._dock.parent()))
            _later(partial(self._reparent_to_window, self._dock.parent()))
            self._dock = None
            self._closed()

    def _after_docking(self, dock: QDockWidget) -> None:
        """Tab the new dock with our others, or remove it if the same widget is already docked."""
        if self._dock is None or self._dock != dock:
            return
        docked = docked_widgets(self._viewer)
        existing = docked.get(dock.objectName().replace(f"({_DISPLAY_NAME})", f"({PLUGIN})"))
        if existing is not None and getattr(existing, "native", self._widget) is not self._widget:
            self._viewer.window.remove_dock_widget(dock)
            _bring_forward(existing.native.parent())
            for watch in existing.native.findChildren(DockWatch):
                watch.summon()
        else:
            _join_tabs(dock)
            _fit_title(dock)
            self._docked(dock.objectName().endswith(f"({_DISPLAY_NAME})"))
            self.summon()

    def _on_visibility(self, visible: bool) -> None:
        if not exiting():
            _later(self._widen if visible else self._check_behind)

    def _widen(self) -> None:
        dock = self._dock
        if dock is not None and not self._former_width and dock.width() < self.width_in_front:
            self._former_width = dock.width()
            dock.parent().resizeDocks([dock], [self.width_in_front], Qt.Orientation.Horizontal)

    def _restore_width(self, window: QMainWindow) -> None:
        width, self._former_width = self._former_width, 0
        if width and (docks := [each for each in _our_docks(window) if not each.isFloating()]):
            window.resizeDocks(docks, [width] * len(docks), Qt.Orientation.Horizontal)

    def _check_hidden(self) -> None:
        if not self._widget.isVisible():  # floating a dock hides it only for a moment
            self._hidden()

    def _check_behind(self) -> None:
        """Detect that the dock is behind another tab: Qt moves it off-screen, without hiding it."""
        dock = self._dock
        if dock is None or dock.isFloating():
            return
        if dock.geometry().right() < 0:
            self._hidden()
        if dock.geometry().right() < 0 or dock.isHidden():
            self._restore_width(dock.parent())

    def _reparent_to_window(self, window: QWidget) -> None:
        """Make the window the parent of a closed widget, so that Qt deletes it with the window.

        napari leaves it to Python's garbage collector, which may run on a worker thread, where
        deleting a Qt widget is unsafe.
        """
        if self._widget.parent() is None:
            self._widget.setParent(window, Qt.WindowType.Window)


def _later(call: Callable[[], object]) -> None:
    def unless_deleted() -> None:
        with suppress(RuntimeError):  # raised by Qt's bindings if the window was deleted
            call()

    soon(unless_deleted)


def _fit_title(dock: QDockWidget) -> None:
    """Widen the dock to fit its title, which napari would cut off."""
    widget, title = dock.widget(), dock.titleBarWidget()
    if widget and title and title.layout():
        title.ensurePolished()
        width = title.layout().sizeHint().width()
        if widget.minimumSizeHint().width() < width:
            widget.setMinimumWidth(width)


def _our_docks(window: QMainWindow) -> list[QDockWidget]:
    """Our docks that are not hidden, including those behind another tab."""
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
            _raise_front_dock(window)
            return


def _bring_forward(dock: QDockWidget) -> None:
    _front_dock["name"] = dock.objectName()
    dock.show()
    _join_tabs(dock)  # it was not tabbed if it was hidden at the time
    _raise_front_dock(dock.parent())


def _raise_front_dock(window: QMainWindow) -> None:
    """Raise the dock that was last opened or asked for: now, and once Qt has made its tab."""

    def raise_it() -> None:
        with suppress(RuntimeError):  # the window is gone
            for dock in window.findChildren(QDockWidget, _front_dock["name"]):
                dock.raise_()

    raise_it()
    QTimer.singleShot(0, raise_it)
