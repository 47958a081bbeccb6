"""Project's form: the axis is chosen by its name."""

from collections.abc import Mapping
from typing import Any

import napari
from magicgui.widgets import Widget
from napari.layers import Image

from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ...recipe.steps import Step
from ..applying.request import Call
from ..layers.axes import axis_letter
from ..layers.reading import pyramid
from .form import FilterForm
from .scope import AxisChoice, Scope, Span


class ProjectionScope(Scope):
    """Any axis that has a slider; by default the likeliest to be depth."""

    def __init__(self, viewer: "napari.viewer.Viewer", declaration: Filter) -> None:
        super().__init__(viewer, declaration)
        self.axis = AxisChoice(
            viewer, name="axis", label="Along", tooltip="The axis whose planes become one."
        )

    def rows(self) -> list[Widget]:
        return [self.axis]

    def rows_in_use(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        return [(self.axis, layer is not None and len(self.axis) > 0)]

    def follow(self, layer: Image) -> None:
        self.axis.offer(layer, self._axes(layer), ambiguous=False)

    def span(self, layer: Image) -> Span:
        if not (axes := self._axes(layer)):
            return Span((0,), (), (0,), False, f"“{layer.name}” is a single plane, not a stack.")
        chosen = self.axis.chosen(layer)
        axis = chosen if chosen is not None and chosen in axes else axes[0]
        return Span((axis,), (), (axis,), axis_letter(self._viewer, layer, axis) == "T")

    def _axes(self, layer: Image) -> list[int]:
        shape = pyramid(layer)[0].shape
        ranked = [axis for axis in self._depth_axes(layer) if shape[axis] > 1]
        return sorted(ranked, key=lambda axis: axis_letter(self._viewer, layer, axis) == "C")


class ProjectionForm(FilterForm):
    scope_type = ProjectionScope
    has_region = False

    def offered(self, parameter: Parameter) -> Parameter | None:
        return None if parameter.name == "axis" else parameter

    def main_control(self) -> Widget:
        control: Widget = self.controls["method"]
        return control

    def as_step(self, call: Call, values: Mapping[str, Any], layer: Image) -> Step:
        """A recipe finds Z and T by itself. It is to refuse the axes that it cannot project."""
        step, (axis,) = super().as_step(call, values, layer), self.scope.span(layer).axes
        if (letter := axis_letter(self.viewer, layer, axis)) in ("Z", "T"):
            return {key: value for key, value in step.items() if key not in ("axis", "rgb")}
        return step | {"axis": axis} if letter else step
