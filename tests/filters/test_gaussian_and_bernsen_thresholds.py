"""Two local thresholds, against scikit-image and against Fiji's rule written with SciPy."""

import dask.array as da
import numpy as np
import pytest
from filter_cases import SCIPY_MODES, noise, sprinkled
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage.filters import threshold_local

import napari_neighfilt as nf

Y, X = np.ogrid[:96, :128]
SPOTS = ((Y - 30) ** 2 + (X - 30) ** 2 < 90) | ((Y - 60) ** 2 + (X - 70) ** 2 < 70)
DISK = (np.mgrid[-3:4, -3:4] ** 2).sum(0) <= 10  # ImageJ's, of radius 3


def dim_spots():
    """12 bits with an offset, of which the spots use little."""
    return np.random.default_rng(0).normal(300 + 60 * SPOTS, 4).astype("uint16")


def patchy():
    """Dark and bright plateaus, with contrasts on both sides of 15."""
    rng = np.random.default_rng(0)
    plateaus = np.kron(rng.choice([20, 120, 121, 200], (4, 5)), np.ones((12, 12), int))
    return (plateaus + rng.integers(0, 16, plateaus.shape)).astype("uint8")


def extremes(image, footprint, mode):
    """NaN pixels are left out."""
    border = {"footprint": footprint, "mode": "constant" if mode == "shrink" else mode}
    outside = np.inf if mode == "shrink" else 0
    image = image.astype(float)
    low = ndimage.minimum_filter(np.nan_to_num(image, nan=np.inf), **border, cval=outside)
    high = ndimage.maximum_filter(np.nan_to_num(image, nan=-np.inf), **border, cval=-outside)
    return low, high


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_gaussian_is_scikit_images(mode):
    for image, window, block in [
        (noise((40, 70), "uint16"), {}, 31),
        (noise((40, 70), "uint16"), {"size": (5, 11)}, (5, 11)),
        (noise((7, 20, 30), "float32"), {"radius": (1, 4, 3)}, (3, 9, 7)),
    ]:
        level = threshold_local(image.astype(float), block, "gaussian", offset=-2, mode=mode)
        mask = nf.local_threshold(image, **window, method="gaussian", offset=-2, mode=mode)
        assert_array_equal(mask, image > level, strict=True)


def test_gaussian_near_nan_and_at_a_shrinking_border():
    image = sprinkled(noise((40, 70), "float32"), np.nan)
    values, present = np.nan_to_num(image).astype(float), 1.0 * ~np.isnan(image)
    total, weight = (ndimage.gaussian_filter(a, 1, mode="constant") for a in (values, present))
    mask = nf.local_threshold(image, 3, method="gaussian", mode="shrink", nan_policy="omit")
    assert_array_equal(mask, image > total / weight)
    level = ndimage.gaussian_filter(image.astype(float), 1, mode="nearest")
    assert_array_equal(nf.local_threshold(image, 3, method="gaussian"), image > level)


def test_gaussian_takes_no_footprint():
    with pytest.raises(ValueError, match="in place of a footprint"):
        nf.local_threshold(patchy(), method="gaussian", footprint="disk")


@pytest.mark.parametrize("mode", [*SCIPY_MODES, "shrink"])
def test_bernsen_is_fijis_on_8_bits(mode):
    image = patchy()
    low, high = extremes(image, DISK, mode)
    middle = (low + high) // 2
    assert {14, 15} <= set((high - low).ravel()) and {127, 128} <= set(middle[high - low < 15])
    wanted = np.where(high - low < 15, middle >= 128, image >= middle)
    mask = nf.local_threshold(image, 3, method="bernsen", footprint="disk", mode=mode)
    assert_array_equal(mask, wanted, strict=True)


@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_bernsen_with_given_levels_and_nan(nan_policy):
    image, box = sprinkled(patchy().astype("float32"), np.nan), np.ones((5, 5), bool)
    low, high = extremes(image, box, "nearest")
    middle = (low + high) / 2
    wanted = np.where(high - low < 14, middle >= 130 - 1.5, image >= middle - 1.5)
    wanted &= ~ndimage.maximum_filter(np.isnan(image), 1 if nan_policy == "omit" else 5)
    mask = nf.local_threshold(
        image, 2, method="bernsen", r=14, k=130, offset=1.5, nan_policy=nan_policy
    )
    assert_array_equal(mask, wanted)


def test_bernsen_measures_the_range_and_the_noise():
    for image in (dim_spots(), dim_spots() + np.uint16(3000) * SPOTS):
        smooth = ndimage.median_filter(image, 3, mode="nearest").astype(float)
        contrast = max(np.ptp(smooth) * 15 / 255, 10 * nf.estimate_noise(image))
        low, high = extremes(image, np.ones((7, 7), bool), "nearest")
        middle, level = (low + high) / 2, (smooth.min() + smooth.max()) / 2
        wanted = np.where(high - low <= contrast, middle > level, image >= middle)
        assert_array_equal(nf.local_threshold(image, 3, method="bernsen"), wanted)


def test_bernsens_defaults_find_dim_spots_at_any_scale_and_beside_a_hot_pixel():
    image = dim_spots()
    image[90, 120] = 4095
    mask = nf.local_threshold(image, method="bernsen")
    assert (mask != SPOTS).mean() < 0.005
    for same in (image * 16, image.astype("float32") / 4096, image.astype("int64") - 5000):
        assert_array_equal(nf.local_threshold(same, method="bernsen"), mask)


@pytest.mark.parametrize("method", ["gaussian", "bernsen"])
@pytest.mark.parametrize("value", [np.uint16(65533), np.float32(0.1), np.nan, False], ids=str)
def test_a_flat_image_is_background(method, value):
    for mode in ("nearest", "shrink"):
        assert not nf.local_threshold(np.full((9, 70), value), 3, method=method, mode=mode).any()


@pytest.mark.parametrize("method", ["gaussian", "bernsen"])
@pytest.mark.parametrize("mode", ["nearest", "wrap"])
def test_chunks_recipes_and_channels_agree(method, mode):
    stack = np.stack([dim_spots(), dim_spots()[::-1] // 2])
    image, step = np.stack([stack, stack * 9, stack + 7], -1), {"method": method, "mode": mode}
    wanted = np.stack([nf.local_threshold(image[..., c], 5, **step) for c in range(3)], -1)
    for layout in ({"rgb": True}, {"channel_axis": -1}):
        assert_array_equal(nf.local_threshold(image, 5, **step, **layout), wanted)
        lazy = da.from_array(image, (1, 50, 70, 3))
        assert_array_equal(nf.local_threshold(lazy, 5, **step, **layout), wanted)
    recipe = nf.Recipe([{"filter": "local_threshold", "radius": 5, **step}])
    assert_array_equal(recipe(stack), wanted[..., 0])
