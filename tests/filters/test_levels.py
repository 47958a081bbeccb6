"""Rescale, arithmetic and threshold, against NumPy, scikit-image and exact fractions."""

import math
import warnings
import weakref
from fractions import Fraction

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from skimage import exposure, filters

import napari_neighfilt as nf
from napari_neighfilt.engine.lazy import graph
from napari_neighfilt.engine.measuring import Measured, learning
from napari_neighfilt.filters import STEPS
from napari_neighfilt.filters.figures import describe_figures, fixed_arguments
from napari_neighfilt.filters.plans.histogram_methods import METHODS

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
TYPES = ["?", *INTEGERS, ">u2", "f2", "f4", "f8"]
quiet = pytest.mark.filterwarnings("ignore::napari_neighfilt.FilterWarning")


def scene(shape=(3, 40, 50), dtype="f8", seed=0):
    """Two noisy levels, which differ from plane to plane."""
    rng = np.random.default_rng(seed)
    values = rng.normal(25, 4, shape) + 50 * (rng.random(shape) < 0.3)
    values *= np.linspace(1.2, 0.4, math.prod(shape[:-2])).reshape(*shape[:-2], 1, 1)
    return values > 40 if dtype == "?" else values.astype(dtype)


def rounded(values, dtype):
    info = np.iinfo(dtype)
    whole = [min(max(math.floor(value + Fraction(1, 2)), info.min), info.max) for value in values]
    return np.array(whole, dtype)


# Rescale


@pytest.mark.parametrize("dtype", TYPES)
def test_rescale_to_floats_is_scikit_images(dtype):
    image = scene(dtype=dtype)
    expected = exposure.rescale_intensity(image.astype(float), out_range=(0, 1))
    result = nf.rescale(image, dtype="float64")
    assert_allclose(result, expected, atol=1e-15)
    assert (result.min(), result.max()) == (0, 1)


@pytest.mark.parametrize("dtype", INTEGERS)
def test_rescale_fills_an_integer_type(dtype):
    image, info = np.arange(520, dtype=np.uint16), np.iinfo(dtype)
    shares = [Fraction(min(max(int(value) - 3, 0), 510), 510) for value in image]
    expected = rounded([share * (info.max - info.min) + info.min for share in shares], dtype)
    result = nf.rescale(image, 3, 513, dtype=dtype)
    assert (result[0], result[-1]) == (info.min, info.max)
    assert_allclose(result, expected, rtol=0, atol=2**12 * (info.bits == 64))


@quiet
@given(st.sampled_from([*INTEGERS, "f4", "f8"]), st.floats(0, 100), st.data())
def test_saturated_limits_are_exact_ranks(dtype, saturated, data):
    image = data.draw(arrays(dtype, st.integers(1, 90)))
    task = STEPS["rescale"].prepare(image.shape, dtype, saturated=saturated)
    (figures,) = Measured(task, image).figures((slice(0, len(image)),)).values()
    ranked = np.sort(image[np.isfinite(image)]).tolist() or [0]
    outside = min(int(len(ranked) * saturated / 200 + 1e-12), (len(ranked) - 1) // 2)
    assert (figures["low"], figures["high"]) == (ranked[outside], ranked[-1 - outside])
    assert not np.isnan(nf.rescale(image, saturated=saturated)[image == image]).any()


def test_rescale_leaves_out_nan_and_infinities():
    image = np.array([np.nan, -np.inf, 2, 3, 6, np.inf], np.float32)
    assert_array_equal(nf.rescale(image), [np.nan, 0, 0, 0.25, 1, 1])
    assert nf.rescale(image, dtype="uint8").tolist() == [0, 0, 0, 64, 255, 255]
    assert nf.rescale(image, low=4).tolist()[2:5] == [0, 0, 1]
    assert nf.rescale(image, low=7).tolist()[2:5] == [0, 0, 0]
    assert nf.rescale(image, high=1).tolist()[2:5] == [1, 1, 1]
    assert nf.rescale([-1e308, 0, 1e308]).tolist() == [0, 0.5, 1]


def test_colours_share_a_range_and_opaque_stays_opaque():
    image = np.dstack([*scene((3, 20, 30), "u1"), np.full((20, 30), 255, np.uint8)])
    result = nf.rescale(image, dtype="float32")
    assert_allclose(result[..., :3], exposure.rescale_intensity(image[..., :3] / 1.0), atol=1e-7)
    assert (result[..., 3] == 1).all()
    assert_array_equal(nf.arithmetic(image, "invert"), np.dstack([~image[..., :3], image[..., 3]]))
    for colour in range(3):
        assert_array_equal(nf.threshold(image)[..., colour], nf.threshold(image[..., colour]))


# Arithmetic

EXACT = {
    "add": lambda x, v: x + v,
    "subtract": lambda x, v: x - v,
    "multiply": lambda x, v: x * v,
    "minimum": max,
    "maximum": min,
    "square": lambda x, v: x * x,
    "abs": lambda x, v: abs(x),
}


@quiet
@given(
    st.sampled_from(
        [("u1", "u1"), ("u2", "u1"), ("i2", "i2"), ("u4", "i8"), ("i8", "i8"), ("u8", "u8")]
    ),
    st.sampled_from(list(EXACT)),
    st.integers(-300, 300) | st.integers(-(2**63), 2**63),
    st.data(),
)
def test_whole_numbers_are_exact_and_saturate(types, operation, value, data):
    image = data.draw(arrays(types[0], 70))
    expected = rounded([EXACT[operation](x, value) for x in image.tolist()], types[1])
    assert_array_equal(
        nf.arithmetic(image, operation, value, dtype=types[1]), expected, strict=True
    )


@pytest.mark.parametrize("dtype", ["u1", "i2", "i8"])
def test_fractions_round_half_up_once(dtype):
    image = np.arange(-100 if dtype[0] == "i" else 0, 200).astype(dtype)
    for operation, value, exact in [
        ("divide", 6, lambda x: Fraction(x, 6)),
        ("multiply", 1.5, lambda x: Fraction(3 * x, 2)),
        ("subtract", 2.5, lambda x: x - Fraction(5, 2)),
        ("sqrt", None, lambda x: Fraction(math.sqrt(max(x, 0)))),
    ]:
        expected = rounded(map(exact, image.tolist()), dtype)
        assert_array_equal(nf.arithmetic(image, operation, value), expected)


@pytest.mark.parametrize("dtype", TYPES[:-3])
def test_inverting_integers_is_scikit_images(dtype):
    image = scene(dtype=dtype)
    assert_array_equal(nf.arithmetic(image, "invert"), ~image)


@pytest.mark.parametrize("dtype", ["f2", "f4", "f8"])
def test_logarithms_and_powers_of_all_floats(dtype):
    info, bits = np.finfo(dtype), np.random.default_rng(0).bytes(40_000)
    special = [0, 1, -1, np.inf, -np.inf, np.nan, info.max, info.tiny, info.smallest_subnormal]
    image = np.concatenate(
        [np.frombuffer(bits, dtype), np.linspace(0, 3, 999), special], dtype=dtype
    )
    with np.errstate(all="ignore"):
        wide = image.astype(float)
        assert_allclose(nf.arithmetic(image, "log"), np.log(wide), rtol=4 * info.eps)
        for gamma in (0.01, 0.5, 2.25, 40):
            expected = (np.maximum(wide, 0) ** float(np.float32(gamma))).astype(dtype)
            result = nf.arithmetic(image, "gamma", float(np.float32(gamma)))
            rtol = (4 + gamma) * float(info.eps)
            assert_allclose(result, expected, rtol=rtol, atol=2 * float(info.smallest_subnormal))


def test_gamma_and_log_keep_the_range_of_integers_only():
    image = np.array([100, 200, 500], np.uint16)
    assert nf.arithmetic(image, "gamma", 0.5).tolist() == [100, 300, 500]
    assert nf.arithmetic(image, "gamma", 0.5, low=0, high=2000).tolist() == [447, 632, 1000]
    assert nf.arithmetic(image, "log").tolist() == [371, 426, 500]
    assert_allclose(nf.arithmetic(image, "log", dtype="float32"), np.log(image), rtol=1e-6)
    assert_array_equal(nf.arithmetic([1, np.nan, 2, 5], "invert"), [5, np.nan, 4, 1])
    assert_array_equal(nf.arithmetic([1, np.nan, 5], "minimum", 2), [2, np.nan, 5])
    assert nf.arithmetic([True, False], "multiply", 255, dtype="uint8").tolist() == [255, 0]


# Threshold


@pytest.mark.parametrize("method", ["otsu", "yen", "mean"])
def test_thresholds_of_8_bits_are_scikit_images(method):
    image = scene(dtype="u1")
    level = getattr(filters, f"threshold_{method}")(image)
    assert_array_equal(nf.threshold(image, method), image > level)
    assert_array_equal(nf.threshold(image, method, dark=True), image <= level)


@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_is_split_and_limits_are_included(dtype):
    image = scene((40, 50), dtype)
    assert_array_equal(
        nf.threshold(image, "intermodes"), image > np.ptp(image / 1.0) / 2 + image.min()
    )
    low, high = (1, 1) if dtype == "?" else (20, 26.5)
    assert_array_equal(nf.threshold(image, low=low, high=high), (image >= low) & (image <= high))


def test_limits_of_64_bits_are_exact():
    image = np.array([2**63, 2**63 + 1, 2**63 + 2], np.uint64)
    assert nf.threshold(image, low=2**63 + 1).tolist() == [False, True, True]


def test_nan_is_never_in_the_mask_and_is_not_counted():
    image = scene((40, 50), "f4")
    spoilt = np.vstack([image, np.repeat([[np.nan], [np.inf], [-np.inf]], 50, 1)], dtype="f4")
    for dark in (False, True):
        mask = nf.threshold(spoilt, dark=dark)
        assert_array_equal(mask[:40], nf.threshold(image, dark=dark))
        assert mask[40:, 0].tolist() == [False, not dark, dark]


@quiet
@given(st.sampled_from(list(METHODS)), st.sampled_from(["u1", "i2", "i8", "f4", "f8"]), st.data())
def test_any_pixels_give_a_mask_of_the_brightest(method, dtype, data):
    image = data.draw(arrays(dtype, st.integers(1, 12)))
    mask = nf.threshold(image, method)
    rest = image[~mask & (image == image)]
    assert not (mask.any() and rest.size) or image[mask].min() > rest.max()


@pytest.mark.parametrize("method", METHODS)
def test_two_levels_are_told_apart(method):
    image = np.array([0, 0, 0, 1, 0, 1], np.uint8)
    assert_array_equal(nf.threshold(image, method), image)


# All three

MEASURING = [
    ("rescale", {}),
    ("rescale", {"saturated": 2, "dtype": "uint8"}),
    ("threshold", {"method": "li"}),
    ("threshold", {"dark": True}),
]


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize(
    ("name", "arguments"), [*MEASURING, ("arithmetic", {"operation": "invert"})]
)
def test_chunks_regions_and_channels_give_the_same_pixels(name, arguments, dtype):
    image, function = scene((2, 3, 40, 50), dtype), getattr(nf, name)
    expected = np.stack([function(channel, **arguments) for channel in image])
    arguments = {**arguments, "channel_axis": 0}
    assert_array_equal(function(image, **arguments), expected)
    lazy = function(da.from_array(image, (2, 2, 25, 30)), **arguments)
    assert lazy.chunksize == (2, 2, 25, 30)
    assert_array_equal(lazy, expected)
    box = np.s_[1:2, 2:3, 5:20, 7:31]
    task = STEPS[name].prepare(image.shape, dtype, **arguments)
    assert_array_equal(task.region(image, box), expected[box])
    last = function(np.moveaxis(image, 0, -1).copy(), **arguments | {"channel_axis": -1})
    assert_array_equal(np.moveaxis(last, -1, 0), expected)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize(("name", "arguments"), MEASURING)
def test_per_plane_and_fixed_figures(name, arguments, dtype):
    image, function, found = scene(dtype=dtype), getattr(nf, name), {}
    planes = np.stack([function(plane, **arguments) for plane in image])
    for source in (image, da.from_array(image, (2, 25, 50))):
        assert_array_equal(function(source, per_plane=True, **arguments), planes)
    with learning(lambda task, figures: found.update(figures)):
        whole = function(image, **arguments)
    assert (whole != planes).any()
    fixed = fixed_arguments(STEPS[name], found.values())
    assert_array_equal(function(image[1], **arguments | fixed), whole[1])
    assert all(f"{v:.7g}" in describe_figures(STEPS[name], found.values()) for v in fixed.values())


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_dask_stack_does_not_wait_in_memory_for_its_figures(dtype, monkeypatch):
    monkeypatch.setattr(graph, "MOST_WAITING_BYTES", 0)
    image, alive, most = scene((60, 40, 50), dtype), weakref.WeakValueDictionary(), []

    def plane(number):
        alive[object()] = pixels = image[number : number + 1].copy()
        most.append(len(alive))
        return pixels

    planes = [da.from_delayed(dask.delayed(plane)(i), (1, 40, 50), dtype) for i in range(60)]
    expected = nf.threshold(nf.mean(image, 1))
    for source in (da.concatenate(planes), da.from_array(image, (30, 20, 25))):
        mask = nf.threshold(nf.mean(source, 1))
        assert_array_equal(mask.compute(scheduler="synchronous"), expected)
    assert max(most) < 10


def test_another_method_reads_nothing_again():
    image, kept, box = scene(dtype="f4"), {}, np.s_[0:3, 0:40, 0:50]
    otsu, li = (STEPS["threshold"].prepare(image.shape, "f4", method=m) for m in ("otsu", "li"))
    Measured(otsu, image, kept).figures(box)
    assert Measured(li, None, kept).figures(box) == Measured(li, image).figures(box)


@pytest.mark.parametrize("value", [np.uint8(0), np.uint8(255), np.uint16(7), 0.25, np.nan])
def test_a_flat_image_stays_and_has_an_empty_mask(value):
    image = np.full((40, 50), value)
    for dark in (False, True):
        with pytest.warns(nf.FilterWarning, match="flat, so its mask is empty"):
            assert not nf.threshold(image, dark=dark).any()
    with pytest.warns(nf.FilterWarning, match="has no range"):
        assert_array_equal(nf.rescale(image), image)


@pytest.mark.parametrize(
    ("name", "arguments", "message"),
    [
        ("arithmetic", {"operation": "add", "value": 0.2}, "as it is"),
        ("arithmetic", {"operation": "abs"}, "as it is"),
        ("arithmetic", {"operation": "sqrt", "value": 2}, "takes no value"),
        ("arithmetic", {"operation": "add", "value": 2, "high": 9}, "ignores low and high"),
        ("arithmetic", {"operation": "multiply", "value": 0}, "leaves nothing"),
        ("arithmetic", {"operation": "subtract", "value": 200}, "every pixel becomes 0"),
        ("arithmetic", {"operation": "multiply", "value": 255}, "every pixel becomes 255"),
        ("rescale", {"low": 0, "high": 255}, "stays as it is"),
        ("rescale", {"low": 0, "high": 1}, "every pixel becomes 255"),
        ("project", {"method": "sum", "dtype": "bool"}, "every pixel becomes 1"),
        ("threshold", {"low": 300}, "no uint8 lies between"),
        ("threshold", {"low": 200}, "the mask is empty"),
        ("threshold", {"low": 0.5}, "the mask is full"),
        ("threshold", {"low": 40, "dark": True}, "give high"),
    ],
)
def test_useless_settings_warn(name, arguments, message):
    with pytest.warns(nf.FilterWarning, match=message):
        getattr(nf, name)(scene(dtype="u1"), **arguments)


def test_ordinary_settings_do_not_warn():
    image = scene(dtype="u1")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_array_equal(nf.arithmetic(image, "add", 0, dtype="float32"), image)
        assert_array_equal(nf.rescale(image, imagej=True), image)
        assert nf.threshold(image, low=image.max()).sum() == (image == image.max()).sum()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"filter": "arithmetic", "operation": "add"}, "add needs a value"),
        ({"filter": "arithmetic", "operation": "divide", "value": 0}, "divide by 0"),
        ({"filter": "arithmetic", "operation": "gamma", "value": -1}, "above 0"),
        ({"filter": "arithmetic", "operation": "max", "value": 1}, "did you mean 'maximum'"),
        ({"filter": "rescale", "low": 5, "high": 1}, "low must not be above high"),
        ({"filter": "threshold", "method": "MaxEntropy"}, "did you mean 'max_entropy'"),
        ({"filter": "threshold", "low": "nan"}, "finite"),
    ],
)
def test_refusals_need_no_image(step, message):
    with pytest.raises(ValueError, match=message):
        nf.Recipe([step])


@pytest.mark.parametrize("shape", [(12, 10), (2, 6, 10)])
def test_a_range_too_wide_for_float64_is_measured_like_any_other(shape):
    image = np.random.default_rng(0).uniform(-1.5, 1.9, shape)
    huge = image * 2.0**1023
    for method in ("otsu", "mean"):
        assert_array_equal(nf.threshold(huge, method), nf.threshold(image, method))
    as_bytes = {"imagej": True, "dtype": "uint8"}
    assert_array_equal(nf.rescale(huge, **as_bytes), nf.rescale(image, **as_bytes))
    inverted = nf.arithmetic(huge, "invert") / 2.0**1023
    np.testing.assert_allclose(inverted, image.min() + image.max() - image, atol=1e-15)


@pytest.mark.parametrize("method", ["otsu", "mean"])
def test_a_range_too_narrow_for_bins_counts_as_flat(method):
    with pytest.warns(nf.FilterWarning, match="flat"):
        assert not nf.threshold(np.arange(30).reshape(5, 6) * 1e-320, method).any()
