"""Majority, local thresholds and Fill NaN, against other libraries."""

import numpy as np
import pytest
from filter_cases import SCIPY_MODES, TUNED, assert_same, check, noise, sprinkled
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy import nan
from scipy import ndimage
from skimage import filters

import napari_neighfilt as nf

METHODS = ["mean", "median", "midgrey", "niblack", "sauvola", "phansalkar"]
seeded = settings(derandomize=True, max_examples=30, deadline=None, database=None)
shapes = array_shapes(min_dims=2, max_dims=2, max_side=20)


def test_ties_go_to_the_centre_and_then_to_the_least():
    assert nf.majority([1, 1, 5, 5, 9], 2, mode="keep")[2] == 5
    assert nf.majority([7, 7, 5, 3, 3], 2, mode="keep")[2] == 3
    assert nf.majority([-0.0, 0.0, 5.0], mode="keep")[1] == 0


@pytest.mark.parametrize("radius", [1, 2, 9])
def test_majority_is_scikit_images_but_for_ties_with_the_centre(radius):
    labels, side = noise((40, 70), "uint8") % 6, 2 * radius + 1
    theirs = filters.rank.majority(labels, np.ones((side, side)))
    box = np.ones((side, side), int)
    counts = np.array(
        [ndimage.correlate(1 * (labels == v), box, mode="constant") for v in range(6)]
    )
    own = np.take_along_axis(counts, labels[None], 0)[0]
    wanted = np.where(own == counts.max(0), labels, theirs)
    assert_same(nf.majority(labels, radius, mode="shrink"), wanted)
    inner = np.s_[radius:-radius, radius:-radius]
    assert_same(nf.majority(labels, radius)[inner], wanted[inner])


@pytest.mark.parametrize("dtype", ["int8", "uint16", "int32", "int64", "uint64"])
@seeded
@given(arrays("uint8", shapes, elements=st.integers(0, 4)), st.sampled_from(["wrap", "shrink"]))
def test_majority_takes_any_label_values(dtype, codes, mode):
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    names = np.array([low, low + 1, high // 2, high - 1, high], dtype)
    wanted = names[check("majority", codes, radius=2, mode=mode)]
    assert_same(nf.majority(names[codes], 2, mode=mode), wanted)


@pytest.mark.parametrize("dtype", [*TUNED, "int16", "int64", "float64"])
@pytest.mark.parametrize("method", METHODS)
def test_thresholds_follow_their_definitions(method, dtype):
    image = noise((17, 23), dtype)
    for arguments in ({}, {"mode": "shrink", "k": -0.1, "r": 300, "offset": 3.5}):
        check("local_threshold", image, radius=3, method=method, **arguments)


@pytest.mark.parametrize("method", METHODS)
def test_thresholds_in_disks_volumes_and_near_nan(method):
    image = noise((6, 9, 21), "uint16")
    check("local_threshold", image, radius=2, method=method, footprint="disk")
    check("local_threshold", image, radius=(1, 2, 3), method=method)
    image = sprinkled(noise((15, 19), "float32"), nan) / 800
    for nan_policy in ("propagate", "omit"):
        check("local_threshold", image, radius=3, method=method, nan_policy=nan_policy)


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize(
    "value", [np.uint16(65533), np.float32(0.1), np.float64(1e9 + 0.1)], ids=str
)
def test_a_flat_region_does_not_exceed_itself(method, value):
    for mode in ("nearest", "shrink"):
        flat = np.full((9, 70), value)
        assert not nf.local_threshold(flat, 3, method=method, mode=mode).any()
        assert nf.local_threshold(flat, 3, method=method, mode=mode, offset=0.001).all()


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_thresholds_equal_scikit_images(dtype):
    """Its Niblack subtracts k × the deviation, and its windows are mirrored."""
    image, r = noise((50, 70), dtype), np.iinfo(dtype).max / 2
    for arguments, level in [
        ({"method": "niblack", "k": -0.3}, filters.threshold_niblack(image, 15, 0.3)),
        ({"method": "sauvola", "k": 0.2, "r": r}, filters.threshold_sauvola(image, 15)),
        ({"offset": 2.3}, filters.threshold_local(image, 15, "mean", 2.3, "mirror")),
        ({"method": "median"}, filters.threshold_local(image, 15, "median", 0, "mirror")),
    ]:
        assert_same(nf.local_threshold(image, 7, mode="mirror", **arguments), image > level)


def test_phansalkar_is_the_papers_formula_on_values_from_0_to_1():
    image = noise((40, 50), "uint8") // 3
    unit = image / 255
    mean = ndimage.uniform_filter(unit, 7, mode="nearest")
    deviation = ndimage.generic_filter(unit, np.std, 7, mode="nearest")
    wanted = unit > mean * (1 + 2 * np.exp(-10 * mean) + 0.25 * (deviation / 0.5 - 1))
    assert 0.2 < wanted.mean() < 0.8
    for same in (image, unit, image.astype(np.uint16) * 257):
        assert_same(nf.local_threshold(same, 3, method="phansalkar"), wanted)
    twelve_bits = image.astype(np.uint16) * 16
    assert_same(nf.local_threshold(twelve_bits, 3, method="phansalkar", r=255 * 8), wanted)
    with pytest.raises(ValueError, match="r must be more than 0"):
        nf.local_threshold(image, method="phansalkar", r=0)


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("radius", [1, 2, 7])
def test_fill_nan_is_numpys_nanmedian(radius, dtype):
    image = sprinkled(noise((24, 70), dtype), nan, np.inf, share=0.2)
    image[3:21, 30:48] = nan
    for mode in (*SCIPY_MODES[::2], "shrink"):
        theirs = {"mode": "constant", "cval": nan} if mode == "shrink" else {"mode": mode}
        medians = ndimage.generic_filter(image, np.nanmedian, 2 * radius + 1, **theirs)
        found = nf.fill_nan(image, radius, mode=mode)
        assert_same(found, np.where(np.isnan(image), medians, image), mode)
        assert np.isnan(found[12, 39])


def test_fill_nan_has_no_nan_policy_and_copies_integers():
    with pytest.raises(TypeError, match="nan_policy"):
        nf.fill_nan([1.0], nan_policy="omit")
    huge = np.array([2**63 - 1, 5, 2**62 + 1])
    assert_same(nf.fill_nan(huge), huge)
