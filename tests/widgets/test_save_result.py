"""Save result…, and File ▸ Save for our layers."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari._app_model import get_app_model
from napari.utils.history import update_save_history
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage

from napari_neighfilt import files
from napari_neighfilt.engine.control import Cancelled
from napari_neighfilt.files.views import loaded
from napari_neighfilt.widgets.internals import unwrapped
from napari_neighfilt.widgets.layer_files import writing

PLUGIN = "napari-neighfilt"
SAVE_ALL = "napari.window.file.save_layers_dialog"
SAVE_SELECTED = f"{SAVE_ALL}.selected"
STACK = np.random.default_rng(0).integers(0, 4000, (2, 3, 20, 30), np.uint16)  # ZCYX


def median(pixels, radius=1):
    return ndimage.median_filter(pixels, 2 * radius + 1, mode="nearest", axes=(-2, -1))


def write(path, pixels=STACK):
    about = {"axes": "ZCYX", "unit": "um", "spacing": 2, "Labels": ["a", "b", "c"] * 2}
    tifffile.imwrite(path, pixels, imagej=True, resolution=(4, 4), metadata=about)
    return path


def calibrated_pixels(path):
    """The pixels of an ImageJ TIFF, which must have the calibration that `write` gives."""
    with tifffile.TiffFile(path) as file:
        assert file.pages[0].resolution == (4, 4)
        assert file.imagej_metadata["spacing"] == 2
        assert file.imagej_metadata["unit"] in ("um", "micron", "\\u00B5m")
        return file.asarray()


class Dialog:
    """Stands in for the file dialog. It takes what is proposed, but for a `name` or `type`."""

    name = type = None

    def __call__(self, parent, title, start, filter, **_):
        self.title, self.start, self.types = title, Path(start), filter.split(";;")
        path = self.start if self.name is None else self.name and self.start.parent / self.name
        return str(path), next(each for each in self.types if (self.type or "") in each)


@pytest.fixture
def dialog(monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", dialog := Dialog())
    return dialog


@pytest.fixture
def viewer(viewer):
    return unwrapped(viewer)


@pytest.fixture
def source(tmp_path):
    return write(tmp_path / "cells.tif")


@pytest.fixture
def filtered(viewer, dock, apply):
    """Apply a median to a layer, and return the result. The widget is ``filtered.widget``."""

    def run(layer, radius=1):
        run.widget.image.value, run.widget.radius.value = layer, radius
        return unwrapped(apply(run.widget))

    run.widget = dock("Median")
    return run


def test_all_channels_are_saved_beside_the_source(viewer, source, filtered, dialog, press):
    widget, channels = filtered.widget, viewer.open(source, plugin=PLUGIN)
    assert not widget.save_result.enabled
    filtered(channels[1])
    press(widget, "save_result")
    assert dialog.start == source.with_name("cells median r=1.tif")
    expected = np.stack([STACK[:, 0], median(STACK[:, 1]), STACK[:, 2]], 1)
    assert_array_equal(calibrated_pixels(dialog.start), expected)
    assert all("2 of 3 channels are unfiltered" in t for t in (dialog.title, widget.status.value))

    for channel in channels:
        filtered(channel)
    viewer.layers.selection.active = channels[0]
    press(widget, "save_result")
    assert widget.status.value == "Saved cells median r=1 (2).tif."
    assert_array_equal(calibrated_pixels(dialog.start), median(STACK))


def test_the_selected_result_is_saved_with_its_like(viewer, source, filtered, dialog, press):
    first, second, third = viewer.open(source, plugin=PLUGIN)
    wanted = filtered(first, 1)
    for layer, radius in ((first, 2), (second, 1), (second, 2), (third, 2)):
        filtered(layer, radius)
    viewer.layers.selection.active = wanted
    press(filtered.widget, "save_result")
    expected = np.concatenate([median(STACK[:, :2]), median(STACK[:, 2:], 2)], 1)
    assert_array_equal(calibrated_pixels(dialog.start), expected)


def test_channels_of_another_file_are_never_taken(viewer, source, filtered, dialog, press):
    other = viewer.open(write(source.with_name("other.tif"), STACK // 2), plugin=PLUGIN)
    own = viewer.open(source, plugin=PLUGIN)
    for layer in (other[0], own[1]):
        filtered(layer)
    for layer in (*other, own[0], own[1]):
        viewer.layers.remove(layer)
    press(filtered.widget, "save_result")
    expected = np.stack([median(STACK[:, 1]), STACK[:, 2]], 1)
    assert_array_equal(calibrated_pixels(dialog.start), expected)
    assert "1 of 3 channels is left out" in filtered.widget.status.value


def test_channels_without_a_file(viewer, dock, tmp_path, filtered, dialog, press, previewed):
    update_save_history(str(tmp_path / "earlier.tif"))
    filtered(viewer.add_image(STACK[0], channel_axis=0, name=["a/b", "c", "d"])[0])
    (other := dock("Mean")).preview.value = True
    previewed(other)
    press(filtered.widget, "save_result")
    assert dialog.start == tmp_path / "a_b median r=1.tif"
    assert_array_equal(tifffile.imread(dialog.start), [median(STACK[0, 0]), *STACK[0, 1:]])
    assert "The preview is not in it" in filtered.widget.status.value


@pytest.mark.parametrize("reader", [PLUGIN, "napari"])
def test_the_source_is_never_replaced(viewer, source, filtered, dialog, press, notices, reader):
    layer = viewer.open(source, plugin=reader)[0]
    filtered(layer)
    viewer.layers.remove(layer)
    os.link(source, source.with_name("link.tif"))
    for dialog.name in ("cells.tif", "link.tif", "cells"):
        notices.clear()
        press(filtered.widget, "save_result")
        assert "cells.tif" in notices[0] and not filtered.widget.status.value
    assert_array_equal(tifffile.imread(source), STACK)


def test_the_name_and_the_type_agree(viewer, source, filtered, dialog, press):
    filtered(viewer.open(source, plugin="napari")[0])
    for dialog.name, dialog.type, name, format in [
        ("a 0.5", None, "a 0.5.tif", "tiff"),
        ("b.ome.tif", None, "b.ome.tif", "ome-tiff"),
        ("c.tif", "OME-TIFF", "c.ome.tif", "ome-tiff"),
        ("d.tif", "Zarr", "d.ome.zarr", "ome-zarr"),
    ]:
        press(filtered.widget, "save_result")
        with files.read(source.with_name(name)) as document:
            (image,) = document.images
            assert (document.format, image.channel_names) == (format, ["a", "b", "c"])
            assert image.scale == {"Z": 2, "Y": 0.25, "X": 0.25}
            assert_array_equal(loaded(image.ordered("ZCYX".index).pixels), median(STACK))


def test_cancel_and_errors_leave_no_file(
    viewer, source, filtered, dialog, press, notices, monkeypatch
):
    filtered(viewer.open(source, plugin=PLUGIN)[0])
    dialog.name = ""
    press(filtered.widget, "save_result")
    assert not notices
    dialog.name = "a.tif"
    for error, words in ((Cancelled(), "nothing was written"), (OSError(28, "full"), "no room")):

        def fail(*_, error=error, **__):
            raise error

        monkeypatch.setattr(writing, "publish", fail)
        press(filtered.widget, "save_result")
        assert words in notices[-1] and not filtered.widget.status.value
    assert list(source.parent.iterdir()) == [source]


def test_the_menu_saves_a_result_calibrated(viewer, source, dock, apply, dialog, notices):
    def choose(command):
        get_app_model().commands.execute_command(command).result()

    (layer,) = viewer.open(source, plugin="napari")
    widget = dock("Gaussian Blur")
    widget.sigma.value = 0.64
    result = apply(widget)
    choose(SAVE_SELECTED)
    assert dialog.start == source.with_name("cells gaussian sigma=0.64.tif")
    assert_array_equal(calibrated_pixels(dialog.start), result.data)
    assert not notices

    dialog.type = "lossless"
    choose(SAVE_SELECTED)
    assert_array_equal(tifffile.imread(dialog.start), result.data)
    assert "pixels alone" in notices[0]

    viewer.add_points([[1, 2]])
    dialog.name, dialog.type = "all", "Folder"
    choose(SAVE_ALL)
    assert_array_equal(tifffile.imread(source.parent / "all" / f"{result.name}.tif"), result.data)

    viewer.layers.selection.active, dialog.name, dialog.type = layer, "", None
    choose(SAVE_SELECTED)  # not ours, so napari's own dialog
    assert "builtins" in dialog.types[0]


def test_a_previewed_result_is_applied_and_saved(viewer, source, dock, dialog, previewed):
    viewer.open(source, plugin=PLUGIN)
    widget = dock("Median")
    widget.all_channels.value = widget.preview.value = True
    previewed(widget)
    widget.save_result.native.click()
    assert_array_equal(calibrated_pixels(dialog.start), median(STACK))


def test_a_failing_writer_of_naparis_spares_the_earlier_file(viewer, source, dock, dialog, notices):
    layers = viewer.open(source, plugin=PLUGIN)
    viewer.layers.selection.active = layers[0]
    dock("Median")
    (earlier := source.with_name("figure.jpg")).write_bytes(b"an earlier figure")
    dialog.name = earlier.name
    get_app_model().commands.execute_command(SAVE_SELECTED)
    assert earlier.read_bytes() == b"an earlier figure" and "was not saved" in notices[-1]
    assert sorted(source.parent.iterdir()) == [source, earlier]


def test_a_run_that_fails_before_the_save_says_why(viewer, dock, dialog, notices, monkeypatch):
    def fail(request):
        raise RuntimeError("the codec gave up")

    monkeypatch.setattr("napari_neighfilt.widgets.applying.start.carry_out", fail)
    viewer.add_image(STACK[0, 0])
    widget = dock("Median")
    widget.preview.value = True
    widget.save_result.native.click()
    assert "the codec gave up" in notices[-1] and not hasattr(dialog, "start")
