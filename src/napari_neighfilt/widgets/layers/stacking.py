"""Where our layers go in the layer list, and which layers they hide meanwhile.

A source with its previews and results is a family. The canvas is to show one member of it, the
topmost that is switched on. If lower ones would shine through that, as additive channels do,
they are hidden, and come back as soon as it is switched off, removed or out of view.

Labels that are being previewed are drawn faintly instead, since napari lets nobody paint in a
hidden layer. The masks made from an image lie over it, so they are a family of their own.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, WeakSet, ref

import napari
from napari.layers import Image, Labels, Layer

from .. import internals
from ..docks.job import soon
from ..internals import OlderObjects, unwrapped
from .reading import TEMPORARY, fade, unfade
from .view import axis_order, position

_OPAQUE = ("translucent", "translucent_no_depth", "opaque")
_stackings: "WeakKeyDictionary[napari.viewer.Viewer, Stacking]" = WeakKeyDictionary()


def stacking_of(viewer: "napari.viewer.Viewer") -> "Stacking":
    """The one `Stacking` of a viewer. It outlives the widgets, as their results do."""
    viewer = unwrapped(viewer)
    if viewer not in _stackings:
        _stackings[viewer] = Stacking(viewer)
    return _stackings[viewer]


def _is_opaque(layer: Layer) -> bool:
    return bool(
        isinstance(layer, Image)
        and layer.blending in _OPAQUE
        and layer.opacity == 1
        and (layer.data.shape[-1] == 3 if layer.rgb else layer.colormap.colors[:, 3].min() == 1)
    )


@dataclass
class _Made:
    """What is known of a preview or a result."""

    source: "ref[Layer]"
    gaps: bool  # it may hold NaN, which is drawn transparent
    lagging: bool = False  # a preview that has yet to reach the plane in view


class Stacking:
    """Every layer of ours is added and removed through this."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer: Any = ref(viewer)
        self._families: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()
        self._masks: WeakKeyDictionary[Layer, object] = WeakKeyDictionary()  # family, by image
        self._made: WeakKeyDictionary[Layer, _Made] = WeakKeyDictionary()
        self._hidden: WeakSet[Layer] = WeakSet()  # by us
        self._faded: WeakSet[Layer] = WeakSet()  # by us
        self._wanted: WeakSet[Layer] = WeakSet()  # shown again by the user, so left alone
        self._busy = self._removing = False
        self.paused = False  # something else has the canvas; call `update` afterwards
        internals.guard_removals(viewer)
        viewer.layers.events.removing.connect(self._on_removing)
        dims = viewer.dims.events
        for emitter in (viewer.layers.events.removed, dims.point, dims.ndisplay, dims.order):
            emitter.connect(self.update)

    def source_of(self, layer: Layer) -> Layer | None:
        """The layer of which `layer` is a preview or a result, if that is still in the viewer."""
        made = self._made.get(unwrapped(layer))
        source = made and made.source()
        return source if source is not None and source in self._viewer().layers else None

    def family(self, layer: Layer) -> list[Layer]:
        """`layer` and its relatives in the viewer, from the bottom up."""
        layer = unwrapped(layer)
        family = self._families.get(layer, layer)
        return [each for each in self._viewer().layers if self._families.get(each, each) is family]

    def with_masks(self, layer: Layer) -> list[Layer]:
        """The `family` of `layer`, and the masks that were made from any of it."""
        family = self.family(layer)
        masks = [self._masks[each] for each in family if each in self._masks]
        return family + [
            each for each in self._viewer().layers if self._families.get(each) in masks
        ]

    def add(self, layer: Layer, source: Layer, gaps: bool = False) -> None:
        """Show `layer` in place of `source`, and leave the selection as it is."""
        source = unwrapped(source)
        self._relate(layer, source, gaps)
        index = self._place(layer, source)
        internals.insert_unselected(self._viewer(), index, layer)
        self.update()

    def adopt(self, layer: Layer, source: Layer) -> None:
        """Treat `layer`, which is in the viewer, as a result of `source`, as if we had added it."""
        if self.source_of(layer) is source:
            return
        layers = self._viewer().layers
        if layers.index(layer) < layers.index(source):
            layers.move(layers.index(layer), layers.index(source) + 1)
        self._relate(layer, source, gaps=layer.dtype.kind == "f")
        self.update()

    def _relate(self, layer: Layer, source: Layer, gaps: bool) -> None:
        is_mask = isinstance(layer, Labels) and isinstance(source, Image)
        families = self._masks if is_mask else self._families
        self._families[layer] = families.setdefault(source, object())
        self._made[layer] = _Made(ref(source), gaps)
        for each in (layer, *self.family(layer)):
            self._wanted.discard(each)
            each.events.visible.connect(self._on_visible)

    def mark(self, layer: Layer, **facts: bool) -> None:
        """Say anew whether a preview has `gaps` or is `lagging`."""
        vars(self._made[layer]).update(facts)
        self.update()

    def remove(self, layers: Iterable[Layer]) -> None:
        """Remove those of `layers` that are still there."""
        if present := [layer for layer in layers if layer in self._viewer().layers]:
            viewer = self._viewer()
            selected = any(layer in viewer.layers.selection for layer in present)
            with self.removing(), nullcontext() if selected else internals.quiet_selection(viewer):
                for layer in reversed(present):
                    viewer.layers.remove(unwrapped(layer))

    @contextmanager
    def removing(self) -> Iterator[None]:
        """For removals, and other changes, after all of which napari rebuilds its scene once."""
        outermost, self._removing = not self._removing, True
        if not outermost:  # napari's batches do not nest
            yield
            return
        try:
            with internals.removing_together(self._viewer()):
                yield
        finally:
            self._removing = False
            self._release_older_objects()

    def _release_older_objects(self) -> None:
        layers = getattr(self._viewer(), "layers", ())
        if not any(TEMPORARY in layer.metadata for layer in layers):
            OlderObjects.bring_back()

    def update(self, event: Any = None) -> None:
        """Hide what would shine through, and show again what no longer would."""
        if self._busy or self.paused or not (self._made or self._hidden or self._faded):
            return
        families: dict[object, list[Layer]] = {}
        for layer in self._viewer().layers:
            if layer in self._families and (layer.visible or layer in self._hidden):
                families.setdefault(self._families[layer], []).append(layer)
        covered = {layer for family in families.values() for layer in self._covered(family)}
        faded = covered & self._painted()
        covered -= faded
        self._busy = True
        try:
            for layer in set(self._faded) - faded:
                self._faded.discard(layer)
                unfade(layer)
            for layer in faded - set(self._faded):
                self._faded.add(layer)
                fade(layer)
            for layer in set(self._hidden) - covered:
                self._hidden.discard(layer)
                layer.visible = True
            for layer in covered - set(self._hidden):
                self._hidden.add(layer)
                layer.visible = False
        finally:
            self._busy = False

    def _painted(self) -> set[Layer | None]:
        """The labels that have a preview, and in which the user may want to paint meanwhile."""
        viewer = self._viewer()
        previews = [each for each in viewer.layers if TEMPORARY in each.metadata]
        sources = map(self.source_of, previews if viewer.dims.ndisplay == 2 else ())
        return {each for each in sources if isinstance(each, Labels)}

    def _covered(self, family: Sequence[Layer]) -> list[Layer]:
        viewer = self._viewer()
        for index, layer in reversed(list(enumerate(family))):
            if (made := self._made.get(layer)) is None or made.lagging:
                continue
            displayed = axis_order(viewer, layer)[-viewer.dims.ndisplay :]
            if TEMPORARY not in layer.metadata and position(viewer, layer, displayed) is None:
                continue
            if len(displayed) == 2 and _is_opaque(layer) and not made.gaps:
                return []
            return [each for each in family[:index] if each not in self._wanted]
        return []

    def _place(self, layer: Layer, source: Layer) -> int:
        """Above its family and any image that would hide it, but below regions and channels.

        Additive layers look the same in any order, so among those it goes on top.
        """
        layers, family = self._viewer().layers, self.family(source) + self.family(layer)
        if isinstance(layer, Labels):  # they are to be seen over every channel
            family += [each for each in layers if isinstance(each, Image)]
        # A result goes under the previews, which are of settings yet to be applied.
        previews = [each for each in layers if TEMPORARY in each.metadata]
        above = [] if TEMPORARY in layer.metadata else previews
        index = 1 + max(
            index
            for index, each in enumerate(layers)
            if each not in above and (each in family or (each.visible and _is_opaque(each)))
        )
        for each in list(layers)[index:] if layer.blending == "additive" else ():
            if each.blending != "additive" or (each in above and each in family):
                break
            index += 1
        return index

    def _on_visible(self, event: Any) -> None:
        if self._busy or self.paused:
            return
        layer = event.source
        if layer.visible and layer in self._hidden:
            self._wanted.add(layer)
        self._hidden.discard(layer)
        self.update()

    def _on_removing(self, event: Any) -> None:
        if TEMPORARY not in self._viewer().layers[event.index].metadata:
            OlderObjects.bring_back()  # napari's collection must reach an older layer
        elif not self._removing:
            soon(self._release_older_objects)
