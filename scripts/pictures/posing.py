"""What the scripts that take screenshots share."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from unittest import mock

from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QDockWidget, QWidget


@contextlib.contextmanager
def empty_config() -> Iterator[None]:
    """Keep your own recipes and defaults out of the pictures, and the pictures' out of yours."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, NEIGHFILT_CONFIG_DIR=folder),
    ):
        yield


def idle(seconds: float) -> None:
    """Let napari run."""
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def arrange(widget: QWidget, width: int = 1400, height: int = 850, dock_width: int = 400) -> None:
    """Size the window and the dock that hold `widget`, so that its text is not cut off."""
    dock, window = widget, widget.window()
    while not isinstance(dock, QDockWidget):
        dock = dock.parentWidget()
    idle(0.2)
    window.resize(width, height)
    idle(0.2)
    window.resizeDocks([dock], [dock_width], Qt.Orientation.Horizontal)
    idle(0.2)
