"""An answer from the background never overwrites what the user has done since asking."""

import threading

import numpy as np
import pytest
import scipy.ndimage as ndi
from numpy.testing import assert_array_equal

from napari_neighfilt.widgets.docks import job
from napari_neighfilt.widgets.filter_panel.suggest import Suggestion

BLUR, MEDIAN = {"filter": "gaussian", "sigma": 2}, {"filter": "median", "radius": 1}


@pytest.fixture
def late(monkeypatch, qtbot):
    """Click a button, and let the work that it starts begin only after `meanwhile()`."""
    real = job.Job._run

    def ask(button, meanwhile):
        gate = threading.Event()
        with monkeypatch.context() as patch:
            patch.setattr(job.Job, "_run", lambda *both: gate.wait(30) and real(*both))
            button.native.click()
        assert job.any_running()
        try:
            meanwhile()
        finally:
            gate.set()
        qtbot.waitUntil(lambda: not job._running and not job.any_running())

    return ask


@pytest.fixture
def images(viewer, noise, monkeypatch):
    """Two layers, of which the first is active. Suggest finds σ = 7 for any."""
    for module in ("filter_panel.widget", "recipe_panel.suggesting"):
        monkeypatch.setattr(
            f"napari_neighfilt.widgets.{module}.suggest",
            lambda *_, **__: Suggestion({"sigma": 7}, "Found."),
        )
    other = viewer.add_image(noise(4, 20, 25))
    return viewer.add_image(noise(4, 20, 24)), other


def test_a_suggestion_for_a_filter(dock, images, late, noise):
    widget, (image, other) = dock("Gaussian Blur"), images
    changes = {
        "sigma": lambda: setattr(widget.sigma, "value", 3),
        "border": lambda: setattr(widget.mode, "value", "wrap"),
        "scope": lambda: setattr(widget.scope, "value", "3D"),
        "data": lambda: setattr(image, "data", noise(4, 20, 26)),
        "image": lambda: setattr(widget.image, "value", other),
    }
    for name, change in changes.items():
        widget.sigma.value = 2
        late(widget.suggest, change)
        assert widget.sigma.value == (3 if name == "sigma" else 2), name
        assert "dropped" in widget.status.value
    late(widget.suggest, lambda: setattr(widget.dtype, "value", "float32"))  # which has no bearing
    assert (widget.sigma.value, widget.status.value) == (7, "Found.")


def test_a_suggestion_for_a_step(dock, images, late, noise):
    widget, (image, other) = dock("Recipe"), images
    changes = {
        "sigma": lambda: setattr(widget.editor["sigma"], "value", 3),
        "another step": lambda: widget.draft.select(2),  # though it is equal
        "an earlier step": lambda: (widget.draft.switch(0, False), widget.draft.select(1)),
        "its place": lambda: widget.move_up.native.click(),
        "removed": lambda: widget.remove_step.native.click(),
        "undone": lambda: widget.undo.native.click(),
        "data": lambda: setattr(image, "data", noise(4, 20, 26)),
        "image": lambda: setattr(widget.image, "value", other),
        None: lambda: (widget.draft.switch(2, False), widget.draft.select(1)),  # a later step
    }
    widget.preview.native.click()
    widget.preview.native.click()  # declined, so that no preview slows the test
    for name, change in changes.items():
        widget.draft.replace_all([MEDIAN, BLUR])
        widget.draft.insert(2, [BLUR, BLUR])
        widget.draft.remove()
        widget.draft.select(1)
        if name == "removed":
            widget.draft.replace_all([MEDIAN, BLUR, BLUR | {"sigma": 4}])
            widget.draft.select(1)
        left = []
        late(
            widget.editor.current.suggest,
            lambda change=change, left=left: (change(), left.append(widget.draft.steps)),
        )
        if name is None:
            assert widget.draft.steps[1]["sigma"] == 7
        else:
            assert widget.draft.steps == left[0] and "dropped" in widget.status.value, name


def test_edit_steps(dock, images, late):
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    widget.apply_and_wait()
    late(widget.edit_steps, lambda: widget.add_steps([BLUR]))
    assert widget.recipe.steps == [MEDIAN, BLUR]
    late(widget.edit_steps, lambda: None)
    assert widget.recipe.steps == [MEDIAN]


def test_a_result_is_of_the_settings_at_the_click_and_leaves_the_newer(viewer, dock, images, late):
    widget, (image, other) = dock("Median"), images
    widget.radius.value = 1

    def go_on():
        widget.image.value, widget.radius.value = other, 2

    late(widget.apply, go_on)
    wanted = ndi.median_filter(image.data, (1, 3, 3), mode="nearest")
    assert_array_equal(viewer.layers[-1].data, wanted)
    assert (widget.image.value, widget.radius.value) == (other, 2)


def test_copy_is_not_cancelled_by_save(dock, images, late, qapp, monkeypatch, tmp_path):
    monkeypatch.setattr(
        "napari_neighfilt.widgets.filter_panel.exporting.ask_to_save",
        lambda *_: str(tmp_path / "recipe.json"),
    )
    widget = dock("Median")
    qapp.clipboard().setText("")
    late(widget.copy_python, widget.save_recipe.native.click)
    assert "nf.median" in qapp.clipboard().text() and (tmp_path / "recipe.json").exists()


@pytest.mark.parametrize("task", ["compare", "sweep"])
def test_a_comparison_or_sweep(viewer, dock, images, late, task):
    widget, (image, other) = dock("Compare"), images
    for box in widget.filters:
        box.value = box.name == "mean"
    for change in (
        lambda: setattr(widget.image, "value", other),
        lambda: setattr(widget.task, "value", "sweep" if task == "compare" else "compare"),
        widget.dismiss.native.click,
        widget.cancel.native.click,
    ):
        widget.image.value, widget.task.value = image, task
        late(widget.run, change)
        assert widget.recipe is None and not widget.table.trials
        assert list(viewer.layers) == [other, image]


def test_a_comparison_catches_up_with_the_plane(viewer, dock, images, late, qtbot):
    widget, (image, _) = dock("Compare"), images
    for box in widget.filters:
        box.value = box.name == "mean"
    viewer.dims.set_current_step(0, 0)
    late(widget.run, lambda: viewer.dims.set_current_step(0, 3))
    qtbot.waitUntil(
        lambda: np.array_equal(np.squeeze(viewer.layers["Unfiltered"].data), image.data[3]),
    )
