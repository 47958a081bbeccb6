"""Pixels that are read long after their file was opened: its handles, and its changes."""

import os
import pickle
import platform
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace as Bag

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import files
from napari_neighfilt.files import handles
from napari_neighfilt.files.handles import Handles, Stamp
from napari_neighfilt.files.views import as_array, loaded, picked

GONE = "a.zarr (was moved or removed|has changed) since it was opened"


def pixels_of(path):
    with files.read(path) as document:
        return document.images[0].pixels


def write_zarr(path, pixels, format="ome-zarr", compressed=False):
    labels = files.Image(pixels, "ZYX", name="cells", is_labels=True, compressed=compressed)
    image = files.Image(pixels, "ZYX", levels=[(3, 4, 5)], compressed=compressed, labels=[labels])
    files.write(files.Document([image], "tiff"), path, format)


def replace_by_copy(path):
    """As a restore from a backup does, which keeps sizes and dates."""
    copy = shutil.copytree if path.is_dir() else shutil.copy2
    copy(path, path.with_name("copy"))
    path.rename(path.with_name("former"))
    path.with_name("copy").rename(path)


@pytest.mark.parametrize("change", [shutil.rmtree, lambda p: p.rename(f"{p}2"), replace_by_copy])
@pytest.mark.parametrize(("format", "compressed"), [("ome-zarr", False), ("ome-zarr-0.4", True)])
def test_a_zarr_that_has_gone_gives_no_black_planes(tmp_path, noise, change, format, compressed):
    write_zarr(tmp_path / "a.zarr", noise(3, 8, 10), format, compressed)
    with files.read(tmp_path / "a.zarr") as document:
        (image,) = document.images
    arrays = [image.pixels, *image.coarser, image.labels[0].pixels, picked(image.pixels, {0: 1})]
    arrays += [as_array(image.pixels), da.from_zarr(image.pixels), nf.median(image.pixels)]
    arrays += [pickle.loads(pickle.dumps(array)) for array in arrays]
    assert all(loaded(array).any() for array in arrays)
    change(tmp_path / "a.zarr")
    for array in arrays:
        with pytest.raises((FileNotFoundError, ValueError), match=GONE):
            loaded(array)


def test_a_zarr_that_is_half_removed(tmp_path, noise):
    write_zarr(tmp_path / "a.zarr", noise(3, 8, 10))
    pixels = pixels_of(tmp_path / "a.zarr")
    shutil.rmtree(tmp_path / "a.zarr/0/c")
    with pytest.raises(FileNotFoundError, match=GONE):
        loaded(pixels)


@pytest.mark.parametrize("compressors", [None, "auto"])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_sparse_zarr_is_read_as_zarr_reads_it(tmp_path, compressors, zarr_format):
    options = {"zarr_format": zarr_format, "compressors": compressors, "fill_value": 7}
    array = zarr.create_array(
        tmp_path / "a.zarr", shape=(9, 8), chunks=(4, 4), dtype=">u2", **options
    )
    assert_array_equal(loaded(pixels_of(tmp_path / "a.zarr")), np.full((9, 8), 7))
    array[5, 5] = 300
    pixels = pixels_of(tmp_path / "a.zarr")
    for part in np.s_[..., 5, 2:7, -1, ::2], [np.s_[0:9, 0:8], np.s_[3:99, 0:8], np.s_[1:, :6]]:
        for each in part:
            assert_array_equal(pixels[each], array[each])
            assert pixels[each].dtype.name == "uint16"
    with pytest.raises(IndexError):
        pixels[9]


@pytest.mark.parametrize("codec", [zarr.codecs.GzipCodec(), zarr.codecs.ZstdCodec(), None])
def test_a_damaged_chunk_is_named_whatever_its_codec(tmp_path, noise, codec):
    zarr.create_array(tmp_path / "a.zarr", data=noise(8, 9), compressors=codec)
    (tmp_path / "a.zarr/c/0/0").write_bytes(b"{" * 40)
    with pytest.raises(ValueError, match=r"^its pixels are damaged"):
        as_array(pixels_of(tmp_path / "a.zarr")).compute()


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_a_tiff_replaced_by_one_of_its_size_and_date(tmp_path, noise, compression):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9), compression=compression)
    pixels = pixels_of(tmp_path / "a.tif")
    (tmp_path / "a.tif").chmod(0o600)
    assert_array_equal(loaded(pixels), noise(8, 9))
    pixels.handles.close()
    replace_by_copy(tmp_path / "a.tif")
    for each in (pixels, pickle.loads(pickle.dumps(pixels))):
        with pytest.raises(ValueError, match=r"a\.tif has changed"):
            loaded(each)


def test_a_member_of_a_set_that_changes(tmp_path, noise):
    data = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{z}.ome.tif">u{z}</UUID></TiffData>'
        for z in range(2)
    )
    sizes = 'DimensionOrder="XYZCT" Type="uint8" SizeX="9" SizeY="8" SizeZ="2" SizeC="1" SizeT="1"'
    for z in range(2):
        xml = f'<OME UUID="u{z}"><Image><Pixels {sizes}>{data}</Pixels></Image></OME>'
        tifffile.imwrite(tmp_path / f"{z}.ome.tif", noise(8, 9), description=xml, metadata=None)
    with files.read(tmp_path / "0.ome.tif") as document:
        assert [path.name for path in document.paths] == ["0.ome.tif", "1.ome.tif"]
        replace_by_copy(tmp_path / "1.ome.tif")
        for _ in ("with the copy that is open", "with a new one"):
            with pytest.raises(ValueError, match=r"^1\.ome\.tif has changed"):
                loaded(document.images[0].pixels)
            document.handles.close()


@pytest.mark.parametrize("reason", ["another computer", "mounted again", "numbered anew"])
def test_another_number_for_the_same_file_is_no_change(monkeypatch, reason):
    status = Bag(st_size=9, st_mtime_ns=1, st_ctime_ns=1, st_dev=1, st_ino=1)
    monkeypatch.setattr(handles, "Path", lambda path: Bag(stat=lambda: status))
    stamp = Stamp(Path("a.tif"))
    status.st_ino = 2
    if reason == "another computer":
        status.st_ctime_ns = 2
        monkeypatch.setattr(platform, "node", lambda: "a worker")
    elif reason == "mounted again":
        status.st_ctime_ns = status.st_dev = 2
    elif os.name == "nt":
        pytest.skip("Windows keeps no time for an inode")
    stamp.check()
    status.st_size = 8
    with pytest.raises(ValueError, match="has changed"):
        stamp.check()


def test_few_copies_stay_open_and_none_is_closed_in_use(tmp_path):
    (tmp_path / "a").touch()
    owners, opened = [Handles(tmp_path / "a", open) for _ in range(300)], []
    with owners[0].borrowed() as in_use:
        for owner in owners:
            with owner.borrowed() as file:
                opened.append(file)
        assert not in_use.closed
    assert sum(not file.closed for file in [in_use, *opened]) == handles.MAX_IDLE
    with owners[-1].borrowed() as again, owners[1].borrowed() as anew:
        assert again is opened[-1]
        assert not anew.closed
    del owners, owner
    assert all(file.closed for file in [in_use, anew, *opened])


def test_an_idle_copy_is_closed_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(handles, "IDLE_SECONDS", 0.01)
    monkeypatch.setattr(handles, "_idle", handles._IdlePool())
    (tmp_path / "a").touch()
    closed = threading.Event()
    owner = Handles(tmp_path / "a", lambda path: Bag(close=closed.set))
    with owner.borrowed():
        assert not closed.is_set()
    assert closed.wait(30)
