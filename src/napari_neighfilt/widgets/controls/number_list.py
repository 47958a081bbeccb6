"""The control for a parameter that is a list of numbers."""

import re
from typing import Any

from magicgui.widgets import LineEdit
from magicgui.widgets.bases import ValuedContainerWidget

from ...filters.parameters import Parameter


class NumberListControl(ValuedContainerWidget):
    """Numbers typed in one line, such as "1, 1.5, 2".

    A word that is no number stays in the value as text, so that the filter's check names it.
    """

    def __init__(self, parameter: Parameter, **kwargs: Any) -> None:
        self.parameter, self.field = parameter, LineEdit()
        self.field.native.setPlaceholderText("such as 1, 1.5, 2")
        super().__init__(widgets=[self.field], labels=False, **kwargs)
        self.margins = (0, 0, 0, 0)
        self.field.changed.connect(self._on_edit)
        self.reset()

    def get_value(self) -> list[float | str]:
        return [_number(word) for word in re.findall(r"[^\s,;，()\[\]]+", self.field.value)]

    def set_value(self, value: Any) -> None:
        self.field.value = ", ".join(map(str, self.parameter.check(value)))

    def reset(self) -> None:
        """Return to the default."""
        self.value = self.parameter.default

    def _on_edit(self) -> None:
        self.changed.emit(self.value)


def _number(word: str) -> float | str:
    try:
        number = float(word)
    except ValueError:
        return word
    return int(number) if number.is_integer() else number
