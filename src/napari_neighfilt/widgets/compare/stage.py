"""Temporary layers that have the canvas to themselves, and give it back as it was."""

from typing import Any

import napari
from napari.layers import Image, Layer

from ..layers.reading import TEMPORARY

_SIDE_BY_SIDE = {"stride": 1, "shape": (-1, -1), "spacing": 4, "enabled": True}


class Stage:
    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self._layers: list[Image] = []
        self._shrunk = 1
        self._hidden: list[Layer] = []
        self._selected: list[Layer] = []
        self._grid: dict[str, Any] | None = None  # as the user had it; None while not in use

    def add(self, data: Any, name: str, **keywords: Any) -> Image:
        """Show one more layer."""
        if self._grid is None:
            self._take_canvas()
        layer = self._viewer.add_image(data, name=name, metadata={TEMPORARY: True}, **keywords)
        layer.name_overlay.update({"font_size": 7, "visible": True})
        self._layers.append(layer)
        return layer

    def spread(self) -> None:
        """Put the layers side by side. napari rebuilds its grid at each change, so this is last."""
        grid = self._viewer.canvas.grid
        grid.update(_SIDE_BY_SIDE)
        self._shrink(max(grid.actual_shape(self._viewer.layers)))

    def empty(self) -> None:
        """Remove the temporary layers, but keep the canvas for the next."""
        if self._grid is not None:
            self._viewer.canvas.grid.enabled = False
            self._shrink(1)
        layers, self._layers = self._layers, []
        for layer in reversed(layers):
            if layer in self._viewer.layers:
                self._viewer.layers.remove(layer)

    def leave(self) -> None:
        """Remove the temporary layers, and show again what they displaced."""
        if self._grid is None:
            return
        self.empty()
        self._viewer.canvas.grid.update(self._grid)
        present = self._viewer.layers
        for layer in self._hidden:
            layer.visible = True
        present.selection.clear()
        present.selection.update(layer for layer in self._selected if layer in present)
        self._grid, self._hidden, self._selected = None, [], []

    def _shrink(self, factor: int) -> None:
        """Zoom out so that each cell shows what the whole canvas did."""
        self._viewer.scene.camera.zoom *= self._shrunk / factor
        self._shrunk = factor

    def _take_canvas(self) -> None:
        grid, layers = self._viewer.canvas.grid, self._viewer.layers
        self._grid = {name: getattr(grid, name) for name in _SIDE_BY_SIDE}
        grid.enabled = False
        self._selected = [layer for layer in layers if layer in layers.selection]
        self._hidden = [layer for layer in layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
