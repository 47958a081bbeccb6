"""napari's status bar gives the selected layer's value, even while ours stand in for that layer."""

from collections.abc import Callable, Mapping
from typing import Any
from weakref import WeakMethod, ref

import napari
from napari.layers import Layer

from ..internals import camera_of


class StatusBar:
    """Puts the values of temporary layers in the status bar, while the cursor is on the canvas.

    `stand_ins` is a bound method. It gives the layers whose values belong there now, each with the
    text of its value, or with None for napari's own reading.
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
                place, _, value = _reading(viewer, layer).partition(": ")
                if value := value if text is None else text:
                    parts.append(f"{layer.name}: {value}")
        if place:
            self._writing = True
            try:
                viewer.status = "    ".join([place.strip(), *parts])
            finally:
                self._writing = False


def _reading(viewer: "napari.viewer.Viewer", layer: Layer) -> str:
    """The cursor's place and the layer's value, as in "[3 40 52]: 1200"."""
    dims = viewer.dims
    direction = camera_of(viewer).calculate_nd_view_direction(dims.ndim, dims.displayed)
    status = layer.get_status(
        viewer.cursor.position,
        view_direction=direction,
        dims_displayed=list(dims.displayed),
        world=True,
    )
    return str(status["coordinates"])
