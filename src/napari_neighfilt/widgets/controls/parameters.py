"""The control for each kind of `Parameter`."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Container, Widget
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtWidgets import QComboBox, QLabel

from ...filters.declaration import ADJUST, Filter
from ...filters.parameters import COMBINE, SIZE, Parameter
from ..layers.levels import Levels
from ..layers.numbers import value_text
from .held import HeldValue
from .number_field import NumberField, round_step
from .number_list import NumberListControl

SIDES = ("Depth", "Height", "Width")
_UNUSED = "–"
_UNITS = {"levels": "In grey levels.", "levels²": "In grey levels squared.", "percent": "In %."}
_COMBINATIONS = [
    ("filtered", None),
    ("image − filtered", "subtract"),
    ("image ÷ filtered", "divide"),
]


def control_for(parameter: Parameter) -> Any:
    """A magicgui widget for `parameter`, with its name, label, tooltip and default.

    Its `value` is what the filter takes. Kernels have an editor of their own.
    """
    common: dict[str, Any] = {
        "name": parameter.name,
        "label": parameter.label,
        "tooltip": f"{parameter.help} {_UNITS.get(parameter.unit, '')}".strip(),
    }
    if parameter.spans_axes:
        return SizeControl(parameter, **common)
    if parameter.kind in ("number", "integer"):
        return NumberControl(parameter, **common)
    if parameter.kind == "numbers":
        return NumberListControl(parameter, **common)
    if parameter.kind == "flag":
        return CheckBox(value=parameter.default, **common)
    if parameter.name == COMBINE.name:
        combo = narrow(ComboBox(choices=_COMBINATIONS, value=None, **common))
        combo._nullable = True  # noqa: SLF001  magicgui then announces a change to None too
        return combo
    if parameter.kind in ("choice", "footprint"):
        choices = [(choice.replace("_", " "), choice) for choice in parameter.choices]
        return narrow(ComboBox(choices=choices, value=parameter.default, **common))
    return HeldValue(parameter, **common)


def narrow(combo: ComboBox) -> ComboBox:
    """Keep a long entry in `combo` from widening the dock."""
    policy = QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
    combo.native.setSizeAdjustPolicy(policy)
    combo.native.setMinimumContentsLength(6)
    return combo


class RelabelledChoice(ComboBox):
    """A drop-down list whose first entry can be renamed to suit the other settings."""

    _original_text = ""  # the first entry's original text

    def rename_first(self, name: str) -> None:
        self._original_text = self._original_text or self.native.itemText(0)
        self.native.setItemText(0, name)

    def reset_choices(self, *_: Any) -> None:
        """Keep the renamed entry, which magicgui would drop since it is not among the choices."""
        name = self.native.itemText(0)
        self.rename_first(self._original_text or name)
        super().reset_choices()
        if name:
            self.rename_first(name)


def output_choice(declaration: Filter) -> ComboBox:
    """The list of the result's types. Steps that adjust values offer the usual integers too."""
    named = ["uint8", "uint16"] * (declaration.purpose == ADJUST) + ["float32"]
    choices = [("floating point", "float")] * declaration.float_result + [("same type", "same")]
    tooltip = (
        "The result's type. The limits become its least and greatest value, or 0 and 1."
        if declaration.name == "rescale"
        else "The result's type. Integers are rounded and clipped; float32 keeps fractions and "
        "negative values. Values are never rescaled."
    )
    choices += [(name, name) for name in named]
    return narrow(RelabelledChoice(name="dtype", label="Output", choices=choices, tooltip=tooltip))


def _row(*widgets: Widget) -> Container:
    row = Container(widgets=widgets, layout="horizontal", labels=False)
    row.margins = (0, 0, 0, 0)
    return row


class _Control(ValuedContainerWidget):
    """A control with several parts, and an Auto box if the filter can work out the value."""

    def __init__(self, parameter: Parameter, parts: Sequence[Widget], **kwargs: Any) -> None:
        self.parameter = parameter
        super().__init__(widgets=parts, labels=False, nullable=True, **kwargs)
        self.margins = (0, 0, 0, 0)
        self.native.layout().setSpacing(3)

    def _make_auto(self, parameter: Parameter) -> list[Widget]:
        self.auto = CheckBox(
            text="By radius" if parameter == SIZE else "Auto", tooltip=parameter.help
        )
        self.auto.changed.connect(self._on_edit)
        self._auto_value = parameter.choices[0] if parameter.choices else None
        return [self.auto] if parameter.optional or parameter.choices else []

    def _on_edit(self) -> None:
        self._update_parts()
        self.changed.emit(self.value)

    def _update_parts(self) -> None:
        raise NotImplementedError


class NumberControl(_Control):
    """A number, or None or "auto" where the parameter allows it."""

    def __init__(self, parameter: Parameter, **kwargs: Any) -> None:
        ranged = parameter.usual is not None or parameter.unit.startswith("levels")
        self.field = NumberField(
            parameter.limits, parameter.kind == "integer", ranged and not parameter.advanced
        )
        self._measured: float | None = None  # what Auto has come to
        self._several: list[float] = []  # in place of the number, one for each scale
        super().__init__(parameter, [self.field, *self._make_auto(parameter)], **kwargs)
        self.auto.native.pressed.connect(self._start_from_measured)
        self.levels: Levels | None = None
        self.field.changed.connect(self._on_edit)
        self.reset()

    def get_value(self) -> float | list[float] | str | None:
        return self._auto_value if self.auto.value else self._several or self.field.value

    def set_value(self, value: Any) -> None:
        value = self.parameter.check(value)
        if isinstance(value, list) and len(value) == 1:
            (value,) = value
        with self.changed.blocked():
            self.auto.value = value is None or isinstance(value, str)
            self._several = value if isinstance(value, list) else []
            if not (self.auto.value or self._several):
                self.field.value = value
        self._on_edit()

    def show_measured(self, value: Any) -> None:
        """Show this figure while the control is at Auto, if it is one number."""
        measured = np.ravel(value)[0].item() if value is not None and np.size(value) == 1 else None
        if measured != self._measured:
            self._measured = measured
            self._update_parts()

    def _start_from_measured(self) -> None:
        """The user is about to click Auto. Unticking it keeps the figure that it had come to."""
        if self.auto.value:
            self._several = []
            if self._measured is not None:
                with self.changed.blocked():
                    self.field.value = self._measured

    def reset(self) -> None:
        """Return to the default, scaled to the image's levels."""
        self._fit_slider()
        with self.changed.blocked():
            self.field.value, self._several = self._scaled_default(), []
            default = self.parameter.default
            self.auto.value = default is None or isinstance(default, str)
        self._on_edit()

    def suit(self, levels: Levels) -> None:
        """Fit the default and the slider to an image. A chosen value stays if it still suits."""
        if not self.parameter.unit.startswith("levels"):
            return
        chosen = self.field.value != self._scaled_default() or (
            self.parameter.optional and not self.auto.value
        )
        suits = self.levels is None or self.levels.resembles(levels)
        self.levels = levels
        if chosen and suits:
            self._fit_slider()
        else:
            self.reset()

    def _scaled_default(self) -> float:
        """The default as a number, with grey levels scaled from 8 bits to the image's range."""
        parameter, levels = self.parameter, self.levels or Levels()
        stated = parameter.default if isinstance(parameter.default, int | float) else None
        if not parameter.unit.startswith("levels"):
            return max(parameter.limits[0], 1) if stated is None else stated
        power = 2 if parameter.unit == "levels²" else 1
        value = (20**power if stated is None else stated) * (levels.span / 255) ** power
        return value if levels == Levels() else float(f"{value:.2g}")

    def _fit_slider(self) -> None:
        parameter, levels = self.parameter, self.levels or Levels()
        low, high = parameter.usual or (0, 100)
        whole = parameter.kind == "integer"
        if parameter.unit.startswith("levels"):
            high = levels.span if parameter.unit == "levels" else (levels.span / 4) ** 2
            low = max(parameter.limits[0], -high)
            whole = levels.whole and high >= 100
        step = round_step((high - low) / 100 if parameter.usual and not self.levels else high / 250)
        self.field.set_usual(low, high, max(step, 1) if whole else step)

    def _update_parts(self) -> None:
        measured = _UNUSED if self._measured is None else value_text(self._measured, 4)
        self.field.show_instead(measured if self.auto.value else "by scale" * bool(self._several))


class SizeControl(_Control):
    """One size for all axes, or a (depth,) height and width as they lie on the screen.

    It also serves integer parameters that may differ between axes; those are always in pixels.
    """

    def __init__(self, parameter: Parameter, **kwargs: Any) -> None:
        whole = parameter.kind == "integer"
        self._limits = parameter.limits if whole else (0, math.inf)
        self.field = NumberField(self._limits, whole)
        self.sides = [NumberField(self._limits, whole) for _ in SIDES]
        self.per_axis = CheckBox(
            text="Per axis",
            tooltip="Give width, height and depth separately. "
            f"{self._limits[0]} leaves an axis alone.",
        )
        for side, field in zip(SIDES, self.sides, strict=True):
            field.tooltip = f"{parameter.label} along the {side.lower()}."
            label = QLabel(side)
            label.setMinimumWidth(48)
            field.native.layout().insertWidget(0, label)
        ticks = _row(self.per_axis, *self._make_auto(parameter))
        super().__init__(parameter, [self.field, *self.sides[::-1], ticks], **kwargs)
        self._count = 2
        self.set_pixel(1)
        for field in (self.field, *self.sides):
            field.changed.connect(self._on_edit)
        self.per_axis.changed.connect(self._on_per_axis)
        self.reset()

    def get_value(self) -> float | tuple[float, ...] | None:
        if self.auto.value:
            return None
        if self._is_split():
            return tuple(field.value for field in self.sides[-self._count :])
        return self.field.value

    def set_value(self, value: Any) -> None:
        # Limits are in pixels and the value may not be, so the filter checks those later.
        value = replace(self.parameter, limits=self._limits).check(value)
        with self.changed.blocked():
            self.auto.value = value is None
            self.per_axis.value = isinstance(value, tuple)
            if isinstance(value, tuple):
                padded = (self._limits[0], self._limits[0], *value)[-3:]
                for field, size in zip(
                    (*self.sides, self.field), (*padded, value[-1]), strict=True
                ):
                    field.value = size
            elif value is not None:
                self.field.value = value
        self._on_edit()

    def reset(self) -> None:
        """Return to the default, in pixels."""
        with self.changed.blocked():
            self.field.value = 3 if self.parameter == SIZE else 1
        self.value = self.parameter.default

    def set_axis_count(self, count: int) -> None:
        """Offer one length, a width and height, or also a depth."""
        if count != self._count:
            self._count = count
            self._update_parts()

    def set_pixel(self, size: float, step: float = 1) -> None:
        """Fit the sliders to a unit in which a pixel measures `size`; `step` is in pixels."""
        low, high = self.parameter.usual or (0, min(25, self._limits[1]))
        step = step if size == 1 else round_step(size * min(step, 0.5))
        for field in (self.field, *self.sides):
            field.set_usual(low * size, high * size, step)

    def rescale(self, factors: Sequence[float]) -> None:
        """Convert to a new unit: multiply each side by its factor, the width's being last."""
        with self.changed.blocked():
            padded = np.r_[[factors[-1]] * 3, factors, factors[-1]][-4:]
            for field, factor in zip((*self.sides, self.field), padded, strict=True):
                field.value = float(f"{field.value * factor:.9g}")
        self._on_edit()

    def _on_per_axis(self, separate: bool) -> None:
        with self.changed.blocked():
            if separate:
                for field in self.sides:
                    field.value = self.field.value
            else:
                self.field.value = self.sides[-1].value
        self._on_edit()

    def _can_split(self) -> bool:
        return self._count > 1 and not self.parameter.isotropic

    def _is_split(self) -> bool:
        return bool(self.per_axis.value) and self._can_split()

    def _update_parts(self) -> None:
        self.per_axis.visible = self._can_split()
        self.field.visible = not self._is_split()
        for index, field in enumerate(self.sides):
            field.visible = self._is_split() and index >= 3 - self._count
        for field in (self.field, *self.sides):
            field.show_instead(_UNUSED * self.auto.value)
        self.per_axis.enabled = not self.auto.value
