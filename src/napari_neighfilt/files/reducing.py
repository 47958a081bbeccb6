"""An image's description when a recipe has dropped an axis or some channels of its pixels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.boxes import Box
from ..engine.lazy.raw import direct

if TYPE_CHECKING:
    from .image import Image

# ImageJ's entries that describe one axis, and those that describe single planes.
_IMAGEJ_BY_AXIS = {
    "Z": ("spacing", "zunit", "zorigin"),
    "T": ("finterval", "tunit", "fps"),
    "C": ("mode",),
}
_IMAGEJ_BY_PLANE = ("Labels", "Overlays")


def without_axis(image: "Image", letter: str) -> "Image":
    """`image` but for its pixels, without this axis. Labels that span it show their greatest."""
    axis = image.axes.index(letter)

    def dropped(values: Any) -> Any:
        return values and (*values[:axis], *values[axis + 1 :])

    def others(by_letter: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in by_letter.items() if key != letter}

    native = _reshaped(image.native, _IMAGEJ_BY_AXIS.get(letter, ()))
    if options := native.get("array"):  # of a Zarr array that is no OME-Zarr
        attributes = dict(options["attributes"])
        if "_ARRAY_DIMENSIONS" in attributes:
            attributes["_ARRAY_DIMENSIONS"] = list(dropped(attributes["_ARRAY_DIMENSIONS"]))
        names = dropped(options["dimension_names"])
        native["array"] = options | {"attributes": attributes, "dimension_names": names}
    return replace(
        image,
        axes="".join(dropped(image.axes)),
        scale=others(image.scale),
        units=others(image.units),
        origin=others(image.origin),
        levels=list(map(dropped, image.levels)),
        coarser=[],
        chunks=dropped(image.chunks),
        shards=dropped(image.shards),
        native=native,
        labels=[_labels_without(labels, letter) for labels in image.labels],
    )


def _labels_without(labels: "Image", letter: str) -> "Image":
    if letter not in labels.axes:
        return labels
    pixels = _Greatest(labels.pixels, labels.axes.index(letter))
    return with_pixels(without_axis(labels, letter), pixels)


def with_channels(image: "Image", indices: Sequence[int]) -> "Image":
    """`image` but for its pixels, with only these channels, counted from 0."""
    count, axis = image.length("C"), image.axes.index("C")

    def chosen(by_channel: Sequence[Any]) -> list[Any]:
        return [by_channel[i] for i in indices] if len(by_channel) == count else []

    def limited(sides: Any) -> Any:
        return sides and (*sides[:axis], min(sides[axis], len(indices)), *sides[axis + 1 :])

    native = _reshaped(image.native)
    native["grey with alpha"] = False
    native["ome channels"] = chosen(native.get("ome channels", ()))
    provenance = image.provenance
    return replace(
        image,
        channel_names=chosen(image.channel_names),
        luts=chosen(image.luts),
        ranges=chosen(image.ranges),
        levels=list(map(limited, image.levels)),
        coarser=[],
        chunks=limited(image.chunks),
        shards=None,
        native=native,
        provenance=provenance and replace(provenance, histories=chosen(provenance.histories)),
        labels=[_labels_of_channels(labels, count, indices) for labels in image.labels],
    )


def _labels_of_channels(labels: "Image", count: int, indices: Sequence[int]) -> "Image":
    if labels.length("C") != count:  # they are for all channels at once
        return labels
    pixels = _Chosen(labels.pixels, labels.axes.index("C"), indices)
    return with_pixels(with_channels(labels, indices), pixels)


def with_pixels(image: "Image", pixels: Any) -> "Image":
    """`image` with its new pixels. Levels that differed only along a dropped axis become one."""
    levels = [level for level in dict.fromkeys(image.levels) if level != tuple(pixels.shape)]
    return replace(image, pixels=pixels, levels=levels)


def _reshaped(native: dict[str, Any], imagej_keys: Sequence[str] = ()) -> dict[str, Any]:
    """Without what holds for the former planes only. OME-Zarr's attributes are made anew."""
    stale = (*imagej_keys, *_IMAGEJ_BY_PLANE)
    imagej = {key: value for key, value in native.get("imagej", {}).items() if key not in stale}
    return native | {"axes": None, "ome planes": {}, "imagej": imagej}


class _Greatest:
    """The maximum projection of any pixels, computed where it is indexed."""

    def __init__(self, pixels: Any, axis: int) -> None:
        from ..filters import STEPS

        self.pixels = direct(pixels)
        self.task = STEPS["project"].prepare(pixels.shape, pixels.dtype, axis=axis)
        self.shape, self.dtype = self.task.result_shape, self.task.dtype
        chunks = getattr(pixels, "chunks", None)
        self.chunks = chunks and (*chunks[:axis], *chunks[axis + 1 :])

    def __getitem__(self, box: Box) -> np.ndarray:
        return self.task.region(self.pixels, box)


class _Chosen:
    """Some indices along one axis of any pixels, read where it is indexed."""

    def __init__(self, pixels: Any, axis: int, indices: Sequence[int]) -> None:
        self.pixels, self.axis, self.indices = direct(pixels), axis, list(indices)
        self.shape = (*pixels.shape[:axis], len(indices), *pixels.shape[axis + 1 :])
        self.dtype = np.dtype(pixels.dtype)

    def __getitem__(self, box: Box) -> np.ndarray:
        before, after = box[: self.axis], box[self.axis + 1 :]
        parts = [
            self.pixels[(*before, slice(i, i + 1), *after)] for i in self.indices[box[self.axis]]
        ]
        return np.concatenate(parts, self.axis)
