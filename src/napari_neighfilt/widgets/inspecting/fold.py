"""The Inspect fold-out."""

from magicgui.widgets import Container

from ..docks.panel import Panel
from ..preview.live import Preview


class Inspector(Container):
    """Follows a widget's preview."""

    def __init__(self, panel: Panel, preview: Preview) -> None:
        super().__init__(name="inspect", labels=False, gui_only=True)
        self.label, self.margins = "", (0, 0, 0, 0)
