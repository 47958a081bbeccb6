"""PNG. imagecodecs codes the pixels, since Pillow would reduce 16-bit colour to 8 bits."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.ExifTags import Base
from PIL.Image import Exif
from PIL.PngImagePlugin import PngImageFile

from ..axes.units import convert, from_dots_per_inch
from . import colours, record
from .complaints import decoding
from .image import Document, Image
from .receipts import Place, Receipt, write_file
from .storing import Storer

_SIGNATURE_BYTES, _HEADER_BYTES = 8, 33  # the latter with the IHDR chunk
_COLOUR_TYPE, _PALETTE = 9, 3  # the index of a byte in IHDR, and its value for a palette
_MOST_PIXELS_PER_BYTE = 8 * 1032  # 1-bit pixels at deflate's best ratio, 1032:1
_RECORD = b"nfLT"  # private, and "unsafe to copy": editors drop it when they change the pixels


def read(path: Path) -> Document:
    with PngImageFile(path) as header:
        if header.n_frames > 1:
            raise ValueError("it is an animated PNG; save it as a TIFF stack")
        if header.width * header.height > _MOST_PIXELS_PER_BYTE * path.stat().st_size:
            raise ValueError(
                f"the PNG is too short for its {header.width} × {header.height} pixels"
            )
        info, our_record = (
            header.info,
            dict(each[:2] for each in header.private_chunks).get(_RECORD),
        )
        try:
            header.verify()
        except OSError as error:
            raise ValueError(f"the PNG is damaged: {error}") from None
    if our_record is not None and header.mode == "P":  # our own palette is a LUT over intensities
        with PngImageFile(path) as file:
            pixels = np.array(file)
            luts = [np.array(file.getpalette(), np.uint8).reshape(256, 3).T]
    else:
        with decoding():
            pixels, luts = imagecodecs.png_decode(path.read_bytes()), []
    axes = "YX" if pixels.ndim == 2 else "YXS" if pixels.shape[2] > 2 else "YXC"
    image = Image(pixels, axes, compressed=True, luts=list(luts))
    image.native = {"grey with alpha": axes == "YXC", "icc profile": info.get("icc_profile")}
    sizes = from_dots_per_inch(info.get("dpi", (0, 0)))
    image.scale = {axis: 1e6 / round(1e6 / size) for axis, size in sizes.items()}  # as stored
    image.units = dict.fromkeys(sizes, "micrometer")
    notes: list[str] = []
    image = colours.upright(image, _orientation(info.get("exif")), notes)
    return Document([record.restored(image, our_record, notes)], "png", notes)


def _orientation(exif: bytes | None) -> int:
    tags = Exif()
    tags.load(exif or b"")
    return int(tags.get(Base.Orientation, 1))


class PngWriter:
    def __init__(self, document: Document) -> None:
        self.document, self.images = document, [_fitted_to_format(document)]

    def scratch_bytes(self, is_local: bool) -> int:
        return 0

    def write(self, path: Path, store: Storer) -> Receipt:
        (image,) = self.images
        with store.ready(image.pixels) as ready:
            pixels = np.ascontiguousarray(ready, image.pixels.dtype.name)
        plane = pixels.reshape(pixels.shape[image.axes.index("Y") :] if "Y" in image.axes else ())
        return write_file(Place(str(path)), _encoded(self.document, image, plane))


def _fitted_to_format(document: Document) -> Image:
    image = document.images[0]
    if document.format != "png":  # a PNG's own grey with alpha is written back as two channels
        image = colours.with_plain_alpha(image)
        image = image.ordered(lambda letter: {"Y": 1, "X": 2, "S": 3}.get(letter, 0))
    if image.pixels.dtype == bool:
        image = record.stored_as(image, "uint8")
    shape, dtype = image.pixels.shape, np.dtype(image.pixels.dtype)
    plane = shape[image.axes.index("Y") :] if "Y" in image.axes else ()
    if len(document.images) > 1 or np.prod(plane) != np.prod(shape):
        raise ValueError(f"PNG holds one plane, not {document.contents()}; choose TIFF or OME-Zarr")
    if dtype.name not in ("uint8", "uint16"):
        raise ValueError(f"PNG holds uint8 or uint16, not {dtype.name}; choose TIFF or OME-Zarr")
    if image.labels:
        document.notes.append("PNG cannot hold its labels")
    return replace(image, levels=[], labels=[])


def _encoded(document: Document, image: Image, pixels: np.ndarray) -> bytes:
    pixels, lut = _as_shown(image, pixels, document.notes)
    data = bytes(imagecodecs.png_encode(pixels))
    header = bytearray(data[_SIGNATURE_BYTES + 8 : _HEADER_BYTES - 4])
    chunks = [_pixel_size(document, image)]
    if lut is not None:
        header[_COLOUR_TYPE] = _PALETTE
        chunks.append(_chunk(b"PLTE", lut.T.tobytes()))
    elif profile := image.native.get("icc profile"):
        chunks.append(_chunk(b"iCCP", b"profile\0\0" + zlib.compress(profile)))
    our_record = record.record_of(replace(image, luts=[]))
    chunks.append(_chunk(_RECORD, record.to_text(our_record).encode()))
    start = data[:_SIGNATURE_BYTES] + _chunk(b"IHDR", bytes(header))
    return b"".join([start, *chunks, data[_HEADER_BYTES:]])


def _as_shown(
    image: Image, pixels: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Pixels and a palette, or None, that look as the image does. PNG has no display range."""
    white = colours.full_scale(pixels.dtype)
    # Values of 10 to 14 bits are a camera's counts, so they are kept. Those of fewer than 8 bits
    # are stretched, since they would look black.
    if (bits := image.native.get("bits")) and bits < 8:
        notes.append(f"its {bits}-bit values were stretched to PNG's {8 * pixels.itemsize} bits")
        pixels = colours.rounded(pixels * (white / (2**bits - 1)), pixels.dtype)
    lut = image.luts[0] if pixels.ndim == 2 and image.luts else None
    if lut is None or colours.alike(lut, colours.GREY):
        return pixels, None
    if pixels.dtype == np.uint8:
        return pixels, lut
    if colours.alike(lut, colours.INVERTED):
        notes.append("its values were inverted, since in a 16-bit PNG 0 is always black")
        return ~pixels, None
    notes.append("a 16-bit PNG cannot hold its colour table, so it is grey")
    return pixels, None


def _pixel_size(document: Document, image: Image) -> bytes:
    """The pHYs chunk, which counts whole pixels per metre."""
    metres = [convert(image.scale.get(a, 0), image.units.get(a, ""), "meter") for a in "XY"]
    counts = [round(1 / size) if size else 0 for size in metres]
    if not all(0 < count < 2**31 for count in counts):
        if any(image.units.get(axis) for axis in "XY"):
            document.notes.append("PNG cannot hold this pixel size")
        return b""
    return _chunk(b"pHYs", struct.pack(">IIB", *counts, 1))


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
