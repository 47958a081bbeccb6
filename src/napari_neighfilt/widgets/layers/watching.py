"""Hearing of the changes to one layer that alter what a filter makes of it."""

from collections.abc import Callable
from typing import Any

from napari.layers import Layer

from ..docks.job import soon
from .geometry import Geometry
from .reading import APPEARANCE

LOOKS = frozenset({"name", "contrast_limits", *APPEARANCE})  # these change no pixel
_EVENTS = ("data", "paint", *Geometry.__annotations__, *LOOKS)


class LayerWatch:
    """Calls ``changed(event_names)`` once a burst of changes to the followed layer is over."""

    def __init__(self, changed: Callable[[set[str]], None]) -> None:
        self._changed = changed
        self._layer: Layer | None = None
        self._heard: set[str] = set()

    def follow(self, layer: Layer | None) -> None:
        if layer != self._layer:
            for emitter in self._emitters():
                emitter.disconnect(self._on_event)
            self._layer = layer
            for emitter in self._emitters():
                emitter.connect(self._on_event)

    def _emitters(self) -> list[Any]:
        emitters = {} if self._layer is None else self._layer.events.emitters
        return [emitters[name] for name in _EVENTS if name in emitters]

    def _on_event(self, event: Any) -> None:
        # Labels announce a stroke before they hold it, and Shapes an edit before and after.
        if not self._heard:
            soon(self._report)
        self._heard.add(event.type)

    def _report(self) -> None:
        heard, self._heard = self._heard, set()
        self._changed(heard)
