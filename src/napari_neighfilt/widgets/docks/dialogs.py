"""File dialogs that start in the folder last used."""

import os

from magicgui.widgets import Widget
from qtpy.QtWidgets import QFileDialog

_last = {"folder": ""}


def ask_to_open(owner: Widget, title: str, kinds: str) -> str | None:
    """The file that the user picks, or None."""
    return _noted(QFileDialog.getOpenFileName(owner.native, title, _last["folder"], kinds)[0])


def ask_to_save(owner: Widget, title: str, name: str, kinds: str) -> str | None:
    """Where the user wants a file, or None. The dialog asks before an existing one is replaced."""
    start = os.path.join(_last["folder"], name)
    return _noted(QFileDialog.getSaveFileName(owner.native, title, start, kinds)[0])


def _noted(path: str) -> str | None:
    if path:
        _last["folder"] = os.path.dirname(path)
    return path or None
