"""File dialogs that start in the folder last used."""

import os
import re

from magicgui.widgets import Widget
from qtpy.QtWidgets import QFileDialog

_last = {"folder": ""}


def ask_to_open(owner: Widget, title: str, kinds: str) -> str | None:
    """The file that the user picks, or None."""
    return _remember_folder(
        QFileDialog.getOpenFileName(owner.native, title, _last["folder"], kinds)[0]
    )


def ask_to_open_several(owner: Widget, title: str, kinds: str) -> list[str]:
    """The files that the user picks."""
    paths = QFileDialog.getOpenFileNames(owner.native, title, _last["folder"], kinds)[0]
    return [path for path in paths if _remember_folder(path)]


def ask_for_folder(owner: Widget, title: str) -> str | None:
    """The folder that the user picks, or None."""
    return _remember_folder(QFileDialog.getExistingDirectory(owner.native, title, _last["folder"]))


def ask_to_save(owner: Widget, title: str, name: str, kinds: str) -> str | None:
    """Where the user wants a file, or None. The dialog asks before an existing one is replaced.

    A name without a suffix gets that of the chosen kind. If such a file exists, this raises a
    ValueError, since the dialog did not ask about it.
    """
    start = os.path.join(_last["folder"], name)
    path, kind = QFileDialog.getSaveFileName(owner.native, title, start, kinds)
    suffix = re.search(r"\*(\.[\w.]+)", kind)
    if path and suffix and not os.path.splitext(path)[1]:
        path += suffix[1]
        if os.path.exists(path):
            raise ValueError(f"{path} exists; give its full name to replace it.")
    return _remember_folder(path)


def _remember_folder(path: str) -> str | None:
    if path:
        _last["folder"] = os.path.dirname(path)
    return path or None
