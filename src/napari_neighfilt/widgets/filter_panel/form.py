"""The controls that say what to compute, and the request that they make for a layer."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import napari
import numpy as np
from magicgui.widgets import CheckBox, Widget
from napari.layers import Image, Labels, Shapes

from ...filters.declaration import Filter
from ...filters.parameters import EACH_LABEL, Parameter
from ...recipe.steps import Step
from ..applying.request import Call, Link, Request, Snapshot
from ..controls.layer_choice import LayerChoice
from ..controls.parameters import NumberControl, SizeControl, control_for, output_choice
from ..controls.units import UnitChoice
from ..docks.messages import plain_label
from ..docks.panel import Row
from ..layers.axes import axis_letter, axis_name
from ..layers.geometry import PIXELS
from ..layers.headers import measured
from ..layers.levels import Levels
from ..layers.reading import grey_image, layer_levels, pyramid
from ..layers.region_masks import is_region, read_region
from .arguments import describe_window, function_arguments, in_effect, name_words, recipe_step
from .cures import CuredControls, cures_for, offset_above_noise
from .figures_line import FiguresLine
from .readings import StepReading
from .scope import EVERY_PLANE, TIME, VOLUME, WITH_TIME, Scope


class FilterForm:
    """A control for each parameter that a filter declares, and for where it applies."""

    _remembered: ClassVar[dict[str, dict[str, Any]]] = {}  # by filter, until napari quits
    scope_type: ClassVar[type[Scope]] = Scope
    has_region: ClassVar[bool] = True
    previews_at_once: ClassVar[bool] = False  # as soon as the menu opens its widget
    suits_all_channels: ClassVar[bool] = True  # the menu opens its widget with that ticked

    def __init__(self, viewer: "napari.viewer.Viewer", declaration: Filter) -> None:
        self.viewer, self.declaration = viewer, declaration
        self.levels: Levels | None = None
        self._hidden: set[str] = set()  # controls that have ever been hidden
        self._parameters = list(filter(None, map(self.offered, declaration.all_parameters)))
        self.controls: dict[str, Any] = {
            parameter.name: self.make_control(parameter) for parameter in self._parameters
        }
        self.controls["dtype"] = output_choice(declaration)
        defaults = {each.name: each.default for each in self._parameters}
        self._cures = CuredControls(self.controls, defaults | {"dtype": "same"})
        self._per_axis = [each for each in self.controls.values() if isinstance(each, SizeControl)]
        self._sizes = [each for each in self._per_axis if each.parameter.kind == "size"]
        self.units = UnitChoice(self._sizes)
        self.window = plain_label("window", tooltip="The window's width × height (× depth).")
        self.window.label = "Window"
        self.figures = FiguresLine()
        self.has_figures = declaration.measures is not None
        self.scope = self.scope_type(viewer, declaration)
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

    def offered(self, parameter: Parameter) -> Parameter | None:
        """The parameter as its control is to have it; None if it gets no control."""
        return parameter

    def unused(self) -> set[str]:
        """The parameters that play no part, for reasons that the declaration does not state."""
        return set()

    def in_effect(self, values: Mapping[str, Any], labels: bool) -> dict[str, Any]:
        """Those of the controls' `values` that are to become arguments."""
        found, unused = in_effect(self.declaration, values, labels), self.unused()
        return {name: value for name, value in found.items() if name not in unused}

    def make_control(self, parameter: Parameter) -> Any:
        """The control for one parameter."""
        return control_for(parameter)

    def parameter_rows(self) -> list[Row]:
        """The rows of the filter's everyday parameters."""
        rows: list[Row] = []
        for parameter in self.declaration.parameters:
            if not parameter.advanced and parameter.name in self.controls:
                rows.append(self.controls[parameter.name])
                if self._sizes and rows[-1] is self._sizes[0]:
                    rows += [self.units, self.window]
        if self.declaration.for_masks:
            rows.append(self.controls[EACH_LABEL.name])
        return rows + [self.figures] * self.has_figures

    def main_control(self) -> Widget | None:
        """The control that a user is likeliest to change: the first number, if there is one."""
        numeric = ("size", "number", "numbers", "integer")
        names = [
            p.name for p in self.declaration.parameters if p.kind in numeric and not p.advanced
        ]
        return self.controls[names[0]] if names else None

    def scope_rows(self) -> list[Row]:
        """The rows that say where the filter applies, and what comes out."""
        return [*self.scope.rows(), *self.result_rows()]

    def result_rows(self) -> list[Row]:
        """The region, and the kind of result."""
        regions: list[Row] = [self.region, self.region_spread] if self.has_region else []
        return regions + [self.controls[n] for n in ("combine", "dtype") if n in self.controls]

    def rare_rows(self) -> list[Row]:
        """The rows that fold away."""
        return [self.controls[each.name] for each in self._parameters if each.advanced]

    def suit(self, layer: Image, levels: Levels | None = None) -> None:
        """Fit defaults and ranges to the grey levels of `layer`, or to what steps made of them."""
        self._suit(levels or layer_levels(layer))

    def _suit(self, levels: Levels) -> None:
        self._cures.clear()
        self.levels = levels
        for control in self.controls.values():
            if isinstance(control, NumberControl):
                control.suit(levels)

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        """Adapt to `layer` as it is now shown. Returns whether to show each optional row."""
        scope, region = self.scope, self.region.value
        stack, floats = False, False
        if layer is not None:
            scope.follow(layer)
            span, stack = scope.span(layer), layer.ndim > 2
            floats = np.dtype(pyramid(layer)[0].dtype).kind == "f"
            self.units.follow(measured(layer), span.sides)
            for control in self._per_axis:
                control.set_axis_count(len(span.sides))
        footprint = getattr(self.controls.get("footprint"), "value", None)
        for control in self._sizes:
            fine = 0.5 if control.parameter.whole_pixels else 0.1
            step = fine if control.parameter.takes_fractions(footprint) else 1
            control.set_pixel(self.units.pixel[-1], step)

        used = scope.rows_in_use(layer)
        if self.has_region:
            spreads = stack and isinstance(region, Shapes) and region.ndim > 2
            used.append((self.region_spread, spreads))
        # These controls decide which of the others apply. Reading them never raises.
        deciding = ("method", "size", "combine", "each_label", self.declaration.float_with)
        values = {
            name: each.value if name in deciding else None for name, each in self.controls.items()
        }
        applicable = self.in_effect(values, isinstance(layer, Labels))
        optional = {name: False for name in self.controls if name not in applicable}
        if "cval" in applicable:
            optional["cval"] = self.controls["mode"].value == "constant"
        if "nan_policy" in applicable:
            optional["nan_policy"] = floats
        if "footprint" in applicable and scope.choice.value == TIME:
            optional["footprint"] = not (isinstance(footprint, str) and footprint == "box")
        self._hidden |= optional.keys()
        used += [(self.controls[name], optional.get(name, True)) for name in self._hidden]
        if self._sizes:
            has_unit = self.units.has_choice and self._sizes[0].name in applicable
            used += [(self.units, has_unit), (self.window, layer is not None)]
        first = "floating point" if self.declaration.gives_floats(applicable) else "same type"
        self.controls["dtype"].rename_first(first)
        self.units.rename_first("frames" if scope.choice.value == TIME else PIXELS)
        return used + [(self.figures, self.figures.applies)] * self.has_figures

    def show_reading(self, reading: StepReading) -> None:
        """Show what the step has measured: in its line, and in the controls that are at Auto."""
        self.figures.show_reading(reading)
        if reading.groups or not reading.previewed:
            figures = reading.groups[0] if len(reading.groups) == 1 else {}
            for name, control in self.controls.items():
                if isinstance(control, NumberControl):
                    control.show_measured(figures.get(name))

    def set_figures(self, arguments: Mapping[str, Any]) -> None:
        """Fix measured figures in the controls, or with None leave them to be measured."""
        for name, value in arguments.items():
            self.controls[name].value = value

    def values(self) -> dict[str, Any]:
        """The value of each control. ValueError if one holds invalid input."""
        return {name: control.value for name, control in self.controls.items()}

    def choose_filter(self, name: str) -> None:
        """Make Apply call the filter `name`, in a form that serves more than one."""

    def chosen_filter(self) -> Filter:
        """The filter that Apply would call."""
        return self.declaration

    def describe(self, values: Mapping[str, Any]) -> str:
        """What is done, for the result's name."""
        return name_words(self.declaration, values, self.units.value)

    def cure(self, layer: Image, targets: Sequence[Image]) -> bool:
        """Set untouched controls so as to avoid a useless result. Returns whether any changed.

        `targets` are all the layers that get these settings. The grey levels of `layer` count only
        if those have its type.
        """
        if not self.declaration.cautions:
            return False
        try:
            self._cures.notice_changes()
            values = self._cures.uncured(self.values())
            call = self._call(layer, Snapshot.of(layer), values)
        except (ValueError, TypeError):  # which `check` will report
            return False
        free = self._cures.free(values)
        levels = self.levels if all(each.dtype == layer.dtype for each in targets) else None
        cures = cures_for(call, levels, free) | offset_above_noise(
            call, list(map(grey_image, targets)), free
        )
        return self._cures.set(cures)

    def _call(self, layer: Image, source: Snapshot, values: Mapping[str, Any]) -> Call:
        span, declaration = self.scope.span(layer).decided(), self.chosen_filter()
        values = self.in_effect(values, source.is_labels)
        arguments = function_arguments(declaration, values, source, span, self.units.value)
        plane, array = self.scope.plane(layer), source.arrays[0]
        if declaration.measures:  # each channel has figures of its own
            for axis in set(range(layer.ndim)) - set(span.sides):
                if axis_letter(self.viewer, layer, axis) == "C":
                    arguments["channel_axis"] = axis - len(array.shape)
        shape = [1 if axis in plane else n for axis, n in enumerate(array.shape)]
        return Call.of(declaration, arguments, shape, array.dtype)

    def request(self, layer: Image) -> Request:
        """What Apply would do to `layer`. Raises ValueError or TypeError if it cannot be done."""
        source, span = Snapshot.of(layer), self.scope.span(layer).decided()
        values = self.in_effect(self.values(), source.is_labels)
        call, plane = self._call(layer, source, values), self.scope.plane(layer)
        words = [
            layer.name,
            self.describe(values),
        ]
        if call.declaration.projects:
            words.append(f"along {axis_name(self.viewer, layer, span.axes[0])}")
        elif self.scope.choice.value in (TIME, WITH_TIME):
            words.append(self.scope.choice.value)
        elif len(span.axes) == 3:
            words.append("3D")
        words += [f"{axis_name(self.viewer, layer, axis)}={at}" for axis, at in plane.items()]
        region = None
        if self.region.value is not None:
            region = read_region(self.region.value, layer, self.region_spread.value)
            words.append(f"in {region.source.name}")
        link = Link(self.as_step(call, values, layer), call, in_pixels=True)
        return Request(source, (link,), plane, region, " ".join(words))

    def as_step(self, call: Call, values: Mapping[str, Any], layer: Image) -> Step:
        """`call`, which the controls' `values` make for `layer`, as a recipe's step."""
        return recipe_step(call, values, self.scope.span(layer), self.units.value)

    def check(self, layer: Image) -> Request:
        """As `request`, but also show the window that results."""
        self.window.value = "–"
        request = self.request(layer)
        if self._sizes:
            self.window.value = describe_window(request.calls[0], self.scope.span(layer))
        return request

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        """Take the function's own arguments, with sizes in pixels."""
        own = {name: value for name, value in arguments.items() if name not in ("axes", "rgb")}
        self.declaration.check(own)
        sizes = [own[control.name] for control in self._sizes if own.get(control.name) is not None]
        if sizes:
            self.units.value = PIXELS
            own.setdefault("size", None)  # which would override a radius
        per_axis = (*sizes, own.get("size") or (), arguments.get("axes", ()))
        if VOLUME in self.scope.choice.choices and any(np.size(each) == 3 for each in per_axis):
            self.scope.choice.value = VOLUME
        if "dtype" in own:
            offered = self.controls["dtype"].choices
            name = None if own["dtype"] is None else np.dtype(own["dtype"]).name
            own["dtype"] = name if name in offered else offered[0]
        for name, control in self.controls.items():
            if name in own:
                control.value = own[name]

    def reset(self) -> None:
        """Return every control to its default."""
        self._cures.reset()
        self.units.value = PIXELS
        self.scope.choice.value = EVERY_PLANE
        self.scope.blend.value = self.region_spread.value = False
        self.region.value = None
        self.controls["dtype"].value = self.controls["dtype"].choices[0]
        for parameter in self._parameters:
            control = self.controls[parameter.name]
            if hasattr(control, "reset"):
                control.reset()
            elif parameter.kind != "kernel":
                control.value = parameter.default

    def state(self) -> dict[str, Any]:
        """The values to remember. Scope and region are left out: they belong to one image."""
        unit = (self.units.value, self.units.pixel)
        values, taken_over = self._cures.uncured(self.values()), sorted(self._cures.taken_over)
        return {"values": values, "unit": unit, "levels": self.levels, "taken_over": taken_over}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Return to a `state`."""
        if state["levels"] is not None:
            self._suit(state["levels"])
        self.units.restore(*state["unit"])
        for name, value in state["values"].items():
            self.controls[name].value = value
        self._cures.taken_over = set(state["taken_over"])

    def remember(self) -> None:
        """Keep these values for the next widget of this filter, unless they are invalid."""
        with suppress(ValueError):
            self._remembered[self.declaration.name] = self.state()

    def recall(self) -> bool:
        """Take the values that were last remembered. Returns whether there are any."""
        if (state := self._remembered.get(self.declaration.name)) is not None:
            self.restore(state)
        return state is not None
