"""Every filter at its defaults on what microscopists have, and the warnings of useless results."""

import warnings

import dask.array as da
import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import batch, samples
from napari_neighfilt.filters import FILTERS

RANDOM = np.random.default_rng(0)
CAMERA = samples.load("cells")[30:190, 150:330]  # 12 bits in uint16, with an offset
SCENE = samples.load("cells", clean=True)[30:190, 150:330].astype(np.float32)
UNIT = (SCENE - SCENE.min()) / np.ptp(SCENE)  # floats from 0 to 1
DIM = (RANDOM.poisson(30 * UNIT + 1) + 100).astype(np.uint16)
DIM.flat[::997] = 4095  # hot pixels
STACK = samples.load("stack")[:, 0, :64, :64].copy()
STACK[0] = 0  # an empty plane
IMAGES = {"camera": CAMERA, "unit": UNIT, "dim": DIM, "stack": STACK, "short": STACK[3:5]}
SPARSE = RANDOM.poisson(0.03, (100, 100)).astype(np.uint16)
HOLED = np.where(RANDOM.random(UNIT.shape) < 0.01, np.nan, UNIT)
MOVIE = RANDOM.poisson(100, (60, 8, 9)).astype(np.uint16)
NOISE = RANDOM.normal(9, 1, (64, 64))
LABELS = np.repeat([[1, 0, 0, 2]], 3, axis=1)

NAMES = [name for name in sorted(FILTERS) if name not in ("convolve", "correlate")]
FOR_8_BITS = ("subtract_background", "remove_outliers")  # their defaults are ImageJ's
DERIVATIVES = ["find_edges", "laplacian_of_gaussian", "difference_of_gaussians", "ridges"]


def heard(function, *arguments, **keywords):
    """The result of a call, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = np.asarray(function(*arguments, **keywords))
    return result, [str(each.message) for each in caught]


@pytest.mark.parametrize("name", NAMES)
def test_the_defaults_leave_a_picture_and_do_not_warn(name):
    for kind, image in IMAGES.items():
        result, texts = heard(getattr(nf, name), image)
        assert bool(texts) == (kind == "unit" and name in FOR_8_BITS), (kind, texts)
        assert np.isfinite(result).all(), kind
        assert np.unique(result, return_counts=True)[1].max() < 0.95 * result.size, kind


@pytest.mark.parametrize("name", [name for name in NAMES if name not in FOR_8_BITS])
def test_the_defaults_follow_the_grey_levels(name):
    """Scaled grey levels scale the result, and leave a mask alone. A power of 2 rounds nothing."""
    image, function = CAMERA.astype(np.float32), getattr(nf, name)
    factor = {"variance": 4096.0**2, "local_threshold": 1}.get(name, 4096.0)
    assert_allclose(function(image / 4096) * factor, function(image), rtol=1e-4, atol=1e-2)


@pytest.mark.parametrize("name", DERIVATIVES)
@pytest.mark.parametrize("sigma", [(0.1, 1.5, 1.5), (0.3, 1.5, 1.5), (0.6, 3, 3), 0.4])
def test_a_flat_image_has_no_derivative(name, sigma):
    arguments = {} if name == "find_edges" else {"sigma": sigma}
    arguments |= {"normalise": True} if name == "laplacian_of_gaussian" else {}
    result, texts = heard(getattr(nf, name), np.full((7, 30, 31), 500, np.uint16), **arguments)
    assert abs(result).max() < 1e-3 and not texts


@pytest.mark.parametrize("sigma", [0.05, 0.2, 0.3, 0.5, 0.69])
def test_the_normalised_laplacian_of_a_parabola_is_its_curvature(sigma):
    z, y, _ = np.mgrid[-8:9, -12:13, -12:13].astype(float)
    result = nf.laplacian_of_gaussian(5 * z**2 + y**2, (sigma, 1.5, 1.5), normalise=True)
    assert result[8, 12, 12] == pytest.approx(-2 * (5 * sigma**2 + 1.5**2))


def test_a_filament_in_one_plane_responds_alike_however_deep_the_voxels():
    volume = np.zeros((9, 41, 41), np.float32)
    volume[4] = 1000 * np.exp(-0.5 * (np.arange(-20, 21) / 1.5) ** 2)[:, None]
    in_2d = nf.ridges(volume[4], 1.5)[20, 20]
    for sigma in (0.12, 0.13, 0.2, 0.3, 0.4, 0.45, 0.5):
        assert nf.ridges(volume, (sigma, 1.5, 1.5))[4, 20, 20] == pytest.approx(in_2d, rel=0.06)


# A call that warns, some words of the warning, and the arguments that cure it.
USELESS = [
    ("gaussian", CAMERA, {"sigma": 0.1}, "stays as it is", {"sigma": 0.5}),
    ("median", CAMERA, {"radius": 0}, "stays as it is", {"radius": 1}),
    ("top_hat", CAMERA, {"radius": 0}, "nothing of the image", {"radius": 5}),
    ("mean", CAMERA[None], {"axes": 0}, "one pixel long", {"axes": 1}),
    ("mean", CAMERA, {"radius": 100, "mode": "keep"}, "mode 'keep'", {"radius": 5}),
    ("mean", CAMERA, {"combine": "divide", "dtype": "u2"}, "ratios", {"dtype": "f4"}),
    ("mean", CAMERA, {"dtype": "u1"}, "clipped", {"dtype": "i4"}),
    ("mean", UNIT, {"dtype": "u1"}, "one or two grey levels", {"dtype": None}),
    ("gaussian", SPARSE, {"sigma": 2}, "nearly all of the result is 0", {"dtype": "f4"}),
    ("top_hat", HOLED, {}, "each NaN spreads", {"nan_policy": "omit"}),
    ("maximum", CAMERA, {"combine": "subtract"}, "never above 0", {"dtype": "f4"}),
    ("maximum", LABELS, {"as_mask": True}, "higher number", {"as_mask": False, "each_label": True}),
    ("gaussian", CAMERA, {"sigma": 0.4, "order": (0, 1)}, "sigma is too small", {"sigma": 1}),
    ("laplacian_of_gaussian", STACK, {"sigma": (0.3, 1, 1)}, "too small", {"normalise": True}),
    ("difference_of_gaussians", CAMERA, {"high_sigma": 1}, "equal", {"high_sigma": 2}),
    ("median", MOVIE, {"axes": 0, "combine": "subtract"}, "last frame", {"mode": "mirror"}),
    (
        "median",
        MOVIE,
        {"radius": (9, 1, 1), "combine": "divide"},
        "last frame",
        {"mode": "reflect"},
    ),
    ("remove_outliers", MOVIE, {"radius": 1, "axes": 0, "mode": "reflect"}, "last", {"radius": 2}),
    ("gaussian", STACK, {"sigma": (0, 1, 1), "order": (1, 0, 0)}, "is 0", {"sigma": (1, 1, 1)}),
    ("gaussian", CAMERA, {"sigma": 2, "order": 2, "truncate": 2}, "cuts", {"truncate": 4}),
    ("percentile", CAMERA, {"q": 100, "combine": "subtract"}, "never above", {"q": 50}),
    (
        "minimum",
        STACK[1:4],
        {"radius": (2, 1, 1), "mode": "constant"},
        "border",
        {"mode": "nearest"},
    ),
    ("maximum", CAMERA, {"each_label": True}, "next to none", {"each_label": False}),
    ("ridges", DIM, {"method": "frangi"}, "single bright pixel", {"contrast": 5}),
    ("ridges", UNIT, {"method": "frangi", "contrast": 500}, "far above", {"contrast": None}),
    ("local_threshold", NOISE, {"method": "bernsen"}, "mask is empty", {"k": 9}),
    ("remove_outliers", MOVIE, {"axes": 0}, "last frame", {"mode": "shrink"}),
    ("remove_outliers", UNIT, {}, "no pixel is replaced", {"threshold": 0.2}),
    ("add_noise", UNIT, {}, "drowns", {"amount": 0.1}),
    ("sigma_filter", CAMERA, {"sigma": 0.5}, "stays as it is", {"sigma": 50}),
    ("unsharp_mask", CAMERA, {"amount": 0}, "stays as it is", {"amount": 0.5}),
    ("local_threshold", UNIT, {"offset": -10}, "full or empty", {"offset": -0.05}),
    ("local_threshold", UNIT * 255, {"method": "sauvola"}, "far larger", {"r": 128}),
    ("local_threshold", CAMERA, {"method": "phansalkar"}, "far smaller", {"r": 2048}),
    ("subtract_background", UNIT, {}, "erases", {"method": "paraboloid", "radius": 10_000}),
    ("convolve", CAMERA * 10, {"kernel": np.ones((9, 9))}, "add up to 81", {"divisor": "auto"}),
    ("ridges", NOISE, {"method": "frangi"}, "noise", {"contrast": 5}),
]


@pytest.mark.parametrize(("name", "image", "arguments", "words", "cure"), USELESS)
def test_a_useless_result_comes_with_its_cause_and_cure(name, image, arguments, words, cure):
    function = getattr(nf, name)
    result, (text,) = heard(function, image, **arguments)
    assert text.startswith(f"{name}: ") and words in text
    lazy, texts = heard(function, da.from_array(image), **arguments)
    assert set(texts) == {text}
    assert_array_equal(lazy, result)
    assert not heard(function, image, **arguments | cure)[1]


@pytest.mark.parametrize("radius", [1, 2, 25])
def test_events_in_the_first_and_last_frame_survive_the_cure(radius):
    movie = MOVIE.copy()
    movie[[0, -1]] += 500
    result, texts = heard(nf.median, movie, radius, axes=0, combine="subtract", mode="mirror")
    assert result[[0, -1]].min() > 400 and not texts


def test_the_trials_of_tune_do_not_warn():
    with warnings.catch_warnings(action="error", category=nf.FilterWarning):
        assert nf.tune(SPARSE).steps and nf.tune(samples.load("nuclei")[:96, :96]).steps


def test_a_warning_points_at_the_callers_line_also_through_a_recipe():
    recipe = nf.Recipe([{"filter": "median", "radius": "0.1 µm"}])
    with pytest.warns(nf.FilterWarning, match="single pixel") as caught:
        recipe(CAMERA, labels="YX", spacing={"Y": 0.65, "X": 0.65})
    assert [each.filename for each in caught] == [__file__]


def test_a_call_that_warns_keeps_scipys_pixels():
    result, _ = heard(nf.laplacian_of_gaussian, STACK.astype(float), (0.3, 1.5, 1.5))
    expected = ndi.gaussian_laplace(STACK.astype(float), (0.3, 1.5, 1.5), mode="nearest")
    assert_allclose(result, expected, rtol=1e-9, atol=1e-6)


def test_the_cure_for_the_ball_keeps_the_objects():
    expected = nf.subtract_background(UNIT * 200, method="paraboloid") / 200
    cured = nf.subtract_background(UNIT, 10_000, method="paraboloid")
    assert_allclose(cured, expected, atol=0.01)


def test_a_lazy_plane_that_becomes_one_block_is_announced():
    plane = da.zeros((60_000, 60_000), dtype=np.uint16, chunks=4096)
    with pytest.warns(nf.FilterWarning, match="in one piece"):
        nf.subtract_background(plane, method="paraboloid")


@pytest.mark.parametrize("in_memory", [2**26, 0])
def test_a_batch_notes_each_warning_once_a_file(tmp_path, monkeypatch, in_memory):
    monkeypatch.setattr(batch.job, "IN_MEMORY_BYTES", in_memory)
    for name in ("a", "b"):
        channels = np.stack([UNIT, UNIT / 2])
        tifffile.imwrite(tmp_path / f"{name}.tif", channels, imagej=True, metadata={"axes": "CYX"})
    steps = [
        {"filter": "gaussian", "sigma": 0.1, "channels": [1, 2]},
        {"filter": "remove_outliers"},
    ]
    settings = batch.Settings(nf.Recipe(steps))
    outcomes, texts = heard(batch.run, settings, [tmp_path], tmp_path / "out")
    assert not texts and len(outcomes) == 2
    for outcome in outcomes:
        assert [note.split(":")[0] for note in outcome.notes] == ["gaussian", "remove_outliers"]
