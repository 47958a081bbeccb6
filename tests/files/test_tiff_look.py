"""A result looks as its input does, whatever TIFF's tags say, and in whatever format."""

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageCms
import PIL.ImageOps
import pytest
import tifffile
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

MEDIAN = {"filter": "median", "radius": 1}
FORMATS = ["same", "tiff", "ome-tiff", "png", "ome-zarr"]


def shown(path, mode="RGB"):
    """As Pillow shows it; of a Zarr, the colours."""
    if path.is_dir():
        return np.moveaxis(zarr.open_group(path)["0"][:], 0, -1)
    with PIL.Image.open(path) as picture:
        return np.array(PIL.ImageOps.exif_transpose(picture).convert(mode))


@pytest.mark.parametrize("format", FORMATS)
def test_indexed_colours_are_filtered_as_colours(tmp_path, noise, convert, format):
    PIL.Image.fromarray(noise(20, 30, 3)).quantize(16).save(tmp_path / "a.tif")
    expected = ndimage.median_filter(shown(tmp_path / "a.tif"), (3, 3, 1), mode="nearest")
    assert_array_equal(shown(convert(tmp_path / "a.tif", format, MEDIAN).target), expected)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("mode", ["YCbCr", "CMYK"])
def test_other_colour_spaces(tmp_path, noise, convert, mode, format):
    colours = noise(20, 30, 3)
    PIL.Image.fromarray(colours).convert(mode).save(tmp_path / "a.tif")
    assert_allclose(shown(convert(tmp_path / "a.tif", format).target), colours, atol=4)


def test_subsampled_ycbcr_as_libtiff_shows_it(tmp_path, noise, opened):
    units = imagecodecs.lzw_encode(noise(4, 5, 6).tobytes())  # each 2 × 2 of Y, then Cb and Cr
    layout = {"shape": (8, 10, 3), "dtype": "u1", "compression": "lzw", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", iter([units]), photometric="ycbcr", **layout)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        file.pages[0].tags["YCbCrSubSampling"].overwrite((2, 2))
    assert_allclose(opened(tmp_path / "a.tif").images[0].pixels, shown(tmp_path / "a.tif"), atol=2)


def test_lab(tmp_path, opened):
    red_and_blue = np.array([[[136, 80, 67], [82, 79, 256 - 108]]], np.uint8)
    tifffile.imwrite(tmp_path / "a.tif", red_and_blue, photometric="cielab")
    assert_allclose(
        opened(tmp_path / "a.tif").images[0].pixels, [[[255, 0, 0], [0, 0, 255]]], atol=6
    )


@pytest.mark.parametrize("format", FORMATS[:-1])
@pytest.mark.parametrize("kind", ["white is 0", "gradual table"])
def test_intensities_keep_their_table(tmp_path, noise, convert, kind, format):
    steps = np.arange(256, dtype=np.uint16) * 257
    table = {"colormap": np.stack([steps, steps[::-1], steps // 514 * 257])}
    options = table if kind == "gradual table" else {"photometric": "miniswhite"}
    tifffile.imwrite(tmp_path / "a.tif", noise(20, 30), **options)
    filtered = ndimage.median_filter(noise(20, 30), 3, mode="nearest")
    tifffile.imwrite(tmp_path / "b.tif", filtered, **options)
    result = convert(tmp_path / "a.tif", format, MEDIAN).target
    assert_array_equal(shown(result), shown(tmp_path / "b.tif"))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(tmp_path, noise, convert, opened, orientation):
    tag = [(274, 3, 1, orientation, True)]
    calibration = {"resolution": (1e4, 2e4), "resolutionunit": "centimeter"}
    tifffile.imwrite(tmp_path / "a.tif", noise(20, 30, 3), extratags=tag, **calibration)
    picture = PIL.Image.fromarray(noise(20, 30, 3))
    picture.getexif()[274] = orientation
    result = convert(tmp_path / "a.tif", "ome-tiff").target
    assert_array_equal(shown(result), PIL.ImageOps.exif_transpose(picture))
    assert opened(result).images[0].scale["X"] == (1e-4 if orientation < 5 else 5e-5)


@pytest.mark.parametrize("format", ["png", "ome-zarr", "same"])
def test_alpha(tmp_path, noise, convert, format):
    grey = noise(20, 30, 2)
    tifffile.imwrite(tmp_path / "a.tif", grey, photometric="minisblack", extrasamples=[2])
    result = convert(tmp_path / "a.tif", format).target
    assert_array_equal(shown(result, "RGBA"), grey[..., [0, 0, 0, 1]])
    multiplied = np.full((8, 8, 4), [40, 20, 10, 51], np.uint8)
    tifffile.imwrite(tmp_path / "b.tif", multiplied, photometric="rgb", extrasamples=[1])
    result = convert(tmp_path / "b.tif", format).target
    assert shown(result, "RGBA")[0, 0].tolist() == [200, 100, 50, 51]


@pytest.mark.parametrize("format", ["png", "same"])
def test_a_colour_profile_is_kept(tmp_path, noise, convert, format):
    profile = PIL.ImageCms.ImageCmsProfile(PIL.ImageCms.createProfile("sRGB")).tobytes()
    PIL.Image.fromarray(noise(9, 9, 3)).save(tmp_path / "a.tif", icc_profile=profile)
    with PIL.Image.open(convert(tmp_path / "a.tif", format).target) as result:
        assert result.info["icc_profile"] == profile


def test_a_colour_table_leaves_a_hyperstack_whole(tmp_path, noise, convert):
    luts = [noise(3, 256, seed=n) for n in range(2)]
    about = {"axes": "TCYX", "mode": "composite", "LUTs": luts}
    palette = [(320, 3, 768, (luts[0].ravel() * np.uint16(256)).tolist(), False)]
    tifffile.imwrite(
        tmp_path / "a.tif", noise(3, 2, 8, 9), imagej=True, metadata=about, extratags=palette
    )
    with tifffile.TiffFile(convert(tmp_path / "a.tif", "same", MEDIAN).target) as file:
        assert (file.imagej_metadata["hyperstack"], file.imagej_metadata["mode"]) == (
            True,
            "composite",
        )
        assert_array_equal(file.imagej_metadata["LUTs"], luts)


@pytest.mark.parametrize("flagged", [False, True])
def test_only_a_flagged_page_is_a_level(tmp_path, noise, convert, opened, flagged):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(noise(32, 48), metadata=None)
        file.write(noise(16, 24, seed=1), metadata=None, subfiletype=int(flagged))
    images = opened(convert(tmp_path / "a.tif").target).images
    assert [image.levels for image in images] == ([[(16, 24)]] if flagged else [[], []])
    if not flagged:
        assert_array_equal(images[1].pixels, noise(16, 24, seed=1))


@pytest.mark.parametrize("format", FORMATS)
def test_a_mask_is_written_and_read_back(tmp_path, noise, convert, opened, format):
    mask = noise(20, 30) > 99
    tifffile.imwrite(tmp_path / "a.tif", mask, photometric="minisblack")
    result = convert(tmp_path / "a.tif", format).target
    assert_array_equal(opened(result).images[0].pixels, mask, strict=True)
    if format in ("tiff", "png"):
        assert_array_equal(shown(result, "L"), mask * 255)


def test_a_png_keeps_a_cameras_counts(tmp_path, noise, convert):
    counts = noise(8, 10, dtype=np.uint16) * 16
    tifffile.imwrite(tmp_path / "a.tif", counts, bitspersample=12)
    assert_array_equal(PIL.Image.open(convert(tmp_path / "a.tif", "png").target), counts)


def test_rgb_with_further_samples_keeps_its_colours(tmp_path, noise, convert, opened):
    options = {"photometric": "rgb", "extrasamples": ["unspecified"], "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9, 4), **options)
    luts = opened(convert(tmp_path / "a.tif").target).images[0].luts
    assert_array_equal([lut[:, -1] for lut in luts], [*np.eye(3) * 255, [255] * 3])


@pytest.mark.parametrize(("offset", "said"), [(-32768, "32768 less"), (5, "calibrated")])
def test_imagejs_calibration_of_values_is_named(tmp_path, noise, convert, offset, said):
    metadata = {"cf": 0, "c0": float(offset), "c1": 1.0, "vunit": "Gray Value"}
    tifffile.imwrite(tmp_path / "a.tif", noise(8, 9, dtype="u2"), imagej=True, metadata=metadata)
    assert said in convert(tmp_path / "a.tif", "ome-tiff").notes[0]
