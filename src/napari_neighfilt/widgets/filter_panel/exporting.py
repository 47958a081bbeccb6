"""Taking a chain of steps out of napari: as Python on the clipboard, or as a recipe file."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QApplication

from ...axes import Axes
from ...history.chain import History
from ...recipe import Recipe
from ..applying.request import Request
from ..docks.buttons import button
from ..docks.dialogs import ask_to_save
from ..docks.job import Runner
from ..docks.messages import notify_error
from ..docks.panel import Panel
from ..layers.axes import layer_axes
from ..layers.code import CodeWriter, incomplete_history_note, joined_code

_COPY, _SAVE = "Copy as Python", "Save recipe"
_NOTHING = "There is no image, or there are no steps."
_WAIT_S = 0.05


@dataclass(frozen=True, eq=False)
class Subject:
    """Steps to export. `find`, run on a worker, gives their history and a phrase naming them."""

    name: str
    axes: Axes
    find: Callable[[], tuple[History, str]]

    @classmethod
    def of(
        cls, panel: Panel, result: Image | None, layer: Image | None, ask: Callable[[], Request]
    ) -> "Subject":
        """The verified history of `result` if it has one, or else that of the request `ask()`."""
        recorded = None if result is None else (result.name, result.data, dict(result.metadata))
        request: Request | Exception
        try:
            request = ask()
        except (ValueError, TypeError) as error:
            request = error

        def find() -> tuple[History, str]:
            if recorded is not None and (history := History.of(*recorded)).steps:
                return history, f"“{recorded[0]}”"
            if isinstance(request, Exception):
                raise request
            return request.history(), "these settings"

        either = layer if result is None else result
        assert either is not None
        return cls(either.name, layer_axes(panel.viewer, either), find)


class Export:
    """The Copy as Python and Save recipe buttons.

    Copy covers all `subjects`, and Save the first. `which` describes them in the tooltips.
    """

    def __init__(self, panel: Panel, subjects: Callable[[], Sequence[Subject]], which: str) -> None:
        self._panel, self._subjects = panel, subjects
        # Verifying a history hashes pixels, so it runs in the background. Each button has its own
        # runner, so that neither cancels the other.
        self._runners = {_COPY: Runner(), _SAVE: Runner()}
        self.copy = button("copy_python", _COPY, f"Copy code that reproduces {which}.", _NOTHING)
        self.save = button(
            "save_recipe",
            f"{_SAVE}…",
            f"Save, for Batch or a script, the steps of {which}.",
            _NOTHING,
        )
        self.copy.changed.connect(self._copy)
        self.save.changed.connect(self._save)
        for runner in self._runners.values():
            panel.deleted.connect(runner.cancel)

    def _run(self, work: Callable[[], Any], done: Callable[[Any], None], title: str) -> None:
        runner = self._runners[title]
        runner.start(lambda job: work(), done, failed=partial(notify_error, title=title))
        runner.wait(_WAIT_S)

    def _copy(self) -> None:
        if not self.copy.enabled:
            self.copy.refuse()
            return
        subjects, writer = self._subjects(), CodeWriter(self._panel.viewer)

        def work() -> tuple[str, str]:
            codes, notes, what = {}, [], ""
            for subject in subjects:
                history, what = subject.find()
                codes[subject.name], note = writer.write(history, subject.axes)
                notes.append(note)
            said = " ".join([f"Copied the code for {what}.", *dict.fromkeys(notes)])
            return joined_code(codes), said.strip()

        self._run(work, self._copied, _COPY)

    def _copied(self, written: tuple[str, str]) -> None:
        code, self._panel.status.value = written
        QApplication.clipboard().setText(code)

    def _save(self) -> None:
        if self.save.enabled:
            self._run(self._subjects()[0].find, self._save_chain, _SAVE)
        else:
            self.save.refuse()

    def _save_chain(self, found: tuple[History, str]) -> None:
        history, what = found
        notes = [incomplete_history_note(history.origin)] * history.cut
        if any("plane" in step for step in history.steps):
            notes.append("A recipe filters every plane.")
        self._ask_and_save(history.recipe, what, notes)

    def _ask_and_save(self, make: Callable[[], Recipe], what: str, notes: Sequence[str]) -> None:
        try:
            recipe = make()
            path = ask_to_save(self.save, _SAVE, "recipe.json", "Recipes (*.json)")
            if path is None:
                return
            recipe.save(path)
        except (ValueError, TypeError, OSError) as error:
            notify_error(error, _SAVE)
            return
        self._panel.status.value = " ".join([f"Saved {what} as {os.path.basename(path)}.", *notes])


class RecipeExport(Export):
    """Saves just the steps that are being edited, without the history of their image."""

    def __init__(
        self, panel: Panel, subjects: Callable[[], Sequence[Subject]], recipe: Callable[[], Recipe]
    ) -> None:
        super().__init__(panel, subjects, "this list")
        self.copy.tooltip = "Copy code that gives the pixels which Apply would."
        self._recipe = recipe

    def _save(self) -> None:
        if self.save.enabled:
            self._ask_and_save(self._recipe, "these steps", [])
        else:
            self.save.refuse()
