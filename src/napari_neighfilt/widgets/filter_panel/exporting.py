"""Taking a chain of steps out of napari: as Python on the clipboard, or as a recipe file."""

import os
from collections.abc import Callable

from magicgui.widgets import Label
from qtpy.QtWidgets import QApplication

from ..docks.dialogs import ask_to_save
from ..docks.messages import notify_error
from ..docks.panel import button
from ..layers.history import History

_WHICH = "the selected result layer or, if none is selected, the settings above"


class Export:
    """The two buttons. `subject` gives the chain and the words for what it is of."""

    def __init__(self, subject: Callable[[], tuple[History, str]], status: Label) -> None:
        self._subject, self._status = subject, status
        self.copy = button("copy_python", "Copy as Python", f"Copy code that reproduces {_WHICH}.")
        self.save = button(
            "save_recipe", "Save recipe…", f"Save, for Batch or a script, the steps of {_WHICH}."
        )
        self.copy.changed.connect(self._copy)
        self.save.changed.connect(self._save)

    def _copy(self) -> None:
        try:
            history, what = self._subject()
            QApplication.clipboard().setText(history.python())
        except (ValueError, TypeError) as error:
            notify_error(error, "Copy as Python")
        else:
            self._status.value = f"Copied the code for {what}."

    def _save(self) -> None:
        try:
            history, what = self._subject()
            recipe = history.recipe()
            path = ask_to_save(self.save, "Save recipe", "recipe.json", "Recipes (*.json)")
            if path is None:
                return
            recipe.save(path)
        except (ValueError, TypeError, OSError) as error:
            notify_error(error, "Save recipe")
            return
        self._status.value = f"Saved {what} as {os.path.basename(path)}."
        if any("plane" in step for step in history.steps):
            self._status.value += " A recipe filters every plane."
