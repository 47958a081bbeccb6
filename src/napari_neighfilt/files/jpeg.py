"""JPEG, which is read but never written, since saving it would lose detail."""

from pathlib import Path

import numpy as np
from PIL import ExifTags
from PIL.JpegImagePlugin import JpegImageFile

from ..axes.units import from_dots_per_inch
from .colours import upright
from .image import Document, Image

# A decoder fills in the pixels that a truncated file lacks, so the size is checked first. Huffman
# coding needs at least one bit for each 8 × 8 block.
_MOST_PIXELS_PER_BYTE = 1024
_SPARE_PIXELS = 2**26  # pixels allowed in any file, since the rare arithmetic coding can need less


def read(path: Path) -> Document:
    with JpegImageFile(path) as file:
        if file.width * file.height > _SPARE_PIXELS + _MOST_PIXELS_PER_BYTE * path.stat().st_size:
            raise ValueError(f"the JPEG is too short for its {file.width} × {file.height} pixels")
        try:
            pixels = np.array(file if file.mode in ("L", "RGB") else file.convert("RGB"))
        except OSError as error:
            raise ValueError(f"the JPEG is damaged: {error}") from None
        image = Image(pixels, "YXS"[: pixels.ndim], compressed=True)
        image.scale = from_dots_per_inch(file.info.get("dpi", (0, 0)))
        image.units = dict.fromkeys(image.scale, "micrometer")
        if file.mode != "CMYK":
            image.native["icc profile"] = file.info.get("icc_profile")
        notes: list[str] = []
        image = upright(image, file.getexif().get(ExifTags.Base.Orientation, 1), notes)
    return Document([image], "jpeg", notes)
