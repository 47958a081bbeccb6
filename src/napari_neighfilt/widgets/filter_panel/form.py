"""The controls that say what to compute, and the request that they make for a layer."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, ClassVar

import napari
import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.layers import Image, Shapes

from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ..applying.request import Request, Snapshot
from ..applying.sizes import PIXELS
from ..controls.layer_choice import LayerChoice
from ..controls.parameters import NumberControl, SizeControl, control_for, narrow
from ..controls.units import UnitChoice
from ..docks.messages import plain_label
from ..docks.panel import Row
from ..layers.axes import axis_name, measured
from ..layers.levels import Levels
from ..layers.reading import layer_levels, pyramid
from ..layers.regions import is_region, read_region
from .arguments import describe_window, function_arguments, name_words
from .scope import EVERY_PLANE, VOLUME, Scope


class FilterForm:
    """A control for each parameter that a filter declares, and for where it applies."""

    _remembered: ClassVar[dict[str, dict[str, Any]]] = {}  # by filter, until napari quits

    def __init__(self, viewer: "napari.viewer.Viewer", declaration: Filter) -> None:
        self.viewer, self.declaration = viewer, declaration
        self.levels: Levels | None = None
        self.controls: dict[str, Any] = {
            parameter.name: self.make_control(parameter)
            for parameter in declaration.parameters + declaration.border
        }
        self.controls["dtype"] = narrow(
            ComboBox(
                name="dtype",
                label="Output",
                choices=[
                    *[("floating point", "float")] * declaration.float_result,
                    ("same type", "same"),
                    ("float32", "float32"),
                ],
                tooltip="The result's type. Integers are rounded and clipped; float32 keeps "
                "fractions and negative values. Values are never rescaled.",
            )
        )
        self._sizes = [each for each in self.controls.values() if isinstance(each, SizeControl)]
        self.units = UnitChoice(self._sizes)
        self.window = plain_label("window", tooltip="The window's width × height (× depth).")
        self.window.label = "Window"
        self.scope = Scope(viewer, volumes=bool(self._sizes))
        self.region = LayerChoice(
            viewer,
            is_region,
            none="whole image",
            name="region",
            label="Region",
            tooltip="Filter only inside the shapes or labels of a layer. "
            "Pixels outside keep their values.",
        )
        self.region_spread = CheckBox(
            name="region_on_every_plane",
            text="Use the shapes on every plane",
            tooltip="As with a selection in ImageJ. Otherwise a shape counts only on the plane "
            "that it was drawn on.",
        )

    def make_control(self, parameter: Parameter) -> Any:
        """The control for one parameter."""
        return control_for(parameter)

    def parameter_rows(self) -> list[Row]:
        """The rows of the filter's everyday parameters."""
        rows: list[Row] = []
        for parameter in self.declaration.parameters:
            if not parameter.advanced:
                rows.append(self.controls[parameter.name])
                if self._sizes and rows[-1] is self._sizes[0]:
                    rows += [self.units, self.window]
        return rows

    def scope_rows(self) -> list[Row]:
        """The rows that say where the filter applies, and what comes out."""
        scope = self.scope
        rows = [scope.choice, scope.depth, scope.blend, self.region, self.region_spread]
        return [*rows, self.controls["dtype"]]

    def rare_rows(self) -> list[Row]:
        """The rows that fold away."""
        declared = self.declaration.parameters + self.declaration.border
        return [self.controls[parameter.name] for parameter in declared if parameter.advanced]

    def suit(self, layer: Image) -> None:
        """Fit defaults and ranges to the grey levels of `layer`."""
        self._suit(layer_levels(layer))

    def _suit(self, levels: Levels) -> None:
        self.levels = levels
        for control in self.controls.values():
            if isinstance(control, NumberControl):
                control.suit(levels)

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        """Adapt to `layer` as it is now shown. Returns whether each optional row has a use."""
        scope, region = self.scope, self.region.value
        span, stack, floats = None, False, False
        if layer is not None:
            scope.follow(layer)
            span, stack = scope.span(layer), layer.ndim > 2
            floats = np.dtype(pyramid(layer)[0].dtype).kind == "f"
            self.units.follow(measured(layer), span.sides)
        footprint = getattr(self.controls.get("footprint"), "value", None)
        for control in self._sizes:
            fine = 0.5 if control.parameter.whole_pixels else 0.1
            step = fine if control.parameter.takes_fractions(footprint) else 1
            control.set_pixel(self.units.pixel[-1], step)
            if span is not None:
                control.set_axis_count(len(span.sides))

        used: list[tuple[Widget, bool]] = [
            (scope.choice, stack),
            (scope.depth, stack and scope.choice.value == VOLUME and len(scope.depth) > 0),
            (scope.blend, bool(span and span.guarded and self.declaration.border)),
            (self.region_spread, stack and isinstance(region, Shapes) and region.ndim > 2),
        ]
        if self._sizes:
            used += [(self.units, self.units.has_choice), (self.window, layer is not None)]
        if self.declaration.border:
            used += [(self.controls["cval"], self.controls["mode"].value == "constant")]
        if "nan_policy" in self.controls:
            used += [(self.controls["nan_policy"], floats)]
        return used

    def values(self) -> dict[str, Any]:
        """What each control holds. Raises ValueError if one holds nonsense."""
        return {name: control.value for name, control in self.controls.items()}

    def choose_filter(self, name: str) -> None:
        """Make Apply call the filter `name`, in a form that serves more than one."""

    def chosen_filter(self) -> Filter:
        """The filter that Apply would call."""
        return self.declaration

    def describe(self, values: Mapping[str, Any]) -> str:
        """What is done, for the result's name."""
        return name_words(self.declaration, values, self.units.value)

    def request(self, layer: Image) -> Request:
        """What Apply would do to `layer`. Raises ValueError or TypeError if it cannot be done."""
        source, span, values = Snapshot.of(layer), self.scope.span(layer).decided(), self.values()
        declaration, plane = self.chosen_filter(), self.scope.plane(layer)
        arguments = function_arguments(declaration, values, source, span, self.units.value)
        words = [layer.name, self.describe(values), *["3D"] * (len(span.axes) == 3)]
        words += [f"{axis_name(self.viewer, layer, axis)}={at}" for axis, at in plane.items()]
        region = None
        if self.region.value is not None:
            region = read_region(self.region.value, layer, self.region_spread.value)
            words.append(f"in {region.source.name}")
        return Request(source, declaration, arguments, plane, region, " ".join(words))

    def check(self, layer: Image) -> Request:
        """As `request`, but also put it to the engine, and show the window that results."""
        self.window.value = "–"
        request = self.request(layer)
        task = request.task()
        if self._sizes:
            self.window.value = describe_window(self.declaration, task, self.scope.span(layer))
        return request

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Take the function's own arguments, with sizes in pixels."""
        own = {name: value for name, value in arguments.items() if name not in ("axes", "rgb")}
        self.declaration.check(own)
        sizes = [own[control.name] for control in self._sizes if own.get(control.name) is not None]
        if sizes:
            self.units.value = PIXELS
        if self._sizes and any(np.size(each) == 3 for each in (*sizes, arguments.get("axes", ()))):
            self.scope.choice.value = VOLUME
        if "dtype" in own:
            float32 = own["dtype"] is not None and np.dtype(own["dtype"]) == np.float32
            own["dtype"] = "float32" if float32 else self.controls["dtype"].choices[0]
        for name, control in self.controls.items():
            if name in own:
                control.value = own[name]

    def reset(self) -> None:
        """Return every control to its default."""
        self.units.value = PIXELS
        self.scope.choice.value = EVERY_PLANE
        self.scope.blend.value = self.region_spread.value = False
        self.region.value = None
        self.controls["dtype"].value = self.controls["dtype"].choices[0]
        for parameter in self.declaration.parameters + self.declaration.border:
            control = self.controls[parameter.name]
            if hasattr(control, "reset"):
                control.reset()
            elif parameter.kind != "kernel":
                control.value = parameter.default

    def state(self) -> dict[str, Any]:
        """What is worth remembering. Scope and region belong to one image, so they are not."""
        unit = (self.units.value, self.units.pixel)
        return {"values": self.values(), "unit": unit, "levels": self.levels}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Return to a `state`."""
        if state["levels"] is not None:
            self._suit(state["levels"])
        self.units.restore(*state["unit"])
        for name, value in state["values"].items():
            self.controls[name].value = value

    def remember(self) -> None:
        """Keep these values for the next widget of this filter, unless they are nonsense."""
        with suppress(ValueError):
            self._remembered[self.declaration.name] = self.state()

    def recall(self) -> None:
        """Take the values that were last remembered."""
        if (state := self._remembered.get(self.declaration.name)) is not None:
            self.restore(state)
