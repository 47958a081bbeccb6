"""The layer that Apply adds."""

import dask.array as da
import numpy as np
import pytest
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.widgets.applying import results

PLACED = {
    "scale": (2, 0.5, 0.25),
    "translate": (4, -3, 7),
    "rotate": 30,
    "shear": (0, 0, 0.3),
    "affine": [[1, 0, 0, 2], [0, 0.9, 0.2, 5], [0, -0.1, 1.1, 6], [0, 0, 0, 1]],
    "units": ("µm", "µm", "µm"),
    "axis_labels": ("z", "y", "x"),
}


def median(image, size):
    return ndimage.median_filter(image, size, mode="nearest")


def test_the_result_lies_on_the_source_and_looks_like_it(viewer, dock, apply, previewed, noise):
    image = noise(4, 20, 30)
    look = {"gamma": 0.7, "blending": "additive", "contrast_limits": [100, 50_000], "opacity": 0.8}
    source = viewer.add_image(image, name="cells", colormap="magma", **PLACED, **look)
    widget = dock("Median")
    result = apply(widget)
    assert result.name == "cells median r=1"
    assert_array_equal(result.data, median(image, (1, 3, 3)), strict=True)
    for name in ("scale", "translate", "rotate", "shear"):
        assert_array_equal(getattr(result, name), getattr(source, name))
    assert_array_equal(result.affine.affine_matrix, source.affine.affine_matrix)
    assert (result.units, result.axis_labels) == (source.units, source.axis_labels)
    assert result.colormap.name == "magma"
    assert {name: getattr(result, name) for name in look} == look

    viewer.dims.set_current_step(0, 3)
    widget.scope.value = "this plane"
    widget.preview.value = True
    for part in (previewed(widget), apply(widget)):
        assert_array_equal(part.data, result.data[3:])
        assert_allclose(part.data_to_world((0, 5, 9)), source.data_to_world((3, 5, 9)))
    assert part.name == "cells median r=1 z=3"


def test_limits_that_no_longer_fit_are_replaced_and_float32_keeps_the_sign(viewer, dock, apply):
    image = np.random.default_rng(0).integers(1000, 1100, (40, 40), np.uint16)
    viewer.add_image(image)
    widget = dock("Convolve")
    widget.preset.value, widget.dtype.value = "sobel_x", "float32"
    result = apply(widget)
    assert_array_equal(result.data, ndimage.sobel(image.astype("f4"), mode="nearest"), strict=True)
    assert_allclose(result.contrast_limits, np.percentile(result.data, (1, 99)))

    variance = dock("Variance")
    variance.image.value = viewer.layers[0]
    assert apply(variance).data.dtype == np.float32
    variance.dtype.value = "same"
    assert apply(variance).data.dtype == np.uint16


def test_colour_is_what_the_layer_says_it_is(viewer, dock, apply, noise):
    image = noise(12, 40, 3, dtype="uint8")
    widget = dock("Median")
    widget.image.value = viewer.add_image(image, rgb=True)
    result = apply(widget)
    assert result.rgb
    assert_array_equal(result.data, median(image, (3, 3, 1)))
    widget.image.value = viewer.add_image(image, rgb=False)
    result = apply(widget)
    assert not result.rgb
    assert_array_equal(result.data, median(image, (1, 3, 3)))


def test_selected_layers_are_filtered_together(viewer, dock, press, noise):
    image = noise(3, 20, 30)
    red, _, blue = viewer.add_image(image, channel_axis=0, colormap=["red", "green", "blue"])
    widget = dock("Median")
    widget.selected.value = True
    viewer.layers.selection.clear()
    assert not widget.apply.enabled
    assert "Select" in widget.hint.value
    viewer.layers.selection.update([red, blue])
    press(widget, "apply")
    added = [layer for layer in viewer.layers if "median" in layer.name]
    assert [layer.colormap.name for layer in added] == ["red", "blue"]
    assert_array_equal([layer.data for layer in added], median(image, (1, 3, 3))[::2])
    assert set(viewer.layers.selection) == set(added)


@pytest.mark.parametrize("kind", ["dask", "zarr"])
def test_a_lazy_layer_gives_a_lazy_layer(viewer, dock, apply, noise, kind):
    image = noise(5, 30, 40)
    make = {"dask": da.from_array, "zarr": zarr.array}[kind]
    viewer.add_image(make(image, chunks=(1, 16, 16)))
    widget = dock("Median")
    result = apply(widget)
    assert isinstance(result.data, da.Array)
    assert_array_equal(result.data, median(image, (1, 3, 3)))
    widget.scope.value = "this plane"
    plane = apply(widget)
    assert isinstance(plane.data, da.Array)
    assert_array_equal(plane.data, result.data[2:3])


def test_a_lazy_result_reads_only_what_is_shown(viewer, dock, apply, store):
    data = store(np.broadcast_to(np.uint16(7), (100_000, 64, 64)))
    viewer.add_image(data, contrast_limits=(0, 10))
    assert apply(dock("Median")).data.shape == data.shape
    assert data.pixels_read < data.size / 50  # one block of a few megabytes


def test_a_result_too_large_for_memory_stays_lazy(viewer, dock, apply, noise, monkeypatch):
    image = noise(4, 30, 40)
    viewer.add_image(image)
    assert results.free_memory() > image.nbytes
    monkeypatch.setattr(results, "free_memory", lambda: image.nbytes)
    widget = dock("Median")
    result = apply(widget)
    assert isinstance(result.data, da.Array)
    assert_array_equal(result.data, median(image, (1, 3, 3)))
    assert "Too large for memory" in widget.status.value


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pyramid_gives_a_pyramid(viewer, dock, apply, noise, lazy):
    image = noise(3, 64, 80)
    levels = [image[:, ::n, ::n] for n in (1, 2, 8)]
    viewer.add_image([da.from_array(each) for each in levels] if lazy else levels, multiscale=True)
    widget = dock("Median")
    widget.radius.value = 2
    result = apply(widget)
    assert result.multiscale
    for level, source, side in zip(result.data, levels, (5, 3, 1), strict=True):
        assert isinstance(level, da.Array if lazy else np.ndarray)
        assert_array_equal(level, median(source, (1, side, side)))


def test_add_noise_gives_its_amount_the_unit_of_its_kind(viewer, dock, apply, noise):
    image = noise(50, 50, dtype="float32")
    viewer.add_image(image)
    widget = dock("Add Noise")
    assert 0.01 < widget.amount.value < 0.1
    widget.kind.value, widget.seed.value = "salt_and_pepper", 3
    assert widget.amount.value == 5
    assert_array_equal(apply(widget).data, nf.add_noise(image, "salt_and_pepper", 5, seed=3))
