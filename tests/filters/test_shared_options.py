"""`combine`, sizes for every axis, a border of colour, and the Gaussian's derivatives."""

import dask.array as da
import numpy as np
import pytest
from filter_cases import MODES, NAMES, SCIPY_MODES, TUNED, assert_same, colours, noise, run, typical
from filter_reference import DEFINITIONS, PRECISION, around, assert_within
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

COMBINING = [name for name in NAMES if any(p.name == "combine" for p in FILTERS[name].shared)]
WITH_BORDER = [name for name in NAMES if FILTERS[name].border]


@pytest.mark.parametrize("name", COMBINING)
def test_combining_rounds_once(name):
    image = noise((2, 17, 70), "uint16") // 4 + 1
    for mode in ("nearest", "copy", "keep") if FILTERS[name].border else [None]:
        arguments = typical(name, 2, 16000) | ({"mode": mode} if mode else {})
        filtered = run(name, image, dtype=float, **arguments)
        less = run(name, image, combine="subtract", dtype="int32", **arguments)
        assert_within(less, around(image - filtered), mode)
        over = run(name, image, combine="divide", **arguments)
        assert over.dtype == np.float32
        with np.errstate(divide="ignore"):
            wanted = image / run(name, image, dtype="float32", **arguments)
        np.testing.assert_allclose(over, wanted, rtol=1e-6)


@pytest.mark.parametrize("dtype", [*TUNED, ">u2", "int64", "float16"])
def test_a_moving_baseline_equals_scipys(dtype):
    movie = noise((40, 5, 70), dtype)
    baseline = ndimage.median_filter(movie.astype(float), (9, 1, 1), mode="nearest")
    found = nf.median(movie, 4, axes=0, combine="subtract")
    assert found.dtype == np.dtype(dtype).newbyteorder("=")
    assert_within(found, around(movie.astype(float) - baseline))


@pytest.mark.parametrize("mode", MODES)
def test_combining_in_blocks_chunks_and_place(mode):
    image, arguments = noise((300, 1100), "float32"), {"combine": "subtract", "mode": mode}
    wanted = image - nf.mean(image, 7, mode=mode)
    assert_same(nf.mean(image, 7, **arguments), wanted)
    assert_same(nf.mean(da.from_array(image, (130, 700)), 7, **arguments).compute(), wanted)
    assert_same(nf.mean(image, 7, out=image, **arguments), wanted)


def test_combining_keeps_alpha_and_divides_by_zero_as_floats_do():
    image = colours((9, 11, 4), "uint8")
    found = nf.median(image, combine="subtract", dtype="int16")
    assert_same(found[..., :3], (image.astype(np.int16) - nf.median(image))[..., :3])
    assert (found[..., 3] == image[..., 3]).all()
    assert_same(nf.minimum(np.uint8([0, 4, 2]), combine="divide"), np.float32([np.nan, np.inf, 1]))


@pytest.mark.parametrize(
    ("shape", "sigma"),
    [
        ((3, 6, 9, 11), (0, 1, 2, 2)),
        ((6, 2, 9, 11), (1, 0, 2, 2)),
        ((2, 5, 2, 9, 4), (0, 1, 0, 0, 1.5)),
        ((9, 11, 4), (2, 1, 0)),
        ((2, 3, 4, 5), (0, 0, 0, 0)),
    ],
)
def test_a_size_for_every_axis_means_what_it_does_in_scipy(shape, sigma, recwarn):
    image = noise(shape, "uint16")
    wanted = ndimage.gaussian_filter(image.astype(float), sigma, mode="nearest")
    assert_within(nf.gaussian(image, sigma), around(wanted, PRECISION * 65535))
    size = tuple(int(2 * each) or 1 for each in sigma)
    wanted = ndimage.maximum_filter(image, size, mode="nearest")
    assert_same(nf.maximum(image, size=size), wanted)
    assert_same(nf.maximum(da.from_array(image, 3), size=size).compute(), wanted)
    assert not recwarn


def test_sizes_for_every_axis_with_channels_and_in_recipes():
    image = noise((2, 5, 9, 11), "uint16")
    wanted = nf.median(image, (1, 1, 2))
    assert_same(nf.median(image, (0, 1, 1, 2), channel_axis=0), wanted)
    recipe = nf.Recipe([{"filter": "median", "radius": [0, 1, 1, 2]}])
    assert_same(recipe(image, labels="CZYX"), wanted)
    for call, words in [
        (lambda: recipe(image, labels="ZTYX"), "span T"),
        (lambda: nf.median(image, (1, 1, 1, 1)), "at most 3"),
        (lambda: nf.median(image, (0, 0, 1, 1, 1)), "5 entries"),
        (lambda: nf.median(image, (1, 0, 1, 1), channel_axis=0), "channel_axis"),
        (lambda: nf.gaussian(image, 1, order=(0, 0, 1, 0)), "order has 4"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("colour", [(255, 0, 7), (0, 0, 0, 255)])
@pytest.mark.parametrize("name", WITH_BORDER)
def test_a_border_of_colour_is_a_frame_of_that_colour(name, colour):
    image, arguments = colours((9, 13, len(colour)), "uint8"), typical(name, 2, 255)
    found = run(name, image, mode="constant", cval=colour, **arguments)
    if DEFINITIONS[name].passes > 1:  # each pass meets the border
        for index, value in enumerate(colour[:3]):
            grey = run(name, image[..., index], mode="constant", cval=value, **arguments)
            assert_same(found[..., index], grey)
    elif name == "jitter":  # its draws depend on the place, which a frame would shift
        plain = (run(name, image, mode="constant", cval=v, **arguments) for v in colour)
        assert_same(found, np.stack([each[..., i] for i, each in enumerate(plain)], -1))
    else:
        framed = np.full((25, 29, len(colour)), colour, np.uint8)
        framed[8:-8, 8:-8] = image
        wanted = run(name, framed, **arguments)[8:-8, 8:-8]
        np.testing.assert_allclose(found, wanted, rtol=1e-5, atol=1e-3)
    lazy = run(name, da.from_array(image, (5, 6, -1)), mode="constant", cval=colour, **arguments)
    assert_same(lazy.compute(), found)


def test_a_border_of_colour_must_suit_the_image():
    with pytest.raises(ValueError, match="rgb=True"):
        nf.mean(np.zeros((5, 5)), mode="constant", cval=(1, 2, 3))
    with pytest.raises(ValueError, match=r"3 values.*4 colours"):
        nf.mean(np.zeros((5, 5, 4), np.uint8), mode="constant", cval=(1, 2, 3))


@pytest.mark.parametrize("dtype", [*TUNED, "float64"])
@pytest.mark.parametrize("order", [1, 2, (0, 1), (2, 0), (1, 2), (1, 0, 2)])
def test_gaussian_derivatives_equal_scipys(order, dtype):
    sigma = (1, 0.7, 2)[-max(2, np.size(order)) :]
    image = noise((6, 13, 70)[-len(sigma) :], dtype)
    for mode, cval in [*((mode, 0) for mode in SCIPY_MODES), ("constant", 77)]:
        wanted = ndimage.gaussian_filter(image.astype(float), sigma, order, mode=mode, cval=cval)
        found = nf.gaussian(image, sigma, order=order, mode=mode, cval=cval)
        assert found.dtype == (dtype if dtype == "float64" else np.float32)
        assert_within(found, around(wanted, 2 * PRECISION * float(abs(image).max())), mode)


def test_a_derivative_needs_whole_windows_and_the_exact_method():
    image = np.float32([[1, np.nan, 3]] * 3)
    for options in ({"mode": "shrink"}, {"nan_policy": "omit"}, {"method": "recursive"}):
        with pytest.raises(ValueError, match="order"):
            nf.gaussian(image, order=1, **options)
