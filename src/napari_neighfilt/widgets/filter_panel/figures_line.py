"""The line that says what a step has measured, with the button that fixes those figures."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import Container
from psygnal import Signal
from qtpy.QtCore import Qt

from ...filters.figures import describe_figures
from ..applying.request import Call
from ..docks.buttons import button
from ..docks.messages import plain_label
from ..layers.numbers import value_text
from .readings import StepReading

FIX, RELEASE = "Fix", "Measure"
_FIX_TIP = "Keep these figures in the step, so that every image and file is treated alike."
_RELEASE_TIP = "Forget these figures, and measure each image again."
_UNKNOWN = "Measured in each image. Tick Preview to see the figures."
_DIFFER = "The planes or colours in view have different figures, so no one set would do."


class FiguresLine(Container):
    """Its `text` follows the readings that it is shown."""

    fixed = Signal(dict)  # the arguments that hold the figures
    released = Signal(dict)  # the arguments with which the step measures again

    def __init__(self) -> None:
        self.text = plain_label("text", tooltip="What this step takes from the image itself.")
        self.button = button("fix", FIX, _FIX_TIP, "There are no figures to fix yet.")
        super().__init__(
            widgets=[self.text, self.button],
            name="figures",
            layout="horizontal",
            labels=False,
            gui_only=True,
        )
        self.label, self.margins = "", (0, 0, 0, 0)
        self.native.layout().setStretch(0, 1)
        self.native.layout().setAlignment(self.button.native, Qt.AlignmentFlag.AlignVCenter)
        # Neither the button nor a second line may shift the controls below, in the midst of a drag.
        metrics = self.button.native.fontMetrics()
        self.button.native.setFixedWidth(metrics.horizontalAdvance(RELEASE) + 22)
        self.text.native.setMinimumHeight(2 * metrics.lineSpacing() + 2)
        self.button.changed.connect(self._on_click)
        self._arguments: dict[str, Any] = {}  # that a click sets
        self.applies = False  # the step measures, or would without its fixed figures

    def show_reading(self, reading: StepReading) -> None:
        call = reading.call
        if call is None:  # fixed figures may be why the step cannot run, so keep the way back
            self.applies = self.applies and self.button.text == RELEASE
        elif call.task.measurement is None:
            given, text = _fixed_figures(call, reading)
            self.applies = bool(given)
            self._show(_headed("Fixed", text), RELEASE, dict.fromkeys(given))
        elif reading.groups:
            self.applies, text = True, describe_figures(call.declaration, reading.groups)
            where = "In this plane" if reading.by_plane and len(reading.groups) == 1 else "Measured"
            arguments = reading.fixed
            self._show(_headed(where, text), FIX, arguments, "" if arguments else _DIFFER)
        elif reading.previewed and self.button.text == FIX and self._arguments:
            self.button.enabled = self.text.enabled = False  # the old figures keep their place
        else:
            self.applies = True
            self._show("Measuring…" if reading.previewed else _UNKNOWN, FIX, {})

    def _show(self, text: str, action: str, arguments: dict[str, Any], why_not: str = "") -> None:
        self.text.value, self.text.enabled, self._arguments = text, True, arguments
        self.button.text, self.button.enabled = action, bool(arguments)
        self.button.tooltip = why_not or (_FIX_TIP if action == FIX else _RELEASE_TIP)

    def _on_click(self) -> None:
        (self.fixed if self.button.text == FIX else self.released).emit(dict(self._arguments))


def _headed(heading: str, text: str) -> str:
    return f"{heading}: {text[:1].lower()}{text[1:]}"


def _fixed_figures(call: Call, reading: StepReading) -> tuple[dict[str, Any], str]:
    """The arguments without which the call would measure, and those in words."""

    def without(names: Mapping[str, Any]) -> Call | None:
        arguments = call.arguments | dict.fromkeys(names)
        try:
            return Call.of(call.declaration, arguments, call.task.shape, reading.input_type)
        except (ValueError, TypeError):  # one of them is required
            return None

    optional = (each.name for each in call.declaration.parameters if each.optional)
    given = {name: value for name in optional if (value := call.arguments.get(name)) is not None}
    given = {name: value for name, value in given.items() if without({name: value})}
    freed = without(given) if given else None
    if freed is None or freed.task.measurement is None:
        return {}, ""
    figures = {n: value for n, value in given.items() if n in freed.task.measurement.placeholder}
    if figures and (fewer := without(figures)) and fewer.task.measurement:
        return figures, describe_figures(call.declaration, [figures])
    # A threshold measures just one limit, but only if neither is given.
    return given, ", ".join(f"{name} {value_text(value)}" for name, value in given.items())
