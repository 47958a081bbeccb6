"""The samples of 0.1.0's manual, and programs written from it. Each passes on that release.

To check a new one there, install that release and run this file.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image as Picture

import napari_neighfilt as nf
from napari_neighfilt import benchmark, samples

DISK = (np.mgrid[-2:3, -2:3] ** 2).sum(axis=0) <= 5  # ImageJ's, of radius 2
MEDIAN = {"filter": "median", "radius": 1}


def median(image, *size):
    """SciPy's median over the last axes; 3×3 by default."""
    size = size or (3, 3)
    return ndi.median_filter(image, (1,) * (image.ndim - len(size)) + size, mode="nearest")


def gaussian(image, sigma):
    return ndi.gaussian_filter(image.astype(float), sigma, mode="nearest")


def error(image, truth):
    return np.sqrt(np.mean((image.astype(float) - truth) ** 2))


# Python


def test_the_readme(command):
    image, truth = (samples.load("cells", clean=each)[100:228, 100:228] for each in (False, True))
    clean = nf.median(image, radius=2, footprint="disk")
    assert_array_equal(clean, ndi.median_filter(image, footprint=DISK, mode="nearest"), strict=True)

    nf.tune(image).save("denoise.json")
    Path("images").mkdir()
    tifffile.imwrite("images/cells.tif", image)
    assert command("neighfilt apply denoise.json images/ -o filtered") == 0
    result = tifffile.imread("filtered/cells.tif")
    assert_array_equal(result, nf.Recipe.load("denoise.json")(image), strict=True)
    assert error(result, truth) < 0.7 * error(image, truth)


def test_planes_and_volumes(pixels):
    stack = pixels(5, 20, 24)
    planes = nf.median(stack, radius=2, footprint="disk")
    assert_array_equal(planes, ndi.median_filter(stack, footprint=DISK[None], mode="nearest"))
    volume = nf.gaussian(stack, sigma=(0.7, 2, 2))
    assert volume.dtype == np.uint16
    assert_allclose(volume, gaussian(stack, (0.7, 2, 2)), atol=1)
    assert_array_equal(stack, pixels(5, 20, 24))


def test_kernels(pixels, folder):
    image = pixels(20, 24)
    for preset in (
        nf.kernels.preset("emboss_3x3", image),
        nf.kernels.preset("motion", length=15, angle=30),
    ):
        divisor = preset["kernel"].sum() or 1 if preset["divisor"] == "auto" else preset["divisor"]
        sums = ndi.correlate(image.astype(float), preset["kernel"], mode="nearest")
        wanted = np.clip(sums / divisor + preset["offset"], 0, 65535)
        assert_allclose(nf.correlate(image, **preset), wanted, atol=0.51)

    kernel = nf.kernels.parse("1 2 1; 2 4 2; 1 2 1")
    smooth = nf.correlate(image, kernel, divisor="auto")
    wanted = ndi.correlate(image / 16, np.outer([1, 2, 1], [1, 2, 1]), mode="nearest")
    assert_allclose(smooth, wanted, atol=0.5)
    nf.kernels.save("smooth.txt", kernel)
    assert_array_equal(np.loadtxt("smooth.txt"), kernel)


def test_large_data(pixels, folder):
    zarr.create_array("embryo.zarr", name="0", data=pixels(8, 20, 24), chunks=(4, 10, 24))
    volume = zarr.open_array("embryo.zarr/0", mode="r")
    clean = nf.gaussian(nf.median(volume, radius=(1, 1, 1)), sigma=(1, 2, 2))
    plane = clean[5].compute()
    clean.to_zarr("clean.zarr")
    stored = zarr.open_array("clean.zarr", mode="r")[:]
    assert_allclose(stored, gaussian(median(pixels(8, 20, 24), 3, 3, 3), (1, 2, 2)), atol=1)
    assert_array_equal(plane, stored[5], strict=True)


def test_recipes(pixels, folder):
    image, stack = pixels(20, 24), pixels(2, 3, 20, 24, 2)
    nf.Recipe([{"filter": "median", "radius": 2}]).save("denoise.json")
    assert json.loads(Path("denoise.json").read_text())["version"] == 1
    recipe = nf.Recipe.load("denoise.json")
    assert recipe.steps == [{"filter": "median", "radius": 2}]
    assert nf.Recipe.from_dict(recipe.to_dict()) == recipe
    assert_array_equal(recipe(image), median(image, 5, 5))
    assert_array_equal(recipe(stack, labels="TZYXC"), median(stack, 5, 5, 1))
    exec(recipe.to_python(), names := {"image": image})
    assert_array_equal(names["result"], median(image, 5, 5))
    with pytest.raises(ValueError, match="median"):
        nf.Recipe([{"filter": "medain"}])


def test_a_recipe_written_by_hand(pixels, folder):
    Path("by_hand.json").write_text("""{"version": 1, "steps": [
        {"filter": "remove_outliers", "radius": 1, "threshold": 200},
        {"filter": "gaussian", "sigma": [0.5, 1.5, 1.5], "dtype": "float32"}]}""")
    stack = pixels(4, 20, 24)
    result = nf.Recipe.load("by_hand.json")(stack, labels="ZYX")
    cleaned = nf.remove_outliers(stack, radius=1, threshold=200)
    assert result.dtype == np.float32
    assert_allclose(result, gaussian(cleaned, (0.5, 1.5, 1.5)), rtol=1e-4)


def test_sweep_and_tune():
    image = samples.load("cells")[100:196, 100:196]
    results = nf.sweep(image, "sigma_filter", radius=range(1, 6), sigma=[50, 100, 200])
    assert results.shape == (5, 3, *image.shape)
    assert_array_equal(results[1, 2].compute(), nf.sigma_filter(image, radius=2, sigma=200))
    recipe = nf.tune(image, ["median", "gaussian"], seed=1)
    assert {step["filter"] for step in recipe.steps} <= {"median", "gaussian"}
    assert recipe == nf.tune(image, ["median", "gaussian"], seed=1) and recipe.steps


def test_the_benchmark(folder):
    protocol = benchmark.protocol(
        "peers",
        filters="median radius=1,2",
        sizes="64x64",
        types="uint16",
        implementations=["neighfilt", "scipy"],
        runs=2,
    )
    results = benchmark.run(protocol)
    rows = benchmark.summarise(results)
    assert sorted(row.measurement.implementation for row in rows) == (
        ["neighfilt"] * 2 + ["scipy"] * 2
    )
    assert all(row.median_ms > 0 for row in rows) and any(row.ratio for row in rows)
    benchmark.write_csv("runs.csv", results)
    benchmark.save_plot("ratios.svg", results)
    assert [each.case for each in benchmark.read_csv("runs.csv")] == [x.case for x in results]
    assert "<svg" in Path("ratios.svg").read_text("utf-8")


# The command


@pytest.mark.parametrize("options", ["imagej", "peers --filter median --implementations neighfilt"])
def test_the_bench_command(command, options):
    quick = "--types uint16 --sizes 64x64 --warmup 1 --runs 2"
    assert command(f"neighfilt bench --protocol {options} {quick} --csv runs.csv --plot b.png") == 0
    with open("runs.csv", encoding="utf-8-sig", newline="") as file:
        assert "neighfilt" in {row["implementation"] for row in csv.DictReader(file)}
    with Picture.open("b.png") as plot:
        assert plot.format == "PNG"


@pytest.fixture
def plate(folder, pixels):
    """A recipe, and a folder with a calibrated hyperstack and, below it, a PNG."""
    nf.Recipe([MEDIAN]).save("denoise.json")
    Path("plate1/row").mkdir(parents=True)
    stack, stated = pixels(3, 2, 20, 24), {"axes": "ZCYX", "unit": "um", "spacing": 2}
    tifffile.imwrite("plate1/a.tif", stack, imagej=True, resolution=(4, 4), metadata=stated)
    Picture.fromarray(pixels(20, 24)).save("plate1/row/b.png")
    return stack


def test_a_batch_run_its_rerun_and_its_exit_statuses(command, plate, pixels, capsys):
    Path("extra").mkdir()
    tifffile.imwrite("extra/c.tif", pixels(9, 11))
    line = "neighfilt apply denoise.json plate1/ extra/c.tif -o filtered"
    assert command(line) == 0
    (written,) = Path("filtered").rglob("a.tif")
    with tifffile.TiffFile(written) as file:
        assert_array_equal(file.asarray(), median(plate), strict=True)
        assert (file.series[0].axes, file.imagej_metadata["spacing"]) == ("ZCYX", 2)
        assert file.pages[0].resolution == (4, 4)
    with Picture.open(written.parent / "row/b.png") as picture:
        assert_array_equal(picture, median(pixels(20, 24)))
    assert_array_equal(tifffile.imread("filtered/c.tif"), median(pixels(9, 11)))

    before = written.stat().st_mtime_ns
    assert command(line) == 0 and written.stat().st_mtime_ns == before
    nf.Recipe([MEDIAN | {"radius": 2}]).save("denoise.json")
    assert command(f"{line} --overwrite") == 0
    assert_array_equal(tifffile.imread(written), median(plate, 5, 5))

    Path("plate1/broken.tif").write_text("no image")
    assert command("neighfilt apply denoise.json plate1/ -o again") == 1
    assert "broken.tif" in capsys.readouterr().err and Path("again/a.tif").exists()
    assert command("neighfilt apply missing.json plate1/ -o never") == 2
    command("neighfilt apply denoise.json plate1/a.tif -o plate1 --overwrite")
    assert_array_equal(tifffile.imread("plate1/a.tif"), plate)


@pytest.mark.parametrize("kind", ["ome-tiff", "ome-zarr", "ome-zarr-0.4"])
def test_a_change_of_format(command, plate, kind):
    assert command(f"neighfilt apply denoise.json plate1/a.tif -o out --format {kind}") == 0
    if kind == "ome-tiff":
        assert_array_equal(tifffile.imread("out/a.ome.tif"), median(plate))
    else:
        result = zarr.open_array("out/a.ome.zarr/0", mode="r")
        assert_array_equal(result[:], median(plate).swapaxes(0, 1))


def test_unknown_axes_must_be_named_for_a_3d_recipe(command, pixels):
    nf.Recipe([MEDIAN | {"radius": [1, 1, 1]}]).save("volume.json")
    tifffile.imwrite("plain.tif", pixels(5, 20, 24))
    assert command("neighfilt apply volume.json plain.tif -o out") == 1
    assert command("neighfilt apply volume.json plain.tif -o out --axes ZYX --compress") == 0
    assert_array_equal(tifffile.imread("out/plain.tif"), median(pixels(5, 20, 24), 3, 3, 3))


def test_a_batch_run_on_a_cluster(command, plate):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        assert command(f"neighfilt apply denoise.json plate1/ -o out --scheduler {address}") == 0
    assert_array_equal(tifffile.imread("out/a.tif"), median(plate))


def test_a_batch_run_from_python(plate):
    from napari_neighfilt import batch, files

    settings = batch.Settings(nf.Recipe.load("denoise.json"))
    outcomes = batch.run(settings, [Path("plate1")], Path("out"))
    assert batch.summary(outcomes) == "2 written"
    with files.read(Path("out/a.tif")) as document:
        (image,) = document.images
        assert (image.axes, image.scale) == ("ZCYX", {"Z": 2, "Y": 0.25, "X": 0.25})
        assert_array_equal(image.pixels[:, :, :, :], median(plate))


# Widgets


def test_the_scripting_sample(viewer, dock, wait):
    viewer.open_sample("napari-neighfilt", "cells")
    widget = dock("Median")
    widget.image.value = viewer.layers["cells"]
    widget.radius.value = (1, 3)
    widget.apply.native.click()
    wait(lambda: len(viewer.layers) == 2)
    result = viewer.layers[-1]
    assert_array_equal(result.data, median(samples.load("cells"), 3, 7), strict=True)
    assert_array_equal(viewer.layers["cells"].data, samples.load("cells"))
    assert result.name.startswith("cells median") and result in viewer.layers.selection
    assert result.name in widget.status.value and widget.apply.enabled


def test_the_stack_sample(viewer):
    layers = viewer.open_sample("napari-neighfilt", "stack")
    assert_array_equal([layer.data for layer in layers], samples.load("stack").swapaxes(0, 1))


@pytest.mark.parametrize("way", ["native.click()", "clicked.emit()", "changed(True)"])
def test_one_image_after_another(viewer, dock, wait, pixels, notices, way):
    sources = [viewer.add_image(pixels(20, 24 + n), name=f"well{n}") for n in range(3)]
    widget = dock("Median")
    for count, source in enumerate(sources, 4):
        widget.image.value = source
        widget.radius.value = 1
        eval(f"widget.apply.{way}")
        wait(lambda count=count: len(viewer.layers) == count)
    for source in sources:
        (result,) = [x for x in viewer.layers if x.name.startswith(f"{source.name} median")]
        assert_array_equal(result.data, median(source.data))
    assert not notices


def test_the_next_run_is_started_as_a_layer_arrives(viewer, dock, wait, pixels):
    sources = [viewer.add_image(pixels(20, 24 + n)) for n in range(3)]
    widget, waiting, results = dock("Median"), list(sources), []
    widget.radius.value = 1

    def go_on(event=None):
        if event is not None:
            results.append(event.value)
        if waiting:
            widget.image.value = waiting.pop(0)
            widget.apply.native.click()

    viewer.layers.events.inserted.connect(go_on)
    try:
        go_on()
        wait(lambda: len(results) == 3)
    finally:
        viewer.layers.events.inserted.disconnect(go_on)
    for source, result in zip(sources, results, strict=True):
        assert_array_equal(result.data, median(source.data))


def test_selected_layers_and_at_the_first_result_another_run(viewer, dock, wait, apply, pixels):
    channels = viewer.add_image(pixels(3, 20, 24), channel_axis=0, name=["a", "b", "c"])
    widget = dock("Median")
    widget.radius.value, widget.selected.value = 1, True
    viewer.layers.selection.update(channels)
    apply(widget)
    widget.selected.value, widget.image.value, widget.radius.value = False, channels[0], 2
    widget.apply.native.click()
    wait(lambda: len(viewer.layers) == 7)
    for source in channels:
        assert_array_equal(viewer.layers[f"{source.name} median r=1"].data, median(source.data))
    assert_array_equal(viewer.layers["a median r=2"].data, median(channels[0].data, 5, 5))


def test_a_chain_its_code_and_its_batch_run(viewer, dock, wait, apply, plate, pixels, qapp):
    source = viewer.add_image(pixels(20, 24), name="cells", scale=(2, 3), colormap="green")
    widget = dock("Median")
    widget.radius.value = 1
    (first,) = apply(widget)
    widget.image.value, widget.radius.value = first, 2
    (second,) = apply(widget)
    wanted = median(median(source.data), 5, 5)
    assert_array_equal(second.data, wanted)
    assert (list(second.scale), second.colormap.name) == ([2, 3], "green")
    steps = second.metadata["neighfilt"]["steps"]
    assert [(step["filter"], step["radius"]) for step in steps] == [("median", 1), ("median", 2)]

    qapp.clipboard().setText("")
    widget.copy_python.native.click()
    wait(qapp.clipboard().text)
    exec(qapp.clipboard().text(), names := {"viewer": viewer})
    assert_array_equal(names["result"], wanted)

    batch = dock("Batch")
    batch.layer.value, batch.inputs.value, batch.output.value = second, "plate1", "out"
    batch.run.native.click()
    wait(lambda: batch.status.value.startswith("Done"))
    assert_array_equal(tifffile.imread("out/a.tif"), median(median(plate), 5, 5))


def test_a_preview_and_then_apply(viewer, dock, wait, apply, pixels):
    source = viewer.add_image(pixels(20, 24))
    widget = dock("Median")
    widget.radius.value, widget.preview.value = 1, True
    wait(lambda: len(viewer.layers) == 2)
    assert_array_equal(viewer.layers[1].data, median(source.data))
    (result,) = apply(widget)
    assert list(viewer.layers) == [source, result] and not widget.preview.value


def test_3d_in_micrometres_inside_a_region(viewer, dock, apply, pixels):
    place = {"scale": (1, 0.5, 0.5), "units": ("um",) * 3}
    source = viewer.add_image(pixels(5, 20, 24), **place)
    inside = np.zeros((5, 20, 24), np.uint8)
    inside[:, 4:12] = 1
    region = viewer.add_labels(inside, **place)
    widget = dock("Median")
    widget.image.value, widget.region.value = source, region
    widget.scope.value, widget.units.value, widget.radius.value = "3D", "µm", 1
    (result,) = apply(widget)
    assert_array_equal(result.data, np.where(inside, median(source.data, 3, 5, 5), source.data))


def test_a_layer_is_mended_and_at_once_filtered(viewer, dock, apply, pixels):
    source = viewer.add_image(pixels(4, 4))
    widget = dock("Median")
    widget.radius.value, widget.mode.value = 3, "copy"  # the window does not fit
    source.data = pixels(20, 24)
    (result,) = apply(widget)
    assert_array_equal(result.data[3:-3, 3:-3], median(source.data, 7, 7)[3:-3, 3:-3])


def test_bad_settings_are_notified(viewer, dock, wait, pixels, notices):
    viewer.add_image(pixels(4, 4))
    widget = dock("Median")
    widget.radius.value, widget.mode.value = 3, "copy"
    widget.apply.native.click()
    wait(lambda: notices)
    assert len(notices) == 1 and "copy" in notices[0] and len(viewer.layers) == 1


def test_3d_on_unlabelled_4d_data_gives_a_result_or_an_error(viewer, dock, wait, pixels, notices):
    viewer.add_image(pixels(3, 4, 20, 24))
    widget = dock("Median")
    widget.scope.value = "3D"
    widget.apply.native.click()
    wait(lambda: notices or len(viewer.layers) == 2)
    assert len(viewer.layers) == 2 or "depth axis" in notices[0]


def test_a_lazy_pyramid(viewer, dock, apply, pixels):
    import dask.array as da

    image = pixels(64, 64)
    viewer.add_image([da.from_array(image, 32), da.from_array(image[::2, ::2], 32)])
    widget = dock("Median")
    widget.radius.value = 2
    (result,) = apply(widget)
    assert result.multiscale and isinstance(result.data[0], da.Array)
    assert_array_equal(result.data[0], median(image, 5, 5))
    assert_array_equal(result.data[1], median(image[::2, ::2]))


def test_suggest_and_then_apply(viewer, dock, wait, apply):
    image, truth = (samples.load("cells", clean=each)[100:196, 100:196] for each in (False, True))
    viewer.add_image(image)
    widget = dock("Gaussian Blur")
    widget.sigma.value = 20
    widget.suggest.native.click()
    wait(lambda: widget.sigma.value != 20)
    (result,) = apply(widget)
    assert error(result.data, truth) < error(image, truth)


def test_compare_and_take_the_pick(viewer, dock, wait):
    image, truth = (samples.load("cells", clean=each)[100:196, 100:196] for each in (False, True))
    viewer.add_image(image)
    widget = dock("Compare")
    for box in widget.filters:
        box.value = box.name == "gaussian"
    widget.run.native.click()
    wait(lambda: widget.recipe is not None)
    assert error(widget.recipe(image), truth) < error(image, truth)
    widget.dismiss.native.click()
    wait(lambda: len(viewer.layers) == 1 and viewer.layers[0].visible)


def test_the_benchmark_widget(viewer, dock, wait, folder):
    widget = dock("Benchmark")
    widget.filters.value, widget.sizes.value = "mean radius=1", "64x64"
    widget.warmup.value, widget.runs.value = 1, 2
    widget.run.native.click()
    wait(lambda: widget.status.value.startswith("Finished"))
    widget.save_csv("runs.csv")
    assert {len(each.times) for each in benchmark.read_csv("runs.csv")} == {2}


def test_napari_opens_and_saves_a_tiff_itself(viewer, plate):
    (layer,) = viewer.open("plate1/a.tif")
    assert_array_equal(layer.data, plate)
    layer.save("copy.tif")
    assert_array_equal(tifffile.imread("copy.tif"), plate)


def test_a_layer_saved_as_ome_tiff_is_compressed(viewer, pixels, folder):
    viewer.add_image(pixels(20, 24)).save("x.ome.tif")
    with tifffile.TiffFile("x.ome.tif") as file:
        assert_array_equal(file.asarray(), pixels(20, 24))
        assert "DEFLATE" in file.pages[0].compression.name


def test_the_command_opens_a_file(viewer, command, plate, monkeypatch):
    monkeypatch.setattr("napari.Viewer", lambda **_: viewer)
    monkeypatch.setattr("napari.run", lambda: None)
    assert command("neighfilt plate1/a.tif") == 0
    viewer.window.remove_dock_widget("all")
    assert_array_equal([layer.data for layer in viewer.layers], plate.swapaxes(0, 1))
    assert list(viewer.layers[0].scale) == [2, 0.25, 0.25]
