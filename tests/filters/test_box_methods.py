"""Methods for boxes: histograms for 8-bit ranks, float sums in pieces, and openings in one pass."""

import numpy as np
import pytest
from filter_cases import assert_same, check, noise
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.filters import FILTERS


def padded(image, size):
    return np.pad(image, [(side // 2, (side - 1) // 2) for side in size], "edge")


def box_sums(image, size):
    """Exact for whole numbers."""
    sums = padded(image.astype(np.int64), size)
    for axis, side in enumerate(size):
        sums = sliding_window_view(sums, side, axis).sum(-1)
    return sums


def by_counting(image, size, q):
    """The percentile, as the lowest level that enough of the window's pixels do not exceed."""
    rank, levels = int(np.prod(size) * q / 100), np.unique(image)
    return levels[sum(box_sums(image <= level, size) <= rank for level in levels)]


def patchy(shape, dtype="uint8"):
    """Noise, a ramp, a flat part, and black and white, so that the median creeps and jumps."""
    image = noise(shape, "uint8")
    first, second, third = np.array_split(image, 4, axis=-1)[:3]
    first[:] = np.linspace(0, 255, first.shape[-1])
    second[:] = 255
    third[:] = np.where(third < 128, 0, 255)
    return image.view(dtype)


@pytest.mark.parametrize("dtype", ["uint8", "int8"])
@pytest.mark.parametrize("size", [(17, 17), (18, 21), (300, 1), (2, 150)], ids=str)
def test_ranks_of_8_bit_boxes(size, dtype):
    image = patchy((25, 140), dtype)
    for q in (1, 50, 99):
        assert_same(nf.percentile(image, size=size, q=q), by_counting(image, size, q), q)


@pytest.mark.parametrize("size", [(255, 257), (256, 20), (255, 259), (257, 257)], ids=str)
def test_counts_at_the_limits_of_their_types(size):
    image = patchy((9, 40)) | 0x1F
    for pixels in (image, np.zeros_like(image), np.full_like(image, 255)):
        assert_same(nf.percentile(pixels, size=size, q=99), by_counting(pixels, size, 99))


@pytest.mark.parametrize("size", [(7, 7, 7), (4, 10, 8), (17, 17, 3)], ids=str)
def test_ranks_of_8_bit_cuboids(size):
    image = patchy((6, 9, 40)) & 0xF1
    assert_same(nf.percentile(image, size=size, q=40), by_counting(image, size, 40))


def test_ranks_across_the_seams_of_tiles():
    image = patchy((140, 1100)) & 0xC1
    assert_same(nf.median(image, 9), by_counting(image, (19, 19), 50))


def test_masks_even_counts_and_shrinking_windows():
    image = patchy((25, 70))
    assert_same(nf.median(image > 99, 9), by_counting(image > 99, (19, 19), 50))
    check("median", image, footprint=np.ones((19, 21), bool), mode="shrink")
    windows = sliding_window_view(padded(image, (18, 20)), (18, 20))
    assert_same(nf.median(image, size=(18, 20), dtype=float), np.median(windows, (2, 3)))


def test_float_sums_of_every_width_take_each_pixel_once():
    image = noise((3, 200), "uint16").astype(np.float32)
    for width in [*range(1, 42), *range(120, 170, 7), 511, 512, 700, 2047]:
        size = (7, width)
        wanted = box_sums(image, size) / (7 * width)
        np.testing.assert_allclose(nf.mean(image, size=size), wanted, rtol=6e-8, err_msg=width)
        squares = box_sums(image.astype(np.int64) ** 2, size) / (7 * width)
        np.testing.assert_allclose(nf.variance(image, size=size), squares - wanted**2, rtol=1e-6)


@pytest.mark.parametrize("name", ["mean", "variance"])
@pytest.mark.parametrize("size", [(25, 25), (6, 158)], ids=str)
def test_float_sums_round_alike_in_any_region(name, size):
    image = np.random.default_rng(0).lognormal(0, 8, (90, 2300))
    task = FILTERS[name].prepare(image.shape, image.dtype, size=size)
    with using_threads(1):
        whole = task(image)
    with using_threads(3):
        for region in (np.s_[:, :], np.s_[3:70, 5:90], np.s_[31:, 1003:]):
            assert_same(task.region(image, region), whole[region], region)


@pytest.mark.parametrize("size", [(3, 3), (5, 3), (1, 5), (3, 3, 3)], ids=str)
def test_small_openings_meet_each_border_as_two_passes_do(size):
    for shape in [(3, 9, 70), (1, 2, 3), (2, 1, 1), (2, 67, 130)]:
        image = noise(shape[-len(size) :], "uint8")
        for mode in ("nearest", "reflect", "mirror", "wrap", "constant"):
            wanted = ndimage.grey_opening(image, size, mode=mode)
            assert_same(nf.opening(image, size=size, mode=mode, rgb=False), wanted, (shape, mode))
