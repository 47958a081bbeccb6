"""The attributes of OME-Zarr's groups. In memory they have the layout of version 0.4."""

import math
from typing import Any

import numpy as np

from .. import colours
from ..image import Image

VERSIONS = {"ome-zarr": "0.5", "ome-zarr-0.4": "0.4"}
AXIS_TYPES = {"T": "time", "C": "channel", "Z": "space", "Y": "space", "X": "space"}
XML = "OME/METADATA.ome.xml"  # where a Zarr with several images describes them
_VERSIONED = ("plate", "well", "image-label")
_OME_KEYS = ("multiscales", "omero", "series", "bioformats2raw.layout", "labels", *_VERSIONED)


def copied(value: Any) -> Any:
    """A deep copy of JSON's values, which is much quicker than `copy.deepcopy`."""
    if isinstance(value, dict):
        return {key: copied(each) for key, each in value.items()}
    return [copied(each) for each in value] if isinstance(value, list | tuple) else value


def attributes_of(group: Any) -> dict[str, Any]:
    attributes = copied(dict(group.attrs))
    ome = attributes.pop("ome", {})
    first = (attributes.get("multiscales") or [{}])[0]
    version = ome.pop("version", None) or first.get("version", "0.4")
    if version not in VERSIONS.values():
        raise ValueError(f"it is OME-Zarr {version}; this release reads 0.4 and 0.5")
    return attributes | ome


def versioned(attributes: dict[str, Any], version: str) -> dict[str, Any]:
    """`attributes` laid out for `version`.

    In 0.4 each entry has its own version. In 0.5 the entries are under "ome", which has one.
    """
    attributes = copied(attributes)
    ome = {key: attributes.pop(key) for key in _OME_KEYS if key in attributes}
    for entry in [*ome.get("multiscales", ()), *(ome.get(key, {}) for key in _VERSIONED)]:
        entry.pop("version", None)
        if version == "0.4":
            entry["version"] = version
    if "plate" in ome:  # ome-zarr-models refuses a plate without one, also in 0.5
        ome["plate"]["version"] = version
    if version != "0.4":
        ome.get("omero", {}).pop("version", None)
    if version == "0.4" or not ome:
        return attributes | ome
    return attributes | {"ome": {"version": version, **ome}}


def describe(image: Image) -> dict[str, Any]:
    axes = [{"name": letter.lower(), "type": AXIS_TYPES[letter]} for letter in image.axes]
    for letter, axis in zip(image.axes, axes, strict=True):
        if image.units.get(letter):
            axis["unit"] = image.units[letter]
    datasets = []
    for shape in [image.pixels.shape, *image.levels]:
        scale, origin = [], []
        for letter, fine, coarse in zip(image.axes, image.pixels.shape, shape, strict=True):
            size, factor = image.scale.get(letter, 1.0), fine / coarse
            if factor >= 1 and coarse in (fine // round(factor), math.ceil(fine / round(factor))):
                factor = round(factor)
            scale.append(size * factor)
            # Centre of the averaged pixels.
            shift = 0 if image.is_labels else size * (factor - 1) / 2
            origin.append(image.origin.get(letter, 0.0) + shift)
        steps = [{"type": "scale", "scale": scale}]
        if image.origin or image.levels:
            steps.append({"type": "translation", "translation": origin})
        datasets.append({"coordinateTransformations": steps})
    attributes: dict[str, Any] = {
        "multiscales": [{"name": image.name, "axes": axes, "datasets": datasets}]
    }
    if image.is_labels:
        attributes["image-label"] = {}
    elif image.channel_names or any(image.ranges) or any(lut is not None for lut in image.luts):
        attributes["omero"] = {"channels": [_channel(image, c) for c in range(image.length("C"))]}
    return attributes


def _channel(image: Image, number: int) -> dict[str, Any]:
    if (lut := image.luts[number]) is None:  # OME-Zarr demands a colour
        lut = colours.ramp(colours.NAMED[colours.default_colour(number, image.length("C"))])
    channel = {"color": bytes(colours.main_colour(lut)).hex().upper(), "active": True}
    if number < len(image.channel_names):
        channel["label"] = image.channel_names[number]
    if colours.alike(lut, colours.INVERTED):
        channel["inverted"] = True
    return channel | {"window": window(image, number)}


def window(image: Image, channel: int) -> dict[str, float]:
    """A channel's display range. OME-Zarr requires one, so the default is the type's range."""
    low, high = type_range(image)
    start, end = image.ranges[channel] or (low, high)
    return {"min": min(low, start), "max": max(high, end), "start": start, "end": end}


def type_range(image: Image) -> tuple[int, int]:
    dtype = np.dtype(image.pixels.dtype)
    return (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)) if dtype.kind in "iu" else (0, 1)
