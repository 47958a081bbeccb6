"""Widgets start from settings that work, and show a filter's warnings beside the preview."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from numpy.testing import assert_array_equal

from napari_neighfilt import samples
from napari_neighfilt.filters import STEPS
from napari_neighfilt.widgets.recipe_panel.search import Match

CAMERA = samples.load("cells")[30:190, 150:330]
UNIT = (CAMERA / np.float32(4095)).astype(np.float32)


@pytest.fixture
def movie(viewer):
    """A series with an event in its first and last frame."""
    frames = np.full((30, 8, 9), 100, np.uint16)
    frames[[0, -1], 4, 4] = 500
    return viewer.add_image(frames, axis_labels=("t", "y", "x"))


def test_no_new_step_warns_on_camera_or_float_data(viewer, dock, previewed):
    widget = dock("Recipe")
    for image in (CAMERA, UNIT):
        widget.image.value = viewer.add_image(image)
        for name in sorted({each.shown_in for each in STEPS.values() if not each.projects}):
            widget.draft.replace_all([])
            widget._add_filter(Match(STEPS[name], "", {}))
            assert np.ptp(previewed(widget).data) > 0, name
            assert not widget.warning.value, name


def test_a_moving_baseline_keeps_the_first_and_last_frame(movie, dock, apply, notices):
    widget = dock("Median")
    widget.scope.value, widget.radius.value = "along time", 5
    assert widget.mode.value == "nearest"
    widget.combine.value = "subtract"
    assert (widget.mode.value, widget.warning.value) == ("mirror", "")
    assert apply(widget).data[[0, -1], 4, 4].tolist() == [400, 400] and not notices
    widget.combine.value = None
    assert widget.mode.value == "nearest"


def test_the_users_own_choice_stays_and_is_warned_of(movie, dock, apply, notices):
    widget = dock("Median")
    widget.scope.value, widget.combine.value = "along time", "subtract"
    widget.mode.value = "nearest"
    widget.radius.value = 5
    assert widget.mode.value == "nearest" and "first and last frame" in widget.warning.value
    baseline = ndi.median_filter(movie.data, (11, 1, 1), mode="nearest")
    assert_array_equal(apply(widget).data, movie.data - baseline)
    assert len(notices) == 1 and "first and last frame" in notices[0]


def test_an_edit_of_a_step_is_cured_but_an_opened_recipe_is_not(movie, dock):
    widget = dock("Recipe")
    widget.add_steps([{"filter": "median", "radius": 5, "time": True}])
    widget.editor["combine"].value = "subtract"
    assert widget.recipe.steps[0]["mode"] == widget.editor["mode"].value == "mirror"
    widget.editor["mode"].value = "nearest"
    widget.editor["radius"].value = 4
    assert "mode" not in widget.recipe.steps[0] and "first and last" in widget.warning.value
    widget.add_steps([opened := {"filter": "mean", "time": True, "combine": "subtract"}])
    assert widget.recipe.steps[1] == opened


def test_the_laplacian_in_micrometres_is_normalised_on_deep_voxels(viewer, dock, apply):
    flat = np.full((6, 20, 21), 500, np.uint16)
    viewer.add_image(flat, scale=(1, 0.2, 0.2), units=("µm",) * 3, axis_labels=("z", "y", "x"))
    widget = dock("Laplacian of Gaussian")
    widget.scope.value, widget.units.value = "3D", "µm"
    widget.sigma.value = 0.3
    assert widget.normalise.value and abs(apply(widget).data).max() < 1e-3
    widget.sigma.value = 0.9
    assert widget.normalise.value


def test_a_cure_follows_the_image(viewer, dock):
    camera, unit = viewer.add_image(CAMERA), viewer.add_image(UNIT)
    ball, threshold = dock("Subtract Background"), dock("Local Threshold")
    threshold.method.value = "sauvola"
    for layer, method, r in ((unit, "paraboloid", None), (camera, "ball", 2048)):
        ball.image.value = threshold.image.value = layer
        assert (ball.method.value, threshold.r.value) == (method, r)
    assert ball.radius.value == 50
    ball.image.value = unit
    ball.method.value = "ball"
    assert (ball.method.value, ball.radius.value) == ("ball", 50)


def test_a_warning_about_an_earlier_steps_result_stays_beside_the_preview(viewer, dock, previewed):
    viewer.add_image(CAMERA)
    widget = dock("Recipe")
    ratio = {"filter": "gaussian", "sigma": 10, "combine": "divide"}
    widget.add_steps([ratio, {"filter": "remove_outliers"}, {"filter": "median"}])
    for radius in (1, 2):  # the second time, the earlier steps are not computed again
        widget.editor["radius"].value = radius
        previewed(widget)
        assert widget.warning.value.startswith("remove_outliers: the threshold of 50")
    widget.preview.value = False
    assert not widget.warning.value
