"""One scale for a preview's planes and displays, the slider that moves it, and the status bar."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from napari_neighfilt.widgets import layer_files
from napari_neighfilt.widgets.layers.reading import TEMPORARY


@pytest.fixture
def stack():
    """Faint planes on a background of 1000, and spots in plane 3 alone."""
    image = np.random.default_rng(0).integers(1000, 1100, (5, 40, 50)).astype(np.uint16)
    image[3, 4::8, 4::8] = image[3, 5::8, 4::8] = 9000
    return image


def previewing(dock, previewed, name):
    widget = dock(name)
    widget.preview.value = True
    previewed(widget)
    return widget


def limits_in(widget, previewed, display):
    widget.display.value = display
    return previewed(widget).contrast_limits


def test_subtracting_keeps_the_width_on_every_plane_and_in_the_file(
    viewer, dock, previewed, apply, stack, tmp_path
):
    viewer.add_image(stack, contrast_limits=(1000, 4000))
    widget = previewing(dock, previewed, "Subtract Background")
    for z in (3, 0):
        viewer.dims.set_current_step(0, z)
        assert limits_in(widget, previewed, "Before") == [1000, 4000]
        assert limits_in(widget, previewed, "After") == [0, 3000]
    result = apply(widget)
    assert result.contrast_limits == [0, 3000]
    assert result.contrast_limits_range == [0, result.data.max()]
    path = str(tmp_path / "result.tif")
    layer_files.write_imagej_tiff(path, [result.as_layer_data_tuple()])
    with tifffile.TiffFile(path) as saved:
        assert (saved.imagej_metadata["min"], saved.imagej_metadata["max"]) == (0, 3000)


@pytest.mark.parametrize(("option", "low"), [("background", 1080), ("light", 65535 - 3000)])
def test_a_background_is_shown_where_it_lies(viewer, dock, previewed, stack, option, low):
    viewer.add_image(stack[0], contrast_limits=(1080, 4080))
    widget = previewing(dock, previewed, "Subtract Background")
    widget[option].value = True
    assert previewed(widget).contrast_limits == [low, low + 3000]


@pytest.mark.parametrize(
    ("name", "shown", "scope"),
    [
        ("Variance", "After", "every plane"),
        ("Variance", "After", "this plane"),
        ("Mean", "Difference", "every plane"),
    ],
)
def test_other_units_get_one_scale_that_suits_planes_not_yet_seen(
    viewer, dock, previewed, stack, name, shown, scope
):
    viewer.add_image(stack)
    viewer.dims.set_current_step(0, 0)
    widget = previewing(dock, previewed, name)
    widget.scope.value = scope
    low, high = limits_in(widget, previewed, shown)
    viewer.dims.set_current_step(0, 3)
    layer = previewed(widget)
    assert layer.contrast_limits == [low, high]
    assert 0 < high <= np.abs(layer.data).max()
    assert np.mean(layer.data > high) < 0.02
    assert layer.contrast_limits_range[1] >= layer.data.max()


def test_blank_planes_fix_no_scale(viewer, dock, previewed, stack):
    stack[:3] = 0  # among them the middle one, which is probed
    viewer.add_image(da.from_array(stack, chunks=(1, 40, 50)), contrast_limits=(0, 9000))
    widget = previewing(dock, previewed, "Variance")
    viewer.dims.set_current_step(0, 3)
    layer = previewed(widget)
    assert_allclose(layer.contrast_limits, np.percentile(layer.data, (1, 99)))


def test_the_selected_layers_slider_acts_on_what_is_seen(viewer, dock, previewed, apply, stack):
    source = viewer.add_image(stack, contrast_limits=(1000, 4000))
    widget = previewing(dock, previewed, "Subtract Background")
    assert viewer.layers.selection.active == source
    _, limit = limits_in(widget, previewed, "Difference")
    source.contrast_limits = 1100, 2600
    assert_allclose(widget.live_preview.layer.contrast_limits, (-limit / 2, limit / 2))
    widget.radius.value = 7
    assert limits_in(widget, previewed, "After") == [100, 1600]

    result = apply(widget)  # which is now the selected layer
    widget.preview.value = True
    assert previewed(widget).contrast_limits == [0, 1500]
    result.contrast_limits = 100, 850
    assert previewed(widget).contrast_limits == [0, 750]


@pytest.mark.parametrize(
    ("name", "before"),
    [("Median", [50, 700]), ("Subtract Background", [1050, 1700]), ("Variance", [1000, 4000])],
)
def test_limits_set_on_the_preview_are_kept(viewer, dock, previewed, apply, stack, name, before):
    source = viewer.add_image(stack, contrast_limits=(1000, 4000))
    widget = previewing(dock, previewed, name)
    previewed(widget).contrast_limits = 50, 700
    widget.radius.value = 2
    viewer.dims.set_current_step(0, 3)
    assert_allclose(limits_in(widget, previewed, "Before"), before)
    assert limits_in(widget, previewed, "After") == [50, 700]
    limits_in(widget, previewed, "Difference")
    assert apply(widget).contrast_limits == [50, 700]
    assert source.contrast_limits == [1000, 4000]


@pytest.mark.parametrize("name", ["Median", "Variance"])
def test_a_lazy_results_slider_covers_what_is_seen(viewer, dock, apply, stack, name):
    viewer.add_image(da.from_array(stack, chunks=(1, 40, 50)), contrast_limits=(1000, 1100))
    result = apply(dock(name))
    limits = result.contrast_limits
    viewer.dims.set_current_step(0, 3)
    assert result.contrast_limits_range[1] >= result.data.max().compute()
    assert result.contrast_limits == limits


def hover(viewer, *point):
    viewer.mouse_over_canvas = True
    viewer.cursor.position = point
    viewer.update_status_from_cursor()
    status, viewer.mouse_over_canvas = viewer.status, False
    return status


@pytest.mark.parametrize("blending", ["translucent", "additive"])
def test_the_status_bar_gives_the_value_that_is_seen(viewer, dock, previewed, stack, blending):
    viewer.add_image(stack, name="cells", blending=blending)
    viewer.dims.set_current_step(0, 3)
    widget = previewing(dock, previewed, "Maximum")
    assert hover(viewer, 3, 4, 5).endswith("cells preview: 9000")
    limits_in(widget, previewed, "Split")
    assert hover(viewer, 3, 4, 5).endswith(f"{stack[3, 4, 5]} before, 9000 after")
    widget.preview.value = False
    assert hover(viewer, 3, 4, 5)["coordinates"].endswith(str(stack[3, 4, 5]))


def test_a_split_shows_before_left_of_the_divider(viewer, dock, previewed, stack):
    viewer.add_image(stack, scale=(1, 3, 2), translate=(0, 0, 100), contrast_limits=(1000, 4000))
    viewer.dims.set_current_step(0, 3)
    widget, before = previewing(dock, previewed, "Maximum"), stack[3]
    after, divider = ndimage.maximum_filter(before, 3), widget.live_preview.divider
    limits_in(widget, previewed, "Split")
    assert_array_equal(previewed(widget).data[0], np.c_[before[:, :25], after[:, 25:]], strict=True)
    divider.move_to(119)
    assert_array_equal(previewed(widget).data[0], np.c_[before[:, :10], after[:, 10:]])
    widget.combine.value = "subtract"  # Before then keeps its brightness on After's scale
    assert previewed(widget).contrast_limits == [-3000, 0]
    assert_array_equal(previewed(widget).data[0, :, :10], before[:, :10] - 4000.0)
    widget.combine.value = widget.combine.choices[0]
    viewer.dims.order = (0, 2, 1)
    previewed(widget)
    divider.move_to(14)
    assert_array_equal(previewed(widget).data[0], np.r_[before[:5], after[5:]])
    widget.preview.value = False
    assert divider.overlay is None


def test_the_difference_has_a_legend(viewer, dock, previewed, stack):
    viewer.add_image(stack)
    widget = previewing(dock, previewed, "Mean")
    legend = widget.live_preview.legend
    limits_in(widget, previewed, "Difference")
    previewed(widget).contrast_limits = -250, 250
    assert [values for *_, values in legend.rows()] == [["−250", "0", "+250"]]
    limits_in(widget, previewed, "After")
    assert legend.overlay is None


def test_in_compare_any_slider_moves_all_cells(viewer, dock, press, stack):
    source = viewer.add_image(stack[0], contrast_limits=(1000, 1100))
    widget = dock("Compare")
    for box in widget.filters:
        box.value = box.name == "mean"
    press(widget, "run")
    cells = [layer for layer in viewer.layers if TEMPORARY in layer.metadata]
    source.contrast_limits = 1020, 1080
    assert [each.contrast_limits for each in cells] == [[1020, 1080]] * 2
    cells[1].contrast_limits = 1030, 1070
    press(widget, "run")
    assert [each.contrast_limits for each in cells] == [[1030, 1070]] * 2
    point = cells[0].data_to_world((4, 5))  # napari's oldest grid moves the layers apart
    assert f"{cells[0].name}: {stack[0, 4, 5]}" in hover(viewer, *point)
