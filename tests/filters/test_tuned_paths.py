"""Inputs that have a tuned path of their own: gaps, alpha, long rows and Fortran order."""

import numpy as np
import pytest
from filter_cases import (
    NAMES,
    SCIPY_MODES,
    TUNED,
    assert_same,
    check,
    colours,
    noise,
    run,
    sprinkled,
    typical,
)
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.filters import FILTERS

NEGATIVE_NAN = np.copysign(np.nan, -1)


def assert_regions_agree(name, image, **arguments):
    task = FILTERS[name].prepare(image.shape, image.dtype, **arguments)
    whole = task(image)
    for region in (np.s_[3:20, 5:90], np.s_[25:, 100:]):
        region += (slice(None),) * (image.ndim - 2)
        assert_same(task.region(image, region), whole[region], region)


@pytest.mark.parametrize("mode", ["reflect", "shrink"])
@pytest.mark.parametrize("policy", ["omit", "propagate"])
def test_a_median_near_any_kind_of_nan_equals_scipys(policy, mode):
    image = sprinkled(noise((31, 150), "float32"), np.nan, NEGATIVE_NAN, np.inf, share=0.003)
    border = {"mode": "constant", "cval": np.nan} if mode == "shrink" else {"mode": mode}
    wanted = ndimage.generic_filter(image.astype(float), np.nanmedian, (3, 5), **border)
    lost = np.isnan(image)
    if policy == "propagate":
        lost = ndimage.maximum_filter(lost, (3, 5))
    found = nf.median(image, (1, 2), mode=mode, nan_policy=policy)
    assert_same(found, np.where(lost, np.nan, wanted).astype(np.float32))


@pytest.mark.parametrize("dtype", ["uint8", "int16"])
def test_a_3d_median_with_a_shrinking_border_equals_scipys(dtype):
    image = noise((4, 7, 135), dtype)
    image[0, :3] = np.iinfo(dtype).max  # what stands for a missing pixel is a pixel too
    wanted = ndimage.generic_filter(
        image.astype(float), np.nanmedian, 3, mode="constant", cval=np.nan
    )
    assert_same(nf.median(image, (1, 1, 1), mode="shrink", dtype=float), wanted)


@pytest.mark.parametrize("name", ["mean", "gaussian", "correlate", "median", "minimum"])
@pytest.mark.parametrize("policy", ["omit", "propagate"])
def test_nan_and_infinity_far_apart_do_not_depend_on_the_region(name, policy):
    image = sprinkled(noise((40, 200), "float32"), np.nan, share=0.002)
    image[35, 190] = np.inf
    arguments = typical(name, 2) | {"nan_policy": policy}
    check(name, image, **arguments)
    assert_regions_agree(name, image, **arguments)


@pytest.mark.parametrize("dtype", TUNED)
@pytest.mark.parametrize("name", ["mean", "gaussian", "correlate"])
def test_alpha_as_a_weight(name, dtype):
    image = colours((130, 200, 4), dtype)
    image[:30, :90, 3] = 1 if dtype == "float32" else np.iinfo(dtype).max
    image[60:80, 20:60, 3] = 0
    check(name, image, **typical(name, 2))
    assert_regions_agree(name, image, **typical(name, 2))


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("sigma", [0.6, 1, 2, 5])
def test_an_opaque_image_is_blurred_as_its_colours_are(sigma, dtype):
    image = noise((60, 130, 4), dtype)
    image[..., 3] = np.iinfo(dtype).max
    assert_same(
        nf.gaussian(image, sigma), np.dstack([nf.gaussian(image[..., :3], sigma), image[..., 3]])
    )


@pytest.mark.parametrize("dtype", [*TUNED, "float64", "int64"])
@pytest.mark.parametrize("size", [130, 1001, 12_001])
def test_long_rows_equal_scipys(size, dtype):
    trace = (noise(13_000, dtype) // 4 + np.linspace(0, 150, 13_000)).astype(dtype)
    for mode in SCIPY_MODES:
        wanted = ndimage.percentile_filter(trace, 20, size, mode=mode, cval=77)
        assert_same(nf.percentile(trace, size=size, q=20, mode=mode, cval=77), wanted, mode)


def test_long_rows_of_stacks_colours_and_even_counts():
    image = noise((3, 5, 300, 3), "uint8")
    wanted = ndimage.median_filter(image, (1, 1, 141, 1), mode="nearest")
    assert_same(nf.median(image, (0, 70)), wanted)
    check("median", image[0, :, :, 0], footprint=np.ones((1, 141), bool), mode="shrink")
    wanted = ndimage.generic_filter(
        image[0, :, :, 0].astype(float), np.median, (1, 140), mode="wrap"
    )
    assert_same(nf.median(image[0, :, :, 0], size=(1, 140), mode="wrap", dtype=float), wanted)


@pytest.mark.parametrize("window", [{"size": (41, 1, 1)}, {"footprint": np.ones((3, 1, 5), bool)}])
def test_a_window_that_is_flat_along_some_axes(window):
    movie = noise((60, 6, 9), "uint16")
    assert_same(nf.median(movie, **window), ndimage.median_filter(movie, mode="nearest", **window))


@pytest.mark.parametrize("dtype", [*TUNED, ">u2"])
@pytest.mark.parametrize("name", ["median", "gaussian", "top_hat"])
def test_transposed_views_that_are_long_enough_to_be_read_in_strips(name, dtype):
    image = noise((2, 150, 333), dtype)
    for view in (image.swapaxes(1, 2), np.rot90(image[0]), np.rot90(image[0], -1), image[0, :70].T):
        for mode in ("wrap", "constant"):
            arguments = typical(name, 2) | {"mode": mode}
            assert_same(run(name, view, **arguments), run(name, view.copy(), **arguments), mode)


@pytest.mark.parametrize("name", NAMES)
def test_a_repeated_call_is_as_right_as_the_first(name):
    """It skips most of the engine, and must still see new pixels, NaN and a new thread count."""
    first, second = noise((40, 70), "float32"), sprinkled(noise((40, 70), "float32", 1), np.inf)
    arguments = typical(name, 2)
    for image in (first, second, first[::-1], second[::-1]):
        wanted = FILTERS[name].prepare(image.shape, image.dtype, **arguments)(image)
        for threads in (1, 3):
            with using_threads(threads):
                assert_same(run(name, image, **arguments), wanted)
