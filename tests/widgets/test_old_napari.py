"""A napari that is too old. scripts/run_platforms.py tries real ones."""

import napari
import pytest

from napari_neighfilt.cli import main
from napari_neighfilt.widgets import catalogue, layer_files, versions


@pytest.mark.parametrize("version", ["0.6.0rc1", "0.10.0", "1.0.0", "not-installed"])
def test_supported_versions_pass(monkeypatch, version):
    monkeypatch.setattr(napari, "__version__", version)
    assert versions.require_supported() is None


def test_every_way_in_says_that_napari_is_too_old(monkeypatch, qapp, capsys, tmp_path):
    monkeypatch.setattr(napari, "__version__", "0.5.6")
    path, message = str(tmp_path / "a.tif"), "needs napari 0.6 or newer, and this is 0.5.6"
    for way_in in (
        catalogue.median,
        lambda: layer_files.get_reader(path)(path),
        lambda: layer_files.write_ome_tiff(path, []),
    ):
        with pytest.raises(RuntimeError, match=message):
            way_in()
    assert main([]) == 1
    assert message in capsys.readouterr().err
