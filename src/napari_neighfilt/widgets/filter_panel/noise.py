"""Add Noise, whose amount means something else for each kind of noise."""

from dataclasses import replace
from typing import Any

from .form import FilterForm

_AMOUNTS: dict[str, tuple[str, dict[str, Any]]] = {
    "gaussian": ("Deviation", {"unit": "levels", "usual": None}),
    "poisson": ("Per photon", {"unit": "levels", "usual": None, "default": 2}),
    "salt_and_pepper": ("Pixels, %", {"unit": "percent", "usual": (0, 50), "default": 5}),
}


class NoiseForm(FilterForm):
    """Gives `amount` the unit, range and default of the chosen kind."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._declared = self.controls["amount"].parameter
        self.controls["kind"].changed.connect(self._on_kind)
        self._on_kind()

    def _on_kind(self) -> None:
        amount = self.controls["amount"]
        amount.label, changes = _AMOUNTS[self.controls["kind"].value]
        amount.parameter, amount.levels = replace(self._declared, **changes), self.levels
        amount.reset()
