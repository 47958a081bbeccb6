"""The choice of the image to work on, which follows the active layer as ImageJ's commands do."""

from collections.abc import Callable
from typing import Any

import napari
from napari.layers import Layer
from psygnal import Signal
from qtpy.compat import isalive

from ..docks.job import soon
from .layer_choice import LayerChoice


class ImageChoice(LayerChoice):
    """Selects ``instead(layer)`` whenever a layer becomes active, unless that is None.

    napari also activates a layer when one is added or removed. That does not override a value
    that a script has set.
    """

    set_by_script = Signal()  # emitted before the value changes

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        instead: Callable[[Layer], Layer | None],
        **kwargs: Any,
    ) -> None:
        self._instead = instead
        self._pinned: int | None = None  # the id of the layer that a script set
        self._newest: int | None = None  # the id of the last layer added, until another is active
        self._removing = False
        super().__init__(viewer, name="image", label="Image", **kwargs)
        self._pinned = None
        self.native.activated.connect(lambda _: setattr(self, "_pinned", None))
        viewer.layers.events.inserted.connect(self._on_inserted)
        viewer.layers.events.removing.connect(self._on_removing)
        viewer.layers.selection.events.active.connect(self._on_active)

    def set_value(self, value: Any) -> None:
        # Compared by equality, since a script may give napari's proxy of the layer.
        self._pinned = next((id(layer) for layer in self.choices if layer == value), None)
        if self._pinned is not None:
            self.set_by_script.emit()
        super().set_value(value)

    def choose(self, layer: Layer) -> None:
        """Change the choice as a user would."""
        self._pinned = None
        super().set_value(layer)

    def is_new(self, layer: Layer) -> bool:
        """Whether `layer` is active only because it was just added."""
        return id(layer) == self._newest

    def _on_inserted(self, event: Any) -> None:
        self._newest = id(event.value)

    def _on_removing(self, event: Any) -> None:
        self._removing = True
        soon(lambda: setattr(self, "_removing", False))

    def _on_active(self, event: Any) -> None:
        if not isalive(self.native) or (layer := event.value) is None:
            return
        if not self.is_new(layer):
            self._newest = None
        if self._pinned == id(self.value) and (self._removing or self.is_new(layer)):
            return
        if (layer := self._instead(layer)) is not None and layer in self.choices:
            self.choose(layer)
