"""Morphology with `each_label`, against SciPy label by label and against scikit-image."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.segmentation import expand_labels

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

NAMES = ["minimum", "maximum", "opening", "closing"]
MODES = ["nearest", "reflect", "mirror", "wrap", "constant", "shrink"]
PADDING = {"nearest": "edge", "reflect": "symmetric", "mirror": "reflect", "wrap": "wrap"}
LOPSIDED = np.array([[1, 0, 0, 1], [1, 0, 1, 0], [0, 1, 1, 0]], bool)
RING = np.array([[1, 1, 1], [1, 0, 1], [0, 1, 1]], bool)
WINDOWS = [
    {"radius": (4,)},
    {"size": (30,)},
    {"radius": (1, 1)},
    {"radius": (2, 4)},
    {"size": (6, 8)},
    {"size": (2, 3)},
    {"radius": (3, 3), "footprint": "disk"},
    {"radius": (2.5, 5.2), "footprint": "ellipsoid"},
    {"radius": (3, 2), "footprint": "cross"},
    {"radius": (4, 4), "footprint": "diamond"},
    {"radius": (3, 3), "footprint": "octagon"},
    {"footprint": LOPSIDED},
    {"footprint": RING},
    {"radius": (1.3, 3, 3), "footprint": "ellipsoid"},
    {"size": (4, 2, 5)},
    {"radius": (3, 0, 2)},
]


def scene(shape, seed=0, count=12, dtype="int32"):
    """Labels that touch, with holes, cracks and empty space, and one label in two places."""
    rng = np.random.default_rng(seed)
    labels = np.zeros(shape, dtype)
    for label in [*range(1, count + 1), 1]:
        corner = rng.integers(-2, shape)
        sides = rng.integers(3, 12, len(shape))
        labels[tuple(map(slice, corner.clip(0), corner + sides))] = label
    labels[rng.random(shape) < 0.03] = 0
    return labels


def footprint_and_radii(window):
    """With odd sides, and with three axes."""
    if "radius" in window:
        radii = np.array(window["radius"], float)
        dot = np.pad(np.ones((1,) * len(radii), bool), [(int(r + 0.5),) * 2 for r in radii])
        footprint = nf.maximum(dot, **window, axes=range(len(radii)))
    else:
        footprint = np.ones(window["size"], bool) if "size" in window else window["footprint"]
        radii = (np.array(footprint.shape) - 1) / 2
        footprint = np.pad(footprint, [(0, 1 - side % 2) for side in footprint.shape])
    extra = 3 - len(radii)
    return footprint[(None,) * extra], np.r_[[1] * extra, np.where(radii, radii, 1)]


def binary(operation, mask, footprint, mode):
    """SciPy's erosion or dilation, with any border."""
    margins = [(side // 2,) * 2 for side in footprint.shape]
    if mode in PADDING:
        padded = np.pad(mask, margins, PADDING[mode])
    else:
        outside = mode == "shrink" and operation is ndimage.binary_erosion
        padded = np.pad(mask, margins, constant_values=outside)
    inner = tuple(slice(r, r + n) for (r, _), n in zip(margins, mask.shape, strict=True))
    return operation(padded, footprint)[inner]


def distances(mask, footprint, radii, mode):
    """The squared distance to the mask within each window, or infinity."""
    reach = np.array(footprint.shape) // 2
    padded = np.pad(mask, np.c_[reach, reach], PADDING.get(mode, "constant"))
    least = np.full(mask.shape, np.inf)
    for place in np.argwhere(footprint):
        shifted = padded[tuple(map(slice, place, place + mask.shape))]
        least[shifted] = np.minimum(least[shifted], (((place - reach) / radii) ** 2).sum())
    return least


def check(name, labels, window, mode):
    footprint, radii = footprint_and_radii(window)
    result = getattr(nf, name)(labels, **window, mode=mode, rgb=False, each_label=True)
    assert result.dtype == labels.dtype
    erode, dilate = ndimage.binary_erosion, ndimage.binary_dilation
    values = np.unique(labels[labels != 0])
    if name in ("minimum", "opening"):
        wanted = np.zeros_like(labels)
        for value in values:
            mask = binary(erode, labels == value, footprint, mode)
            if name == "opening":
                mask = binary(dilate, mask, footprint, "wrap" if mode == "wrap" else "constant")
            wanted[mask & (labels == value)] = value
        assert_array_equal(result, wanted)
        return
    nearest, of_result = np.full((2, *labels.shape), np.inf)
    for value in values:
        mask = labels == value
        if name == "maximum":
            distance = distances(mask, footprint, radii, mode)
        else:
            closed = binary(erode, binary(dilate, mask, footprint, mode), footprint, mode)
            box = np.ones_like(footprint)
            box = np.ones((1, 5, 5), bool) if window.get("footprint") is RING else box
            distance = np.where(closed, distances(mask, box, radii, mode), np.inf)
            assert np.isfinite(distance[closed]).all()
        nearest = np.minimum(nearest, distance)
        of_result[result == value] = distance[result == value]
    background = labels == 0
    assert_array_equal(result[~background], labels[~background])
    assert_array_equal(result[background] != 0, np.isfinite(nearest[background]))
    np.testing.assert_allclose(of_result[background], nearest[background], rtol=1e-6)


@pytest.mark.parametrize("name", NAMES)
def test_each_label_is_filtered_as_if_alone(name):
    for i, window in enumerate(WINDOWS):
        for mode in MODES[i % 2 :: 2]:
            check(name, scene((5, 17, 37), i, count=7), window, mode)


@pytest.mark.parametrize("mode", ["nearest", "wrap"])
def test_closing_more_labels_than_a_word_has_bits(mode):
    check("closing", scene((1, 130, 60), count=200), {"radius": (2, 1)}, mode)


def test_a_gap_is_shared_equally():
    grown = nf.maximum([1, 1, 0, 0, 0, 0, 0, 0, 2, 2], 6, each_label=True)
    assert grown.tolist() == [1] * 5 + [2] * 5


def test_a_hole_goes_to_the_inner_of_two_labels_that_close_it():
    nested = np.array([2, 2, 1, 0, 1, 2, 2], "int32")
    assert nf.closing(nested, 2, each_label=True).tolist() == [2, 2, 1, 1, 1, 2, 2]


@pytest.mark.parametrize(
    ("shape", "distance", "spacing"),
    [((150, 700), 5, (1, 1)), ((150, 700), 70.5, (1, 1)), ((40, 70, 30), 2.1, (0.7, 0.26, 0.26))],
)
def test_growth_is_expand_labels_but_for_ties(shape, distance, spacing):
    labels = scene(shape)
    radius = tuple(distance / step for step in spacing)
    grown = nf.maximum(labels, radius, footprint="ellipsoid", each_label=True)
    wanted = expand_labels(labels, distance, spacing)
    assert_array_equal(grown != 0, wanted != 0)
    nearest = ndimage.distance_transform_edt(labels == 0, spacing)
    for label in np.unique(grown[grown != wanted]):
        own = ndimage.distance_transform_edt(labels != label, spacing)
        np.testing.assert_allclose(own[grown == label], nearest[grown == label])


def test_a_radius_rounded_from_micrometres_keeps_the_quick_method():
    def cost(depth):
        step = {"radius": (depth, 25, 25), "footprint": "ellipsoid", "each_label": True}
        return FILTERS["maximum"].prepare((99, 99, 99), "int32", **step)._operation.stencil.cost

    assert cost(8.3333333) == cost(8)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(NAMES),
    window=st.sampled_from(WINDOWS),
    mode=st.sampled_from([*MODES, "keep"]),
    seed=st.integers(0, 999),
    numbers=st.lists(
        st.integers(-(2**31), 2**31 - 1).filter(bool), min_size=12, max_size=12, unique=True
    ),
)
def test_renumbering_changes_no_shape(name, window, mode, seed, numbers):
    labels, renumbered = scene((5, 17, 37), seed), np.array([0, *numbers], "int32")
    filtered, of_renumbered = (
        getattr(nf, name)(each, **window, mode=mode, each_label=True)
        for each in (labels, renumbered[labels])
    )
    assert_array_equal(of_renumbered, renumbered[filtered], strict=True)


@pytest.mark.parametrize("dtype", ["int8", ">u2", "int64", "uint64", "float16", "float32", "f8"])
def test_any_type_gives_the_same_shapes(dtype):
    labels = scene((30, 40), count=4)
    if np.dtype(dtype).kind == "f":
        values = np.array([-0.0, -3, 1, 2048, np.finfo(dtype).max], dtype)
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        values = np.array([0, low or 2, 1, high - 1, high], dtype)
    for function in (getattr(nf, name) for name in NAMES):
        result = function(values[labels], 3, each_label=True)
        assert result.dtype.name == values.dtype.name
        assert_array_equal(result, values[function(labels, 3, each_label=True)])


@pytest.mark.parametrize("name", NAMES)
def test_a_mask_is_one_label(name):
    mask, function = scene((30, 40)) > 0, getattr(nf, name)
    assert_array_equal(function(mask, 3, each_label=True), function(mask, 3), strict=True)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan_is_background_and_stays_unless_it_gets_a_label(name, nan_policy):
    labels, function = scene((30, 40)), getattr(nf, name)
    floats = np.where(labels == 0, np.nan, labels).astype("float32")
    wanted = function(labels, 3, each_label=True).astype("float32")
    wanted[(wanted == 0) & (labels == 0)] = np.nan
    result = function(floats, 3, nan_policy=nan_policy, each_label=True)
    assert_array_equal(result, wanted, strict=True)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("mode", ["nearest", "wrap", "shrink", "keep"])
def test_chunks_regions_threads_and_recipes_agree(name, mode):
    labels, function = scene((9, 70, 50), count=90), getattr(nf, name)
    step = {"radius": (1.5, 3, 3), "footprint": "ellipsoid", "mode": mode, "each_label": True}
    whole = function(labels, **step)
    assert_array_equal(function(da.from_array(labels, (5, 27, 31)), **step), whole, strict=True)
    assert_array_equal(nf.Recipe([{"filter": name, **step}])(labels), whole, strict=True)
    region = np.s_[2:4, 55:70, 0:9]
    task = FILTERS[name].prepare(labels.shape, labels.dtype, **step)
    assert_array_equal(task.region(labels, region), whole[region], strict=True)
    try:
        nf.set_threads(5)
        assert_array_equal(function(labels, **step), whole, strict=True)
    finally:
        nf.set_threads(None)


@pytest.mark.parametrize("name", NAMES)
def test_channels_are_filtered_apart(name):
    labels, function = scene((2, 30, 40)), getattr(nf, name)
    last = np.ascontiguousarray(np.moveaxis(labels, 0, -1))
    result = function(last, 3, channel_axis=-1, each_label=True)
    assert_array_equal(np.moveaxis(result, -1, 0), function(labels, 3, each_label=True))


@pytest.mark.parametrize(
    ("value", "options", "cause"),
    [
        (1.5, {}, "whole numbers, but the image holds 1.5"),
        (np.inf, {}, "whole numbers, but the image holds inf"),
        (1, {"as_mask": True}, "give only one"),
        (1, {"dtype": "uint8"}, "keeps the labels' type"),
        (1, {"mode": "constant", "cval": 3}, "invents no label"),
        (1, {"combine": "subtract"}, "invents no label"),
        (1, {"mode": "copy"}, "would overwrite labels"),
        (1, {"rgb": True}, "colour"),
    ],
)
def test_what_is_not_labels_or_would_spoil_them_is_refused(value, options, cause):
    with pytest.raises(ValueError, match=cause):
        nf.maximum(np.full((6, 6, 3), value), each_label=True, **{"rgb": False} | options)
