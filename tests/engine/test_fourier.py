"""The compiled FFT over several tiles and cells, against SciPy's FFT in float64."""

import numpy as np
import pytest
from scipy import ndimage, signal

import napari_neighfilt as nf
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.filters import FILTERS

RANDOM = np.random.default_rng(0)


def sums(image, kernel, pad="edge"):
    padded = np.pad(image.astype(float), [(n // 2, n // 2) for n in kernel.shape], pad)
    return signal.fftconvolve(padded, kernel[::-1, ::-1], "valid")


@pytest.mark.parametrize("sides", [(21, 33), (1, 125), (163, 5), (3, 323), (3, 643)])
def test_whole_kernels_give_exact_integers(sides):
    image = RANDOM.integers(0, 65536, (1030, 1100), np.uint16)
    kernel = RANDOM.integers(0, 9, sides)
    divisor = 2 * (kernel.sum() // 2)  # even, so that there are ties
    exact = np.rint(sums(image, kernel, "wrap")).astype(np.int64)
    result = nf.correlate(image, kernel, divisor=int(divisor), method="fft", mode="wrap")
    np.testing.assert_array_equal(result, ((2 * exact + divisor) // (2 * divisor)).clip(0, 65535))


def test_floats_do_not_depend_on_threads_or_regions():
    image, kernel = RANDOM.random((1030, 1100)), RANDOM.random((25, 25))
    with using_threads(1):
        whole = nf.correlate(image, kernel)
    np.testing.assert_allclose(whole, sums(image, kernel), rtol=1e-12)
    task = FILTERS["correlate"].prepare(image.shape, image.dtype, kernel=kernel)
    assert task.grid is not None
    region = slice(900, 1030), slice(850, 950)
    with using_threads(3):
        np.testing.assert_array_equal(task(image), whole)
        np.testing.assert_array_equal(task.region(image, region), whole[region])


@pytest.mark.parametrize("speck", [1e20, np.inf])
def test_auto_leaves_no_trace_of_a_huge_pixel_outside_its_windows(speck):
    image, kernel = RANDOM.random((90, 500), np.float32), RANDOM.random((21, 21))
    image[:, 300:] = 0
    image[40, 100] = speck
    expected = ndimage.correlate(image.astype(float), kernel, mode="nearest")
    np.testing.assert_allclose(nf.correlate(image, kernel), expected, rtol=2e-6)


def test_zeros_stay_exactly_zero():
    image, kernel = RANDOM.random((90, 500), np.float32) + 1, RANDOM.random((21, 21))
    image[:, 100:] = 0
    assert not nf.correlate(image, kernel)[:, 110:].any()
