"""The button that saves a widget's result."""

from collections.abc import Callable

from napari.layers import Layer

from ..docks.buttons import button
from ..docks.panel import Panel


class ResultSaver:
    """Saves what `results` gives: the widget's results that are still open, newest last."""

    def __init__(self, panel: Panel, results: Callable[[], list[Layer]]) -> None:
        self.button = button("save_result", "Save result…", "Save the result as a file.")

    def refresh(self) -> None:
        """Enable the button if there is something to save."""
