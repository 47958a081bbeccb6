"""Layers that read their files on demand, and pyramids that are saved."""

import gc
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from npe2 import PluginManager
from numpy.testing import assert_array_equal

from napari_neighfilt import files
from napari_neighfilt.widgets.layer_files import reading

PLUGIN = "napari-neighfilt"
STACK = np.random.default_rng(0).integers(1, 250, (5, 20, 30))


@pytest.fixture
def model():
    PluginManager.instance().discover()
    yield (model := ViewerModel())
    model.layers.clear()
    gc.collect()  # every later write is checked against the files of a layer that lives on


def test_a_folder_of_more_files_than_may_be_open(model, tmp_path):
    resource = pytest.importorskip("resource")
    planes = np.arange(300 * 8 * 9, dtype=np.uint16).reshape(300, 8, 9)
    for number, plane in enumerate(planes):
        tifffile.imwrite(tmp_path / f"{number}.tif", plane, compression="zlib")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        (layer,) = model.open(tmp_path, plugin=PLUGIN)
        assert isinstance(layer.data, da.Array)
        assert_array_equal(layer.data, planes)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


@pytest.mark.parametrize("suffix", [".tif", ".ome.zarr"])
def test_a_layer_whose_zarr_has_gone_is_not_saved_black(model, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(reading, "READ_AT_ONCE", 0)
    document = files.Document([files.Image(STACK.astype(np.uint8), "ZYX")], "tiff")
    files.write(document, tmp_path / "a.zarr", "ome-zarr")
    model.open(tmp_path / "a.zarr", plugin=PLUGIN)
    rename = "import os; os.rename('a.zarr', 'b.zarr')"  # which only another program is free to do
    subprocess.run([sys.executable, "-c", rename], cwd=tmp_path, check=True)
    with pytest.raises(OSError, match=r"a\.zarr was moved or removed"):
        model.layers.save(str(tmp_path / f"saved{suffix}"), plugin=PLUGIN)
    assert [path.name for path in tmp_path.iterdir()] == ["b.zarr"]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif", ".ome.zarr"])
@pytest.mark.parametrize("dtype", ["int64", "uint16"])
def test_labels_over_a_pyramid(model, tmp_path, suffix, dtype):
    stack = STACK.astype(dtype)
    model.add_image([stack, stack[:, ::2, ::2]], multiscale=True)
    model.add_labels(STACK % 7, name="cells")
    (path,) = model.layers.save(str(tmp_path / f"a{suffix}"), plugin=PLUGIN)
    image, labels = ViewerModel().open(path, plugin=PLUGIN)
    assert [level.shape for level in image.data] == [(5, 20, 30), (5, 10, 15)]
    assert_array_equal(image.data[0], stack, strict=True)
    assert_array_equal(labels.data[0] if labels.multiscale else labels.data, STACK % 7, strict=True)
    if "zarr" in suffix:
        assert_array_equal(zarr.open_group(path)["labels/cells/1"][:], STACK[:, ::2, ::2] % 7)
