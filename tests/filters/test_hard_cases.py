"""Inputs on which filter libraries are known to go wrong: each example, then its whole kind."""

import subprocess
import sys
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from filter_cases import NAMES, assert_same, check, check_typical, noise, run, sprinkled, typical
from filter_reference import DEFINITIONS
from numpy import nan

import napari_neighfilt as nf
from napari_neighfilt.engine.control import using_threads

every_filter = pytest.mark.parametrize("name", NAMES)


def floats(*values):
    return np.array(values, np.float32)


def test_nan_does_not_spread_along_the_row():
    assert_same(nf.mean(floats(1, nan, 1, 1, 1, 1)), floats(nan, nan, nan, 1, 1, 1))


def test_nan_does_not_move():
    assert_same(nf.median(floats(5, 1, nan, 2, 3), nan_policy="omit"), floats(5, 3, nan, 2.5, 3))


@pytest.mark.parametrize("name", ["minimum", "maximum", "median", "percentile", "top_hat"])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_nan_does_not_make_order_matter(name, nan_policy):
    image = sprinkled(noise((19, 70), "float32"), nan, -nan)
    arguments = typical(name) | {"nan_policy": nan_policy}
    assert_same(np.flip(run(name, np.flip(image), **arguments)), run(name, image, **arguments))


@every_filter
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_an_image_of_nan_stays_nan(name, nan_policy):
    image = np.full((5, 7), nan, np.float32)
    assert_same(run(name, image, nan_policy=nan_policy, dtype="float32", **typical(name)), image)


def test_means_round_rather_than_truncate():
    assert nf.mean(np.array([0, 1, 1, 0], np.uint8)).tolist() == [0, 1, 1, 0]


def test_a_running_sum_leaves_no_residue():
    assert nf.mean(floats(1e20, 1, 0, 0, 0, 0))[3:].tolist() == [0, 0, 0]


@every_filter
@pytest.mark.parametrize("radius", [1, 9])
def test_a_huge_value_is_felt_only_within_its_window(name, radius):
    image = noise((45, 47), "float32") / 1e6
    arguments = typical(name, radius, scale=1e-3)
    image[2, 3] = 1e18
    check(name, image, **arguments)


def test_unsigned_values_do_not_wrap_around():
    image, kernel = np.array([10, 10, 0, 0], np.uint16), [-1, 0, 1]
    assert nf.correlate(image, kernel).tolist() == [0, 0, 0, 0]
    assert nf.correlate(image, kernel, dtype=np.float32).tolist() == [0, -10, -10, 0]
    assert nf.correlate(image, kernel, absolute=True).tolist() == [0, 10, 10, 0]


@every_filter
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int8"])
def test_black_beside_white_does_not_wrap_around(name, dtype):
    limits = np.iinfo(dtype)
    check_typical(name, np.where(noise((11, 19), "bool"), limits.max, limits.min).astype(dtype))


def test_values_are_not_rescaled():
    image = np.full((9, 9), 1000, np.uint16)
    assert_same(nf.gaussian(image), image)


@every_filter
def test_counters_do_not_overflow_past_65535_pixels(name):
    image = np.full((3, 5), 255, np.uint8)
    wanted = 255 if DEFINITIONS[name].flat == "same" else 0
    found = run(name, image, mode="nearest", **typical(name, 130))
    assert (abs(found - float(wanted)) <= 1e-3 * (DEFINITIONS[name].flat == "other")).all()


@pytest.mark.parametrize("name", ["mean", "sigma_filter", "snn", "kuwahara", "adaptive_blur"])
def test_sums_do_not_overflow_past_32_bits(name):
    check_typical(name, 65535 - noise((3, 5), "uint16") % 9, 130, mode="reflect")


@pytest.mark.parametrize("name", ["variance", "kuwahara", "adaptive_blur"])
@pytest.mark.parametrize("radius", [1, 2, 9])
def test_sums_of_squares_neither_overflow_nor_cancel(name, radius):
    ripple = noise((23, 29), "uint16") % 3
    check(name, 65535 - ripple, **typical(name, radius, scale=3))
    check(name, (65535 - ripple).astype(np.float32), **typical(name, radius, scale=3))


@pytest.mark.parametrize(
    "value", [np.uint16(65535), np.float32(0.1), np.float64(1e9 + 0.1)], ids=str
)
def test_the_variance_of_a_constant_is_0(value):
    for radius in (1, 9):
        assert not nf.variance(np.full((23, 29), value), radius).any()


def test_memory_is_in_proportion_to_the_image_not_the_window():
    image = noise((1024, 1024), "uint16")
    nf.median(image[:8, :8], 75)
    tracemalloc.start()
    try:
        with using_threads(2):
            result = nf.median(image, 75)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result[500, 600] == np.median(image[425:576, 525:676])
    assert peak < 16 * image.nbytes


def test_an_image_smaller_than_the_window():
    assert nf.median(np.array([2], np.uint8), 2).tolist() == [2]


def test_wrap_reaches_across_chunks():
    result = nf.mean(da.arange(8.0, chunks=4), mode="wrap")
    assert result.compute()[0] == pytest.approx(8 / 3)


@every_filter
def test_chunks_do_not_show(name):
    image, arguments = noise((12, 14), "uint16"), typical(name, 2, 65535) | {"mode": "wrap"}
    lazy = run(name, da.from_array(image, chunks=(5, 9)), **arguments)
    assert_same(lazy.compute(), run(name, image, **arguments))


def test_filtering_needs_no_place_for_a_cache(tmp_path, monkeypatch):
    blocked = tmp_path / "a file"
    blocked.touch()
    for name in ("HOME", "XDG_CACHE_HOME", "NEIGHFILT_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(name, str(blocked / "below"))
    code = "import napari_neighfilt as nf; print(nf.median([1, 9, 2, 3]).tolist())"
    assert (
        subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[1, 2, 3, 3]"
    )


@every_filter
@pytest.mark.filterwarnings("error", "ignore::napari_neighfilt.FilterWarning")
def test_extreme_values_raise_no_warning_of_numpys(name):
    image = sprinkled(noise((15, 19), "float32"), nan, np.inf, -np.inf, 3e38, -3e38, 1e-44)
    for arguments in ({}, {"nan_policy": "omit"}, {"dtype": "uint8"}):
        assert run(name, image, **typical(name) | arguments).shape == image.shape
