"""Compiled code on disk, and life without a place for it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import napari_neighfilt
from napari_neighfilt.compute.folding.folds import Fold
from napari_neighfilt.compute.folding.window import Window
from napari_neighfilt.compute.simd import fingerprint
from napari_neighfilt.engine.stencil_run import run_stencil
from napari_neighfilt.filters import calling

FILTER_ONCE = """
import sys
import numpy as np
import napari_neighfilt as nf
assert not {"llvmlite", "napari", "qtpy", "dask", "scipy"} & set(sys.modules)
from napari_neighfilt.engine.control import Monitor
events = []
with Monitor(preparing=events.append).watching():
    assert nf.median(np.array([1, 9, 2, 3], np.uint8)).tolist() == [1, 2, 3, 3]
assert not {"napari", "qtpy", "dask"} & set(sys.modules)
print(events)
"""


def compiles(**settings):
    """Whether a new process, which must get the right result, has to compile."""
    environment = os.environ | {name: str(value) for name, value in settings.items()}
    done = subprocess.run(
        [sys.executable, "-c", FILTER_ONCE], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return {"[True, False]": True, "[]": False}[done.stdout.strip()]


def test_code_is_reused_and_a_damaged_file_is_replaced(tmp_path):
    assert compiles(NEIGHFILT_CACHE_DIR=tmp_path)
    assert not compiles(NEIGHFILT_CACHE_DIR=tmp_path)
    (stored,) = tmp_path.rglob("*.bin")
    stored.write_bytes(stored.read_bytes()[:-100])
    assert compiles(NEIGHFILT_CACHE_DIR=tmp_path)
    assert not compiles(NEIGHFILT_CACHE_DIR=tmp_path)


def test_another_cpu_or_an_edit_of_the_vector_layer_gets_new_code(tmp_path):
    package = tmp_path / "source" / "napari_neighfilt"
    shutil.copytree(Path(napari_neighfilt.__file__).parent, package)
    settings = {"NEIGHFILT_CACHE_DIR": tmp_path / "cache", "PYTHONPATH": package.parent}
    assert compiles(**settings)
    assert compiles(**settings, NUMBA_CPU_NAME="generic")
    assert not compiles(**settings)
    with open(package / "compute" / "simd" / "values.py", "a") as source:
        source.write("# edited\n")
    assert compiles(**settings)


def test_filtering_needs_no_cache(tmp_path):
    blocked = tmp_path / "file"
    blocked.write_text("not a folder")
    assert compiles(NEIGHFILT_CACHE_DIR=blocked / "cache")
    assert blocked.read_text() == "not a folder"


def test_numbas_cache_folder_is_respected(tmp_path):
    assert compiles(NEIGHFILT_CACHE_DIR="", NUMBA_CACHE_DIR=tmp_path)
    assert len(list((tmp_path / "napari-neighfilt").rglob("*.bin"))) == 1


SHARPEN = """
import numpy as np
import napari_neighfilt as nf
print(nf.unsharp_mask(np.uint8([50, 50, 100, 50, 50]))[2])
"""


def test_an_edit_of_a_function_that_a_plan_hands_over_is_seen(tmp_path):
    package = tmp_path / "source" / "napari_neighfilt"
    shutil.copytree(Path(napari_neighfilt.__file__).parent, package)
    settings = {"NEIGHFILT_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(package.parent)}

    def centre():
        command = [sys.executable, "-B", "-c", SHARPEN]
        return int(subprocess.check_output(command, env=os.environ | settings))

    assert centre() == 130
    plan = package / "filters" / "plans" / "gaussian.py"
    source = plan.read_text("utf-8")
    flipped = source.replace("own - settle(blurred, own)", "(settle(blurred, own) - own)")
    assert flipped != source
    plan.write_text(flipped, "utf-8")
    assert centre() == 70


OFFSET = 0


def offset_by_a_global(value, centre, dynamic):
    return value + OFFSET


def test_functions_that_differ_in_any_way_get_code_of_their_own(monkeypatch):
    def result(finish):
        stencil = Window((0, 0, 0)).stencil(Fold(np.dtype(np.int32))).then(finish)
        source, out = np.full((2, 1, 1, 1, 1, 1), 10, np.int32)
        run_stencil(stencil, source, out, (0, 0, 0), "nearest", 0, (0, 0, 0))
        return out.item()

    def closing_over(n):
        return lambda value, centre, dynamic: value + n

    assert [result(f) for f in (lambda v, c, d: v + 1, lambda v, c, d: v + 2)] == [11, 12]
    assert [result(closing_over(n)) for n in (3, 4)] == [13, 14]
    assert [result(lambda v, c, d, n=n: v + n) for n in (5, 6)] == [15, 16]
    assert result(offset_by_a_global) == 10
    monkeypatch.setitem(globals(), "OFFSET", 7)
    assert result(offset_by_a_global) == 17


def test_static_values_are_told_apart_where_their_repr_is_the_same():
    def fold(step):
        class Shifted(Fold):
            def lift(self, pixel):
                return (pixel[0] + step,)

        return Shifted(np.dtype(np.int32))

    assert fingerprint(fold(1)) == fingerprint(fold(1)) != fingerprint(fold(2))
    long = np.zeros(5000)
    assert fingerprint(long) != fingerprint(np.where(np.arange(5000) == 2500, 1, long))
    with pytest.raises(TypeError, match="cannot follow"):
        fingerprint(object())


def test_old_editions_are_removed_and_nothing_else(tmp_path):
    for age in range(9):
        edition = tmp_path / f"{age:016x}"
        edition.mkdir()
        (edition / ("notes.txt" if age == 8 else f"{0:032x}.bin")).write_text("")
        os.utime(edition, (1e9 - age, 1e9 - age))
    (tmp_path / "images").mkdir()
    assert compiles(NEIGHFILT_CACHE_DIR=tmp_path)
    left = {each.name for each in tmp_path.iterdir()}
    assert len(left) == 8  # with the new edition
    assert {"images", *(f"{age:016x}" for age in (0, 1, 2, 3, 4, 8))} < left


@pytest.mark.parametrize(
    ("arguments", "kept"),
    [
        (lambda: {"kernel": np.ones((151, 151))}, 0),
        (lambda: {"kernel": np.ones((3, 3)), "mode": "constant", "cval": float("nan")}, 1),
        (lambda: {"kernel": np.ones((3, 3)), "axes": range(2)}, 0),
    ],
)
def test_equal_calls_keep_at_most_one_task(monkeypatch, arguments, kept):
    monkeypatch.setattr(calling, "_recent_tasks", {})
    for _ in range(3):
        napari_neighfilt.correlate(np.zeros((8, 8), np.float32), **arguments())
    assert len(calling._recent_tasks) == kept
