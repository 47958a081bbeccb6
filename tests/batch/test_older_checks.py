"""Results whose record has a check of version 1 are still checked by it.

Those in check_version_1/large were written as large ones are, with samples of one byte.
"""

import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
import tifffile

import napari_neighfilt as nf
from napari_neighfilt import batch
from napari_neighfilt.batch import older_results

SETTINGS = batch.Settings(nf.Recipe([{"filter": "median", "radius": 1}]))


@pytest.mark.parametrize("size", ["small", "large"])
def test_they_are_kept_unless_a_pixel_was_altered(tmp_path, monkeypatch, size):
    if size == "large":
        limits = SimpleNamespace(HASHED_BYTES=0, SAMPLES=64, SAMPLE_BYTES=1)
        monkeypatch.setattr(older_results, "identity", limits)
    shutil.copytree(Path(__file__).with_name("check_version_1"), folder := tmp_path / "a")
    outcomes = batch.run(SETTINGS, [folder / "in"], folder / size)
    assert [outcome.status for outcome in outcomes] == ["kept", "kept"]

    tiff = outcomes[0].target.read_bytes()
    pixel = tiff.index(tifffile.imread(outcomes[0].target).tobytes()) + 2
    for name, place in [("a.tif", pixel), ("b.zarr/1/c/0/0", 0)]:
        data = bytearray((folder / size / name).read_bytes())
        data[place] ^= 1
        (folder / size / name).write_bytes(data)
    outcomes = batch.run(SETTINGS, [folder / "in"], folder / size)
    assert ["broken result" in str(outcome) for outcome in outcomes] == [True, True]
