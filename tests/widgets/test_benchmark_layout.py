"""The Benchmark widget on a small screen, and its choice of ImageJ."""

from itertools import pairwise, product

import pytest
from shared_viewer import settle

from napari_neighfilt import benchmark
from napari_neighfilt.benchmark.results import HEADINGS, Case, Measurement


@pytest.mark.parametrize(("jar", "java"), [(True, "java"), (True, None), (False, "java")])
def test_an_installed_imagej_is_ticked(dock, monkeypatch, tmp_path, jar, java):
    monkeypatch.setenv("IJ_JAR", str(tmp_path / "ij.jar"))
    monkeypatch.setattr("napari_neighfilt.widgets.benchmark.form.find_java", lambda: java)
    if jar:
        (tmp_path / "ij.jar").touch()
    widget = dock("Benchmark")
    assert ("imagej" in widget.read_protocol().implementations) == bool(jar and java)
    widget.protocol.value = "sizes"
    assert widget.read_protocol().implementations == ("neighfilt",)


@pytest.mark.own_viewer
def test_ratios_and_size_labels_can_be_read(dock, qtbot, tmp_path):
    widget = dock("Benchmark")
    widget.native.window().resize(1366, 768)
    widget.native.window().show()
    for name in ("imagej", "sizes"):
        preset = benchmark.protocol(name, filters="convolve kernel=binomial25x25 mode=nearest")
        cases = product([name], preset.filters, preset.types, preset.sizes)
        runs = product(cases, ("neighfilt-separable", "imagej"))
        path = tmp_path / f"{name}.csv"
        benchmark.write_csv(path, [Measurement(Case(*c), by, times=(1, 2)) for c, by in runs])
        widget.load_csv(path)
        qtbot.waitUntil(lambda path=path: path.name in widget.status.value)
        widget.plot_kind.value = "boxes"
        settle()
        widget.plot.figure.canvas.draw()
        labels = [label for axis in widget.plot.figure.axes for label in axis.get_xticklabels()]
        places = [label.get_window_extent() for label in labels]
        assert len(places) >= 12 and all(a.x1 < b.x0 for a, b in pairwise(places))

    widget.tabs.setCurrentWidget(table := widget.summary)
    settle()
    ratio = HEADINGS.index("Ratio")
    right_edge = table.columnViewportPosition(ratio) + table.columnWidth(ratio)
    assert right_edge <= table.viewport().width()
