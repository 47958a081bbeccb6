"""Erosion, dilation, opening and closing of label images."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf

GREY = {
    "minimum": ndimage.minimum_filter,
    "maximum": ndimage.maximum_filter,
    "opening": ndimage.grey_opening,
    "closing": ndimage.grey_closing,
}


def touching_labels(shape, dtype, seed=0):
    """Patches that touch, with the type's extreme values among their labels."""
    limits = np.iinfo(dtype)
    values = np.array([0, 0, 0, 1, 5, limits.max, limits.min, limits.min + 1], dtype)
    coarse = np.random.default_rng(seed).choice(values, [-(-n // 3) for n in shape])
    for axis in range(len(shape)):
        coarse = coarse.repeat(3, axis)
    return coarse[tuple(slice(n) for n in shape)].astype(dtype)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(list(GREY)),
    dtype=st.sampled_from(["uint8", "uint16", "int32", ">i2", "int64", "uint64"]),
    size=st.tuples(st.integers(1, 5), st.integers(1, 5)),
    mode=st.sampled_from(["nearest", "constant", "wrap"]),
    seed=st.integers(0, 99),
)
def test_the_mask_is_scipys_and_labels_are_kept(name, dtype, size, mode, seed):
    labels = touching_labels((2, 19, 23), dtype, seed)
    result = getattr(nf, name)(labels, size=size, mode=mode, as_mask=True)
    assert result.dtype.name == labels.dtype.name
    assert_array_equal(result != 0, GREY[name](labels != 0, size=(1, *size), mode=mode))
    kept = (labels != 0) & (result != 0)
    assert_array_equal(result[kept], labels[kept])
    for label in set(np.unique(result).tolist()) - {0}:
        nearby = ndimage.maximum_filter(labels == label, size=(1, 9, 9), mode=mode)
        assert nearby[result == label].all()


@pytest.mark.parametrize("name", GREY)
@pytest.mark.parametrize("mode", ["nearest", "keep", "copy", "shrink"])
def test_chunks_and_recipes_give_the_same_labels(name, mode):
    labels = touching_labels((7, 20, 22), "int32")
    step = {"radius": (1, 1, 2), "mode": mode, "as_mask": True}
    whole = getattr(nf, name)(labels, **step)
    assert_array_equal(getattr(nf, name)(da.from_array(labels, 6), **step), whole, strict=True)
    assert_array_equal(nf.Recipe([{"filter": name, **step}])(labels), whole, strict=True)


def test_a_boolean_mask_is_filtered_as_ever():
    mask = touching_labels((20, 22), "uint8") > 0
    assert_array_equal(nf.closing(mask, as_mask=True), nf.closing(mask), strict=True)


@pytest.mark.parametrize(
    ("dtype", "options", "cause"),
    [
        ("float32", {}, "whole numbers"),
        ("uint16", {"dtype": "uint8"}, "keeps the labels' type"),
        ("uint16", {"mode": "constant", "cval": 3}, "invents no label"),
        ("uint16", {"combine": "subtract"}, "invents no label"),
        ("uint8", {"rgb": True}, "colour"),
    ],
)
def test_what_would_invent_a_label_is_refused(dtype, options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        nf.maximum(np.ones((6, 6, 3), dtype), as_mask=True, **{"rgb": False} | options)
