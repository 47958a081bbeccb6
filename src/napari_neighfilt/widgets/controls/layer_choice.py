"""A drop-down list of the viewer's layers."""

from collections.abc import Callable
from typing import Any

import napari
from magicgui.widgets import ComboBox
from napari.layers import Layer
from qtpy.compat import isalive
from qtpy.QtCore import Qt

from ..layers.reading import is_image
from ..versions import on_rename
from .names import ShortenedEntry
from .parameters import narrow


class LayerChoice(ComboBox):
    """A list of the viewer's layers that keeps itself, and its choice, up to date.

    Its value is a layer or None. `none` is the text of an entry for choosing no layer; without
    one, the choice starts at the active layer.
    """

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        accepts: Callable[[Layer], bool] = is_image,
        none: str | None = None,
        **kwargs: Any,
    ) -> None:
        self._viewer, self._accepts, self._none = viewer, accepts, none
        self._listed: list[tuple[str, Layer | None]] = []
        super().__init__(**kwargs)
        narrow(self)
        ShortenedEntry(self.native)
        self.native.view().setTextElideMode(Qt.TextElideMode.ElideLeft)
        self._nullable = True  # so that magicgui also signals a change to None
        events = viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered):
            emitter.connect(self.reset_choices)
        on_rename(viewer, self.reset_choices)

    def reset_choices(self, *_: Any) -> None:
        if not isalive(self.native):
            return
        layers = [layer for layer in self._viewer.layers if self._accepts(layer)]
        listed = [(self._none, None)] if self._none else []
        listed += [(layer.name, layer) for layer in layers]
        if listed == self._listed:
            return
        self._listed = listed
        former = chosen = self.value
        if former not in layers:
            selected = [layer for layer in layers if layer in self._viewer.layers.selection]
            chosen = None if self._none or not layers else (selected or layers)[-1]
        with self.changed.blocked():
            self.native.clear()
            for name, layer in listed:
                self.native.addItem(name, layer)
            if listed:
                self.native.setCurrentIndex([layer for _, layer in listed].index(chosen))
        if chosen is not former:
            self.changed.emit(chosen)
