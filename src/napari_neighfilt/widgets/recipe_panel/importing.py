"""The two buttons that bring steps in: from a file, or from a pasted ImageJ macro."""

import os
from collections.abc import Callable

from qtpy.QtWidgets import QApplication

from ... import _text
from ...recipe import Recipe
from ...recipe.imagej import MAX_LENGTH
from ...recipe.steps import Step
from ..docks.buttons import button
from ..docks.dialogs import ask_to_open
from ..docks.messages import notify_error
from ..docks.panel import Panel
from .macro_dialog import TITLE as PASTE
from .macro_dialog import MacroDialog

_FILES = "Recipes and ImageJ macros (*.json *.ijm *.txt);;All files (*)"


class Importer:
    """A recipe goes to `set_recipe`, and a macro's steps to `add_steps`."""

    def __init__(
        self,
        panel: Panel,
        set_recipe: Callable[[Recipe], None],
        add_steps: Callable[[list[Step]], None],
    ) -> None:
        self._panel, self._set_recipe, self._add_steps = panel, set_recipe, add_steps
        self.dialog: MacroDialog | None = None  # made when first needed
        self.open = button("open", "Open recipe…", "Open a recipe, or an ImageJ macro's file.")
        self.paste = button(
            "paste_macro", f"{PASTE}…", "Make steps of a macro's pre-processing lines."
        )
        for each in (self.open, self.paste):
            each.weigh("quiet")
        self.open.changed.connect(self._open)
        self.paste.changed.connect(self._paste)
        panel.closed.connect(self._close_dialog)

    def _open(self) -> None:
        if not (path := ask_to_open(self._panel, "Open a recipe or a macro", _FILES)):
            return
        try:
            if path.lower().endswith((".ijm", ".txt")):
                self._show_macro(_text.read_guessing(path, MAX_LENGTH)[0])
            else:
                self._set_recipe(Recipe.load(path))
                self._panel.status.value = f"Opened {os.path.basename(path)}."
        except (OSError, ValueError) as error:
            notify_error(error, "Recipe")

    def _paste(self) -> None:
        copied = QApplication.clipboard().text()
        self._show_macro(copied if "run" in copied and len(copied) <= MAX_LENGTH else "")

    def _show_macro(self, text: str) -> None:
        if self.dialog is None:
            self.dialog = MacroDialog(self._panel.native, self._take_macro)
            self._panel.deleted.connect(self.dialog.runner.cancel)
        self.dialog.start(text)

    def _take_macro(self, steps: list[Step], remarks: list[str]) -> None:
        self._add_steps(steps)
        self._panel.status.value = "\n".join([f"Added {len(steps)} from the macro.", *remarks[:4]])

    def _close_dialog(self) -> None:
        if self.dialog is not None:
            self.dialog.reject()
