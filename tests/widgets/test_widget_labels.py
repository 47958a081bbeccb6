"""Labels layers as what a widget filters, and as what a threshold gives."""

import dask.array as da
import numpy as np
import pytest
from napari.layers import Labels
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.widgets.internals import unwrapped


@pytest.fixture
def cells():
    labels = np.zeros((2, 24, 30), "int32")
    labels[:, 3:12, 4:14], labels[:, 8:20, 14:25], labels[:, 21, 2] = 9, 2, 5
    labels[:, 6, 8] = 0
    return labels


def copied_result(viewer, widget, qtbot):
    widget.copy_python.native.click()
    qtbot.waitUntil(lambda: "Copied" in widget.status.value)
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    return names["result"]


@pytest.mark.parametrize(
    ("title", "oracle"),
    [
        ("Minimum", ndimage.grey_erosion),
        ("Maximum", ndimage.grey_dilation),
        ("Opening", ndimage.grey_opening),
        ("Closing", ndimage.grey_closing),
    ],
)
def test_labels_are_filtered_as_a_mask(viewer, dock, apply, previewed, qtbot, cells, title, oracle):
    colours = {None: "white", 9: "red", 2: "blue"}
    features = {"index": [2, 9], "kind": ["round", "long"]}
    source = viewer.add_labels(cells.copy(), colormap=colours, features=features, scale=(2, 1, 1))
    widget = dock(title)
    widget.as_mask.value = True
    widget.preview.value = True
    shown = previewed(widget).data.copy()
    result = apply(widget)

    assert isinstance(unwrapped(result), Labels)
    assert_array_equal(result.data != 0, oracle(cells != 0, size=(1, 3, 3), mode="nearest"))
    kept = (cells != 0) & (result.data != 0)
    assert_array_equal(result.data[kept], cells[kept])
    assert set(np.unique(result.data)) <= {0, 2, 5, 9}
    assert_array_equal(shown[0], result.data[0], strict=True)
    assert_array_equal(result.get_color(9), (1, 0, 0, 1))
    assert list(result.features["kind"]) == features["kind"]
    assert_array_equal(result.scale, source.scale)
    assert_array_equal(source.data, cells)
    assert_array_equal(copied_result(viewer, widget, qtbot), result.data, strict=True)


def test_a_result_has_the_colours_but_not_the_selection_of_its_source(viewer, dock, apply, cells):
    source = viewer.add_labels(cells)
    source.new_colormap(3)
    colour = source.get_color(9).copy()
    result = apply(dock("Majority"))
    source.selected_label, source.show_selected_label = 2, True
    assert_array_equal(result.data, nf.majority(cells), strict=True)
    assert_array_equal(result.get_color(9), colour)


def test_a_filter_that_would_invent_labels_is_not_offered_them(viewer, dock, cells):
    viewer.add_labels(cells)
    assert dock("Mean").image.value is None


def test_settings_for_grey_levels_do_not_reach_labels(viewer, dock, apply, noise, cells):
    viewer.add_image(noise(*cells.shape))
    widget = dock("Maximum")
    widget.combine.value, widget.dtype.value = "subtract", "float32"
    widget.mode.value, widget.cval.value = "constant", 77
    viewer.add_labels(cells)
    assert_array_equal(apply(widget).data, nf.maximum(cells, each_label=True), strict=True)


def test_the_preview_follows_painting(viewer, dock, previewed, cells):
    source = viewer.add_labels(cells[0].copy())
    widget = dock("Maximum")
    widget.preview.value = True
    previewed(widget)
    assert source.visible  # napari lets nobody paint in a hidden layer
    assert source.opacity < 0.2  # or what a filter removes would seem to be still there
    assert previewed(widget).opacity == 0.7
    source.brush_size = 1
    source.paint((22, 20), 4)
    assert_array_equal(previewed(widget).data[21:24, 19:22], 4)

    widget.display.value = "Difference"
    assert_array_equal(previewed(widget).data[21:24, 20], [1, 0, 1])
    widget.preview.value = False
    assert (source.visible, source.opacity, len(viewer.layers)) == (True, 0.7, 1)


@pytest.mark.parametrize("chosen", [None, 0.9])
def test_fading_under_a_preview_leaves_no_trace(viewer, dock, apply, previewed, cells, chosen):
    source = viewer.add_labels(cells, opacity=0.6)
    widget = dock("Opening")
    widget.preview.value = True
    previewed(widget)
    if chosen:
        source.opacity = chosen
        previewed(widget)
    assert apply(widget).opacity == source.opacity == (chosen or 0.6)


def test_labels_chosen_as_the_region_give_the_image_back(viewer, dock, apply, noise, cells):
    pixels = noise(*cells.shape)
    image = viewer.add_image(pixels)
    viewer.add_image(pixels // 2)
    widget = dock("Minimum")
    viewer.layers.selection.active = image
    region = viewer.add_labels(cells)
    widget.region.value = region
    viewer.layers.selection.active = image
    viewer.layers.selection.active = region
    expected = np.where(cells != 0, ndimage.minimum_filter(pixels, (1, 3, 3)), pixels)
    assert_array_equal(apply(widget).data, expected)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_threshold_gives_labels_over_the_image(
    viewer, dock, apply, previewed, qtbot, noise, cells, lazy
):
    pixels = noise(*cells.shape)
    image = viewer.add_image(da.from_array(pixels, 16) if lazy else pixels, blending="additive")
    widget = dock("Local Threshold")
    widget.radius.value, widget.region.value = 2, viewer.add_labels(cells)
    widget.offset.value = 0
    mean = ndimage.uniform_filter(pixels.astype(float), (1, 5, 5), mode="nearest")
    expected = ((pixels > mean) & (cells != 0)).astype("uint8")
    widget.preview.value = True
    assert_array_equal(previewed(widget).data[0], expected[0], strict=True)
    assert image.visible
    first = apply(widget)
    assert isinstance(unwrapped(first), Labels)
    assert_array_equal(np.asarray(first.data), expected, strict=True)
    assert_array_equal(np.asarray(copied_result(viewer, widget, qtbot)), expected, strict=True)
    second = apply(widget)
    assert (image.visible, first.visible, second.visible) == (True, False, True)


def test_a_chain_goes_on_through_a_mask(viewer, dock, apply, noise):
    pixels = noise(24, 30)
    viewer.add_image(pixels)
    apply(dock("Local Threshold"))
    opened = apply(dock("Opening"))
    recipe = nf.Recipe.from_dict(opened.metadata["neighfilt"])
    assert [step["filter"] for step in recipe.steps] == ["local_threshold", "opening"]
    assert_array_equal(recipe(pixels), opened.data, strict=True)


def test_multiscale_labels_gain_no_label(viewer, dock, apply, cells):
    viewer.add_labels([cells[0], cells[0, ::2, ::2]])
    result = apply(dock("Closing"))
    assert result.multiscale
    assert all(set(np.unique(level)) <= {0, 2, 5, 9} for level in result.data)
