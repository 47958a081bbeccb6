"""Something goes wrong at a random point of a run. A rerun then is right, or says that it is not.

For more seeds: ``NEIGHFILT_MISHAPS=2000 pytest tests/batch/test_mishaps.py``
"""

import builtins
import io
import itertools
import os
import random
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage

import napari_neighfilt as nf
from napari_neighfilt import batch, cli
from napari_neighfilt.batch import identity
from napari_neighfilt.engine.control import Cancelled, Monitor, using_threads
from napari_neighfilt.engine.lazy import blocks

SEEDS = int(os.environ.get("NEIGHFILT_MISHAPS", "28"))
RECIPE = nf.Recipe([{"filter": "median", "radius": 1}])
NAMES = ("a.tif", "b.zarr")
MISHAPS = ("cancel", "input", "draft", "output", "draft", "input", "draft")


def write_input(path, seed):
    pixels = np.random.default_rng(seed).integers(1, 60000, (2, 16, 24), np.uint16)
    if path.suffix == ".zarr":
        options = {"compressors": None} if seed % 2 else {}
        names = list("zyx")
        zarr.create_array(
            path, data=pixels, chunks=(1, 16, 12), dimension_names=names, overwrite=True, **options
        )
    else:
        tifffile.imwrite(path, pixels, imagej=True, metadata={"axes": "ZYX"})


def pixels_in(path):
    if not path.is_dir():
        return tifffile.imread(path)
    root = zarr.open(path, mode="r")
    return (root["0"] if isinstance(root, zarr.Group) else root)[...]


def right_results():
    """By input, for those that can be read."""
    found = {}
    for name in NAMES:
        with suppress(Exception):
            found[name] = ndimage.median_filter(
                pixels_in(Path("in", name)), (1, 3, 3), mode="nearest"
            )
    return found


def choose_path(patch, seed):
    """In memory or by blocks, and with sums of all bytes or of samples. Returns the format."""
    rng = random.Random(f"path {seed}")
    if rng.random() < 0.6:
        patch.setattr(batch.job, "IN_MEMORY_BYTES", 0)
        for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
            patch.setattr(blocks, name, 0)
    if rng.random() < 0.3:
        patch.setattr(identity, "HASHED_BYTES", 0)
    return rng.choice(["same", "same", "ome-tiff", "ome-zarr", "ome-zarr-0.4"])


@contextmanager
def before_file_operation(number, action):
    """Yields a counter of the operations on files."""
    counter = itertools.count()

    def counted(function):
        def call(*args, **kwargs):
            if next(counter) == number:
                action()
            return function(*args, **kwargs)

        return call

    names = ("rename", "replace", "link", "mkdir", "unlink", "utime")
    with pytest.MonkeyPatch.context() as patch:
        for module, name in [(builtins, "open"), (io, "open"), *((os, name) for name in names)]:
            patch.setattr(module, name, counted(getattr(module, name)))
        yield counter


def harm(rng, roots):
    """Remove, cut or alter one of `roots`, or something below them."""
    paths = sorted(path for root in roots for path in (root, *root.rglob("*")))
    if not paths:
        return
    path, kind = rng.choice(paths), rng.choice(["remove", "cut", "alter"])
    with suppress(OSError, ValueError):  # it is gone or empty, or Windows will not let go of it
        if path.is_dir():
            shutil.rmtree(path)
        elif kind == "remove":
            path.unlink()
        elif kind == "cut":
            os.truncate(path, rng.randrange(path.stat().st_size))
        else:
            with open(path, "rb+") as file:
                file.seek(place := rng.randrange(path.stat().st_size))
                former = file.read(8)
                file.seek(place)
                file.write(bytes(byte ^ rng.randrange(1, 256) for byte in former))


def run(format, overwrite=False):
    with using_threads(1):
        return batch.run(batch.Settings(RECIPE, format, overwrite=overwrite), ["in"], "out")


def prepare(seed, format):
    """Make the inputs. Returns the number of operations in a run, and whether it overwrites."""
    Path("in").mkdir()
    for number, name in enumerate(NAMES):
        write_input(Path("in", name), seed + number)
    with before_file_operation(-1, None) as counter:
        assert [outcome.status for outcome in run(format)] == ["written"] * 2
    if not (overwrite := seed % 3 == 0):
        shutil.rmtree("out")
    return next(counter), overwrite


def check_rerun(format, must_finish):
    expected, outcomes = right_results(), run(format)
    for outcome in outcomes:
        if outcome.status == "failed":
            assert not must_finish, outcome
        elif outcome.source.name in expected:  # else the oracle cannot read what is left of it
            np.testing.assert_array_equal(pixels_in(outcome.target), expected[outcome.source.name])
    assert len(outcomes) == 2 or not must_finish
    assert not list(Path("out").glob(".neighfilt-*"))


@pytest.mark.filterwarnings("ignore")  # the libraries' own, on damaged files
@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_mishap_gives_a_wrong_result(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng, mishap = random.Random(seed), MISHAPS[seed % len(MISHAPS)]
    format = choose_path(monkeypatch, seed)
    operations, overwrite = prepare(seed, format)
    monitor, versions = Monitor(), [right_results()]

    def happen():
        source = Path("in", rng.choice(NAMES))
        if mishap == "cancel":
            monitor.cancel()
        elif mishap == "draft":
            harm(rng, list(Path("out").glob(".neighfilt-*.part")))
        elif mishap == "output":
            harm(rng, list(Path("out").glob("[ab]*")))
        elif rng.random() < 0.3:
            with suppress(OSError):
                shutil.rmtree(source) if source.is_dir() else source.unlink()
                os.rename(f"other{source.suffix}", source)
        else:
            harm(rng, [source])

    for suffix in (".tif", ".zarr"):
        write_input(Path(f"other{suffix}"), seed + 7)
    outcomes = []
    stopped = suppress(Cancelled, OSError)  # either ends the command with a status other than 0
    with before_file_operation(rng.randrange(operations), happen), monitor.watching(), stopped:
        outcomes = run(format, overwrite)
    if mishap == "output":
        happen()
    else:
        versions.append(right_results())
        for outcome in (each for each in outcomes if each.status == "written"):
            right = [version.get(outcome.source.name) for version in versions]
            assert any(np.array_equal(pixels_in(outcome.target), each) for each in right), outcome
    check_rerun(format, must_finish=mishap in ("cancel", "draft"))


@pytest.mark.parametrize("seed", range(max(3, SEEDS // 30)))
def test_a_rerun_finishes_a_command_that_was_killed(seed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    format = choose_path(monkeypatch, seed)
    operations, overwrite = prepare(seed, format)
    RECIPE.save("r.json")
    point = random.Random(seed).randrange(3, operations * 9 // 10)
    words = ["apply", "r.json", "in", "-o", "out", "--format", format, *["--overwrite"] * overwrite]
    command = [sys.executable, __file__, str(seed), str(point), *words]
    killed = subprocess.run(command, env=os.environ | {"NEIGHFILT_THREADS": "1"})
    assert killed.returncode in (-9, signal.SIGTERM)
    check_rerun(format, must_finish=True)


if __name__ == "__main__":
    choose_path(pytest.MonkeyPatch(), int(sys.argv[1]))
    deadly, whole_run = getattr(signal, "SIGKILL", signal.SIGTERM), batch.run

    def doomed(*args, **kwargs):
        with before_file_operation(int(sys.argv[2]), lambda: os.kill(os.getpid(), deadly)):
            return whole_run(*args, **kwargs)

    batch.run = doomed
    cli.main(sys.argv[3:])
