"""What the user is told: labels and notifications that are always plain text."""

import logging

from magicgui.widgets import Label
from napari.utils.notifications import show_error
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSizePolicy

from ..._errors import escape_tags, explain


def plain_label(name: str = "", text: str = "", tooltip: str | None = None) -> Label:
    """A label that wraps, never widens its dock and never reads its text as HTML."""
    label = Label(name=name, tooltip=tooltip, gui_only=True)
    label.label = ""  # magicgui would show the name, as its text and beside it
    label.value = text
    label.native.setTextFormat(Qt.TextFormat.PlainText)
    label.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.native.setWordWrap(True)
    return label


def notify_error(error: BaseException, title: str = "") -> None:
    """Show an error as a napari notification. Its traceback goes to the log."""
    logging.getLogger("napari_neighfilt").info("%s failed", title or "A job", exc_info=error)
    show_error(escape_tags(f"{title}: {explain(error)}" if title else explain(error)))
