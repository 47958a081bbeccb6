"""The TIFFs of MetaMorph, Micro-Manager, ScanImage and Akoya, and parts split off a stack."""

import json
import struct

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal


def write_pages(path, planes, descriptions, **options):
    with tifffile.TiffWriter(path) as file:
        for plane, description in zip(planes, descriptions, strict=True):
            file.write(plane, description=description, metadata=None, **options)
    return path


def metaseries(channel="DAPI", z=5.0, second=0, calibrated="on", size="1.3672"):
    properties = {
        "spatial-calibration-state": calibrated,
        "spatial-calibration-x": size,
        "spatial-calibration-y": size,
        "spatial-calibration-units": "um",
        "acquisition-time-local": f"20240708 14:44:{second:02}.693",
        "z-position": z,
        "_IllumSetting_": channel,
    }
    text = "".join(f'<prop id="{key}" value="{value}"/>' for key, value in properties.items())
    return f"<MetaData><PlaneInfo>{text}</PlaneInfo></MetaData>"


@pytest.mark.parametrize("format", ["same", "ome-tiff", "ome-zarr"])
def test_a_metaseries_plane(tmp_path, noise, convert, opened, format):
    write_pages(tmp_path / "a.TIF", [noise(8, 9)], [metaseries()], software="MetaSeries")
    (image,) = opened(convert(tmp_path / "a.TIF", format).target).images
    assert image.scale == pytest.approx({"X": 1.3672, "Y": 1.3672})
    assert (image.units["X"], image.channel_names) == ("micrometer", ["DAPI"])


@pytest.mark.parametrize(
    ("key", "values", "axis", "scale", "names"),
    [
        ("z", [9.0, 7.5, 6.0], "Z", {"Z": 1.5}, ["DAPI"]),
        ("second", [1, 3, 5], "T", {"T": 2}, ["DAPI"]),
        ("channel", ["a", "b", "c"], "C", {}, ["a", "b", "c"]),
        ("channel", ["a", "b", "a"], "Q", {}, []),
        ("z", [5.0, 5.2, 4.9], "Q", {}, ["DAPI"]),
    ],
)
def test_a_metaseries_stack(tmp_path, noise, opened, key, values, axis, scale, names):
    texts = [metaseries(calibrated="off", **{key: value}) for value in values]
    write_pages(tmp_path / "a.tif", noise(3, 8, 9), texts, software="MetaSeries")
    document = opened(tmp_path / "a.tif")
    (image,) = document.images
    assert (image.axes, image.channel_names, document.notes) == (f"{axis}YX", names, [])
    assert image.scale == pytest.approx(scale)
    assert_array_equal(image.pixels, noise(3, 8, 9))


def write_ndtiff(folder, planes, places, summary, metadata=lambda place: {}):
    text, name = json.dumps(summary).encode(), b"a_NDTiffStack.tif"
    header = struct.pack("<5I", 483729, 3, 3, 2355492, len(text)) + text
    body, index = b"II*\0" + struct.pack("<I", 8 + len(header)) + header, b""
    for number, (plane, place) in enumerate(zip(planes, places, strict=True)):
        own = json.dumps({"Axes": place} | metadata(place)).encode()
        resolution = len(body) + 2 + 12 * 12 + 4
        start, (height, width) = resolution + 8, plane.shape
        end = start + plane.size
        tags = [(256, 4, 1, width), (257, 4, 1, height), (258, 3, 1, 8), (259, 3, 1, 1)]
        tags += [(262, 3, 1, 1), (273, 4, 1, start), (278, 4, 1, height), (279, 4, 1, plane.size)]
        tags += [(282, 5, 1, resolution), (283, 5, 1, resolution), (296, 3, 1, 3)]
        tags += [(51123, 2, len(own), end)]
        link = (end + len(own)) * (number < len(planes) - 1)
        body += struct.pack("<H", 12) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        body += struct.pack("<3I", link, 10000, 1) + plane.tobytes() + own
        for field in (json.dumps(place).encode(), name):
            index += struct.pack("<I", len(field)) + field
        index += struct.pack("<8I", start, width, height, 0, 0, end, len(own), 0)
    (folder / "NDTiff.index").write_bytes(index)
    (folder / name.decode()).write_bytes(body)
    return folder / name.decode()


def test_every_name_in_an_ndtiff_index(tmp_path, noise, convert, opened):
    places = [
        {"channel": channel, "camera": camera, "position": position}
        for position in ("Pos2", "Pos0")
        for camera in ("right", "left")
        for channel in ("GFP", "DAPI")
    ]
    path = write_ndtiff(tmp_path, noise(8, 8, 9), places, {"PixelSize_um": 0.5})
    images = opened(convert(path, "ome-tiff").target).images
    assert [image.name for image in images] == [
        "Pos2 right",
        "Pos2 left",
        "Pos0 right",
        "Pos0 left",
    ]
    assert_array_equal([image.pixels for image in images], noise(8, 8, 9).reshape(4, 2, 8, 9))
    assert (images[3].channel_names, images[3].scale) == (["GFP", "DAPI"], {"X": 0.5, "Y": 0.5})


def test_an_uncalibrated_ndtiff_that_was_stopped(tmp_path, noise, opened):
    def metadata(place):
        return {"ElapsedTime-ms": 1500 * place["time"], "ZPosition_um_Intended": 2 * place["z"]}

    one = {"channel": "GFP", "position": "A1"}
    places, planes = [{"time": t, "z": z} | one for t, z in np.ndindex(3, 3)], noise(9, 8, 9)
    document = opened(write_ndtiff(tmp_path, planes[:7], places[:7], {"PixelSize_um": 0}, metadata))
    (image,) = document.images
    planes[7:] = 0
    assert_array_equal(image.pixels, planes.reshape(3, 3, 8, 9))
    assert (image.axes, image.scale) == ("TZYX", {"T": 1.5, "Z": 2})
    assert (image.name, image.channel_names) == ("A1", ["GFP"])
    assert document.notes == ["2 of its 9 planes were not acquired, and are 0"]


@pytest.mark.parametrize(("times", "step"), [([90, 1010, 2005], 1), ([0, 2500, 5000], 2.5)])
def test_micro_manager_that_falls_behind(tmp_path, noise, opened, times, step):
    planes = {"DeltaT": times, "DeltaTUnit": ["ms"] * 3}
    tifffile.imwrite(
        tmp_path / "a.ome.tif",
        noise(3, 8, 9),
        metadata={"axes": "TYX", "TimeIncrement": 1, "Plane": planes},
        resolution=(10000, 10000),
        resolutionunit="centimeter",
        extratags=[(51123, 2, 0, '{"PixelSizeUm": 0}', True)],
    )
    assert opened(tmp_path / "a.ome.tif").images[0].scale == {"T": step}


def write_scanimage(path, planes, settings, first_frame=1):
    """Two channels, and a frame every 0.1 s."""
    settings = {"hChannels.channelSave": "[1;3]", "hStackManager.stackZStepSize": 4} | settings
    software = "\n".join(f"SI.{key} = {value}" for key, value in settings.items())
    frames = [first_frame + number // 2 for number in range(len(planes))]
    texts = [f"frameNumbers = {n}\nframeTimestamps_sec = {n / 10}" for n in frames]
    return write_pages(path, planes, texts, software=software)


def stack_manager(**settings):
    return {f"hStackManager.{key}": value for key, value in settings.items()}


VOLUMES = stack_manager(enable="true", actualNumSlices=3, framesPerSlice=1)
FLYBACK = stack_manager(numFramesPerVolume=3, numFramesPerVolumeWithFlyback=4)
FLYBACK_BEFORE_2020 = stack_manager(numSlices=3, framesPerSlice=1) | {
    "hFastZ.enable": "true",
    "hFastZ.discardFlybackFrames": "true",
    "hFastZ.numDiscardFlybackFrames": 1,
}
AVERAGED = stack_manager(numSlices=6, framesPerSlice=20) | {"hScan2D.logAverageFactor": 10}


@pytest.mark.parametrize(
    ("settings", "axes", "counts", "scale"),
    [
        (stack_manager(enable="false", numSlices=3, framesPerSlice=1), "T", [12], {"T": 0.1}),
        (stack_manager(numSlices=1, framesPerSlice=1000), "T", [12], {"T": 0.1}),
        (stack_manager(numSlices=1, framesPerSlice="Inf"), "T", [12], {"T": 0.1}),
        (stack_manager(numSlices=20, framesPerSlice=1), "Z", [12], {"Z": 4}),
        (VOLUMES, "TZ", [4, 3], {"T": 0.3, "Z": 4}),
        (VOLUMES | stack_manager(stackDefinition="'arbitrary'"), "TZ", [4, 3], {"T": 0.3}),
        (AVERAGED, "ZT", [6, 2], {"T": 0.1, "Z": 4}),
    ],
)
def test_scanimage(tmp_path, noise, opened, settings, axes, counts, scale):
    planes = noise(24, 8, 9, dtype="i2") - 100
    document = opened(write_scanimage(tmp_path / "a.tif", planes, settings))
    (image,) = document.images
    assert_array_equal(image.pixels, planes.reshape(*counts, 2, 8, 9), strict=True)
    assert (image.axes, image.scale) == (f"{axes}CYX", pytest.approx(scale))
    assert (image.channel_names, document.notes) == (["Channel 1", "Channel 3"], [])


@pytest.mark.parametrize("settings", [VOLUMES | FLYBACK, FLYBACK_BEFORE_2020])
def test_scanimage_with_flyback_that_was_stopped(tmp_path, noise, convert, opened, settings):
    planes = noise(24, 8, 9)
    outcome = convert(write_scanimage(tmp_path / "a.tif", planes[:18], settings))
    (image,) = opened(outcome.target).images
    planes[18:] = 0
    assert_array_equal(image.pixels, planes.reshape(3, 4, 2, 8, 9)[:, :3])
    assert image.scale["T"] == pytest.approx(0.4)
    assert outcome.notes[:2] == (
        "4 of its 18 planes were not acquired, and are 0",
        "4 planes from the flyback of the focus were left out",
    )


@pytest.mark.parametrize("frames", [1, 7])
def test_scanimage_with_one_channel(tmp_path, noise, opened, frames):
    write_scanimage(tmp_path / "a.tif", noise(frames, 8, 9), {"hChannels.channelSave": 2})
    (image,) = opened(tmp_path / "a.tif").images
    assert_array_equal(image.pixels, noise(frames, 8, 9).squeeze(), strict=True)
    assert image.channel_names == ["Channel 2"]


def test_scanimage_that_starts_within_a_volume(tmp_path, noise, opened):
    document = opened(write_scanimage(tmp_path / "a.tif", noise(12, 8, 9), VOLUMES, 1001))
    assert document.images[0].axes == "QCYX"
    assert "middle of a volume" in document.notes[0]


def test_the_channels_of_a_qptiff(tmp_path, noise, opened):
    texts = [
        "<Name>DAPI</Name><Color>0,0,255</Color>",
        "<Name>Cy5</Name><Biomarker>CD8</Biomarker>",
    ]
    write_pages(tmp_path / "a.qptiff", noise(2, 8, 9), texts, software="PerkinElmer-QPI")
    (image,) = opened(tmp_path / "a.qptiff").images
    assert (image.channel_names, image.luts[0][:, -1].tolist()) == (["DAPI", "CD8"], [0, 0, 255])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize(
    "description",
    [
        "ImageJ=1.49i\nimages=3500\nslices=3500\nunit=um",
        "ImageJ=1.49i\nimages=6\nchannels=2\nframes=3\nhyperstack=true\nunit=um",
        '{"shape": [6, 8, 9], "axes": "ZYX"}',
    ],
)
def test_planes_with_their_former_stacks_description(
    tmp_path, noise, convert, opened, description, count, compression
):
    planes, options = noise(count, 8, 9), {"compression": compression, "resolution": (4, 4)}
    outcome = convert(write_pages(tmp_path / "a.tif", planes, [description] * count, **options))
    assert f"of which it holds {count}; the others are missing" in outcome.notes[0]
    result = opened(outcome.target)
    assert_array_equal(result.images[0].pixels, planes.squeeze())
    assert (result.images[0].scale["X"], result.notes) == (0.25, [])
    assert (result.images[0].units.get("X") == "micrometer") == ("unit" in description)


def test_a_cut_stack_with_one_page_is_still_refused(tmp_path, noise, opened):
    """As ImageJ writes stacks above 4 GB."""
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise(5, 8, 9), imagej=True, truncate=True, metadata={"axes": "ZYX"})
    assert not opened(path).notes
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        opened(path)
