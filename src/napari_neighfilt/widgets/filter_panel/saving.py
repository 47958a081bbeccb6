"""The button that saves a widget's result."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from napari.layers import Layer
from qtpy.QtCore import Qt
from qtpy.QtGui import QKeySequence
from qtpy.QtWidgets import QShortcut

from ..._errors import escape_tags
from ...history.chain import CHAIN
from ...recipe.channels import drops_channels
from ..docks.buttons import button
from ..docks.job import Stopped
from ..docks.messages import notify_error
from ..layer_files.save_menu import take_over_saving
from ..layer_files.sources import is_result, source_file, with_all_channels
from ..layers.reading import TEMPORARY

if TYPE_CHECKING:
    from .live_panel import LivePanel

_KEYS = "Ctrl+Shift+S"
_NO_RESULT = "There is no result to save yet. Press Apply first."


class ResultSaver:
    """Saves the selected result, or else the newest, with the other channels of its image."""

    def __init__(self, panel: "LivePanel", results: Callable[[], list[Layer]]) -> None:
        """`results` gives the widget's results that are still open, newest last."""
        self._panel, self._results = panel, results
        self.button = button("save_result", "Save result…", _NO_RESULT)
        self.button.changed.connect(self._save)
        self._shortcut = QShortcut(QKeySequence(_KEYS), panel.native)
        self._shortcut.setContext(Qt.ShortcutContext.WidgetWithChildrenShortcut)
        self._shortcut.activated.connect(self.button.click_if_enabled)
        take_over_saving()

    def refresh(self) -> None:
        """Enable the button if there is something to save."""
        for each in self._results():
            source_file(self._panel.viewer, each)  # while its source layer is still there
        result = self._result()
        self.button.enabled = not self._panel.runner.busy and (result is not None or self._previews)
        if self._previews:
            self.button.tooltip, self.button.needs = "Apply, and save the result as a file.", ""
            return
        if result is None:
            self.button.tooltip = self.button.needs = _NO_RESULT
            return
        keys = self._shortcut.key().toString(QKeySequence.SequenceFormat.NativeText)
        self.button.needs = ""
        self.button.tooltip = escape_tags(
            f"Save “{result.name}” with all its channels and its calibration ({keys})."
        )

    @property
    def _previews(self) -> bool:
        """Whether the user is looking at a preview, which is then what they mean to save."""
        return bool(self._panel.preview.value and self._panel.apply.enabled)

    def _selected(self) -> list[Layer]:
        viewer = self._panel.viewer
        selection = viewer.layers.selection
        return [each for each in viewer.layers if each in selection and is_result(viewer, each)]

    def _result(self) -> Layer | None:
        results = self._selected() or self._results()
        return results[-1] if results else None

    def _save(self) -> None:
        if self._previews:
            try:
                self._panel.apply_and_wait()
            except Stopped:
                return
            except Exception as error:
                notify_error(error, self._panel.title)
                return
        if (result := self._result()) is None:
            self.button.refuse()
            return
        from ..layer_files.save_dialog import ask_and_save  # the writers take long to import

        panel = self._panel
        panel.status.value = ""
        layers, left_out = with_all_channels(panel.viewer, result)
        if any(map(drops_channels, result.metadata.get(CHAIN, {}).get("steps", ()))):
            chain = result.metadata[CHAIN]  # the other channels are left out on purpose
            layers, left_out = [each for each in layers if each.metadata.get(CHAIN) == chain], 0
        remarks = self._remarks(layers, left_out)
        title = f"Save result. {' '.join(remarks)}" if remarks else "Save result"
        path = ask_and_save(panel.viewer, panel.native, title, layers, result)
        if path is not None and panel.alive:
            panel.status.value = " ".join([f"Saved {path.name}.", *remarks])

    def _remarks(self, layers: Sequence[Layer], left_out: int) -> list[str]:
        """Where a file of `layers` differs from what the user might expect."""
        viewer, remarks = self._panel.viewer, []
        total = len(layers) + left_out
        if plain := sum(not is_result(viewer, each) for each in layers):
            remarks.append(f"{plain} of {total} channels {_are(plain)} unfiltered.")
        if left_out:
            remarks.append(f"{left_out} of {total} channels {_are(left_out)} left out.")
        if others := len(set(self._selected()) - set(layers)):
            remarks.append(f"{others} of the selected results {_are(others)} not in it.")
        if any(TEMPORARY in each.metadata for each in viewer.layers):
            remarks.append("The preview is not in it: press Apply first.")
        return remarks


def _are(count: int) -> str:
    return "is" if count == 1 else "are"
