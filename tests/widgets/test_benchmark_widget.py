"""The Benchmark widget, driven with small counts."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog

from napari_neighfilt import benchmark
from napari_neighfilt.benchmark import timing
from napari_neighfilt.benchmark.implementations import IMPLEMENTATIONS
from napari_neighfilt.benchmark.implementations.base import Implementation, Route
from napari_neighfilt.benchmark.results import HEADINGS
from napari_neighfilt.filters import STEPS


@pytest.fixture
def widget(dock):
    widget = dock("Benchmark")
    widget.filters.value = "mean radius=1"
    widget.implementations.value = ["neighfilt"]
    widget.sizes.value = "100x40, 32x20"
    widget.types.value = ["uint8"]
    widget.warmup.value, widget.runs.value = 1, 3
    return widget


def column(widget, heading):
    model = widget.summary.model()
    at = HEADINGS.index(heading)
    return [model.index(row, at).data() for row in range(model.rowCount())]


def test_presets_fill_the_fields_and_filters_can_be_added(widget):
    for name in ("sizes", "windows", "peers", "imagej"):
        widget.protocol.value = name
        preset = benchmark.protocol(name, threads=widget.threads.value)
        read = widget.read_protocol()
        timed = preset.implementations + ("imagej",) * (name == "imagej" and bool(read.imagej))
        assert read == replace(preset, implementations=timed, imagej=read.imagej)
    widget.filters.value = ""
    for name in widget.new_filter.choices[1:]:
        widget.new_filter.value = name
        if name == "median":
            widget.parameters.radius.value = 3
            widget.parameters.footprint.value = "disk"
        if name == "arithmetic":
            widget.parameters["operation"].value = "sqrt"
        widget.add.native.click()
    lines = list(map(str, widget.read_protocol().filters))
    assert len(lines) == sum(step.is_function for step in STEPS.values())
    assert {"median radius=3 footprint=disk", "arithmetic operation=sqrt"} <= set(lines)


def test_run_show_export_and_open(widget, viewer, press, tmp_path, monkeypatch, notices):
    widget.image.value = viewer.add_image(np.arange(360.0).reshape(3, 10, 12), name="=1+1")
    widget.implementations.value = ["neighfilt", "neighfilt-recursive", "scipy"]
    press(widget, "run")
    results = widget.measurements
    assert [len(each.times) for each in results] == [3, 0, 3] * 2
    assert widget.log.toPlainText().splitlines() == list(map(str, results))
    assert len(widget.plot.figure.axes[0].patches) == 4
    for theme, light in (("light", True), ("dark", False)):
        viewer.theme = theme
        axis = widget.plot.figure.axes[0]
        assert (np.mean(axis.get_facecolor()[:3]) > 0.7) == light
        assert (np.mean(to_rgb(axis.title.get_color())) < 0.4) == light

    widget.tabs.setCurrentWidget(widget.summary)
    widget.summary.sortByColumn(HEADINGS.index("Size"), Qt.SortOrder.AscendingOrder)
    assert column(widget, "Size") == ["32×20"] * 3 + ["100×40"] * 3
    widget.summary.sortByColumn(HEADINGS.index("Median ms"), Qt.SortOrder.DescendingOrder)
    *times, _, last = column(widget, "Median ms")
    assert last == "unsupported" and times == sorted(times, key=float, reverse=True)

    def export(button, path, kind="CSV (*.csv)"):
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(path), kind))
        press(widget, button)

    export("export_csv", tmp_path / "missing" / "runs.csv")
    assert "missing" in notices[0] and widget.measurements == results
    export("export_csv", tmp_path / "runs")
    export("export_summary", tmp_path / "summary.csv")
    export("export_plot", tmp_path / "plot", "SVG (*.svg)")
    assert list(pd.read_csv(tmp_path / "runs.csv").source) == ["'=1+1"] * 12
    assert len(pd.read_csv(tmp_path / "summary.csv")) == 6
    assert "<svg" in (tmp_path / "plot.svg").read_text()

    for name, count in (("plot.svg", 6), ("runs.csv", 4)):
        chosen = (str(tmp_path / name), "")
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_, chosen=chosen: chosen)
        press(widget, "open_csv")
        assert len(column(widget, "Filter")) == count
    assert "not a benchmark's CSV" in notices[1]
    assert widget.measurements == [each for each in results if each.times]

    widget.sizes.value = "big"
    press(widget, "run")
    assert "WIDTHxHEIGHT" in widget.status.value and len(widget.measurements) == 4


def test_cancel_is_immediate_and_keeps_what_was_measured(widget, qtbot, monkeypatch):
    calls, go_on = [], threading.Event()

    def call(image):
        calls.append(image.shape)
        if len(calls) == 9:  # the second case's second test run
            go_on.wait(30)
        return image

    class Stuck(Implementation):
        def routes(self, job):
            return [Route("stuck", call)]

    monkeypatch.setitem(IMPLEMENTATIONS, "neighfilt", lambda jar: Stuck())
    widget.run.native.click()
    qtbot.waitUntil(lambda: len(calls) == 9 and "32×20" in widget.status.value)
    assert len(widget.measurements) == 1 and 80 < widget.progress.value < 100
    widget.cancel.native.click()
    assert widget.run.enabled and widget.export_csv.enabled
    go_on.set()
    qtbot.waitUntil(lambda: "Kept" in widget.status.value)
    assert [len(each.times) for each in widget.measurements] == [3, 2]
    assert len(widget.plot.figure.axes[0].patches) == 2


def test_a_failed_run_keeps_what_was_measured(widget, press, monkeypatch, notices):
    make_image = timing.make_image

    def scarce(plane, size, kind):
        if size.width == 32:
            raise MemoryError
        return make_image(plane, size, kind)

    monkeypatch.setattr(timing, "make_image", scarce)
    press(widget, "run")
    assert len(widget.measurements) == 1 and widget.export_csv.enabled
    assert "not enough memory" in notices[0]
