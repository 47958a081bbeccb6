"""Whole-array agreement with SciPy, which works in float64, on awkward sizes."""

from functools import partial

import numpy as np
import pytest
from filter_cases import SCIPY_MODES, TUNED, noise, run
from filter_reference import PRECISION, around, assert_within, footprint_mask, uneven_kernel
from scipy import ndimage

import napari_neighfilt as nf

SHAPES = [(1, 1), (1, 70), (70, 1), (2, 3), (5, 15), (4, 17), (7, 33), (9, 63), (3, 65), (18, 131)]
KERNEL = uneven_kernel((5, 5), low=-2) / 40
DISK = footprint_mask("disk", 2, 2)


def variance(image, **border):
    return ndimage.generic_filter(image, np.var, 3, **border)


def unsharp(image, **border):
    return image + 1.5 * (image - ndimage.gaussian_filter(image, 0.5, **border))


# Our filter, its arguments, SciPy's, and Σ|weights| (0 where the result is exact).
PAIRS = [
    ("mean", {"radius": 2}, partial(ndimage.uniform_filter, size=5), 1),
    ("gaussian", {"sigma": 2}, partial(ndimage.gaussian_filter, sigma=2), 1),
    (
        "correlate",
        {"kernel": KERNEL},
        partial(ndimage.correlate, weights=KERNEL),
        abs(KERNEL).sum(),
    ),
    ("convolve", {"kernel": KERNEL}, partial(ndimage.convolve, weights=KERNEL), abs(KERNEL).sum()),
    ("unsharp_mask", {"sigma": 0.5, "amount": 1.5}, unsharp, 4),
    ("median", {"radius": 1}, partial(ndimage.median_filter, size=3), 0),
    ("median", {"radius": 2}, partial(ndimage.median_filter, size=5), 0),
    (
        "median",
        {"radius": 2, "footprint": "disk"},
        partial(ndimage.median_filter, footprint=DISK),
        0,
    ),
    ("minimum", {"radius": 2}, partial(ndimage.minimum_filter, size=5), 0),
    ("maximum", {"radius": 2}, partial(ndimage.maximum_filter, size=5), 0),
    (
        "percentile",
        {"radius": 2, "q": 30},
        partial(ndimage.percentile_filter, percentile=30, size=5),
        0,
    ),
    ("top_hat", {"radius": 2}, partial(ndimage.white_tophat, size=5), 0),
]


@pytest.mark.parametrize("dtype", TUNED)
@pytest.mark.parametrize(("name", "arguments", "peer", "weight"), PAIRS, ids=[p[0] for p in PAIRS])
def test_planes(name, arguments, peer, weight, dtype):
    for shape in SHAPES:
        image = noise(shape, dtype)
        error = PRECISION * weight * max(77, np.abs(image).max())
        for mode in SCIPY_MODES:
            wanted = peer(image.astype(float), mode=mode, cval=77)
            found = run(name, image, mode=mode, cval=77, **arguments)
            assert_within(found, around(wanted, error), (shape, mode))


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_variance(mode):
    image = noise((7, 33), "uint16")
    wanted = variance(image.astype(float), mode=mode, cval=77)
    np.testing.assert_allclose(nf.variance(image, mode=mode, cval=77), wanted, rtol=PRECISION)


@pytest.mark.parametrize("mode", SCIPY_MODES)
def test_volumes(mode):
    image, border = noise((5, 9, 21), "uint16"), {"mode": mode, "cval": 77}
    exact, error = image.astype(float), PRECISION * 65535
    for name, peer in [("mean", "uniform"), *((n, n) for n in ("median", "minimum", "maximum"))]:
        wanted = getattr(ndimage, f"{peer}_filter")(exact, (3, 3, 5), **border)
        assert_within(run(name, image, radius=(1, 1, 2), **border), around(wanted), name)
    wanted = ndimage.gaussian_filter(exact, (0.7, 1, 2), **border)
    assert_within(nf.gaussian(image, (0.7, 1, 2), **border), around(wanted, error))


@pytest.mark.parametrize("mode", SCIPY_MODES)
@pytest.mark.parametrize("sigma", [0.4, 1, 2.5, (0, 7), 30, 200])
def test_the_recursive_gaussian_is_within_a_thousandth_of_the_range(mode, sigma):
    steps = np.kron(noise((3, 4), "float32") > 300, np.ones((20, 23))).astype(np.float32)
    for image in (noise((60, 92), "float32") + 5000, steps, steps[19:21, 22:25]):
        cval = float(image.min())
        wanted = ndimage.gaussian_filter(image.astype(float), sigma, mode=mode, cval=cval)
        found = nf.gaussian(image, sigma, method="recursive", mode=mode, cval=cval)
        assert np.abs(found - wanted).max() <= 1e-3 * np.ptp(image)
