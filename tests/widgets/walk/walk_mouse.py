"""A mouse and keyboard whose events come through the X server, as a user's do."""

import subprocess
from contextlib import contextmanager

from qtpy.QtCore import QEventLoop, QPoint, QRect, QTimer
from qtpy.QtGui import QWindow
from qtpy.QtWidgets import QApplication, QCheckBox, QRadioButton, QScrollArea


class OutOfReach(Exception):
    """The control is hidden, disabled or covered, so a user could not click it either."""


def turn(milliseconds=0):
    """Let the event loop run. Unlike `processEvents`, this also deletes what is due."""
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


class Mouse:
    def __init__(self, window):
        self._window = window
        self._queued = None
        # A hidden window that each command ends by resizing. X keeps events in order, so once Qt
        # knows the new size, it has had all the others.
        self._receipt = QWindow()
        self._receipt.resize(1, 1)
        QApplication.setDoubleClickInterval(0)  # however quick, two clicks are two clicks
        self.focus()

    def focus(self):
        """Give the main window the keyboard; there is no window manager to do it."""
        self.send("windowfocus", int(self._window.winId()))

    def send(self, *words):
        """Run an xdotool command, and let Qt handle the events that it makes."""
        if self._queued is not None:
            self._queued += words
            return
        width = self._receipt.width() % 100 + 1
        receipt = ["windowsize", int(self._receipt.winId()), width, 1]
        subprocess.run(["xdotool", *map(str, [*words, *receipt])], check=True)
        while self._receipt.width() != width:
            turn(1)
        turn()

    @contextmanager
    def in_a_rush(self):
        """The clicks in this block arrive at once, before the first has had its effect."""
        self._queued = []
        try:
            yield
        finally:
            words, self._queued = self._queued, None
        self.send(*words)

    def reach(self, widget, point=None):
        """The place on the screen of a point of `widget`, scrolled into view if need be."""
        if point is None:
            ticked = isinstance(widget, QCheckBox | QRadioButton)
            point = QPoint(8, widget.height() // 2) if ticked else widget.rect().center()
        ancestor = widget
        while (ancestor := ancestor.parentWidget()) is not None:
            if isinstance(ancestor, QScrollArea):
                inside = widget.mapTo(ancestor.widget(), point)
                ancestor.ensureVisible(inside.x(), inside.y(), 0, 12)
        place = widget.mapToGlobal(point)
        top = widget.window().childAt(widget.window().mapFromGlobal(place)) or widget.window()
        on_screen = widget.screen().geometry().contains(place)
        if not (on_screen and widget.isEnabled() and (top is widget or widget.isAncestorOf(top))):
            raise OutOfReach
        return place

    def click(self, widget, where=None, holding=None):
        """Click a widget, in its middle or at a point or rectangle of it."""
        place = self.reach(widget, where.center() if isinstance(where, QRect) else where)
        click = ["mousemove", place.x(), place.y(), "mousedown", 1, "mouseup", 1]
        if holding:
            click = ["keydown", "--delay", 0, holding, *click, "keyup", "--delay", 0, holding]
        self.send(*click)

    def drag(self, widget, start, end):
        a, b = self.reach(widget, start), self.reach(widget, end)
        self.send("mousemove", a.x(), a.y(), "mousedown", 1)
        self.send("mousemove", b.x(), b.y(), "mouseup", 1)

    def keys(self, *names):
        self.send("key", "--delay", 0, *names)

    def pick(self, combo, row):
        """Choose a row of a drop-down list."""
        self.click(combo)
        view = combo.view()
        index = view.model().index(row, 0)
        view.scrollTo(index)
        try:
            self.click(view.viewport(), QPoint(12, view.visualRect(index).center().y()))
        finally:
            self._close_popups()

    def menu(self, *titles):
        """Go down the menu bar's entries that start with `titles`."""
        menu = self._window.menuBar()
        try:
            for title in titles:
                action = next(
                    a for a in menu.actions() if a.text().replace("&", "").startswith(title)
                )
                self.click(menu, menu.actionGeometry(action))
                menu = action.menu()
        finally:
            self._close_popups()

    def _close_popups(self):
        while QApplication.activePopupWidget() is not None:
            self.keys("Escape")
