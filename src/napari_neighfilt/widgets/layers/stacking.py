"""Adding our layers to the layer list, at the right place, and removing them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any
from weakref import WeakKeyDictionary, ref

import napari
from napari.layers import Image, Labels, Layer

from .. import internals
from ..docks.job import soon
from . import collector
from .families import Families
from .reading import TEMPORARY
from .visibility import Visibility, is_opaque

_stackings: "WeakKeyDictionary[napari.viewer.Viewer, Stacking]" = WeakKeyDictionary()


def stacking_of(viewer: "napari.viewer.Viewer") -> "Stacking":
    """The one `Stacking` of a viewer. It outlives the widgets, as their results do."""
    if viewer not in _stackings:
        _stackings[viewer] = Stacking(viewer)
    return _stackings[viewer]


class Stacking:
    """Every layer of ours is added and removed through this."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer: Any = ref(viewer)
        self.families = Families(viewer)
        self.visibility = Visibility(viewer, self.families)
        self._removing = False
        internals.protect(viewer)
        viewer.layers.events.removing.connect(self._on_removing)

    def add(self, layer: Layer, source: Layer, gaps: bool = False) -> None:
        """Show `layer` in place of `source`, and leave the selection as it is."""
        self.families.relate(layer, source, gaps)
        self.visibility.follow(layer)
        internals.insert_unselected(self._viewer(), self._place(layer, source), layer)
        self.visibility.update()

    def adopt(self, layer: Layer, source: Layer) -> None:
        """Treat `layer`, which is in the viewer, as a result of `source`, as if we had added it."""
        if self.families.source_of(layer) is source:
            return
        layers = self._viewer().layers
        if layers.index(layer) < layers.index(source):
            layers.move(layers.index(layer), layers.index(source) + 1)
        self.families.relate(layer, source, gaps=layer.dtype.kind == "f")
        self.visibility.follow(layer)
        self.visibility.update()

    def remove(self, layers: Iterable[Layer]) -> None:
        """Remove those of `layers` that are still there."""
        if present := [layer for layer in layers if layer in self._viewer().layers]:
            viewer = self._viewer()
            selected = any(layer in viewer.layers.selection for layer in present)
            with self.removing(), nullcontext() if selected else internals.quiet_selection(viewer):
                for layer in reversed(present):
                    viewer.layers.remove(layer)

    @contextmanager
    def removing(self) -> Iterator[None]:
        """Batch the removals and other changes in the block, so napari rebuilds its scene once."""
        outermost, self._removing = not self._removing, True
        if not outermost:  # napari's batches do not nest
            yield
            return
        try:
            with internals.removing_together(self._viewer()):
                yield
        finally:
            self._removing = False
            self._unfreeze_unless_needed()

    def _unfreeze_unless_needed(self) -> None:
        collector.unfreeze_unless_needed(getattr(self._viewer(), "layers", ()))

    def _place(self, layer: Layer, source: Layer) -> int:
        """The index for `layer`: above its family and opaque images, below regions and channels.

        Additive layers look the same in any order, so among those it goes on top.
        """
        layers, family = self._viewer().layers, self.families.of(source) + self.families.of(layer)
        if isinstance(layer, Labels):  # they are to be seen over every channel
            family += [each for each in layers if isinstance(each, Image)]
        # A result goes under the previews, which show settings that are not yet applied.
        previews = [each for each in layers if TEMPORARY in each.metadata]
        above = [] if TEMPORARY in layer.metadata else previews
        index = 1 + max(
            index
            for index, each in enumerate(layers)
            if each not in above and (each in family or (each.visible and is_opaque(each)))
        )
        for each in list(layers)[index:] if layer.blending == "additive" else ():
            if each.blending != "additive" or (each in above and each in family):
                break
            index += 1
        return index

    def _on_removing(self, event: Any) -> None:
        if TEMPORARY not in self._viewer().layers[event.index].metadata:
            collector.unfreeze()
        elif not self._removing:
            soon(self._unfreeze_unless_needed)
