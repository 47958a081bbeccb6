"""Arithmetic, whose value means something else for each operation."""

from dataclasses import replace
from typing import Any

from ...filters.parameters import Parameter
from ...filters.plans.intensity import WITH_RANGE
from ..controls.number_field import round_step
from ..layers.levels import Levels
from .form import FilterForm

_OFFSET = "Value", {"unit": "levels", "usual": None, "default": 10}
_FACTOR = "By", {"usual": (0.1, 10), "default": 2}
_VALUES: dict[str, tuple[str, dict[str, Any]]] = {
    "add": _OFFSET,
    "subtract": _OFFSET,
    "multiply": _FACTOR,
    "divide": _FACTOR,
    "minimum": ("At least", {"default": 0.1}),
    "maximum": ("At most", {"default": 0.8}),
    "gamma": ("Exponent", {"usual": (0.05, 5), "default": 0.5}),
}
_BOUNDS = ("minimum", "maximum")  # their defaults are shares of the way up the image's levels


class ArithmeticForm(FilterForm):
    """Gives `value` the unit, range and default of the chosen operation."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._declared = self.controls["value"].parameter
        self._meaning: object = None
        self.controls["operation"].changed.connect(self._on_operation)
        self._on_operation()

    def offered(self, parameter: Parameter) -> Parameter:
        if parameter.name == "operation":  # which the function requires
            return replace(parameter, default=parameter.first_try)
        if parameter.name == "value":  # with a slider, and without Auto
            return replace(parameter, optional=False, usual=(0, 100))
        return parameter

    def unused(self) -> set[str]:
        operation = self.controls["operation"].value
        unused = set() if operation in _VALUES else {"value"}
        return unused if operation in WITH_RANGE else unused | {"low", "high"}

    def _suit(self, levels: Levels) -> None:
        is_other = self.levels is None or not self.levels.resembles(levels)
        super()._suit(levels)
        if is_other and self.controls["operation"].value in _BOUNDS:
            self._meaning = None
            self._on_operation()

    def _on_operation(self) -> None:
        value, operation = self.controls["value"], self.controls["operation"].value
        if (meaning := _VALUES.get(operation)) is None or meaning is self._meaning:
            return
        value.label, changes = self._meaning = meaning
        value.levels = self.levels
        if operation in _BOUNDS:
            levels, value.levels = self.levels or Levels(), None
            step = max(round_step(levels.span / 100), levels.whole)
            default = float(
                f"{round((levels.low + changes['default'] * levels.span) / step) * step:.9g}"
            )
            changes = {"usual": (levels.low, levels.high), "default": default}
        value.parameter = replace(self._declared, **changes)
        value.reset()
