"""A box for any number, with a slider over the usual ones."""

import math
import re
from typing import Any

from magicgui.widgets import Slider, Widget
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import QLocale, Qt
from qtpy.QtGui import QValidator
from qtpy.QtWidgets import QDoubleSpinBox, QSizePolicy, QSlider

_PARTLY_TYPED = re.compile(r"[-+−]?\d*[.,]?\d*([eE][-+]?\d*)?")


def round_step(rough: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that does not exceed `rough`."""
    power = 10.0 ** math.floor(math.log10(rough))
    return max((n * power for n in (2, 5) if n * power <= rough * (1 + 1e-9)), default=power)


def parse_number(text: str) -> float | None:
    try:
        return float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


class _SpinBox(QDoubleSpinBox):
    """Shows 65535 and 2e-05 alike without padding, and reads a decimal comma or point."""

    stand_in = ""  # shown in place of the number

    def __init__(self) -> None:
        super().__init__()
        self.setLocale(QLocale.c())
        self.setDecimals(60)
        self.setFixedWidth(96)

    def textFromValue(self, value: float) -> str:
        if self.stand_in:
            return self.stand_in
        return f"{value:.0f}" if value == round(value) and abs(value) < 1e10 else f"{value:.5g}"

    def valueFromText(self, text: str) -> float:
        # Qt reads the text back when the focus leaves; that must not round the value.
        if text == self.textFromValue(self.value()):
            return float(self.value())
        return parse_number(text) or 0.0

    def validate(self, text: str, position: int) -> tuple[QValidator.State, str, int]:
        number = parse_number(text)
        if number is not None and self.minimum() <= number <= self.maximum():
            return QValidator.State.Acceptable, text, position
        if _PARTLY_TYPED.fullmatch(text):
            return QValidator.State.Intermediate, text, position
        return QValidator.State.Invalid, text, position


class NumberField(ValuedContainerWidget):
    """One number. The box takes all that `limits` allow; the slider spans only the usual range."""

    def __init__(
        self, limits: tuple[float, float], whole: bool = False, slider: bool = True, **kwargs: Any
    ) -> None:
        self._number: float = 0
        self._whole = whole
        self._step = 1.0
        self.slider = Slider(readout=False)
        self.box = _SpinBox()
        self.box.setRange(max(limits[0], -1e300), min(limits[1], 1e300))
        parts: list[Widget] = [self.slider] if slider else []
        super().__init__(widgets=parts, layout="horizontal", labels=False, **kwargs)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(self.box)
        if not slider:
            self.box.setMaximumWidth(10_000)
            self.box.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.slider.min_width = 50
        for slider_part in (self.slider.native, *self.slider.native.findChildren(QSlider)):
            slider_part.setFocusPolicy(Qt.FocusPolicy.ClickFocus)  # Tab goes from box to box
        self.slider.changed.connect(self._on_slider)
        self.box.valueChanged.connect(self._on_box)

    def set_usual(self, low: float, high: float, step: float) -> None:
        """Span the slider from `low` to `high`. It and the box's arrows move by `step`."""
        self._step = step
        self.box.setSingleStep(step)
        with self.slider.changed.blocked():
            self.slider.range = (math.ceil(low / step - 1e-9), math.ceil(high / step - 1e-9))
        self._place_slider()

    def show_instead(self, text: str) -> None:
        """Disable the field and show `text`, while its own number is not used. "" ends that."""
        self.enabled = not text
        if text != self.box.stand_in:
            self.box.stand_in = text
            self.box.setPrefix("")  # makes Qt write the text again

    def get_value(self) -> float:
        return self._number

    def set_value(self, value: float) -> None:
        self.box.blockSignals(True)
        if math.isfinite(value):
            self.box.setValue(value)
        else:
            self.box.lineEdit().setText(str(value))
        self.box.blockSignals(False)
        self._store(value)

    def _on_slider(self, position: int) -> None:
        self.set_value(float(f"{position * self._step:.12g}"))

    def _on_box(self, value: float) -> None:
        self._store(float(f"{value:.15g}"))  # so that the arrows give 0.3, not 0.30000000000000004

    def _store(self, value: float) -> None:
        if self._whole or (float(value).is_integer() and abs(value) < 2**53):
            value = round(value)
        if value != self._number:
            self._number = value
            self._place_slider()
            self.changed.emit(value)

    def _place_slider(self) -> None:
        if math.isfinite(self._number):
            low, high = self.slider.range
            with self.slider.changed.blocked():
                self.slider.value = round(min(max(self._number / self._step, low), high))
