"""The kernel as text that can be typed, pasted, opened and saved."""

from functools import lru_cache
from typing import Any

import numpy as np
from magicgui.widgets import TextEdit
from qtpy.QtGui import QFontDatabase
from qtpy.QtWidgets import QTextEdit

from ... import kernels
from ..docks.buttons import button
from ..docks.dialogs import ask_to_open, ask_to_save
from ..docks.messages import notify_error

_FILES = "Kernels (*.txt *.csv *.tsv);;All files (*)"
_parse = lru_cache(maxsize=1)(kernels.parse)  # called at every change of any control


class KernelEditor(TextEdit):
    """Its value is the text. It can be set to text or to an array."""

    def __init__(self, name: str) -> None:
        super().__init__(
            name=name,
            tooltip="The weights, a row a line, as they lie on the screen. "
            "Fractions such as 1/9 work, and so does text pasted from a spreadsheet.",
        )
        self.label = ""
        family = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()
        self.native.setStyleSheet(f'QTextEdit {{ font-family: "{family}", monospace }}')
        self.native.setAcceptRichText(False)
        self.native.setLineWrapMode(QTextEdit.LineWrapMode.NoWrap)
        self.native.setTabChangesFocus(True)
        self.native.setFixedHeight(104)
        self.native.textChanged.connect(self._on_text)  # magicgui drops this signal
        self.open_button = button("open_kernel", "Open…", "Read a kernel file, such as ImageJ's.")
        self.save_button = button(
            "save_kernel", "Save…", "Save the weights; ImageJ reads them too."
        )
        self.open_button.changed.connect(self._open)
        self.save_button.changed.connect(self._save)

    def set_value(self, value: Any) -> None:
        text = value if isinstance(value, str) else kernels.to_text(value).rstrip("\n")
        if text != self.value:
            self.native.setPlainText(text)

    def weights(self) -> np.ndarray:
        """The kernel. A ValueError names the row and column of a mistake."""
        return _parse(self.value).copy()

    def _on_text(self) -> None:
        self.changed.emit(self.value)

    def _open(self) -> None:
        if path := ask_to_open(self, "Open kernel", _FILES):
            try:
                self.set_value(kernels.load(path))
            except (ValueError, OSError) as error:
                notify_error(error, "Open kernel")

    def _save(self) -> None:
        try:
            weights = self.weights()
            if path := ask_to_save(self, "Save kernel", "kernel.txt", _FILES):
                kernels.save(path, weights)
        except (ValueError, OSError) as error:
            notify_error(error, "Save kernel")
