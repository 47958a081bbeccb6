"""Showing temporary layers alone on the canvas, and restoring the user's view afterwards."""

from collections.abc import Iterator
from typing import Any

import napari
from napari.layers import Image, Layer

from .. import internals, versions
from ..docks.job import Runner
from ..layers import collector
from ..layers.contrast import Contrast, Limits, Scale
from ..layers.reading import TEMPORARY
from ..layers.stacking import stacking_of
from ..layers.status import StatusBar

_SIDE_BY_SIDE = {"stride": 1, "shape": (-1, -1), "spacing": versions.GRID_SPACING, "enabled": True}


class Stage:
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self._stacking = stacking_of(viewer)
        self._layers: list[Image] = []
        self._to_remove: list[Image] = []  # hidden, and yet to be removed
        self.leaving = Runner()  # busy while those are being removed
        self._zoom_divisor = 1
        self._hidden: list[Layer] = []
        self._selected: list[Layer] = []
        self._grid: dict[str, Any] | None = None  # as the user had it; None while not in use
        self._contrast: Contrast | None = None
        self._status_bar = StatusBar(viewer, self._stand_ins)

    def stand_in_for(self, source: Image | None) -> None:
        """Let the contrast slider of `source` act on the layers that are given a scale from now."""
        self._contrast = None if source is None else Contrast(source)

    def set_scale(self, layer: Image, scale: Scale, values: Limits | None = None) -> None:
        """Show one of the layers on `scale`, with a slider that covers its `values`."""
        if self._contrast is not None:
            self._contrast.listen_to(self._selected)
            self._contrast.attach(layer, scale, values)

    def _stand_ins(self) -> dict[Layer, str | None]:
        return dict.fromkeys(self.layers)

    @property
    def layers(self) -> list[Image]:
        """The temporary layers that the user has not removed."""
        return [layer for layer in self._layers if layer in self._viewer.layers]

    def add(self, data: Any, name: str, **keywords: Any) -> Image:
        """Show one more layer."""
        if self._grid is None:
            self._take_canvas()
        collector.freeze()
        layer = Image(data, name=name, metadata={TEMPORARY: True}, **keywords)
        self._layers.append(layer)
        new_axes = layer.axis_labels[: -self._viewer.dims.ndim]
        internals.insert_unselected(self._viewer, len(self._viewer.layers), layer)
        versions.name_first_sliders(self._viewer, new_axes)
        return layer

    def spread(self) -> None:
        """Put the layers side by side. Call it last: napari rebuilds its grid at each change."""
        grid = internals.grid_of(self._viewer)
        grid.update(_SIDE_BY_SIDE)
        if versions.GRID_HAS_VIEWS:
            self._zoom_out(max(internals.grid_shape(self._viewer)))

    def empty(self) -> None:
        """Remove the temporary layers, but keep the canvas for the next."""
        self.leaving.cancel()
        if layers := self._to_remove + self._layers:
            with self._stacking.removing():
                self._stacking.remove(layers)
                if self._layers:
                    internals.grid_of(self._viewer).enabled = False
            self._to_remove, self._layers = [], []
            self._zoom_out(1)

    def leave(self) -> None:
        """Restore the user's layers and grid. Ours are hidden now, and removed one by one later."""
        if self._grid is None:
            return
        present = self._viewer.layers
        with self._stacking.removing():
            if len(self._layers) == 1:
                self.empty()
            internals.grid_of(self._viewer).enabled = False
            for layer in self.layers:
                layer.visible = False
            internals.grid_of(self._viewer).update(self._grid)
            for layer in self._hidden:
                layer.visible = True
        self._zoom_out(1)
        self._to_remove, self._layers = self._to_remove + self._layers, []
        self.leaving.start(lambda job: None, self._remove_one_by_one)
        present.selection.difference_update(self._to_remove)
        if not present.selection:
            present.selection.update(layer for layer in self._selected if layer in present)
        self._grid, self._hidden, self._selected = None, [], []
        self._stacking.visibility.paused = False
        self._stacking.visibility.update()

    def _remove_one_by_one(self, _: None) -> Iterator[None]:
        while self._to_remove:
            self._stacking.remove([self._to_remove.pop()])
            yield

    def _zoom_out(self, factor: int) -> None:
        """Zoom out so that each cell shows what the whole canvas did."""
        internals.camera_of(self._viewer).zoom *= self._zoom_divisor / factor
        self._zoom_divisor = factor

    def _take_canvas(self) -> None:
        grid, layers = internals.grid_of(self._viewer), self._viewer.layers
        self._stacking.visibility.paused = True
        self._grid = {name: getattr(grid, name) for name in _SIDE_BY_SIDE}
        grid.enabled = False
        self._selected = [layer for layer in layers if layer in layers.selection]
        self._hidden = [layer for layer in layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
