"""The noise model, fitted to simulated noise whose figures are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import ndimage, signal
from skimage import data

from napari_neighfilt.engine.noise_change import change_between_planes
from napari_neighfilt.engine.noise_fit import fit_noise
from napari_neighfilt.engine.noise_model import NoiseModel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SCENE = ndimage.gaussian_filter(data.camera()[64:320, 128:384] / 255, 1)
WHITE = np.random.default_rng(0).normal(size=SCENE.shape)
Y, X = np.indices(SCENE.shape)


def fit(plane):
    return fit_noise(plane[np.newaxis])


def photons(rate):
    return np.random.default_rng(1).poisson(rate)


@pytest.mark.parametrize(("rate", "gain", "dark"), [(100, 2, 100), (5, 1, 0), (0.05, 7, 0)])
def test_the_variance_follows_the_brightness(rate, gain, dark):
    model = fit(dark + gain * photons(rate * SCENE))
    assert model.gain == pytest.approx(gain, rel=0.1)
    assert model.variance(dark + gain * rate / 2) == pytest.approx(gain**2 * rate / 2, rel=0.1)
    assert (model.hot, model.correlation, model.step) == (0, ((), ()), gain)


def test_amplified_photons_are_no_hot_pixels():
    pulses = np.random.default_rng(2).gamma(photons(0.04 * SCENE), 200)
    model = fit(500 + pulses + 8 * WHITE)
    assert model.gain == pytest.approx(400, rel=0.35)  # the amplifier doubles the variance
    assert model.heavy_tailed and not model.hot


def test_uneven_read_noise_counts_in_full():
    noise = WHITE * np.random.default_rng(2).lognormal(0, 0.5, SCENE.shape)
    model = fit(30 * SCENE + noise)
    assert model.variance(15) == pytest.approx(noise.var(), rel=0.1)
    assert "heavy tails" in str(model)


@pytest.mark.parametrize(
    "noise",
    [
        WHITE,
        signal.lfilter([1], [1, -0.6], WHITE, axis=1),
        signal.lfilter([1], [1, -0.15], WHITE, axis=0),
        WHITE + 0.5 * WHITE[0, :, np.newaxis],
        ndimage.gaussian_filter(WHITE, 0.45),
        ndimage.gaussian_filter(WHITE, 0.8),
    ],
    ids=["white", "along x", "along y", "row offsets", "crosstalk", "blurred"],
)
def test_correlation_is_measured_over_several_pixels(noise):
    noise = noise / noise.std()
    model = fit(1000 * SCENE + 60 * noise)
    assert np.sqrt(model.variance(500)) == pytest.approx(60, rel=0.1)
    for axis, lags in enumerate(model.correlation):
        true = [np.mean(noise * np.roll(noise, lag, axis)) for lag in (1, 2, 3)]
        assert [*lags, 0, 0, 0][:3] == pytest.approx(true, abs=0.07)


@pytest.mark.parametrize(("factor", "order"), [(2, 0), (3, 3)])
def test_an_enlarged_image_has_the_noise_of_the_original(factor, order):
    model = fit(ndimage.zoom((1000 * SCENE + 60 * WHITE)[:96, :96], factor, order=order))
    assert model.enlarged and np.sqrt(model.variance(500)) == pytest.approx(60, rel=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_smooth_objects_on_black_are_not_enlarged_noise(seed):
    random = np.random.default_rng(seed)
    places = random.uniform(0, 256, (15, 2))
    disks = sum(np.hypot(Y - y, X - x) < random.uniform(6, 18) for y, x in places)
    texture = 1 + 1.5 * ndimage.gaussian_filter(random.normal(size=disks.shape), 2)
    assert fit(ndimage.gaussian_filter(disks * texture, 1.2)).clean


NOISY = 1000 + 1000 * SCENE + 60 * WHITE
DISK = np.hypot(Y - 100, X - 90) < 30
SPOILT = {
    "hot pixels": NOISY + 3000 * (np.random.default_rng(2).random(SCENE.shape) < 0.005),
    "padding": np.pad(NOISY, 13),
    "a mask": NOISY * DISK,
    "NaN": np.where(DISK, NOISY, np.nan),
    "a huge fill": np.where(DISK, -3e38, NOISY).astype(np.float32),
    "clipping": NOISY.clip(1100, 1850),
    "edges": 2000 * ((Y // 40 + X // 40) % 2) + 60 * WHITE,
    "a small crop": NOISY[:24, :24],
}


@pytest.mark.parametrize("name", SPOILT)
def test_it_is_not_misled_by(name):
    model = fit(SPOILT[name])
    assert np.sqrt(model.variance(1500)) == pytest.approx(60, rel=0.12)
    assert model.correlation == ((), ()) and model.tails < (1.5 if name == "clipping" else 0.5)
    assert model.hot == pytest.approx(0.005 * (name == "hot pixels"), rel=0.3)
    assert model.limits == ((1100, 1850) if name == "clipping" else (-np.inf, np.inf))


CLEAN = {
    "a blurred photograph": SCENE,
    "the same, rounded": np.rint(1000 * SCENE),
    "smooth texture": ndimage.gaussian_filter(WHITE, 2),
    "a drawing": DISK * 255,
    "a ramp": X + 0.3 * Y,
    "a checkerboard": (X + Y) % 2 * 100,
    "waves": np.sin(X / 3) * np.cos(Y / 5),
    "a constant": np.ones((40, 40)),
    "NaN": np.full((40, 40), np.nan),
}


@pytest.mark.parametrize("name", CLEAN)
def test_no_noise_is_found_in(name):
    assert str(fit(CLEAN[name])) == "No noise found"


@given(
    st.sampled_from(["u1", "i8", "f2", "f4", "f8", "?"]).flatmap(
        lambda kind: arrays(kind, array_shapes(min_dims=2, max_dims=2, min_side=7, max_side=20))
    )
)
def test_any_plane_gives_a_model_that_can_be_stored(plane):
    model = fit(plane)
    assert NoiseModel.from_dict(model.to_dict()) == model


@pytest.mark.parametrize("scale", [1e-300, 1e-160, 1e140, 1e200, 1e305])
def test_values_near_the_ends_of_float64_give_a_model_that_can_be_stored(scale):
    model = fit(scale * photons(9 * SCENE[:32, :32]))
    assert NoiseModel.from_dict(model.to_dict()) == model


def test_the_line_for_users():
    model = NoiseModel(2, -191, (100, 900), ((), (0.31,)), tails=3, hot=0.002, change=(0, 0, 0))
    assert str(model) == (
        "Noise σ 3 in dark parts to 40 in bright, correlated along x (0.31), heavy tails, "
        "0.2 % hot pixels, still scene"
    )


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_the_change_is_the_share_of_the_scene_that_differs(share):
    random = np.random.default_rng(3)
    scenes = ndimage.gaussian_filter(random.normal(0, 4, (8, 192, 192)), (0, 2, 2))
    stack = share**0.5 * scenes[1:] + (1 - share) ** 0.5 * scenes[0]
    stack += random.normal(size=stack.shape)
    change = change_between_planes(stack[np.newaxis], NoiseModel(offset=1))
    assert change == pytest.approx([share] * 3, abs=0.08)
