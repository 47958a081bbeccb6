"""Sizes, steps and colours against numbers worked out by hand.

Readers and writers are tested apart, since a round trip hides a mistake that both make.
"""

from types import SimpleNamespace as Bag
from xml.etree import ElementTree

import numpy as np
import PIL.Image
import pytest
import tifffile
import zarr
from pytest import approx

from napari_neighfilt import files
from napari_neighfilt.axes.units import convert
from napari_neighfilt.files import colours
from napari_neighfilt.files.tiff import instruments, metamorph, micro_manager

MICRONS = dict.fromkeys("ZYX", "micrometer")
ORANGE, AZURE = (255, 128, 0), (0, 64, 255)


def tints(image):
    return [tuple(lut[:, -1].tolist()) for lut in image.luts]


@pytest.mark.parametrize(
    ("larger", "count", "smaller"),
    [
        ("angstrom", 100, "picometer"),
        ("nanometer", 10, "angstrom"),
        ("micrometer", 1000, "nanometer"),
        ("millimeter", 1000, "micrometer"),
        ("centimeter", 10, "millimeter"),
        ("inch", 2.54, "centimeter"),
        ("meter", 100, "centimeter"),
        ("kilometer", 1000, "meter"),
        ("nanosecond", 1000, "picosecond"),
        ("microsecond", 1000, "nanosecond"),
        ("millisecond", 1000, "microsecond"),
        ("second", 1000, "millisecond"),
        ("minute", 60, "second"),
        ("hour", 60, "minute"),
        ("day", 24, "hour"),
    ],
)
def test_units(larger, count, smaller):
    assert convert(3, larger, smaller) == approx(3 * count)


@pytest.mark.parametrize(("symbol", "unit"), [(None, "second"), ("ms", "millisecond")])
def test_reading_ome(tmp_path, noise, opened, symbol, unit):
    times = {"DeltaT": [10, 11, 13, 14, 16, 17]} | ({"DeltaTUnit": [symbol] * 6} if symbol else {})
    sizes = {"PhysicalSizeX": 0.2, "PhysicalSizeY": 300, "PhysicalSizeYUnit": "nm"}
    channels = {"Color": [0xFF8000FF - 2**32, 0x0040FFFF]}
    metadata = {"axes": "TCYX", "Plane": times, "Channel": channels, **sizes}
    tifffile.imwrite(tmp_path / "a.ome.tif", noise(3, 2, 8, 9), metadata=metadata)
    (image,) = opened(tmp_path / "a.ome.tif").images
    assert image.scale == {"X": 0.2, "Y": 300, "T": 3}
    assert image.units == {"X": "micrometer", "Y": "nanometer", "T": unit}
    assert tints(image) == [ORANGE, AZURE]


def test_reading_imagej(tmp_path, noise, opened):
    metadata = {"axes": "TZYX", "unit": "um", "spacing": 3, "finterval": 7, "tunit": "min"}
    metadata |= {"xorigin": 8, "yorigin": -2, "zorigin": 1}
    options = {"imagej": True, "resolution": (4, 2), "metadata": metadata}
    tifffile.imwrite(tmp_path / "a.tif", noise(2, 5, 8, 9), **options)
    (image,) = opened(tmp_path / "a.tif").images
    assert image.scale == {"X": 0.25, "Y": 0.5, "Z": 3, "T": 7}
    assert image.units == MICRONS | {"T": "minute"}
    assert image.origin == {"X": -2, "Y": 1, "Z": -3}


@pytest.mark.parametrize("unit", ["inch", "centimeter", "millimeter", "micrometer"])
def test_reading_resolution_tags(tmp_path, noise, opened, unit):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9), resolution=(400, 200), resolutionunit=unit)
    (image,) = opened(tmp_path / "a.tif").images
    assert (image.scale, image.units) == ({"X": 0.0025, "Y": 0.005}, {"X": unit, "Y": unit})


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_reading_pictures(tmp_path, opened, name):
    PIL.Image.new("RGB", (9, 8), ORANGE).save(tmp_path / name, dpi=(2540, 1270))
    (image,) = opened(tmp_path / name).images
    assert (image.scale, image.units["X"]) == (approx({"X": 10, "Y": 20}), "micrometer")
    assert image.pixels[0, 0].tolist() == approx(ORANGE, abs=3)


def test_reading_zarr(tmp_path, noise, opened):
    def steps(scale, shift):
        both = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
        return {"coordinateTransformations": both}

    axes = [{"name": "c"}, {"name": "y", "unit": "nanometer"}, {"name": "x", "unit": "micrometer"}]
    datasets = [{"path": "0", **steps([1, 2, 3], [0, 5, 7])}]
    multiscale = {"axes": axes, "datasets": datasets, **steps([1, 10, 100], [0, 1, 2])}
    omero = {"channels": [{"color": "FF8000"}, {"color": "0040FF"}]}
    attributes = {"multiscales": [multiscale], "omero": omero}
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=2, attributes=attributes)
    group.create_array("0", data=noise(2, 8, 9))
    (image,) = opened(tmp_path / "a.zarr").images
    assert (image.scale, image.origin) == ({"Y": 20, "X": 300}, {"Y": 51, "X": 702})
    assert (image.units, tints(image)) == ({"Y": "nanometer", "X": "micrometer"}, [ORANGE, AZURE])


def test_reading_the_metadata_of_instruments(noise):
    lsm, stk, manager = (files.Image(noise(3, 2, 2, 8, 9), "TZCYX") for _ in range(3))
    voxel = {"TimeIntervall": 1.5, "VoxelSizeX": 2e-7, "VoxelSizeY": 3e-7, "VoxelSizeZ": 1e-6}
    channels = {"Colors": [(*ORANGE, 0), (*AZURE, 0)], "ColorNames": ["a", "b"]}
    instruments._read_lsm(lsm, voxel | {"TimeStamps": [10, 12, 14], "ChannelColors": channels}, [])
    assert tints(lsm) == [ORANGE, AZURE]
    plane = {"CalibrationUnits": "um", "XCalibration": 0.2, "YCalibration": 0.3}
    plane |= {"PlaneProperty": [{"name": "_IllumSetting_", "value": "DAPI"}]}
    over_midnight = [86_397_500, 86_399_500, 1500]
    metamorph.read_stk(stk, plane | {"ZDistance": [1, 1], "TimeCreated": over_midnight}, [])
    metamorph.read_stk(single := files.Image(noise(8, 9), "YX"), plane, [])
    assert (stk.channel_names, single.channel_names) == ([], ["DAPI"])
    for image in (lsm, stk):
        assert image.scale == approx({"X": 0.2, "Y": 0.3, "Z": 1, "T": 2})
        assert image.units == MICRONS | {"T": "second"}
    summary = {"PixelSize_um": 0.2, "z-step_um": -3, "Interval_ms": 40}
    series = Bag(kind="mmstack", axes=manager.axes, keyframe=Bag(tags=tifffile.TiffTags()))
    micro_manager.read(manager, Bag(micromanager_metadata={"Summary": summary}), series, [])
    assert manager.scale == {"X": 0.2, "Y": 0.2, "Z": 3, "T": 40}
    assert manager.units == MICRONS | {"T": "millisecond"}


@pytest.fixture
def written(tmp_path, noise):
    def write(format, axes="TCZYX", **more):
        shape = [{"T": 3, "C": 2, "Z": 5, "Y": 8, "X": 10, "S": 3}[letter] for letter in axes]
        image = files.Image(noise(*shape), axes, **more)
        image.scale = {"T": 7, "Z": 3, "Y": 0.5, "X": 0.25}
        image.units, image.origin = MICRONS | {"T": "millisecond"}, {"Z": 6, "Y": -1, "X": 2}
        image.luts = [colours.ramp(ORANGE), colours.ramp(AZURE)]
        path = tmp_path / f"a{files.SUFFIXES[format]}"
        files.write(files.Document([image], "tiff"), path, format)
        return path

    return write


def test_writing_imagej(written):
    with tifffile.TiffFile(written("tiff")) as file:
        metadata, resolution = file.imagej_metadata, file.pages.first.resolution
    keys = ("unit", "spacing", "finterval", "tunit", "zorigin", "yorigin", "xorigin")
    assert [metadata[key] for key in keys] == ["micron", 3, 7, "ms", -2, 2, -8]
    assert resolution == (4, 2)
    assert [tuple(lut[:, -1]) for lut in metadata["LUTs"]] == [ORANGE, AZURE]


def test_writing_ome(written):
    with tifffile.TiffFile(written("ome-tiff")) as file:
        pixels = ElementTree.fromstring(file.ome_metadata).find("{*}Image/{*}Pixels")
        assert file.pages.first.resolution == (40000, 20000)
        assert file.pages.first.resolutionunit == tifffile.RESUNIT.CENTIMETER
    keys = ("PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ", "TimeIncrement")
    sizes = [(float(pixels.get(key)), pixels.get(f"{key}Unit")) for key in keys]
    assert sizes == [(0.25, "µm"), (0.5, "µm"), (3, "µm"), (7, "ms")]
    shown = [int(channel.get("Color")) % 2**32 for channel in pixels.findall("{*}Channel")]
    assert shown == [0xFF8000FF, 0x0040FFFF]


def test_writing_zarr(written):
    ome = zarr.open_group(written("ome-zarr", levels=[(3, 2, 5, 4, 5)])).attrs["ome"]
    (multiscale,) = ome["multiscales"]
    units = [axis.get("unit") for axis in multiscale["axes"]]
    assert units == ["millisecond", None, *MICRONS.values()]
    steps = [each["coordinateTransformations"] for each in multiscale["datasets"]]
    assert [(scale["scale"], shift["translation"]) for scale, shift in steps] == [
        ([7, 1, 3, 0.5, 0.25], [0, 0, 6, -1, 2]),
        ([7, 1, 3, 1, 0.5], [0, 0, 6, -0.75, 2.125]),
    ]
    assert [channel["color"] for channel in ome["omero"]["channels"]] == ["FF8000", "0040FF"]


def test_writing_rgb(written, noise):
    rgb = noise(8, 10, 3)
    with PIL.Image.open(written("png", "YXS")) as picture:
        assert picture.info["dpi"] == approx((101600, 50800))
        np.testing.assert_array_equal(picture, rgb)
    for format in ("tiff", "ome-tiff"):
        np.testing.assert_array_equal(tifffile.imread(written(format, "YXS")), rgb)
    group = zarr.open_group(written("ome-zarr", "YXS"))
    np.testing.assert_array_equal(group["0"][:], np.moveaxis(rgb, -1, 0))
    channels = group.attrs["ome"]["omero"]["channels"]
    assert [channel["color"] for channel in channels] == ["FF0000", "00FF00", "0000FF"]
