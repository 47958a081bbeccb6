"""Opening files as layers and saving layers, through napari's own calls."""

import shutil
import subprocess
import sys
from functools import partial
from itertools import product
from pathlib import Path

import dask.array as da
import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from napari._app_model import get_app_model
from napari.components import ViewerModel
from npe2 import PluginManager, PluginManifest
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication, QFileDialog
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt import batch, files
from napari_neighfilt.files.formats import READ_SUFFIXES
from napari_neighfilt.history.chain import recipe_of, verified_steps
from napari_neighfilt.widgets.internals import protect, unwrapped
from napari_neighfilt.widgets.layer_files import images, reading, series_list
from napari_neighfilt.widgets.layers.reading import TEMPORARY

PLUGIN = "napari-neighfilt"
SUFFIXES = [".tif", ".ome.tif", ".ome.zarr"]
LENGTHS = {"t": 2, "z": 5, "y": 20, "x": 30}
SIZES = {"t": 2.5, "z": 0.7, "y": 0.1678, "x": 0.25}
IJ_JAR = Path("/usr/share/java/ij.jar")


@pytest.fixture(autouse=True)
def plugins():
    """A viewer without a window does not look for plugins."""
    PluginManager.instance().discover()


@pytest.fixture(params=["in memory", "lazy"])
def lazy(request, monkeypatch):
    if request.param == "lazy":
        monkeypatch.setattr(reading, "READ_AT_ONCE", 0)
        monkeypatch.setattr(images, "JOINED_IN_MEMORY", 0)
    return request.param == "lazy"


def pixels(*shape, dtype="u2", seed=0):
    return np.random.default_rng(seed).integers(0, 250, shape).astype(dtype)


def calibrated(axes):
    units = ["s" if axis == "t" else "um" for axis in axes]
    scale = [SIZES[axis] for axis in axes]
    start = [0 if axis == "t" else -3 for axis in axes]
    return {"axis_labels": tuple(axes), "scale": scale, "units": units, "translate": start}


def opened(path):
    return ViewerModel().open(path, plugin=PLUGIN)


def saved(layers, path):
    (written,) = layers.save(str(path), plugin=PLUGIN)
    return Path(written)


def channels(axes, looks, dtype="u2"):
    model = ViewerModel()
    for seed, (name, colormap) in enumerate(looks.items()):
        data = pixels(*map(LENGTHS.get, axes), dtype=dtype, seed=seed)
        look = {"name": name, "colormap": colormap, "contrast_limits": (seed + 1, 200)}
        model.add_image(data, **look, **calibrated(axes))
    return model


def assert_same_place(layer, other):
    assert (layer.axis_labels, layer.units) == (other.axis_labels, other.units)
    assert_allclose([layer.scale, layer.translate], [other.scale, other.translate], rtol=1e-7)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("axes", "looks", "dtype"),
    [
        ("yx", {"GFP": "green"}, "u1"),
        ("zyx", {"depth": "viridis"}, "i2"),
        ("tzyx", {"DAPI": "blue", "α <b>": "inferno", "mask": "gray_r"}, "u2"),
        ("yxs", {}, "u1"),
    ],
)
def test_open_filter_save_and_reopen(tmp_path, lazy, suffix, axes, looks, dtype):
    model = channels(axes, looks, dtype)
    if not looks:
        model.add_image(pixels(20, 30, 3, dtype=dtype), rgb=True, **calibrated("yx"))
    second = ViewerModel()
    for layer in second.open(saved(model.layers, tmp_path / f"a{suffix}"), plugin=PLUGIN):
        assert isinstance(layer.data, da.Array) == lazy
        limits = layer.contrast_limits
        layer.data, layer.name = nf.median(layer.data, 1, rgb=layer.rgb), f"{layer.name} median"
        layer.contrast_limits = limits
    again = opened(saved(second.layers, tmp_path / f"b{suffix}"))
    for layer, first in zip(again, model.layers, strict=True):
        assert_array_equal(np.asarray(layer.data), nf.median(first.data, 1), strict=True)
        assert_same_place(layer, first)
        assert layer.rgb == first.rgb
        if looks:
            assert layer.metadata["neighfilt_channel"]["name"] == first.name
            assert layer.colormap.name == first.colormap.name
            assert layer.contrast_limits == first.contrast_limits


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_channel_keeps_its_true_history(viewer, dock, press, tmp_path, suffix):
    viewer.open(
        saved(channels("yx", {"a": "red", "b": "green"}).layers, tmp_path / "in.tif"), plugin=PLUGIN
    )
    results = []
    for name, source in zip(["Median", "Maximum"], list(viewer.layers), strict=True):
        panel = dock(name)
        panel.image.value = source
        press(panel, "apply")
        results.append(
            next(each for each in viewer.layers if each.name.startswith(f"{source.name} m"))
        )
    viewer.layers.selection = set(results)
    path = tmp_path / f"out{suffix}"
    viewer.layers.save(str(path), selected=True, plugin=PLUGIN)
    first, second = opened(path)
    assert [first.name, second.metadata["neighfilt_source"]] == ["out a", "in b"]
    assert [recipe_of(first), recipe_of(second)] == list(map(recipe_of, results))
    results[0].data[0, 0] += 1
    viewer.layers.save(str(path), selected=True, plugin=PLUGIN)
    assert ["neighfilt" in layer.metadata for layer in opened(path)] == [False, True]


def test_a_batch_result_opens_with_its_history(tmp_path, lazy):
    recipe = nf.Recipe([{"filter": "median", "radius": 1}])
    tifffile.imwrite(tmp_path / "a.tif", pixels(20, 30))
    (outcome,) = batch.run(batch.Settings(recipe), [tmp_path / "a.tif"], tmp_path / "out")
    (layer,) = opened(outcome.target)
    assert verified_steps(layer.data, layer.metadata) == recipe.steps
    assert (layer.metadata["neighfilt"], layer.metadata["neighfilt_source"]) == (
        recipe.to_dict(),
        "a",
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("dtype", ["i8", "u1", "bool"])
def test_labels(tmp_path, lazy, suffix, alone, dtype):
    model = channels("zyx", {} if alone else {"a": "red"})
    labels = model.add_labels(pixels(5, 20, 30, dtype=dtype), name="nuclei/2", **calibrated("zyx"))
    layers = opened(saved(model.layers, tmp_path / f"a{suffix}"))
    assert list(map(type, layers)) == list(map(type, model.layers))
    assert_array_equal(np.asarray(layers[-1].data), labels.data, strict=True)
    assert_same_place(layers[-1], labels)


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_pyramids_and_layers_that_do_not_fit_together(tmp_path, lazy, suffix):
    model, fine = ViewerModel(), pixels(64, 96)
    uneven = da.from_array(fine, ((10, 54), (50, 6, 40)))
    model.add_image([uneven, uneven[::2, ::2]], multiscale=True, name="slide")
    model.add_image(pixels(20, 30) > 99, name="mask")
    slide, mask = opened(saved(model.layers, tmp_path / f"a{suffix}"))
    assert (slide.name, mask.name, mask.visible) == ("a slide", "a mask", False)
    assert_array_equal(slide.data[0], fine)
    assert_allclose(slide.data[1], fine.reshape(32, 2, 48, 2).mean((1, 3)), atol=0.5)
    assert_array_equal(np.asarray(mask.data), pixels(20, 30) > 99, strict=True)


@pytest.mark.parametrize("suffix", SUFFIXES[:2])
@pytest.mark.parametrize("chunks", [(2, 7, 30), (2, 7, 11)])
def test_blocks_of_any_shape_reach_their_places(tmp_path, suffix, chunks):
    model, stack = ViewerModel(), pixels(5, 2, 20, 30, dtype=">u2")
    model.add_image(da.from_array(stack[:, 0], chunks))
    model.add_image(stack[:, 1])
    assert_array_equal(
        tifffile.imread(saved(model.layers, tmp_path / f"a{suffix}")).ravel(),
        (stack if suffix == ".tif" else stack.swapaxes(0, 1)).ravel(),
    )


def test_a_preview_is_not_saved(tmp_path):
    model = channels("yx", {"a": "red", "preview": "red"})
    model.layers[1].metadata[TEMPORARY] = True
    assert_array_equal(tifffile.imread(saved(model.layers, tmp_path / "a.tif")), pixels(20, 30))


def test_what_is_guessed_or_lost_is_said(tmp_path, notices):
    model = ViewerModel()
    model.add_image(pixels(5, 20, 30), rotate=30)
    model.add_image(pixels(5, 20, 30) / np.float32(7))
    path = saved(model.layers, tmp_path / "a.tif")
    assert_array_equal(tifffile.imread(path), np.stack([layer.data for layer in model.layers], 1))
    assert all(words in notices[0] for words in ("in ZYX", "rotation", "saved as float32"))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_nothing_is_lost_by_saving(tmp_path, monkeypatch, suffix):
    path = saved(channels("yx", {"a": "red"}).layers, tmp_path / f"a{suffix}")
    monkeypatch.setattr(reading, "READ_AT_ONCE", 0)
    model = ViewerModel()
    model.add_image(nf.median(opened(path)[0].data))
    with pytest.raises(OSError, match="still being read"):
        saved(model.layers, path)

    def fail(block, block_id=None):
        if block_id == (4, 0, 0):
            raise OSError(28, "No space left on device")
        return block

    model.layers.clear()
    model.add_image(da.ones((5, 8, 8), chunks=(1, 8, 8)).map_blocks(fail, dtype=float))
    with pytest.raises(OSError, match="no room left"):
        saved(model.layers, path)
    assert list(tmp_path.iterdir()) == [path]
    assert_array_equal(opened(path)[0].data, pixels(20, 30))


@pytest.mark.parametrize(
    ("suffix", "cancelling", "by_menu"),
    [*product(SUFFIXES, [False, True], [False]), (".ome.tif", True, True)],
)
def test_a_long_save_leaves_the_window_alive(
    viewer, store, notices, tmp_path, monkeypatch, suffix, cancelling, by_menu
):
    path = saved(channels("yx", {"a": "red"}).layers, tmp_path / f"a{suffix}")
    disk, errors, modal = store(stack := pixels(40, 20, 30)), [], []
    viewer.add_image(da.from_array(disk, (1, 20, 30), name=False, meta=stack))
    loop, timer = QEventLoop(), QTimer()
    protect(unwrapped(viewer))  # as our reader or any widget does
    menu_item = partial(
        get_app_model().commands.execute_command, "napari.window.file.save_layers_dialog"
    )

    def choose(*_, filter, **__):
        return str(path), next(kind for kind in filter.split(";;") if "OME-TIFF" in kind)

    monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)

    def save():
        disk.gate.clear()
        timer.start(10)
        try:
            menu_item() if by_menu else saved(viewer.layers, path)
        except OSError as error:
            errors.append(str(error))
        finally:
            loop.quit()

    def answer():
        if (dialog := QApplication.activeModalWidget()) is not None:
            timer.stop()
            modal.append(dialog.isVisible())
            if cancelling:
                dialog.cancel.click()
            disk.gate.set()

    timer.timeout.connect(answer)
    QTimer.singleShot(0, save)
    loop.exec()
    assert modal == [True]
    assert errors == [f"a{suffix} was not saved: it was cancelled"] * (cancelling and not by_menu)
    assert any("nothing was written" in notice for notice in notices) == by_menu
    assert list(tmp_path.iterdir()) == [path]
    assert_array_equal(opened(path)[0].data, pixels(20, 30) if cancelling else stack)
    assert (disk.pixels_read < stack.size) == cancelling


def test_a_user_chooses_among_series(viewer, qtbot, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for seed in range(3):
            file.write(pixels(8, 9, seed=seed), metadata={"Name": f"P{seed}"})
    loop = QEventLoop()
    QTimer.singleShot(0, lambda: (viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN), loop.quit()))
    loop.exec()
    choice = viewer.window.dock_widgets[series_list.TITLE]
    choice.rows.setCurrentRow(2)
    choice.open.click()
    assert [layer.name for layer in viewer.layers] == ["a P0", "a P2"]
    assert_array_equal(viewer.layers[1].data, pixels(8, 9, seed=2))


@pytest.mark.own_viewer
def test_the_list_of_series_leaves_a_widget_its_room(viewer, dock, qtbot, tmp_path):
    widget = dock("Recipe")
    window = widget.native.window()
    window.resize(1000, 800)
    window.show()
    qtbot.waitUntil(widget.native.isVisible)
    series_list.dock_list(unwrapped(viewer), tmp_path / "a.lif", ["P0", "P1"], lambda *_: [])
    choice = viewer.window.dock_widgets[series_list.TITLE]
    settle()
    qtbot.waitUntil(choice.isVisible)
    assert widget.native.height() > 1.5 * choice.height()


def test_a_folder_of_planes_is_stacked_in_order(tmp_path):
    for number in (10, 2, 1):
        tifffile.imwrite(tmp_path / f"t{number}.tif", pixels(8, 9, seed=number))
    (layer,) = opened(tmp_path)
    assert_array_equal(layer.data, [pixels(8, 9, seed=number) for number in (1, 2, 10)])


def test_scripts_get_naparis_own_reader_and_writer_as_before(tmp_path):
    stack = pixels(3, 2, 20, 30)
    about = {"axes": "ZCYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", stack, imagej=True, resolution=(4, 4), metadata=about)
    PIL.Image.fromarray(stack[0, 0]).save(tmp_path / "a.png")
    zarr.create_array(tmp_path / "a.zarr", data=stack)
    for name, expected in {"a.tif": stack, "a.png": stack[0, 0], "a.zarr": stack}.items():
        (layer,) = ViewerModel().open(tmp_path / name)
        assert (layer.source.reader_plugin, set(layer.scale)) == ("napari", {1})
        assert_array_equal(layer.data, expected)
    for name in ("b.tif", "c"):
        (written,) = layer.save(str(tmp_path / name))
        with tifffile.TiffFile(written) as file:
            assert file.series[0].kind == "shaped"


def test_napari_offers_the_reader_for_all_that_is_read_and_loads_little_to_ask():
    manifest = PluginManifest.from_file(Path(nf.__file__).with_name("napari.yaml"))
    (reader,) = manifest.contributions.readers
    assert set(reader.filename_patterns) == {f"*{suffix}" for suffix in READ_SUFFIXES}
    code = """
import sys, napari_neighfilt.widgets.layer_files as package
assert not {"napari", "qtpy", "tifffile", "dask"} & set(sys.modules)
package.get_reader("a.tif")
assert "qtpy.QtWidgets" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.skipif(not (IJ_JAR.exists() and shutil.which("javac")), reason="needs ImageJ")
def test_real_imagej_sees_calibration_and_colours(tmp_path):
    cases = {"u2": {"a": "cyan", "b": "magenta"}, "u1": {"a": "green"}, "i2": {"a": "red"}}
    cases["f4"] = {"a": "yellow"}
    paths = [
        saved(channels("tzyx", looks, dtype).layers, tmp_path / f"{dtype}.tif")
        for dtype, looks in cases.items()
    ]
    program = Path(__file__).with_name("DescribeLook.java")
    command = ["java", "-Djava.awt.headless=true", "-cp", IJ_JAR, program, *paths]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    common = "5, 2] true 0.2500 0.1678 0.7 2.5"
    assert lines == [
        f"[30, 20, 2, {common} 00ffff 1.0 200.0 ff00ff 2.0 200.0",
        *(f"[30, 20, 1, {common} {colour} 1.0 200.0" for colour in ("00ff00", "ff0000", "ffff00")),
    ]


@pytest.mark.parametrize("suffix", [".ome.tif", ".ome.zarr"])
def test_wells_keep_their_names_and_their_own_labels(tmp_path, suffix):
    wells = [
        files.Image(pixels(2, 8, 9, seed=n), "CYX", name=f"field {n}", well=well)
        for n, well in enumerate([("A", "1"), ("C", "12")])
    ]
    for n, well in enumerate(wells):
        well.labels = [files.Image(pixels(8, 9, seed=n + 5), "YX", name="cells", is_labels=True)]
    files.write(files.Document(wells, "layers"), tmp_path / "plate.zarr", "ome-zarr")
    model = ViewerModel()
    model.open(tmp_path / "plate.zarr", plugin=PLUGIN)
    with files.read(saved(model.layers, tmp_path / f"a{suffix}")) as document:
        for found, well in zip(document.images, wells, strict=True):
            assert found.well == well.well and found.name.endswith(well.name)
            (labels,) = found.labels
            assert labels.name == "cells"
            assert_array_equal(labels.pixels[0:8, 0:9], well.labels[0].pixels)
    model.add_labels(pixels(8, 9))  # nothing says on which well these were painted
    with files.read(saved(model.layers, tmp_path / "b.zarr")) as document:
        assert [len(image.labels) for image in document.images] == [1, 1, 0]


def test_files_whose_channels_are_in_another_order_are_not_stacked(tmp_path):
    for number, names in enumerate([["DAPI", "GFP"], ["GFP", "DAPI"]]):
        metadata = {"axes": "CYX", "Channel": {"Name": names}}
        tifffile.imwrite(tmp_path / f"{number}.ome.tif", pixels(2, 8, 9), metadata=metadata)
    assert [layer.name for layer in opened(tmp_path)] == ["0 DAPI", "0 GFP", "1 GFP", "1 DAPI"]


def test_an_ome_tiff_is_compressed_as_by_naparis_own_writer(tmp_path, lazy):
    (layer,) = opened(saved(channels("zyx", {"a": "red"}).layers, tmp_path / "a.tif"))
    (written,) = layer.save(str(tmp_path / "b.ome.tif"))
    with tifffile.TiffFile(written) as file:
        assert file.is_ome and {page.compression.name for page in file.pages} == {"ADOBE_DEFLATE"}
        assert_array_equal(file.asarray(), layer.data)


def test_what_we_do_not_read_goes_to_naparis_reader(tmp_path):
    (folder := tmp_path / "planes").mkdir()
    for number in range(3):
        np.save(folder / f"{number}.npy", pixels(8, 9, seed=number))
    (stack,) = opened(folder)
    assert_array_equal(stack.data, [pixels(8, 9, seed=number) for number in range(3)])

    tifffile.imwrite(tmp_path / "a.tif", pixels(8, 9))
    (tmp_path / "spots.csv").write_text("index,axis-0,axis-1\n0,2.0,3.0\n")
    layers = opened([tmp_path / "a.tif", tmp_path / "spots.csv", folder / "1.npy"])
    assert [layer.source.reader_plugin for layer in layers] == [PLUGIN, "napari", "napari"]
    assert_array_equal(layers[1].data, [[2, 3]])
    assert_array_equal(layers[2].data, pixels(8, 9, seed=1))
    (points,) = ViewerModel().open(tmp_path / "spots.csv", plugin=None)  # still only one reader
    assert_array_equal(points.data, [[2, 3]])


def test_a_zarr_group_that_is_no_image_goes_to_naparis_reader(tmp_path):
    group = zarr.create_group(tmp_path / "a.zarr")
    for level in range(2):
        group.create_array(str(level), data=pixels(8, 12)[:: level + 1, :: level + 1])
    (layer,) = opened(tmp_path / "a.zarr")
    assert_array_equal(layer.data[0], pixels(8, 12))


def test_images_that_are_left_out_of_a_folder_are_named(tmp_path, notices):
    for name in ("overview.png", "1.bmp", "2.bmp"):
        PIL.Image.fromarray(pixels(8, 9, dtype="u1")).save(tmp_path / name)
    assert [layer.name for layer in opened(tmp_path)] == ["overview"]
    assert "2 of its files were left out, such as 1.bmp" in notices[0]
