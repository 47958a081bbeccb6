"""Large windows and wide images, where other algorithms and the seams between tiles come in."""

import numpy as np
import pytest
from filter_cases import NAMES, WITH_FOOTPRINT, check, check_typical, noise, sprinkled
from filter_reference import DEFINITIONS, PRECISION, around, assert_within
from scipy import ndimage

import napari_neighfilt as nf


def some_pixels(shape, count):
    """A mask of the corners and of `count` random pixels."""
    mask = np.zeros(shape, bool)
    mask.flat[np.random.default_rng(0).choice(mask.size, count)] = True
    mask[np.ix_(*[[0, -1]] * len(shape))] = True
    return mask


@pytest.mark.parametrize("name", NAMES)
def test_no_seams_in_a_wide_image(name):
    image = noise((300, 2200), "uint16")
    lines = np.zeros(image.shape, bool)  # between them they cross every seam
    lines[[0, 149, 299]] = lines[:, [0, 1100, 2199]] = True
    check_typical(name, image, 2 // DEFINITIONS[name].passes, at=lines, mode="wrap")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("radius", "dtype"), [(8, "uint8"), (20, "uint16"), ((3, 33), "float32")])
def test_large_boxes(name, radius, dtype):
    image = noise((45, 70), dtype)
    for mode in ("mirror", "shrink"):
        check_typical(name, image, radius, at=some_pixels(image.shape, 300), mode=mode)


@pytest.mark.parametrize("name", WITH_FOOTPRINT)
def test_large_disks_with_nan(name):
    image = sprinkled(noise((45, 70), "float32"), np.nan, share=0.001)
    for nan_policy in ("propagate", "omit"):
        check_typical(name, image, 8.5, footprint="disk", nan_policy=nan_policy)


@pytest.mark.parametrize("name", NAMES)
def test_large_windows_in_volumes(name):
    image = noise((9, 12, 15), "uint16")
    at = some_pixels(image.shape, 300)
    check_typical(name, image, (3, 4, 5), at=at, axes=(0, 1, 2), mode="reflect")


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_a_radius_and_a_sigma_of_1000(dtype):
    image = noise((40, 50), dtype)
    exact, error = image.astype(float), PRECISION * np.abs(image).max()
    wanted = ndimage.uniform_filter(exact, 2001, mode="nearest")
    assert_within(nf.mean(image, 1000), around(wanted, error))
    wanted = ndimage.gaussian_filter(exact, 1000, mode="nearest")
    assert_within(nf.gaussian(image, 1000), around(wanted, error))
    assert (nf.minimum(image, 1000) == image.min()).all()
    assert (nf.maximum(image, 1000) == image.max()).all()


def test_a_large_kernel_keeps_dark_regions_exact():
    image = np.zeros((90, 200), np.float32)
    image[:, :20] = 1e9
    kernel = np.random.default_rng(0).random((41, 41))
    check("correlate", image, at=some_pixels(image.shape, 300), kernel=kernel)
