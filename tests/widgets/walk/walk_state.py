"""One walk: its viewer, the loop that takes its steps, and what must hold after each."""

import faulthandler
import logging
import random
import sys
import threading
import traceback

import napari
import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import QtMsgType, qInstallMessageHandler
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QApplication
from walk_mouse import Mouse, OutOfReach, turn

from napari_neighfilt.widgets.docks import job
from napari_neighfilt.widgets.layers.reading import TEMPORARY
from napari_neighfilt.widgets.versions import docked_widgets

# Qt's warnings about the test machine rather than about us.
HARMLESS = ("XDG_RUNTIME_DIR", "QStandardPaths", "qt.qpa", "Fontconfig")
SECONDS_A_STEP = 90  # after which a walk counts as hung; a first call compiles
CHECKS = []  # functions of the walk, called after every step


def check(function):
    CHECKS.append(function)
    return function


def is_refusal(error):
    """Whether we raised `error` on purpose, to tell the user of input that we do not take."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    deliberate = "napari_neighfilt" in last.filename and last.line.startswith("raise")
    return deliberate and isinstance(error, ValueError | TypeError)


class Walk:
    def __init__(self, seed, folder):
        self.random, self.folder = random.Random(seed), folder
        self.problems, self.draws = [], 0
        self.sources = []  # each layer that was opened, and a copy of its pixels
        self.letters = {}  # by layer: what its file says its axes are
        self._listen()
        self.viewer = napari.Viewer(show=False)
        self.qt_viewer, self.window = self.viewer.window._qt_viewer, self.viewer.window._qt_window
        self.qt_viewer.dockLayerControls.hide()  # each pixel costs, as Mesa composes the window
        self.window.setGeometry(0, 0, 700, 420)
        self.viewer.show()
        self.qt_viewer.canvas.events.draw.connect(self._count_draw)
        self.viewer.layers.events.removed.connect(self._check_context)
        while not self.window.windowHandle().isExposed():
            turn(1)
        self.mouse = Mouse(self.window)

    def _count_draw(self, event):
        self.draws += 1

    def _check_context(self, event):
        """In another context a removal corrupts OpenGL's state, if not always fatally."""
        canvas = self.qt_viewer.canvas.native
        if self.panels() and QOpenGLContext.currentContext() != canvas.context():
            self.problems.append(f"{event.value} was removed outside the canvas's OpenGL context")

    def _listen(self):
        """Note whatever goes wrong outside the walk's own calls."""

        def uncaught(error):
            self.problems.append("".join(traceback.format_exception(error)))

        def from_qt(kind, context, text):
            quiet = kind in (QtMsgType.QtDebugMsg, QtMsgType.QtInfoMsg)
            if not quiet and not any(words in text for words in HARMLESS):
                print(f"Qt: {text}", flush=True)  # it may be about to abort
                self.problems.append(f"Qt: {text}")

        def from_log(record):
            error = record.exc_info and record.exc_info[1]
            if error and not is_refusal(error):
                uncaught(error)
            elif record.levelno >= logging.WARNING:
                self.problems.append(record.getMessage())

        napari.qt.get_qapp()
        sys.excepthook = lambda kind, error, trace: uncaught(error)
        threading.excepthook = sys.unraisablehook = lambda found: uncaught(found.exc_value)
        qInstallMessageHandler(from_qt)
        logging.getLogger("napari_neighfilt").setLevel(logging.INFO)
        for name in ("napari_neighfilt", "vispy"):
            logging.getLogger(name).addFilter(from_log)

    def panels(self, kind=object):
        return [each for each in docked_widgets(self.viewer).values() if isinstance(each, kind)]

    def front(self, kind=object):
        """The panel of this kind whose tab is in front."""
        for panel in self.panels(kind):
            if not panel.native.visibleRegion().isEmpty():
                return panel
        raise OutOfReach

    def one_of(self, things):
        if not (things := list(things)):
            raise OutOfReach
        return self.random.choice(things)

    def settle(self):
        """Wait until no work is under way, and what it led to is drawn."""
        quiet = 0
        while quiet < 4:
            previews = [
                each.live_preview for each in self.panels() if hasattr(each, "live_preview")
            ]
            busy = job.any_running() or not all(each.settled for each in previews)
            quiet = 0 if busy else quiet + 1
            turn(5 if busy else 0)

    def step(self, action):
        """Take a step, if a user could, and check all. Returns whether it was taken."""
        print(action.__name__, flush=True)
        faulthandler.dump_traceback_later(SECONDS_A_STEP, exit=True)
        try:
            action(self)
        except OutOfReach:
            print("   out of reach", flush=True)
            return False
        finally:
            self.settle()
        for each in CHECKS:
            each(self)
        return True

    def wander(self, actions, steps):
        """Take random steps. `actions` gives each action's weight for this walk as it stands."""
        taken = 0
        while taken < steps:
            weights = {action: weight(self) for action, weight in actions.items()}
            (action,) = self.random.choices(list(weights), list(weights.values()))
            taken += self.step(action)

    def play(self, scene):
        for action in scene:
            assert self.step(action), "out of reach"

    def run(self, take_steps):
        """Call `take_steps`, and quit. The process fails if anything has gone wrong."""
        try:
            take_steps()
            assert self.draws, "the canvas was never drawn"
            self._quit()
        except Exception:
            traceback.print_exc()
            sys.exit(1)
        finally:
            sys.excepthook, sys.unraisablehook = sys.__excepthook__, sys.__unraisablehook__
            qInstallMessageHandler(None)

    def _quit(self):
        """Close the viewer, or let the script end with it open; perhaps in the midst of work."""
        for panel in self.panels():
            if self.random.random() < 0.3 and panel.get_widget("apply") is not None:
                panel.apply.native.click()
        if self.random.random() < 0.5:
            print("close the viewer", flush=True)
            self.viewer.close()
            turn()
        nothing_went_wrong(self)
        print("exit", flush=True)


@check
def nothing_went_wrong(walk):
    assert not walk.problems, "\n".join(walk.problems)


@check
def sources_are_unchanged(walk):
    for layer, pixels in walk.sources:
        assert_array_equal(np.asarray(layer.data[0] if layer.multiscale else layer.data), pixels)


@check
def no_stray_window_or_second_dock(walk):
    shown = [each for each in QApplication.topLevelWidgets() if each.isVisible()]
    assert not [each for each in shown if each is not walk.window and each.parent() is None]
    kinds = [type(panel) for panel in walk.panels()]
    assert len(set(kinds)) == len(kinds), kinds


@check
def temporary_layers_belong_to_the_front_panel(walk):
    if any(TEMPORARY in layer.metadata for layer in walk.viewer.layers):
        try:
            panel = walk.front()
        except OutOfReach:
            raise AssertionError("temporary layers are left, and no panel is in sight") from None
        assert panel.get_widget("dismiss") is not None or panel.preview.value
