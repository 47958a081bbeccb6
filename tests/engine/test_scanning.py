"""Scans give the same pixels however they are cut up and shared, and can be stopped."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt.engine import scanning, workers
from napari_neighfilt.engine.control import Cancelled, Monitor, using_threads
from napari_neighfilt.filters.plans import pointwise

STACK = np.random.default_rng(0).gamma(2, 300, (3, 101, 203)).astype(np.float32)
STACK[1, 5, :3] = np.nan, np.inf, -np.inf


@pytest.fixture
def many_pieces(monkeypatch):
    for name, nanoseconds in (("THREAD_NS", 1), ("_PIECE_NS", 1), ("REPORT_NS", 300)):
        monkeypatch.setattr(scanning, name, nanoseconds)
    with using_threads(3):
        yield


@pytest.mark.parametrize(
    "step",
    [
        lambda x: nf.rescale(x, saturated=1),
        lambda x: nf.arithmetic(x, "invert"),
        lambda x: nf.threshold(x, "otsu"),
        lambda x: nf.threshold(x, "mean"),
        lambda x: nf.project(x, "std"),
        lambda x: nf.project(x, "median"),
    ],
)
def test_pieces_and_threads_change_nothing(step, request):
    with using_threads(1):
        wanted = step(np.asfortranarray(STACK))  # which is mapped by the stencil
    request.getfixturevalue("many_pieces")
    assert_array_equal(step(STACK), wanted)


@pytest.mark.parametrize("width", [63, 64, 65, 127, 8192, 8193])
@pytest.mark.parametrize("offset", [0, 1])
def test_nothing_is_written_beside_the_result(many_pieces, monkeypatch, width, offset):
    monkeypatch.setattr(pointwise, "_UNCACHED_BYTES", 0)
    row, memory = STACK.ravel()[:width], np.full(width + 64, -1, np.float32)
    start = -memory.ctypes.data % 64 // 4 + 16 + offset
    nf.arithmetic(row, "add", 2, out=memory[start : start + width])
    assert_array_equal(memory[start : start + width], row + 2)
    assert np.count_nonzero(memory == -1) == 64


@pytest.mark.parametrize("between", [[], [500.0], np.linspace(1, 999, 77)])
def test_the_mean_of_floats_is_that_of_their_histogram(between):
    image = np.array([0] * 70 + [999.5, 1000, np.nan, *between], np.float32)[None]
    bins = np.floor(image[np.isfinite(image)].astype(float) * 0.255 + 0.5)
    split = int(bins.mean()) if len(between) else 127  # two filled bins are split midway
    assert_array_equal(nf.threshold(image, "mean"), image >= (split + 1) / 255 * 1000)


def test_a_long_scan_reports_progress_and_can_be_cancelled(many_pieces):
    shares = []
    with Monitor(shares.append).watching():
        nf.project(STACK)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert shares[-1] == 1
    monitor = Monitor(lambda share: monitor.cancel())
    with monitor.watching(), pytest.raises(Cancelled):
        nf.project(STACK)


def test_helpers_that_never_come_are_not_waited_for(many_pieces, monkeypatch):
    late = []
    monkeypatch.setattr(workers, "offer", lambda call, helpers: late.append(call))
    result = nf.arithmetic(STACK, "add", 2)
    assert_array_equal(result, STACK + 2)
    result[...] = 0
    assert late
    for call in late:
        call()
    assert not result.any()
