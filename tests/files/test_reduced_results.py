"""A batch's file after a projection, the keeping of channels or a threshold, in every format."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import files
from napari_neighfilt.files import colours, ome_xml
from napari_neighfilt.files.formats import SUFFIXES

PIXELS = np.random.default_rng(0).integers(0, 4096, (2, 3, 4, 16, 20), np.uint16)
SCALE = {"T": 5, "Z": 2, "Y": 0.5, "X": 0.25}
FORMATS = ["tiff", "ome-tiff", "ome-zarr", "ome-zarr-0.4"]
PROJECT = {"filter": "project"}


def keep(*channels):
    return {"filter": "keep_channels", "channels": list(channels)}


def stack(**entries):
    return files.Image(
        PIXELS,
        "TCZYX",
        dict(SCALE),
        dict.fromkeys("ZYX", "micrometer") | {"T": "second"},
        channel_names=["DAPI", "GFP", "RFP"],
        luts=[colours.ramp(colours.NAMED[name]) for name in ("blue", "green", "red")],
        ranges=[(1, 1000), (2, 2000), (3, 3000)],
        **entries,
    )


def saved(folder, format, *images):
    path = folder / f"input{SUFFIXES[format]}"
    files.write(files.Document(list(images), format), path, format)
    return path


def in_order(image):
    return image.ordered("TCZYX".index)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("steps", "axes", "channels", "expected"),
    [
        ([PROJECT], "TCYX", [0, 1, 2], PIXELS.max(2)),
        ([keep(2, 3), {**PROJECT, "time": True}], "CZYX", [1, 2], PIXELS[:, 1:].max(0)),
        ([keep(1, 3)], "TCZYX", [0, 2], PIXELS[:, ::2]),
        ([PROJECT, keep("GFP")], "TYX", [1], PIXELS[:, 1].max(1)),
    ],
    ids=["z", "two channels and t", "two channels", "z and one channel"],
)
def test_what_remains_is_described(
    tmp_path, convert, opened, format, steps, axes, channels, expected
):
    before = stack()
    document = opened(convert(saved(tmp_path, format, before), "same", *steps).target)
    image = in_order(document.images[0])
    assert (image.axes, document.notes) == (axes, [])
    assert_array_equal(image.pixels, expected, strict=True)
    assert image.scale == {letter: SCALE[letter] for letter in axes if letter != "C"}
    assert image.channel_names == [before.channel_names[c] for c in channels]
    assert image.ranges == [before.ranges[c] for c in channels]
    assert_array_equal(image.luts, [before.luts[c] for c in channels])
    sources = [history["source"] for history in image.provenance.histories]
    assert [source.split()[-1] for source in sources] == image.channel_names


@pytest.mark.parametrize("format", ["ome-tiff", "ome-zarr"])
def test_a_plate_with_pyramids_and_labels(tmp_path, convert, opened, format):
    objects = (PIXELS[:, :1] // 1000).astype(np.uint8)
    labels = files.Image(objects, "TCZYX", name="nuclei", is_labels=True)
    levels = [(2, 3, 2, 16, 20), (2, 3, 2, 8, 10), (2, 3, 1, 8, 10)]
    wells = [stack(well=("A", column), levels=levels, labels=[labels]) for column in "12"]
    source = saved(tmp_path, "ome-zarr", *wells)
    images = opened(convert(source, format, keep(2), PROJECT).target).images
    wells = [image for image in images if not image.is_labels]
    assert [image.well for image in wells] == [("A", "1"), ("A", "2")]
    for image in wells:
        assert (image.axes, image.levels) == ("TYX", [(2, 8, 10)])
        assert_array_equal(image.pixels, PIXELS[:, 1].max(1))
    found = [each for image in images for each in (image, *image.labels) if each.is_labels]
    assert [each.axes for each in found] == ["TYX"] * 2
    assert_array_equal(found[0].pixels, objects[:, 0].max(1))


def test_the_xml_of_a_series_has_the_new_sizes(tmp_path, convert):
    source = saved(tmp_path, "ome-zarr", stack(name="a"), stack(name="b"))
    xml = (
        convert(source, "same", keep(1, 2), PROJECT).target / "OME/METADATA.ome.xml"
    ).read_bytes()
    sizes = [(e.get("SizeC"), e.get("SizeZ")) for e in ome_xml.parse(xml).findall("*/{*}Pixels")]
    assert sizes == [("2", "1")] * 2


def test_a_plain_zarr_names_the_axes_that_remain(tmp_path, convert):
    source = tmp_path / "plain.zarr"
    zarr.create_array(source, data=PIXELS[0, 0], chunks=(1, 8, 8), dimension_names=list("zyx"))
    result = zarr.open_array(convert(source, "same", PROJECT).target, mode="r")
    assert result.metadata.dimension_names == ("y", "x")
    assert_array_equal(result[:], PIXELS[0, 0].max(0))


@pytest.mark.parametrize("format", [*FORMATS, "png"])
def test_a_mask_of_a_projection(tmp_path, convert, opened, format):
    steps = [keep(2), PROJECT, {**PROJECT, "time": True}, {"filter": "threshold"}]
    steps += [{"filter": "opening", "radius": 1}]
    target = convert(saved(tmp_path, "tiff", stack()), format, *steps).target
    expected = nf.opening(nf.threshold(PIXELS[:, 1].max((0, 1))), 1)
    assert 0 < expected.mean() < 1
    assert_array_equal(opened(target).images[0].pixels, expected, strict=True)
    if format == "tiff":  # as ImageJ sees it
        assert_array_equal(tifffile.imread(target), expected * np.uint8(255), strict=True)


@pytest.mark.parametrize("format", ["tiff", "ome-zarr"])
def test_rescaled_pixels_lose_the_old_display_range(tmp_path, convert, opened, format):
    source = saved(tmp_path, format, replace(stack(), luts=[]))
    (image,) = opened(convert(source, "same", {"filter": "rescale"}).target).images
    assert image.pixels.max() == 65535 and not any(image.ranges)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(
    ("last", "is_mask"),
    [
        ({"filter": "opening"}, True),
        ({"filter": "arithmetic", "operation": "multiply", "value": 255}, False),
    ],
)
def test_a_mask_of_0_and_1_has_that_display_range(tmp_path, convert, opened, format, last, is_mask):
    steps = keep(1, 3), {"filter": "threshold", "dtype": "uint8"}, PROJECT, last
    (image,) = opened(convert(saved(tmp_path, format, stack()), "same", *steps).target).images
    assert (image.ranges == [(0, 1)] * 2) == is_mask
