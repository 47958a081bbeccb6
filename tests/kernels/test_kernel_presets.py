"""The presets do what their names say. SciPy does the filtering."""

import doctest

import dask.array as da
import numpy as np
import pytest
import zarr
from scipy import ndimage, signal

from napari_neighfilt import kernels

BLURS = ["box", "cross", "diamond", "triangular", "gaussian_3x3", "gaussian_5x5", "motion"]
SHARPENERS = ["sharpen_subtle", "sharpen", "sharpen_excessive", "relief", "identity"]
EMBOSSES = ["emboss_3x3", "emboss_5x5", "sobel_emboss"]


def apply(name, image):
    preset = kernels.preset(name, image)
    total = ndimage.correlate(image.astype(float), preset["kernel"], mode="nearest")
    return total / preset["divisor"] + preset["offset"]


def weights(name, **options):
    return kernels.preset(name, **options)["kernel"]


@pytest.mark.parametrize("name", kernels.PRESETS)
def test_a_flat_image_keeps_its_level_or_becomes_black_or_mid_grey(name):
    level = 40 if name in BLURS + SHARPENERS else 128 if name in EMBOSSES else 0
    np.testing.assert_allclose(apply(name, np.full((9, 9), 40, np.uint8)), level, atol=1e-12)


@pytest.mark.parametrize("name", kernels.PRESETS)
def test_a_preset_survives_the_text_box_and_cannot_be_spoilt(name):
    kernel = weights(name)
    np.testing.assert_array_equal(kernels.parse(kernels.to_text(kernel)), kernel)
    kernel[:] = 7
    assert not (weights(name) == 7).all()


@pytest.mark.parametrize(
    ("name", "divisor"),
    [("box", 9), ("cross", 5), ("diamond", 13), ("gaussian_3x3", 10), ("gaussian_5x5", 273)],
)
def test_divisors(name, divisor):
    assert kernels.preset(name)["divisor"] == divisor


def test_weights_match_their_definitions():
    cross = ndimage.generate_binary_structure(2, 1)
    np.testing.assert_array_equal(weights("cross"), cross)
    np.testing.assert_array_equal(weights("diamond"), ndimage.iterate_structure(cross, 2))
    assert weights("gaussian_5x5")[:3, :3].tolist() == [[1, 4, 7], [4, 16, 26], [7, 26, 41]]
    assert weights("relief").tolist() == [[-2, -1, 0], [-1, 1, 1], [0, 1, 2]]
    for name, side, centre in [("sharpen", 3, 9), ("edges_all", 3, 8), ("imagej_default", 5, 24)]:
        expected = np.full((side, side), -1)
        expected[side // 2, side // 2] = centre
        np.testing.assert_array_equal(weights(name), expected)


def test_derivatives_equal_scipys():
    image = np.random.default_rng(0).random((8, 9))
    np.testing.assert_allclose(apply("identity", image), image)
    np.testing.assert_allclose(apply("laplacian", image), ndimage.laplace(image, mode="nearest"))
    for name, axis in [("sobel_y", 0), ("sobel_x", 1)]:
        np.testing.assert_allclose(apply(name, image), ndimage.sobel(image, axis, mode="nearest"))


@pytest.mark.parametrize(
    ("name", "sees", "ignores"),
    [
        ("edges_horizontal", lambda y, x: y > 7, lambda y, x: x > 7),
        ("edges_vertical", lambda y, x: x > 7, lambda y, x: y > 7),
        ("edges_45", lambda y, x: x + y > 14, lambda y, x: x > y),
    ],
)
def test_edge_kernels_see_their_own_direction(name, sees, ignores):
    grid = np.indices((15, 15))
    assert apply(name, sees(*grid))[2:-2, 2:-2].any()
    assert not apply(name, ignores(*grid))[2:-2, 2:-2].any()


@pytest.mark.parametrize("radius", [0, 1, 2, 7])
def test_triangular_is_a_box_applied_twice(radius):
    box = np.ones((radius + 1, radius + 1))
    np.testing.assert_array_equal(weights("triangular", radius=radius), signal.convolve2d(box, box))


def test_motion_along_rows_columns_and_diagonals():
    assert weights("motion", length=5, angle=0).tolist() == [[1] * 5]
    assert weights("motion", length=4, angle=-90).tolist() == [[0.5], [1], [1], [1], [0.5]]
    assert weights("motion", length=1, angle=33).tolist() == [[1]]
    rising = weights("motion", length=9 * 2**0.5, angle=45)
    np.testing.assert_array_equal(rising, np.eye(9)[::-1] * 1.4142)


@pytest.mark.parametrize(("length", "angle"), [(7, 20), (12.5, 100), (30, -37), (3, 180)])
def test_motion_equals_a_finely_sampled_line(length, angle):
    kernel, count = weights("motion", length=length, angle=angle), 200_000
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    y, x = -along * np.sin(np.radians(angle)), along * np.cos(np.radians(angle))
    limits = [(-side / 2, side / 2) for side in kernel.shape]
    hits = np.histogram2d(y, x, kernel.shape, limits)[0]
    assert hits.sum() == count
    np.testing.assert_allclose(kernel, hits * length / count, atol=3e-4)


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (np.array([0, 10], np.uint8), 128),
        (np.array([100, 4095], ">u2"), 2097.5),
        (np.array([-128, 127], np.int8), -0.5),
        (np.array([np.nan, 0.25, np.inf, 0.75], np.float32), 0.5),
        (np.array([np.nan, np.nan]), 0),
        (np.array([1e308, 1.5e308]), 1.25e308),
        (np.array([False, True]), 0.5),
    ],
)
@pytest.mark.parametrize("kind", [np.asarray, lambda a: da.from_array(a, 1), zarr.array])
def test_mid_grey_follows_the_image(image, expected, kind):
    assert kernels.preset("emboss_3x3", kind(image))["offset"] == expected


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("sharpn", {}, ValueError, "did you mean 'sharpen'"),
        ("motion", {"lenght": 3}, TypeError, "did you mean 'length'"),
        ("cross", {"radius": 3}, TypeError, "takes none"),
        ("triangular", {"radius": 10**9}, ValueError, "radius.*0 to 1000"),
        ("triangular", {"radius": 1.5}, ValueError, "whole number"),
        ("motion", {"angle": np.nan}, ValueError, "angle must be a finite"),
    ],
)
def test_refusals(name, options, error, message):
    with pytest.raises(error, match=message):
        kernels.preset(name, **options)


@pytest.mark.parametrize("module", [kernels, kernels._parsing, kernels._presets])
def test_the_docstring_examples_run(module):
    results = doctest.testmod(module)
    assert results.attempted and not results.failed
