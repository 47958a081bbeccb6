"""Sizes with units, chosen channels, steps along time and steps that are switched off."""

import json

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.axes import Axes, Channel
from napari_neighfilt.axes.description import checked_spacing
from napari_neighfilt.axes.units import Quantity
from napari_neighfilt.filters import STEPS
from napari_neighfilt.recipe import describe_step, python_call
from napari_neighfilt.recipe.resolving import resolve
from napari_neighfilt.recipe.sizes import scaled_sizes
from napari_neighfilt.recipe.steps import checked

SPACING = {"T": 5, "Z": 2, "Y": 0.25, "X": 0.5}
NAMES = ["DAPI", "GFP", "RFP"]


def resolved(step, letters, spacing, channel=None):
    return resolve(checked(step), Axes(letters, checked_spacing(spacing), channel=channel))


def noisy(labels):
    shape = [{"T": 7, "Z": 5, "Y": 12, "X": 10}.get(letter, 3) for letter in labels]
    return np.random.default_rng(3).integers(0, 4000, shape, np.uint16)


def one_step(name, **entries):
    return nf.Recipe([{"filter": name, **entries}])


@pytest.mark.parametrize("labels", ["TZYX", "TCZYX", "ZTYXC", "TZYXS"])
@pytest.mark.parametrize(
    ("entries", "sides"),
    [
        ({"radius": "1 µm"}, {"Y": 9, "X": 5}),
        ({"radius": "1000nm"}, {"Y": 9, "X": 5}),
        ({"radius": "1 um", "axes": [-3, -2, -1]}, {"Z": 3, "Y": 9, "X": 5}),
        ({"radius": [1, "0.5 microns", "0 µm"]}, {"Z": 3, "Y": 5}),
        ({"size": "1 µm"}, {"Y": 4, "X": 2}),
        ({"size": "1 nm"}, {}),
        ({"radius": 2, "time": True}, {"T": 5}),
        ({"radius": "0.25 min", "time": True}, {"T": 7}),
        ({"size": "10 s", "time": True}, {"T": 2}),
        ({"radius": ["5 s", "0.5 µm", 1], "time": True}, {"T": 3, "Y": 5, "X": 3}),
        ({"radius": 1, "axes": [-4, -2, -1], "time": True}, {"T": 3, "Y": 3, "X": 3}),
        ({"radius": [2, 1], "axes": [-4, -3], "time": True}, {"T": 5, "Z": 3}),
        ({"footprint": [1, 1, 1], "time": True}, {"T": 3}),
        ({"radius": "1 µm", "enabled": False}, {}),
    ],
)
def test_the_window(labels, entries, sides):
    image = noisy(labels)
    expected = ndimage.maximum_filter(image, [sides.get(a, 1) for a in labels], mode="nearest")
    result = one_step("maximum", **entries)(image, labels=labels, spacing=SPACING)
    np.testing.assert_array_equal(result, expected, strict=True)
    assert not np.shares_memory(result, image)


@pytest.mark.parametrize("channels", [None, [1, 2, 3]])
def test_a_size_for_every_axis(channels):
    image = noisy("TCZYX")
    recipe = one_step("maximum", radius=["5 s", 0, 0, "0.5 µm", 1], time=True, channels=channels)
    expected = ndimage.maximum_filter(image, (3, 1, 1, 5, 3), mode="nearest")
    np.testing.assert_array_equal(recipe(image, labels="TCZYX", spacing=SPACING), expected)


@pytest.mark.parametrize(
    ("step", "pixel", "expected"),
    [
        ({"filter": "median", "radius": 0.65}, (0.26, 0.26), 3),
        ({"filter": "median", "radius": 0.65, "footprint": "disk"}, (0.26, 0.26), 2.5),
        ({"filter": "median", "radius": 0.1}, (0.26, 0.13), (0, 1)),
        ({"filter": "gaussian", "sigma": 1}, (0.3, 0.7), (3.3333333, 1.4285714)),
        ({"filter": "gaussian", "sigma": 1.23456789012}, (1, 1), 1.23456789012),
    ],
)
def test_sizes_round_as_in_the_widgets(step, pixel, expected):
    name = "radius" if "radius" in step else "sigma"
    spacing = {"Y": pixel[0], "X": f"{pixel[1] * 1000} nm"}
    assert resolved(step | {name: f"{step[name]} µm"}, "YX", spacing)[name] == expected
    assert scaled_sizes(STEPS[step["filter"]], step, pixel)[name] == expected


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("labels", ["CYX", "YXC", "TZCYX"])
def test_each_channel_goes_through_its_own_steps_in_its_own_type(labels, lazy):
    image, axis = noisy(labels), labels.index("C")
    recipe = nf.Recipe(
        [
            {"filter": "gaussian", "channels": ["DAPI"], "dtype": "float32"},
            {"filter": "mean", "channels": ["DAPI", 2]},
        ]
    )
    dapi, gfp, rfp = np.moveaxis(image, axis, 0)
    expected = [nf.mean(nf.gaussian(dapi, dtype="float32")), nf.mean(gfp), rfp]
    result = recipe(da.from_array(image, 4) if lazy else image, labels=labels, channel_names=NAMES)
    assert isinstance(result, da.Array) == lazy
    np.testing.assert_array_equal(np.asarray(result), np.stack(expected, axis), strict=True)
    assert result.dtype == np.float32


def test_a_mask_beside_other_channels_is_0_and_1():
    image = noisy("CYX")
    result = one_step("local_threshold", radius=2, channels=2)(image, channel_axis=0)
    expected = image.copy()
    expected[1] = nf.local_threshold(image[1], 2)
    np.testing.assert_array_equal(result, expected, strict=True)
    assert one_step("local_threshold", channels=[1, 2, 3])(image, labels="CYX").dtype == bool


def test_an_image_without_channels_is_channel_1():
    image = noisy("YX")
    result = one_step("median", channels=[1, "GFP"])(image, labels="YX", channel_names=["GFP\0"])
    np.testing.assert_array_equal(result, nf.median(image))


def test_resolving_for_one_layer():
    step = {"filter": "median", "radius": "1 µm", "channels": ["GFP", 3], "axes": [2, 3]}
    assert resolved(step, "ZCYX", SPACING, Channel(1, "DAPI")) is None
    assert resolved(step | {"enabled": False}, "ZCYX", SPACING, Channel(3)) is None
    expected = {"radius": (4, 2), "axes": (1, 2), "rgb": False, "channel_axis": None}
    assert resolved(step, "ZCYX", SPACING, Channel(2, "GFP")) == expected


def test_only_true_calibration_is_known():
    scale = {"T": 2, "C": 1, "Z": 3, "Y": -0.5, "X": 1}
    units = {"T": "meter", "C": "micrometer", "Z": "furlong", "Y": "nanometer", "X": "pixel"}
    assert Axes.from_scale("TCZYX", scale, units).spacing == {"Y": Quantity(0.5, "nanometer")}


@pytest.mark.parametrize(
    ("entries", "version"),
    [
        ({"enabled": True, "time": False, "channels": None}, 1),
        ({"radius": "2um"}, 2),
        ({"channels": ['α "1"\n\udc80', np.int64(2)]}, 2),
        ({"time": True}, 2),
        ({"enabled": False}, 2),
    ],
)
def test_the_oldest_version_that_fits_is_written(tmp_path, entries, version):
    recipe = one_step("median", **entries)
    recipe.save(tmp_path / "r.json")
    saved = json.loads((tmp_path / "r.json").read_bytes())
    assert saved == recipe.to_dict()
    assert saved["version"] == version
    assert nf.Recipe.load(tmp_path / "r.json") == recipe
    if version == 1:
        assert saved["steps"] == [{"filter": "median"}]
    else:
        with pytest.raises(ValueError, match=r'step 1: .* needs "version": 2'):
            nf.Recipe.from_dict(saved | {"version": 1})


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"radius": "2 px"}, "pixels are a plain number"),
        ({"radius": "2 parsec"}, "unknown unit 'parsec'"),
        ({"radius": "0,5 µm"}, "decimal mark"),
        ({"radius": "-1 µm"}, "not negative"),
        ({"radius": "1e999 µm"}, "finite"),
        ({"radius": ["1 µm", None]}, "must be a number"),
        ({"radius": "1 µm", "size": 3}, "only one of them"),
        ({"radius": "2 s"}, 'needs "time": true'),
        ({"radius": "2 µm", "time": True}, "a time or a number of frames"),
        ({"filter": "subtract_background", "time": True}, "cannot run along time"),
        ({"filter": "add_noise", "time": True}, "cannot run along time"),
        ({"time": "yes"}, "time must be true or false"),
        ({"enabled": 0}, "enabled must be true or false"),
        ({"channels": [0]}, "counted from 1"),
        ({"channels": []}, "empty"),
        ({"channels": [True]}, "names or numbers"),
        ({"channel": 1}, "the nearest is 'channels'"),
    ],
)
def test_refusals_of_a_step(entries, message):
    with pytest.raises(ValueError, match=f"step 2: .*{message}"):
        nf.Recipe([{"filter": "mean"}, {"filter": "median", **entries}])


@pytest.mark.parametrize(
    ("entries", "known", "message"),
    [
        ({"radius": "1 µm"}, {}, "give labels and spacing"),
        ({"radius": "1 µm"}, {"labels": "CYX", "spacing": {"Y": 1}}, "no calibration along X"),
        ({"radius": "1 m"}, {"spacing": SPACING}, "1 m does not suit .* from 0 to 10000"),
        ({"radius": ["1 µm"] * 3}, {"labels": "TYX", "spacing": SPACING}, "never blended"),
        ({"time": True}, {"labels": "ZYX"}, "spans T, but the image's axes are ZYX"),
        ({"time": True}, {"labels": "QYX"}, "does not say what its axes are"),
        ({"time": True}, {"axes": 0}, "give labels"),
        ({"channels": [4]}, {"labels": "CYX"}, r"no channel 4 \(it has 1, 2, 3\)"),
        ({"channels": [2]}, {"labels": "ZYX"}, "no channel 2"),
        ({"channels": ["GFP"]}, {"labels": "CYX"}, "does not name its channels"),
        ({"channels": ["dapi"]}, {"labels": "CYX", "channel_names": NAMES}, "1 'DAPI', 2 'GFP'"),
    ],
)
def test_refusals_of_an_image(entries, known, message):
    recipe = nf.Recipe([{"filter": "mean", "enabled": False}, {"filter": "median", **entries}])
    with pytest.raises(ValueError, match=rf"step 2 \(median\): .*{message}"):
        recipe(noisy("CYX"), **known)


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"spacing": {"X": 0}}, "a length above 0"),
        ({"spacing": {"T": "1 µm"}}, "a time above 0"),
        ({"spacing": {"C": 1}}, "T, Z, Y and X"),
        ({"spacing": 0.3}, "spacing looks like"),
        ({"spacing": SPACING}, "may be colour; give labels"),
        ({"labels": "YXC", "channel_names": ["DAPI"]}, "has 1 names, but the image has 3"),
        ({"labels": "YXC", "channel_names": "RGB"}, "a list of names"),
    ],
)
def test_refusals_of_a_description(known, message):
    with pytest.raises((TypeError, ValueError), match=message):
        one_step("median", radius="1 µm")(noisy("YXC"), **known)


def test_code_is_plain_calls_where_the_image_is_known():
    recipe = one_step("gaussian", sigma="1 µm")
    code = recipe.to_python(labels="ZYX", spacing=SPACING)
    assert code.endswith("result = nf.gaussian(image, sigma=(4, 2), rgb=False, axes=(1, 2))\n")
    assert recipe.to_python().endswith("result = recipe(image, labels=labels, spacing=spacing)\n")
    with pytest.raises(ValueError, match="no plain call"):
        python_call(recipe.steps[0])


@pytest.mark.parametrize(
    ("entries", "words"),
    [
        ({"radius": "0.5um", "channels": "DAPI"}, "radius 0.5 µm, channel DAPI"),
        ({"radius": ["2 µm", "1 µm", "1 µm"]}, "radius 1×1×2 µm"),
        ({"radius": ["2 s", 1, "1 nm"], "time": True}, "radius 1 nm × 1 px × 2 s, along time"),
        ({"size": "1 µm", "channels": [1, 3], "enabled": False}, "size 1 µm, channels 1 + 3 (off)"),
    ],
)
def test_a_step_in_words(entries, words):
    assert describe_step({"filter": "median", **entries}) == f"Median: {words}"
