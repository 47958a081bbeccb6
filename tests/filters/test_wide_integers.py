"""64-bit integers are averaged by one of two paths, according to the values in a block."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

import napari_neighfilt as nf

MODES = ["nearest", "reflect", "constant", "shrink", "keep"]


def counts(dtype, top):
    low = -top if dtype == "int64" else 0
    return np.random.default_rng(top).integers(low, top, (60, 70), dtype)


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
@pytest.mark.parametrize("top", [3, 2**31 - 1])
@pytest.mark.parametrize("mode", MODES)
def test_one_huge_pixel_changes_only_its_own_windows(dtype, top, mode):
    image = counts(dtype, top)
    spiked = image.copy()
    spiked[30, 30] = 2**62
    far = np.ones(image.shape, bool)
    far[20:41, 20:41] = False
    for function, size in [(nf.mean, {"size": (4, 6)}), (nf.gaussian, {"sigma": 1.5})]:
        plain, other = (function(each, mode=mode, cval=2, **size) for each in (image, spiked))
        assert_array_equal(plain[far], other[far], strict=True)


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_small_values_give_scipys_result(dtype):
    image = counts(dtype, 5000)
    sums = ndimage.correlate(image.astype("int64"), np.ones((3, 3), int), mode="nearest")
    assert_array_equal(nf.mean(image), ((2 * sums + 9) // 18).astype(dtype), strict=True)
    blurred = ndimage.gaussian_filter(image.astype(float), 2, mode="nearest")
    assert_array_equal(nf.gaussian(image, 2), np.floor(blurred + 0.5).astype(dtype), strict=True)
