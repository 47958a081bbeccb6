"""Masked, sparse, resampled and correlated data. Errors are measured against the clean scene."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, signal
from skimage import data

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS
from napari_neighfilt.tuning import NoiseWarning
from napari_neighfilt.tuning.comparison import Comparison
from napari_neighfilt.tuning.tuner import Tuner

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "error::napari_neighfilt.tuning.NoiseWarning"
)

SCENE = 1000 + 4 * ndimage.gaussian_filter(data.camera()[64:320, 128:384].astype(float), 1)
SMOOTHERS = ["gaussian", "sigma_filter"]


def noise(*shape):
    return np.random.default_rng(2).normal(0, 60, shape or SCENE.shape)


def error(result, clean):
    return np.nanmean((result - clean) ** 2)


def best_gaussian(noisy, clean):
    return min(
        error(ndimage.gaussian_filter(noisy.astype(float), sigma, mode="nearest"), clean)
        for sigma in np.geomspace(0.5, 8, 20)
    )


def disk(centre, radius, side=1024):
    rows, columns = np.ogrid[:side, :side]
    return np.hypot(rows - centre[0], columns - centre[1]) < radius


@pytest.mark.parametrize(
    ("centre", "radius", "level", "fill"),
    [
        ((512, 512), 60, 1000, 0),
        ((110, 905), 20, 1000, 0),
        ((1010, 8), 30, 0, 0),
        ((300, 340), 25, 1000, np.nan),
        ((512, 512), 400, 1000, -3e38),
    ],
)
def test_the_noise_of_an_object_on_a_masked_plane(centre, radius, level, fill):
    image = np.where(disk(centre, radius), level + noise(1024, 1024), fill).astype(np.float32)
    found = Tuner(image).noise
    assert found.deviation == pytest.approx(60, rel=0.15)
    assert not found.warning
    assert not found.impulsive


def test_a_masked_object_is_smoothed_and_keeps_its_outline():
    inside = disk((512, 512), 60)
    noisy = ((1000 + noise(1024, 1024)) * inside).astype(np.uint16)
    clean = 1000.0 * inside
    assert error(nf.tune(noisy, SMOOTHERS)(noisy), clean) < error(noisy, clean) / 10
    assert Tuner(noisy, clean).error(()) > 0  # the reference is read at the same places


def test_one_plane_of_a_stack_is_found_whatever_the_chunks():
    stack = np.zeros((60, 256, 256), np.uint16)
    stack[38, 100:160, 20:80] = 1000 + noise(60, 60)
    found = Tuner(stack).noise
    assert found.deviation == pytest.approx(60, rel=0.1)
    assert Tuner(da.from_array(stack, (7, 100, 256))).noise == found
    assert Tuner(stack, axes=(0, 1, 2)).noise.deviation == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("blur", [0, 1.5], ids=["pixels", "beads"])
def test_a_few_bright_spots_do_not_make_it_noise_free(blur):
    spots = np.zeros(SCENE.shape)
    spots[40::80, 40::80] = 1e7
    found = Tuner(SCENE + ndimage.gaussian_filter(spots, blur) + noise()).noise
    assert not found.faint
    assert found.model.variance(1200) ** 0.5 == pytest.approx(60, rel=0.15)


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 0), (1.5, 1), (2, 1), (2, 3), (4, 3)])
def test_an_enlarged_image_is_smoothed_with_a_warning(factor, order):
    scene = SCENE[:128, :128]
    clean, noisy = (ndimage.zoom(a, factor, order=order) for a in (scene, scene + noise(128, 128)))
    with pytest.warns(NoiseWarning, match="correlated"):
        recipe = nf.tune(noisy.astype(np.float32), "gaussian")
    assert error(recipe(noisy), clean) < 0.75 * error(noisy, clean)


def counts(background=0.01, patches=0.3):
    rate = np.full((256, 256), background)
    rate[40:70, 50:90] = rate[150:190, 160:200] = patches
    return np.random.default_rng(0).poisson(rate), rate


@pytest.mark.parametrize(
    ("rates", "gain", "offset", "dtype"),
    [
        ((0.01, 0.3), 1, 0, "uint16"),
        ((0.001, 0.05), 1, 0, "uint8"),
        ((0.01, 0.3), 1, 100, "uint16"),
        ((0.01, 0.3), 7, 0, "uint16"),
        ((0.3, 2), 1, 0, "int32"),
        ((0.02, 5), 1, 0, "float32"),
        ((0.01, 0.3), 0.5, 0, "float32"),
    ],
)
def test_sparse_photons_keep_their_total(rates, gain, offset, dtype):
    photons, rate = counts(*rates)
    image = (gain * photons + offset).astype(dtype)
    result = (nf.tune(image, ["median", *SMOOTHERS])(image).astype(float) - offset) / gain
    assert result.sum() == pytest.approx(photons.sum(), rel=0.035)
    assert error(result, rate) < 1.3 * best_gaussian(photons, rate)


def test_losing_photons_is_warned_of():
    photons, _ = counts()
    with pytest.warns(NoiseWarning, match=r"removes \d+ % of the image's total"):
        nf.tune(photons.astype(np.uint16), "median")
    # An analogue detector gives each photon another height, so even light looks like hot pixels.
    heights = np.random.default_rng(1).gamma(counts(0.02, 0.02)[0], 200).astype(np.uint16)
    with pytest.warns(NoiseWarning, match="photons"):
        nf.tune(heights, ["gaussian", "median", "remove_outliers"])


@pytest.mark.parametrize("rates", [(0.01, 0.3), (0.3, 3)])
def test_photons_of_uneven_height_that_show_a_scene_are_kept(rates):
    photons, rate = counts(*rates)
    heights = np.rint(np.random.default_rng(1).gamma(3 * photons, 15)).astype(np.uint16)
    tuner = Tuner(heights)
    assert not tuner.noise.impulsive
    assert tuner.error([("gaussian", {"sigma": 2})]) < tuner.error([("median", {"radius": 2})])
    recipe = nf.tune(heights, ["gaussian", "median", "remove_outliers"])
    assert error(recipe(heights), 45 * rate) < 1.2 * best_gaussian(heights, 45 * rate)


def test_photons_in_the_dark_are_no_hot_pixels_where_the_image_shows_their_size():
    random = np.random.default_rng(3)
    rate = 0.005 + 3 * ndimage.gaussian_filter(1.0 * disk((128, 128), 40, 256), 4)
    pulses = random.gamma(4 * random.poisson(rate), 5)  # 20 levels each, on average
    noisy = np.rint(pulses + random.normal(10, 0.7, rate.shape)).astype(np.uint16)
    clean = 10 + 20 * rate
    assert not Tuner(noisy).noise.impulsive
    assert error(nf.tune(noisy, "gaussian")(noisy), clean) < 1.15 * best_gaussian(noisy, clean)


def test_hot_pixels_on_a_dark_frame_are_still_found():
    frame = 1000 + noise()
    frame[np.random.default_rng(3).random(frame.shape) < 0.005] += 3000
    assert Tuner(frame).noise.hot == pytest.approx(0.005, rel=0.2)


def test_a_comparison_of_photon_counts_keeps_them_and_says_how():
    photons = counts()[0].astype(np.uint16)
    comparison = Comparison(photons, None, rgb=False)
    (trial,) = comparison.best_of_each([FILTERS["gaussian"]])
    assert trial.result.sum() == pytest.approx(photons.sum(), rel=0.03)
    assert "Gaussian" in trial.description
    assert "float32" in str(comparison.noise)


@pytest.mark.parametrize(("axis", "words"), [(1, "along x"), (0, "along y")])
@pytest.mark.parametrize("correlation", [0.12, 0.3])
def test_correlation_along_one_axis_is_allowed_for(correlation, axis, words):
    noisy = SCENE + signal.lfilter([(1 - correlation**2) ** 0.5], [1, -correlation], noise(), axis)
    noisy = noisy.astype(np.float32)
    tuner = Tuner(noisy)
    assert tuner.noise.model.neighbours[axis] == pytest.approx(correlation, abs=0.05)
    assert tuner.noise.deviation == pytest.approx(60, rel=0.06)
    with pytest.warns(NoiseWarning, match=f"correlated {words}" if correlation < 0.2 else None):
        recipe = nf.tune(noisy, "gaussian")
    assert error(recipe(noisy), SCENE) < 1.04 * best_gaussian(noisy, SCENE)


def test_crosstalk_all_round_is_allowed_for():
    noisy = (SCENE + ndimage.gaussian_filter(noise(), 0.45)).astype(np.float32)
    with pytest.warns(NoiseWarning, match="correlated between pixels"):
        recipe = nf.tune(noisy, "gaussian")
    assert error(recipe(noisy), SCENE) < 1.06 * best_gaussian(noisy, SCENE)


@pytest.mark.parametrize("name", ["gravel", "brick", "camera", "coins"])
def test_texture_is_not_taken_for_correlation(name):
    scene = getattr(data, name)()
    assert Tuner(scene + noise(*scene.shape) / 4).noise.model.neighbours == (0, 0)


def test_a_pair_beats_the_best_gaussian_and_appears_in_a_comparison():
    noisy = np.rint(SCENE + noise()).astype(np.uint16)
    recipe = nf.tune(noisy, SMOOTHERS)
    assert sorted(step["filter"] for step in recipe.steps) == SMOOTHERS
    assert error(recipe(noisy), SCENE) < 0.9 * best_gaussian(noisy, SCENE)
    comparison = Comparison(noisy, SCENE, rgb=False)
    *singles, pair = comparison.best_of_each([FILTERS[name] for name in SMOOTHERS])
    assert len(pair.steps) == 2
    assert pair.error < min(trial.error for trial in singles)


@pytest.mark.parametrize("limit", [70, 450])
def test_uniform_noise_is_smoothed_and_not_taken_for_outliers(limit):
    y, x = np.mgrid[:256, :256]
    clean = 1500 + 1000 * np.sin(x / 50) * np.cos(y / 45)
    noisy = np.rint(clean + np.random.default_rng(0).uniform(-limit, limit, clean.shape))
    noisy = noisy.astype(np.uint16)
    rival = min(error(ndimage.gaussian_filter(1.0 * noisy, s), clean) for s in (1, 2, 3, 5))
    assert error(nf.tune(noisy)(noisy), clean) < 1.5 * rival
    comparison = Comparison(noisy, None, rgb=False)
    assert comparison.noise.model.tails < -0.5
    trials = list(comparison.best_of_each([FILTERS["remove_outliers"], FILTERS["gaussian"]]))
    assert error(min(trials, key=lambda trial: trial.error).result, clean) < 1.5 * rival


def dim_scmos_frame():
    """Up to 5 photons, and read noise with a median of 1 and an RMS of 1.5 electrons."""
    random = np.random.default_rng(4)
    rate = 5 * ndimage.gaussian_filter(SCENE - 1000, 3) / 1000
    read_noise = random.normal(0, random.lognormal(0, 0.64, rate.shape))
    noisy = np.rint(200 + 4 * (random.poisson(rate**2 / 5) + read_noise)).astype(np.uint16)
    return noisy, 200 + 4 * rate**2 / 5


def test_heavy_tails_do_not_flatter_a_threshold():
    noisy, clean = dim_scmos_frame()
    tuner = Tuner(noisy)
    steps = [("gaussian", {"sigma": 2}), ("sigma_filter", {"radius": 4, "sigma": 20})]
    true = [error(getattr(nf, name)(noisy, **own), clean) for name, own in steps]
    estimated = [tuner.error([step]) for step in steps]
    assert np.diff(estimated) == pytest.approx(np.diff(true), rel=0.5)
    recipe = nf.tune(noisy, SMOOTHERS)
    assert [step["filter"] for step in recipe.steps] != ["sigma_filter"]
    assert error(recipe(noisy), clean) < 1.15 * best_gaussian(noisy, clean)


def test_strongly_correlated_noise_is_smoothed_enough():
    noisy = np.rint(SCENE + 2.5 * ndimage.gaussian_filter(noise(), 0.7)).astype(np.uint16)
    with pytest.warns(NoiseWarning, match="correlated between pixels"):
        recipe = nf.tune(noisy, ["denoise", *SMOOTHERS])
    assert error(recipe(noisy), SCENE) < best_gaussian(noisy, SCENE)


def test_denoise_is_chosen_and_goes_on_measuring_each_image():
    noisy = np.rint(SCENE + noise()).astype(np.uint16)
    recipe = nf.tune(noisy, ["gaussian", nf.denoise])
    (step,) = recipe.steps
    assert step["filter"] == "denoise"
    assert "noise" not in step
    assert error(recipe(noisy), SCENE) < 0.85 * best_gaussian(noisy, SCENE)


def test_a_filter_far_worse_than_a_gaussian_is_warned_of():
    with pytest.warns(NoiseWarning, match="plain Gaussian"):
        recipe = nf.tune(np.rint(SCENE + noise()).astype(np.uint16), "kuwahara")
    assert [step["filter"] for step in recipe.steps] == ["kuwahara"]


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1)])
def test_a_still_series_is_smoothed_most_along_time(axes):
    clean = np.stack([SCENE[:96, :96]] * 8)
    noisy = (clean + noise(*clean.shape)).astype(np.float32)
    recipe = nf.tune(noisy, "gaussian", axes=axes)
    sigma = dict(zip(axes, recipe.steps[0]["sigma"], strict=True))
    assert sigma[0] > 3 * sigma[1]
    one_width = best_gaussian(noisy, clean)
    assert error(recipe(noisy), clean) < 0.7 * one_width


def test_a_spot_that_moves_leaves_no_ghost():
    spot = np.zeros((12, 96, 96))
    spot[range(12), 48, range(4, 96, 8)] = 5000
    spot = ndimage.gaussian_filter(spot, (0, 1.3, 1.3))
    noisy = (SCENE[:96, :96] + spot + noise(*spot.shape)).astype(np.float32)
    recipe = nf.tune(noisy, "gaussian", axes=(0, 1, 2))
    seen = recipe(spot.astype(np.float32))  # the filter is linear
    assert seen[5, 48, 52] < 0.25 * seen[6, 48, 52]


def test_stripes_are_smoothed_along_their_length():
    clean = np.tile(1000 + 200 * np.sin(np.arange(128.0)), (128, 1))
    noisy = (clean + noise(128, 128)).astype(np.float32)
    with warnings.catch_warnings(action="ignore"):
        along_y, along_x = nf.tune(noisy, "gaussian").steps[0]["sigma"]
    assert along_y > 3 > 0.5 > along_x
