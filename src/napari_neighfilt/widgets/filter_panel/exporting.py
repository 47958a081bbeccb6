"""Taking a chain of steps out of napari: as Python on the clipboard, or as a recipe file."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QApplication

from ..applying.request import Request
from ..docks.dialogs import ask_to_save
from ..docks.job import Runner
from ..docks.messages import notify_error
from ..docks.panel import Panel, button
from ..layers.code import CodeWriter, cut_note
from ..layers.history import CHAIN, History
from ..layers.reading import has_pixels

_WHICH = "the selected result layer or, if none is selected, the settings above"
_COPY, _SAVE = "Copy as Python", "Save recipe"
_PATIENCE_S = 0.05
Subject = tuple[History, str]  # a chain, and the words for what it is of


class Export:
    """The two buttons. `settings` gives what the panel would apply, or raises a ValueError."""

    def __init__(self, panel: Panel, settings: Callable[[], Request]) -> None:
        self._panel, self._settings = panel, settings
        self.runner = Runner()  # checking a chain goes through its layers' pixels
        self.copy = button("copy_python", _COPY, f"Copy code that reproduces {_WHICH}.")
        self.save = button(
            "save_recipe", f"{_SAVE}…", f"Save, for Batch or a script, the steps of {_WHICH}."
        )
        self.copy.changed.connect(self._copy)
        self.save.changed.connect(self._save)
        panel.deleted.connect(self.runner.cancel)

    def _subject(self) -> Callable[[], Subject]:
        """Read the viewer now, for a function that a worker can call."""
        active, recorded = self._panel.viewer.layers.selection.active, None
        if active is not None and has_pixels(active) and CHAIN in active.metadata:
            recorded = (active.name, active.data, dict(active.metadata))
        request: Request | Exception
        try:
            request = self._settings()
        except (ValueError, TypeError) as error:
            request = error

        def subject() -> Subject:
            if recorded is not None and (history := History.of(*recorded)).steps:
                return history, f"“{recorded[0]}”"
            if isinstance(request, Exception):
                raise request
            return request.history(), "these settings"

        return subject

    def _run(self, work: Callable[[], Any], done: Callable[[Any], None], title: str) -> None:
        self.runner.start(lambda job: work(), done, failed=partial(notify_error, title=title))
        self.runner.wait(_PATIENCE_S)

    def _copy(self) -> None:
        subject, writer = self._subject(), CodeWriter(self._panel.viewer.layers)

        def work() -> tuple[str, str]:
            history, what = subject()
            code, note = writer.write(history)
            return code, f"Copied the code for {what}. {note}".strip()

        self._run(work, self._copied, _COPY)

    def _copied(self, written: tuple[str, str]) -> None:
        code, self._panel.status.value = written
        QApplication.clipboard().setText(code)

    def _save(self) -> None:
        self._run(self._subject(), self._ask_and_save, _SAVE)

    def _ask_and_save(self, subject: Subject) -> None:
        history, what = subject
        try:
            recipe = history.recipe()
            path = ask_to_save(self.save, _SAVE, "recipe.json", "Recipes (*.json)")
            if path is None:
                return
            recipe.save(path)
        except (ValueError, TypeError, OSError) as error:
            notify_error(error, _SAVE)
            return
        sentences = [f"Saved {what} as {os.path.basename(path)}."]
        if history.cut:
            sentences.append(cut_note(history.origin))
        if any("plane" in step for step in history.steps):
            sentences.append("A recipe filters every plane.")
        self._panel.status.value = " ".join(sentences)
