"""Watching layers for changes that affect a filter's result or its display."""

from collections.abc import Callable, Iterable
from typing import Any

import napari
from napari.layers import Layer

from ..docks.job import soon
from .geometry import Geometry
from .reading import APPEARANCE

LOOKS = frozenset({"name", "contrast_limits", *APPEARANCE})  # these change no pixel
REFRESHED = "refreshed"  # ``layer.refresh()``, as after an edit in place
EDITS = frozenset({"data", "paint", "labels_update", REFRESHED})  # these do
_SLICING = frozenset({"set_data", "visible"})
_EVENTS = ("data", "paint", "labels_update", *Geometry.__annotations__, *LOOKS, *_SLICING)


class LayerWatch:
    """Calls ``changed(event_names)`` once a burst of changes to the followed layers is over.

    `on_change_begun` is called at once, at each change other than slicing.
    """

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        changed: Callable[[set[str]], None],
        on_change_begun: Callable[[], None] = lambda: None,
    ) -> None:
        self._viewer, self._changed, self._on_change_begun = viewer, changed, on_change_begun
        self._views: dict[Layer, tuple] = {}  # the view for which each layer was last sliced
        self._pending: dict[Layer, set[str]] = {}

    def follow(self, layers: Iterable[Layer | None]) -> None:
        wanted = {layer for layer in layers if layer is not None}
        for layer in self._views.keys() - wanted:
            del self._views[layer]
            for emitter in _emitters(layer):
                emitter.disconnect(self._on_event)
        for layer in wanted - self._views.keys():
            self._views[layer] = self._view_of(layer)
            for emitter in _emitters(layer):
                emitter.connect(self._on_event)

    def _view_of(self, layer: Layer) -> tuple:
        dims = self._viewer.dims
        sliders = [dims.point[axis] for axis in dims.not_displayed if axis < len(dims.point)]
        tile = (layer.data_level, layer.corner_pixels.tolist()) if layer.multiscale else None
        return sliders, dims.order, dims.ndisplay, tile

    def _on_event(self, event: Any) -> None:
        # Report later: Labels emit their event before the stroke is in the data, and Shapes emit
        # both before and after an edit.
        if not self._pending:
            soon(self._report)
        self._pending.setdefault(event.source, set()).add(event.type)
        if event.type not in _SLICING:
            self._on_change_begun()

    def _report(self) -> None:
        pending, self._pending = self._pending, {}
        changes: set[str] = set()
        for layer in pending.keys() & self._views.keys():
            changes |= pending[layer] - _SLICING
            # napari has no event for a refresh. It shows as a new slice of an unchanged view.
            former, self._views[layer] = self._views[layer], self._view_of(layer)
            if pending[layer] & _SLICING == {"set_data"} and former == self._views[layer]:
                changes.add(REFRESHED)
        if changes:
            self._changed(changes)


def _emitters(layer: Layer) -> list[Any]:
    emitters = layer.events.emitters
    return [emitters[name] for name in _EVENTS if name in emitters]
