"""Each algorithm once on each tuned type: short enough to repeat for other CPU targets."""

import hashlib

import numpy as np
import pytest
from filter_cases import NAMES, TUNED, check, check_typical, colours, noise, sprinkled
from scipy import ndimage
from test_subtract_background import CASES, RECORDED

import napari_neighfilt as nf

SHAPE = (13, 131)  # two of the widest vectors and a tail
OTHER_ALGORITHMS = [
    ("mean", 9, {}),
    ("mean", (1, 70), {}),
    ("variance", (1, 30), {}),
    ("mean", 2, {"footprint": "disk", "mode": "shrink"}),
    ("correlate", 2, {"method": "fft"}),
    ("correlate", (1, 20), {"method": "fft"}),
    ("median", 9, {}),
    ("median", 2, {"footprint": "disk", "mode": "shrink"}),
    ("maximum", 9, {}),
    ("minimum", 2, {"footprint": "disk"}),
    ("kuwahara", 2, {"measure": "range"}),
    ("ridges", 2, {"method": "frangi", "contrast": 100}),
    ("local_threshold", 4, {"method": "phansalkar"}),
]


@pytest.mark.parametrize("dtype", TUNED)
@pytest.mark.parametrize(
    ("name", "radius", "arguments"), [(name, 2, {}) for name in NAMES] + OTHER_ALGORITHMS, ids=str
)
def test_grey(name, radius, arguments, dtype):
    check_typical(name, noise(SHAPE, dtype), radius, **arguments)


@pytest.mark.parametrize("name", ["mean", "kuwahara", "snn"])
def test_colour(name):
    check_typical(name, colours((*SHAPE, 4), "uint8"))


@pytest.mark.parametrize("name", ["mean", "median", "maximum", "fill_nan"])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan_and_infinity(name, nan_policy):
    image = sprinkled(noise(SHAPE, "float32"), np.nan, np.inf, share=0.005)
    check(name, image, radius=2, nan_policy=nan_policy)


def test_subtract_background():
    for number, case in enumerate(CASES):
        if case["filter"] == "subtract_background" and case["image"].startswith("uint16"):
            ours = nf.subtract_background(RECORDED[case["image"]], **case["arguments"])
            if "sha256" in case:
                assert hashlib.sha256(ours.tobytes()).hexdigest() == case["sha256"], case
            else:
                np.testing.assert_allclose(ours.astype(int), RECORDED[str(number)], atol=1)


@pytest.mark.parametrize("dtype", TUNED)
def test_recursive_gaussian(dtype):
    image = noise(SHAPE, dtype)
    wanted = ndimage.gaussian_filter(image.astype(float), 3, mode="nearest")
    found = nf.gaussian(image, 3, method="recursive", dtype="float32")
    assert np.abs(found - wanted).max() <= 1e-3 * np.ptp(image)
