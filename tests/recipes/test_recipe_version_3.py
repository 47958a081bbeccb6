"""Recipes that project, keep channels and end in a mask."""

import json

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage as ndi

import napari_neighfilt as nf

IMAGE = np.random.default_rng(0).integers(0, 4096, (2, 3, 4, 12, 14), np.uint16)
ABOUT = {"labels": "TCZYX", "channel_names": ["DAPI", "GFP", "RFP"]}
PROJECT = {"filter": "project"}


def keep(*channels):
    return {"filter": "keep_channels", "channels": list(channels)}


def blurred(image):
    return ndi.median_filter(image, 3, axes=(-2, -1), mode="nearest")


MEDIAN = {"filter": "median", "radius": 1}
RECIPES = {
    "z": ([MEDIAN, PROJECT], blurred(IMAGE).max(2)),
    "t": ([{**PROJECT, "time": True}, MEDIAN], blurred(IMAGE.max(0))),
    "both": ([PROJECT, {**PROJECT, "method": "min", "time": True}], IMAGE.max(2).min(0)),
    "axis": ([{**PROJECT, "axis": -3}], IMAGE.max(2)),
    "one channel": ([keep("GFP")], IMAGE[:, 1]),
    "two channels": ([keep(3, 1), PROJECT], IMAGE[:, ::2].max(2)),
    "twice": ([keep(2, 3), MEDIAN, keep(3)], blurred(IMAGE[:, 2])),
    "numbers stay": (
        [keep(2, 3), PROJECT, {**MEDIAN, "channels": [3]}],
        np.stack([IMAGE[:, 1].max(1), blurred(IMAGE[:, 2].max(1))], 1),
    ),
    "off": ([{**keep(1), "enabled": False}, {**PROJECT, "enabled": False}], IMAGE),
}


@pytest.mark.parametrize("name", RECIPES)
def test_in_memory_lazily_and_as_python(name):
    steps, expected = RECIPES[name]
    recipe = nf.Recipe(steps)
    result = recipe(IMAGE, **ABOUT)
    assert_array_equal(result, expected, strict=True)
    assert not np.shares_memory(result, IMAGE)
    assert_array_equal(recipe(da.from_array(IMAGE, (1, 2, 3, 7, 14)), **ABOUT), expected)
    scope = {"image": IMAGE}
    exec(recipe.to_python(**ABOUT), scope)
    assert_array_equal(scope["result"], expected)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("minimum", ndi.grey_erosion),
        ("maximum", ndi.grey_dilation),
        ("opening", ndi.grey_opening),
        ("closing", ndi.grey_closing),
    ],
)
def test_morphology_follows_a_threshold(name, function):
    stack = nf.gaussian(IMAGE[0, 0], 1)
    recipe = nf.Recipe([PROJECT, {"filter": "threshold"}, {"filter": name, "radius": 1}])
    expected = function(nf.threshold(stack.max(0)), size=3, mode="nearest")
    assert_array_equal(recipe(stack), expected, strict=True)


def test_a_plane_is_its_own_first_channel():
    assert_array_equal(nf.Recipe([keep(1)])(IMAGE[0, 0, 0]), IMAGE[0, 0, 0])


@pytest.mark.parametrize(
    ("steps", "about", "message"),
    [
        ([PROJECT, PROJECT], ABOUT, 'step 2 .*axes are TCYX; to project T, the step says "time"'),
        ([PROJECT, {"filter": "mean", "radius": [1, 1, 1]}], ABOUT, "step 2 .*spans Z"),
        ([{**PROJECT, "axis": 0}], ABOUT, "axis 0 is not Z"),
        ([{**PROJECT, "channels": [1]}], ABOUT, "only some channels are projected"),
        ([PROJECT], {}, "which axis .* is Z; give labels"),
        ([PROJECT], {"labels": "QQQYX"}, "does not say what its axes are"),
        ([keep("Cy5")], ABOUT, "no channel 'Cy5'"),
        (
            [keep(2), {**MEDIAN, "channels": [1]}],
            ABOUT,
            "step 2 .*step 1 has left out the channel 1",
        ),
        ([keep(2)], {}, "give labels"),
    ],
)
def test_refusals(steps, about, message):
    with pytest.raises(ValueError, match=message):
        nf.Recipe(steps)(IMAGE, **about)


def test_only_new_steps_need_version_3(tmp_path):
    old = [[MEDIAN], [{**MEDIAN, "channels": [1]}]]
    new = [[keep(1)], [PROJECT], [{"filter": "threshold"}], [MEDIAN, {"filter": "rescale"}]]
    for steps, version in zip(old + new, [1, 2, 3, 3, 3, 3], strict=True):
        nf.Recipe(steps).save(path := tmp_path / "recipe.json")
        assert json.loads(path.read_text("utf-8"))["version"] == version
        assert nf.Recipe.load(path).steps == steps
    with pytest.raises(ValueError, match='step 1: the filter project needs "version": 3'):
        nf.Recipe.from_dict({"version": 2, "steps": [PROJECT]})


def test_a_second_projection_does_not_take_y_for_z():
    with pytest.raises(ValueError, match=r"step 2 \(project\).*give labels"):
        nf.Recipe([{"filter": "project"}] * 2)(np.zeros((5, 6, 7)))
