"""A lazy image without Dask gives the pixels that an array in memory gives."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import tifffile
import zarr
from test_lazy import Counting, noisy

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.axes import Axes
from napari_neighfilt.axes.description import numbered_channels
from napari_neighfilt.engine.control import Cancelled, Monitor
from napari_neighfilt.engine.lazy import blocks, deferred
from napari_neighfilt.files.parallel import Threads
from napari_neighfilt.recipe.running import run_fitted

DEEP = {"filter": "median", "radius": [1, 1, 1]}
RECIPES = {
    "halos": [DEEP | {"mode": "wrap"}, {"filter": "jitter", "radius": 1}],
    "a sample": [{"filter": "sigma_filter", "radius": 1}],
    "two passes": [DEEP | {"dtype": "float32"}, {"filter": "threshold"}],
    "a grid": [{"filter": "add_noise"}, DEEP],
    "channels": [DEEP | {"channels": [2], "dtype": "float32"}, {"filter": "rescale"}],
    "a projection": [{"filter": "threshold", "per_plane": True}, {"filter": "project"}],
    "after it": [
        {"filter": "keep_channels", "channels": [2]},
        {"filter": "project"},
        {"filter": "median", "radius": 1},
        {"filter": "threshold"},
    ],
}


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)


@pytest.mark.parametrize("name", RECIPES)
def test_blocks_equal_the_whole(name):
    image, steps = noisy(2, 20, 32, 40), nf.Recipe(RECIPES[name]).steps
    axes = Axes.from_scale("CZYX", {}, {}, numbered_channels(2, None))
    expected, _ = run_fitted(steps, image, axes)
    lazy, _ = run_fitted(steps, deferred.deferred(Counting(image, (1, 16, 16, 24))), axes)
    with lazy.measured(Threads().each):
        np.testing.assert_array_equal(lazy.gathered(), expected, strict=True)
        elsewhere = pickle.loads(pickle.dumps(lazy))
    box = tuple(slice(n // 3, n) for n in expected.shape)
    for each in (elsewhere, lazy):  # the latter has forgotten what it measured
        np.testing.assert_array_equal(each[box], expected[box])


@pytest.mark.parametrize(
    ("kept", "is_local", "readings"), [(2**27, False, 1), (0, True, 1), (0, False, 3)]
)
def test_a_projection_that_is_measured_is_computed_once(monkeypatch, kept, is_local, readings):
    monkeypatch.setattr(deferred, "KEPT_PROJECTION_BYTES", kept)

    def steps(image):
        return nf.threshold(nf.project(nf.arithmetic(image, "sqrt"), "mean", axis=1))

    store = Counting(noisy(3, 5, 33, 41), (1, 5, 16, 24))
    lazy = steps(deferred.deferred(store))
    with lazy.measured(Threads().each, is_local):
        np.testing.assert_array_equal(lazy.gathered(), steps(store.pixels), strict=True)
        assert len(store.boxes) == readings * 3 * 3 * 2
        box = np.s_[1:3, 7:20, 20:30]
        np.testing.assert_array_equal(lazy[box], steps(store.pixels)[box])


@pytest.mark.parametrize(("kept", "most_reads"), [(2**28, 2 * 27), (0, 7**3)])
def test_rims_are_kept_within_their_limit(monkeypatch, kept, most_reads):
    monkeypatch.setattr(deferred, "KEPT_RIM_BYTES", kept)
    store = Counting(noisy(48, 48, 48), (16, 16, 16))
    lazy = nf.median(deferred.deferred(store), (1, 1, 1))
    np.testing.assert_array_equal(lazy.gathered(), nf.median(store.pixels, (1, 1, 1)))
    assert most_reads // 2 < len(store.boxes) <= most_reads


@pytest.mark.parametrize("name", ["halos", "two passes", "after it"])
def test_a_huge_image_starts_at_once(tmp_path, monkeypatch, name):
    monkeypatch.setattr(deferred, "KEPT_PROJECTION_BYTES", 0)
    layout = {"shape": (2, 32, 10**6, 10**6), "chunks": (1, 16, 64, 64), "dtype": "u2"}
    zarr.create_array(tmp_path / "a.zarr", dimension_names=list("czyx"), **layout)
    monitor = Monitor(lambda share: monitor.cancel())
    with pytest.raises(Cancelled), monitor.watching():
        batch.run(batch.Settings(nf.Recipe(RECIPES[name])), [tmp_path / "a.zarr"], tmp_path / "out")
    assert not list((tmp_path / "out").iterdir())


WITHOUT_HEAVY_IMPORTS = """
import sys, napari_neighfilt as nf
nf.batch.job.IN_MEMORY_BYTES = 0
recipe = nf.Recipe([{"filter": "median", "radius": 1}, {"filter": "project"}])
(outcome,) = nf.batch.run(nf.batch.Settings(recipe), ["a.tif"], "out")
print(outcome.status, *{"dask", "scipy", "pint", "zarr", "PIL", "numba"} & set(sys.modules))
"""


def test_a_run_on_tiffs_imports_nothing_that_it_does_not_need(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noisy(2, 9, 9), imagej=True, metadata={"axes": "ZYX"})
    command = [sys.executable, "-c", WITHOUT_HEAVY_IMPORTS]
    assert subprocess.check_output(command, cwd=tmp_path, text=True).split() == ["written"]
