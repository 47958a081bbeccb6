"""Thresholds, conversions, arithmetic and projections against what ImageJ itself gave."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import napari_neighfilt as nf

with np.load(Path(__file__).with_name("imagej_preprocessing.npz")) as file:
    RECORD = dict(file)
CASES = json.loads(RECORD["index"].item())["cases"]


def cases_of(function):
    return [case for case in CASES if case["function"] == function]


@pytest.mark.filterwarnings("ignore::napari_neighfilt.FilterWarning")
@pytest.mark.parametrize(
    "method", sorted({c["arguments"]["method"] for c in cases_of("threshold")})
)
def test_masks_are_identical(method):
    for case in cases_of("threshold"):
        if case["arguments"]["method"] == method:
            image = RECORD[case["image"]]
            ranked = np.sort(-image.astype(float) if case["arguments"]["dark"] else image, None)
            least = ranked[-case["pixels"]] if case["pixels"] else np.inf
            expected = (-image.astype(float) if case["arguments"]["dark"] else image) >= least
            assert expected.sum() == case["pixels"]
            assert_array_equal(nf.threshold(image, **case["arguments"]), expected, str(case))


@pytest.mark.parametrize("function", ["rescale", "arithmetic", "project"])
def test_values_agree_within_rounding(function):
    for case in cases_of(function):
        ours = getattr(nf, function)(RECORD[case["image"]], **case["arguments"])
        start, length = case["values"]
        theirs = RECORD["values"][start : start + length].reshape(ours.shape)
        what = case["arguments"].get("operation") or case["arguments"].get("method")
        levels = {"gamma": 1, "log": 1, "sqrt": 1, "mean": 0.5, "median": 0.5}.get(what, 0)
        is_float = "float32" in case["image"] and function != "rescale"
        tolerance = 1e-6 if is_float else levels  # ImageJ truncates some integers
        assert_allclose(ours, theirs, rtol=1e-6, atol=tolerance, err_msg=str(case))
