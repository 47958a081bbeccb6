"""Recipes as data, as code, and on images with other axes."""

import json

import numpy as np
import pytest
from scipy import ndimage

import napari_neighfilt as nf

TEXT = '{"version": 1,\n "steps": [{"filter": "median", "radius": 2}]}\n'


def noisy(*shape):
    return np.random.default_rng(3).integers(0, 4000, shape, np.uint16)


def test_file_and_code_repeat_the_calls(tmp_path):
    kernel, footprint = np.random.default_rng(0).random((3, 3)), np.eye(3, dtype=bool)
    recipe = nf.Recipe(
        [
            {"filter": "maximum", "footprint": footprint, "axes": (np.int64(-2), -1)},
            {"filter": "correlate", "kernel": kernel, "divisor": "auto", "dtype": np.float32},
            {"filter": "mean", "radius": (1, 2), "mode": "constant", "cval": np.nan},
        ]
    )
    image = noisy(12, 14)
    expected = nf.maximum(image, footprint=footprint)
    expected = nf.correlate(expected, kernel, divisor="auto", dtype="float32")
    expected = nf.mean(expected, (1, 2), mode="constant", cval=np.nan)

    recipe.save(tmp_path / "r.json")
    json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    loaded = nf.Recipe.load(tmp_path / "r.json")
    assert loaded == recipe
    scope = {"image": image}
    exec(loaded.to_python(), scope)
    for result in (loaded(image), scope["result"]):
        np.testing.assert_array_equal(result, expected, strict=True)


def test_no_steps_give_a_copy():
    image = np.array([[1.5, np.nan, 2]])
    result = nf.Recipe([])(image)
    np.testing.assert_array_equal(result, image, strict=True)
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_files_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert nf.Recipe.load(tmp_path / "r.json").steps == [{"filter": "median", "radius": 2}]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("median", "medain", "step 1: unknown filter 'medain'; the nearest is 'median'"),
        ("median", "__import__('os')", "unknown filter"),
        ("radius", "raduis", "parameter 'raduis'; the nearest is 'radius'"),
        ("radius", "out", "unknown median parameter 'out'"),
        ("steps", "step", "'step'; the nearest is 'steps'"),
        (": 1,", ": 4,", "unknown version 4; this release reads versions 1 to 3"),
        (": 1,", ": true,", "version must be the number 1, 2 or 3, got True"),
        ('"version": 1,', "", '"version" is missing'),
        ("2}", '"2"}', "radius must be a number"),
        ("2}", "NaN}", "radius must be a finite number"),
        ("2}", '2, "radius": 3}', "'radius' is given twice"),
        ("2}", '2, "mode": "warp"}', "did you mean 'wrap'"),
        ("2}", '2, "dtype": "flaot32"}', "the nearest is 'float32'"),
        ("2}", '2, "dtype": "object"}', "unknown dtype"),
        ("2}", '2, "axes": "zyx"}', "axes must be"),
        ("2}", '2, "region": "Shapes"}', "limited to a region"),
        ("2}", "2,}", "line 2, .*remove the comma"),
        ('"median"', "“median”", "straight double quotes"),
        ("2}", "[" * 100_000, "nested too deeply"),
        (TEXT, " ", "empty"),
        (TEXT, "[]", "a recipe looks like"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_refusals_name_the_file_and_the_cause(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=f"r.json.*{message}"):
        nf.Recipe.load(tmp_path / "r.json")


@pytest.mark.parametrize("labels", ["ZYX", "TCZYX", "TZCYX", "ZYXC", "CZYXS"])
@pytest.mark.parametrize(
    ("layout", "sizes"),
    [
        ({"radius": 1}, {"Y": 3, "X": 3}),
        ({"radius": [1, 2], "axes": [-2, -1], "rgb": False}, {"Y": 3, "X": 5}),
        ({"radius": [1, 2], "axes": [-3, -2], "rgb": True}, {"Y": 3, "X": 5}),
        ({"radius": [1, 2], "axes": [-3, -1], "rgb": False}, {"Z": 3, "X": 5}),
        ({"radius": [1, 0, 2]}, {"Z": 3, "X": 5}),
        ({"radius": [1, 0, 2], "axes": [-4, -2, -1]}, {"Z": 3, "X": 5}),
        ({"radius": [1, 0, 2], "axes": [-4, -3, -2], "channel_axis": -1}, {"Z": 3, "X": 5}),
    ],
)
def test_a_step_finds_its_space_axes(labels, layout, sizes):
    image = noisy(*({"Z": 5, "Y": 6, "X": 4}.get(letter, 3) for letter in labels))
    expected = ndimage.maximum_filter(image, [sizes.get(a, 1) for a in labels], mode="nearest")
    result = nf.Recipe([{"filter": "maximum", **layout}])(image, labels=labels)
    np.testing.assert_array_equal(result, expected)


def test_channel_axis_and_rgb_describe_the_image():
    recipe, image = (
        nf.Recipe([{"filter": "kuwahara", "axes": [-2, -1], "rgb": False}]),
        noisy(8, 9, 3),
    )
    np.testing.assert_array_equal(recipe(image, rgb=True), nf.kuwahara(image, rgb=True))
    np.testing.assert_array_equal(recipe(image, channel_axis=2), nf.kuwahara(image, channel_axis=2))
    np.testing.assert_array_equal(recipe(image, axes=(0, 1)), nf.kuwahara(image, axes=(0, 1)))


@pytest.mark.parametrize(
    ("layout", "labels", "message"),
    [
        ({"radius": [1, 1, 1]}, "TCYX", "never blended"),
        ({"radius": [1, 1, 1]}, "QQYX", "does not say what its axes are"),
        ({"axes": [0, 1]}, "TZYX", "never blended"),
        ({"axes": [-4, -1]}, "TZYX", "never blended"),
        ({}, "ZYX", "do not fit"),
        ({}, "ZZYX", "at most once"),
    ],
)
def test_time_and_channels_are_never_blended(layout, labels, message):
    with pytest.raises(ValueError, match=message):
        nf.Recipe([{"filter": "median", **layout}])(noisy(5, 5, 5, 5), labels=labels)


def test_a_run_given_a_bare_recipe_asks_for_settings(tmp_path):
    with pytest.raises(TypeError, match=r"Settings\(recipe\), got a Recipe"):
        nf.batch.run(nf.Recipe([{"filter": "mean"}]), tmp_path, tmp_path / "out")
