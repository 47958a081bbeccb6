"""Windows that are even or lopsided, in every filter that SciPy has, and the new footprints."""

from functools import partial

import numpy as np
import pytest
from filter_cases import (
    NAMES,
    SCIPY_MODES,
    TUNED,
    WITH_FOOTPRINT,
    assert_same,
    check,
    noise,
    run,
    sprinkled,
    typical,
)
from filter_reference import PRECISION, around, assert_within
from hypothesis import given
from hypothesis.extra import numpy as arrays
from scipy import ndimage, signal

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

EXACT = {
    "minimum": (nf.minimum, ndimage.minimum_filter),
    "maximum": (nf.maximum, ndimage.maximum_filter),
    "percentile": (partial(nf.percentile, q=30), partial(ndimage.percentile_filter, percentile=30)),
    "opening": (nf.opening, ndimage.grey_opening),
    "closing": (nf.closing, ndimage.grey_closing),
    "gradient": (nf.morphological_gradient, ndimage.morphological_gradient),
    "top_hat": (nf.top_hat, ndimage.white_tophat),
    "black_top_hat": (partial(nf.top_hat, light=True), ndimage.black_tophat),
}
GENERIC = {"mean": np.mean, "median": np.median, "variance": np.var}
FOOTPRINTS = [
    np.array([[0, 1, 1]], bool),
    np.array([[1, 0, 0, 1], [0, 1, 1, 0]], bool),
    np.array([[1, 0, 0], [0, 0, 0], [0, 1, 1], [0, 0, 1]], bool),  # without its centre
]
SIZES = [(2, 2), (1, 4), (6, 3), (1, 60), (12, 18)]
WITH_SIZE = [n for n in NAMES if any(p.name == "size" for p in FILTERS[n].shared)]


def test_the_top_hat_mirrors_its_second_window():
    assert not nf.top_hat(np.float32([0, 0, 5, 5, 5, 0, 0]), footprint=[False, True, True]).any()


@pytest.mark.parametrize("dtype", TUNED)
@pytest.mark.parametrize("name", EXACT)
def test_ranks_and_morphology_equal_scipys(name, dtype):
    ours, theirs = EXACT[name]
    image = noise((21, 70), dtype)
    for window in [{"footprint": f} for f in FOOTPRINTS] + [{"size": s} for s in SIZES]:
        for mode in SCIPY_MODES:
            wanted = theirs(image.astype(float), mode=mode, cval=77, **window)
            assert_within(ours(image, mode=mode, cval=77, **window), around(wanted), (window, mode))


@pytest.mark.parametrize("name", GENERIC)
def test_statistics_equal_scipys(name):
    image = noise((13, 20), "uint16")
    for window in [{"footprint": f} for f in FOOTPRINTS] + [{"size": s} for s in SIZES[:4]]:
        for mode in SCIPY_MODES:
            border = {"mode": mode, "cval": 77, **window}
            wanted = ndimage.generic_filter(image.astype(float), GENERIC[name], **border)
            error = PRECISION * wanted if name == "variance" else 0
            assert_within(run(name, image, **border), around(wanted, error), (window, mode))


@pytest.mark.parametrize("dtype", TUNED)
@pytest.mark.parametrize("size", [(2, 2, 2), (4, 1, 7), (2, 6, 10), (202, 2, 4)])
def test_even_boxes_in_volumes(size, dtype):
    image = noise((70, 9, 70), dtype)
    exact = image.astype(float)
    for mode in ("reflect", "constant"):
        border = {"size": size, "mode": mode, "cval": 77}
        assert_within(nf.opening(image, **border), around(ndimage.grey_opening(exact, **border)))
        wanted = ndimage.uniform_filter(exact, **border)
        assert_within(nf.mean(image, **border), around(wanted, PRECISION * abs(exact).max()))


def test_even_boxes_have_no_seams():
    image = noise((700, 2200), "uint16")
    assert_same(
        nf.closing(image, size=(6, 300)), ndimage.grey_closing(image, (6, 300), mode="nearest")
    )
    wanted = ndimage.uniform_filter(image.astype(float), (8, 60), mode="nearest")
    assert_within(nf.mean(image, size=(8, 60)), around(wanted, 1e-6))
    floats = image.astype(np.float32)
    task = FILTERS["mean"].prepare(floats.shape, floats.dtype, size=(8, 60))
    region = np.s_[301:420, 777:1500]
    assert_same(task.region(floats, region), task(floats)[region])


@pytest.mark.parametrize("method", ["auto", "direct", "fft"])
@pytest.mark.parametrize("name", ["correlate", "convolve"])
def test_even_kernels_have_scipys_centre(name, method):
    image, random = noise((21, 70), "float32"), np.random.default_rng(0)
    for kernel in (
        random.normal(size=(2, 2)),
        random.random((3, 4)),
        np.outer(range(1, 7), range(8)),
    ):
        for mode in SCIPY_MODES:
            wanted = getattr(ndimage, name)(image.astype(float), kernel, mode=mode, cval=77)
            found = run(name, image, kernel=kernel, mode=mode, cval=77, method=method)
            assert_within(found, around(wanted, PRECISION * abs(kernel).sum() * 800), mode)


@pytest.mark.parametrize("name", sorted(set(WITH_SIZE) & set(WITH_FOOTPRINT)))
def test_a_size_is_the_footprint_that_it_spells(name):
    image = sprinkled(noise((15, 23), "float32"), np.nan)
    padded = np.pad(np.ones((4, 2), bool), (0, 1))
    own = {"sigma_filter": {"sigma": 200}, "adaptive_blur": {"threshold": 8e4}}.get(name, {})
    for border in ({}, {"mode": "shrink"}, {"mode": "wrap", "nan_policy": "omit"}):
        found = run(name, image, size=(4, 2), **own, **border)
        wanted = run(name, image, footprint=padded, **own, **border)
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("name", sorted(set(WITH_SIZE) - set(WITH_FOOTPRINT) - {"kuwahara"}))
def test_an_even_size_follows_the_definition_where_there_is_no_footprint(name):
    arguments = {key: value for key, value in typical(name).items() if key != "radius"}
    for mode in ("nearest", "shrink"):
        check(name, noise((15, 23), "float32"), size=(4, 2), mode=mode, **arguments)


@pytest.mark.parametrize("name", WITH_SIZE)
def test_an_odd_size_is_a_radius(name):
    image = noise((15, 23), "uint16")
    assert_same(run(name, image, size=(3, 5)), run(name, image, radius=(1, 2)))


def test_copy_and_keep_filter_every_pixel_whose_even_window_fits():
    row = np.float32([0, 4, 8, 16, 32])
    assert nf.mean(row, size=2, mode="keep").tolist() == [0, 2, 6, 12, 24]
    assert nf.mean(row, size=4, mode="copy").tolist() == [7, 7, 7, 15, 15]
    assert nf.convolve(row, [1, 1], mode="keep").tolist() == [4, 12, 24, 48, 32]
    assert nf.mean(row[:4], size=4, mode="copy").tolist() == [7] * 4


def test_jitter_draws_from_the_whole_of_an_even_box_and_no_more():
    columns = np.tile(np.arange(200), (50, 1))
    for mode in ("nearest", "shrink"):
        moves = nf.jitter(columns, size=(1, 4), mode=mode) - columns
        assert np.unique(moves).tolist() == [-2, -1, 0, 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda a: nf.kuwahara(a, size=4), "size must be odd"),
        (lambda a: nf.mean(a, 3, size=4), "size and radius"),
        (lambda a: nf.mean(a, size=4, footprint="disk"), "sides of a box"),
        (lambda a: nf.mean(a, size=0), "size must be"),
        (lambda a: nf.mean(a, size=2.5), "size must be a whole"),
        (lambda a: nf.gaussian(a, size=3), "no parameter 'size'"),
    ],
)
def test_sizes_that_are_refused(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call(np.zeros((9, 9)))


@given(arrays.arrays(bool, arrays.array_shapes(min_dims=2, max_dims=2, max_side=5)).filter(np.any))
def test_masks_under_any_footprint(footprint):
    mask = noise((17, 23), "uint8") > 60
    border = {"footprint": footprint, "mode": "constant"}
    assert_same(nf.opening(mask, **border), ndimage.binary_opening(mask, footprint))
    assert_same(nf.closing(mask, **border), ndimage.binary_closing(mask, footprint))
    assert_same(nf.minimum(mask, **border), ndimage.binary_erosion(mask, footprint))


def shape_of(footprint, radius, ndim=2):
    dot = np.pad(np.ones((1,) * ndim, bool), radius)
    return nf.maximum(dot, radius, footprint=footprint, axes=range(ndim))


@pytest.mark.parametrize("radius", range(1, 13))
def test_a_diamond_is_a_repeated_cross_and_an_octagon_is_four_lines(radius):
    for ndim in (2, 3) if radius < 4 else (2,):
        cross = ndimage.generate_binary_structure(ndim, 1)
        assert_same(shape_of("diamond", radius, ndim), ndimage.iterate_structure(cross, radius))
    width = 2 * radius + 1
    diagonal = np.eye(round((width + 2) / (2 + 2**0.5)))
    side = width - 2 * (len(diagonal) - 1)
    slanted = signal.convolve2d(diagonal, diagonal[::-1])
    assert_same(shape_of("octagon", radius), signal.convolve2d(slanted, np.ones((side, side))) > 0)
