"""Which layers were made from which.

A source with its previews and results is a family. The masks made from an image are drawn over it
rather than in its place, so they are a family of their own.
"""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

import napari
from napari.layers import Image, Labels, Layer


@dataclass
class Derived:
    """What is known of a preview or a result."""

    source: "ref[Layer]"
    gaps: bool  # it may hold NaN, which is drawn transparent
    lagging: bool = False  # a preview that has yet to reach the plane in view
    left_out: "WeakSet[Layer]" = field(default_factory=WeakSet)  # channels that its steps drop


class Families:
    """The families among one viewer's layers. Each is identified by a key, a bare `object()`."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer: Any = ref(viewer)
        self._keys: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()
        self._keys_of_masks: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()  # by image
        self.derived: WeakKeyDictionary[Layer, Derived] = WeakKeyDictionary()

    def relate(self, layer: Layer, source: Layer, gaps: bool) -> None:
        """Note that `layer` was made from `source`."""
        is_mask = isinstance(layer, Labels) and isinstance(source, Image)
        keys = self._keys_of_masks if is_mask else self._keys
        self._keys[layer] = keys.setdefault(source, object())
        self.derived[layer] = Derived(ref(source), gaps)

    def source_of(self, layer: Layer) -> Layer | None:
        """The layer of which `layer` is a preview or a result, if that is still in the viewer."""
        derived = self.derived.get(layer)
        source = derived and derived.source()
        return source if source is not None and source in self._viewer().layers else None

    def of(self, layer: Layer) -> list[Layer]:
        """`layer` and its relatives in the viewer, from the bottom up."""
        key = self._keys.get(layer, layer)
        return [each for each in self._viewer().layers if self._keys.get(each, each) is key]

    def with_masks(self, layer: Layer) -> list[Layer]:
        """The family of `layer`, and the masks that were made from any of it."""
        family = self.of(layer)
        keys = [self._keys_of_masks[each] for each in family if each in self._keys_of_masks]
        return family + [each for each in self._viewer().layers if self._keys.get(each) in keys]

    def all(self) -> list[list[Layer]]:
        """Each family in the viewer, from the bottom up."""
        by_key: dict[object, list[Layer]] = {}
        for layer in self._viewer().layers:
            if layer in self._keys:
                by_key.setdefault(self._keys[layer], []).append(layer)
        return list(by_key.values())
