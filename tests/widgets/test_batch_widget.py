"""The Batch widget in a real viewer."""

import os
import threading

import numpy as np
import pytest
import tifffile
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.engine.control import current_monitor
from napari_neighfilt.history.chain import with_seal

STACK = np.random.default_rng(2).integers(0, 4000, (2, 3, 2, 20, 24), np.uint16)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in/a.tif", STACK, imagej=True)
    return tmp_path


def test_what_was_tuned_on_a_plane_runs_on_files(viewer, dock, press, notices, folder):
    (folder / "in/b&lt;.tif").write_text("no image")
    viewer.add_image(STACK[0, 0, 0])
    median = dock("Median")
    median.set_arguments({"radius": 1, "footprint": "box"})
    press(median, "apply")

    widget = dock("Batch")
    widget.layer.value = viewer.layers[-1]
    assert widget.steps.value.startswith("1. Median: radius 1")
    assert not widget.run.enabled and widget.status.value == "Add files or a folder."
    widget.inputs.value = f'"{folder / "in"}"\n'
    widget.output.value = (folder / "out").as_uri()
    press(widget, "run")

    expected = ndimage.median_filter(STACK, (1, 1, 1, 3, 3), mode="nearest")
    np.testing.assert_array_equal(tifffile.imread(folder / "out/a.tif"), expected)
    assert widget.status.value == "Done: 1 written, 1 failed."
    assert widget.log.value.startswith(f"FAILED {folder / 'in/b&lt;.tif'}")
    assert "1 failed" in notices[-1]


def test_recipes_are_saved_opened_and_refused(viewer, dock, notices, tmp_path, monkeypatch):
    for name in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_: (str(tmp_path / "r.json"), ""))
    widget, recipe = dock("Batch"), nf.Recipe([{"filter": "gaussian", "sigma": 2}])
    widget.set_recipe(recipe)
    widget.save.native.click()

    chain = {"version": 1, "steps": [{"filter": "median", "region": "Shapes"}]}
    metadata = with_seal(STACK[0, 0, 0], {"neighfilt": chain, "neighfilt_source": "cells"})
    widget.layer.value = viewer.add_image(STACK[0, 0, 0], metadata=metadata)
    assert widget.recipe is None and "region" in widget.steps.value
    widget.open.native.click()
    assert widget.recipe == recipe and widget.layer.value is None

    (tmp_path / "r.json").write_text('{"version": 7}')
    widget.open.native.click()
    assert "unknown version 7" in notices[-1] and widget.recipe == recipe


def test_cancel_stops_the_run_and_leaves_no_file(dock, qtbot, folder, monkeypatch):
    writing = threading.Event()

    def endless(*_):
        writing.set()
        while writing.wait():
            current_monitor().check()

    monkeypatch.setattr(batch.job.files, "write", endless)
    widget = dock("Batch")
    widget.set_recipe(nf.Recipe([{"filter": "median"}]))
    widget.inputs.value, widget.output.value = str(folder / "in"), str(folder / "out")
    widget.run.native.click()
    qtbot.waitUntil(writing.is_set)
    assert not widget.run.enabled
    widget.cancel.native.click()
    assert widget.run.enabled
    qtbot.waitUntil(lambda: not os.listdir(folder / "out"))


def test_a_macro_is_opened_unless_a_line_is_refused(dock, press, notices, tmp_path, monkeypatch):
    widget, path = dock("Batch"), tmp_path / "m.ijm"
    monkeypatch.setattr("napari_neighfilt.widgets.batch.ask_to_open", lambda *_: str(path))
    path.write_text('run("Watershed");\nrun("Median...", "radius=2");')
    press(widget, "open")
    assert widget.recipe is None and "Recipe widget" in notices[-1]
    path.write_text('run("Median...", "radius=2");')
    press(widget, "open")
    assert widget.recipe.steps[0]["radius"] == 2 and "line 1" in widget.steps.value


def test_run_follows_inputs_that_are_given_last(dock, qtbot, folder):
    widget = dock("Batch")
    widget.set_recipe(nf.Recipe([{"filter": "median", "radius": 1}]))
    widget.output.value = str(folder / "out")
    qtbot.keyClicks(widget.inputs.native, "in")
    assert widget.run.enabled
    widget.inputs.native.clear()
    assert not widget.run.enabled


def test_a_dry_run_patterns_and_a_report(dock, press, folder):
    for name in ("b_preview.tif", "c.tiff"):
        tifffile.imwrite(folder / "in" / name, STACK[0, 0, 0])
    widget = dock("Batch")
    widget.set_recipe(nf.Recipe([{"filter": "median"}]))
    widget.inputs.value, widget.output.value = str(folder / "in"), str(folder / "out")
    widget.include.value, widget.exclude.value = "*.tif; *.png;", "*_preview*"
    widget.report.value = "report.csv"
    press(widget, "dry_run")
    assert widget.status.value.startswith("Dry run: 1 to write. Disk space: about 11.5 kB needed")
    assert "*.png matches no input" in widget.log.value and not (folder / "out").exists()
    press(widget, "run")
    assert widget.status.value == "Done: 1 written."
    assert sorted(os.listdir(folder / "out")) == ["a.tif", "report.csv"]
