"""A small file that claims much is refused before room is made for it."""

import json
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import zarr

from napari_neighfilt import files
from napari_neighfilt.files.tiff import damage, sets

MODULO = (
    '<StructuredAnnotations><XMLAnnotation ID="a" Namespace="modulo"><Value><Modulo>'
    '<ModuloAlongT Start="0" End="4" Step="1e-7"/></Modulo></Value></XMLAnnotation>'
    "</StructuredAnnotations></OME>"
)


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ('SizeT="5"', 'SizeT="40000000"'),
        ('SizeX="9"', 'SizeX="72000000"'),
        ('PlaneCount="5"', 'PlaneCount="40000000"'),
        ("</OME>", MODULO),
    ],
)
def test_ome_xml(tmp_path, noise, opened, monkeypatch, true, false):
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, noise(5, 8, 9), metadata={"axes": "TYX"})
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(true, false))
    monkeypatch.setattr(tifffile.TiffFile, "series", property(lambda _: pytest.fail("too late")))
    with pytest.raises(ValueError, match=r"claims 40,000,00\d planes"):
        opened(path)


def test_a_small_first_page_is_no_measure_for_the_others(tmp_path, opened):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(np.zeros((1, 2), np.uint8))
        file.write(np.zeros((2000, 2000), np.uint8), compression="zlib")
    assert len(opened(tmp_path / "a.ome.tif").images) == 2


def test_patterns_do_not_run_on_past_their_mark():
    """One that did would go through the rest of the text again from each start."""
    assert sets._REFERENCE.search("<UUID " * 6000 + "/>").span() == (6 * 5999, 6 * 6000 + 2)
    assert not damage._ENTRY.fullmatch(b"a=" * 500_000 + b"\1")
    assert damage._ENTRY.fullmatch(b"a b=c=d")


@pytest.mark.parametrize("tile", [None, (16, 16)])
@pytest.mark.parametrize("tag", ["ImageWidth", "ImageLength", "SamplesPerPixel"])
def test_the_size_of_a_page(tmp_path, noise, tile, tag):
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9), metadata=None, compression="zlib", tile=tile)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags[tag].overwrite(2 * 10**9, dtype=4)
    with pytest.raises(ValueError, match="the TIFF is damaged"), files.read(tmp_path / "a.tif"):
        pass


@pytest.mark.parametrize(
    ("shape", "chunks", "shards", "cause"),
    [
        ([1, 8, 9], [1, 0, 9], None, "chunks of size"),
        ([1, 8, 9], [1, 0, 9], (1, 8, 9), "chunks of size"),
        ([1, 10**12, 9], [1, 512, 9], None, "too many"),
        ([1, 9000, 9000], [1, 1, 1], None, "too many"),
        ([10**9, 8, 9], [1000, 8, 9], None, "1,000,000,000 channels"),
    ],
)
def test_a_zarr(tmp_path, opened, shape, chunks, shards, cause):
    options = {"chunks": (1, 8, 9), "shards": shards, "dimension_names": list("cyx")}
    zarr.create_array(tmp_path / "a.zarr", shape=(1, 8, 9), dtype="u1", **options)
    metadata = json.loads((tmp_path / "a.zarr/zarr.json").read_text()) | {"shape": shape}
    holder = metadata["codecs"][0] if shards else metadata["chunk_grid"]
    holder["configuration"]["chunk_shape"] = chunks
    (tmp_path / "a.zarr/zarr.json").write_text(json.dumps(metadata))
    with pytest.raises(ValueError, match=cause):
        opened(tmp_path / "a.zarr")


def test_a_chunk_far_larger_than_its_array_is_not_copied(tmp_path, convert):
    zarr.create_array(tmp_path / "a.zarr", shape=(8, 9), chunks=(10**6, 10**6), dtype="u1")
    assert zarr.open_array(convert(tmp_path / "a.zarr").target).chunks == (8, 9)


@pytest.mark.parametrize("level", [(0, 4), (10**6, 10**6), (4,)])
def test_a_level_that_is_not_coarser(tmp_path, noise, level):
    document = files.Document([files.Image(noise(8, 9), "YX", levels=[level])], "tiff")
    with pytest.raises(ValueError, match="no coarser level"):
        files.write(document, tmp_path / "a.zarr", "ome-zarr")


def test_groups_linked_in_a_circle(tmp_path, noise, opened):
    document = files.Document([files.Image(noise(8, 9), "YX")] * 2, "tiff")
    files.write(document, tmp_path / "a.zarr", "ome-zarr")
    try:
        for name in "ab":
            (tmp_path / "a.zarr" / name).symlink_to(tmp_path / "a.zarr", target_is_directory=True)
    except OSError:
        pytest.skip("this account may not make links")
    assert len(opened(tmp_path / "a.zarr").images) == 2


def test_pictures(tmp_path, noise, opened):
    png, jpeg = imagecodecs.png_encode(noise(8, 9)), imagecodecs.jpeg8_encode(noise(8, 9))
    header = b"IHDR" + struct.pack(">II", 60000, 60000) + png[24:29]
    png = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    jpeg = jpeg.replace(struct.pack(">BHH", 8, 8, 9), struct.pack(">BHH", 8, 60000, 60000))
    for name, data in {"a.png": png, "a.jpg": jpeg}.items():
        (tmp_path / name).write_bytes(data)
        with pytest.raises(ValueError, match="too short for its 60000 × 60000 pixels"):
            opened(tmp_path / name)
