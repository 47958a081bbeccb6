"""JPEG, which is read but never written, since saving it would lose detail."""

from pathlib import Path

import numpy as np
from PIL import ExifTags
from PIL.JpegImagePlugin import JpegImageFile

from .colours import upright
from .image import Document, Image
from .units import from_dots_per_inch


def read(path: Path) -> Document:
    with JpegImageFile(path) as file:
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
