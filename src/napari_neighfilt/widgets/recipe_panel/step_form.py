"""A filter's own controls, showing a step of a recipe and changing it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, cast

import napari
import numpy as np
from napari.layers import Image, Labels
from napari.utils.notifications import show_warning

from ..._errors import escape_tags
from ...axes.units import quantity
from ...filters import STEPS
from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ...recipe.sizes import has_units, scaled_sizes
from ...recipe.step_axes import window_letters
from ...recipe.steps import SAME_TYPE, Step, arguments
from ..applying.request import Call
from ..catalogue import form_type
from ..controls.parameters import SizeControl
from ..docks.buttons import button
from ..docks.messages import plain_label
from ..docks.panel import Panel, Row
from ..filter_panel import denoising
from ..filter_panel.arguments import NAMED_TYPES, describe_window, own_arguments, with_unit
from ..filter_panel.my_defaults import MyDefaults
from ..filter_panel.readings import StepReading
from ..filter_panel.scope import EVERY_PLANE, TIME, VOLUME, WITH_TIME, Scope, Span, usual_choices
from ..filter_panel.suggest import TOOLTIP
from ..layers.geometry import PIXELS, SCALED
from .inputs import GivenImage

_WINDOWS = {EVERY_PLANE: "YX", VOLUME: "ZYX", TIME: "T", WITH_TIME: "TYX"}
_SCOPE_ENTRIES: dict[str, Step] = {
    EVERY_PLANE: {},
    VOLUME: {"axes": [-3, -2, -1]},
    TIME: {"time": True},
    WITH_TIME: {"time": True, "axes": [-3, -2, -1]},
}
_AXIS_KEYS = ("axes", "axis", "time", "rgb", "channel_axis")


class _StepScope(Scope):
    """A step's window spans named axes, such as Z, Y and X, whichever ones are displayed."""

    def __init__(self, viewer: "napari.viewer.Viewer", declaration: Filter) -> None:
        if declaration.projects:
            super().__init__(viewer, declaration, [("z", EVERY_PLANE), ("time", TIME)])
            self.choice.label, self.choice.tooltip = "Along", "The axis whose planes become one."
        elif declaration.name == "denoise":
            super().__init__(viewer, declaration, denoising.CHOICES)
            self.choice.label, self.choice.tooltip = "Use", denoising.TOOLTIP
        else:
            super().__init__(viewer, declaration, usual_choices(declaration))
        self.letters = ""  # of the layer
        self.unusual = ""  # the letters of the step's window, if no choice stands for them

    @property
    def window(self) -> str:
        return self.unusual or _WINDOWS[self.choice.value]

    def follow(self, layer: Image) -> None:
        """There is no axis to offer."""

    def span(self, layer: Image | None) -> Span:
        return self.span_in(self.letters)

    def span_in(self, letters: str) -> Span:
        """The window's axes. One that the image lacks is refused elsewhere; here it becomes 0."""
        sides = tuple(max(letters.find(letter), 0) for letter in self.window)
        return Span(sides, (), tuple(sorted(sides)), self.window.startswith("T"))


class StepForm:
    """The controls of one filter, on an `everyday` and a `rare` page. Edits call `changed`.

    A step may hold values that the controls cannot show, such as a footprint given as an array. So
    an edit rewrites only the entries that it concerns, and all others stay as they were.
    """

    def __init__(
        self, panel: Panel, name: str, changed: Callable[[], None], suggest: Callable[[], None]
    ) -> None:
        self._panel, self.declaration = panel, STEPS[name]
        self.form = form = form_type(name)(panel.viewer, self.declaration)
        self.scope = form.scope = _StepScope(panel.viewer, self.declaration)
        form.units.keeps_missing_unit = True
        self._layer: Image | None = None
        self._remaining = ""  # the letters of the axes that the step's input has
        self._shown: Step = {}  # the controls' entries when last in sync with the step
        self._scope_shown = EVERY_PLANE
        self._kept: set[str] = set()  # the step's entries that the controls cannot show
        self.kept = plain_label("kept")
        self.suggest = button("suggest", "Suggest settings", TOOLTIP, checks_itself=True)
        self.suggest.changed.connect(suggest)
        everyday: list[Row] = [*form.parameter_rows(), *[self.suggest] * self.declaration.denoises]
        everyday += [self.scope.choice]
        rare = [row for row in form.rare_rows() if row not in (form.region, form.region_spread)]
        results = [form.controls[each] for each in ("combine", "dtype") if each in form.controls]
        everyday += [each for each in results if each not in rare and self.declaration.is_function]
        everyday += [self.kept]
        self.everyday, self.rare = panel.lay_out(everyday), panel.lay_out(rare)
        self._row_starts = [row[0] if isinstance(row, tuple) else row for row in (*everyday, *rare)]
        for row in (*everyday, *rare):
            for control in row if isinstance(row, tuple) else [row]:
                if not control.gui_only:
                    cast(Any, control).changed.connect(changed)

    def new_step(self, layer: Image | None, given: GivenImage, settings: Mapping[str, Any]) -> Step:
        """The step that the filter's widget would start with on `layer`, but for `settings`."""
        self._set_layer(layer, given)
        self._kept, self.scope.unusual = set(), ""
        form = self.form
        form.reset()
        if problem := MyDefaults(form).load():
            show_warning(escape_tags(problem))
        self._set_layer(layer, given)  # the defaults may have been stored for other grey levels
        for name, value in settings.items():
            form.controls[name].value = value
        form.units.keeps_missing_unit = False  # or in a unit that this layer lacks
        self._follow()
        form.units.keeps_missing_unit = True
        if form.units.value == SCALED:
            form.units.value = PIXELS
        self._follow()
        if self.declaration.projects and "Z" not in given.remaining and "T" in given.remaining:
            return self._entries() | _SCOPE_ENTRIES[TIME]
        return self._entries()

    def show(self, step: Step, layer: Image | None, given: GivenImage) -> None:
        """Fill in the controls from `step`."""
        form, scope = self.form, self.scope
        self._set_layer(layer, given)
        window = _window(step, given.letters)
        offered = [k for k, v in _WINDOWS.items() if v == window and k in scope.choice.choices]
        scope.unusual = "" if offered else window
        scope.choice.value = self._scope_shown = offered[0] if offered else EVERY_PLANE
        form.choose_filter(step["filter"])
        stated, unit = arguments(step), self._unit_of(step)
        form.units.restore(unit, [1.0, 1.0])
        self._kept = set()
        for parameter in self.declaration.all_parameters:
            is_used = parameter.name in stated or parameter.name not in form.unused()
            if parameter.name in form.controls and is_used:
                try:
                    self._set(parameter, stated.get(parameter.name, parameter.default), unit)
                except (ValueError, TypeError):
                    self._kept.add(parameter.name)
        output = form.controls["dtype"]
        output.value = step["dtype"] if step.get("dtype") in output.choices else output.choices[0]
        if step.get("dtype") not in (None, *output.choices) and not self.declaration.gives_mask:
            self._kept.add("dtype")
        kept = sorted(self._kept) + [f"the axes {scope.unusual}"] * bool(scope.unusual)
        self.kept.value = f"Kept as the recipe has it: {', '.join(kept)}." if kept else ""
        self._follow()
        self._shown = self._entries()

    def changed(self, step: Step) -> Step:
        """`step` with the user's changes. ValueError if a control holds invalid input."""
        scope, entries = self.scope.choice.value, dict(step)
        if scope != self._scope_shown and TIME in (scope, self._scope_shown):
            self.form.units.value = PIXELS  # lengths and times do not convert
        self._follow()
        now = self._entries()
        for key in [key for key in now if key not in self._kept]:
            if key not in self._shown or not np.array_equal(now[key], self._shown[key]):
                entries[key] = now[key]
        for key in self._shown.keys() - now.keys():
            entries.pop(key, None)
        if entries.get("each_label"):
            entries.pop("as_mask", None)  # which has no control beside an Image layer
        if scope != self._scope_shown:
            entries = {key: value for key, value in entries.items() if key not in _AXIS_KEYS}
            entries |= _SCOPE_ENTRIES[scope]
            # A list of sizes fixes the number of axes, so it must be rewritten with the scope.
            entries |= {key: now[key] for key in self._per_axis() if key in now.keys() - self._kept}
        return entries

    def mark_synced(self) -> None:
        """Note that the step now matches the controls."""
        self._shown, self._scope_shown = self._entries(), self.scope.choice.value

    def show_window(self, call: Call | None) -> None:
        if call is not None and call.declaration.has_window:
            self.form.window.value = describe_window(call, self.scope.span_in(self._remaining))
        else:
            self.form.window.value = "–"

    def show_reading(self, reading: StepReading) -> None:
        if self.form.has_figures:
            self.form.show_reading(reading)
            self._panel.show_row(self.form.figures, self.form.figures.applies)

    def _set_layer(self, layer: Image | None, given: GivenImage) -> None:
        self._layer, self._remaining, self.scope.letters = layer, given.remaining, given.letters
        if layer is not None:
            self.form.suit(layer, given.levels)

    def _per_axis(self) -> dict[str, SizeControl]:
        controls = self.form.controls.items()
        return {name: each for name, each in controls if isinstance(each, SizeControl)}

    def _follow(self) -> None:
        scope, layer = self.scope, self._layer
        used = {id(row): shown for row, shown in self.form.follow(layer)}
        for control in self._per_axis().values():
            control.set_axis_count(min(len(scope.window), 3))
        flat = len(self._remaining.removesuffix("S")) == 2 and scope.choice.value == EVERY_PLANE
        used[id(scope.choice)] = len(scope.choice) > 1 and not (flat or scope.unusual)
        used[id(self.kept)] = bool(self.kept.value)
        used |= {id(self.form.controls[name]): False for name in self._kept}
        for row in self._row_starts:
            self._panel.show_row(row, used.get(id(row), True))

    def _unit_of(self, step: Step) -> str:
        sizes = (step.get(p.name) for p in self.declaration.parameters if p.kind == "size")
        texts = [side for size in sizes if has_units(size) for side in _sides(size)]
        return next((side.split()[1] for side in texts if isinstance(side, str)), PIXELS)

    def _set(self, parameter: Parameter, value: Any, unit: str) -> None:
        """Raises if the control cannot hold `value`."""
        if parameter.kind == "size" and value is not None:
            sides = [_number_in_unit(side, unit) for side in _sides(value)]
            value = sides if isinstance(value, list) else sides[0]
        if parameter.kind == "kernel":
            fits = np.ndim(value) == 2 and len(self.scope.window) == 2
        elif parameter.spans_axes and isinstance(value, list):
            fits = len(value) == len(self.scope.window) and not has_units(value)
            fits &= not parameter.isotropic or len(set(value)) == 1
        else:
            fits = parameter.kind == "numbers" or parameter.per_scale or not isinstance(value, list)
        if not fits:
            raise ValueError(f"{parameter.name} has no control for {value!r}")
        self.form.controls[parameter.name].value = value

    def _entries(self) -> Step:
        """The step's entries according to the controls, except for the scope."""
        form, declaration = self.form, self.form.chosen_filter()
        labels = isinstance(self._layer, Labels)
        values = form.in_effect(form.values(), labels)
        entries = {"filter": declaration.name, **own_arguments(declaration, values, labels)}
        if form.units.value == PIXELS:  # a box has a whole radius, as in the filter's widget
            entries = scaled_sizes(declaration, entries, 1)
        for parameter in declaration.parameters:
            if parameter.kind == "size" and parameter.name in entries:
                entries[parameter.name] = with_unit(entries[parameter.name], form.units.value)
        if values.get("dtype") in NAMED_TYPES:
            entries["dtype"] = values["dtype"]
        elif values.get("dtype") == SAME_TYPE and declaration.float_result:
            entries["dtype"] = SAME_TYPE
        elif declaration.gives_mask:
            entries["dtype"] = "uint8"  # napari's labels are whole numbers
        return entries


def _window(step: Mapping[str, Any], letters: str) -> str:
    """The letters of the axes that the step spans, as far as they can be told."""
    with suppress(ValueError):
        return window_letters(dict(step), letters or "TZYX")
    return "?" * len(step["axes"])


def _sides(size: Any) -> list[Any]:
    return size if isinstance(size, list) else [size]


def _number_in_unit(side: float | str, unit: str) -> float:
    """One side of a size as a number of `unit`. ValueError if it is given in another."""
    if isinstance(side, str) and side.split()[1] == unit:
        return quantity(side, "size").value
    if isinstance(side, str) or (side and unit != PIXELS):
        raise ValueError(f"{side!r} is not in {unit}")
    return side
