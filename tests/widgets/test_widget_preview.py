"""The live preview."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt.widgets.preview import visible_part as tiles


def box_of(preview, source, factor=1):
    """The slices of the source's level on which the preview lies."""
    corner = source.world_to_data(preview.data_to_world((0,) * preview.ndim))
    start = (corner - (np.asarray(factor) - 1) / 2) / factor
    assert_allclose(start, np.round(start), atol=1e-6)
    return tuple(slice(round(a), round(a) + n) for a, n in zip(start, preview.data.shape))  # noqa: B905


def test_it_follows_sliders_axes_and_data(viewer, dock, previewed, noise, store):
    image = noise(6, 20, 30)
    data = store(image)
    source = viewer.add_image(data, scale=(3, 1, 1), contrast_limits=(0, 65535))
    widget = dock("Median")
    widget.preview.value = True
    layer = previewed(widget)
    assert data.pixels_read == 20 * 30
    assert list(viewer.layers) == [source, layer]
    assert list(viewer.layers.selection) == [source]
    assert widget.image.choices[0] == source and layer not in widget.image.choices

    widget.radius.field.slider.value = 2
    viewer.dims.set_current_step(0, 5)
    assert previewed(widget) is layer
    assert box_of(layer, source) == np.s_[5:6, 0:20, 0:30]
    assert_array_equal(layer.data[0], ndimage.median_filter(image[5], 5, mode="nearest"))

    viewer.dims.order = (2, 0, 1)
    viewer.dims.set_current_step(2, 7)
    expected = ndimage.median_filter(image[..., 7], 5, mode="nearest")
    assert_array_equal(previewed(widget).data[..., 0], expected)

    source.data = 65535 - image
    pixels = previewed(widget).data
    assert_array_equal(pixels[..., 0], 65535 - expected)
    source.colormap, source.contrast_limits = "green", (5, 600)
    assert previewed(widget).data is pixels  # not filtered again
    assert (layer.colormap.name, layer.contrast_limits) == ("green", [5, 600])


def test_it_equals_apply_for_3d_windows_and_estimated_defaults(
    viewer, dock, previewed, apply, noise
):
    viewer.add_image(noise(6, 20, 30))
    widget = dock("Sigma Filter (Lee)")
    widget.scope.value, widget.mode.value, widget.preview.value = "3D", "wrap", True
    viewer.dims.set_current_step(0, 0)
    plane = previewed(widget).data
    viewer.dims.ndisplay = 3
    volume = previewed(widget).data
    result = apply(widget)
    assert_array_equal(plane, result.data[:1])
    assert_array_equal(volume, result.data)


def test_it_finds_the_plane_in_layers_of_other_units(viewer, dock, previewed, noise):
    image = noise(8, 10, 10)
    viewer.add_image(noise(2, 3, 10, 10), scale=(1, 500, 100, 100), units=("s", "nm", "nm", "nm"))
    source = viewer.add_image(image, scale=(0.5, 0.1, 0.1), units=("µm",) * 3)
    widget = dock("Median")
    widget.preview.value = True
    viewer.dims.set_current_step(1, 6)
    assert_array_equal(previewed(widget).data[0], nf.median(image[6]))
    source.data = image[:2]
    viewer.dims.set_current_step(1, 2)
    assert previewed(widget) is None
    assert "no plane" in widget.hint.value


@pytest.mark.parametrize("multiscale", [False, True])
@pytest.mark.own_viewer
def test_a_large_image_is_previewed_where_it_is_seen(
    viewer, dock, previewed, apply, noise, qtbot, monkeypatch, multiscale
):
    monkeypatch.setattr(tiles, "WHOLE_PIXELS", 100)
    image = noise(2400, 2400, dtype="uint8")
    source = viewer.add_image([image, image[::4, ::4]] if multiscale else image)
    widget = dock("Mean")
    widget.radius.value = 4
    result = apply(widget)
    expected = list(result.data) if multiscale else [result.data]
    viewer.layers.remove(result)
    viewer.show()
    viewer.scene.camera.zoom = 8
    qtbot.waitUntil(lambda: bool(np.ptp(source.corner_pixels, axis=0).max() < 300))
    widget.preview.value = True

    def shows(point, largest):
        layer, level = widget.live_preview.layer, source.data_level
        assert layer is not None and layer.data.size <= largest
        assert layer.scale[0] == 4**level
        box = box_of(layer, source, 4**level)
        assert all(s.start <= x / 4**level < s.stop for s, x in zip(box, point, strict=True))
        assert_array_equal(layer.data, expected[level][box])

    for centre in ((300, 2000), (2100, 500)):
        viewer.scene.camera.center = centre
        qtbot.waitUntil(lambda centre=centre: shows(centre, 300**2))
    viewer.scene.camera.zoom = 0.05
    qtbot.waitUntil(lambda: shows((20, 20), (600 if multiscale else 2400) ** 2))
    assert source.data_level == multiscale


def test_the_newest_request_wins(viewer, dock, previewed, noise, store, qtbot):
    data = store(noise(20, 30))
    viewer.add_image(data, contrast_limits=(0, 65535))
    widget = dock("Maximum")
    data.gate.clear()
    widget.preview.value = True
    qtbot.waitUntil(data.waiting.is_set)
    for radius in (2, 5, 3):
        widget.radius.value = radius
        settle()
    qtbot.waitUntil(lambda: "Updating" in widget.hint.value)
    first = []
    viewer.layers.events.inserted.connect(lambda event: first.append(event.value.data))
    data.gate.set()
    previewed(widget)
    assert_array_equal(first, [ndimage.maximum_filter(data.array, 7)])
    assert data.pixels_read <= 2 * data.size  # those in between never ran


def test_flipping_shows_before_after_and_difference(viewer, dock, previewed, noise):
    image = noise(20, 30)
    source = viewer.add_image(image, blending="additive")
    widget = dock("Minimum")
    widget.preview.value = True
    after = ndimage.minimum_filter(image, 3)
    shown = {"Before": image, "Difference": after - image.astype(float), "After": after}
    for display, expected in shown.items():
        widget.display.value = display
        layer = previewed(widget)
        assert_array_equal(layer.data, expected)
        assert len(viewer.layers) == 2
        assert (layer.contrast_limits[0] < 0) == (display == "Difference")
    assert not source.visible  # or the two would add up
    layer.visible = False
    assert source.visible
    layer.visible = True
    assert not source.visible
    widget.preview.value = False
    assert source.visible


def test_its_layer_goes_whichever_way_it_ends(viewer, dock, previewed, apply, noise, qtbot):
    source = viewer.add_image(noise(20, 30))
    holder, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", "Median")
    other = dock("Mean")

    def start_another():
        other.preview.value = True
        previewed(other)
        assert len(viewer.layers) == 2
        other.preview.value = False

    endings = [
        lambda: setattr(widget.preview, "value", False),
        lambda: viewer.layers.remove(apply(widget)),
        lambda: viewer.layers.remove(widget.live_preview.layer),
        start_another,
        holder.close,
        lambda: viewer.window.remove_dock_widget(holder),
    ]
    for end in endings:
        widget.preview.value = True
        assert previewed(widget) is not None
        end()
        assert list(viewer.layers) == [source]
        assert not widget.preview.value

    other.preview.value = True
    previewed(other)
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    settle()
    assert not len(viewer.layers)
    viewer.add_image(noise(20, 30))
    other.preview.value = True
    previewed(other)
    viewer.layers.pop(0)
    qtbot.waitUntil(lambda: not len(viewer.layers))
