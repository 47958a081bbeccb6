import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, metrics

from napari_neighfilt.filters import FILTERS
from napari_neighfilt.widgets.catalogue import open_filter
from napari_neighfilt.widgets.filter_panel.suggest import suggest

CLEAN = 1000 + 16 * data.camera()[100:228, 200:328].astype(np.uint16)
NOISY = np.rint(CLEAN + np.random.default_rng(0).normal(0, 200, CLEAN.shape)).astype(np.uint16)


@pytest.fixture
def compare(dock):
    widget = dock("Compare")
    for box in widget.filters:
        box.value = box.name in ("gaussian", "mean")
    return widget


def shown(viewer):
    return {layer.name: layer for layer in viewer.layers if layer.visible}


def test_a_grid_with_scikit_images_metrics_then_all_as_it_was(viewer, compare, press):
    source = viewer.add_image(NOISY.copy(), name="noisy")
    compare.reference.value = viewer.add_image(CLEAN, name="clean", visible=False)
    press(compare, "run")

    assert viewer.canvas.grid.enabled
    assert set(shown(viewer)) == {"Unfiltered", "Gaussian Blur", "Mean"}
    assert compare.table.column_headers == ("Filter", "ms", "PSNR", "SSIM")
    rows, peak = compare.table.data.to_list(), int(np.ptp(CLEAN))
    for title, _, psnr, ssim in rows:
        result = np.asarray(viewer.layers[title].data)
        expected = metrics.peak_signal_noise_ratio(CLEAN, result, data_range=peak)
        assert float(psnr) == pytest.approx(expected, abs=0.006)
        expected = metrics.structural_similarity(CLEAN, result, data_range=peak)
        assert float(ssim) == pytest.approx(expected, abs=0.0006)
    assert [row[2] for row in rows] == sorted((row[2] for row in rows), reverse=True)
    best = np.asarray(viewer.layers[rows[0][0]].data)
    np.testing.assert_array_equal(compare.recipe(NOISY), best)

    compare.residual.value = True
    removed = viewer.layers[f"{rows[0][0]} residual"].data
    np.testing.assert_array_equal(removed, NOISY.astype(float) - best)

    press(compare, "dismiss")
    assert [(each.name, each.visible) for each in viewer.layers] == [
        ("noisy", True),
        ("clean", False),
    ]
    assert not viewer.canvas.grid.enabled
    np.testing.assert_array_equal(source.data, NOISY)


def test_the_plane_in_view_gets_a_labelled_estimate_and_the_pick_goes_on(viewer, compare, press):
    stack = np.stack([CLEAN, CLEAN, NOISY], axis=1)
    source = viewer.add_image(da.from_array(stack, 64), scale=(2, 3, 0.5), translate=(5, 6, 7))
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_current_step(1, 2)
    press(compare, "run")

    assert compare.table.column_headers[-1] == "Estimated error"
    assert "Noise σ 200." in compare.status.value
    cell = viewer.layers["Mean"]
    assert cell.data_to_world((4, 0, 9)) == pytest.approx(source.data_to_world((4, 2, 9)))
    row = [each[0] for each in compare.table.data.to_list()].index("Mean")
    true = np.sqrt(np.mean((np.asarray(cell.data)[:, 0] - CLEAN.astype(float)) ** 2))
    assert float(compare.table.data[row, 2].removeprefix("≈")) == pytest.approx(true, rel=0.1)

    compare.table.native.selectRow(row)
    recipe, expected = compare.recipe, np.asarray(cell.data)[:, 0]
    assert recipe.steps[0]["filter"] == "mean"
    press(compare, "to_batch")
    assert viewer.window.dock_widgets["Batch (napari-neighfilt)"].recipe == recipe
    press(compare, "to_filter")
    assert list(shown(viewer)) == [source.name]
    press(viewer.window.dock_widgets["Mean (napari-neighfilt)"], "apply")
    np.testing.assert_array_equal(np.asarray(viewer.layers[-1].data)[:, 2], expected)


def test_a_flat_image_is_compared_in_the_3d_view(viewer, compare, press):
    compare.image.value = viewer.add_image(NOISY)
    viewer.dims.ndisplay = 3
    press(compare, "run")
    np.testing.assert_array_equal(viewer.layers["Unfiltered"].data, NOISY)


def test_the_pick_becomes_a_step_of_a_recipe(viewer, compare, press):
    compare.image.value = viewer.add_image(NOISY)
    press(compare, "run")
    compare.table.native.selectRow([each[0] for each in compare.table.data.to_list()].index("Mean"))
    recipe, expected = compare.recipe, np.asarray(viewer.layers["Mean"].data)
    press(compare, "to_recipe")
    chain = viewer.window.dock_widgets["Recipe (napari-neighfilt)"]
    assert chain.recipe == recipe
    press(chain, "apply")
    np.testing.assert_array_equal(viewer.layers.selection.active.data, expected)


def test_a_sweep_is_one_lazy_layer_with_sliders_of_its_own(viewer, compare, press):
    viewer.add_image(np.zeros((4, 8, 8)), scale=(3, 1, 1), units="µm")
    source = viewer.add_image(NOISY, scale=(0.5, 0.25), rotate=30, shear=[0.2], units="µm")
    compare.image.value = source
    compare.task.value, compare.filter.value = "sweep", "percentile"
    compare.first_to.value, compare.first_steps.value = 2, 9  # still only radii 1 and 2
    compare.second_from.value, compare.second_to.value, compare.second_steps.value = 20, 80, 3
    press(compare, "run")

    (layer,) = shown(viewer).values()
    assert isinstance(getattr(layer.data, "__wrapped__", layer.data), da.Array)
    assert layer.data.shape == (2, 3, 1, 128, 128)
    assert viewer.dims.axis_labels[:2] == ("radius", "q")
    assert layer.data_to_world((0, 0, 0, 4, 9))[-2:] == pytest.approx(source.data_to_world((4, 9)))
    viewer.dims.set_current_step((0, 1), (1, 2))
    assert compare.pick.value == layer.name == "Percentile: radius 2, q 80"
    expected = ndimage.percentile_filter(NOISY, 80, 5, mode="nearest")
    np.testing.assert_array_equal(np.asarray(layer.data[1, 2, 0]), expected)

    press(compare, "keep")
    np.testing.assert_array_equal(viewer.layers["Percentile"].data, expected)
    assert viewer.dims.ndim == 3

    # Now the comparison supplies settings, which must not reorder the sliders.
    compare.task.value, compare.first.value, compare.second.value = "sweep", "q", "radius"
    compare.first_steps.value, compare.second_to.value = 3, 2
    press(compare, "run")
    assert viewer.layers[-1].data.shape[:2] == (3, 2)
    assert viewer.dims.axis_labels[:2] == ("q", "radius")


def test_a_large_pyramid_is_compared_round_the_centre_of_the_view(viewer, compare, press):
    wide = np.tile(NOISY[:32], 40)
    viewer.add_image([wide, wide[::2, ::2]], multiscale=True)
    viewer.scene.camera.center = (16, 3000)
    press(compare, "run")
    cell = viewer.layers["Unfiltered"]
    assert tuple(cell.translate) == (0, 3000 - 1024)
    np.testing.assert_array_equal(cell.data, wide[:, 3000 - 1024 : 3000 + 1024])
    assert "2048" in compare.status.value


def test_mistakes_are_named_and_leave_no_layer(viewer, compare, press, notices):
    assert not compare.run.enabled
    assert "Open an image" in compare.status.value
    source = viewer.add_image(NOISY)
    small = viewer.add_image(NOISY[:4], name="<b>small")
    for reference, words in ((source, "another layer"), (small, "“<b>small” has (4, 128)")):
        compare.reference.value = reference
        press(compare, "run")
        assert words in compare.status.value
    compare.reference.value, compare.image.value = None, small
    press(compare, "run")
    assert "at least 16×16" in notices[-1]
    assert len(viewer.layers) == 2


def test_removing_the_source_or_closing_the_dock_clears_up(viewer, compare, press, qtbot):
    source = viewer.add_image(NOISY)
    other = viewer.add_image(NOISY, name="other")
    press(compare, "run")
    compare.run.native.click()
    viewer.layers.remove(source)
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)
    assert other.visible
    assert not compare.runner.busy

    press(compare, "run")
    assert len(viewer.layers) == 4
    viewer.window.remove_dock_widget(compare.native)
    assert list(shown(viewer)) == ["other"]
    assert not viewer.canvas.grid.enabled


def test_suggest_says_what_it_found():
    found = suggest(FILTERS["gaussian"], NOISY, mode="copy")
    assert 0.5 < found.arguments["sigma"] < 1.2
    assert "estimated RMS error falls" in found.message
    hot = NOISY.copy()
    hot[::17, ::19] = 40_000
    assert "Remove Outliers" in suggest(FILTERS["gaussian"], hot).message
    flat = suggest(FILTERS["gaussian"], np.zeros((32, 32), np.uint8))
    assert flat.arguments == {}
    assert "noise-free" in flat.message


def test_suggest_judges_denoise_with_the_noise_that_is_fixed(viewer, press):
    viewer.add_image(NOISY.astype(np.float32))
    widget = open_filter(viewer, "denoise")
    widget.preview.value = False
    press(widget, "suggest")
    assert "error falls" in widget.status.value
    widget.set_arguments({"noise": {"offset": 1.0}})  # far too little
    press(widget, "suggest")
    assert "can hardly improve" in widget.status.value


def test_a_comparison_follows_the_plane_and_the_pixels(viewer, compare, press, qtbot):
    stack = np.stack([NOISY, NOISY.T, NOISY[::-1]])
    source = viewer.add_image(stack)
    press(compare, "run")
    compare.table.native.selectRow(1)
    cells, recipe, title = list(viewer.layers)[1:], compare.recipe, compare.table.picked.title

    def shows(z):
        assert not compare.runner.busy and list(viewer.layers)[1:] == cells
        assert viewer.layers[title].translate[0] == z and compare.recipe == recipe
        np.testing.assert_array_equal(viewer.layers[title].data[0], recipe(source.data[z]))

    viewer.dims.set_current_step(0, 2)
    qtbot.waitUntil(lambda: shows(2))
    source.data = stack[::-1]
    qtbot.waitUntil(lambda: shows(2))


def test_compare_follows_the_active_layer_but_not_onto_the_clean_copy(viewer, compare):
    (noisy,) = viewer.open_sample("napari-neighfilt", "cells")
    (clean,) = viewer.open_sample("napari-neighfilt", "cells_clean")
    assert compare.image.value == clean
    compare.reference.value = clean
    assert compare.image.value == noisy
    other = viewer.add_image(NOISY)
    for layer, followed in ((clean, noisy), (other, other)):
        viewer.layers.selection.active = layer
        assert compare.image.value == followed


@pytest.mark.parametrize("label", ["Z", "T"])
def test_a_third_axis_gets_its_own_width_and_goes_with_the_pick(viewer, compare, press, label):
    stack = CLEAN[:64, :64] + np.random.default_rng(1).normal(0, 200, (6, 64, 64))
    stack = stack.astype(np.float32)
    viewer.add_image(stack, axis_labels=(label, "Y", "X"))
    viewer.dims.set_point(0, 4)
    compare.filters["mean"].value = False
    compare.third_axis.value = -3
    press(compare, "run")

    (step,) = compare.recipe.steps
    assert step["sigma"][0] > 2 * step["sigma"][1]
    assert step.get("time", False) == (label == "T")
    expected = ndimage.gaussian_filter(stack, step["sigma"], mode=step["mode"])
    np.testing.assert_allclose(viewer.layers["Gaussian Blur"].data[0], expected[4], rtol=1e-5)
    np.testing.assert_allclose(compare.recipe(stack, labels=f"{label}YX"), expected, rtol=1e-5)

    compare.to_filter.native.click()
    widget = open_filter(viewer, "gaussian")
    press(widget, "apply")
    np.testing.assert_allclose(viewer.layers[-1].data, expected, rtol=1e-5)


def test_denoise_along_time_goes_to_its_own_widget(viewer, dock):
    layer = viewer.add_image(np.stack([NOISY] * 3), axis_labels=("T", "Y", "X"))
    compare, widget = dock("Compare"), open_filter(viewer, "denoise")
    widget.preview.value, compare.third_axis.value = False, -3
    compare.third_axis.fill_in(widget, layer, {"strength": 1.4, "axes": [-3, -2, -1], "time": True})
    assert widget.form.scope.span(layer).axes == (0, 1, 2)
    assert widget.strength.value == 1.4


@pytest.mark.parametrize("source", ["Suggest", "Compare"])
def test_widths_keep_their_axes_in_a_transposed_view(viewer, compare, press, source):
    clean = np.tile(1000 + 200 * np.sin(np.arange(96.0)), (96, 1))
    viewer.add_image(np.random.default_rng(0).normal(clean, 60).astype(np.float32))
    viewer.dims.order = (1, 0)
    if source == "Compare":
        press(compare, "run")
        compare.to_filter.native.click()
    widget = open_filter(viewer, "gaussian")
    if source == "Suggest":
        press(widget, "suggest")
    press(widget, "apply")
    assert np.std(viewer.layers[-1].data - clean) < 25


def test_suggest_leaves_a_step_along_time(viewer, dock, qtbot):
    stack = np.random.default_rng(1).normal(CLEAN[:64, :64], 200, (6, 64, 64)).astype(np.float32)
    viewer.add_image(stack, axis_labels=("T", "Y", "X"))
    recipe = dock("Recipe")
    recipe.add_steps([{"filter": "gaussian", "sigma": [1, 1, 1], "time": True}])
    recipe.editor.current.suggest.native.click()
    qtbot.waitUntil(lambda: "falls" in recipe.status.value, timeout=60_000)
    (step,) = recipe.draft.steps
    assert step["time"]
    assert step["sigma"][0] > 2 * step["sigma"][1]
