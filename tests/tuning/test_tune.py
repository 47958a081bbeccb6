"""Noise is made here with NumPy, and errors are measured against the clean scene."""

import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import napari_neighfilt as nf
from napari_neighfilt.engine.control import Cancelled, Monitor
from napari_neighfilt.tuning import NoiseWarning
from napari_neighfilt.tuning.diagnosis import diagnose
from napari_neighfilt.tuning.sampling import BUDGET, take_sample
from napari_neighfilt.tuning.search import Ladder, descend
from napari_neighfilt.tuning.tuner import Tuner

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCENE = ndimage.gaussian_filter(data.camera()[64:320, 128:384].astype(float), 0.7)


def random():
    return np.random.default_rng(5)


def gaussian(scene=SCENE, deviation=15):
    return (scene + random().normal(0, deviation, scene.shape)).astype(np.float32)


def photons(gain=8, read_noise=0):
    """A camera with an offset of 100."""
    counts = random().poisson(SCENE / gain) * gain
    return np.rint(counts + 100 + random().normal(0, read_noise, SCENE.shape)).astype(np.uint16)


def clipped():
    return np.clip(np.rint(gaussian(deviation=25)), 0, 255).astype(np.uint8)


def salted(share=0.05):
    image, draw = np.rint(SCENE).astype(np.uint8), random().random(SCENE.shape)
    image[draw < share / 2], image[draw > 1 - share / 2] = 0, 255
    return image


def with_hot_pixels():
    image = photons(2, 4)
    image[np.random.default_rng(6).random(image.shape) < 0.003] += 2000
    return image


def error(result, clean=SCENE):
    return np.nanmean((result - clean) ** 2)


def decibels(ratio):
    return 10 * np.log10(ratio)


def noise_of(image, **layout):
    return diagnose(take_sample(image, **layout))


def test_gaussian_noise_is_measured():
    noise, _ = noise_of(gaussian())
    assert noise.deviation == pytest.approx(15, rel=0.04)
    assert str(noise) == "Noise σ 15."


@pytest.mark.parametrize(("gain", "read_noise"), [(2, 0), (4, 10), (60, 0)])
def test_variance_follows_the_signal(gain, read_noise):
    noise, (channel,) = noise_of(photons(gain, read_noise))
    for level in (30, 200):
        expected = gain * level + read_noise**2
        assert channel.model.variance(100 + level) == pytest.approx(expected, rel=0.12)
    assert "in dark parts" in str(noise)
    assert not noise.impulsive
    assert not noise.warning


def test_each_channel_has_its_own_noise():
    image = np.stack([gaussian(deviation=10), gaussian(100 * SCENE, 3000)])
    _, channels = noise_of(image, channel_axis=0)
    found = [each.model.variance(each.repaired).mean() ** 0.5 for each in channels]
    assert found == pytest.approx([10, 3000], rel=0.05)


def test_impulses_are_counted_and_clipping_and_small_spots_are_not():
    assert noise_of(salted())[0].salt_and_pepper == pytest.approx(0.05, rel=0.1)
    assert noise_of(with_hot_pixels())[0].hot == pytest.approx(0.003, rel=0.2)
    assert not noise_of(clipped())[0].impulsive
    spots = ndimage.gaussian_filter(4000.0 * (random().random((256, 256)) < 0.002), 0.8)
    assert not noise_of(random().poisson(spots + 20).astype(np.uint16))[0].impulsive


@pytest.mark.parametrize(
    ("noisy", "clean"),
    [(gaussian(), SCENE), (photons(), SCENE + 100), (photons(40), SCENE + 100)],
    ids=["gaussian", "poisson", "few photons"],
)
@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("gaussian", {"sigma": 1.0}),
        ("median", {"radius": 1}),
        ("sigma_filter", {"radius": 2, "sigma": 100}),
    ],
)
def test_the_estimate_is_near_the_true_error(noisy, clean, name, arguments):
    true = error(getattr(nf, name)(noisy, **arguments), clean)
    assert abs(decibels(Tuner(noisy).error([(name, arguments)]) / true)) < 0.7


@pytest.mark.parametrize(
    ("noisy", "clean"),
    [(gaussian(), SCENE), (photons(), SCENE + 100), (clipped(), SCENE)],
    ids=["gaussian", "poisson", "clipped"],
)
def test_the_pick_is_near_scipys_best_gaussian(noisy, clean):
    best = min(
        error(ndimage.gaussian_filter(noisy.astype(float), sigma, mode="nearest"), clean)
        for sigma in np.geomspace(0.4, 4, 25)
    )
    recipe = nf.tune(noisy, "gaussian")
    assert [step["filter"] for step in recipe.steps] == ["gaussian"]
    assert decibels(error(recipe(noisy), clean) / best) < 0.2


def test_the_choice_among_all_filters_is_good_repeatable_and_harmless():
    clean = 1000.0 + 2000 * (np.add.outer(np.arange(160) // 40, np.arange(160) // 40) % 2)
    noisy = np.rint(gaussian(clean, 100)).astype(np.uint16)
    noisy.flags.writeable = False
    with warnings.catch_warnings():
        warnings.simplefilter("error", NoiseWarning)
        recipe = nf.tune(noisy, seed=3)
    assert len(recipe.steps) == 1
    assert error(recipe(noisy), clean) < error(noisy, clean) / 20  # no linear filter halves it
    assert nf.tune(noisy, seed=3) == recipe


def test_salt_and_pepper_gets_a_median_or_outlier_removal():
    noisy = salted()
    recipe = nf.tune(noisy, ["gaussian", "median", "remove_outliers"])
    assert recipe.steps[0]["filter"] in ("median", "remove_outliers")
    assert error(recipe(noisy)) <= error(ndimage.median_filter(noisy, 3))


@pytest.mark.parametrize("specks", [[0, 255], [255], range(150, 255)], ids=str)
def test_specks_on_a_flat_image_are_removed(specks):
    clean = np.full((96, 96), 100, np.uint8)
    noisy, hit = clean.copy(), random().random(clean.shape) < 0.01
    noisy[hit] = random().choice(specks, hit.sum())
    np.testing.assert_array_equal(nf.tune(noisy, ["gaussian", "median"])(noisy), clean)


def test_thresholds_between_two_photon_counts_do_not_stall_the_search():
    noisy = (200 * random().poisson(4, (128, 128))).astype(np.uint16)
    assert nf.tune(noisy, "remove_outliers").steps[0]["threshold"] < 200


def test_sparse_photons_are_not_specks():
    for gain in (1, 7):
        noise, _ = noise_of((gain * random().poisson(0.05, (256, 256))).astype(np.uint8))
        assert not noise.impulsive
        assert not noise.absent


def test_hot_pixels_are_removed_before_smoothing():
    noisy = with_hot_pixels()
    recipe = nf.tune(noisy, [nf.gaussian, nf.remove_outliers])
    assert [step["filter"] for step in recipe.steps] == ["remove_outliers", "gaussian"]
    without = ndimage.gaussian_filter(photons(2, 4).astype(float), 1)
    assert error(recipe(noisy), SCENE + 100) < 1.15 * error(without, SCENE + 100)


@pytest.mark.parametrize(
    "image",
    [
        np.full((40, 40), 7, np.uint16),
        np.add.outer(np.arange(64.0), np.arange(64.0)),
        (np.hypot(*np.ogrid[-50:50, -50:50]) < 30).astype(np.uint8) * 200,
        data.checkerboard(),
        np.rint(ndimage.gaussian_filter(SCENE, 2)).astype(np.uint8),
    ],
    ids=["constant", "ramp", "disk", "checkerboard", "smooth"],
)
def test_a_noise_free_image_is_left_alone(image):
    with pytest.warns(NoiseWarning, match="noise-free"):
        recipe = nf.tune(image)
    assert recipe.steps == []
    np.testing.assert_array_equal(recipe(image), image)


@pytest.mark.parametrize("blur", [0.6, 1.5, (0, 1)])
def test_correlated_noise_is_warned_of(blur):
    noise = ndimage.gaussian_filter(random().normal(size=SCENE.shape), blur)
    with pytest.warns(NoiseWarning, match="correlated"):
        nf.tune((SCENE + 15 * noise / noise.std()).astype(np.float32), "gaussian")


@pytest.mark.parametrize(
    "change",
    [
        lambda a: a.astype(">f8") * 1e-12,
        lambda a: np.rint(a * 100 - 20_000).astype(np.int16),
        lambda a: np.rint(a * 1e6).astype(np.int64),
        lambda a: a.astype(np.float16),
        lambda a: da.from_array(a, 100),
        lambda a: a.reshape(4, 64, 256),
    ],
    ids=["tiny big-endian", "signed", "int64", "half", "dask", "stack"],
)
def test_type_scale_and_storage_hardly_matter(change):
    expected = nf.tune(gaussian(), "gaussian").steps[0]["sigma"]
    found = nf.tune(change(gaussian()), "gaussian").steps[0]["sigma"]
    assert found == pytest.approx(expected, rel=0.15)


def test_nan_pixels_are_left_out_and_do_not_spread():
    noisy = gaussian()
    noisy[:60], noisy[100, 100] = np.nan, np.nan
    result = nf.tune(noisy, "gaussian")(noisy)
    np.testing.assert_array_equal(np.isnan(result), np.isnan(noisy))
    assert error(result) < error(noisy) / 4


def test_transparent_pixels_and_alpha_are_no_noise():
    image = np.dstack([gaussian(np.dstack([SCENE] * 3)), np.ones_like(SCENE, np.float32)])
    image[:, :128] *= (20, 20, 20, 0)
    assert noise_of(image)[0].deviation == pytest.approx(15, rel=0.05)


def test_a_recipe_keeps_its_axes():
    clean = 100 * ndimage.gaussian_filter(random().normal(size=(20, 2, 40, 40)), (2, 0, 2, 2))
    noisy = (clean + np.random.default_rng(1).normal(0, 10, clean.shape)).astype(np.float32)
    recipe = nf.tune(noisy, "gaussian", axes=(0, 2, 3), channel_axis=1)
    sigma = recipe.steps[0]["sigma"]
    expected = ndimage.gaussian_filter(noisy, (sigma, 0, sigma, sigma), mode="nearest")
    np.testing.assert_allclose(recipe(noisy), expected, atol=1e-3)
    assert error(expected, clean) < error(noisy, clean) / 20


def test_a_huge_image_is_sampled_all_over():
    regions = []

    class Huge:
        shape, dtype = (500, 40_000, 40_000), np.dtype(np.uint16)

        def __getitem__(self, region):
            regions.append(region)
            return np.zeros([each.stop - each.start for each in region], self.dtype)

    assert BUDGET / 2 < take_sample(Huge()).pixels.size <= BUDGET
    for axis, length in enumerate(Huge.shape):
        assert {4 * region[axis].start // length for region in regions} == {0, 1, 2, 3}


def test_the_search_steps_over_a_bump_and_follows_a_valley():
    rungs = [Ladder([{name: n} for n in range(10)]) for name in "ab"]

    def landscape(at):
        return (at["a"] - 7) ** 2 + 0.2 * (at["a"] - at["b"]) ** 2 + 50 * (at["a"] == 1)

    assert descend(rungs, landscape) == ({"a": 7, "b": 7}, 0)


def test_progress_rises_and_cancel_stops():
    shares = []
    with Monitor(shares.append).watching():
        nf.tune(gaussian(), ["gaussian", "mean"])
    assert shares == [0.5, 1]
    monitor = Monitor(lambda share: monitor.cancel())
    with monitor.watching(), pytest.raises(Cancelled):
        nf.tune(gaussian(), ["gaussian", "mean"])


@pytest.mark.parametrize(
    ("image", "arguments", "words"),
    [
        (SCENE, {"filters": "gausian"}, "did you mean 'gaussian'"),
        (SCENE, {"filters": ["maximum"]}, "maximum does not denoise"),
        (SCENE, {"filters": []}, "filters is empty"),
        (SCENE, {"filters": 3}, "no filter 3"),
        (SCENE, {"seed": -1}, "seed"),
        (SCENE, {"seed": 0.5}, "seed"),
        (SCENE[:8], {}, "at least 16×16.*8×256"),
        (SCENE[0], {}, "at least 16×16"),
        (SCENE > 100, {}, "bool"),
        (SCENE + 1j, {}, "complex"),
        (SCENE * 1e300, {}, "below 1e70"),
        (np.where(np.arange(256) % 4, SCENE, np.nan), {}, "without NaN"),
        (SCENE * np.nan, {}, "finite"),
    ],
)
def test_refusals(image, arguments, words):
    with pytest.raises((ValueError, TypeError), match=words):
        nf.tune(image, **arguments)
