"""Projections: against NumPy, and the same however the stack is cut or read."""

import pickle
import tempfile
import tracemalloc
import warnings

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt.engine import projecting
from napari_neighfilt.engine.control import Cancelled, Monitor, using_threads
from napari_neighfilt.engine.lazy import lazy_view
from napari_neighfilt.engine.spilling import Spilled, gathered
from napari_neighfilt.filters import STEPS

METHODS = ("max", "min", "mean", "sum", "median", "std")
pytestmark = pytest.mark.filterwarnings("ignore::napari_neighfilt.FilterWarning")


def stack_of(shape, dtype, seed=0):
    rng, dtype = np.random.default_rng(seed), np.dtype(dtype)
    if dtype.kind == "f":
        return (rng.normal(size=shape) * 10 ** rng.uniform(-2, 3, shape)).astype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < 0.5
    info, native = np.iinfo(dtype), dtype.newbyteorder("=")
    return rng.integers(info.min, info.max, shape, native, endpoint=True).astype(dtype)


def by_numpy(stack, method, axis=0, prefix=""):
    function = getattr(np, prefix + method)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if method in ("max", "min"):
            return function(stack, axis)
        if method != "std":
            return function(stack.astype(float), axis)
        is_single = (stack == stack).sum(axis) == 1 if prefix else stack.shape[axis] == 1
        return (
            function(stack.astype(float), axis, ddof=0)
            if np.all(is_single)
            else np.where(
                is_single,
                function(stack.astype(float), axis),
                function(stack.astype(float), axis, ddof=1),
            )
        )


class Store:
    """An array that can only be sliced, and counts how often each pixel is read."""

    def __init__(self, pixels, chunks=None):
        self.pixels, self.shape, self.dtype = pixels, pixels.shape, pixels.dtype
        self.chunks, self.reads, self.largest = chunks, np.zeros(pixels.shape, np.uint8), 0

    def __getitem__(self, box):
        self.reads[box] += 1
        self.largest = max(self.largest, self.pixels[box].nbytes)
        return self.pixels[box].copy()


@pytest.mark.parametrize(
    "dtype", ["?", "u1", "i1", "u2", ">i2", "u4", "i8", "u8", "f2", "f4", "f8"]
)
@pytest.mark.parametrize("method", METHODS)
def test_every_type_against_numpy(method, dtype):
    stack = stack_of((21, 9, 15), dtype)
    result, expected = nf.project(stack, method), by_numpy(stack, method)
    keeps_type = method in ("max", "min") or stack.dtype.kind == "f"
    assert result.dtype == (stack.dtype.newbyteorder("=") if keeps_type else np.float32)
    if method in ("max", "min"):
        assert_array_equal(result, expected)
    else:
        assert_allclose(
            result, expected.astype(result.dtype), rtol=8 * np.finfo(result.dtype).eps + 1e-13
        )


@given(
    st.sampled_from(METHODS),
    st.sampled_from(["u1", "f4", "f8"]),
    st.lists(st.integers(1, 12), min_size=0, max_size=3),
    st.integers(1, 75),
    st.data(),
)
def test_any_axis_and_any_chunks_give_the_same_bits(method, dtype, others, planes, data):
    axis = data.draw(st.integers(0, len(others)))
    stack = stack_of((*others[:axis], planes, *others[axis:]), dtype)
    result = nf.project(stack, method, axis=axis)
    assert_allclose(result, by_numpy(stack, method, axis), rtol=1e-6)
    chunks = [data.draw(st.integers(1 if a == axis else 6, 40)) for a in range(stack.ndim)]
    lazy = nf.project(da.from_array(stack, chunks), method, axis=axis - stack.ndim)
    assert_array_equal(lazy.compute(scheduler="synchronous"), result, strict=True)


@pytest.mark.parametrize("policy", ["propagate", "omit"])
@pytest.mark.parametrize("method", METHODS)
def test_nan_and_infinities(method, policy):
    stack = stack_of((19, 8, 11), "f4")
    stack[np.random.default_rng(1).random(stack.shape) < 0.05] = np.nan
    stack[:, 0, 0], stack[1:, 0, 1], stack[:9, 0, 2] = np.nan, np.nan, np.nan
    stack[3, 1, :3], stack[12, 1, 2:5], stack[:, 2, 0] = np.inf, -np.inf, np.inf
    expected = by_numpy(stack, method, prefix="nan" * (policy == "omit"))
    for image in (stack, da.from_array(stack, (3, 8, 11))):
        assert_allclose(
            np.asarray(nf.project(image, method, nan_policy=policy)), expected, rtol=1e-6
        )


def test_a_median_of_more_planes_than_its_type_can_count():
    stack = stack_of((300, 70), "u1")
    assert_array_equal(nf.project(stack, "median"), np.median(stack, 0))


@pytest.mark.parametrize("method", METHODS)
def test_threads_and_tiles_change_nothing(method):
    stack = stack_of((3, 11, 130, 170), "f4")[:, :, ::-1]
    with using_threads(1):
        alone = nf.project(stack, method, axis=1)
    with using_threads(3):
        assert_array_equal(nf.project(stack, method, axis=1), alone)
    assert_allclose(alone, by_numpy(stack, method, 1), rtol=1e-6)


@pytest.mark.parametrize("chunks", [None, (5, 16, 16)])
@pytest.mark.parametrize("method", METHODS)
def test_a_region_streams_and_reads_each_pixel_once(method, chunks, monkeypatch, tmp_path):
    monkeypatch.setattr(projecting, "HELD_BYTES", 40_000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    stack, box = stack_of((53, 40, 60), "f8"), (slice(3, 39), slice(7, 60))
    store = Store(stack, chunks)
    region = STEPS["project"].prepare(stack.shape, stack.dtype, method=method).region(store, box)
    assert_array_equal(region, nf.project(stack, method)[box])
    assert (store.reads[:, *box] == 1).all() and store.reads.sum() == store.reads[:, *box].sum()
    assert store.largest <= 40_000
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("method", ["max", "std", "median"])
def test_a_lazy_stack_is_never_in_memory_and_is_filtered_once(method, monkeypatch):
    monkeypatch.setattr(projecting, "HELD_BYTES", 2**20)
    stack, made = stack_of((192, 256, 256), "u2"), []

    def plane(block_id):
        made.append(block_id)
        return stack[block_id[0]][None].copy()

    source = da.map_blocks(plane, chunks=((1,) * 192, 256, 256), meta=stack[:0, :0, :0])
    expected = nf.project(nf.mean(stack, 1), method)
    lazy = nf.project(nf.mean(source, 1), method)
    tracemalloc.start()
    result = lazy.compute(num_workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(result, expected)
    assert len(made) == 192 and peak < stack.nbytes / 2


def test_steps_before_and_after_on_a_store():
    stack = stack_of((20, 40, 50), "u2")
    store = Store(stack, (1, 40, 50))
    lazy = nf.threshold(nf.project(nf.median(lazy_view(store), 1), "mean"))
    assert_array_equal(lazy, nf.threshold(nf.project(nf.median(stack, 1), "mean")))
    assert (store.reads == 1).all()


def test_spilled_planes_travel_with_their_pixels():
    stack = stack_of((3, 10, 13), "u2")
    copy = pickle.loads(pickle.dumps(Spilled(stack, 64)))
    planes = np.hstack([gathered([copy], strip) for strip in copy.strips])
    assert_array_equal(planes, stack.reshape(3, -1))


def test_type_out_and_cancel():
    stack = np.array([[1, 250], [2, 255]], np.uint8)
    assert nf.project(stack, "mean", dtype="uint8").tolist() == [2, 253]
    assert nf.project(stack, "sum", dtype="uint8").tolist() == [3, 255]
    assert nf.project(stack, "sum", out=np.empty(2, np.int64)).tolist() == [3, 505]
    assert nf.project(stack, "min", out=stack[1]).tolist() == [1, 250]
    monitor = Monitor()
    monitor.cancel()
    with monitor.watching(), pytest.raises(Cancelled):
        nf.project(stack)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"axis": 3}, "axis must be from -3 to 2"),
        ({"axes": 0}, "did you mean 'axis'"),
        ({"method": "average"}, "did you mean 'mean'"),
        ({"out": np.empty((2, 5, 6))}, r"the result's shape \(5, 6\)"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nf.project(np.zeros((2, 5, 6)), **arguments)
