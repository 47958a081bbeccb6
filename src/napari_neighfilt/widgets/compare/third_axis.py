"""The choice of z or time as a third axis for the filters that are compared."""

from collections.abc import Mapping
from typing import Any

import napari
from magicgui.widgets import ComboBox
from napari.layers import Image

from ..controls.parameters import narrow
from ..filter_panel.scope import WITH_TIME
from ..filter_panel.widget import FilterWidget
from ..layers.axes import axis_letter, axis_name
from ..layers.reading import pyramid
from ..layers.view import axis_order
from .scene import Scene

_NONE = 0  # real choices are negative axes


class ThirdAxisChoice(ComboBox):
    """A layer's axes before its last two, except channels."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self._offered = [("this plane only", _NONE)]
        super().__init__(
            choices=lambda _: self._offered,
            name="third_axis",
            label="Use",
            tooltip="Let each filter draw on the neighbouring planes along z or time, with a "
            "width of its own for that axis.",
        )
        narrow(self)

    def offer(self, layer: Image | None) -> None:
        del self._offered[1:]
        if layer is not None:
            for axis, length in enumerate(pyramid(layer)[0].shape[: max(layer.ndim - 2, 0)]):
                if length > 1 and axis_letter(self._viewer, layer, axis) != "C":
                    name = axis_name(self._viewer, layer, axis)
                    self._offered.append((f"neighbours along {name}", axis - layer.ndim))
        with self.changed.blocked():
            self.reset_choices()

    def clear(self) -> None:
        with self.changed.blocked():
            self.value = _NONE

    def axis_of(self, layer: Image) -> int | None:
        return None if self.value == _NONE else self.value + layer.ndim

    def step_entries(self, layer: Image, scene: Scene) -> dict[str, Any]:
        """What a recipe's step needs to span the axes of `scene`."""
        if scene.third is None:
            return {}
        ndim = layer.ndim + scene.rgb
        entries: dict[str, Any] = {"axes": [axis - ndim for axis in (scene.third, *scene.axes)]}
        if scene.rgb:
            entries["rgb"] = True
        if axis_letter(self._viewer, layer, scene.third) == "T":
            entries["time"] = True
        return entries

    def fill_in(self, widget: FilterWidget, layer: Image, step: Mapping[str, Any]) -> None:
        """Give a filter's widget the settings and the axes of a step."""
        down, across = axis_order(self._viewer, layer)[-2:]
        arguments = {name: value for name, value in step.items() if name != "time"}
        for name, value in arguments.items():
            if isinstance(value, tuple) and down > across:  # controls are in the screen's order
                arguments[name] = (*value[:-2], value[-1], value[-2])
        widget.set_arguments(arguments)
        if "axes" not in step:
            return
        scope = widget.form.scope
        if "time" in step and WITH_TIME in scope.choice.choices:
            scope.choice.value, scope.time.value = WITH_TIME, self.value
        else:
            scope.depth.value, scope.blend.value = self.value, "time" in step
