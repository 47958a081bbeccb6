"""Chunks, shards, strips and tiles that we encode ourselves, read by Zarr and by tifffile."""

import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_neighfilt as nf
from napari_neighfilt import files
from napari_neighfilt.engine.lazy import blocks, lazy_view
from napari_neighfilt.engine.lazy.deferred import deferred
from napari_neighfilt.files.pyramid import coarser
from napari_neighfilt.files.tiff import first_page, segments, writing

KINDS = {
    "in memory": lambda pixels, chunk: pixels,
    "deferred": deferred,
    "dask": da.from_array,
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    for name in ("SMALL_BYTES", "GOOD_BYTES", "LARGE_BYTES"):
        monkeypatch.setattr(blocks, name, 0)
    monkeypatch.setattr(segments, "_STRIP_BYTES", 200)
    monkeypatch.setattr(segments, "_BATCH_BYTES", 2000)
    monkeypatch.setattr(writing, "TILE", 16)


def values(shape, dtype):
    return (np.random.default_rng(0).integers(-90, 90, shape) // 60 * 37).astype(dtype)


def halved(pixels):
    """By definition, along the last two axes. An odd last pixel counts twice."""
    padded = np.pad(
        pixels, [(0, 0)] * (pixels.ndim - 2) + [(0, n % 2) for n in pixels.shape[-2:]], "edge"
    )
    exact = padded.astype(float if pixels.dtype.kind == "f" else object)
    total = sum(exact[..., y::2, x::2] for y in range(2) for x in range(2))
    return (total / 4 if pixels.dtype.kind == "f" else (total + 2) // 4).astype(pixels.dtype)


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", "u2", ">i2", "u4", "i4", "f4"])
def test_halving_is_the_rounded_mean(dtype):
    pixels = np.random.default_rng(0).integers(-(2**31), 2**31, (2, 9, 12)).astype(dtype)
    pixels = pixels & (values(pixels.shape, "i1") > 0) if dtype == "?" else pixels
    assert_array_equal(coarser(pixels, (2, 5, 6), labels=False), halved(pixels))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(
    ("format", "dtype", "shards"),
    [("ome-zarr", "u2", (2, 16, 24)), ("ome-zarr", "?", None), ("ome-zarr-0.4", ">f4", None)],
)
def test_zarr(tmp_path, kind, compressed, format, dtype, shards):
    pixels = values((3, 21, 37), dtype)
    layout = {"chunks": (1, 8, 12), "shards": shards, "levels": [(3, 11, 19), (3, 6, 10)]}
    image = files.Image(KINDS[kind](pixels, (2, 16, 24)), "ZYX", compressed=compressed, **layout)
    files.write(files.Document([image], "layers"), tmp_path / "a", format)
    levels = [zarr.open_array(tmp_path / f"a/{level}") for level in range(3)]
    assert (levels[0].chunks, levels[0].shards) == ((1, 8, 12), shards)
    for level in levels:
        assert_array_equal(level[...], pixels)
        assert bool(level.compressors) == compressed
        pixels = halved(pixels)


def test_blosc_shuffles_by_the_pixels_size(tmp_path):
    image = files.Image(values((20, 30), "u2"), "YX", compressed=True)
    files.write(files.Document([image], "layers"), tmp_path / "a", "ome-zarr")
    header = (tmp_path / "a/0/c/0/0").read_bytes()
    assert (header[2] & 1, header[3]) == (1, 2)


@pytest.mark.parametrize("chunk", [(1, 37, 21), (1, 16, 21), (1, 5, 21), (2, 16, 21), (1, 16, 16)])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("dtype", ["u2", "?"])
def test_tiff_from_blocks_of_any_shape(tmp_path, monkeypatch, chunk, compressed, tiled, dtype):
    if tiled:
        monkeypatch.setattr(writing, "MAX_PLANE_BYTES", 0)
    pixels = values((3, 37, 21), dtype)
    image = files.Image(deferred(pixels, chunk), "ZYX", compressed=compressed)
    files.write(files.Document([image], "layers"), tmp_path / "a.tif", "ome-tiff")
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), pixels, strict=True)
    assert [path.name for path in tmp_path.iterdir()] == ["a.tif"]


@pytest.mark.parametrize(("format", "dtype"), [("tiff", "u2"), ("ome-tiff", "u2"), ("tiff", "i8")])
@pytest.mark.parametrize("width", [1, 2])
def test_a_tiff_or_its_level_of_one_column(tmp_path, opened, format, dtype, width):
    pixels = values((3, 40, width), dtype)
    image = files.Image(pixels, "ZYX", levels=[(3, 20, 1)], compressed=True)
    files.write(files.Document([image], "layers"), tmp_path / "a.tif", format)
    assert_array_equal(opened(tmp_path / "a.tif").images[0].pixels.ravel(), pixels.ravel())


@pytest.mark.parametrize("axes", ["YX", "YXS", "SYX"])
@pytest.mark.parametrize(("codec", "format"), [("lzw", "same"), ("zlib", "same"), ("lzw", "tiff")])
def test_no_predictor_in_what_imagej_opens(tmp_path, convert, axes, codec, format):
    """ImageJ knows it with LZW, but with Deflate it shows the differences as the image."""
    pixels = values([{"Y": 37, "X": 21, "S": 3}[letter] for letter in axes], "u1")
    options = {"compression": codec, "predictor": True, "metadata": {"axes": axes}}
    options["photometric"] = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite(tmp_path / "a.ome.tif", pixels, **options)
    with tifffile.TiffFile(convert(tmp_path / "a.ome.tif", format).target) as file:
        assert file.pages.first.predictor == 1
        order = [axes.index(letter) for letter in file.series[0].axes]
        assert_array_equal(file.asarray(), pixels.transpose(order))


@pytest.mark.parametrize("format", ["ome-tiff", "plain-tiff"])
def test_a_mask_of_one_bit_is_not_compressed_in_what_imagej_opens(tmp_path, format):
    """ImageJ shows the compressed bytes as the image."""
    mask = values((37, 21), "u1") % 3 == 0
    image = files.Image(mask, "YX", compressed=True)
    files.write(files.Document([image], "layers"), tmp_path / "a.tif", format)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        assert file.pages.first.compression == 1
        assert_array_equal(file.asarray(), mask, strict=True)


@pytest.mark.parametrize("format", ["ome-tiff", "ome-zarr"])
def test_a_callers_store_gets_dask_arrays(tmp_path, opened, format):
    pixels, given = values((3, 21, 37), "u2"), []

    def store(array, target):
        given.append(array.shape)
        da.store(array, target, lock=False)

    image = files.Image(nf.median(lazy_view(pixels)), "ZYX", levels=[(3, 11, 19)])
    files.write(files.Document([image], "layers"), tmp_path / "a", format, store)
    (read,) = opened(tmp_path / "a").images
    assert given == [(3, 21, 37), (3, 11, 19)]
    assert_array_equal(read.pixels, nf.median(pixels))
    assert_array_equal(read.coarser[0], halved(nf.median(pixels)))


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"bigtiff": True, "byteorder": ">"}])
@pytest.mark.parametrize("text", ["ab", "a text that lies elsewhere"])
def test_a_tag_of_the_first_page(tmp_path, options, text):
    tifffile.imwrite(
        tmp_path / "a", values((4, 5), "u1"), description=text, metadata=None, **options
    )
    with tifffile.TiffFile(tmp_path / "a") as file:
        offset = file.pages.first.tags[270].valueoffset
    assert first_page.text_of(tmp_path / "a", 270) == (offset, text.encode() + b"\0")
    assert first_page.text_of(tmp_path / "a", 65123) is None
    (tmp_path / "a").write_bytes((tmp_path / "a").read_bytes()[:30])
    with pytest.raises(ValueError, match="damaged"):
        first_page.text_of(tmp_path / "a", 270)
