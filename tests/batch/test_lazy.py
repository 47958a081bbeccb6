"""Dask and Zarr arrays give the pixels that NumPy arrays give."""

import pickle
import threading

import dask
import dask.array as da
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.engine.borders import MODES
from napari_neighfilt.engine.control import get_threads
from napari_neighfilt.engine.lazy import blocks, lazy_view
from napari_neighfilt.engine.lazy import chain as plan
from napari_neighfilt.engine.task import Task
from napari_neighfilt.filters import STEPS

ARGUMENTS = {
    name: {"kernel": np.arange(15.0).reshape(3, 5) / 99} for name in ("correlate", "convolve")
}
ARGUMENTS["top_hat"] = {"radius": 2}
ARGUMENTS["arithmetic"] = {"operation": "gamma", "value": 0.5}


def noisy(*shape, dtype=np.uint16):
    """Noise whose strength varies, so that an estimate from a part differs from the whole's."""
    random = np.random.default_rng(7)
    strength = np.linspace(2, 40, np.prod(shape)).reshape(shape)
    return np.clip(random.normal(128, strength), 0, 255).astype(dtype)


def assert_lazy_equal(lazy, expected):
    assert isinstance(lazy, da.Array)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_array_equal(lazy.compute(), expected, strict=True)


@pytest.fixture
def small_blocks(monkeypatch):
    """Keep a Zarr array's chunks from being merged into one block."""
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)


@pytest.mark.parametrize("name", STEPS)
def test_every_filter_in_every_mode(name):
    image, declared = noisy(2, 37, 45), STEPS[name]
    lazy = da.from_array(image, (1, (20, 1, 16), (24, 21)))
    modes = declared.border[0].choices if declared.border else ()
    for border in [{"mode": mode, "cval": 9} for mode in modes] if declared.border else [{}]:
        arguments = ARGUMENTS.get(name, {}) | border
        assert_lazy_equal(
            declared.function(lazy, **arguments), declared.function(image, **arguments)
        )


def test_wrap_reaches_across_chunks():
    assert nf.mean(da.arange(8.0, chunks=4), mode="wrap")[0].compute() == pytest.approx(8 / 3)


@st.composite
def chunkings(draw, shape):
    cuts = [sorted(draw(st.lists(st.integers(0, n), max_size=4))) for n in shape]
    return tuple(tuple(np.diff([0, *at, n]).tolist()) for at, n in zip(cuts, shape, strict=True))


@given(chunkings((9, 14)), st.sampled_from(MODES[:5]), st.integers(0, 11))
def test_ragged_and_empty_chunks_smaller_than_the_window(small_blocks, chunks, mode, radius):
    image = noisy(9, 14)
    expected = ndimage.maximum_filter(image, 2 * radius + 1, mode=mode)
    assert_lazy_equal(nf.maximum(da.from_array(image, chunks), radius, mode=mode), expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["dask", "zarr"])
def test_chains_with_noise_defaults_and_changing_axes(small_blocks, kind, mode):
    image = noisy(6, 40, 52)
    lazy = zarr.array(image, chunks=(4, 32, 32)) if kind == "zarr" else da.from_array(image, 25)
    recipe = nf.Recipe(
        [
            {"filter": "sigma_filter", "radius": 1, "mode": mode},
            {"filter": "jitter", "radius": [1, 0, 1], "mode": mode},
            {"filter": "adaptive_blur", "radius": 1, "mode": mode, "axes": [0, 1]},
        ]
    )
    assert_lazy_equal(recipe(lazy), recipe(image))


def test_noise_default_of_a_plane_larger_than_the_sample():
    image = noisy(2, 500, 600)
    for chunks in [(1, 170, 256), (1, 500, 600)]:
        assert_lazy_equal(nf.sigma_filter(da.from_array(image, chunks)), nf.sigma_filter(image))


@pytest.mark.parametrize(
    "step",
    [
        {"filter": "gaussian", "sigma": 4, "method": "recursive"},
        {"filter": "correlate", "kernel": np.eye(9) / 9, "method": "fft"},
        {"filter": "add_noise", "kind": "poisson", "amount": 2},
    ],
    ids=lambda step: step["filter"],
)
def test_filters_that_compute_whole_cells(small_blocks, step):
    image, recipe = noisy(600, 2100), nf.Recipe([step, {"filter": "maximum"}])
    for lazy in (da.from_array(image, (300, 700)), zarr.array(image, chunks=(200, 256))):
        assert_lazy_equal(recipe(lazy), recipe(image))


@pytest.mark.parametrize("name", ["kuwahara", "sigma_filter", "jitter"])
def test_chunks_may_cut_colours_and_channels(name):
    image, function = noisy(30, 40, 3, dtype=np.uint8), getattr(nf, name)
    for layout in ({}, {"channel_axis": 2}):
        lazy = da.from_array(image, (16, 24, 1))
        assert_lazy_equal(function(lazy, **layout), function(image, **layout))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compressors": None},
        {"compressors": None, "serializer": zarr.codecs.BytesCodec(endian="big")},
        {"compressors": None, "shards": (16, 16, 32)},
        {"compressors": None, "zarr_format": 2},
        {"compressors": None, "zarr_format": 2, "order": "F"},
        {"compressors": None, "zarr_format": 2, "dtype": ">u2"},
    ],
    ids=["zstd", "raw", "big-endian", "sharded", "v2", "v2-fortran", "v2-big-endian"],
)
def test_zarr_on_disk(tmp_path, small_blocks, options):
    image = noisy(19, 21, 40)
    image[:16, :16, :16] = 5  # this chunk has no file
    options = {"dtype": "u2", "fill_value": 5, "chunks": (16, 16, 16)} | options
    stored = zarr.create_array(tmp_path, name="a/b", shape=image.shape, **options)
    stored[:] = image
    for array in (stored, da.from_zarr(stored)):
        result = nf.median(array, (1, 1, 1), mode="wrap").compute()
        np.testing.assert_array_equal(result, ndimage.median_filter(image, 3, mode="wrap"))


def test_a_cut_chunk_file_is_named(tmp_path):
    stored = zarr.create_array(tmp_path, data=noisy(8, 8), chunks=(4, 4), compressors=None)
    (tmp_path / "c/1/1").write_bytes(b"123")
    with pytest.raises(ValueError, match="has 3 bytes instead of 32"):
        nf.median(stored).compute()


class Counting:
    """An array that counts how often each pixel is read."""

    def __init__(self, pixels, chunks):
        self.pixels, self.chunks, self.shape, self.dtype = (
            pixels,
            chunks,
            pixels.shape,
            pixels.dtype,
        )
        self.boxes = []

    def __getitem__(self, box):
        self.boxes.append(box)
        return self.pixels[box]


def test_a_stored_chunk_is_decoded_twice_at_most(small_blocks):
    store = Counting(noisy(48, 48, 48), (16, 16, 16))
    result = nf.median(lazy_view(store), (1, 1, 1))
    assert not store.boxes
    np.testing.assert_array_equal(
        result.compute(), ndimage.median_filter(store.pixels, 3, mode="nearest")
    )
    assert len(store.boxes) == 2 * 27


def test_a_large_store_is_done_in_batches_that_share_no_rim(small_blocks, monkeypatch):
    monkeypatch.setattr(plan, "BATCH_RIM_BYTES", 0)  # batches of 4 × 4 × 4 blocks
    store = Counting(noisy(32, 32, 160), (16, 16, 16))
    result = nf.median(lazy_view(store), (1, 1, 1)).compute()
    np.testing.assert_array_equal(result, ndimage.median_filter(store.pixels, 3, mode="nearest"))
    assert len(store.boxes) == 2 * 2 * (10 + 5 + 6 + 3)  # the blocks, then each batch's rims


def test_a_huge_array_makes_only_the_tasks_asked_for():
    huge = zarr.create_array(
        {}, shape=(10**4, 10**5, 10**5), chunks=(64,) * 3, dtype="u2", fill_value=7
    )
    corner = nf.mean(nf.median(huge, (1, 1, 1)))[0, :2, :2]
    assert len(corner.__dask_optimize__(corner.dask, corner.__dask_keys__())) < 20
    assert corner.compute().tolist() == [[7, 7], [7, 7]]


def test_names_follow_the_work_and_graphs_pickle(tmp_path):
    image = noisy(20, 30)
    zarr.create_array(tmp_path, data=image, chunks=(8, 8))
    for source in (lambda: da.from_array(image, 8), lambda: zarr.open_array(tmp_path)):
        variants = [{}, {"radius": 1}, {"mode": "wrap"}, {"sigma": 3}, {"dtype": "float32"}]
        names = [nf.sigma_filter(source(), **arguments).name for arguments in variants]
        assert len(set(names)) == len(variants)
        result = nf.sigma_filter(source())
        assert result.name == names[0]
        assert_lazy_equal(pickle.loads(pickle.dumps(result)), nf.sigma_filter(image))


def test_results_mix_with_other_dask_work():
    image = noisy(20, 30)
    first = nf.median(da.from_array(image, 8))
    persisted, edited = first.persist(), first.copy()
    edited[3] = 0
    expected = nf.median(image)
    assert_lazy_equal(
        nf.maximum(persisted) - nf.minimum(first + 0), nf.maximum(expected) - nf.minimum(expected)
    )
    expected[3] = 0
    assert_lazy_equal(nf.maximum(edited), nf.maximum(expected))


def test_each_task_uses_one_thread(monkeypatch):
    seen, compute = set(), Task.compute

    def spy(*args, **kwargs):
        seen.add((get_threads(), threading.current_thread() is threading.main_thread()))
        return compute(*args, **kwargs)

    monkeypatch.setattr(Task, "compute", spy)
    monkeypatch.setenv("NEIGHFILT_THREADS", "4")
    with dask.config.set(scheduler="threads"):
        nf.median(da.from_array(noisy(20, 30), 8)).compute()
    assert seen == {(1, False)}


def test_unknown_chunk_sizes_are_refused():
    row = da.arange(10, chunks=5)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        nf.median(row[row > 2])
