"""Nothing in napari's process destroys a file that a lazy layer reads, and all else still works."""

import gc
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from napari.components import ViewerModel
from napari.layers import Layer
from npe2 import PluginManager
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.in_use import guard
from napari_neighfilt.widgets.internals import unwrapped
from napari_neighfilt.widgets.layer_files import reading

PLUGIN = "napari-neighfilt"
STACK = np.random.default_rng(0).integers(0, 4096, (5, 20, 30)).astype("u2")
REFUSAL = "still being read by the layer"


@pytest.fixture(autouse=True)
def everything_is_lazy(monkeypatch):
    PluginManager.instance().discover()
    monkeypatch.setattr(reading, "READ_AT_ONCE", 0)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def tiff(folder, name="a.tif", **options):
    tifffile.imwrite(folder / name, STACK, photometric="minisblack", **options)
    return folder / name


def planes(folder, suffix=".tif"):
    (folder / "planes").mkdir()
    for number, plane in enumerate(STACK):
        PIL.Image.fromarray(plane).save(folder / "planes" / f"{number}{suffix}")
    return folder / "planes"


def bare_zarr(folder, **options):
    zarr.create_array(folder / "a.zarr", data=STACK, chunks=(1, 20, 30), **options)
    return folder / "a.zarr"


def ome_zarr(folder):
    files.write(files.Document([files.Image(STACK, "ZYX")], ""), folder / "a.zarr", "ome-zarr")
    return folder / "a.zarr"


def by_our_reader(viewer, folder):
    viewer.open(path := tiff(folder), plugin=PLUGIN)
    return path


def compressed(viewer, folder):
    viewer.open(path := tiff(folder, compression="zlib"), plugin=PLUGIN)
    return path


def result_of_a_closed_layer(viewer, folder):
    path = by_our_reader(viewer, folder)
    viewer.add_image(nf.median(viewer.layers.pop().data)[1:] + 1)
    return path


def member_of_a_set(viewer, folder):
    references = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{z}.ome.tif">urn:uuid:{z}</UUID>'
        "</TiffData>"
        for z in range(5)
    )
    for z, plane in enumerate(STACK):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels ID="Pixels:0" Type="uint16" '
            'DimensionOrder="XYZCT" SizeX="30" SizeY="20" SizeZ="5" SizeC="1" SizeT="1">'
            f'<Channel ID="Channel:0:0" SamplesPerPixel="1"/>{references}</Pixels></Image></OME>'
        )
        tifffile.imwrite(folder / f"{z}.ome.tif", plane, description=xml, metadata=None)
    (layer,) = viewer.open(folder / "0.ome.tif", plugin=PLUGIN)
    assert_array_equal(layer.data, STACK)
    return folder / "3.ome.tif"


def our_stack(viewer, folder):
    viewer.open(planes(folder), plugin=PLUGIN)
    return folder / "planes" / "3.tif"


def naparis_stack(viewer, folder):
    viewer.open(planes(folder))
    return folder / "planes" / "3.tif"


def memory_map(viewer, folder):
    viewer.add_image(tifffile.memmap(path := tiff(folder)))
    return path


def view_of_a_memory_map(viewer, folder):
    viewer.add_image(np.asarray(tifffile.memmap(path := tiff(folder), mode="r"))[1:])
    return path


def tiff_as_zarr(viewer, folder):
    viewer.add_image(da.from_zarr(tifffile.imread(path := tiff(folder), aszarr=True)))
    return path


def closure_given_later(viewer, folder):
    path, layer = tiff(folder), viewer.add_image(STACK)
    layer.data = da.from_delayed(dask.delayed(lambda: tifffile.imread(path))(), STACK.shape, "u2")
    return path


def coarser_level(viewer, folder):
    mapped = tifffile.memmap(path := tiff(folder), mode="r")
    viewer.add_image([STACK, mapped[:, ::2, ::2]], multiscale=True)
    return path


LAZY_LAYERS = [
    by_our_reader,
    compressed,
    result_of_a_closed_layer,
    member_of_a_set,
    our_stack,
    naparis_stack,
    memory_map,
    view_of_a_memory_map,
    tiff_as_zarr,
    closure_given_later,
    coarser_level,
]


def assert_cannot_be_destroyed(viewer, path):
    other = path.with_name("other.tif")
    other.write_bytes(b"other")
    attempts = [
        lambda: viewer.layers[-1].save(str(path)),
        lambda: viewer.layers.save(str(path), plugin=PLUGIN),
        lambda: tifffile.imwrite(path, STACK),
        lambda: path.write_bytes(b""),
        lambda: os.truncate(path, 0),
        lambda: os.replace(other, path),
        lambda: os.replace(path, other),
        lambda: shutil.copy2(other, path),
        lambda: shutil.move(other, path),
        path.unlink,
        lambda: shutil.rmtree(path.parent),
    ]
    for attempt in attempts:
        with pytest.raises(OSError, match=REFUSAL):
            attempt()
    other.unlink()


def test_no_writer_destroys_what_any_kind_of_lazy_layer_reads(viewer, dock, tmp_path):
    dock("Median")
    viewer = unwrapped(viewer)
    for add in LAZY_LAYERS:
        (folder := tmp_path / add.__name__).mkdir()
        path = add(viewer, folder)
        before = contents(folder)
        assert_cannot_be_destroyed(viewer, path)
        assert contents(folder) == before, add.__name__
        lingering = viewer.layers.pop()
        assert path.stat().st_size and not viewer.layers
        path.open("ab").close()  # allowed again, although the layer is yet to be freed
        del lingering


@pytest.mark.parametrize("add", [by_our_reader, our_stack, result_of_a_closed_layer])
def test_layers_without_a_window_are_protected_while_they_live(tmp_path, add):
    model = ViewerModel()
    path = add(model, tmp_path)
    assert_cannot_be_destroyed(model, path)
    array = model.layers[0].data  # an array alone holds nothing back
    del model
    tifffile.imwrite(path, STACK[0])
    assert array.ndim == 3 and tifffile.imread(path).shape == STACK[0].shape


def test_a_layer_of_no_viewer(tmp_path):
    layer = Layer.create(*reading.read_layers(path := tiff(tmp_path))[0])
    with pytest.raises(PermissionError, match=REFUSAL):
        layer.save(str(path))
    assert_array_equal(tifffile.imread(path), STACK)


@pytest.mark.skipif(os.name == "nt", reason="links need special rights")
def test_every_name_of_the_file_is_protected(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    path = tiff(tmp_path / "data")
    (tmp_path / "soft.tif").symlink_to(path)
    (tmp_path / "hard.tif").hardlink_to(path)
    (tmp_path / "linked").symlink_to(path.parent)
    model = ViewerModel()
    (layer,) = model.open(tmp_path / "soft.tif", plugin=PLUGIN)
    monkeypatch.chdir(tmp_path)
    for name in ("soft.tif", "hard.tif", "linked/a.tif", "data/../data/a.tif"):
        for plugin in ("napari", PLUGIN):
            with pytest.raises(OSError, match=REFUSAL):
                layer.save(name, plugin=plugin)
    assert_array_equal(tifffile.imread(path), STACK)


@pytest.mark.parametrize(
    "add",
    [
        lambda model, folder: model.open(ome_zarr(folder), plugin=PLUGIN),
        lambda model, folder: model.add_image(nf.median(da.from_zarr(bare_zarr(folder)))),
        lambda model, folder: model.add_image(nf.median(da.from_zarr(bare_zarr(folder)) + 1)),
        lambda model, folder: model.add_image(
            nf.median(zarr.open(bare_zarr(folder, compressors=None)))
        ),
    ],
)
def test_a_zarr_is_not_replaced(tmp_path, add):
    model, path = ViewerModel(), tmp_path / "a.zarr"
    add(model, tmp_path)
    before = contents(tmp_path)
    for attempt in (
        lambda: model.layers.save(str(path), plugin=PLUGIN),
        lambda: zarr.open(path, mode="w", shape=(2, 2)),
        lambda: model.layers[0].data.to_zarr(path, overwrite=True),
        lambda: shutil.move(path, tmp_path / "b.zarr"),
    ):
        with pytest.raises(OSError, match=REFUSAL):
            attempt()
    assert contents(tmp_path) == before


def test_our_writer_sees_what_a_script_made_of_a_zarr_by_itself(tmp_path):
    model = ViewerModel()
    model.add_image(da.from_zarr(path := bare_zarr(tmp_path))[::2] * 2)
    with pytest.raises(OSError, match=REFUSAL):
        model.layers.save(str(path), plugin=PLUGIN)
    assert_array_equal(zarr.open(path), STACK)


def test_labels_may_be_added_to_a_zarr_and_painted_but_its_image_not_edited(tmp_path):
    model = ViewerModel()
    model.open(path := ome_zarr(tmp_path), plugin=PLUGIN)
    group = zarr.open_group(path, mode="r+")
    group.attrs["note"] = "segmented"
    labels = model.add_labels(group.create_array("cells", shape=STACK.shape, dtype="u1"))
    model.add_labels(nf.maximum(labels.data, as_mask=True))
    labels.paint((2, 10, 10), 7)
    assert zarr.open_array(path / "cells", mode="r")[2, 10, 10] == 7
    with pytest.raises(PermissionError, match=REFUSAL):
        group["0"][0] = 1
    with pytest.raises(PermissionError, match=REFUSAL):
        del group["cells"]
    assert_array_equal(model.layers[0].data, STACK)


def test_other_files_and_scratch_folders_are_left_to_the_program(tmp_path):
    model = ViewerModel()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=os.name == "nt") as folder:
        (layer,) = model.open(path := tiff(Path(folder)), plugin=PLUGIN)
        for name in ("b.tif", "b.tif", "a.tif.tif"):
            assert_array_equal(tifffile.imread(layer.save(str(path.with_name(name)))[0]), STACK)
        shutil.copy(path, tmp_path)
    assert os.name == "nt" or not path.exists()
    model.add_image(tifffile.imread(tmp_path / "a.tif")).save(str(tmp_path / "a.tif"))


def test_a_batch_run_spares_the_file_of_an_open_layer(tmp_path):
    (tmp_path / "out").mkdir()
    model, target = ViewerModel(), tiff(tmp_path / "out")
    model.open(target, plugin=PLUGIN)
    settings = batch.Settings(nf.Recipe([{"filter": "median"}]), overwrite=True)
    outcomes = batch.run(settings, [tiff(tmp_path), tiff(tmp_path, "b.tif")], tmp_path / "out")
    by_name = {outcome.source.name: outcome for outcome in outcomes}
    assert (by_name["a.tif"].status, by_name["b.tif"].status) == ("failed", "written")
    assert REFUSAL in by_name["a.tif"].notes[0]
    assert_array_equal(tifffile.imread(target), STACK)


@pytest.mark.parametrize("suffix", [".tif", ".png"])
@pytest.mark.own_viewer  # which only the reader has protected
def test_the_menu_says_why_and_what_to_do(viewer, tmp_path, monkeypatch, suffix):
    folder = planes(tmp_path, suffix)
    viewer.open(folder, plugin=PLUGIN if suffix == ".tif" else "napari")
    viewer.layers[0].name = "<b>raw"
    viewer.add_image(nf.median(STACK[0]))
    viewer.open(tiff(tmp_path), plugin=PLUGIN)
    viewer.layers.selection.active = unwrapped(viewer).layers[1]
    before = contents(folder)

    def choose(*_, filter, **__):
        return str(folder / f"1{suffix}"), filter.split(";;")[0]

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
    with pytest.raises(OSError, match=r"“<\u2060b>raw”.*another name, or remove that layer"):
        unwrapped(viewer).window._qt_viewer._save_layers_dialog(selected=True)
    assert contents(folder) == before
    gc.collect()


def test_no_hook_is_added_until_napari_has_something_lazy(tmp_path):
    code = """
import sys
hooks = []
sys.addaudithook = hooks.append
import dask.array as da, napari_neighfilt as nf
nf.median(da.ones((9, 9)))
from napari_neighfilt.widgets.layer_files import get_reader
get_reader(sys.argv[1])(sys.argv[1])
assert not hooks
nf.median(da.ones((9, 9))), nf.median(da.ones((8, 8)))
assert len(hooks) == 1
"""
    subprocess.run([sys.executable, "-c", code, tiff(tmp_path)], check=True)


def test_a_zarr_may_be_filled_behind_dask_but_not_with_its_own_lazy_result(tmp_path):
    path, viewer = bare_zarr(tmp_path), ViewerModel()
    raw = viewer.add_image(da.from_zarr(zarr.open_array(path)))
    nf.median(raw.data)  # no layer shows it
    zarr.open_array(path)[0] = STACK[0]
    result = viewer.add_image(nf.median(raw.data))
    with pytest.raises(PermissionError, match=f"a.zarr is {REFUSAL}"):
        da.store(result.data, zarr.open_array(path))
    assert_array_equal(zarr.open_array(path), STACK)


def test_other_writes_do_not_look_at_each_file_of_a_stack(tmp_path, monkeypatch):
    viewer = ViewerModel()
    viewer.open(planes(tmp_path), plugin=PLUGIN)
    (tmp_path / "notes.txt").write_text("first")
    (tmp_path / "notes.txt").write_text("second")
    asked = []
    monkeypatch.setattr(guard, "reading_of", lambda array: asked.append(array))
    (tmp_path / "notes.txt").write_text("third")
    assert not asked
