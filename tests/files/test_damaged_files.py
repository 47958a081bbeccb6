"""A file that is cut or corrupt is refused, or what it has lost is named."""

import errno

import imagecodecs
import numpy as np
import pytest
import tifffile

from napari_neighfilt import files
from napari_neighfilt._errors import explain

CALIBRATION = {"PhysicalSizeX": 0.5, "unit": "um", "spacing": 2.0}
TIFFS = {
    "ome": {"ome": True, "metadata": {"axes": "ZYX", **CALIBRATION}},
    "ome, compressed": {"ome": True, "compression": "zlib", "metadata": {"axes": "ZYX"}},
    "imagej": {"imagej": True, "metadata": {"axes": "ZYX", "Info": "x" * 50, **CALIBRATION}},
    "shaped": {"metadata": {"axes": "ZYX"}},
    "pages": {"metadata": None},
    "tiles": {"metadata": None, "tile": (16, 16), "compression": "lzw"},
}


def check_every_cut(path, opened, step):
    whole, data = opened(path).images, path.read_bytes()
    for length in range(0, len(data), step):
        path.write_bytes(data[:length])
        try:
            document = opened(path)
        except ValueError as error:
            assert "\n" not in str(error)
            continue
        if not document.notes:
            (image,) = document.images
            assert (image.axes, image.scale) == (whole[0].axes, whole[0].scale), length
            np.testing.assert_array_equal(image.pixels, whole[0].pixels, f"cut at {length}")


@pytest.mark.parametrize("kind", TIFFS)
def test_a_tiff_cut_anywhere(tmp_path, noise, opened, caplog, kind):
    tifffile.imwrite(tmp_path / "a.tif", noise(5, 8, 9), **TIFFS[kind])
    check_every_cut(tmp_path / "a.tif", opened, 7)
    assert not caplog.records


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_a_picture_cut_anywhere(tmp_path, noise, opened, name):
    imagecodecs.imwrite(tmp_path / name, noise(16, 16))
    check_every_cut(tmp_path / name, opened, 5)


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        ("ome", b"</OME>", b"\0" * 6),
        ("ome", b"<Pixels ", b"<Pixels<"),
        ("ome", b"<?xml", b"\0\0\0\0\0"),
        ("ome", b'SizeZ="5"', b'SizeZ="7"'),
        ("ome", b'SizeZ="5"', b'SizeZ="3"'),
        ("ome", b'SizeX="9"', b'SizeX="x"'),
        ("imagej", b"slices=5", b"slices=9"),
        ("imagej", b"slices=5", b"slices=2"),
        ("imagej", b"ImageJ=", b"Imag\xffJ="),
        ("imagej", b"slices=5\n", b"\0" * 9),
        ("imagej", b"unit=um", b"\xff" * 7),
        ("shaped", b"[5, 8, 9]", b"[5, 8, 7]"),
        ("shaped", b"[5, 8, 9]", b"[5, 8, 9 "),
    ],
)
def test_a_corrupt_description(tmp_path, noise, opened, kind, good, bad):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise(5, 8, 9), **TIFFS[kind])
    assert good in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(good, bad))
    try:
        said = opened(path).notes
    except ValueError as error:
        said = str(error)
    assert said


def test_a_lost_link_between_pages(tmp_path, noise, opened):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, noise(5, 20, 30), metadata=None, compression="zlib")
    assert not opened(path).notes
    with tifffile.TiffFile(path) as file:
        link = file.pages[2].offset + 2 + 12 * len(file.pages[2].tags)
    path.write_bytes(path.read_bytes()[:link] + bytes(4) + path.read_bytes()[link + 4 :])
    assert "belong to no page" in opened(path).notes[0]


def test_a_file_that_changes_while_it_is_open(tmp_path, noise):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9))
    with files.read(tmp_path / "a.tif") as document:
        tifffile.imwrite(tmp_path / "a.tif", noise(9, 9))
        with pytest.raises(ValueError, match="has changed"):
            document.images[0].pixels[slice(0, 1), slice(0, 1)]


def test_the_systems_errors_name_their_cause():
    for error in (OSError(errno.ENOSPC, "No space", "x"), OSError("9000 requested and 12 written")):
        assert explain(error) == "there is no room left on the disk"
    in_use = PermissionError(errno.EACCES, "in use", "draft", None, "a.tif")
    in_use.winerror = 32
    assert explain(in_use).startswith("a.tif is open in another program")
