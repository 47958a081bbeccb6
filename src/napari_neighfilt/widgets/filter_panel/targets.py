"""Which layers a widget works on: the chosen one, all its channels, or the selected ones."""

from collections.abc import Callable

from magicgui.widgets import CheckBox
from napari.layers import Image, Layer

from ...axes import Channel
from ..controls.image_choice import ImageChoice
from ..docks.panel import Panel
from ..layers.channels import channels_beside

NO_IMAGE = "Open an image to filter."
NONE_SELECTED = "Select image layers in the layer list."


class Targets:
    """The controls `image`, `all_channels` and `selected`."""

    def __init__(
        self,
        panel: Panel,
        accepts: Callable[[Layer], bool],
        input_for: Callable[[Layer], Layer | None],
    ) -> None:
        """`accepts` says which layers can be filtered, and `input_for` which one a layer means."""
        self._panel, self._viewer = panel, panel.viewer
        self._accepts, self._input_for = accepts, input_for
        self.image = ImageChoice(
            panel.viewer,
            input_for,
            accepts=accepts,
            tooltip="The layer to filter and preview. It follows the active layer, but not onto "
            "this widget's own results.",
        )
        self.all_channels = CheckBox(
            name="all_channels",
            tooltip="Filter each channel of this image, not just the chosen layer.",
        )
        self.selected = CheckBox(
            name="selected",
            tooltip="Filter each image that is selected in the layer list, with these settings.",
        )

    def candidates(self) -> list[Image]:
        """All the layers that could be filtered."""
        return [layer for layer in self._viewer.layers if self._accepts(layer)]

    def channels(self) -> dict[Image, Channel]:
        """Those of the chosen image."""
        layer = self.image.value
        return {} if layer is None else channels_beside(self._viewer, layer)

    def channel_of(self, layer: Image) -> Channel:
        return channels_beside(self._viewer, layer)[layer]

    def layers(self) -> list[Image]:
        if self.selected.value:
            return self._selected_inputs()
        if self.all_channels.value:
            return list(self.channels())
        return [] if self.image.value is None else [self.image.value]

    def missing(self) -> str:
        """Why there is no layer to work on; empty if there is one."""
        return "" if self.layers() else NONE_SELECTED if self.candidates() else NO_IMAGE

    def show_choices(self) -> None:
        """Offer the two boxes where they mean something."""
        self.selected.text = f"Apply to the selected layers ({len(self._selected_inputs())})"
        channels = len(self.channels())
        self.all_channels.text = f"All {channels} channels"
        self._panel.show_row(self.all_channels, channels > 1 and not self.selected.value)
        takes_all = channels > 1 and self.all_channels.value
        has_others = len(self.candidates()) > 1 and not takes_all
        self._panel.show_row(self.selected, self.selected.value or has_others)

    def _selected_inputs(self) -> list[Image]:
        inputs = [self._input_for(layer) for layer in self._viewer.layers.selection]
        return [layer for layer in self.candidates() if layer in inputs]
