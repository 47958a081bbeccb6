"""On Windows, NumPy 1 makes int32 where others make int64. Here NumPy is made to do the same."""

import sys

import numpy as np
import pytest
from scipy import ndimage

import napari_neighfilt as nf


def as_on_windows(function):
    def narrowed(first, *rest, **options):
        result = function(first, *rest, **options)
        ours = sys._getframe(1).f_globals["__name__"].startswith("napari_neighfilt")
        typed = "dtype" in options or any(isinstance(each, type | np.dtype) for each in rest)
        by_default = not typed and getattr(first, "dtype", None) != np.int64
        return result.astype(np.int32) if ours and by_default and result.dtype == "i8" else result

    return narrowed


@pytest.mark.parametrize("name", ["minimum", "maximum", "median"])
@pytest.mark.parametrize("side", [3, 15])
def test_footprints(monkeypatch, name, side):
    random = np.random.default_rng(side)
    image = random.integers(0, 60_000, (31, 70), np.uint16)
    footprint = np.tri(side, dtype=bool)
    footprint[-1, 0] = footprint.sum() % 2 == 1  # an odd count has one median
    wanted = getattr(ndimage, f"{name}_filter")(image, footprint=footprint, mode="nearest")
    for maker in ("arange", "array", "cumsum", "prod", "sum"):
        monkeypatch.setattr(np, maker, as_on_windows(getattr(np, maker)))
    np.testing.assert_array_equal(getattr(nf, name)(image, footprint=footprint), wanted)
