"""Arithmetic, whose value means something else for each operation."""

from dataclasses import replace
from typing import Any

from ...filters.parameters import Parameter
from ...filters.plans.intensity import WITH_RANGE
from .form import FilterForm

_OFFSET = "Value", {"unit": "levels", "default": 10}
_FACTOR = "By", {"usual": (0.1, 10), "default": 2}
_VALUES: dict[str, tuple[str, dict[str, Any]]] = {
    "add": _OFFSET,
    "subtract": _OFFSET,
    "multiply": _FACTOR,
    "divide": _FACTOR,
    "minimum": ("At least", {"unit": "levels", "default": 25}),
    "maximum": ("At most", {"unit": "levels", "default": 200}),
    "gamma": ("Exponent", {"usual": (0.05, 5), "default": 0.5}),
}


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
        return replace(parameter, optional=False) if parameter.name == "value" else parameter

    def unused(self) -> set[str]:
        operation = self.controls["operation"].value
        unused = set() if operation in _VALUES else {"value"}
        return unused if operation in WITH_RANGE else unused | {"low", "high"}

    def _on_operation(self) -> None:
        value, meaning = self.controls["value"], _VALUES.get(self.controls["operation"].value)
        if meaning is not None and meaning is not self._meaning:
            value.label, changes = self._meaning = meaning
            value.parameter, value.levels = replace(self._declared, **changes), self.levels
            value.reset()
