"""What we write is what we and others can read."""

import os
from pathlib import PurePath

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import benchmark, files
from napari_neighfilt.files.tiff.look import RECORD_TAG

LENGTHS = {"Q": 5, "C": 2, "Z": 5, "Y": 45, "X": 58, "S": 3}


def pyramid(noise, axes, dtype, factors, **more):
    shapes = [tuple(LENGTHS[a] // (f if a in "YX" else 1) for a in axes) for f in (1, *factors)]
    return files.Image(noise(*shapes[0], dtype=dtype), axes, levels=shapes[1:], **more)


def write(image, path, format):
    document = files.Document([image], "layers")
    files.write(document, path, format)
    return document.notes


@pytest.mark.parametrize("format", ["tiff", "ome-tiff"])
@pytest.mark.parametrize("factors", [(2, 4), (7, 14)])
@pytest.mark.parametrize(
    ("axes", "dtype"),
    [("YX", "i8"), ("ZYX", "u8"), ("CYX", "f2"), ("YXS", "i8"), ("QYX", "u2"), ("ZYX", "u2")],
)
def test_a_pyramid_with_labels_as_tiff(tmp_path, noise, opened, axes, dtype, factors, format):
    labels = pyramid(noise, axes.strip("CS"), "i8", factors[:1], is_labels=True, name="cells")
    image = pyramid(noise, axes, dtype, factors, labels=[labels], name="well")
    write(image, tmp_path / "a.tif", format)
    document = opened(tmp_path / "a.tif")
    (read,) = document.images
    assert not document.notes
    for got, wanted in zip([read, *read.labels], [image, labels], strict=True):
        assert_array_equal(got.pixels, wanted.pixels, strict=True)
        assert (got.axes, got.name) == (wanted.axes, wanted.name)
        assert [level.shape for level in got.coarser] == wanted.levels
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), image.pixels, strict=True)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:  # ImageJ reads no tiles
        assert {page.aspage().is_tiled for page in file.pages} == {format != "tiff"}


def test_a_lazy_pyramid_in_strips_has_its_levels(tmp_path, noise, opened):
    image = pyramid(noise, "ZYX", "f8", [2])
    stack, image.pixels = image.pixels, da.from_array(image.pixels, (1, 45, 58))
    write(image, tmp_path / "a.tif", "tiff")
    means = stack[:, :44].reshape(5, 22, 2, 29, 2).mean((2, 4))
    assert_array_equal(opened(tmp_path / "a.tif").images[0].coarser, [means])


@pytest.mark.parametrize(
    ("dtype", "said"),
    [("u2", "as one stack"), ("u1", "only its first plane"), ("i8", "cannot read")],
)
def test_what_imagej_will_not_show_is_said(tmp_path, noise, dtype, said):
    labels = pyramid(noise, "ZYX", "i8", [], is_labels=True)
    image = pyramid(noise, "ZYX", dtype, [2], labels=[labels])
    _, *notes = write(image, tmp_path / "a.tif", "tiff")
    assert [said in note for note in notes] == [True]


def test_a_plain_pyramid_as_release_0_2_wrote_it(tmp_path, noise, opened):
    stack, record = noise(5, 8, 10, dtype="i8"), (RECORD_TAG, "s", 0, '{"version":"0.2.0"}', True)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(stack, subifds=1, metadata={"axes": "ZYX"}, extratags=[record])
        file.write(stack[:, ::2, ::2], subfiletype=1, metadata=None)
    (image,) = opened(tmp_path / "a.tif").images
    assert image.axes == "ZYX"
    assert_array_equal(image.pixels, stack)


@pytest.mark.parametrize("format", ["ome-zarr", "ome-zarr-0.4"])
@pytest.mark.parametrize("axes", ["YX", "YXS", "CZYX"])
@pytest.mark.parametrize(("factors", "own"), [((2, 4), ()), ((), (2,)), ((2, 4), (2,))])
def test_labels_have_the_levels_of_their_image(tmp_path, noise, format, axes, factors, own):
    labels = pyramid(noise, axes.strip("CS"), "u2", own, is_labels=True, name="cells")
    write(pyramid(noise, axes, "u1", factors, labels=[labels]), tmp_path / "a.zarr", format)
    group = zarr.open_group(tmp_path / "a.zarr/labels/cells")
    datasets = group.attrs.get("ome", group.attrs)["multiscales"][0]["datasets"]
    for dataset, step in zip(datasets, (1, *factors), strict=True):
        wanted = labels.pixels[..., ::step, ::step][..., : 45 // step, : 58 // step]
        assert_array_equal(group[dataset["path"]][:], wanted)
        assert dataset["coordinateTransformations"][0]["scale"][-2:] == [step, step]


def test_labels_of_a_zarr_get_the_levels_that_they_lack(tmp_path, noise, convert):
    labels = pyramid(noise, "YX", "u2", [], is_labels=True, name="cells")
    write(pyramid(noise, "YX", "u1", [2], labels=[labels]), tmp_path / "a.zarr", "ome-zarr-0.4")
    group = zarr.open_group(tmp_path / "a.zarr/labels/cells")
    (multiscale,), colours = group.attrs["multiscales"], [{"label-value": 1, "rgba": [9] * 4}]
    del multiscale["datasets"][1:]
    group.attrs.put({"multiscales": [multiscale], "image-label": {"colors": colours}})
    result = zarr.open_group(convert(tmp_path / "a.zarr").target / "labels/cells")
    assert_array_equal(result["1"][:], labels.pixels[:44:2, ::2])
    assert result.attrs["image-label"]["colors"] == colours


def test_a_plate_names_its_version(tmp_path, noise):
    write(files.Image(noise(8, 9), "YX", well=("A", "1")), tmp_path / "a.zarr", "ome-zarr")
    assert zarr.open_group(tmp_path / "a.zarr").attrs["ome"]["plate"]["version"] == "0.5"


class Place(os.PathLike):
    def __init__(self, path):
        self.path = path

    def __fspath__(self):
        return self.path


@pytest.mark.parametrize("spelled", [str, PurePath, Place])
def test_text_is_a_path(tmp_path, monkeypatch, noise, spelled):
    monkeypatch.chdir(tmp_path)
    document = files.Document([files.Image(noise(8, 9), "YX")], "tiff")
    for format, suffix in files.SUFFIXES.items():
        path = spelled(format + suffix)
        files.write(document, path, format)
        with files.read(path) as read:
            assert_array_equal(read.images[0].pixels[0:8, 0:9], noise(8, 9))
            assert [each.name for each in read.paths] == [format + suffix]
        assert files.is_image(path)
        assert files.format_of(path) in format
        assert files.is_zarr_folder(path) == ("zarr" in format)
        assert files.split_name(path) == (format, suffix)
    nf.kernels.save(spelled("k.txt"), np.eye(3))
    assert_array_equal(nf.kernels.load(spelled("k.txt")), np.eye(3))
    nf.Recipe([{"filter": "mean"}]).save(spelled("r.json"))
    settings = nf.batch.Settings(nf.Recipe.load(spelled("r.json")))
    (outcome,) = nf.batch.run(settings, [spelled("tiff.tif")], spelled("out"))
    assert outcome.status == "written"
    benchmark.write_csv(spelled("runs.csv"), [])
    benchmark.write_summary(spelled("summary.csv"), [])
    assert (tmp_path / "runs.csv").is_file()
    assert (tmp_path / "summary.csv").is_file()
