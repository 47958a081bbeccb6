"""A Zarr that came with napari, and is older than the one that our extra asks for."""

import numpy as np
import pytest
import tifffile
import zarr

import napari_neighfilt as nf
from napari_neighfilt.cli import main


@pytest.mark.parametrize("version", ["2.18.7", "3.0.0rc2", "3.1.2"])
def test_nothing_is_written_with_it(monkeypatch, tmp_path, capsys, version):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(zarr, "__version__", version)
    tifffile.imwrite("a.tif", np.ones((9, 9), np.uint8))
    nf.Recipe([{"filter": "mean"}]).save("mean.json")
    assert main(["apply", "mean.json", "a.tif", "-o", "out", "--format", "ome-zarr"]) != 0
    assert f"needs a newer Zarr than {version}" in "".join(capsys.readouterr())
    assert list(tmp_path.glob("out/*")) == []
