"""Depth is never guessed: it comes from a label, from the file's header, or from the user."""

import threading

import pytest
import tifffile
from napari.layers import _layer_actions as actions
from numpy.testing import assert_array_equal
from scipy import ndimage

from napari_neighfilt import batch
from napari_neighfilt.history.chain import recipe_of
from napari_neighfilt.widgets.layers import headers


def largest(image, size):
    return ndimage.maximum_filter(image, size, mode="nearest")


def write_hyperstack(path, image, letters):
    stated = {"axes": letters, "unit": "um", "spacing": 1}
    tifffile.imwrite(path, image, imagej=True, resolution=(2, 2), metadata=stated)
    return path


def test_a_hyperstack_from_naparis_reader_keeps_its_channels(
    viewer, dock, apply, noise, tmp_path, qtbot
):
    image = noise(5, 2, 12, 14)
    path = write_hyperstack(tmp_path / "in.tif", image, "ZCYX")
    (source,) = viewer.open(path, plugin="napari")
    widget = dock("Maximum")
    widget.update(scope="3D", units="µm", radius=1)
    assert widget.depth_axis.current_choice == "z"
    result = apply(widget)
    assert_array_equal(result.data, largest(image, (3, 1, 5, 5)))
    (outcome,) = batch.run(batch.Settings(recipe_of(result)), [path], tmp_path / "out")
    assert outcome.status == "written"
    assert_array_equal(tifffile.imread(next((tmp_path / "out").glob("*.tif"))), result.data)

    actions._duplicate_layer(viewer.layers.__wrapped__)
    for layer in (result, viewer.layers[-1]):  # they have no file, but the same axes
        widget.image.value = layer
        assert widget.depth_axis.current_choice == "z" and widget.window.value == "5 × 5 × 3 pixels"

    widget.image.value = source
    assert (source.scale == 1).all()  # offered, not imposed
    viewer.dims.set_current_step(0, 3)
    widget.scope.value = "this plane"
    plane = apply(widget)
    widget.calibrate.native.click()
    for layer in (source, result, plane):
        assert (tuple(layer.scale), layer.axis_labels) == ((1, 1, 0.5, 0.5), tuple("zcyx"))
    assert str(source.units[-1]) == "micrometer"
    assert plane.data_to_world((0, 0, 2, 2))[0] == viewer.dims.point[0] == 3
    qtbot.waitUntil(widget.calibrate.native.isHidden)


def test_other_headers(viewer, dock, apply, noise, tmp_path, qtbot):
    widget = dock("Maximum")
    widget.scope.value = "3D"
    cases = {"CYX": (1, 3, 3), "TYX": (1, 3, 3), "CZYX": (1, 3, 3, 3), "ZTCYX": (3, 1, 1, 3, 3)}
    for letters, size in cases.items():
        image, path = noise(*(5, 2, 6, 12, 14)[-len(size) :]), tmp_path / f"{letters}.ome.tif"
        tifffile.imwrite(path, image, metadata={"axes": letters})
        viewer.open(path, plugin="napari")
        assert_array_equal(apply(widget).data, largest(image, size), letters)
    widget.image.value.data = image.swapaxes(0, 2)  # no longer what the header describes
    qtbot.waitUntil(lambda: "Choose the depth axis" in widget.hint.value)


def test_the_user_chooses_among_axes_that_nothing_names(viewer, dock, apply, noise):
    image = noise(5, 2, 12, 14)
    viewer.add_image(noise(4, 12, 14), axis_labels=("z", "y", "x"))  # labels the slider "z"
    viewer.add_image(image)
    widget = dock("Maximum")
    widget.scope.value = "3D"
    assert not widget.apply.enabled and "Choose the depth axis" in widget.hint.value
    widget.depth_axis.value = -4
    assert_array_equal(apply(widget).data, largest(image, (3, 1, 3, 3)))
    viewer.add_image(noise(2, 5, 12, 14))
    assert not widget.apply.enabled
    viewer.add_image(image[None, :, 0])  # only one axis can be depth
    assert_array_equal(apply(widget).data, largest(image[None, :, 0], (1, 3, 3, 3)))


@pytest.mark.parametrize("readable", [True, False])
def test_a_slow_header_is_read_in_the_background(
    viewer, dock, noise, tmp_path, monkeypatch, qtbot, readable
):
    path = write_hyperstack(tmp_path / "in.tif", noise(5, 2, 12, 14), "ZCYX")
    viewer.open(path, plugin="napari")
    go, read = threading.Event(), headers._read_header
    monkeypatch.setattr(headers, "_read_header", lambda *given: go.wait(30) and read(*given))
    widget = dock("Maximum")
    widget.scope.value = "3D"
    if not readable:
        path.unlink()
    go.set()
    qtbot.waitUntil(lambda: widget.depth_axis.current_choice == ("z" if readable else "Choose…"))
    assert widget.apply.enabled == readable
