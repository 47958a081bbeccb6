"""Axes, units and regions."""

import dask.array as da
import numpy as np
import pytest
from matplotlib.path import Path
from napari.layers import Image, Labels, Shapes
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import region_mask


def largest(image, size):
    return ndimage.maximum_filter(image, size, mode="nearest")


def test_width_and_height_are_those_on_screen(viewer, dock, apply, noise):
    image = noise(7, 210, 9)
    viewer.add_image(image)
    widget = dock("Maximum")
    widget.radius.per_axis.value = True
    _, height, width = widget.radius.sides
    width.value, height.value = 0, 100
    assert widget.window.value == "1 × 201 pixels"
    assert_array_equal(apply(widget).data, largest(image, (1, 201, 1)))
    widget.radius.value = (1, 2)
    viewer.dims.transpose()
    assert_array_equal(apply(widget).data, largest(image, (1, 5, 3)))
    viewer.dims.order = (1, 2, 0)
    assert_array_equal(apply(widget).data, largest(image, (5, 1, 3)))


def test_time_and_channels_are_blended_only_on_request(viewer, dock, apply, noise):
    image = noise(4, 5, 2, 8, 9)
    viewer.add_image(image, axis_labels=("Time", "z", "channel", "y", "x"))
    widget = dock("Maximum")
    assert_array_equal(apply(widget).data, largest(image, (1, 1, 1, 3, 3)))
    widget.scope.value = "3D"
    assert widget.depth_axis.current_choice == "z"
    assert_array_equal(apply(widget).data, largest(image, (1, 3, 1, 3, 3)))

    widget.depth_axis.value = -5
    assert widget.window.value == "3 × 3 × 1 pixels"
    widget.blend.value = True
    assert_array_equal(apply(widget).data, largest(image, (3, 1, 1, 3, 3)))

    widget.blend.value, widget.scope.value = False, "every plane"
    viewer.dims.order = (1, 2, 3, 0, 4)  # a kymograph
    assert not widget.blend.native.isHidden()
    assert_array_equal(apply(widget).data, largest(image, (1, 1, 1, 1, 3)))
    widget.footprint.value = "disk"
    assert_array_equal(apply(widget).data, largest(image, (1, 1, 1, 1, 3)))


def test_an_axis_in_seconds_is_time(viewer, dock, apply, noise):
    image = noise(4, 8, 9)
    viewer.add_image(image, units=("s", "µm", "µm"))
    widget = dock("Maximum")
    widget.scope.value = "3D"
    assert_array_equal(apply(widget).data, largest(image, (1, 3, 3)))
    widget.blend.value, widget.units.value = True, "µm"
    assert "use pixels" in widget.hint.value


def test_physical_sizes_suit_anisotropic_voxels(viewer, dock, apply, noise):
    image = noise(6, 20, 20)
    viewer.add_image(image, name="a", scale=(500, 0.26, 0.125), units=("nm", "µm", "µm"))
    widget = dock("Maximum")
    widget.radius.value = 2
    widget.units.value = "µm"
    assert widget.radius.value == 0.25
    widget.scope.value, widget.radius.value = "3D", 0.5
    assert widget.window.value == "9 × 5 × 3 pixels"
    result = apply(widget)
    assert result.name == "a maximum r=0.5 µm 3D"
    assert_array_equal(result.data, largest(image, (3, 5, 9)))

    blur = dock("Gaussian Blur")
    blur.scope.value, blur.units.value, blur.sigma.value = "3D", "µm", 0.65
    assert_array_equal(apply(blur).data, nf.gaussian(result.data, (1.3, 2.5, 5.2)))

    viewer.layers.clear()
    viewer.add_image(image)
    assert widget.units.choices[0] == widget.units.value == "pixels"
    assert widget.radius.value == 4


@pytest.mark.parametrize("lazy", [False, True])
def test_pixels_outside_a_region_keep_their_values(viewer, dock, apply, previewed, noise, lazy):
    image = noise(3, 20, 30)
    viewer.add_image(da.from_array(image, (1, 8, 8)) if lazy else image, scale=(1, 0.16, 0.16))
    filtered, inside = largest(image, (1, 3, 3)), np.zeros(image.shape, bool)
    widget = dock("Maximum")
    shapes = widget.region.value = viewer.add_shapes(ndim=3)
    assert "draw one" in widget.hint.value
    widget.preview.value = True
    shapes.add_rectangles(
        np.array([(1, 4, 5), (1, 4, 12), (1, 9, 12), (1, 9, 5)]) * (1, 0.16, 0.16)
    )
    inside[1, 4:10, 5:13] = True
    assert_array_equal(previewed(widget).data[0], np.where(inside, filtered, image)[1])
    assert_array_equal(apply(widget).data, np.where(inside, filtered, image))
    widget.region_on_every_plane.value = True
    assert_array_equal(apply(widget).data, np.where(inside[1], filtered, image))

    labels = viewer.add_labels(np.zeros((20, 30), np.uint8), scale=(0.16, 0.16))
    widget.region.value, widget.dtype.value, widget.preview.value = labels, "float32", True
    assert_array_equal(previewed(widget).data[0], image[1])
    labels.paint((10, 10), 4)
    expected = np.where(labels.data > 0, filtered, image).astype(np.float32)
    assert_array_equal(previewed(widget).data[0], expected[1])
    result = apply(widget)
    labels.fill((0, 29), 2)  # too late to count
    assert_array_equal(np.asarray(result.data), expected, strict=True)


def test_a_region_limits_every_level_of_a_colour_pyramid(viewer, dock, apply, noise):
    image = noise(32, 32, 3, dtype="uint8")
    viewer.add_image([image, image[::2, ::2]], rgb=True)
    widget = dock("Maximum")
    widget.radius.value = 2
    widget.region.value = viewer.add_shapes([[(7.5, 3.5), (15.5, 19.5)]], shape_type="rectangle")
    for level, n in zip(apply(widget).data, (1, 2), strict=True):
        expected, box = image[::n, ::n].copy(), np.s_[8 // n : 16 // n, 4 // n : 20 // n]
        expected[box] = largest(expected, (4 // n + 1, 4 // n + 1, 1))[box]
        assert_array_equal(level, expected)


def test_masks_follow_the_world_not_the_indices():
    image = Image(
        np.zeros((40, 50)), scale=(0.5, 0.3), translate=(1, 2), rotate=20, units=("µm",) * 2
    )
    world = np.array([image.data_to_world(index) for index in np.ndindex(40, 50)])

    corners = np.random.default_rng(0).uniform(0, 20, (9, 2))  # it crosses itself
    polygon = Shapes([corners * 1000], shape_type="polygon", units=("nm",) * 2)
    expected = Path(corners).contains_points(world)
    assert 100 < expected.sum() < 1900
    assert_array_equal(region_mask(polygon, image).ravel(), expected)

    ellipse = Shapes([[(8, 12), (3, 5)]], shape_type="ellipse", units=("µm",) * 2)
    expected = (((world - (8, 12)) / (3, 5)) ** 2).sum(1) <= 1
    assert_array_equal(region_mask(ellipse, image).ravel(), expected)

    data = np.random.default_rng(0).integers(0, 3, (9, 8))
    labels = Labels(data, scale=(1.7, 2.1), translate=(-1, 4), units=("µm",) * 2)
    indices = (world - (-1, 4)) / (1.7, 2.1)
    expected = ndimage.map_coordinates(data, indices.T, order=0, mode="grid-constant") > 0
    assert_array_equal(region_mask(labels, image).ravel(), expected)

    with pytest.raises(ValueError, match="3 dimensions"):
        region_mask(Labels(np.ones((2, 40, 50), int)), image)
