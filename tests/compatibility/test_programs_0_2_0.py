"""The samples that 0.2.0's manual adds, and programs written from it. Each passes on that release.

To check a new one there, put that release's `src` on PYTHONPATH and run this file.
"""

from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image as Picture

import napari_neighfilt as nf
from napari_neighfilt import samples

PLUGIN = "napari-neighfilt"
MEDIAN = {"filter": "median", "radius": 1}
TUTORIAL_MACRO = """open("well1.tif");
run("Remove Outliers...", "radius=1 threshold=300 which=Bright stack");
run("Subtract Background...", "rolling=25 stack");
run("8-bit");
saveAs("Tiff", "clean.tif");
"""


def median(image, size=3):
    return ndi.median_filter(image, size, mode="nearest", axes=(-2, -1))


def gaussian(image, sigma):
    return ndi.gaussian_filter(image.astype(float), sigma, mode="nearest")


@pytest.fixture
def stack(folder):
    """The tutorial's three wells, cut small, and a recipe. Gives the first well's pixels."""
    about = {"axes": "ZCYX", "Channel": {"Name": ["nuclei", "membranes"]}}
    about |= {"PhysicalSizeZ": 1.0, "PhysicalSizeY": 0.4, "PhysicalSizeX": 0.4}
    stack = samples.load("stack")[:5, :, 40:72, 40:80]
    Path("raw").mkdir()
    for n, well in enumerate([stack, np.flip(stack, -1), np.flip(stack, -2)], 1):
        tifffile.imwrite(f"raw/well{n}.ome.tif", well, metadata=about)
    nf.Recipe([MEDIAN]).save("recipe.json")
    return stack


# Python


def test_backgrounds_are_taken_out(pixels):
    image, movie = pixels(40, 48), pixels(60, 6, 8)
    high_pass = nf.gaussian(image, 20, combine="subtract", dtype="float32")
    assert_allclose(high_pass, image - gaussian(image, 20), atol=1)
    assert_allclose(nf.gaussian(image, 100, combine="divide"), image / gaussian(image, 100), 1e-3)
    baseline = ndi.median_filter(movie, (51, 1, 1), mode="nearest")
    events = nf.median(movie, 25, axes=0, combine="subtract")
    assert_array_equal(events, movie - np.minimum(baseline, movie), strict=True)


def test_a_recipe_with_units_and_channels(pixels, folder):
    Path("by_hand.json").write_text(
        """{"version": 2, "steps": [
        {"filter": "remove_outliers", "radius": 1, "threshold": 200},
        {"filter": "subtract_background", "radius": "15 µm", "channels": ["DAPI"]},
        {"filter": "gaussian", "sigma": ["1 µm", "0.3 µm", "0.3 µm"], "dtype": "float32"}]}""",
        encoding="utf-8",
    )
    recipe, cells = nf.Recipe.load("by_hand.json"), pixels(2, 4, 20, 24)
    known = {
        "labels": "CZYX",
        "spacing": {"Z": 2, "Y": 0.3, "X": 0.3},
        "channel_names": ["DAPI", "GFP"],
    }
    result = recipe(cells, **known)
    wanted = nf.remove_outliers(cells, radius=1, threshold=200)
    wanted[0] = nf.subtract_background(wanted[0], radius=50)
    assert_allclose(result, gaussian(wanted, (0, 0.5, 1, 1)), rtol=1e-4, atol=0.01)
    exec(recipe.to_python("cells", **known), names := {"cells": cells})
    assert_array_equal(names["result"], result, strict=True)


def test_a_macro(pixels):
    recipe = nf.Recipe.from_imagej("""
        sigma = 1.5;
        run("Subtract Background...", "rolling=50 stack");
        run("Gaussian Blur...", "sigma=" + sigma + " stack");
    """)
    assert [step["filter"] for step in recipe.steps] == ["subtract_background", "gaussian"]
    image = pixels(40, 48) // 16
    wanted = gaussian(nf.subtract_background(image, radius=50), 1.5)
    assert_allclose(recipe(image), wanted, atol=1.5)


def test_a_plain_import_reaches_the_batch_and_the_files(stack):
    settings = nf.batch.Settings(nf.Recipe([MEDIAN]), format="tiff")
    for summary in ("3 written", "3 kept"):
        assert summary in nf.batch.summary(nf.batch.run(settings, [Path("raw")], Path("out")))
    with nf.files.read(Path("out/well1.tif")) as document:
        (image,) = document.images
        assert image.channel_names == ["nuclei", "membranes"]
        assert image.provenance.history(0)["recipe"]["steps"] == [MEDIAN]
        assert_array_equal(image.pixels[:, :, :, :], median(stack))


# The command


def test_a_macro_on_the_command_line(command, stack, capsys):
    Path("clean.ijm").write_text(TUTORIAL_MACRO)
    Path("counts.ijm").write_text(TUTORIAL_MACRO + 'run("Watershed");')
    assert command("neighfilt apply counts.ijm raw/ -o filtered") == 2
    assert "Watershed" in capsys.readouterr().err
    assert command("neighfilt apply clean.ijm raw/ -o filtered --skip-lines 1,4-5") == 0
    cleaned = nf.remove_outliers(stack, 1, 300, which="bright", footprint="disk")
    wanted = nf.subtract_background(cleaned, radius=25)
    assert_array_equal(tifffile.imread("filtered/well1.ome.tif"), wanted)


def test_another_recipe_into_the_same_folder_is_a_conflict(command, stack, capsys):
    line = "neighfilt apply recipe.json raw -o filtered"
    assert (command(line), command(line)) == (0, 0)
    nf.Recipe([MEDIAN | {"radius": 2}]).save("recipe.json")
    assert command(line) == 1 and "conflict" in capsys.readouterr().err
    assert_array_equal(tifffile.imread("filtered/well1.ome.tif"), median(stack))
    assert command(f"{line} --overwrite") == 0
    assert_array_equal(tifffile.imread("filtered/well1.ome.tif"), median(stack, 5))


def test_a_result_is_filtered_again(command, stack):
    assert command("neighfilt apply recipe.json raw -o once") == 0
    assert command("neighfilt apply recipe.json once -o twice") == 0
    with nf.files.read(Path("twice/well1.ome.tif")) as document:
        (image,) = document.images
        assert image.provenance.history(1)["recipe"]["steps"] == [MEDIAN, MEDIAN]
        assert_array_equal(image.pixels[:, :, :, :], median(median(stack)))


def test_a_jpeg_in_the_folder_is_filtered_and_a_table_is_passed_over(command, stack):
    Picture.fromarray((stack[0, 0] // 16).astype(np.uint8)).save("raw/overview.jpg")
    Path("raw/wells.csv").write_text("well,dose\n1,5\n")
    assert command("neighfilt apply recipe.json raw -o filtered") == 0
    with Picture.open("raw/overview.jpg") as picture:
        wanted = median(np.asarray(picture))
    assert_array_equal(tifffile.imread("filtered/overview.ome.tif"), wanted)
    assert len(list(Path("filtered").iterdir())) == 4


# Widgets


def test_the_scripting_sample_of_the_recipe_widget(viewer, dock, apply, stack):
    sources = viewer.open("raw/well1.ome.tif", plugin=PLUGIN)
    widget = dock("Recipe")
    widget.set_recipe(nf.Recipe.load("recipe.json"))
    widget.add_steps([{"filter": "gaussian", "sigma": "0.5 µm"}])
    widget.recipe.save("longer.json")
    results = apply(widget, 2)
    assert nf.Recipe.load("longer.json").steps[1] == {"filter": "gaussian", "sigma": "0.5 µm"}
    for source, result in zip(sources, results, strict=True):
        assert_allclose(result.data, gaussian(median(source.data), (0, 1.25, 1.25)), atol=1)
        assert result.visible
    assert not sources[1].visible  # it is additive, and would shine through
    viewer.layers.remove(results[1])
    assert sources[1].visible


def test_the_tutorial(viewer, command, wait, apply, stack, monkeypatch, qapp):
    monkeypatch.setattr("napari.Viewer", lambda **_: viewer)
    monkeypatch.setattr("napari.run", lambda: None)
    assert command("neighfilt raw/well1.ome.tif") == 0
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, "Recipe")
    widget.add_steps([MEDIAN, {"filter": "maximum", "radius": 1, "channels": ["nuclei"]}])
    results = apply(widget, 2)
    wait(lambda: widget.apply.enabled)
    widget.recipe.save("recipe.json")
    viewer.layers.save("cells.tif", selected=True, plugin=PLUGIN)
    viewer.window.remove_dock_widget(widget.native)
    assert command("neighfilt apply recipe.json raw -o filtered") == 0

    wanted = median(stack)
    wanted[:, 0] = ndi.maximum_filter(wanted[:, 0], (1, 3, 3))
    assert_array_equal(np.stack([layer.data for layer in results], 1), wanted)
    assert_array_equal(tifffile.imread("cells.tif"), wanted)
    assert_array_equal(tifffile.imread("filtered/well1.ome.tif"), wanted)


@pytest.mark.parametrize("name", ["cells.tif", "cells.ome.tif", "cells.ome.zarr"])
def test_layers_are_opened_and_saved_with_their_calibration(viewer, stack, name):
    viewer.open("raw/well1.ome.tif", plugin=PLUGIN)
    viewer.layers.save(name, plugin=PLUGIN)
    viewer.layers.clear()
    layers = viewer.open(name, plugin=PLUGIN)
    assert_array_equal([layer.data for layer in layers], stack.swapaxes(0, 1))
    assert layers[0].name.endswith("nuclei") and layers[1].name.endswith("membranes")
    assert layers[1].axis_labels == ("z", "y", "x")
    assert_allclose(layers[1].scale, (1, 0.4, 0.4))


def test_without_a_plugin_napari_reads_and_with_none_it_cannot_choose(viewer, stack):
    from napari.errors import MultipleReaderError

    for choice in ({}, {"plugin": "napari"}):
        (layer,) = viewer.open("raw/well1.ome.tif", **choice)
        assert_array_equal(layer.data, stack)
    with pytest.raises(MultipleReaderError):
        viewer.open("raw/well1.ome.tif", plugin=None)


def test_a_result_lies_above_its_source_and_the_image_follows(viewer, dock, apply, wait, pixels):
    lower, upper = viewer.add_image(pixels(20, 24)), viewer.add_image(pixels(20, 25), opacity=0.5)
    widget = dock("Median")
    viewer.layers.selection.active = lower
    assert widget.image.value is lower
    (result,) = apply(widget)
    wait(lambda: widget.apply.enabled)
    assert list(viewer.layers) == [lower, result, upper] and widget.image.value is lower
    widget.image.value = upper
    viewer.add_image(pixels(20, 26))
    assert widget.image.value is upper


def test_apply_is_disabled_until_the_depth_axis_is_chosen(viewer, dock, apply, pixels):
    source = viewer.add_image(pixels(3, 4, 20, 24))
    widget = dock("Median")
    widget.scope.value, widget.radius.value = "3D", 1
    assert not widget.apply.enabled and "depth axis" in widget.hint.value
    widget.depth_axis.value = -3
    (result,) = apply(widget)
    assert_array_equal(result.data, ndi.median_filter(source.data, (1, 3, 3, 3), mode="nearest"))


def test_a_second_click_during_a_run_makes_no_second_result(viewer, dock, wait, pixels):
    viewer.add_image(pixels(20, 24))
    widget = dock("Median")
    widget.apply.native.click()
    widget.apply.native.click()
    wait(lambda: widget.apply.enabled)
    assert len(viewer.layers) == 2


def test_a_threshold_gives_labels(viewer, dock, apply, pixels):
    from napari.layers import Labels

    viewer.add_image(pixels(40, 48))
    (mask,) = apply(dock("Local Threshold"))
    (step,) = mask.metadata["neighfilt"]["steps"]
    assert isinstance(mask, Labels) and set(np.unique(mask.data)) == {0, 1}
    assert_array_equal(mask.data, nf.Recipe([step])(pixels(40, 48)) > 0)


def test_steps_go_from_a_filter_to_the_recipe_and_on_to_batch(viewer, dock, wait, stack):
    viewer.add_image(stack[0, 0])
    widget, recipe, batch = dock("Median"), dock("Recipe"), dock("Batch")
    widget.radius.value = 2
    widget.to_recipe.native.click()
    recipe.duplicate.native.click()
    recipe.undo.native.click()
    recipe.to_batch.native.click()
    batch.inputs.value, batch.output.value = "raw", "out"
    batch.run.native.click()
    wait(lambda: batch.status.value.startswith("Done"))
    assert_array_equal(tifffile.imread("out/well1.ome.tif"), median(stack, 5))
