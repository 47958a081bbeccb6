"""Hiding the layers that would show through a preview or a result.

Of a source with its previews and results (a family), the canvas is to show the topmost that is
switched on. Lower ones that would show through, as additive channels do, are hidden. They come back
as soon as the topmost is switched off, removed or out of view.

Labels that are being previewed are drawn faintly instead,
since napari lets nobody paint in a hidden layer.
"""

from collections.abc import Sequence
from typing import Any
from weakref import WeakSet, ref

import napari
from napari.layers import Image, Labels, Layer

from .families import Families
from .reading import TEMPORARY, fade, unfade
from .view import axis_order, position

_OPAQUE = ("translucent", "translucent_no_depth", "opaque")


def is_opaque(layer: Layer) -> bool:
    """Whether nothing below `layer` shows through it."""
    return bool(
        isinstance(layer, Image)
        and layer.blending in _OPAQUE
        and layer.opacity == 1
        and (layer.data.shape[-1] == 3 if layer.rgb else layer.colormap.colors[:, 3].min() == 1)
    )


class Visibility:
    """Hides and fades one viewer's layers, following its sliders and the user's clicks."""

    def __init__(self, viewer: "napari.viewer.Viewer", families: Families) -> None:
        self._viewer: Any = ref(viewer)
        self._families = families
        self._hidden: WeakSet[Layer] = WeakSet()  # by us
        self._faded: WeakSet[Layer] = WeakSet()  # by us
        self._shown_by_user: WeakSet[Layer] = WeakSet()  # after we hid them, so left alone
        self._updating = False
        self.paused = False  # while Compare uses the canvas; call `update` afterwards
        dims = viewer.dims.events
        for emitter in (viewer.layers.events.removed, dims.point, dims.ndisplay, dims.order):
            emitter.connect(self.update)

    def follow(self, layer: Layer) -> None:
        """Manage a new preview or result. Relatives that the user had shown may be hidden again."""
        for each in (layer, *self._families.of(layer)):
            self._shown_by_user.discard(each)
            each.events.visible.connect(self._on_visible)

    def mark(self, layer: Layer, **facts: bool) -> None:
        """Update whether a preview has `gaps` or is `lagging`; see `families.Derived`."""
        vars(self._families.derived[layer]).update(facts)
        self.update()

    def leave_out(self, layer: Layer, channels: Sequence[Layer]) -> None:
        """While `layer` is shown, hide the `channels` that its steps drop, and their results."""
        derived = self._families.derived[layer]
        relatives = (each for channel in channels for each in self._families.of(channel))
        left_out = {each for each in relatives if TEMPORARY not in each.metadata}
        if set(derived.left_out) != left_out:
            derived.left_out = WeakSet(left_out)
            for each in left_out:
                self._shown_by_user.discard(each)
                each.events.visible.connect(self._on_visible)
            self.update()

    def update(self, event: Any = None) -> None:
        """Hide what would show through, and show again what no longer would."""
        has_work = self._families.derived or self._hidden or self._faded
        if self._updating or self.paused or not has_work:
            return
        covered: set[Layer] = set()
        topmost: list[Layer] = []
        for family in self._families.all():
            switched_on = [layer for layer in family if layer.visible or layer in self._hidden]
            covered.update(self._covered(switched_on))
            topmost += switched_on[-1:]
        covered |= self._left_out(topmost)
        faded = covered & self._paintable()
        covered -= faded
        self._updating = True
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
            self._updating = False

    def _paintable(self) -> set[Layer | None]:
        """The labels that have a preview, and in which the user may want to paint meanwhile."""
        viewer = self._viewer()
        previews = [each for each in viewer.layers if TEMPORARY in each.metadata]
        sources = map(self._families.source_of, previews if viewer.dims.ndisplay == 2 else ())
        return {each for each in sources if isinstance(each, Labels)}

    def _covered(self, family: Sequence[Layer]) -> list[Layer]:
        """The members that would show through the topmost preview or result that is in view."""
        viewer = self._viewer()
        for index, layer in reversed(list(enumerate(family))):
            if (derived := self._families.derived.get(layer)) is None or derived.lagging:
                continue
            displayed = axis_order(viewer, layer)[-viewer.dims.ndisplay :]
            if TEMPORARY not in layer.metadata and position(viewer, layer, displayed) is None:
                continue  # a result of one plane, and the sliders are on another
            if len(displayed) == 2 and is_opaque(layer) and not derived.gaps:
                return []
            return [each for each in family[:index] if each not in self._shown_by_user]
        return []

    def _left_out(self, shown: Sequence[Layer]) -> set[Layer]:
        """The channels that the `shown` layers were made without, unless a later one keeps them."""
        left_out: set[Layer] = set()
        for layer, derived in list(self._families.derived.items()):  # the oldest first
            if derived.left_out and layer in shown:
                source = self._families.source_of(layer)
                left_out -= set(() if source is None else self._families.of(source))
                left_out |= set(derived.left_out)
        return {
            each
            for each in left_out
            if (each.visible or each in self._hidden) and each not in self._shown_by_user
        }

    def _on_visible(self, event: Any) -> None:
        if self._updating or self.paused:
            return
        layer = event.source
        if layer.visible and layer in self._hidden:
            self._shown_by_user.add(layer)
        self._hidden.discard(layer)
        self.update()
