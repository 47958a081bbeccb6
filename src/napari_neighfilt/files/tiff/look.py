"""The tags that say what a TIFF's values mean, and how they are shown."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from .. import colours
from ..image import Image
from ..views import converted

RECORD_TAG = 65123  # holds our record; in the range that TIFF leaves to private use
_COLOUR_MAP, _ICC_PROFILE = 320, 34675
# The kinds of JPEG, whose decoders convert YCbCr themselves.
COMPRESSIONS_DECODED_TO_RGB = (6, 7, 33003, 33004, 33005, 33007, 34712, 34892)
_NOT_COLOURS = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.PALETTE)


def has_colours(page: tifffile.TiffPage) -> bool:
    """Whether a pixel's samples make one colour, and are not separate channels."""
    if page.photometric == PHOTOMETRIC.SEPARATED:
        return page.samplesperpixel - len(page.extrasamples) == 4 and _tag(page, "InkSet", 1) == 1
    spaces = (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB)
    return (
        page.photometric in spaces
        and page.samplesperpixel in (3, 4)
        and EXTRASAMPLE.UNSPECIFIED not in page.extrasamples
    )


def _tag(page: tifffile.TiffPage, name: str | int, default: Any = None) -> Any:
    return page.tags.valueof(name, default)


def read(image: Image, page: tifffile.TiffPage, is_intensity: bool, notes: list[str]) -> Image:
    """`image` as grey with a LUT, or as RGB.

    `is_intensity` says that its values are known to be intensities rather than palette indices.
    """
    count, alpha = image.length("C"), page.extrasamples[:1]
    image.native |= {
        "planar": "S" in image.axes[:-1],
        "multiplied by alpha": alpha == (EXTRASAMPLE.ASSOCALPHA,),
        "grey with alpha": page.samplesperpixel == 2
        and page.photometric == PHOTOMETRIC.MINISBLACK
        and alpha in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)),
    }
    if page.photometric in (PHOTOMETRIC.RGB, PHOTOMETRIC.YCBCR, *_NOT_COLOURS):
        image.native["icc profile"] = _tag(page, _ICC_PROFILE)
    elif "S" not in image.axes and page.photometric != PHOTOMETRIC.MASK:
        kind = getattr(page.photometric, "name", page.photometric)
        notes.append(f"its values ({kind}) are taken as plain intensities")
    if _tag(page, "GrayResponseCurve") is not None or _tag(page, "TransferFunction") is not None:
        notes.append("its response curve is neither applied nor kept")
    bits, dtype = page.bitspersample, image.pixels.dtype
    if isinstance(bits, int) and 1 < bits < 8 * dtype.itemsize and dtype.kind == "u":
        image.native["bits"], image.ranges = bits, [(0, 2**bits - 1)] * count
    if shown := colours.display_range(_tag(page, 280, 0), _tag(page, 281)):  # Min, MaxSampleValue
        image.ranges = [shown] * count

    if "S" in image.axes:
        if conversion := _to_rgb(page):
            notes.append(f"its {PHOTOMETRIC(page.photometric).name} colours were converted to RGB")
            image = image.ordered(lambda letter: letter == "S")
            image = image.seen(partial(converted, conversion=conversion, across_last_axis=True))
            image.native["planar"] = False
    elif page.photometric == PHOTOMETRIC.RGB and count > 3:  # with further samples, as channels
        names = ["red", "green", "blue"] + ["gray"] * (count - 3)
        image.luts = [colours.ramp(colours.NAMED[name]) for name in names]
    elif page.photometric == PHOTOMETRIC.MINISWHITE:
        image.luts = [colours.INVERTED] * count
    elif page.colormap is not None and (is_intensity or page.photometric == PHOTOMETRIC.PALETTE):
        return _with_palette(image, np.reshape(page.colormap, (3, -1)), is_intensity, notes)
    return image


def _with_palette(image: Image, palette: np.ndarray, is_intensity: bool, notes: list[str]) -> Image:
    table = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
    lut = table[:, np.linspace(0, table.shape[1] - 1, 256).round().astype(int)]
    steps = np.abs(np.diff(table.astype(int))).max(axis=0)
    # A smooth palette is a LUT over intensities. Two jumps are allowed, for the colours that mark
    # under- and overexposure.
    if is_intensity or (
        np.count_nonzero(steps > 24) <= 2 and np.unique(palette, axis=1).shape[1] >= 64
    ):
        image.luts = [lut] * image.length("C")
        image.native["colour map"] = palette
        if not is_intensity:
            image.ranges = [(0, table.shape[1] - 1)] * image.length("C")
        return image
    notes.append("its palette of colours was converted to RGB")
    image = image.seen(partial(converted, conversion=partial(_looked_up, table.T.copy())))
    return replace(image, axes=image.axes + "S", ranges=[], native=image.native | {"bits": None})


def _looked_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return table.take(indices, axis=0, mode="clip")


def _to_rgb(page: tifffile.TiffPage) -> Any:
    if page.photometric == PHOTOMETRIC.SEPARATED:
        return _from_cmyk
    if page.photometric in (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB):
        return partial(_from_lab, page.photometric == PHOTOMETRIC.CIELAB)
    decoded = page.compression in COMPRESSIONS_DECODED_TO_RGB and page.planarconfig == 1
    if page.photometric != PHOTOMETRIC.YCBCR or decoded:
        return None
    white = colours.full_scale(np.dtype(page.dtype))
    middle = (white + 1) // 2
    luma = _fractions(page, "YCbCrCoefficients", [0.299, 0.587, 0.114])
    levels = _fractions(page, "ReferenceBlackWhite", [0, white, middle, white, middle, white])
    return partial(_from_ycbcr, luma, levels)


def _fractions(page: tifffile.TiffPage, name: str, default: list[float]) -> np.ndarray:
    values = np.array(_tag(page, name, default), float)
    return values[::2] / values[1::2] if len(values) == 2 * len(default) else values


def _from_ycbcr(luma: np.ndarray, levels: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """As in section 21 of TIFF 6.0."""
    white = colours.full_scale(pixels.dtype)
    spans = np.array([white, white // 2, white // 2]) / (levels[1::2] - levels[::2])
    y, cb, cr = np.moveaxis((pixels[..., :3] - levels[::2]) * spans, -1, 0)
    red, blue = y + cr * (2 - 2 * luma[0]), y + cb * (2 - 2 * luma[2])
    green = (y - luma[0] * red - luma[2] * blue) / luma[1]
    return _with_alpha(np.stack([red, green, blue], -1), pixels[..., 3:])


def _from_cmyk(pixels: np.ndarray) -> np.ndarray:
    white = colours.full_scale(pixels.dtype)
    light = white - pixels[..., :4].astype(float)
    return _with_alpha(light[..., :3] * light[..., 3:] / white, pixels[..., 4:5])


def _from_lab(signed: bool, pixels: np.ndarray) -> np.ndarray:
    from skimage.color import lab2rgb

    white, lab = colours.full_scale(pixels.dtype), pixels[..., :3].astype(float)
    if pixels.dtype.kind == "u":
        lab[..., 0] *= 100 / white
        opponents = lab[..., 1:] * 256 / (white + 1)
        lab[..., 1:] = ((opponents + 128) % 256 if signed else opponents) - 128
    return _with_alpha(lab2rgb(lab) * white, pixels[..., 3:])


def _with_alpha(rgb: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return np.concatenate([colours.rounded(rgb, alpha.dtype), alpha], -1)


def options(image: Image, for_imagej: bool) -> dict[str, Any]:
    """The arguments of tifffile's writer that make the file look like `image`."""
    result: dict[str, Any] = {"photometric": "minisblack", "extratags": []}
    if profile := image.native.get("icc profile"):
        result["extratags"].append((_ICC_PROFILE, 7, len(profile), profile, True))
    if "S" in image.axes:
        result["photometric"] = "rgb"
        result["planarconfig"] = "contig" if image.axes[-1] == "S" else "separate"
        if image.length("S") == 4:
            multiplied = image.native.get("multiplied by alpha")
            result["extrasamples"] = ["assocalpha" if multiplied else "unassalpha"]
    elif all(colours.alike(lut, colours.INVERTED) for lut in image.luts):
        result["photometric"] = "miniswhite"
    elif image.length("C") == 1 and (lut := image.luts[0]) is not None:
        palette: Any = image.native.get("colour map")
        kept = palette is not None and palette.shape == lut.shape and (palette >> 8 == lut).all()
        if not kept:
            palette = lut * np.uint16(257)
            if colours.alike(lut, colours.GREY) or (colours.is_ramp(lut) and not for_imagej):
                return result
        if image.pixels.dtype == np.uint8:
            result |= {"photometric": "palette", "colormap": palette}
        elif for_imagej:  # ImageJ spreads the table over the display range, for any type
            result["extratags"].append((_COLOUR_MAP, 3, 768, palette.ravel().tolist(), True))
    return result
