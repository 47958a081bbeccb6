"""Arrays that are not what they seem: odd booleans, short last axes, wrappers and aliases."""

import mmap
import warnings

import dask
import dask.array as da
import numpy as np
import pytest
import xarray
from filter_cases import NAMES, assert_same, noise, run, typical
from scipy import ndimage, sparse

import napari_neighfilt as nf
from napari_neighfilt.filters import FILTERS


@pytest.mark.parametrize("name", NAMES)
def test_any_byte_but_0_is_true(name):
    mask = noise((9, 64), "uint8") > 100
    odd = (mask * noise((9, 64), "uint8", seed=1).clip(2)).view(bool)
    variants = [{}, {"dtype": "float32"}]
    variants += [{"mode": "keep"}, {"mode": "shrink", "dtype": "int64"}] * bool(
        FILTERS[name].smooths
    )
    variants += [{"combine": "subtract", "dtype": "int16"}] * (name == "mean")
    for options in variants:
        arguments = typical(name, 1, 1) | options
        assert run(name, odd, **arguments).tobytes() == run(name, mask, **arguments).tobytes()


def warned(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert all(each.filename == __file__ for each in caught)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
@pytest.mark.parametrize(
    ("shape", "dtype", "words"),
    [
        ((32, 32, 4), "uint16", "alpha"),
        ((32, 32, 3), "float32", "RGB colour"),
        ((32, 32, 1), "uint8", "row of pixels"),
        ((5, 32, 32, 2), "uint16", "row of pixels"),
    ],
)
def test_a_guess_at_the_last_axis_is_named_with_its_cure(shape, dtype, words, wrap):
    image = wrap(np.zeros(shape, dtype))
    for _ in range(2):  # the second call finds its task ready
        message = warned(lambda: nf.gaussian(image))
        assert words in message and "channel_axis=-1" in message
    assert words in warned(lambda: nf.sweep(image, "mean", radius=[1, 2]))
    for settled in ({"rgb": False}, {"axes": (0, 1)}, {"channel_axis": -1}):
        assert not warned(lambda settled=settled: nf.gaussian(image, **settled))


@pytest.mark.parametrize("shape", [(32, 32, 3), (32, 32, 4), (32, 2), (3, 32, 32)])
def test_plain_images_and_8_bit_colour_get_no_warning(shape):
    assert not warned(lambda: nf.gaussian(np.zeros(shape, np.uint8)))


def ways_in(array):
    task = FILTERS["mean"].prepare(array.shape, array.dtype)
    yield lambda: nf.mean(array).compute()
    yield lambda: nf.mean(nf.median(array, 3)).compute()
    yield lambda: nf.Recipe([{"filter": "sigma_filter"}])(array).compute()
    yield lambda: nf.sweep(array, "mean", radius=[1, 2]).compute()
    yield lambda: task.region(array, np.s_[:, :])
    yield lambda: nf.estimate_noise(array)
    yield lambda: nf.tune(array)


def test_a_mask_in_a_dask_array_is_refused_as_in_memory():
    image = noise((32, 32), "float32")
    for way in ways_in(da.ma.masked_less(da.from_array(image, 16), 0)):
        with pytest.raises(TypeError, match="masked array"):
            way()
    nothing_masked = da.ma.masked_less(da.from_array(image, 16), -1000)
    assert_same(nf.mean(nothing_masked).compute(), nf.mean(image))


def declared(chunk, dtype, shape=(16, 32)):
    good = da.zeros((16, 32), dtype=dtype)
    return da.concatenate([good, da.from_delayed(dask.delayed(chunk), shape, dtype)])


def test_a_chunk_must_be_what_it_was_declared():
    chunk = np.full((16, 32), 1000, np.uint16)
    for way in ways_in(declared(chunk, np.uint8)):
        with pytest.raises(TypeError, match=r"uint8.*uint16"):
            way()
    with pytest.raises(ValueError, match=r"shape \(16, 32\), but has \(17, 32\)"):
        nf.mean(declared(np.ones((17, 32)), float)).compute()
    assert nf.maximum(declared(chunk, np.int32)).compute().max() == 1000  # nothing is lost


def test_a_wrapper_round_a_dask_array_stays_lazy():
    image = noise((2, 20, 30), "uint16")
    reads = []
    lazy = da.from_array(image, (1, 10, 30)).map_blocks(
        lambda block: reads.append(1) or block, meta=image[:0]
    )
    wrapped = xarray.DataArray(lazy, dims=("c", "y", "x"))
    results = [
        nf.median(wrapped),
        nf.median(wrapped.variable),
        nf.Recipe([{"filter": "median"}])(wrapped, labels="CYX"),
        nf.sweep(wrapped, "median", radius=[1, 2])[0],
    ]
    assert not reads
    for result in results:
        assert_same(result.compute(), nf.median(image))
    assert_same(nf.median(xarray.DataArray(image)), nf.median(image))


@pytest.mark.parametrize(
    "kernel",
    [
        np.float32([0.1, 0.2, -0.3]),
        np.float16([0.1, 0.2, -0.3]),
        np.float32([0.1, 0.2, -0.3]).tolist(),
        [0.333333, 0.333333, 0.333333, -0.9999995, 0],
        np.float32([1e-9, 2e-9, -3e-9]),
    ],
)
def test_weights_that_sum_to_0_but_for_rounding_are_not_divided(kernel):
    row = noise(20, "float32")
    assert_same(nf.correlate(row, kernel, divisor="auto"), nf.correlate(row, kernel))


@pytest.mark.parametrize("kernel", [[-1e7, 2e7 + 1, -1e7], [-1, 2.001, -1], [-64, 128.0625, -64]])
def test_a_small_true_sum_is_divided_by(kernel):
    assert nf.correlate(np.ones(5), kernel, divisor="auto") == pytest.approx(1)


def test_out_may_be_the_image_through_another_map(tmp_path):
    image, path = noise((400, 300), "uint16"), tmp_path / "pixels"
    wanted = ndimage.median_filter(image, 3, mode="nearest")

    def by_numpy():
        return np.asarray(np.memmap(path, np.uint16, "r+", shape=image.shape))

    def by_mmap():
        with open(path, "r+b") as file:
            return np.frombuffer(mmap.mmap(file.fileno(), 0), np.uint16).reshape(image.shape)

    for first, second in [(by_numpy, by_numpy), (by_mmap, by_numpy), (by_mmap, by_mmap)]:
        image.tofile(path)
        assert_same(np.array(nf.median(first(), out=second())), wanted)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: nf.median("cells.tif"), "read the file first"),
        (lambda: nf.median(sparse.eye(5)), "toarray"),
        (lambda: nf.median(type("Layer", (), {"data": 0})()), r"got a Layer; pass its \.data"),
        (lambda: nf.median((a := da.arange(9))[a > 2]), "compute_chunk_sizes"),
        (lambda: nf.median([1], mode="edge"), "did you mean 'nearest'"),
        (lambda: nf.median([1], output=None), "did you mean 'out'"),
        (lambda: nf.median([1], out=np.float32), "goes in dtype"),
        (lambda: nf.opening([[1]], np.ones((3, 3))), "goes in footprint"),
        (lambda: nf.median([[1]], np.ones((11, 11), bool)), "goes in footprint"),
        (lambda: nf.ridges([1], sigmas=(1, 2)), "did you mean 'scales'"),
        (lambda: nf.ridges([1], black_ridges=True), "did you mean 'dark'"),
        (lambda: nf.difference_of_gaussians([1], low_sigma=1), "did you mean 'sigma'"),
        (lambda: nf.local_threshold([1], block_size=3), "did you mean 'size'"),
        (lambda: nf.subtract_background([1], method="sliding"), "did you mean 'paraboloid'"),
        (lambda: nf.median([1], sigma=1), "it takes radius"),
        (lambda: nf.Recipe([{"filter": "no_such_thing"}]), r"'no_such_thing' \(known"),
        (lambda: nf.Recipe([{"filter": "median_filter"}]), "the nearest is 'median'"),
    ],
)
def test_a_message_names_the_cause_and_a_cure(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


INF = float("inf")
ACCEPTED = [
    ("sigma_filter", {"sigma": INF, "radius": np.array(1)}),
    ("remove_outliers", {"threshold": np.float32(INF), "which": np.str_("both")}),
    ("adaptive_blur", {"threshold": INF, "axes": np.array(0)}),
    ("mean", {"dtype": ">f4", "axes": range(2), "size": np.array([2, 3])}),
    ("mean", {"dtype": np.ones(1, np.int8)[0], "radius": (np.int8(1),), "combine": "subtract"}),
    ("mean", {"rgb": np.True_, "mode": "constant", "cval": (-INF, np.nan, 1), "dtype": float}),
    (
        "gaussian",
        {"order": (0, 1), "sigma": np.float16(1.1), "radius": None, "channel_axis": np.int8(2)},
    ),
    (
        "correlate",
        {"kernel": np.float32([[0.1, 0.2, -0.3]]), "divisor": "auto", "absolute": np.True_},
    ),
    ("convolve", {"kernel": [[2**60, 1e-300]], "dtype": "f8"}),
    ("median", {"footprint": ((1.0, 0), (True, 1))}),
    ("jitter", {"seed": np.uint64(2**64 - 1)}),
]


@pytest.mark.parametrize(("name", "arguments"), ACCEPTED)
def test_what_a_function_accepts_comes_back_from_a_recipe(name, arguments, tmp_path):
    image = noise((9, 11, 3), "uint8")
    wanted = run(name, image, **arguments)
    nf.Recipe([{"filter": name, **arguments}]).save(tmp_path / "recipe.json")
    recipe, names = nf.Recipe.load(tmp_path / "recipe.json"), {"image": image}
    assert_same(recipe(image), wanted)
    exec(recipe.to_python(), names)
    assert_same(names["result"], wanted)
