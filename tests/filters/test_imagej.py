"""Agreement with ImageJ's menu commands, as scripts/fixtures/imagej_results.py recorded."""

import json
from pathlib import Path

import numpy as np
import pytest
from filter_cases import assert_same, run
from filter_reference import footprint_mask
from scipy import ndimage

with np.load(Path(__file__).with_name("imagej_results.npz")) as archive:
    RECORDED = dict(archive)
CASES = json.loads(RECORDED["index"].item())["cases"]
# The difference allowed in 16-bit levels; the float images have a 65th of that range.
BLURS = {"Gaussian Blur...": 1, "Gaussian Blur 3D...": 1, "Unsharp Mask...": 8}
EQUAL = sorted({case["command"] for case in CASES} - {*BLURS, "Variance 3D..."})


def results_of(command):
    """Each recorded case of `command`: the case, our result and ImageJ's."""
    found = [
        (case, run(case["filter"], RECORDED[case["image"]], **case["arguments"]), RECORDED[str(n)])
        for n, case in enumerate(CASES)
        if case["command"] == command
    ]
    assert found
    return found


@pytest.mark.parametrize("command", EQUAL)
def test_equals_imagej(command):
    for case, ours, theirs in results_of(command):
        if theirs.dtype.kind == "f" and case["filter"] in ("mean", "variance", "correlate"):
            weight = np.abs(case["arguments"].get("kernel", 1)).sum()
            error = 2e-6 * weight * np.abs(RECORDED[case["image"]]).max()
            np.testing.assert_allclose(ours, theirs, rtol=2e-6, atol=error, err_msg=str(case))
        else:
            assert_same(ours, theirs, case)


@pytest.mark.parametrize("command", BLURS)
def test_blurs_are_close_to_imagejs_although_its_gaussian_has_another_tail(command):
    for case, ours, theirs in results_of(command):
        levels = {"uint8": 1, "uint16": BLURS[command], "float32": BLURS[command] / 65}
        difference = np.abs(ours.astype(float) - theirs).max()
        assert difference <= levels[theirs.dtype.name], case


def test_imagejs_3d_variance_is_ours_divided_by_n_minus_1():
    for case, ours, theirs in results_of("Variance 3D..."):
        mask = footprint_mask("ellipsoid", case["arguments"]["radius"], 3)
        count = ndimage.correlate(np.ones(ours.shape), mask, mode="constant")
        np.testing.assert_allclose(ours * count / (count - 1), theirs, rtol=1e-5, err_msg=str(case))
