"""napari's status bar gives the selected layer's value, even while ours stand in for that layer."""

from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakMethod, ref

import napari
from napari.layers import Layer

from ..internals import camera_of
from .numbers import value_text


class StatusBar:
    """Puts the values of temporary layers in the status bar, while the cursor is on the canvas.

    `stand_ins` is a bound method. It gives the layers whose values belong there now, each with the
    text of its value, or with None for the layer's own value.
    """

    def __init__(
        self, viewer: "napari.viewer.Viewer", stand_ins: Callable[[], Mapping[Layer, str | None]]
    ) -> None:
        self._viewer: Any = ref(viewer)
        self._stand_ins = WeakMethod(stand_ins)
        self._writing = False
        viewer.events.status.connect(self.update, position="last")

    def update(self, event: Any = None) -> None:
        viewer, stand_ins = self._viewer(), self._stand_ins()
        if self._writing or stand_ins is None or not viewer.mouse_over_canvas:
            return
        place, parts = "", []
        for layer, text in stand_ins().items():
            if layer.visible and len(viewer.cursor.position) >= layer.ndim:
                place, value = _reading(viewer, layer)
                if value := value if text is None else text:
                    parts.append(f"{layer.name}: {value}")
        if place:
            self._writing = True
            try:
                viewer.status = "    ".join([place.strip(), *parts])
            finally:
                self._writing = False


def _reading(viewer: "napari.viewer.Viewer", layer: Layer) -> tuple[str, str]:
    """The cursor's place as napari writes it, and the layer's value, of which it gives 3 digits."""
    dims, point = viewer.dims, viewer.cursor.position
    view = {
        "view_direction": camera_of(viewer).calculate_nd_view_direction(dims.ndim, dims.displayed),
        "dims_displayed": list(dims.displayed),
        "world": True,
    }
    place = layer.get_status(point, **view)["coordinates"].partition(":")[0]
    value = layer.get_value(point, **view)
    return place, "" if value is None else value_text(value)
