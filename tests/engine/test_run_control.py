"""Threads, progress, cancel and errors while a filter runs."""

import doctest
import importlib
import multiprocessing
import os
import sys
import threading

import numpy as np
import pytest
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.compute.runtime import driver
from napari_neighfilt.engine import programs, workers
from napari_neighfilt.engine import stencil_run as sweep
from napari_neighfilt.engine.control import Cancelled, Monitor, get_threads, using_threads
from napari_neighfilt.filters import STEPS

IMAGE = np.random.default_rng(0).integers(0, 65536, (1500, 2000), np.uint16)
SLOW = {
    "tiles": lambda image, **k: nf.median(image, 20, **k),
    "blocks": lambda image, **k: nf.correlate(image, np.tri(41), method="fft", **k),
    "planes": lambda image, **k: nf.sigma_filter(image.reshape(30, 50, -1), 2, **k),
}


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("work", SLOW)
def test_progress_rises_to_one_on_the_calling_thread(work, threads):
    seen = []
    monitor = Monitor(lambda share: seen.append((share, threading.get_ident())))
    with monitor.watching(), using_threads(threads):
        SLOW[work](IMAGE)
    shares, callers = zip(*seen, strict=True)
    assert list(shares) == sorted(shares)
    assert shares[0] >= 0 and shares[-1] == 1
    assert threads > 1 or any(0 < share < 1 for share in shares)
    assert set(callers) == {threading.get_ident()}


@pytest.mark.parametrize("work", SLOW)
def test_cancel_stops_the_work_and_the_next_call_is_right(work):
    monitor = Monitor(lambda share: monitor.cancel())
    with monitor.watching(), using_threads(1), pytest.raises(Cancelled):
        SLOW[work](IMAGE)
    small = IMAGE[:40, :90]
    np.testing.assert_array_equal(nf.median(small), ndimage.median_filter(small, 3, mode="nearest"))


def test_cancel_reaches_inside_a_tile():
    """Left alone, this single tile would take minutes."""
    image, monitor = IMAGE[:256, :256], Monitor()
    nf.sigma_filter(image[:1, :1], 12, 100)  # compile first
    timer = threading.Timer(0.5, monitor.cancel)
    timer.start()
    with monitor.watching(), using_threads(1), pytest.raises(Cancelled):
        nf.sigma_filter(image, 1000, 100)
    timer.join()


def test_an_interrupted_filter_leaves_its_input_whole_when_that_is_out():
    def interrupt(share):
        raise KeyboardInterrupt

    image = IMAGE.copy()
    with Monitor(interrupt).watching(), using_threads(3), pytest.raises(KeyboardInterrupt):
        nf.median(image, 20, out=image)
    np.testing.assert_array_equal(image, IMAGE)


def test_running_out_of_memory_on_any_thread_reaches_the_caller(monkeypatch):
    def refuse(self):
        raise MemoryError("no room")

    monkeypatch.setattr(sweep._Scratch, "grow", refuse)
    monkeypatch.setattr(sweep, "_scratch", sweep._Scratch())
    with using_threads(4), pytest.raises(MemoryError, match="no room"):
        nf.median(IMAGE, 400)


def test_each_does_every_item_once_and_passes_on_an_error():
    done = []
    with using_threads(3):
        workers.each(done.append, range(100))
        with pytest.raises(ZeroDivisionError):
            workers.each(lambda i: 1 / (i - 50), range(100))
    assert sorted(done) == list(range(100))


def test_a_hurried_call_compiles_nothing_for_its_size_and_gives_the_same_pixels(monkeypatch):
    image, later = IMAGE[:50, :70], []
    nf.percentile(image, 9, 30)  # the code for any size
    monkeypatch.setattr(programs, "_compile_later", later.append)
    real = driver.program
    monkeypatch.setattr(  # as with an empty cache
        driver, "program", lambda *a, if_ready: None if if_ready else real(*a, if_ready=False)
    )
    compiling = []
    with Monitor(preparing=compiling.append, avoid_compiling=True).watching():
        for radius in (1, 2, 3, 4):
            expected = ndimage.percentile_filter(image, 31, 2 * radius + 1, mode="nearest")
            np.testing.assert_array_equal(nf.percentile(image, radius, 31), expected)
    assert not compiling


def test_the_thread_count_comes_from_the_nearest_setting(monkeypatch):
    monkeypatch.setenv("NEIGHFILT_THREADS", "5")
    assert get_threads() == 5
    try:
        nf.set_threads(3)
        with using_threads(2):
            assert get_threads() == 2
        assert get_threads() == 3
    finally:
        nf.set_threads(None)
    monkeypatch.setenv("NEIGHFILT_THREADS", "many")
    with pytest.raises(ValueError, match=r"NEIGHFILT_THREADS.*'many'"):
        nf.mean(IMAGE)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs it")
def test_helpers_keep_off_the_callers_core_and_the_caller_stays_free(monkeypatch):
    cores = os.sched_getaffinity(0)
    for core in sorted(cores)[:2]:
        monkeypatch.setattr(workers, "_this_core", lambda core=core: core)
        with using_threads(2):
            nf.mean(IMAGE)
        assert os.sched_getaffinity(workers._helpers[0].native_id) == (cores - {core} or cores)
        assert os.sched_getaffinity(0) == cores


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_can_filter():
    image = IMAGE[:600]
    with using_threads(2):
        expected = nf.mean(image, 5)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            np.testing.assert_array_equal(pool.apply_async(nf.mean, (image, 5)).get(60), expected)


@pytest.mark.parametrize("module", sorted({each.function.__module__ for each in STEPS.values()}))
def test_the_docstrings_examples_run(module):
    results = doctest.testmod(importlib.import_module(module))
    assert results.attempted and not results.failed
