"""Each algorithm once on each tuned type: short enough to repeat for other CPU targets."""

import numpy as np
import pytest
from filter_cases import NAMES, TUNED, check, check_typical, colours, noise, sprinkled
from scipy import ndimage

import napari_neighfilt as nf

SHAPE = (13, 131)  # two of the widest vectors and a tail
OTHER_ALGORITHMS = [
    ("mean", 9, {}),
    ("mean", 2, {"footprint": "disk", "mode": "shrink"}),
    ("correlate", 2, {"method": "fft"}),
    ("median", 9, {}),
    ("median", 2, {"footprint": "disk", "mode": "shrink"}),
    ("maximum", 9, {}),
    ("minimum", 2, {"footprint": "disk"}),
    ("kuwahara", 2, {"measure": "range"}),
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


@pytest.mark.parametrize("name", ["mean", "median", "maximum"])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan_and_infinity(name, nan_policy):
    image = sprinkled(noise(SHAPE, "float32"), np.nan, np.inf, share=0.005)
    check(name, image, radius=2, nan_policy=nan_policy)


@pytest.mark.parametrize("dtype", TUNED)
def test_recursive_gaussian(dtype):
    image = noise(SHAPE, dtype)
    wanted = ndimage.gaussian_filter(image.astype(float), 3, mode="nearest")
    found = nf.gaussian(image, 3, method="recursive", dtype="float32")
    assert np.abs(found - wanted).max() <= 1e-3 * np.ptp(image)
