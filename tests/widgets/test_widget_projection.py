"""Projections and kept channels: the layers that they give, where those lie, and their files."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtWidgets import QApplication, QFileDialog
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt import files
from napari_neighfilt.files.views import loaded
from napari_neighfilt.history.chain import recipe_of
from napari_neighfilt.widgets.internals import unwrapped
from napari_neighfilt.widgets.layers.view import position
from napari_neighfilt.widgets.recipe_panel.search import search

PLUGIN = "napari-neighfilt"
PROJECT, MEDIAN = {"filter": "project"}, {"filter": "median", "radius": 1}


@pytest.fixture
def viewer(viewer):
    return unwrapped(viewer)


@pytest.fixture
def movie(tmp_path, noise):
    """The path and the pixels of a calibrated TZCYX file."""
    stated = {"axes": "TZCYX", "Channel": {"Name": ["DAPI", "GFP"]}, "TimeIncrement": 5}
    stated |= {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25, "PhysicalSizeZ": 2}
    pixels = noise(3, 4, 2, 20, 24)
    tifffile.imwrite(path := tmp_path / "movie.ome.tif", pixels, metadata=stated)
    return path, pixels


@pytest.fixture
def saved(monkeypatch, tmp_path, press):
    """Press Save result, and return the file's path, image and pixels."""

    def save(widget):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.ome.tif"

        def choose(parent, title, start, filter, **_):
            return str(path), next(each for each in filter.split(";;") if "ome.tif" in each)

        monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
        press(widget, "save_result")
        with files.read(path) as document:
            return path, document.images[0], loaded(document.images[0].pixels)

    return save


def copied(viewer, widget, press):
    press(widget, "copy_python")
    exec(QApplication.clipboard().text(), found := {"viewer": viewer})
    return found


@pytest.mark.parametrize("kind", ["in memory", "lazy", "multiscale", "rgb"])
def test_a_projection_lies_over_its_source(viewer, dock, noise, previewed, apply, kind):
    image = noise(4, 32, 36, 3, dtype="uint8") if kind == "rgb" else noise(4, 32, 36)
    data = {"lazy": da.from_array(image, 16), "multiscale": [image, image[:, ::2, ::2]]}
    place = {"scale": (2, 0.5, 0.25), "translate": (7, 10, -3), "rotate": 30, "units": ("µm",) * 3}
    source = viewer.add_image(data.get(kind, image), name="a", axis_labels=tuple("zyx"), **place)
    widget = dock("Project")
    widget.method.value, widget.preview.value = "mean", True
    expected = image.mean(0, dtype="float64").astype("float32")
    for index in () if kind == "multiscale" else (0, 3):
        viewer.dims.set_current_step(0, index)
        assert_allclose(previewed(widget).data[0], expected)
    result = apply(widget)
    assert result.name == "a project mean along z" and result.ndim == 2
    assert_allclose(np.asarray(result.data[0] if result.multiscale else result.data), expected)
    assert (result.axis_labels, result.units) == (("y", "x"), source.units[1:])
    assert_allclose(result.data_to_world((5, 9)), source.data_to_world((0, 5, 9))[1:])
    assert result.contrast_limits == source.contrast_limits


def test_a_projection_of_a_movie_follows_time_and_is_saved_without_z(
    viewer, dock, movie, press, saved
):
    path, pixels = movie
    sources = viewer.open(path, plugin=PLUGIN)
    widget = dock("Project")
    widget.all_channels.value = True
    results = widget.apply_and_wait()
    assert_array_equal(results[1].data, pixels[:, :, 1].max(1, keepdims=True))
    assert viewer.dims.nsteps[:2] == (3, 4)
    for step in ((2, 0), (1, 3)):
        viewer.dims.set_current_step((0, 1), step)
        assert position(viewer, results[0], (2, 3)) == {0: step[0], 1: 0}
        assert results[0].get_value(viewer.dims.point, world=True) is not None
        assert not sources[1].visible
    _, image, stored = saved(widget)
    assert (image.axes, image.scale) == ("TCYX", {"T": 5, "Y": 0.25, "X": 0.25})
    assert_array_equal(stored, pixels.max(1))

    median = dock("Median")
    median.image.value, median.scope.value = results[1], "along time"
    (last,) = median.apply_and_wait()
    assert_array_equal(copied(viewer, median, press)["result"], last.data)
    widget.image.value, widget.axis.value = last, -4
    (flat,) = widget.apply_and_wait()
    assert_array_equal(flat.data, last.data.max((0, 1)), strict=True)
    assert_array_equal(recipe_of(flat)(pixels[:, :, 1], labels="TZYX"), flat.data)


def test_the_header_of_a_file_from_naparis_reader_is_kept(viewer, dock, movie, apply, saved):
    path, pixels = movie
    source = viewer.open(path, plugin="napari")[0]
    widget = dock("Project")
    assert widget.axis.current_choice == "z"
    over_z = apply(widget)
    _, image, stored = saved(widget)
    assert (image.axes, image.scale) == ("TCYX", {"T": 5, "Y": 0.25, "X": 0.25})
    assert_array_equal(stored, pixels.max(1))
    widget.axis.value = -5
    over_time = apply(widget)
    assert saved(widget)[1].axes == "ZCYX"
    widget.calibrate.native.click()
    assert_allclose(over_time.scale, source.scale[1:])
    assert_allclose((over_z.scale[1], over_z.translate[1]), (8, 3))


def test_any_step_round_a_projection_is_previewed(viewer, dock, store, noise, previewed, apply):
    image = noise(5, 20, 24)
    viewer.add_image(data := store(image), contrast_limits=(0, 65535))
    widget = dock("Recipe")
    steps = [MEDIAN, PROJECT, {"filter": "gaussian", "sigma": 1}, {"filter": "threshold"}]
    widget.add_steps([*steps[:3], steps[3] | {"dtype": "uint8"}])
    previewed(widget)
    widget.up_to_step.value = True
    for count in (2, 3, 4):
        widget.draft.select(count - 1)
        viewer.dims.set_current_step(0, count)
        assert_array_equal(previewed(widget).data[0], nf.Recipe(steps[:count])(image))
    assert data.pixels_read == image.size
    widget.draft.select(2)
    assert widget.editor.current.form.window.value == "9 × 9 pixels"
    widget.draft.select(0)
    assert_array_equal(previewed(widget).data[0], nf.median(image, 1)[4])
    read, result = data.pixels_read, apply(widget).data
    assert type(result) is np.ndarray and data.pixels_read == read + image.size
    assert_array_equal(result, nf.Recipe(steps)(image))


def test_a_slow_projection_goes_on_through_scrolling_and_later_steps(
    viewer, dock, store, noise, previewed, qtbot
):
    image = noise(2, 5, 20, 24)
    viewer.add_image(data := store(image), contrast_limits=(0, 65535), axis_labels=tuple("tzyx"))
    widget = dock("Recipe")
    data.gate.clear()
    widget.add_steps([PROJECT, MEDIAN])
    qtbot.waitUntil(lambda: widget.hint.value.startswith("Projecting") and widget.cancel.enabled)
    viewer.dims.set_current_step(1, 0)
    widget.editor["radius"].value = 2
    settle()
    data.gate.set()
    expected = nf.median(image.max(1, keepdims=True), 2)
    assert_array_equal(previewed(widget).data[0], expected[0])
    assert data.pixels_read == image[0].size
    (result,) = widget.apply_and_wait()
    assert isinstance(result.data, da.Array)
    assert_array_equal(np.asarray(result.data[1]), expected[1])
    assert_array_equal(result.data.compute(), expected)


def test_a_new_projection_takes_time_where_there_is_no_depth(viewer, dock, noise):
    viewer.add_image(noise(3, 8, 9), axis_labels=tuple("tyx"))
    widget = dock("Recipe")
    assert search("z project")[0].declaration.name == "project"
    assert widget.editor.new_step("project") == {"filter": "project", "method": "max", "time": True}
    viewer.add_image(noise(8, 9))
    assert "single plane" in dock("Project").hint.value


def test_only_the_kept_channels_are_shown_made_and_saved(
    viewer, dock, movie, previewed, press, saved
):
    path, pixels = movie
    dapi, gfp = viewer.open(path, plugin=PLUGIN)
    widget = dock("Recipe")
    widget.image.value = gfp
    widget.picker.pop_up()
    widget.picker.search.setText("split")
    widget.picker.list.itemClicked.emit(widget.picker.list.item(0))
    widget.add_steps([PROJECT, MEDIAN])
    assert widget.recipe.steps[0] == {"filter": "keep_channels", "channels": ["GFP"]}
    previewed(widget)
    assert list(widget.live_preview.layers) == [gfp] and not dapi.visible
    expected = nf.median(pixels[:, :, 1].max(1), 1)
    assert_array_equal(copied(viewer, widget, press)["result"], expected)
    file, image, stored = saved(widget)
    assert image.axes == "TYX" and "left out" not in widget.status.value
    assert_array_equal(stored, expected)
    assert len(viewer.layers) == 3 and not dapi.visible
    viewer.layers.pop()
    assert dapi.visible and gfp.visible

    viewer.open(file, plugin=PLUGIN)
    widget.set_recipe(nf.Recipe([]))
    assert_array_equal(copied(viewer, widget, press)["result"], expected)
    press(widget, "edit_steps")
    assert [step["filter"] for step in widget.recipe.steps] == [
        "keep_channels",
        "project",
        "median",
    ]
    widget.all_channels.value, widget.image.value = False, dapi
    assert "do not keep" in widget.hint.value


def keeping(name):
    return nf.Recipe([{"filter": "keep_channels", "channels": [name]}, MEDIAN])


def test_the_results_of_a_channel_are_left_out_with_it(viewer, dock, movie, previewed):
    dapi, gfp = viewer.open(movie[0], plugin=PLUGIN)
    widget = dock("Recipe")
    widget.set_recipe(keeping("GFP"))
    (earlier,) = widget.apply_and_wait()
    widget.image.value, widget.all_channels.value = gfp, True
    widget.set_recipe(keeping("DAPI"))
    widget.draft.select(1)
    previewed(widget)
    assert dapi.visible and not gfp.visible and not earlier.visible
    assert widget.editor.current.form.window.value == "3 × 3 pixels"
    widget.preview.value = False
    widget.live_preview.clear()
    assert earlier.visible and not dapi.visible


def test_channels_can_be_removed_while_a_step_keeps_one(viewer, dock, movie):
    viewer.open(movie[0], plugin=PLUGIN)
    widget = dock("Recipe")
    widget.set_recipe(keeping("DAPI"))
    widget.preview.value = widget.all_channels.value = False
    viewer.layers.clear()
    assert not viewer.layers and not widget.apply.enabled


def test_a_saved_mask_has_the_display_range_of_a_mask(viewer, dock, movie, tmp_path):
    viewer.open(movie[0], plugin=PLUGIN)
    mask = dock("Threshold").apply_and_wait()[0]
    mask.save(str(tmp_path / "mask.tif"), plugin=PLUGIN)
    with tifffile.TiffFile(tmp_path / "mask.tif") as file:
        assert (file.imagej_metadata["min"], file.imagej_metadata["max"]) == (0, 1)
        assert_array_equal(file.asarray(), mask.data)
