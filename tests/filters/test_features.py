"""Find Edges, the Laplacian, the difference of Gaussians and ridges, against other programs."""

import json
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from filter_cases import SCIPY_MODES, TUNED, assert_same, check, colours, noise
from filter_reference import PRECISION, around, assert_within
from scipy import ndimage
from skimage import feature, filters

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS

both_measures = pytest.mark.parametrize("method", ["tubeness", "frangi"])


def test_find_edges_is_imagejs_but_rounds_where_that_truncates():
    with np.load(Path(__file__).with_name("imagej_backgrounds.npz")) as recorded:
        cases = json.loads(recorded["index"].item())["cases"]
        pairs = [
            (recorded[case["image"]], recorded[str(n)])
            for n, case in enumerate(cases)
            if case["filter"] == "find_edges"
        ]
    assert len(pairs) == 4
    for image, theirs in pairs:
        if image.dtype.kind == "f":
            np.testing.assert_allclose(nf.find_edges(image), theirs, atol=1e-3)
        else:
            assert np.isin(nf.find_edges(image) - theirs, (0, 1)).all()
            truncated = nf.find_edges(image, dtype=float).clip(0, np.iinfo(image.dtype).max)
            assert_same(truncated.astype(image.dtype), theirs)


@pytest.mark.parametrize("shape", [(300,), (200, 300), (9, 40, 70)])
def test_find_edges_is_scipys_sobel_rounded_exactly(shape):
    image, axes = noise(shape, "uint16") // 4 ** (len(shape) - 1), range(len(shape))
    for mode in SCIPY_MODES:
        wanted = ndimage.generic_gradient_magnitude(image.astype(float), ndimage.sobel, mode=mode)
        assert_within(nf.find_edges(image, mode=mode, axes=axes), around(wanted), mode)
    check("find_edges", image[..., :30], mode="shrink", axes=axes)


@pytest.mark.parametrize("size", [1e-30, 1e25])
def test_squares_neither_overflow_nor_vanish(size):
    image = noise((9, 12, 21), "float32")
    for call in (nf.find_edges, nf.ridges, lambda a: nf.ridges(a, (1, 1, 1))):
        wanted = call(image)
        np.testing.assert_allclose(call(image * np.float32(size)) / size, wanted, 1e-3, 1e-2)


@pytest.mark.parametrize("dtype", [*TUNED, "float64"])
@pytest.mark.parametrize(
    "sigma", [(0.7, 2), (1, 0.6, 1.5), (0.1, 1, 1), (40, 3), (7, 1, 2)], ids=str
)
def test_the_laplacian_and_the_difference_equal_scipys(sigma, dtype):
    """The last two sigmas are too wide for one pass."""
    image = noise((6, 23, 70)[-len(sigma) :], dtype)
    exact, error = image.astype(float), 3 * PRECISION * float(abs(image).max())
    for mode in ("mirror", "wrap", "nearest"):
        wanted = ndimage.gaussian_laplace(exact, sigma, mode=mode)
        found = nf.laplacian_of_gaussian(image, sigma, mode=mode)
        assert_within(found, around(wanted, error / min(*sigma, 1) ** 2), mode)
        wanted = filters.difference_of_gaussians(exact, sigma, mode=mode)
        assert_within(nf.difference_of_gaussians(image, sigma, mode=mode), around(wanted, error))


def test_other_arguments_of_the_laplacian_and_the_difference():
    image = noise((7, 11, 19), "uint16")
    check("laplacian_of_gaussian", image, sigma=(0.5, 0, 1.2), normalise=True)
    border = {"mode": "constant", "cval": 900}
    wanted = ndimage.gaussian_laplace(image.astype(float), (1, 1, 2), **border)
    assert_within(nf.laplacian_of_gaussian(image, (1, 1, 2), **border), around(wanted, 0.01))
    check("difference_of_gaussians", image, sigma=(0, 0, 0), high_sigma=(0.5, 0.2, 1))
    check("difference_of_gaussians", image, sigma=1.5, high_sigma=0.5, mode="shrink")


def test_the_normalised_laplacian_finds_a_spot_at_its_own_size():
    y, x = np.mgrid[-30:31, -60:61]
    spot = np.exp(-((y / 2) ** 2 + (x / 6) ** 2) / 2)
    peaks = [nf.laplacian_of_gaussian(spot, (s, 3 * s), normalise=True)[30, 60] for s in (1, 2, 3)]
    assert peaks[1] == max(peaks) == pytest.approx(0.5, rel=0.01)


@both_measures
@pytest.mark.parametrize("sigma", [(1.2,), (0.6, 1.1), (0.5, 0.7, 0.8)], ids=str)
def test_ridges_follow_their_definition(method, sigma):
    image = noise((6, 9, 21)[-len(sigma) :], "uint16")
    check("ridges", image, sigma=sigma, method=method)
    for mode in ("reflect", "shrink"):
        check("ridges", image, sigma=sigma, method=method, scales=(1, 0.6), dark=True, mode=mode)
    check("ridges", image.astype(float), sigma=sigma, method=method, contrast=3000)


@both_measures
def test_ridges_too_wide_for_one_pass_and_near_nan(method):
    check("ridges", noise((5, 3, 4), "float32"), sigma=(7, 0.3, 0.3), method=method, rgb=False)
    image = noise((19, 23), "float32")
    image[9, 9] = np.nan
    for nan_policy in ("propagate", "omit"):
        check("ridges", image, sigma=0.6, method=method, contrast=50, nan_policy=nan_policy)
    assert np.isnan(nf.ridges(image, 0.6, method=method)).sum() == 25


@pytest.mark.parametrize("shape", [(60, 70), (40, 40, 40)])
def test_tubeness_agrees_with_scikit_images_hessian(shape):
    image = ndimage.gaussian_filter(noise(shape, "float64"), 1.5)
    hessian = feature.hessian_matrix(image, 2, mode="nearest", use_gaussian_derivatives=True)
    rising = 2**2 * feature.hessian_matrix_eigvals(hessian)[::-1]
    wanted = np.prod(-rising[:-1], axis=0).clip(0) ** (1 / (len(shape) - 1))
    clear = (rising[-1] + rising[-2] < -0.1) & np.pad(np.ones(np.subtract(shape, 24), bool), 12)
    assert clear.sum() > 300
    found = nf.ridges(image, (2,) * len(shape))
    np.testing.assert_allclose(found[clear], wanted[clear], atol=0.01 * wanted.max())


@both_measures
def test_a_tube_responds_alike_along_every_axis_of_anisotropic_voxels(method):
    spacing, sigma = np.array([1.0, 0.25, 0.4]), 1.2  # in µm, as is the tube's own sigma
    places = np.meshgrid(*(np.arange(-9, 9 + step / 2, step) for step in spacing), indexing="ij")
    places = [along - along.flat[abs(along).argmin()] for along in places]
    peaks = []
    for direction in [*np.eye(3), np.ones(3) / 3**0.5]:
        squared = sum(p**2 for p in places) - np.tensordot(direction, places, 1) ** 2
        tube = (3000 + 1000 * np.exp(-squared / (2 * sigma**2))).astype(np.float32)
        found = nf.ridges(tube, tuple(sigma / spacing), method=method, contrast=150)
        peaks.append(found[sum(map(abs, places)) == 0].item())
    # Blurring halves the tube's height and doubles its variance, so the curvature is 250.
    wanted = 250 if method == "tubeness" else (1 - np.exp(-2)) * (1 - np.exp(-((250 / 150) ** 2)))
    np.testing.assert_allclose(peaks, wanted, rtol=0.005)


def test_frangi_prefers_a_tube_to_a_ball_and_a_plate():
    z, y, x = np.mgrid[-12:13, -12:13, -12:13] ** 2
    tube, ball, plate = (
        nf.ridges(np.exp(-each / 8), (2, 2, 2), method="frangi")[12, 12, 12]
        for each in (y + x, z + y + x, x)
    )
    assert tube == pytest.approx((1 - np.exp(-2)) ** 2, rel=1e-3)
    assert ball == pytest.approx(tube * np.exp(-2), rel=1e-3)
    assert plate < 1e-6


@both_measures
def test_a_flat_image_has_no_ridges_at_any_sigma(method):
    for sigma in (0.4, (0.5, 1, 1), (9, 1, 1)):
        for mode in ("nearest", "shrink"):
            flat = np.full((5, 9, 11), 60001, np.uint16)
            assert not nf.ridges(flat, sigma, method=method, mode=mode).any()


def test_frangis_automatic_contrast_is_each_whole_planes():
    stack = noise((2, 90, 150), "uint16")
    stack[1, :, 40:] //= 9
    arguments = {"method": "frangi", "scales": (1, 2)}
    whole = nf.ridges(stack, **arguments)
    assert_same(nf.ridges(stack[1], **arguments), whole[1])
    assert_same(np.maximum(*(nf.ridges(stack, s, method="frangi") for s in (1, 2))), whole)
    assert_same(nf.ridges(stack, (0, 1, 1), **arguments), whole)
    task = FILTERS["ridges"].prepare(stack.shape, stack.dtype, **arguments)
    assert_same(task.region(stack, np.s_[1:, 7:20, 90:99]), whole[1:, 7:20, 90:99])
    assert_same(nf.ridges(da.from_array(stack, 32), **arguments).compute(), whole)
    check("ridges", colours((9, 13, 4), "uint8"), sigma=0.6, method="frangi")


def test_scales_are_not_axes_in_recipes_and_sweeps():
    stack = noise((3, 20, 30), "uint16")
    wanted = nf.ridges(stack, scales=(1, 1.5, 2))
    assert_same(
        nf.Recipe([{"filter": "ridges", "scales": [1, 1.5, 2]}])(stack, labels="TYX"), wanted
    )
    assert_same(nf.sweep(stack, "ridges", sigma=[1, 2], scales=(1, 1.5, 2))[0].compute(), wanted)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda image: nf.ridges(image, scales=()), "scales must hold"),
        (lambda image: nf.ridges(image, scales=(1, 0)), "scales"),
        (lambda image: nf.ridges(image, 100, scales=(1, 100)), "sigma × scales"),
        (lambda image: nf.difference_of_gaussians(image, 2000), "sigma"),
        (lambda image: nf.difference_of_gaussians(image, (1, 1), (1, 1, 1)), "high_sigma"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call(np.zeros((5, 6, 7)))
