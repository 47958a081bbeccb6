"""ND2, in small files of version 2 that the real library reads, and a stand-in for legacy ones."""

import struct
from types import SimpleNamespace as Bag

import nd2
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

RUNTYPES = {bool: "bool", int: "lx_int32", float: "double", str: "CLxStringW"}


def variant(value, tag="variant"):
    if isinstance(value, dict):
        return f"<{tag}>{''.join(variant(v, k) for k, v in value.items())}</{tag}>"
    text = str(value).lower() if isinstance(value, bool) else value
    return f'<{tag} runtype="{RUNTYPES[type(value)]}" value="{text}"/>'


def time_loop(count, period=1000.0, **more):
    return 1, {"uiCount": count, "dStart": 0.0, "dPeriod": period, "dDuration": 0.0} | more


def z_loop(count, step):
    return 4, {"uiCount": count, "dZStep": step}


def position_loop(*names):
    return 2, {"Points": {f"p{n}": {"dPosName": name} for n, name in enumerate(names)}}


def write_nd2(path, frames, loops=(), times=None, missing=(), **picture):
    """`frames` are (frame, Y, X, channel, sample), as they are stored. `times` are in ms."""
    _, height, width, channels, samples = frames.shape
    rows = frames.reshape(len(frames), height, -1).view("u1")
    rows = np.pad(rows, [(0, 0), (0, 0), (0, -rows.shape[2] % 4)])
    attributes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": rows.shape[2]}
    attributes |= dict.fromkeys(("uiBpcInMemory", "uiBpcSignificant"), 8 * frames.itemsize)
    attributes |= {"uiComp": channels * samples, "uiSequenceCount": len(frames)}
    planes = {
        f"a{n}": {"sDescription": f"dye {n}", "uiCompCount": samples, "uiColor": 0xFF09}
        | {"pFluorescentProbe": {"m_sName": "dye"}}
        for n in range(channels)
    }
    picture = {"bCalibrated": True, "dCalibration": 0.25} | picture
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlane": planes}
    chunks = {"ImageAttributes!": attributes, "ImageMetadataSeq|0!": picture}
    for kind, parameters in reversed(loops):
        inner = {"ppNextLevelEx": {"a": chunks["ImageMetadata!"]}} if len(chunks) > 2 else {}
        chunks["ImageMetadata!"] = {"eType": kind, "uLoopPars": parameters} | inner
    chunks = {name: variant(value).encode() for name, value in chunks.items()}
    if times is not None:
        chunks["CustomData|AcqTimesCache!"] = np.array(times, float).tobytes()
    for number in set(range(len(frames))) - set(missing):
        chunks[f"ImageDataSeq|{number}!"] = bytes(8) + rows[number].tobytes()

    def chunk(name, data, room=4072):
        return struct.pack("<IIQ", 0xABECEDA, room, len(data)) + name.ljust(room, b"\0") + data

    body, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver2.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(body), len(data))
        body += chunk(name.encode(), data)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(body))
    path.write_bytes(body + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))
    return path


def test_a_time_lapse_of_positions(tmp_path, noise, convert, opened):
    frames = noise(6, 8, 9, 2, 1, dtype="u2")
    loops = [time_loop(3), position_loop("A1", "B2")]
    write_nd2(tmp_path / "a.nd2", frames, loops, 100 + 750 * np.arange(6))
    outcome = convert(tmp_path / "a.nd2")
    images = opened(outcome.target).images
    assert [(image.name, image.axes) for image in images] == [("A1", "TCYX"), ("B2", "TCYX")]
    expected = frames.reshape(3, 2, 8, 9, 2).transpose(1, 0, 4, 2, 3)
    assert_array_equal([image.pixels for image in images], expected)
    assert images[0].scale == {"X": 0.25, "Y": 0.25, "T": 1.5}  # not the 1 s that was set
    assert images[0].units == {"X": "micrometer", "Y": "micrometer", "T": "second"}
    assert images[0].luts[0][:, -1].tolist() == [9, 255, 0]
    assert images[0].channel_names == ["dye 0", "dye 1"]
    assert not opened(tmp_path / "a.nd2").notes


@pytest.mark.parametrize("width", [8, 9], ids=["plain rows", "padded rows"])
@pytest.mark.parametrize("channels", [1, 2])
def test_colours_are_stored_blue_first(tmp_path, noise, convert, opened, channels, width):
    rgb = noise(1, 7, width, channels, 3)
    target = convert(write_nd2(tmp_path / "a.nd2", rgb[..., ::-1].copy())).target
    assert_array_equal(tifffile.imread(target), np.moveaxis(rgb, 3, 1).squeeze())
    assert opened(target).images[0].channel_names == ["dye 0", "dye 1"][:channels]


def test_components_that_are_not_rgb_are_channels(tmp_path, noise, opened):
    frames = noise(1, 7, 9, 1, 4)
    (image,) = opened(write_nd2(tmp_path / "a.nd2", frames)).images
    assert image.axes == "CYX"
    assert_array_equal(image.pixels, np.moveaxis(frames.squeeze(), 2, 0))


@pytest.mark.parametrize("missing", [[1], [2, 3]])
def test_missing_frames(tmp_path, noise, opened, missing):
    frames, times = noise(4, 8, 9, 1, 1), np.arange(4) * 500.0
    frames[missing], times[missing] = 0, 0
    document = opened(write_nd2(tmp_path / "a.nd2", frames, [time_loop(4)], times, missing))
    assert document.notes == [f"{len(missing)} of its 4 frames were not acquired, and are 0"]
    assert_array_equal(document.images[0].pixels, frames.squeeze())
    assert document.images[0].scale["T"] == 0.5


@pytest.mark.parametrize(
    ("picture", "step", "scale"),
    [
        ({"bCalibrated": False}, -2.0, {"Z": 2}),
        ({}, 0.0, {"X": 0.25, "Y": 0.25}),
        ({"dCalibration": 1.0}, 1.0, {"X": 1, "Y": 1, "Z": 1}),
        ({"ePictureYAxis": 2}, 1.0, {"X": 0.25, "Z": 1}),
    ],
)
def test_only_known_sizes(tmp_path, noise, opened, picture, step, scale):
    write_nd2(tmp_path / "a.nd2", noise(2, 8, 9, 1, 1), [z_loop(2, step)], **picture)
    assert opened(tmp_path / "a.nd2").images[0].scale == scale


@pytest.mark.parametrize(
    ("loop", "times", "step", "is_noted"),
    [
        (time_loop(4), None, 1, False),
        (time_loop(4, dAvgPeriodDiff=1250.0), None, 1.25, False),
        (time_loop(4), [np.nan] * 4, 1, False),
        (time_loop(4, 0.0), None, None, False),
        (time_loop(4), [0, 100, 200, 9000], 3, True),
    ],
)
def test_the_time_step(tmp_path, noise, opened, loop, times, step, is_noted):
    document = opened(write_nd2(tmp_path / "a.nd2", noise(4, 8, 9, 1, 1), [loop], times))
    assert document.images[0].scale.get("T") == step
    assert ["unevenly" in note for note in document.notes] == [True] * is_noted


@pytest.mark.parametrize(
    ("stored", "names"),
    [(["a", ""], ["a", "position 2"]), (["a", "a"], ["a position 1", "a position 2"])],
)
def test_positions_without_names_of_their_own(tmp_path, noise, opened, stored, names):
    write_nd2(tmp_path / "a.nd2", noise(2, 8, 9, 1, 1), [position_loop(*stored)])
    assert [image.name for image in opened(tmp_path / "a.nd2").images] == names


def test_a_claim_of_too_many_frames(tmp_path, noise, opened):
    write_nd2(tmp_path / "a.nd2", noise(1, 8, 9, 1, 1), [time_loop(10**9)])
    with pytest.raises(ValueError, match="claims 1,000,000,000 frames"):
        opened(tmp_path / "a.nd2")


@pytest.mark.parametrize(("size", "scale"), [(1, {}), (0.5, {"X": 0.5, "Y": 0.5})])
def test_legacy(tmp_path, noise, opened, monkeypatch, size, scale):
    """Red first; 1 for an unknown pixel size; the last frame lacking; a frame's metadata a dict."""
    frames = noise(6, 8, 9, 3)
    channel = Bag(channel=Bag(name="colour"), volume=Bag(axesCalibrated=(True, True, False)))
    file = Bag(
        sizes={"T": 3, "Z": 2, "Y": 8, "X": 9, "S": 3},
        dtype=frames.dtype,
        attributes=Bag(compressionType=None, channelCount=1),
        metadata=Bag(channels=[channel]),
        experiment=[
            Bag(type="TimeLoop", parameters=Bag(periodMs=100)),
            Bag(type="ZStackLoop", parameters=Bag(stepUm=1.0)),
        ],
        is_legacy=True,
        voxel_size=lambda: (size, size, 1.0),
        read_frame=frames[:5].__getitem__,
        frame_metadata=lambda number: {"TimeMSec": 250 * number},
        close=lambda: None,
        _rdr=Bag(chunkmap={b"LUNK": range(5)}),
    )
    monkeypatch.setattr(nd2, "ND2File", lambda path: file)
    (tmp_path / "a.nd2").touch()
    document = opened(tmp_path / "a.nd2")
    frames[5] = 0
    assert_array_equal(document.images[0].pixels, frames.reshape(3, 2, 8, 9, 3))
    assert document.images[0].scale == scale | {"Z": 1, "T": 0.5}
    assert document.notes == ["1 of its 6 frames were not acquired, and are 0"]
