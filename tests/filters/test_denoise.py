"""`denoise` against its plain reference, and its promises on simulated images.

Nearly all images are float32, since each other type is compiled anew.
"""

import json

import dask.array as da
import denoise_reference as plain
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage, signal

import napari_neighfilt as nf
from napari_neighfilt import samples
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.engine.measuring import Measured, learning
from napari_neighfilt.engine.noise_model import NoiseModel
from napari_neighfilt.filters import FILTERS
from napari_neighfilt.filters.plans.denoising import noise_by_level

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::napari_neighfilt.FilterWarning"
)

VOLUME = {"axes": (0, 1, 2)}
SCENE = samples.load("cells", clean=True)[20:212, 150:374].astype(np.float64)
SCENE = (SCENE - 0.9 * SCENE.min()) / (SCENE - 0.9 * SCENE.min()).mean()


def photons(rate, seed=0):
    return np.random.default_rng(seed).poisson(rate).astype(np.float32)


def error(result, clean):
    return np.nanmean((result - clean) ** 2)


def decibels(better, worse):
    return 10 * np.log10(worse / better)


def best_gaussian(noisy, clean):
    sigmas = np.geomspace(0.5, 8, 13)
    return min(error(ndimage.gaussian_filter(noisy, s, axes=(-2, -1)), clean) for s in sigmas)


def figures_of(image, **options):
    heard = []
    with learning(lambda task, groups: heard.extend(groups.values())):
        nf.denoise(image, **options)
    return [each["noise"] for each in heard]


def spots(places, flux, shape):
    y, x = np.indices(shape)
    squares = ((y - row) ** 2 + (x - column) ** 2 for row, column in places)
    return sum(np.exp(-each / (2 * 1.3**2)) for each in squares) * flux / (2 * np.pi * 1.3**2)


@pytest.mark.parametrize(
    ("planes", "strength", "model"),
    [
        (1, 1.0, NoiseModel(1, 0, (2, 60))),
        (1, 0.6, NoiseModel(0.5, 9, (5, 60), ((0.2,), (0.5, 0.1)), tails=4)),
        (10, 1.0, NoiseModel(1, 0, (2, 60), change=(0, 0.1, 0.3))),
    ],
)
def test_it_matches_the_plain_reference(planes, strength, model):
    moving = [spots([(20, 10 + 5 * z)], 300, (45, 75)) for z in range(planes)]
    stack = photons(20 * SCENE[50:95, 40:115] + moving)
    result = nf.denoise(stack, strength, noise=model.to_dict(), **VOLUME)[planes // 10]
    assert_allclose(result, plain.reference(stack, planes // 10, model, strength), atol=2e-3)


def test_the_noise_at_each_level_is_that_of_simulated_noise():
    white = np.random.default_rng(0).normal(size=(1024, 1024))
    levels = plain.pyramid(signal.lfilter([0.8, 0.6], 1, white, axis=1))
    in_bands, in_patches = noise_by_level(((), (0.48,)))
    for i, level in enumerate(levels[:3]):
        smooth, coarse = plain.blur(level), plain.double(levels[i + 1])
        bands = level - smooth, smooth - coarse, level - coarse
        assert_allclose([band.var() for band in bands], in_bands[i], rtol=0.15)
        blocks = level.reshape(len(level) // 8, 8, -1, 8)
        power = np.mean(fft.dctn(blocks, axes=(1, 3), norm="ortho") ** 2, axis=(0, 2))
        assert_allclose(power[:6, :6], in_patches[i, :6, :6], rtol=0.2)


def simulated(kind):
    """A noisy image and its clean scene."""
    random = np.random.default_rng(1)
    normal = random.normal(size=SCENE.shape)
    match kind:
        case "sCMOS":
            read = normal * random.lognormal(0, 0.64, SCENE.shape)
            return np.rint(100 + 2 * (photons(5 * SCENE) + read)), 100 + 10 * SCENE
        case "EMCCD":
            return 500 + random.gamma(photons(SCENE), 50) + 8 * normal, 500 + 50 * SCENE
        case "mostly zeros":
            return photons(0.3 * SCENE), 0.3 * SCENE
        case "from 0 to 1":
            return photons(20 * SCENE) / 200 + 0.01 * normal, SCENE / 10
        case "along rows":
            return 50 * SCENE + signal.lfilter([13], [1, -0.5], normal), 50 * SCENE
        case "row offsets":
            return 50 * SCENE + 15 * normal + random.normal(0, 8, (len(SCENE), 1)), 50 * SCENE
    return 50 * SCENE + 40 * ndimage.gaussian_filter(normal, 0.8), 50 * SCENE


@pytest.mark.parametrize(
    "kind",
    ["sCMOS", "EMCCD", "mostly zeros", "from 0 to 1", "along rows", "row offsets", "crosstalk"],
)
def test_it_beats_the_best_gaussian_and_keeps_the_total(kind):
    noisy, clean = simulated(kind)
    result = nf.denoise(noisy := noisy.astype(np.float32))
    assert decibels(error(result, clean), best_gaussian(noisy, clean)) > 0.2
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.002)


def test_a_dim_spot_keeps_most_of_its_flux():
    places = [(y + 0.3, x - 0.2) for y in range(24, 256, 41) for x in range(24, 256, 41)]
    shapes = spots(places, 100, (256, 256))
    noisy, inside = photons(2 + shapes), shapes > 0.01
    assert 0.85 < (nf.denoise(noisy) - 2)[inside].sum() / (noisy - 2)[inside].sum() < 1.05


@pytest.mark.parametrize("name", ["cells", "nuclei", "spots", "stack"])
def test_a_clean_image_comes_back_unchanged(name):
    image = samples.load(name, clean=True)
    assert_array_equal(nf.denoise(image), image, strict=True)


@pytest.mark.parametrize("shape", [(1, 1), (5, 300), (3, 7, 7)])
def test_an_image_too_small_to_measure_comes_back_unchanged(shape):
    image = photons(np.full(shape, 9))
    assert_array_equal(nf.denoise(image), image)


def test_strength_goes_from_nothing_to_smoother():
    noisy = photons(5 * SCENE)
    changes = [error(nf.denoise(noisy, strength), noisy) for strength in (0, 0.3, 1, 3)]
    assert changes[0] == 0 and (np.diff(changes) > 0).all()


@pytest.mark.parametrize("fill", [np.nan, np.inf, -3e38, 0, 2000])
def test_gaps_and_padding_stay_and_leave_no_rim(fill):
    clean = np.full((128, 160), 200.0)
    noisy, gap = photons(clean), np.zeros(clean.shape, bool)
    gap[:, :30] = gap[50:70, 80:110] = True
    noisy[gap] = fill
    result = nf.denoise(noisy)
    assert_array_equal(result[gap], noisy[gap])
    # A bright area counts as saturated, so it is an edge, beside which some noise stays.
    assert np.sqrt(error(result[~gap], 200)) < (6 if fill == 2000 else 1.5)


def test_nan_spreads_only_on_request():
    noisy = photons(20 * SCENE)
    noisy[3, 4] = np.nan
    assert np.isnan(nf.denoise(noisy)).sum() == 1
    spread = nf.denoise(noisy, nan_policy="propagate")
    assert np.isnan(spread[:100, :100]).all() and np.isfinite(spread[-1]).all()


def test_hot_pixels_go_and_small_spots_stay():
    clean = 100 + 20 * SCENE
    clean[90:93, 20:23] += 900 * np.outer([0.25, 1, 0.25], [0.25, 1, 0.25])
    noisy = photons(clean)
    spoilt = np.where(np.random.default_rng(1).random(clean.shape) < 0.003, 4095, noisy)
    spoilt[88:95, 18:25] = noisy[88:95, 18:25]
    result = nf.denoise(spoilt)
    assert error(result, clean) < 1.2 * error(nf.denoise(noisy), clean)
    assert result[91, 21] == pytest.approx(clean[91, 21], rel=0.1)


def test_a_still_series_is_as_good_as_its_mean():
    clean = 3 * SCENE[:128, :128]
    series = photons([clean] * 10)
    result = nf.denoise(series, **VOLUME)
    assert decibels(error(result, clean), best_gaussian(series.mean(axis=0), clean)) > 0


def test_each_plane_of_a_bleaching_stack_keeps_its_total():
    clean = np.multiply.outer(0.9 ** np.arange(8), 10 * SCENE[:128, :128])
    result = nf.denoise(stack := photons(clean), **VOLUME)
    assert_allclose(result.sum(axis=(1, 2)), stack.sum(axis=(1, 2)), rtol=0.003)
    assert decibels(error(result, clean), error(nf.denoise(stack), clean)) > 1.5


@pytest.mark.parametrize("background", [2, 2 + 5 * SCENE[:128, :128]], ids=["dark", "cells"])
def test_moving_spots_leave_no_ghosts(background):
    paths = [[(row, 12 + 14 * t) for row in (20, 50, 80, 110)] for t in range(8)]
    shapes = np.array([spots(places, 200, (128, 128)) for places in paths])
    series, clean = photons(background + shapes), background + shapes
    result, inside = nf.denoise(series, **VOLUME), shapes > 0.1
    assert decibels(error(result, clean), error(nf.denoise(series), clean)) > -0.05
    assert (result - background)[inside].sum() > 0.8 * shapes.sum()
    assert abs((result - background)[np.roll(inside, 1, axis=0)].sum()) < 0.05 * shapes.sum()


def test_unrelated_planes_are_taken_one_by_one():
    stack = photons([9 * np.roll(SCENE, 37 * z, axis=1)[:96, :96] for z in range(6)])
    assert_array_equal(nf.denoise(stack, **VOLUME), nf.denoise(stack))


def awkward(shape):
    """An image that takes every branch of the stencil, but not in every tile."""
    image = photons(20 * np.resize(np.tile(SCENE, (1, 3))[:, : shape[-1]], shape))
    image[np.random.default_rng(1).random(shape) < 0.001] = 3000
    image[..., 10:30, 20:50], image[..., -40:, -25:] = np.nan, 0
    return image


@pytest.fixture(scope="module", params=[(330, 600), (4, 200, 230)], ids=["plane", "stack"])
def whole(request):
    image = awkward(request.param)
    task = FILTERS["denoise"].prepare(image.shape, image.dtype, axes=range(image.ndim))
    return image, task, Measured(task, image), task(image)


@given(data=st.data())
def test_any_region_has_the_same_pixels(whole, data):
    image, task, measured, result = whole
    starts = [data.draw(st.integers(0, n - 1)) for n in image.shape]
    sizes = [data.draw(st.integers(1, 1 + n // 4)) for n in image.shape]
    box = tuple(slice(start, start + size) for start, size in zip(starts, sizes, strict=True))
    assert_array_equal(task.region(image, box, measured), result[box])


def test_threads_and_chunks_change_no_pixel(whole):
    image, task, _, result = whole
    with using_threads(5):
        assert_array_equal(task(image), result)
    lazy = da.from_array(image, (1, 170, 301)[-image.ndim :])
    assert_array_equal(nf.denoise(lazy, axes=range(image.ndim)).compute(), result)


def test_one_plane_of_a_long_lazy_stack_reads_only_the_sample():
    read = set()

    def plane(block_id=None):
        read.add(block_id[0])
        return photons(np.full((1, 256, 256), 9.0), block_id[0])

    stack = da.map_blocks(plane, chunks=((1,) * 400, 256, 256), meta=np.empty((0, 0, 0), "f4"))
    assert nf.denoise(stack)[7].compute().std() < 0.5
    assert len(read) <= 5


def test_an_object_that_the_sample_misses_is_found():
    image = np.zeros((1200, 1200), np.float32)
    image[140:180, 290:330] = photons(np.full((40, 40), 400))
    (noise,) = figures_of(image, strength=0)
    assert NoiseModel.from_dict(noise).variance(400) == pytest.approx(400, rel=0.25)


def test_the_figures_fix_the_step_in_a_saved_recipe(tmp_path):
    noisy = photons(5 * SCENE)
    (noise,) = figures_of(noisy)
    assert json.loads(json.dumps(noise, allow_nan=False)) == noise and noise["version"] == 1
    nf.Recipe([{"filter": "denoise", "noise": noise}]).save(path := tmp_path / "recipe.json")
    assert_array_equal(nf.Recipe.load(path)(noisy), nf.denoise(noisy))
    assert figures_of(noisy, noise=noise) == []


def test_a_cameras_own_figures_are_enough():
    noisy, clean = 100 + 2 * photons(5 * SCENE), 100 + 10 * SCENE
    given = nf.denoise(noisy, noise={"gain": 2, "offset": -200})
    assert abs(decibels(error(given, clean), error(nf.denoise(noisy), clean))) < 0.2


def test_each_channel_and_colour_has_its_own_noise():
    colours = [photons(rate * SCENE).clip(0, 255) for rate in (3, 30)] + [np.rint(20 * SCENE)]
    image = np.stack([*colours, photons(9 * SCENE)], axis=-1).astype(np.uint8)
    alone = np.stack([nf.denoise(np.ascontiguousarray(image[..., i])) for i in range(4)], axis=-1)
    assert_array_equal(nf.denoise(image, rgb=True), np.dstack([alone[..., :3], image[..., 3]]))
    planes = np.ascontiguousarray(image.transpose(2, 0, 1))
    assert_array_equal(nf.denoise(planes, channel_axis=0), alone.transpose(2, 0, 1))


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [("uint8", 1, 0), ("int64", 1000, -(2**40)), ("float64", 2.0**-200, 0), ("float64", 1, 1e12)],
)
def test_type_scale_and_offset_change_only_the_rounding(dtype, scale, offset):
    counts = photons(20 * SCENE).astype(np.float64)
    result = nf.denoise((counts * scale + offset).astype(dtype))
    assert result.dtype == dtype
    wanted = nf.denoise(counts.astype(np.float32))
    # Rounding moves a pixel by half a level, and dithering a dim one by up to half a level more.
    allowed = 0.51 + 0.5 * (1 - wanted / 64).clip(0) if dtype == "uint8" else 0.01
    assert (abs((result - offset) / scale - wanted) <= allowed).all()


@pytest.mark.parametrize("background", [0.6, 1.4, 2.4, 10.4, 30.4])
def test_an_integer_result_keeps_the_total_of_few_photons(background):
    counts = photons(background + spots([(40, 50)], 100, (128, 160))).astype(np.uint8)
    assert nf.denoise(counts).mean() == pytest.approx(counts.mean(), rel=0.01)


def test_dithering_is_the_same_for_any_chunks():
    counts = photons(3 * np.tile(SCENE, (2, 3))).astype(np.uint8)
    lazy = da.from_array(counts, (201, 333))
    assert_array_equal(nf.denoise(lazy).compute(), nf.denoise(counts))


def test_noise_of_under_a_grey_level_is_not_replaced_by_dithering():
    quiet = np.random.default_rng(0).normal(8.25, 0.6, (96, 96)).round().astype(np.uint8)
    assert np.mean(nf.denoise(quiet) == 8) > 0.99  # dithered, a quarter would be 9


def test_a_black_background_that_clips_the_noise_is_no_padding():
    disks = np.hypot(*(np.indices((192, 192)) % 64 - 32)) < 12
    counts = photons(900 * ndimage.gaussian_filter(disks * 1.0, 1.2))
    noise = {"offset": 670, "levels": [38, 900], "limits": [0, None]}
    assert nf.denoise(counts, noise=noise).sum() == pytest.approx(counts.sum(), rel=0.002)


def test_rounding_sparse_photons_is_warned_of():
    with pytest.warns(nf.FilterWarning, match="no photon.*float32"):
        nf.denoise(photons(0.2 * SCENE).astype(np.uint8))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"strength": -1}, "strength must be"),
        ({"axes": 0}, "two or three axes"),
        ({"mode": "copy"}, "mode must be one of"),
        ({"noise": 5}, "noise must be a dictionary"),
        ({"noise": {"version": 2}}, "upgrade"),
        ({"noise": {"sigma": 2}}, "no entry 'sigma'"),
        ({"noise": {"gain": -1}}, "gain of noise must be a number of at least 0"),
        ({"noise": {"offset": float("nan")}}, "offset of noise"),
        ({"noise": {"offset": -4}}, "variance above 0"),
        ({"noise": {"offset": 4, "correlation": [0.5, 0.5]}}, "two lists"),
        ({"noise": {"offset": 4, "levels": [9, 1]}}, "two rising numbers"),
    ],
)
def test_refusals(arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        nf.denoise(np.zeros((9, 9)), **arguments)
