"""The fields of a benchmark's protocol."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox, Container, FileEdit, LineEdit, SpinBox, TextEdit
from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtWidgets import QGridLayout

from ... import kernels, samples
from ...benchmark import PROTOCOLS, Protocol, protocol
from ...benchmark.images import NOISY, TYPES, Source
from ...benchmark.implementations import IMPLEMENTATIONS
from ...benchmark.implementations.imagej_peer import find_jar, find_java
from ...benchmark.protocols import MAX_RUNS
from ...benchmark.work import TIMEABLE, line_for
from ...engine.control import MAX_THREADS, get_threads
from ...filters.parameters import Parameter
from ..controls.layer_choice import LayerChoice
from ..controls.number_field import NumberField
from ..controls.parameters import control_for, narrow
from ..docks.buttons import button
from ..docks.panel import Row
from ..layers.view import plane_in_view

_TITLES = {
    "imagej": "imagej: box plots by type and size",
    "sizes": "sizes: time against pixels",
    "windows": "windows: time against window size",
    "peers": "peers: every filter beside other libraries",
}
_KERNELS = [f"{kind}{n}x{n}" for kind in ("dense", "binomial") for n in (3, 5, 9, 25)]


class CheckBoxGrid(ValuedContainerWidget):
    """Check boxes in a grid. The value is the names of those that are ticked."""

    def __init__(self, names: Iterable[str], columns: int, **kwargs: Any) -> None:
        self._boxes = {name: CheckBox(text=name) for name in names}
        super().__init__(widgets=list(self._boxes.values()), labels=False, **kwargs)
        self.margins = (0, 0, 0, 0)
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        rows = -(-len(self._boxes) // columns)
        for index, box in enumerate(self._boxes.values()):
            grid.addWidget(box.native, index % rows, index // rows)
        self.native.layout().addLayout(grid)

    def get_value(self) -> tuple[str, ...]:
        return tuple(name for name, box in self._boxes.items() if box.value)

    def set_value(self, value: Sequence[str]) -> None:
        if unknown := set(value) - self._boxes.keys():
            raise ValueError(f"{self.name} must be among {', '.join(self._boxes)}, got {unknown}")
        for name, box in self._boxes.items():
            box.value = name in value


class ProtocolForm:
    """Makes the widgets, fills them from a preset, and reads them as a `Protocol`."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self.preset = _combo(
            "protocol",
            "Protocol",
            [(_TITLES[name], name) for name in PROTOCOLS],
            "Choosing a preset fills in the fields below. Each can then be changed.",
        )
        self.filters = TextEdit(
            name="filters",
            label="Filters",
            tooltip="One filter a line, such as: median radius=1,3..5 footprint=disk",
        )
        self.filters.native.setAcceptRichText(False)
        self.filters.native.setTabChangesFocus(True)
        self.filters.native.setFixedHeight(76)
        self.new_filter = _combo(
            "new_filter",
            "Add",
            [("Choose a filter…", ""), *((each.title, name) for name, each in TIMEABLE.items())],
            "Set a filter's parameters, and add it to the list above.",
        )
        self.parameters: Container = Container(name="parameters")
        self.parameters.label, self.parameters.margins = "", (12, 0, 0, 0)
        self.add = button(
            "add", "Add to list", "Add the filter with these parameters.", "Choose a filter."
        )
        self.types = CheckBoxGrid(
            TYPES, 4, name="types", label="Types", tooltip="rgb is 3 × 8 bits."
        )
        self.sizes = LineEdit(
            name="sizes",
            label="Sizes",
            tooltip="Width x height (x depth for 3D windows). A..B/20 is 20 sizes from A to B.",
        )
        self.image = LayerChoice(
            viewer,
            none="None: use the sample",
            name="image",
            label="Source layer",
            tooltip="Its plane in view is converted and resized to each type and size.",
        )
        self.sample = _combo(
            "sample",
            "Sample",
            [("Noisy pattern", NOISY), *((s.title, key) for key, s in samples.SAMPLES.items())],
            "The image that is converted and resized to each type and size.",
        )
        self.implementations = CheckBoxGrid(
            IMPLEMENTATIONS,
            2,
            name="implementations",
            label="Time",
            tooltip="neighfilt chooses its own method. Libraries that are missing show as absent.",
        )
        self.warmup = _count("warmup", "Warm-up runs", 0, MAX_RUNS, "These never count.")
        self.runs = _count("runs", "Test runs", 1, MAX_RUNS, "Each is timed on its own.")
        self.threads = _count("threads", "Threads", 1, MAX_THREADS, "For every implementation.")
        self.threads.value = get_threads()
        self.budget = _seconds(
            "budget",
            "Budget (s)",
            "A case's test runs end once they have taken this long. 0: never.",
        )
        self.limit = _seconds(
            "limit", "Call limit (s)", "A peer is left out where one call takes longer. 0: never."
        )
        self.imagej = FileEdit(
            name="imagej",
            label="ij.jar",
            filter="*.jar",
            tooltip="ImageJ's ij.jar, or the ij-1.*.jar in Fiji's jars folder. It needs a JDK.",
        )
        self.imagej.line_edit.value = find_jar() or ""

        self.preset.changed.connect(self._fill)
        # Choosing the current preset again resets the fields.
        self.preset.native.activated.connect(lambda _: self._fill())
        self.new_filter.changed.connect(self._offer_parameters)
        self.add.changed.connect(self._add)
        self.image.changed.connect(self._on_image)
        self._fill()
        self._offer_parameters()

    @property
    def main(self) -> list[Row]:
        return [
            *(self.preset, self.filters, (self.new_filter, self.add), self.parameters),
            *(self.types, self.sizes, self.image, self.sample, self.implementations),
            *(self.warmup, self.runs, self.threads),
        ]

    @property
    def more(self) -> list[Row]:
        return [self.budget, self.limit, self.imagej]

    def read(self) -> Protocol:
        """The protocol as it stands. A ValueError says which field is wrong."""
        source = Source(self.sample.value)
        if (layer := self.image.value) is not None:
            plane = plane_in_view(self._viewer, layer)
            source = Source(layer.name, plane.data, plane.rgb)
        jar = self._jar()
        return protocol(
            self.preset.value,
            filters=self.filters.value,
            types=self.types.value,
            sizes=self.sizes.value,
            source=source,
            implementations=self.implementations.value,
            warmup=self.warmup.value,
            runs=self.runs.value,
            threads=self.threads.value,
            budget=self.budget.value or None,
            limit=self.limit.value or None,
            imagej=jar if jar and "imagej" in self.implementations.value else None,
        )

    def _jar(self) -> str:
        return str(self.imagej.line_edit.value).strip().strip('"')

    def _fill(self) -> None:
        texts, preset = PROTOCOLS[self.preset.value], protocol(self.preset.value)
        self.filters.native.setPlainText(texts["filters"])
        self.sizes.value = texts["sizes"]
        self.types.value = preset.types
        self.sample.value = preset.source.name
        self.implementations.value = preset.implementations
        if preset.name == "imagej" and os.path.isfile(self._jar()) and find_java():
            self.implementations.value += ("imagej",)
        self.warmup.value, self.runs.value = preset.warmup, preset.runs
        self.budget.value, self.limit.value = preset.budget or 0, preset.limit or 0

    def _on_image(self) -> None:
        self.sample.enabled = self.image.value is None

    def _offer_parameters(self) -> None:
        chosen = TIMEABLE.get(self.new_filter.value)
        self.parameters.clear()
        self.parameters.extend(map(_control, chosen.parameters + chosen.border) if chosen else ())
        self.parameters.visible = self.add.enabled = chosen is not None

    def _add(self) -> None:
        line = line_for(self.new_filter.value, {each.name: each.value for each in self.parameters})
        self.filters.native.setPlainText(f"{self.filters.value.rstrip()}\n{line}".lstrip())
        scroll = self.filters.native.verticalScrollBar()
        scroll.setValue(scroll.maximum())
        self.new_filter.value = ""


def _control(parameter: Parameter) -> Any:
    if parameter.kind == "choice" and parameter.default is None:
        parameter = replace(parameter, default=parameter.choices[0])
    if parameter.kind != "kernel":
        return control_for(parameter)
    presets = [(preset.title, name) for name, preset in kernels.PRESETS.items()]
    tooltip = "Dense kernels do not factor; binomial ones do. Weights can be typed in the list."
    return _combo(parameter.name, parameter.label, [*((n, n) for n in _KERNELS), *presets], tooltip)


def _combo(name: str, label: str, choices: list[tuple[str, str]], tooltip: str) -> ComboBox:
    return narrow(ComboBox(name=name, label=label, choices=choices, tooltip=tooltip))


def _count(name: str, label: str, least: int, most: int, tooltip: str) -> SpinBox:
    return SpinBox(name=name, label=label, value=least, min=least, max=most, tooltip=tooltip)


def _seconds(name: str, label: str, tooltip: str) -> NumberField:
    return NumberField((0, 86_400), slider=False, name=name, label=label, tooltip=tooltip)
