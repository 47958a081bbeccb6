"""Convolve's form: presets, a kernel to edit, and ImageJ's choice not to flip it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.layers import Image

from ... import kernels
from ...filters import STEPS
from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ..controls.kernel_editor import KernelEditor
from ..controls.parameters import control_for, narrow
from ..docks.panel import Row
from ..layers.levels import Levels
from ..layers.reading import pyramid
from .form import FilterForm

CUSTOM = "custom"
_DEFAULT = "imagej_default"
_QUICK_TO_READ = 2**24  # pixels


def _option_control(preset: str, parameter: Parameter) -> Any:
    low, high = parameter.limits
    if parameter.unit == "pixels":  # the editor is slow with larger kernels
        high = min(high, 201 if parameter.name == "length" else 100)
    return control_for(replace(parameter, name=f"{preset}_{parameter.name}", limits=(low, high)))


class ConvolveForm(FilterForm):
    """Calls `correlate`, or `convolve` if the kernel is to be flipped."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.kernel: KernelEditor = self.controls["kernel"]
        self._layer: Image | None = None
        self._filling = False  # a preset is being written into the controls
        self.preset = narrow(
            ComboBox(
                name="preset",
                label="Preset",
                choices=[
                    ("Custom", CUSTOM),
                    *((p.title, p.name) for p in kernels.PRESETS.values()),
                ],
                tooltip="A ready-made kernel, with its divisor and offset. Edit it as you like.",
            )
        )
        self.preset.native.setMaxVisibleItems(len(self.preset))
        self._options = {
            (preset.name, parameter.name): _option_control(preset.name, parameter)
            for preset in kernels.PRESETS.values()
            for parameter in preset.parameters
        }
        self.normalise = CheckBox(
            name="normalise",
            text="Normalise",
            tooltip="Divide by the kernel's sum, unless that is 0, so that brightness is kept.",
        )
        self.flip = CheckBox(
            name="flip",
            text="Flip",
            tooltip="Turn the kernel by 180°, as a true convolution does. ImageJ does not.",
        )
        divisor = self.controls["divisor"]
        divisor.auto.hide()  # the Normalise box replaces this one, and is kept in sync with it
        self.normalise.changed.connect(divisor.auto.set_value)
        divisor.auto.changed.connect(self.normalise.set_value)
        for control in (self.preset, *self._options.values()):
            control.changed.connect(self._fill)
        self.kernel.changed.connect(self._on_edit)
        self.preset.value = _DEFAULT

    def make_control(self, parameter: Parameter) -> Any:
        if parameter.kind == "kernel":
            return KernelEditor(parameter.name)
        return super().make_control(parameter)

    def parameter_rows(self) -> list[Row]:
        controls = self.controls
        return [
            self.preset,
            *self._options.values(),
            self.kernel,
            (self.kernel.open_button, self.kernel.save_button),
            (self.normalise, self.flip),
            controls["divisor"],
            controls["offset"],
            controls["absolute"],
        ]

    def main_control(self) -> Widget:
        return self.preset

    def rare_rows(self) -> list[Row]:
        shown = self.parameter_rows()
        return [row for row in super().rare_rows() if not any(row is each for each in shown)]

    def suit(self, layer: Image, levels: Levels | None = None) -> None:
        super().suit(layer, levels)
        self._layer = layer
        if self.preset.value != CUSTOM and kernels.PRESETS[self.preset.value].centred:
            self.controls["offset"].value = self._mid_grey()

    def follow(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        self._layer = layer
        options = [(each, name == self.preset.value) for (name, _), each in self._options.items()]
        divisor = (self.controls["divisor"], not self.normalise.value)
        return [*super().follow(layer), *options, divisor]

    def values(self) -> dict[str, Any]:
        return super().values() | {"kernel": self.kernel.weights()}

    def choose_filter(self, name: str) -> None:
        self.flip.value = name == "convolve"

    def chosen_filter(self) -> Filter:
        return STEPS["convolve" if self.flip.value else "correlate"]

    def describe(self, values: Mapping[str, Any]) -> str:
        if self.preset.value == CUSTOM:
            kernel = "×".join(map(str, values["kernel"].shape[::-1]))
        else:
            options = [f"{name}={value:g}" for name, value in self._preset_options().items()]
            kernel = " ".join([self.preset.value.replace("_", " "), *options])
        extras = ["flipped"] * self.flip.value + ["absolute"] * values["absolute"]
        extras += [values["combine"]] if values["combine"] else []
        return " ".join(["convolve", kernel, *extras])

    def set_arguments(self, arguments: Mapping[str, Any]) -> None:
        if "kernel" in arguments:  # use the function's defaults, not ImageJ's
            arguments = {"divisor": 1, "offset": 0, "absolute": False, **arguments}
        else:
            arguments = {"kernel": self.kernel.weights(), **arguments}
        super().set_arguments(arguments)

    def reset(self) -> None:
        super().reset()
        for control in self._options.values():
            control.reset()
        self.flip.value, self.preset.value = False, _DEFAULT
        self._fill()

    def state(self) -> dict[str, Any]:
        own = {each.name: each.value for each in (*self._options.values(), self.preset, self.flip)}
        return super().state() | {"own": own}

    def restore(self, state: Mapping[str, Any]) -> None:
        for control in (*self._options.values(), self.preset, self.flip):
            control.value = state["own"][control.name]
        super().restore(state)

    def _preset_options(self) -> dict[str, Any]:
        chosen = self.preset.value
        return {name: each.value for (of, name), each in self._options.items() if of == chosen}

    def _mid_grey(self) -> float:
        """The layer's mid-grey; for data that is slow to read, from its contrast limits."""
        if self._layer is None:
            return 128
        data = pyramid(self._layer)[-1]
        if data.dtype != np.uint8 and (type(data) is not np.ndarray or data.size > _QUICK_TO_READ):
            return float(np.mean(self._layer.contrast_limits))
        return float(kernels.mid_grey(data.real))

    def _fill(self) -> None:
        if self.preset.value == CUSTOM:
            return
        made = kernels.preset(self.preset.value, **self._preset_options())
        centred = kernels.PRESETS[self.preset.value].centred
        self._filling = True
        try:
            self.kernel.value = made["kernel"]
        finally:
            self._filling = False
        self.controls["divisor"].value = made["divisor"]  # ready for when Normalise is unticked
        self.controls["divisor"].value = "auto"
        self.controls["offset"].value = self._mid_grey() if centred else made["offset"]

    def _on_edit(self) -> None:
        if not self._filling:
            self.preset.value = CUSTOM
