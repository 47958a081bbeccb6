"""Generated chains give the same pixels by every route, and recipes and macros run on files."""

import tempfile
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.axes import Axes, Channel
from napari_neighfilt.axes.description import checked_spacing
from napari_neighfilt.cli.apply import main
from napari_neighfilt.filters import STEPS
from napari_neighfilt.recipe.resolving import resolve, with_type
from napari_neighfilt.recipe.steps import checked

NAMES = ["DAPI", "GFP", "α-tubulin"]
IMAGE = np.random.default_rng(5).integers(0, 4000, (4, 3, 3, 14, 16), np.uint16)
KNOWN = {
    "labels": "TZCYX",
    "spacing": {"T": "500 ms", "Z": 1, "Y": 0.25, "X": "250 nm"},
    "channel_names": NAMES,
}


def write(path, pixel=0.25):
    metadata = {"axes": "TZCYX", "Channel": {"Name": NAMES}, "TimeIncrement": 0.5}
    if pixel:
        metadata |= {"PhysicalSizeZ": 1, "PhysicalSizeY": pixel, "PhysicalSizeX": pixel}
    tifffile.imwrite(path, IMAGE, ome=True, photometric="minisblack", metadata=metadata)
    return path


def read(path):
    with files.read(path) as document:
        image = document.images[0].ordered("TZCYX".find)
        return np.asarray(image.pixels[tuple(slice(0, n) for n in image.pixels.shape)])


@st.composite
def steps(draw):
    names = ["median", "mean", "gaussian", "top_hat", "variance", "local_threshold"]
    name = draw(st.sampled_from([*names, "subtract_background"]))
    size = "sigma" if name == "gaussian" else "radius"
    windows = [{size: 1}, {size: "0.3 µm"}]
    if not STEPS[name].planar:
        windows += [
            {size: ["1 µm", 1, "250nm"]},
            {size: "0.5 s", "time": True},
            {size: [1, "0.25 µm", 0], "time": True},
        ]
    return {
        "filter": name,
        **draw(st.sampled_from(windows)),
        "channels": draw(st.sampled_from([None, None, ["DAPI"], [2, "α-tubulin"], [3]])),
        "dtype": draw(st.sampled_from([None, None, "float32", "same"])),
        "enabled": draw(st.sampled_from([True, True, True, False])),
    }


def layer_by_layer(chain):
    """As a viewer does it, where each channel is an image of its own."""
    layers = list(np.moveaxis(IMAGE, 2, 0))
    for step in chain:
        for index, layer in enumerate(layers):
            axes = Axes("TZYX", checked_spacing(KNOWN["spacing"]))
            if keywords := resolve(checked(step), axes.only(Channel(index + 1, NAMES[index]))):
                keywords = with_type(keywords, layer.dtype)
                layers[index] = getattr(nf, step["filter"])(layer, **keywords)
    return np.stack(layers, 2)


@given(st.lists(steps(), min_size=1, max_size=3))
def test_every_route_gives_the_same_pixels(chain):
    recipe, expected = nf.Recipe(chain), layer_by_layer(chain)
    results = {"call": recipe(IMAGE, **KNOWN)}
    results["lazy"] = recipe(da.from_array(IMAGE, (4, 3, 2, 8, 16)), **KNOWN).compute()
    scope = {"image": IMAGE}
    exec(recipe.to_python(**KNOWN), scope)
    results["code"] = scope["result"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recipe.save(folder / "r.json")
        loaded = nf.Recipe.load(folder / "r.json")
        results["loaded"] = loaded(IMAGE, **KNOWN)
        [outcome] = batch.run(batch.Settings(loaded), [write(folder / "a.ome.tif")], folder / "out")
        assert outcome.status == "written", outcome
        np.testing.assert_array_equal(read(outcome.target), expected)  # a file has no booleans
    for route, result in results.items():
        np.testing.assert_array_equal(result, expected, strict=True, err_msg=route)


def test_code_without_a_description_asks_for_one():
    recipe = nf.Recipe([{"filter": "median", "radius": "0.5 µm", "channels": ["GFP"]}])
    scope = {"image": IMAGE, **KNOWN}
    exec(recipe.to_python(), scope)
    np.testing.assert_array_equal(scope["result"], recipe(IMAGE, **KNOWN))


def test_a_lazy_image_is_not_read():
    def unreadable(block):
        raise AssertionError("a pixel was read")

    image = da.from_array(IMAGE).map_blocks(unreadable, meta=IMAGE[:0])
    result = nf.Recipe([{"filter": "variance", "channels": [2]}])(image, **KNOWN)
    assert (type(result), result.shape, result.dtype) == (da.Array, IMAGE.shape, np.float32)


@pytest.mark.parametrize("format", ["same", "tiff", "ome-zarr"])
def test_a_large_file_with_a_step_for_one_channel(tmp_path, monkeypatch, format):
    monkeypatch.setattr("napari_neighfilt.batch.job.IN_MEMORY_BYTES", 0)
    chain = [{"filter": "gaussian", "sigma": "0.5 µm", "channels": ["GFP"], "dtype": "float32"}]
    settings = batch.Settings(nf.Recipe(chain), format)
    [outcome] = batch.run(settings, [write(tmp_path / "a.ome.tif")], tmp_path / "out")
    np.testing.assert_array_equal(read(outcome.target), layer_by_layer(chain), strict=True)


def test_sizes_follow_each_file_and_a_refusal_names_step_and_file(tmp_path, capsys):
    nf.Recipe([{"filter": "maximum", "radius": "0.5 µm"}]).save(tmp_path / "r.json")
    pixels = {"fine": 0.25, "coarse": 0.5, "plain": None}
    inputs = [str(write(tmp_path / f"{name}.ome.tif", pixel)) for name, pixel in pixels.items()]
    assert main([str(tmp_path / "r.json"), *inputs, "-o", str(tmp_path / "out")]) == 1
    for name, radius in (("fine", 2), ("coarse", 1)):
        result = read(tmp_path / "out" / f"{name}.ome.tif")
        np.testing.assert_array_equal(result, nf.maximum(IMAGE, radius))
    cause = "step 1 (maximum): radius is 0.5 µm, but the image has no calibration along Y"
    assert f"plain.ome.tif: {cause}" in capsys.readouterr().err


def test_a_refusal_names_the_image_of_a_file_with_several(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif", ome=True) as tiff:
        tiff.write(IMAGE[0, 0, :2], metadata={"axes": "CYX", "Name": "cells"})
        tiff.write(IMAGE[0, 0, 0], metadata={"axes": "YX", "Name": "overview"})
    settings = batch.Settings(nf.Recipe([{"filter": "median", "channels": [2]}]))
    [outcome] = batch.run(settings, [tmp_path / "a.ome.tif"], tmp_path / "out")
    assert "a.ome.tif: overview: step 1 (median): the image has no channel 2" in str(outcome)


def test_a_macro_on_the_command_line(tmp_path, capsys):
    macro = tmp_path / "clean.IJM"
    macro.write_bytes(
        b'// \xb5m\r\nrun("Watershed");\r\nrun("Despeckle");\r\nrun("Exp");\r\nclose();'
    )
    words = [str(macro), str(write(tmp_path / "a.ome.tif")), "-o", str(tmp_path / "out")]
    assert main([*words, "--skip-lines", "1-2"]) == 2
    refusal = capsys.readouterr().err
    assert 'line 4, run("Exp")' in refusal
    assert "--skip-lines 1-2,4" in refusal
    assert not (tmp_path / "out").exists()

    assert main([*words, "--skip-lines", "1-2,4"]) == 0
    told = capsys.readouterr().out
    for words_told in ("line 3: Median: radius 1", "every plane", "lines 1, 5: passed over"):
        assert words_told in told
    np.testing.assert_array_equal(read(tmp_path / "out" / "a.ome.tif"), nf.median(IMAGE))
    assert main([*words, "--skip-lines", "2-99999999999"]) == 2
    assert "no line 6" in capsys.readouterr().err
