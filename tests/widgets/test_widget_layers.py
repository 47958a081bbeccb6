"""Which layer a widget works on, and what is on the canvas afterwards."""

import gc
import threading

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_neighfilt.widgets.applying.prepared import PreparedArray
from napari_neighfilt.widgets.layers import collector


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_the_image_follows_the_active_layer_but_not_onto_its_own_result(viewer, dock, apply, noise):
    first = viewer.add_image(noise(20, 30), name="first")
    blur, median = dock("Gaussian Blur"), dock("Median")
    result = apply(median)
    assert (median.image.value, blur.image.value) == (first, result)
    second = viewer.add_image(noise(20, 31))
    viewer.add_shapes()
    assert median.image.value == blur.image.value == second
    viewer.layers.selection.active = result
    assert (median.image.value, blur.image.value) == (first, result)

    median.image.value = result  # as a script does
    third = viewer.add_image(noise(20, 32))
    assert (median.image.value, blur.image.value) == (result, third)
    assert apply(median).name == "first median r=1 median r=1"
    viewer.layers.selection.active = second
    assert median.image.value == second


def test_applying_again_filters_the_sources_and_replaces_the_picture(viewer, dock, press, noise):
    channels = viewer.add_image(noise(2, 20, 30), channel_axis=0, name=["a", "b"])
    viewer.layers.selection.update(channels)
    widget = dock("Median")
    widget.selected.value = True
    for widget.radius.value in (2, 4):
        press(widget, "apply")
    results = ["a median r=4", "b median r=4"]
    assert sorted(layer.name for layer in viewer.layers.selection) == results
    assert visible(viewer) == ["a", "a median r=2", *results]  # the first channel is opaque


@pytest.mark.parametrize(
    ("chosen", "title"), [([0], "Median"), ([1], "Median"), ([0, 2], "Variance")]
)
@pytest.mark.own_viewer
def test_apply_leaves_what_the_preview_showed(viewer, dock, press, previewed, noise, chosen, title):
    def picture():
        return viewer.screenshot(flash=False)

    image = noise(3, 2, 20, 30) // np.array([1, 4], "uint16")[:, None, None]
    channels = viewer.add_image(image, channel_axis=0, colormap=["red", "green", "blue"])
    region = viewer.add_shapes([[(2, 2), (9, 9)]], shape_type="rectangle", face_color="yellow")
    viewer.layers.selection.clear()
    viewer.layers.selection.update(channels[index] for index in chosen)
    widget = dock(title)
    widget.selected.value = True
    viewer.show()
    viewer.window.resize(900, 600)
    previewed(widget)
    before = picture()
    widget.preview.value = True
    previewed(widget)
    shown = picture()
    for index in range(3):  # each channel has a colour of its own
        assert np.array_equal(shown[..., index], before[..., index]) == (index not in chosen)
    press(widget, "apply")
    assert_array_equal(picture(), shown)
    assert viewer.layers[-1] == region

    results = list(viewer.layers.selection)
    for result in results:
        result.visible = False
    assert_array_equal(picture(), before)
    for result in results:
        result.visible = True
    assert_array_equal(picture(), shown)
    viewer.layers.remove_selected()
    assert_array_equal(picture(), before)


def test_a_source_is_hidden_only_while_it_would_shine_through(viewer, dock, apply, noise):
    source = viewer.add_image(noise(3, 20, 30), blending="additive")
    widget = dock("Median")
    widget.scope.value = "this plane"
    apply(widget)
    assert not source.visible
    viewer.dims.set_current_step(0, 0)
    assert source.visible
    viewer.dims.set_current_step(0, 1)
    assert not source.visible
    source.visible = True  # the user's wish
    viewer.dims.ndisplay = 3
    assert source.visible

    source.blending, widget.scope.value = "translucent", "every plane"
    apply(widget)
    assert not source.visible
    viewer.dims.ndisplay = 2
    assert source.visible


@pytest.mark.parametrize("kind", ["opaque", "additive", "zarr"])
def test_the_preview_follows_an_edit_in_place(viewer, dock, previewed, noise, qtbot, kind):
    image = noise(2, 20, 30)
    data = zarr.array(image) if kind == "zarr" else image.copy()
    source = viewer.add_image(data, blending="additive" if kind == "additive" else "translucent")
    widget = dock("Minimum")
    widget.preview.value = True
    previewed(widget)
    previewed(widget)
    data[:, 5:9] = image[:, 5:9] = 0
    source.refresh()
    expected = ndimage.minimum_filter(image[0], 3)
    qtbot.waitUntil(lambda: assert_array_equal(widget.live_preview.layer.data[0], expected))


@pytest.mark.parametrize("multiscale", [False, True])
def test_a_lazy_results_plane_is_computed_before_napari_asks(
    viewer, dock, apply, noise, multiscale
):
    image, read_by_napari = noise(12, 40, 40), []

    class Watched:
        shape, dtype, ndim = image.shape, image.dtype, 3

        def __getitem__(self, key):
            if threading.current_thread() is threading.main_thread() or not widget_busy():
                read_by_napari.append(key)
            return image[key]

    def widget_busy():
        return widget is not None and widget.runner.busy and widget.runner.job.thread.is_alive()

    widget = None
    data = da.from_array(Watched(), (1, 40, 40), meta=image[:0])
    viewer.add_image([data, data[:, ::2, ::2]] if multiscale else data, contrast_limits=(0, 65535))
    widget = dock("Median")
    widget.scope.value = "3D"
    read_by_napari.clear()
    result = apply(widget)
    assert not read_by_napari
    pixels = result.data[0] if multiscale else result.data
    expected = ndimage.median_filter(image, 3, mode="nearest")
    for part in (np.s_[5], np.s_[0], np.s_[-1, 3:9], np.s_[...]):
        assert_array_equal(np.asarray(pixels[part]), expected[part], strict=True)


def test_a_prepared_array_is_the_same_array(noise):
    image = noise(6, 8, 9, 3)
    array = PreparedArray.of(da.from_array(image, 4), lambda box: image[box].copy())
    array.prepare(np.s_[2:3, 1:8])
    plain = [2, -4, (2, 3), np.s_[2, 1:5, -1], np.s_[2:3], (2, 1, 1, 1)]
    for key in [*plain, np.s_[::2], np.s_[::-1], [2], None, (..., 1), np.s_[3:3]]:
        assert_array_equal(np.asarray(array[key]), image[key], strict=True)
    assert_array_equal(np.asarray(array[1:4][1][2:]), image[2, 2:], strict=True)
    np.asarray(array[2, 1:])[:] = 0
    assert_array_equal(np.asarray(array[2, 1:]), image[2, 1:])
    array[2] = 7
    assert (np.asarray(array[2, 1:]) == 7).all()


def test_the_collector_gets_its_objects_back(viewer, dock, previewed, noise):
    gc.unfreeze()
    viewer.add_image(noise(20, 30))
    other = viewer.add_shapes()
    widget = dock("Median")
    for end in (widget.preview.native.click, lambda: viewer.layers.remove(other)):
        widget.preview.value = True
        previewed(widget)
        assert gc.get_freeze_count() > 10_000
        end()
        assert gc.get_freeze_count() < 10_000 and not collector._state["frozen"]
    gc.freeze()
