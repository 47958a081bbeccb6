"""The settings that the user has asked a filter to start with, in every session."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import explain
from ..._json import of_type
from ..._writing import whole_file
from ..docks.config import config_folder
from ..layers.levels import Levels
from .form import FilterForm

_VERSION = 1  # also in the file's name, so that releases with different formats keep their own


class MyDefaults:
    """The stored `state` of a form."""

    def __init__(self, form: FilterForm) -> None:
        self._form = form

    @property
    def path(self) -> Path:
        return config_folder() / "defaults" / f"{self._form.declaration.name}.v{_VERSION}.json"

    def save(self) -> None:
        """Store the form's values. ValueError if one is invalid, OSError if it cannot be done."""
        state = self._form.state()
        levels = state["levels"] and asdict(state["levels"])
        stored = {"version": _VERSION, **state, "levels": levels}
        text = json.dumps(stored, indent=1, default=lambda array: np.asarray(array).tolist())
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with whole_file(self.path) as draft:
            draft.write_text(text, encoding="utf-8")

    def forget(self) -> None:
        self.path.unlink(missing_ok=True)

    def load(self) -> str:
        """Give a form that is at the filter's defaults the stored values, if there are any.

        Returns a sentence for the user if they cannot be used. The form is then as it was.
        """
        try:
            stored = json.loads(self.path.read_bytes())
            self._form.restore(self._state_from(of_type(dict, stored)))
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
            self._form.reset()
            return f"Your defaults in {self.path} were not used: {explain(error)}"
        return ""

    def _state_from(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        if stored.get("version") != _VERSION:
            raise ValueError("they are not in this release's format")
        unit, pixel = stored["unit"]
        levels = None if stored["levels"] is None else Levels(**stored["levels"])
        if not (pixel and all(0 < size < math.inf for size in (*pixel, (levels or Levels()).span))):
            raise ValueError("a pixel size or a range of grey levels is not positive")
        # A later release may have more controls.
        values = of_type(dict, stored["values"])
        known = {name: values[name] for name in self._form.controls if name in values}
        taken_over = [of_type(str, name) for name in of_type(list, stored["taken_over"])]
        checked = {"unit": (of_type(str, unit), pixel), "levels": levels, "taken_over": taken_over}
        return {**stored, **checked, "values": known}
