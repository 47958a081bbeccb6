"""``neighfilt URL``."""

from pathlib import Path

import napari
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from napari_neighfilt import files
from napari_neighfilt.cli import main

PIXELS = np.random.default_rng(0).integers(0, 4000, (2, 20, 30), np.uint16)


@pytest.fixture
def server(viewer, monkeypatch, tmp_path):
    monkeypatch.setattr(napari, "Viewer", lambda **_: viewer)
    monkeypatch.setattr(napari, "run", lambda: None)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.syspath_prepend(Path(__file__).parents[1] / "batch")
    from zarr_server import Server

    image = files.Image(PIXELS, "CYX", {"Y": 0.5, "X": 0.25}, channel_names=["DAPI", "GFP"])
    files.write(files.Document([image], "ome-zarr"), tmp_path / "a.ome.zarr")
    with Server(tmp_path) as server:
        server.login, server.query = "me:hush", "token=hush"
        yield server


def test_an_address_gives_lazy_layers_that_show_no_secret(server, viewer):
    assert main([f"http://me:hush@{server.host}/a.ome.zarr?token=hush"]) == 0
    assert [layer.name for layer in viewer.layers] == ["a DAPI", "a GFP"]
    assert_array_equal([layer.data.compute() for layer in viewer.layers], PIXELS)
    layer = viewer.layers[0]
    assert list(layer.scale) == [0.5, 0.25] and "hush" not in repr((layer.metadata, layer.source))


def test_a_refusal_shows_no_secret(server, capsys):
    assert main([f"http://me:hush2@{server.host}/a.ome.zarr?token=hush"]) == 1
    error = capsys.readouterr().err
    assert f"cannot open {server.url}/a.ome.zarr" in error and "401" in error
    assert "hush" not in error
