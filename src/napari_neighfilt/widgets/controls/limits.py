"""A box for a limit in grey levels, which may be left empty for the step to decide."""

import math
from typing import Any

from magicgui.widgets import LineEdit
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QSizePolicy, QWidget

from ...filters.parameters import Parameter
from ..layers.numbers import value_text
from .number_field import parse_number

_ARROWS = {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}


class LimitControl(ValuedContainerWidget):
    """A number, or None while it is empty. It then shows faintly what the step uses instead."""

    def __init__(self, parameter: Parameter, **kwargs: Any) -> None:
        self.parameter, self.field = parameter, LineEdit()
        self.step = 1.0  # of the arrow keys
        self._measured: float | None = None
        self._exact: tuple[str, float] | None = None  # a number that was set, and its short text
        super().__init__(widgets=[self.field], labels=False, nullable=True, **kwargs)
        self.margins = (0, 0, 0, 0)
        self.field.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.field.native.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.field.changed.connect(self._on_edit)
        _ArrowKeys(self)

    @property
    def is_given(self) -> bool:
        return bool(self.field.value.strip())

    @property
    def in_use(self) -> float | None:
        """The limit that is given, or else the measured one."""
        value = self.value
        return self._measured if value is None else None if isinstance(value, str) else value

    def get_value(self) -> float | str | None:
        """Text that is no number stays text, so that the step's check names it."""
        text = self.field.value.strip()
        if self._exact is not None and text == self._exact[0]:
            return self._exact[1]
        if (number := parse_number(text)) is None:
            return text or None
        return int(number) if number.is_integer() and abs(number) < 2**53 else number

    def set_value(self, value: Any) -> None:
        if (value := self.parameter.check(value)) != self.value:
            text = "" if value is None else value_text(value, 6)
            self._exact = None if value is None else (text, value)
            with self.field.changed.blocked():
                self.field.value = text
            self._on_edit()

    def reset(self) -> None:
        self.value = None

    def show_measured(self, value: float | None, otherwise: str = "auto") -> None:
        """Say what is used while the box is empty."""
        self._measured = value if value is not None and math.isfinite(value) else None
        text = otherwise if self._measured is None else value_text(self._measured)
        self.field.native.setPlaceholderText(text)

    def nudge(self, steps: int) -> None:
        if (start := self.in_use) is not None:
            value = float(f"{(round(start / self.step) + steps) * self.step:.12g}")
            self.value = int(value) if value.is_integer() else value

    def _on_edit(self) -> None:
        self.changed.emit(self.value)


class _ArrowKeys(QObject):
    def __init__(self, control: LimitControl) -> None:
        super().__init__(control.field.native)
        self._nudge = control.nudge
        control.field.native.installEventFilter(self)

    def eventFilter(self, field: QWidget, event: QEvent) -> bool:
        if event.type() == QEvent.Type.KeyPress and event.key() in _ARROWS:
            self._nudge(_ARROWS[Qt.Key(event.key())])
            return True
        return False
