"""Steps that measure: how often they do, the line that says what, and fixing the figures."""

import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt.widgets.filter_panel import cures
from napari_neighfilt.widgets.internals import unwrapped

OTSU, BLUR = {"filter": "threshold", "dtype": "uint8"}, {"filter": "gaussian", "sigma": 1}


@pytest.fixture
def viewer(viewer):
    return unwrapped(viewer)


@pytest.fixture
def stack():
    """Bright squares on a noisy ground, brighter from plane to plane."""
    scene = np.kron(np.indices((3, 4)).sum(0) % 2, np.ones((8, 8))) * np.arange(1, 6)[:, None, None]
    return np.random.default_rng(0).poisson(100 + 200 * scene).astype("uint16")


def line(widget):
    return widget.editor.current.form.figures if hasattr(widget, "editor") else widget.figures


def drag(histogram, start, end):
    """From one value to another, with the mouse."""
    view = histogram.view
    view.resize(300, view.height())
    first, last = (QPoint(round(view.x_of(value)), 20) for value in (start, end))
    QTest.mousePress(view, Qt.MouseButton.LeftButton, pos=first)
    QTest.mouseMove(view, last)
    QTest.mouseRelease(view, Qt.MouseButton.LeftButton, pos=last)


def test_a_lazy_stack_is_measured_once(viewer, dock, store, stack, previewed, apply):
    data, plane = store(stack), stack[0].size
    viewer.add_image(data, contrast_limits=(0, 1200))
    widget = dock("Recipe")
    widget.add_steps([OTSU, {"filter": "opening", "radius": 1}])
    previewed(widget)
    assert data.pixels_read == stack.size + plane
    widget.editor["radius"].value = 2
    previewed(widget)
    widget.draft.select(0)
    widget.editor["method"].value = "li"
    previewed(widget)
    assert data.pixels_read == stack.size + plane
    expected = nf.opening(nf.threshold(stack, "li", dtype="uint8"), 2)
    for index in (0, 4):
        viewer.dims.set_current_step(0, index)
        assert_array_equal(previewed(widget).data[0], expected[index])
    assert data.pixels_read == stack.size + 3 * plane
    result = apply(widget)
    assert data.pixels_read == stack.size + 5 * plane  # the plane in view, and a sample
    assert_array_equal(np.asarray(result.data), expected)


def test_scrolling_a_lazy_result_reads_only_its_plane(viewer, dock, stack, apply):
    read = []
    data = da.from_array(stack, (1, -1, -1))
    data = data.map_blocks(lambda b: read.append(b.size) or b, meta=stack[:0, :0, :0])
    source = viewer.add_image(data, contrast_limits=(0, 1200), cache=False)
    result = apply(dock("Rescale"))
    source.visible = False
    read.clear()
    assert_array_equal(np.asarray(result.data[4]), nf.rescale(stack)[4])
    assert read == [stack[0].size]


def test_measuring_shows_progress_goes_on_and_can_be_cancelled(
    viewer, dock, store, stack, previewed, qtbot
):
    data = store(stack)
    viewer.add_image(data, contrast_limits=(0, 1200))
    widget = dock("Threshold")
    data.gate.clear()
    widget.preview.value = True
    qtbot.waitUntil(lambda: widget.cancel.enabled)
    assert (
        widget.hint.value.startswith("Measuring") and not widget.preview_progress.native.isHidden()
    )
    assert line(widget).text.value == "Measuring…"
    job = widget.live_preview.runner.job
    viewer.dims.set_current_step(0, 0)
    widget.method.value = "triangle"
    settle()
    assert widget.live_preview.runner.job is job and not job.monitor.cancelled
    widget.cancel.native.click()
    assert job.monitor.cancelled and not (widget.preview.value or widget.cancel.enabled)
    assert widget.preview_progress.native.isHidden()
    data.gate.set()
    widget.preview.value = True
    assert_array_equal(previewed(widget).data[0], nf.threshold(stack, "triangle")[0])


def test_a_3d_step_is_not_redone_for_each_plane_that_is_measured(
    viewer, dock, store, stack, previewed, monkeypatch
):
    monkeypatch.setattr("napari_neighfilt.engine.measuring.PART_PIXELS", 1)
    deep = np.concatenate([stack] * 8)
    viewer.add_image(data := store(deep), contrast_limits=(0, 1200))
    widget = dock("Recipe")
    widget.add_steps([{"filter": "mean", "radius": 3, "axes": [-3, -2, -1]}, OTSU])
    assert_array_equal(previewed(widget).data[0], widget.recipe(deep)[viewer.dims.current_step[0]])
    assert data.pixels_read < 2 * deep.size


def test_arithmetic_starts_each_operation_from_a_value_that_suits(viewer, dock, stack, apply):
    viewer.add_image(image := stack[0] + 1000)
    widget = dock("Arithmetic")
    for operation in widget.operation.choices:
        widget.operation.value = operation
        value = None if widget.value.native.isHidden() else widget.value.value
        if operation in ("minimum", "maximum"):
            assert image.min() < value < image.max()
        (call,) = widget.form.request(viewer.layers[0]).calls
        assert call.arguments.get("value") == value and widget.apply.enabled
    widget.operation.value, widget.dtype.value = "divide", "float32"
    assert_array_equal(apply(widget).data, image / np.float32(2), strict=True)


def test_edited_pixels_are_measured_again(viewer, dock, stack, previewed, apply):
    layer = viewer.add_image(stack)
    widget = dock("Rescale")
    widget.preview.value = True
    previewed(widget)
    stack[0, 0, 0] = 5000  # out of view
    layer.refresh()
    assert_array_equal(previewed(widget).data[0], nf.rescale(stack)[2])
    stack[0, 0, 0] = 9000  # and nobody is told
    assert_array_equal(apply(widget).data, nf.rescale(stack))


def test_all_levels_of_a_pyramid_share_one_threshold(viewer, dock, stack, apply):
    coarse = stack[:, ::2, ::2] // 2
    viewer.add_image([da.from_array(stack), da.from_array(coarse)], contrast_limits=(0, 1200))
    widget = dock("Threshold")
    result, fine = apply(widget), nf.threshold(stack)
    assert_array_equal(np.asarray(result.data[0]), fine)
    widget.figures.button.native.click()
    assert_array_equal(stack >= widget.low.value, fine)
    assert_array_equal(np.asarray(result.data[1][3]), coarse[3] >= widget.low.value)


@pytest.mark.parametrize(
    ("title", "settings", "names"),
    [
        ("Threshold", {"dark": True}, ["high"]),
        ("Rescale", {"saturated": 2}, ["low", "high"]),
        ("Ridges", {"method": "frangi", "scales": [1, 2]}, ["contrast"]),
        ("Local Threshold", {"method": "bernsen"}, ["k", "r"]),
        ("Arithmetic", {"operation": "gamma"}, ["low", "high"]),
    ],
)
def test_figures_are_fixed_by_one_click_and_freed_by_another(
    viewer, dock, stack, previewed, title, settings, names
):
    viewer.add_image(stack[2])
    widget = dock(title)
    for name, value in settings.items():
        widget[name].value = value
    assert "Tick Preview" in line(widget).text.value and not line(widget).button.enabled
    widget.preview.value = True
    measured, text = previewed(widget).data.copy(), line(widget).text.value
    line(widget).button.native.click()
    assert all(widget[name].value is not None for name in names)
    assert_array_equal(previewed(widget).data, measured)
    assert line(widget).text.value == text.replace("Measured", "Fixed")
    assert widget.form.request(viewer.layers[0]).calls[0].task.measurement is None
    line(widget).button.native.click()
    previewed(widget)
    assert line(widget).text.value == text and all(widget[name].value is None for name in names)


def test_the_line_follows_the_plane_and_unticking_auto_keeps_its_figure(
    viewer, dock, stack, previewed
):
    viewer.add_image(stack)
    widget = dock("Ridges")
    assert widget.figures.native.isHidden() == (widget.method.value != "frangi")
    widget.method.value, widget.preview.value = "frangi", True
    previewed(widget)
    middle = widget.figures.text.value
    viewer.dims.set_current_step(0, 4)
    measured = previewed(widget).data.copy()
    assert widget.figures.text.value != middle and middle.startswith("In this plane: ")
    widget.contrast.auto.native.click()
    assert_array_equal(previewed(widget).data, measured)
    assert widget.figures.text.value.startswith("Fixed: ")


def test_a_recipe_fixes_each_channels_own_figures(viewer, dock, stack, previewed):
    image = np.stack([stack, stack * 3])
    layers = viewer.add_image(image, channel_axis=0)
    widget = dock("Recipe")
    widget.add_steps([BLUR, OTSU])
    previewed(widget)
    measuring = widget.recipe
    line(widget).button.native.click()
    assert [step.get("channels") for step in widget.recipe.steps] == [None, [1], [2]]
    assert_array_equal(widget.recipe(image, labels="CZYX"), measuring(image, labels="CZYX"))
    previewed(widget)
    assert line(widget).text.value.startswith("Fixed") and len(widget.live_preview.layers) == 2
    line(widget).button.native.click()
    assert "low" not in widget.draft.step
    widget.draft.undo(), widget.draft.undo()
    assert widget.recipe == measuring

    single = dock("Rescale")
    single.image.value, single.all_channels.value, single.preview.value = layers[1], True, True
    previewed(single)
    single.figures.button.native.click()
    assert (single.low.value, single.high.value) == (image[1].min(), image[1].max())
    assert not single.all_channels.value and "this channel" in single.status.value


def test_channels_along_an_axis_are_measured_apart(viewer, dock, stack, apply):
    image = np.stack([stack, stack * 3], 1)
    viewer.add_image(image, axis_labels=tuple("zcyx"))
    assert_array_equal(apply(dock("Threshold")).data, nf.threshold(image, channel_axis=1))


def test_dragging_the_histogram_gives_limits_and_a_method_takes_over_again(
    viewer, dock, stack, previewed
):
    viewer.add_image(stack[2])
    widget = dock("Threshold")
    widget.preview.value = True
    previewed(widget)
    view, level = widget.histogram.view, widget.low.in_use
    assert view.limits == [level, None] and view.captions()[1] == "50.0 % in the mask"
    drag(widget.histogram, view.span[1], 700)
    assert widget.low.value == level and abs(widget.high.value - 700) < 5
    drag(widget.histogram, level, 110)
    low, high = widget.low.value, widget.high.value
    assert abs(low - 110) < 5
    assert_array_equal(previewed(widget).data, (low <= stack[2]) & (stack[2] <= high))
    drag(widget.histogram, high, 2000)
    assert (widget.low.value, widget.high.value) == (low, None)
    QTest.keyClick(widget.low.field.native, Qt.Key.Key_Up)
    assert widget.low.value == low + view.step
    widget.low.field.value = "1o"
    assert "low must be a number" in widget.hint.value and not widget.apply.enabled
    widget.method.native.activated.emit(0)
    assert_array_equal(previewed(widget).data, nf.threshold(stack[2]))


def test_a_mask_is_previewed_on_what_it_was_made_from(viewer, dock, stack, previewed, apply):
    viewer.add_image(stack[2], name="a")
    widget = dock("Recipe")
    widget.add_steps([BLUR, OTSU, {"filter": "minimum", "radius": 1}])
    widget.outline.value = True
    mask = previewed(widget)
    assert [each.name for each in viewer.layers] == ["a", "a preview (input)", "a preview"]
    assert_array_equal(viewer.layers[1].data, nf.gaussian(stack[2], 1))
    assert_array_equal(mask.data, widget.recipe(stack[2]))
    assert mask.contour == 1 and mask.colormap.map(1)[0] == 1
    widget.display.value = "Before"
    previewed(widget)
    assert len(viewer.layers) == 2
    widget.display.value = "After"
    previewed(widget)
    result = apply(widget)
    assert list(viewer.layers)[1:] == [result] and result.contour == 1


def test_an_outline_is_filled_in_3d(viewer, dock, stack, previewed):
    viewer.add_image(stack)
    widget = dock("Threshold")
    widget.preview.value = widget.outline.value = True
    for ndisplay, contour in ((2, 1), (3, 0), (2, 1)):
        viewer.dims.ndisplay = ndisplay
        assert previewed(widget).contour == contour


def test_an_inverted_mask_is_still_a_mask(viewer, dock, stack, apply):
    viewer.add_image(stack)
    widget = dock("Recipe")
    widget.add_steps([OTSU, {"filter": "arithmetic", "operation": "add", "value": 1}])
    widget.editor["operation"].value = "invert"
    result = apply(widget)
    assert isinstance(result, Labels)
    assert_array_equal(result.data, ~nf.threshold(stack))


def test_steps_after_a_rescale_start_from_its_grey_levels(viewer, dock, stack, previewed):
    viewer.add_image(stack[2])
    widget = dock("Recipe")
    widget.add_steps([{"filter": "rescale", "dtype": "float32"}])
    assert previewed(widget).contrast_limits == [0, 1]
    assert 0.1 < widget.editor.new_step("remove_outliers")["threshold"] < 0.3
    rescaled = nf.rescale(stack[2], dtype="float32")
    offset = widget.editor.new_step("local_threshold")["offset"]
    assert offset == pytest.approx(-3 * nf.estimate_noise(rescaled), rel=0.05)
    widget.preview.native.click()
    assert 0.1 < widget.editor.new_step("remove_outliers")["threshold"] < 0.3


def test_local_threshold_estimates_the_noise_once(viewer, dock, stack, monkeypatch):
    calls, estimate = [], cures.estimate_noise
    monkeypatch.setattr(cures, "_heights", {})
    monkeypatch.setattr(cures, "estimate_noise", lambda *a, **k: calls.append(1) or estimate(*a))
    viewer.add_image(stack)
    widget = dock("Local Threshold")
    for radius in (3, 4, 5):
        widget.radius.value = radius
    assert len(calls) == 1 and widget.offset.value < 0


def test_denoise_measures_once_and_draws_on_z_or_time(
    viewer, dock, store, stack, previewed, apply, press
):
    movie = np.stack([stack, stack[::-1], stack])
    viewer.add_image(data := store(movie), axis_labels=tuple("tzyx"), contrast_limits=(0, 1200))
    widget = dock("Denoise")
    widget.preview.value = True
    previewed(widget)
    read, widget.strength.value = data.pixels_read, 1.5
    expected = nf.denoise(movie, 1.5)
    assert_array_equal(previewed(widget).data[0, 0], expected[1, 2])
    assert data.pixels_read == read and line(widget).text.value.startswith("Measured: no")
    line(widget).button.native.click()
    assert_array_equal(previewed(widget).data[0, 0], expected[1, 2])
    assert widget.noise.value is not None and line(widget).text.value.startswith("Fixed: no")
    line(widget).button.native.click()

    widget.scope.value = "with time"
    expected = nf.denoise(movie, 1.5, axes=(0, 2, 3))
    assert_array_equal(previewed(widget).data[0, 0], expected[1, 2])
    press(widget, "to_recipe")
    recipe = dock("Recipe")
    assert recipe.editor["scope"].value == "with time"
    assert_array_equal(recipe.recipe(movie, labels="TZYX"), expected)
    recipe.editor["scope"].value = "3D"
    previewed(recipe)
    line(recipe).button.native.click()
    recipe.editor["strength"].value = 1
    assert "noise" in recipe.draft.step and not recipe.editor.current.kept.value
    assert_array_equal(np.asarray(apply(recipe).data), nf.denoise(movie, axes=(1, 2, 3)))
