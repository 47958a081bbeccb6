"""The child processes to which the command hands many small files."""

import os
import subprocess
import sys
import time
import warnings
from functools import partial
from operator import call

import numpy as np
import psutil
import pytest
import tifffile
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt.batch import processes
from napari_neighfilt.engine.control import Cancelled, Monitor, using_threads

MANY = 2 * processes.ITEMS_PER_PROCESS


def answers(items, done=lambda: None):
    """Each item is a function to call."""
    found = []
    with using_threads(2):
        processes.Processes().each(call, items, lambda _, result: (found.append(result), done()))
    return found


def test_children_do_the_work_and_pass_on_warnings():
    with pytest.warns(UserWarning, match="odd"):
        found = answers([os.getpid] * MANY + [partial(warnings.warn, "odd"), partial(print, "x")])
    ids = set(found) - {None}
    assert len(found) == MANY + 2
    assert len(ids) == 2
    assert not any(map(psutil.pid_exists, ids))


def test_standard_input_and_output_do_not_disturb_the_pipes(monkeypatch, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('BLAS found', flush=True)")
    monkeypatch.syspath_prepend(tmp_path)
    found = answers([partial(os.read, 0, 1)] + [os.getpid] * MANY)
    assert found.count(b"") == 1
    assert len(found) == MANY + 1
    assert os.getpid() not in found


def test_the_items_of_a_dead_child_are_done_all_the_same():
    fatal = partial(eval, f"(os := __import__('os')).getpid() == {os.getpid()} or os._exit(1)")
    found = answers([fatal, *(partial(int, n) for n in range(2, MANY + 2))])
    assert sorted(found) == list(range(1, MANY + 2))


def test_without_a_python_to_start_the_threads_do_it(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    assert answers([os.getpid] * MANY) == [os.getpid()] * MANY


def test_cancel_ends_children_in_the_middle_of_their_work():
    monitor, before = Monitor(), set(psutil.Process().children())
    with monitor.watching(), pytest.raises(Cancelled):
        answers([os.getpid] + [partial(time.sleep, 3600)] * MANY, monitor.cancel)
    assert set(psutil.Process().children()) <= before


def test_the_command_on_many_files_one_of_them_damaged(tmp_path):
    planes = np.random.default_rng(0).integers(0, 4096, (MANY, 12, 16), np.uint16)
    (raw := tmp_path / "raw").mkdir()
    for number, plane in enumerate(planes):
        tifffile.imwrite(raw / f"{number}.tif", plane)
    (raw / "bad.tif").write_bytes((raw / "0.tif").read_bytes()[:-100])
    nf.Recipe([{"filter": "median", "radius": 1}]).save(tmp_path / "r.json")
    program = "import sys; from napari_neighfilt.cli import main; sys.exit(main())"
    run = subprocess.run(
        [sys.executable, "-c", program, "apply", "r.json", "raw", "-o", "out"],
        cwd=tmp_path,
        env=os.environ | {"NEIGHFILT_THREADS": "2"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    assert "bad.tif" in run.stderr
    assert len(os.listdir(tmp_path / "out")) == MANY
    for number, plane in enumerate(planes):
        expected = ndimage.median_filter(plane, 3, mode="nearest")
        np.testing.assert_array_equal(tifffile.imread(tmp_path / f"out/{number}.tif"), expected)
