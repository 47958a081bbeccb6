"""Files that the releases wrote open whole, and recipes give the pixels that they gave then.

scripts/fixtures/released_files.py made those in a release's folder.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage as ndi

import napari_neighfilt as nf

SAVED = Path(__file__).with_name("saved")
RESULTS = SAVED / "0.2.0"
STEPS = [{"filter": "median", "radius": 1}, {"filter": "maximum", "radius": [0, 1]}]
NAMES, MICRON = ["DAPI", "GFP"], "micrometer"
# The shape, axes, calibration and channel names of each input.
STACK = (3, 2, 6, 8), "ZCYX", {"Z": 2, "Y": 0.25, "X": 0.25}, NAMES
MOVIE = (3, 2, 6, 8), "TCYX", {"T": 5, "Y": 0.25, "X": 0.25}, NAMES
NGFF = (2, 6, 8), "CYX", {"Y": 0.25, "X": 0.5}, NAMES
WRITTEN = {
    "batch/imagej.tif": ("tiff", *STACK),
    "batch/movie.ome.tif": ("ome-tiff", *MOVIE),
    "batch/plain.tif": ("plain-tiff", (2, 6, 8), "QYX", {}, []),
    "batch/ngff5.ome.zarr": ("ome-zarr", *NGFF),
    "batch/ngff4.ome.zarr": ("ome-zarr-0.4", *NGFF),
    "batch/bare.zarr": ("zarr", (6, 8), "YX", {}, []),
    "batch/picture.png": ("png", (6, 8), "YX", {"Y": 1, "X": 1}, []),
    "napari/imagej.tif": ("tiff", *STACK),
    "napari/movie.ome.tif": ("ome-tiff", *MOVIE),
    "napari/movie.ome.zarr": ("ome-zarr", *MOVIE),
    "napari/plain.tif": ("plain-tiff", (2, 6, 8), "ZYX", {}, []),
}


def test_a_recipe_of_version_1(tmp_path):
    recipe = nf.Recipe.load(SAVED / "recipe_version_1.json")
    with np.load(SAVED / "recipe_version_1.npz") as pixels:
        np.testing.assert_array_equal(recipe(pixels["image"]), pixels["result"], strict=True)
    recipe.save(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text() == (SAVED / "recipe_version_1.json").read_text()


def test_kernel_text():
    wanted = [[1, -2, 1 / 3], [0, 1e-7, 4.5], [7, 8, 65536]]
    np.testing.assert_array_equal(nf.kernels.load(SAVED / "kernel.txt"), wanted)


def test_a_benchmarks_csv(tmp_path):
    measurements = nf.benchmark.read_csv(SAVED / "benchmark.csv")
    assert [len(each.times) for each in measurements] == [2] * 6
    nf.benchmark.write_csv(tmp_path / "again.csv", measurements)
    old, new = (
        path.read_text("utf-8-sig") for path in (SAVED / "benchmark.csv", tmp_path / "again.csv")
    )
    assert new == old


def test_a_recipe_of_version_2(tmp_path, pixels):
    recipe, image = nf.Recipe.load(RESULTS / "every_entry.json"), pixels(4, 2, 5, 10, 12)
    spacing = {"Z": 2, "Y": 0.25, "X": 0.25}
    result = recipe(image, labels="TCZYX", spacing=spacing, channel_names=NAMES)
    image[:, 1] = ndi.median_filter(image[:, 1], (1, 1, 5, 5), mode="nearest")
    image = ndi.maximum_filter1d(image, 3, axis=0)
    image[:, 0] = ndi.minimum_filter(image[:, 0], (1, 3, 3, 3))
    np.testing.assert_array_equal(result, image, strict=True)
    recipe.save(again := tmp_path / "again.json")
    assert again.read_text("utf-8") == (RESULTS / "every_entry.json").read_text("utf-8")


def filtered(image):
    median = ndi.median_filter(image, 3, mode="nearest", axes=(-2, -1))
    return ndi.maximum_filter1d(median, 3)


@pytest.mark.parametrize("name", WRITTEN)
def test_a_result_file_opens_whole(name, pixels):
    kind, shape, axes, scale, channels = WRITTEN[name]
    with nf.files.read(RESULTS / name) as document:
        (image,) = document.images
        assert (document.format, image.axes, image.scale) == (kind, axes, scale)
        assert image.units == {axis: "second" if axis == "T" else MICRON for axis in scale}
        assert [each for each in image.channel_names if each] == channels
        wanted = filtered(pixels(*shape)).astype(np.int64 if kind == "plain-tiff" else np.uint16)
        whole = image.pixels[(slice(None),) * len(shape)]
        np.testing.assert_array_equal(whole, wanted, strict=True)
        record, stem = image.provenance, Path(name).name.partition(".")[0]
        assert record.version == "0.2.0" and (record.run is None) == name.startswith("napari")
        for number, source in enumerate([f"{stem} {each}" for each in channels] or [stem]):
            history = record.history(number)
            assert (history["source"], history["recipe"]["steps"]) == (source, STEPS)


@pytest.mark.parametrize("name", WRITTEN)
def test_a_result_file_opens_in_napari_with_its_history(viewer, name, pixels):
    _, shape, axes, scale, channels = WRITTEN[name]
    layers = viewer.open(RESULTS / name, plugin="napari-neighfilt")
    wanted = filtered(pixels(*shape))
    wanted = np.moveaxis(wanted, axes.index("C"), 0) if channels else [wanted]
    np.testing.assert_array_equal([layer.data for layer in layers], wanted)
    for layer, channel in zip(layers, channels or [""], strict=True):
        assert layer.name.endswith(channel) and layer.metadata["neighfilt"]["steps"] == STEPS
        assert list(layer.scale) == [scale.get(axis, 1) for axis in axes if axis != "C"]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_rerun_keeps_the_results_and_still_knows_their_recipe(folder):
    shutil.copytree(RESULTS, folder, dirs_exist_ok=True)
    before = contents(folder)

    def rerun(steps, output, inputs="inputs"):
        settings = nf.batch.Settings(nf.Recipe(steps))
        return nf.batch.run(settings, [folder / inputs], folder / output)

    assert [each.status for each in rerun(STEPS, "batch")] == ["kept"] * 7
    conflicts = [*rerun(STEPS[:1], "batch"), *rerun(STEPS, "napari", "inputs/imagej.tif")]
    assert [each.status == "failed" and "conflict" in str(each) for each in conflicts] == [True] * 8
    assert contents(folder) == before
