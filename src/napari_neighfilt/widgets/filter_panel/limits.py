"""The forms of Threshold and Rescale: two limits, on the histogram of the step's input."""

from collections.abc import Mapping
from typing import Any, ClassVar

from magicgui.widgets import Widget
from napari.layers import Image
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QComboBox

from ...filters.parameters import Parameter
from ..controls.histogram import Histogram
from ..controls.limits import LimitControl
from ..controls.names import draw_with_text
from ..docks.panel import Row
from ..layers.levels import Levels
from .form import FilterForm
from .readings import StepReading

_LIMITS = ("low", "high")
GIVEN = "given limits"


class LimitsForm(FilterForm):
    """A limit is measured while its box is empty. Dragging it, or typing, gives it."""

    open_ended: ClassVar[bool]  # a limit that is missing beside the other is no limit at all
    tooltip: ClassVar[str]  # of the histogram
    previews_at_once = True  # since the histogram comes with the preview
    suits_all_channels = False  # one pair of limits seldom does

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.limits: list[LimitControl] = [self.controls[name] for name in _LIMITS]
        self.limits[0].label = "Limits"
        self.histogram = Histogram(self.open_ended, self.tooltip)
        self.histogram.dragged.connect(self._on_drag)

    def make_control(self, parameter: Parameter) -> Any:
        if parameter.name in _LIMITS:
            return LimitControl(parameter, name=parameter.name, tooltip=parameter.help)
        return super().make_control(parameter)

    def parameter_rows(self) -> list[Row]:
        rows: list[Any] = [*self._leading_rows(), self.histogram, tuple(self.limits), self.figures]
        return [*rows, self.controls["per_plane"]]

    def _leading_rows(self) -> list[Row]:
        raise NotImplementedError

    def main_control(self) -> Widget:
        return self.limits[0]

    def _suit(self, levels: Levels) -> None:
        if self.levels is not None and not self.levels.resembles(levels):
            self._measure_again()
        super()._suit(levels)

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        if layer is None:
            self.histogram.view.show_pixels(None)
        per_plane = self.controls["per_plane"]
        is_stack = per_plane.value or (layer is not None and layer.ndim > 2)
        return [*super().follow(layer), (per_plane, is_stack)]

    def show_reading(self, reading: StepReading) -> None:
        super().show_reading(reading)
        view = self.histogram.view
        is_other = reading.call and not reading.previewed and reading.input_key != view.key
        if reading.pixels is not None or is_other:
            view.show_pixels(reading.pixels, reading.input_key)
        if reading.groups or not reading.previewed or self._is_given():
            figures = reading.groups[0] if len(reading.groups) == 1 else {}
            is_open = self.open_ended and (figures or self._is_given())
            for name, limit in zip(_LIMITS, self.limits, strict=True):
                limit.show_measured(figures.get(name), "no limit" if is_open else "measured")
                limit.step = view.step
        view.show_limits(*(limit.in_use for limit in self.limits))

    def _is_given(self) -> bool:
        """Whether the limits that are given leave nothing to measure."""
        return (any if self.open_ended else all)(limit.is_given for limit in self.limits)

    def _measure_again(self) -> None:
        self.set_figures(dict.fromkeys(_LIMITS))

    def _on_drag(self, side: int, value: float | None) -> None:
        values = {_LIMITS[side]: value}
        if self.open_ended:  # the measured limit would vanish as soon as the other is given
            values[_LIMITS[1 - side]] = self.limits[1 - side].in_use
        self.set_figures(values)

    def set_figures(self, arguments: Mapping[str, Any]) -> None:
        """Both at once, since one alone may lie beyond the other's former value."""
        before = [limit.value for limit in self.limits]
        with self.limits[0].changed.blocked(), self.limits[1].changed.blocked():
            super().set_figures(arguments)
        if [limit.value for limit in self.limits] != before:
            self.limits[0].changed.emit(self.limits[0].value)


class RescaleForm(LimitsForm):
    open_ended = False
    suits_all_channels = True
    has_region = False  # the pixels outside it would be on another scale
    tooltip = "The pixels in view, with counts on a logarithmic scale. Drag black and white."

    def _leading_rows(self) -> list[Row]:
        return [self.controls["saturated"]]

    def main_control(self) -> Widget:
        control: Widget = self.controls["saturated"]
        return control if control.enabled else super().main_control()

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        for name in ("saturated", "per_plane"):  # not hidden, which would move the histogram
            self.controls[name].enabled = not self._is_given()
        return [*super().follow(layer), (self.controls["saturated"], True)]

    def unused(self) -> set[str]:
        return {"saturated", "per_plane"} if self._is_given() else set()


class ThresholdForm(LimitsForm):
    """Given limits replace the method. Choosing a method, or a side, brings that back."""

    open_ended = True
    tooltip = "The pixels in view, with counts on a logarithmic scale. Drag the limits of the mask."

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        method = self.controls["method"].native
        method.setMaxVisibleItems(method.count())
        self._stand_in = _StandIn(method)
        method.activated.connect(self._on_method)
        self.controls["dark"].native.clicked.connect(self._on_method)

    def _leading_rows(self) -> list[Row]:
        return [(self.controls["method"], self.controls["dark"])]

    def main_control(self) -> Widget:
        control: Widget = self.controls["method"]
        return control

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        self._stand_in.show(GIVEN * self._is_given())
        self.controls["per_plane"].enabled = not self._is_given()
        return super().follow(layer)

    def unused(self) -> set[str]:
        return {"per_plane"} if self._is_given() else set()

    def _on_method(self, _: object = None) -> None:
        self._measure_again()


class _StandIn(QObject):
    """Draws other text in a closed drop-down list, while its choice plays no part."""

    def __init__(self, combo: QComboBox) -> None:
        super().__init__(combo)
        self.text = ""
        combo.installEventFilter(self)

    def show(self, text: str) -> None:
        if text != self.text:
            self.text = text
            self.parent().update()

    def eventFilter(self, combo: QComboBox, event: QEvent) -> bool:
        if event.type() != QEvent.Type.Paint or not self.text:
            return False
        draw_with_text(combo, self.text)
        return True
