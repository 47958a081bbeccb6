"""OME's XML, which describes the images of an OME-TIFF, or of an OME-Zarr with several."""

import struct
import uuid
from collections.abc import Sequence
from itertools import product
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from .. import __version__
from ..axes.units import UNITS, unit_named
from . import colours
from .image import Image
from .names import printable

TYPES = {name: name for name in ("uint8", "uint16", "uint32", "int8", "int16", "int32")}
TYPES |= {"bool": "bit", "float32": "float", "float64": "double"}
_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_SIZES = {"X": "PhysicalSizeX", "Y": "PhysicalSizeY", "Z": "PhysicalSizeZ", "T": "TimeIncrement"}


def parse(text: str | bytes) -> Element:
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"its OME metadata is damaged: {error}") from None


def read_image(image: Image, element: Element) -> None:
    """Give `image` the name, calibration and channels of its Image element."""
    image.name = element.get("Name", "")
    pixels = element.find("{*}Pixels")
    if pixels is None:
        return
    for axis, key in _SIZES.items():
        if (size := float(pixels.get(key, 0))) > 0:
            image.scale[axis] = size
            image.units[axis] = unit_named(pixels.get(f"{key}Unit", "s" if axis == "T" else "µm"))
    channels = [_without(e.attrib, "ID", "SamplesPerPixel") for e in pixels.findall("{*}Channel")]
    if any(channel.get("Name") for channel in channels):
        image.channel_names = [channel.get("Name", "") for channel in channels]
    if any("Color" in channel for channel in channels) and not any(
        lut is not None and not colours.is_ramp(lut) for lut in image.luts
    ):
        image.luts = [_ramp_to(channel.get("Color")) for channel in channels]
    planes = {
        tuple(int(plane.get(f"The{axis}", 0)) for axis in "TZC"): _without(
            plane.attrib, "TheT", "TheZ", "TheC"
        )
        for plane in pixels.findall("{*}Plane")
    }
    image.native |= {"ome channels": channels, "ome planes": planes}
    first, last = (planes.get((t, 0, 0), {}) for t in (0, image.length("T") - 1))
    if "T" not in image.scale and "DeltaT" in first and "DeltaT" in last:
        seconds = float(last["DeltaT"]) - float(first["DeltaT"])
        if seconds > 0 and first.get("DeltaTUnit") == last.get("DeltaTUnit"):
            image.scale["T"] = seconds / (image.length("T") - 1)
            image.units["T"] = unit_named(last.get("DeltaTUnit", "s"))


def _ramp_to(colour: str | None) -> np.ndarray | None:
    """OME packs red, green, blue and alpha into one signed integer."""
    return colours.visible_ramp(tuple(struct.pack(">I", int(colour) % 2**32)) if colour else None)


def _without(entries: dict[str, str], *keys: str) -> dict[str, str]:
    return {key: value for key, value in entries.items() if key not in keys}


def wells(root: Element) -> dict[str | None, tuple[str, str]]:
    """The row and column of each image that lies in a plate, by the image's ID."""
    found = {}
    for plate in root.findall("{*}Plate"):
        for well in plate.findall("{*}Well"):
            row, column = (
                _well_name(int(well.get(side, 0)), plate.get(f"{side}NamingConvention", usual))
                for side, usual in (("Row", "letter"), ("Column", "number"))
            )
            for reference in well.findall("{*}WellSample/{*}ImageRef"):
                found[reference.get("ID")] = (row, column)
    return found


def _well_name(index: int, convention: str) -> str:
    if convention != "letter":
        return str(index + 1)
    return (_well_name(index // 26 - 1, convention) if index > 25 else "") + chr(65 + index % 26)


def well_indices(names: Sequence[str]) -> tuple[dict[str, int], str]:
    """The index on the plate of each row or column name, and OME's naming convention for them."""
    for convention in ("letter", "number"):
        usual = {_well_name(index, convention): index for index in range(100)}
        if all(name.upper().lstrip("0") in usual for name in names):
            return {name: usual[name.upper().lstrip("0")] for name in names}, convention
    return {name: index for index, name in enumerate(sorted(set(names)))}, "number"


def holds(image: Image) -> bool:
    """Whether OME's XML can describe this image's axes and type."""
    return "Q" not in image.axes and np.dtype(image.pixels.dtype).name in TYPES


def describe(images: Sequence[Image], in_tiff: bool) -> bytes:
    """The XML for `images`. If `in_tiff`, their planes follow each other in that file."""
    root = Element("OME", xmlns=_SCHEMA, UUID=uuid.uuid4().urn)
    root.set("Creator", f"napari-neighfilt {__version__}")
    _add_plate(root, images)
    first_page = 0
    for number, image in enumerate(images):
        element = _add(root, "Image", ID=f"Image:{number}", Name=image.name or f"Image{number}")
        pixels = _add_pixels(element, image, number)
        outer = [axis for axis in image.axes if axis in "TZC"]
        places = list(product(*(range(image.length(axis)) for axis in outer)))
        if in_tiff:
            _add(pixels, "TiffData", IFD=first_page, PlaneCount=len(places))
        else:
            _add(pixels, "MetadataOnly")
        first_page += len(places)
        known = image.native.get("ome planes", {})
        for place in places if known else ():
            t, z, c = (dict(zip(outer, place, strict=True)).get(axis, 0) for axis in "TZC")
            _add(pixels, "Plane", TheT=t, TheZ=z, TheC=c, **known.get((t, z, c), {}))
    text = ElementTree.tostring(root, encoding="unicode")
    return f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode()


def _add(parent: Element, tag: str, /, **attributes: Any) -> Element:
    texts = {key: printable(str(value)) for key, value in attributes.items()}
    return ElementTree.SubElement(parent, tag, texts)


def _add_pixels(parent: Element, image: Image, number: int) -> Element:
    fastest_first = [axis for axis in reversed(image.axes) if axis in "CZT"]
    entries: dict[str, Any] = {
        "ID": f"Pixels:{number}",
        "DimensionOrder": "XY" + "".join(dict.fromkeys([*fastest_first, *"CZT"])),
        "Type": TYPES[np.dtype(image.pixels.dtype).name],
        **{f"Size{axis}": image.length(axis) for axis in "XYZT"},
        "SizeC": image.length("C") * image.length("S"),
    }
    if "S" in image.axes:
        entries["Interleaved"] = str(image.axes[-1] == "S").lower()
    for axis, key in _SIZES.items():
        unit = UNITS.get(image.units.get(axis, ""))
        if axis in image.scale and (unit or axis != "T"):
            entries[key] = image.scale[axis]
            entries[f"{key}Unit"] = unit.ome if unit else "reference frame"
    pixels = _add(parent, "Pixels", **entries)

    count = image.length("C")
    known = image.native.get("ome channels", ())
    for index in range(count):
        channel = dict(known[index]) if len(known) == count else {}
        if len(image.channel_names) == count and image.channel_names[index]:
            channel["Name"] = image.channel_names[index]
        if "S" not in image.axes and (lut := image.luts[index]) is not None:
            channel["Color"] = int.from_bytes([*colours.main_colour(lut), 255], signed=True)
        samples = image.length("S")
        _add(pixels, "Channel", ID=f"Channel:{number}:{index}", SamplesPerPixel=samples, **channel)
    return pixels


def _add_plate(root: Element, images: Sequence[Image]) -> None:
    fields: dict[tuple[str, str], list[int]] = {}
    for number, image in enumerate(images):
        if image.well:
            fields.setdefault(image.well, []).append(number)
    if not fields:
        return
    rows, row_naming = well_indices([row for row, _ in fields])
    columns, column_naming = well_indices([column for _, column in fields])
    naming = {"RowNamingConvention": row_naming, "ColumnNamingConvention": column_naming}
    plate = _add(root, "Plate", ID="Plate:0", **naming)
    for index, ((row, column), numbers) in enumerate(fields.items()):
        well = _add(plate, "Well", ID=f"Well:{index}", Row=rows[row], Column=columns[column])
        for number in numbers:
            sample = _add(well, "WellSample", ID=f"WellSample:{number}", Index=number)
            _add(sample, "ImageRef", ID=f"Image:{number}")
