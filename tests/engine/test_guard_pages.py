"""The vector code stays inside its arrays: each one here lies against a page that faults."""

import ctypes
import math
import mmap
import sys

import numpy as np
import pytest

import napari_neighfilt as nf
from napari_neighfilt.compute.runtime import driver
from napari_neighfilt.engine import stencil_run
from napari_neighfilt.engine.control import using_threads
from napari_neighfilt.engine.memory import aligned_empty

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs mprotect")

KERNEL = np.random.default_rng(0).random((11, 5))
CALLS = {
    "small box": lambda a, **k: nf.mean(a, 1, **k),
    "sliding box": lambda a, **k: nf.minimum(a, 9, **k),
    "small box twice": lambda a, **k: nf.top_hat(a, (1, 2), **k),
    "even boxes": lambda a, **k: nf.top_hat(a, size=(2, 4), **k),
    "even sliding boxes": lambda a, **k: nf.opening(a, size=(6, 10), combine="subtract", **k),
    "runs": lambda a, **k: nf.variance(a, 6, footprint="disk", dtype=a.dtype, **k),
    "separable": lambda a, **k: nf.unsharp_mask(a, 1.3, **k),
    "recursive": lambda a, **k: nf.gaussian(a, 4, method="recursive", **k),
    "downscaled": lambda a, **k: nf.unsharp_mask(a, 13, method="imagej", **k),
    "direct": lambda a, **k: nf.correlate(a, KERNEL, **k),
    "fourier": lambda a, **k: nf.correlate(a, KERNEL, method="fft", **k),
    "network": lambda a, **k: nf.remove_outliers(a, 2, **k),
    "presorted": lambda a, **k: nf.median(a, 9, footprint="disk", **k),
    "histogram": lambda a, **k: nf.percentile(a, size=(18, 21), q=30, **k),
    "sliding sums": lambda a, **k: nf.mean(a, size=(6, 158), **k),
    "network with gaps": lambda a, **k: nf.median(a, 1, **k | {"mode": "shrink"}),
    "line rank": lambda a, **k: nf.median(a, (0, 70), **k),
    "weighted": lambda a, **k: nf.gaussian(a, 1, nan_policy="omit", **k),
    "by columns": lambda a, out=None, **k: (
        nf.unsharp_mask(a.T, out=None if out is None else out.T, **k).T
    ),
    "kuwahara": lambda a, **k: nf.kuwahara(a, 3, **k),
    "sigma": lambda a, **k: nf.sigma_filter(a, 2, 30, **k),
    "snn": lambda a, **k: nf.snn(a, 2, **k),
    "jitter": lambda a, **k: nf.jitter(a, 3, **k),
    "ball": lambda a, mode=None, **k: nf.subtract_background(a, 9 * a.shape[1] % 200 + 1, **k),
    "paraboloid": lambda a, mode=None, **k: nf.subtract_background(a, 9, method="paraboloid", **k),
    "sobel": lambda a, **k: nf.find_edges(a, **k),
    "derivatives": lambda a, **k: nf.ridges(a, 1.3, scales=(1, 2), dtype=a.dtype, **k),
    "majority": lambda a, **k: nf.majority(a, 2, **k),
    "nearest label": lambda a, **k: nf.maximum(a // 250, 5, each_label=True, **k),
    "label closing": lambda a, **k: nf.closing(a // 100, 1, each_label=True, **k),
    "filling": lambda a, **k: nf.fill_nan(a, 2, cval=np.nan, **k),
}
DEEP = {
    "small box": lambda a, **k: nf.maximum(a, (1, 1, 1), **k),
    "sliding box": lambda a, **k: nf.mean(a, (2, 3, 4), **k),
    "small box twice": lambda a, **k: nf.closing(a, (1, 1, 1), **k),
    "even boxes": lambda a, **k: nf.closing(a, size=(4, 6, 2), **k),
    "separable": lambda a, **k: nf.gaussian(a, (1, 2, 1), **k),
    "recursive": lambda a, **k: nf.gaussian(a, (3, 0, 0), method="recursive", **k),
    "downscaled": lambda a, **k: nf.gaussian(a, (9, 0, 1), method="imagej", **k),
    "presorted": lambda a, **k: nf.median(a, (3, 4, 5), footprint="ellipsoid", **k),
    "nearest label": lambda a, **k: nf.maximum(a // 250, (2, 3, 4), each_label=True, **k),
    "kuwahara": lambda a, **k: nf.kuwahara(a, (1, 2, 2), **k),
    "derivatives": lambda a, **k: nf.ridges(a, (0.6, 1, 2), dtype=a.dtype, **k),
}
SHAPES = [
    (1, 1),
    (1, 67),
    (70, 1),
    (3, 15),
    (5, 31),
    (2, 63),
    (7, 64),
    (9, 65),
    (6, 128),
    (35, 200),
    (67, 65),
]


def guarded(shape, dtype, at_end):
    """An array that ends, or starts, at a page that may be neither read nor written."""
    size, page = math.prod(shape) * np.dtype(dtype).itemsize, mmap.PAGESIZE
    room = -(-size // page) * page
    memory = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    protect = ctypes.CDLL(None).mprotect
    for start in (0, page + room):
        assert protect(ctypes.c_void_p(memory.ctypes.data + start), ctypes.c_size_t(page), 0) == 0
    start = page + (room - size if at_end else 0)
    return memory[start : start + size].view(dtype).reshape(shape)


def check(call, shape, dtype, monkeypatch, **options):
    plain = (np.random.default_rng(1).random(shape) * 255).astype(dtype)
    with using_threads(1):
        expected = call(plain, **options)
    for at_end in (True, False):
        image, out = guarded(shape, dtype, at_end), guarded(shape, dtype, at_end)
        image[...] = plain

        def scratch(shape, dtype, at_end=at_end):
            memory = guarded(shape, dtype, at_end)
            memory[:] = 0xFF  # NaN, or a huge index, for code that reads what it never wrote
            return memory

        with monkeypatch.context() as patch, using_threads(1):
            patch.setattr(stencil_run, "aligned_empty", scratch)
            patch.setattr(stencil_run, "_SPARE", 0)
            patch.setattr(stencil_run, "_scratch", stencil_run._Scratch())
            stencil_run._scratch.resize(driver.SCRATCH_HEAD)
            call(image, out=out, **options)
        np.testing.assert_array_equal(out, expected)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("name", CALLS)
def test_planes(name, dtype, monkeypatch):
    modes = ["nearest", "wrap", "constant", "mirror"]
    for i, shape in enumerate(SHAPES):
        check(CALLS[name], shape, dtype, monkeypatch, mode=modes[i % 4])


@pytest.mark.parametrize("name", DEEP)
def test_volumes(name, monkeypatch):
    for shape in [(1, 1, 1), (5, 7, 33), (9, 6, 64), (2, 13, 70)]:
        check(DEEP[name], shape, "uint16", monkeypatch)


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("name", ["network", "kuwahara", "small box"])
def test_colour(name, channels, monkeypatch):
    for shape in SHAPES:
        check(CALLS[name], (*shape, channels), "uint8", monkeypatch)


@pytest.mark.parametrize("name", ["small box", "sliding box", "separable", "direct", "network"])
def test_results_that_are_written_past_the_caches(name):
    """A large result is, if its rows start on cache lines, as those of guarded arrays do."""
    image = np.random.default_rng(2).random((1101, 1920), np.float32)
    skewed = aligned_empty([image.size + 1], image.dtype)[1:].reshape(image.shape)
    aligned = guarded(image.shape, np.float32, at_end=True)
    for out in (skewed, aligned):
        CALLS[name](image, out=out)
    np.testing.assert_array_equal(aligned, skewed)
