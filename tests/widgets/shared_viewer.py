"""One napari viewer for a run of tests, since building and closing one takes most of a second."""

import gc

import napari
from napari.qt import QtViewer
from napari.settings import get_settings
from qtpy.QtCore import QEvent, QEventLoop, QTimer
from qtpy.QtWidgets import QApplication, QWidget

from napari_neighfilt.widgets.docks import job
from napari_neighfilt.widgets.docks.panel import Panel
from napari_neighfilt.widgets.internals import camera_of, grid_of


def settle():
    """Let Qt handle the events that are due, and those that they lead to, five deep.

    Qt keeps its events in order, so a busy machine only makes this take longer.
    """
    for _ in range(5):
        loop = QEventLoop()
        QTimer.singleShot(1, loop.quit)
        loop.exec()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def freeze_survivors():
    """Hide all that is alive from later collections. napari runs one whenever a layer goes."""
    gc.collect()
    gc.freeze()


class SharedViewer:
    def __init__(self):
        self.viewer = None

    def open(self):
        """The viewer, which is made unless the last test left one."""
        if self.viewer is None:
            get_settings().reset()
            self.viewer = viewer = napari.Viewer(show=False)
            self._at_first = [
                (model, {name: getattr(model, name) for name in names})
                for model, names in [
                    (viewer, ["theme"]),
                    (viewer.dims, ["ndisplay", "order", "axis_labels", "last_used"]),
                    (camera_of(viewer), ["center", "zoom", "angles"]),
                    (grid_of(viewer), ["enabled", "shape", "stride"]),
                ]
            ]
        freeze_survivors()
        return self.viewer

    @property
    def can_be_reset(self):
        """Not if it was closed, nor if it was shown: a window remembers how it was laid out."""
        window = getattr(self.viewer.window, "_qt_window", None)
        return window is not None and not window.isVisible()

    def reset(self, wait_until):
        """Remove what a test has added, and undo what it has changed."""
        viewer = self.viewer
        for emitter in viewer.layers.events.emitters.values():
            for callback in emitter.callbacks:
                if getattr(callback, "__module__", "").startswith("test_"):
                    emitter.disconnect(callback)
        viewer.window.remove_dock_widget("all")
        wait_until(lambda: not job._running)
        viewer.layers.clear()
        settle()
        for child in viewer.window._qt_window.children():  # which keeps closed panels
            if isinstance(child, QWidget) and isinstance(getattr(child, "_magic_widget", 0), Panel):
                child.deleteLater()
        settle()
        for model, values in self._at_first:
            for name, value in values.items():
                setattr(model, name, value)
        assert not viewer.layers and not job.any_running()

    def close(self):
        """Close the viewer as it is. Returns whether anything still refers to its window."""
        viewer, self.viewer, self._at_first = self.viewer, None, None
        if hasattr(viewer.window, "_qt_window"):  # else the test has closed it
            viewer.close()
        del viewer
        settle()
        gc.unfreeze()
        freeze_survivors()
        leaked = bool(QtViewer._instances)
        QtViewer._instances.clear()
        return leaked
