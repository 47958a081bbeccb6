"""Calibration, channel names and colours as ImageJ keeps them in a TIFF."""

import re
from typing import Any

import numpy as np
import tifffile

from ...axes.units import UNITS, unit_named
from .. import colours
from ..image import Image
from ..names import one_line

ORDER = "TZCYXS"
_BINARY = ("Info", "Labels", "Ranges", "LUTs", "Plot", "ROI", "Overlays", "Properties")
_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "order", "hyperstack", "axes")
_DISPLAY = ("LUTs", "Ranges", "min", "max")


def read(image: Image, metadata: dict[str, Any], per_unit: tuple[float, float]) -> None:
    def unit(key: str, default: str) -> str:
        return unit_named(_unescaped(str(metadata.get(key, default))))

    def number(key: str) -> float:
        value = metadata.get(key)
        return float(value) if isinstance(value, int | float) else 0.0

    length = unit("unit", image.units.get("X", ""))
    if length and min(per_unit) > 0:
        image.scale = {"X": 1 / per_unit[0], "Y": 1 / per_unit[1]}
        image.units = {"X": length, "Y": unit("yunit", length)}
    if number("spacing") or (length and "Z" in image.axes):
        image.scale["Z"], image.units["Z"] = abs(number("spacing")) or 1.0, unit("zunit", length)
    if number("finterval"):
        image.scale["T"], image.units["T"] = number("finterval"), unit("tunit", "sec")
    for axis in "ZYX":
        if number(f"{axis.lower()}origin"):
            image.origin[axis] = -number(f"{axis.lower()}origin") * image.scale.get(axis, 1)

    labels = metadata.get("Labels", [])
    if isinstance(labels, list) and "C" in image.axes and len(labels) >= image.length("C"):
        names = [label.split("\n")[0] for label in labels[: image.length("C")]]
        if not re.match(r"c:1/\d+ ", names[0]):  # Bio-Formats' labels are plane numbers, not names
            image.channel_names = names
    read_display(image, metadata)
    image.native["imagej"] = {k: v for k, v in metadata.items() if k not in _LAYOUT + _DISPLAY}


def notes_on_values(image: Image) -> list[str]:
    """A note if ImageJ shows other numbers than the file stores, as it does for signed images."""
    metadata = image.native["imagej"]
    if "cf" not in metadata or image.pixels.dtype == np.int16:
        return []
    signed = [metadata.get(key) for key in ("cf", "c0", "c1")] == [0, -32768, 1]
    shown = "32768 less" if signed else "calibrated ones"
    return [f"its stored values are used, for which ImageJ shows {shown}"]


def read_display(image: Image, metadata: dict[str, Any]) -> None:
    """Give `image` the LUT and display range of each channel."""
    if "S" in image.axes:
        return
    count = image.length("C")
    luts = np.asarray(metadata.get("LUTs", ()), np.uint8).reshape(-1, 3, 256)
    if len(luts) == count:
        image.luts = list(luts)
    elif count > 1 and metadata.get("mode") in ("composite", "color"):
        usual = list(colours.NAMED.values())
        image.luts = [colours.ramp(usual[channel % len(usual)]) for channel in range(count)]
    ends = np.ravel(metadata.get("Ranges", ())).tolist()
    if len(ends) != 2 * count:
        ends = [metadata.get("min"), metadata.get("max")] * count
    ranges = [colours.display_range(*ends[2 * c : 2 * c + 2]) for c in range(count)]
    if any(ranges):
        shift = _signed_offset(image)
        image.ranges = [each and (each[0] - shift, each[1] - shift) for each in ranges]


def _signed_offset(image: Image) -> int:
    """The offset that ImageJ adds to int16 values, and to their display ranges."""
    return 32768 if image.pixels.dtype == np.int16 else 0


def holds(image: Image) -> bool:
    """Whether ImageJ's format can store this image's axes and type."""
    dtype = np.dtype(image.pixels.dtype).name
    if "S" in image.axes:
        return "Q" not in image.axes and dtype == "uint8" and image.length("S") == 3
    return "Q" not in image.axes and dtype in ("uint8", "uint16", "int16", "float32")


def options(image: Image) -> dict[str, Any]:
    """Arguments for tifffile's writer. The image's axes are in ImageJ's order."""
    metadata = _describe(image) | _display(image) | image.native.get("imagej", {})
    for key, value in metadata.items():
        if isinstance(value, str) and key not in _BINARY:
            metadata[key] = _for_tifffile(one_line(_unescaped(value)))
    resolution = tuple(1 / image.scale.get(axis, 1) for axis in "XY")
    return {"metadata": metadata | {"axes": image.axes}, "resolution": resolution}


def _display(image: Image) -> dict[str, Any]:
    """Metadata for LUTs and display ranges. A lone channel's LUT goes in TIFF's colour map."""
    metadata: dict[str, Any] = {}
    if "S" in image.axes:
        return metadata
    if len(image.luts) > 1 and any(lut is not None for lut in image.luts):
        metadata["LUTs"] = [colours.GREY if lut is None else lut for lut in image.luts]
    if any(image.ranges):
        dtype = np.dtype(image.pixels.dtype)
        ranges = [each or (0, colours.full_scale(dtype)) for each in image.ranges]
        ends = [float(end) + _signed_offset(image) for each in ranges for end in each]
        metadata |= {"min": ends[0], "max": ends[1]}
        if len(ranges) > 1:
            metadata["Ranges"] = tuple(ends)
    return metadata


def keep_hyperstack(stream: Any) -> None:
    """Mark the file as a hyperstack, so that ImageJ shows a slider for each axis.

    tifffile writes hyperstack=false for any stack with a colour map.
    """
    stream.seek(0)
    with tifffile.TiffFile(stream, mode="r+") as file:
        tag = file.pages.first.tags["ImageDescription"]
        tag.overwrite(re.sub("hyperstack=false", "hyperstack=true", tag.value, flags=re.IGNORECASE))


def _unescaped(text: str) -> str:
    return re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), text)


def _for_tifffile(text: str) -> str:
    """`text` with non-ASCII characters escaped for ImageJ, unless tifffile does that itself."""
    if tifffile.imagej_description((1, 1), unit="µm").isascii():
        return text
    return re.sub(r"[^ -~]", lambda match: f"\\u{ord(match[0]):04X}", text)


def _describe(image: Image) -> dict[str, Any]:
    metadata: dict[str, Any] = {}
    for axis, key in {"X": "unit", "Y": "yunit", "Z": "zunit", "T": "tunit"}.items():
        unit = image.units.get(axis)
        if unit and (axis == "X" or unit != ("second" if axis == "T" else image.units.get("X"))):
            metadata[key] = UNITS[unit].imagej if unit in UNITS else unit
    for axis, key in {"Z": "spacing", "T": "finterval"}.items():
        if axis in image.scale:
            metadata[key] = image.scale[axis]
    for axis in "ZYX":
        if axis in image.origin:
            metadata[f"{axis.lower()}origin"] = -image.origin[axis] / image.scale.get(axis, 1)
    if image.length("C") > 1 and "S" not in image.axes:
        metadata["mode"] = "composite"
    if len(image.channel_names) == image.length("C") and any(image.channel_names):
        metadata["Labels"] = (
            list(map(one_line, image.channel_names)) * image.length("T") * image.length("Z")
        )
    return metadata
