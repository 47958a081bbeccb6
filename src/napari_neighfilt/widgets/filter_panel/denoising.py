"""Denoise's form: one slider, and whether to draw on z or time."""

import napari
from magicgui.widgets import Widget
from napari.layers import Image

from ...filters.declaration import Filter
from ..docks.panel import Row
from ..layers.axes import axis_letter
from ..layers.levels import Levels
from .form import FilterForm
from .scope import EVERY_PLANE, THIS_PLANE, VOLUME, WITH_TIME, Scope

CHOICES = [
    ("each plane alone", EVERY_PLANE),
    ("the planes in z too", VOLUME),
    ("the frames in time too", WITH_TIME),
]
TOOLTIP = (
    "Neighbouring planes or frames show the same objects with other noise, which gives a cleaner "
    "result. Where things move or end, they are not drawn on."
)


class DenoiseScope(Scope):
    def __init__(self, viewer: "napari.viewer.Viewer", declaration: Filter) -> None:
        super().__init__(viewer, declaration, [*CHOICES, ("only the plane in view", THIS_PLANE)])
        self.choice.label, self.choice.tooltip = "Use", TOOLTIP

    def follow(self, layer: Image) -> None:
        """Grey out z for a layer that has only time or channels, and the other way round."""
        super().follow(layer)
        letters = {axis_letter(self._viewer, layer, axis) for axis in self._depth_axes(layer)}
        for choice, letter in ((VOLUME, "Z"), (WITH_TIME, "T")):
            entry = self.choice.native.model().item(self.choice.choices.index(choice))
            entry.setEnabled(bool(letters & {letter, ""}))


class DenoiseForm(FilterForm):
    scope_type = DenoiseScope
    previews_at_once = True

    def scope_rows(self) -> list[Row]:
        return list(self.scope.rows())

    def rare_rows(self) -> list[Row]:
        """What most filters show at once is seldom needed here."""
        return [*self.result_rows(), *super().rare_rows()]

    def _suit(self, levels: Levels) -> None:
        if self.levels is not None and not self.levels.resembles(levels):
            self.controls["noise"].value = None  # which was another kind of image's
        super()._suit(levels)

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        return [*super().follow(layer), (self.controls["noise"], False)]
