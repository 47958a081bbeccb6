"""The options that filters share: time as the window's axis, a box's sides, and `combine`."""

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.history.chain import recipe_of


def is_shown(widget, name):
    return widget[name].native.isVisibleTo(widget.native)


@pytest.mark.parametrize("labels", [("t", "z", "y", "x"), ("z", "time", "y", "x")])
def test_a_moving_median_is_subtracted_along_time(viewer, dock, apply, previewed, noise, labels):
    movie = noise(6, 5, 12, 14)
    viewer.add_image(movie, axis_labels=labels)
    widget = dock("Median")
    widget.scope.value, widget.combine.value = "along time", "subtract"
    size = [3 if label[0] == "t" else 1 for label in labels]
    expected = (movie.astype(int) - ndimage.median_filter(movie, size, mode="mirror")).clip(0)
    widget.preview.value = True
    assert_array_equal(previewed(widget).data[0, 0], expected[viewer.dims.current_step[:2]])
    assert widget.window.value == "3 frames"
    result = apply(widget)
    assert_array_equal(result.data, expected)
    assert result.name.endswith("median r=1 subtract along time")

    recipe = nf.Recipe.from_dict(result.metadata["neighfilt"])
    assert_array_equal(recipe(movie), expected)
    letters = "".join(label[0] for label in labels).upper()
    swapped = recipe(movie.swapaxes(0, 1), labels=letters[1::-1] + "YX")
    assert_array_equal(swapped.swapaxes(0, 1), expected)


def test_time_is_never_a_guess(viewer, dock, apply, noise):
    movie = noise(4, 5, 8, 9)
    layer = viewer.add_image(movie)
    widget = dock("Maximum")
    widget.scope.value = "along time"
    assert "Choose the time axis" in widget.hint.value
    widget.time_axis.value = -3
    assert_array_equal(apply(widget).data, ndimage.maximum_filter1d(movie, 3, axis=1))
    viewer.layers.clear()
    layer = viewer.add_image(movie[0], axis_labels=("z", "y", "x"))
    assert "Choose the time axis" in widget.hint.value
    viewer.layers.remove(layer)
    viewer.add_image(movie[0, 0])
    assert "single plane" in widget.hint.value
    assert not widget.apply.enabled


def test_a_window_along_time_may_be_in_seconds(viewer, dock, apply, noise):
    movie = noise(9, 8, 9)
    viewer.add_image(movie, scale=(0.5, 0.2, 0.2), units=("s", "µm", "µm"))
    widget = dock("Minimum")
    widget.units.value = "µm"
    widget.scope.value = "along time"
    assert widget.units.choices == ("pixels", "s")
    widget.units.value = "s"
    widget.radius.value = 1
    assert_array_equal(apply(widget).data, ndimage.minimum_filter1d(movie, 5, axis=0))


def test_blended_time_stays_time_in_a_recipe(viewer, dock, apply, noise):
    movie = noise(4, 8, 9)
    viewer.add_image(movie, axis_labels=("t", "y", "x"))
    widget = dock("Maximum")
    widget.scope.value, widget.blend.value = "3D", True
    recipe = nf.Recipe.from_dict(apply(widget).metadata["neighfilt"])
    assert_array_equal(recipe(movie), ndimage.maximum_filter(movie, 3))
    with pytest.raises(ValueError, match="spans T"):
        recipe(movie, labels="ZYX")


def test_blended_channels_do_not_become_depth_in_a_recipe(viewer, dock, apply, noise):
    stack = noise(4, 3, 8, 9)
    viewer.add_image(stack, axis_labels=("z", "channel", "y", "x"))
    widget = dock("Maximum")
    widget.scope.value = "3D"
    widget.depth_axis.value, widget.blend.value = -3, True
    result = apply(widget)
    assert_array_equal(result.data, ndimage.maximum_filter(stack, (1, 3, 3, 3)))
    recipe = recipe_of(result)
    assert_array_equal(recipe(stack), result.data)
    with pytest.raises(ValueError, match="never blended"):
        recipe(stack, labels="ZCYX")


def test_a_box_may_have_even_sides(viewer, dock, apply, noise):
    image = noise(20, 90, dtype="float32")
    viewer.add_image([image, image[::2, ::2]])
    widget = dock("Mean")
    widget.radius.value, widget.footprint.value, widget.size.value = 4, "disk", (1, 60)
    assert widget.window.value == "60 × 1 pixels"
    assert not is_shown(widget, "radius")
    fine, coarse = apply(widget).data
    assert_allclose(fine, ndimage.uniform_filter(image, (1, 60), mode="nearest"), atol=1e-5)
    assert_allclose(
        coarse, ndimage.uniform_filter(image[::2, ::2], (1, 30), mode="nearest"), atol=1e-5
    )
    widget.set_arguments({"radius": 2})
    assert is_shown(widget, "radius")
    assert widget.window.value == "5 × 5 pixels"


def test_a_derivative_lies_as_on_the_screen(viewer, dock, apply, noise):
    image = noise(20, 24)
    viewer.add_image(image)
    viewer.dims.order = (1, 0)
    widget = dock("Gaussian Blur")
    widget.order.value = (0, 1)
    assert widget.dtype.current_choice == "floating point"
    expected = ndimage.gaussian_filter(image.astype(float), 1, order=(1, 0), mode="nearest")
    assert_allclose(apply(widget).data, expected, atol=0.05)


def test_dividing_gives_floats_and_can_be_undone(viewer, dock, apply, noise):
    image = noise(20, 24) | 1
    viewer.add_image(image)
    widget = dock("Maximum")
    widget.combine.value = "divide"
    assert_allclose(apply(widget).data, image / ndimage.maximum_filter(image, 3), rtol=1e-6)
    widget.combine.value = None
    assert widget.dtype.current_choice == "same type"


def test_subtract_background_follows_the_screen_and_the_unit(viewer, dock, apply, noise):
    stack = noise(31, 5, 27)
    viewer.add_image([stack, stack[::2, :, ::2]], scale=(0.5, 3, 0.5), units=("µm",) * 3)
    viewer.dims.order = (1, 0, 2)
    widget = dock("Subtract Background")
    assert widget.scope.choices == ("this plane", "every plane")
    widget.units.value = "µm"
    widget.radius.value = 2
    expected = nf.subtract_background(stack.swapaxes(0, 1), 4).swapaxes(0, 1)
    assert_array_equal(apply(widget).data[0], expected)


def test_edges_may_be_found_in_3d(viewer, dock, apply, noise):
    stack = noise(5, 8, 9, dtype="float32")
    viewer.add_image(stack)
    widget = dock("Find Edges")
    widget.scope.value = "3D"
    expected = ndimage.generic_gradient_magnitude(stack, ndimage.sobel, mode="nearest")
    assert_allclose(apply(widget).data, expected, atol=1e-4)


def test_a_methods_own_settings_show_only_with_it(viewer, dock, noise):
    viewer.add_image(noise(20, 24))
    widget = dock("Local Threshold")
    shown = []
    for method in ("mean", "niblack", "sauvola"):
        widget.method.value = method
        shown.append([name for name in "kr" if is_shown(widget, name)])
    assert shown == [[], ["k"], ["k", "r"]]
    assert not is_shown(widget, "dtype")
