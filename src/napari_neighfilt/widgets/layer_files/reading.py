"""From a file to layers: one for each channel, calibrated and in its colour."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from ... import files
from ..._errors import explain
from ...axes.units import UNITS, convert
from ...engine.lazy import lazy_view
from ...files import colours
from ...files.addresses import Address, Source
from ...files.complaints import NoImage
from ...files.dispatch import files_of
from ...files.formats import is_unread_image
from ...files.image import names_of_channels
from ...files.names import image_title, layer_name, one_line
from ...files.views import bytes_in, loaded, picked
from ..layers.reading import CHANNEL
from ..versions import require_supported
from . import LayerData, series
from .shared import colormap_of, show_notes

READ_AT_ONCE = 2**28  # bytes; more than this is opened lazily


def read_layers(
    path: str | os.PathLike[str] | list[str] | Address, numbers: Sequence[int] | None = None
) -> list[LayerData]:
    """The layers of a file, or of the images in it with these `numbers`.

    A list of files, or a folder of them, is stacked if they are alike.
    """
    require_supported()
    if isinstance(path, Address):
        return _read(path, numbers)
    paths = _distinct(path)
    if len(paths) > 1:
        return _stacked([_read(each, numbers, lazy=True) for each in paths], paths[0].parent.name)
    return _read(paths[0], numbers)


def _distinct(path: str | os.PathLike[str] | list[str]) -> list[Path]:
    """One path for each image file, or set of files."""
    paths = [Path(os.path.abspath(each)) for each in (path if isinstance(path, list) else [path])]
    if len(paths) == 1 and paths[0].is_dir() and not files.is_image(paths[0]):
        folder, paths = paths[0], _images_in(paths[0])
        if unread := [each.name for each in _visible_in(folder) if is_unread_image(each)]:
            show_notes(folder, [f"{len(unread)} of its files were left out, such as {min(unread)}"])
        if not paths:
            raise NoImage(f"{path} holds no image that Neighbourhood Filters reads")
    if len(paths) == 1:
        return paths
    sets: dict[Path, Path] = {}
    for each in paths:
        if each not in sets:
            sets |= dict.fromkeys(parts := files_of(each), parts[0])
    return list(dict.fromkeys(sets.values()))


def _images_in(folder: Path) -> list[Path]:
    """The images that we read in a folder, in the order of their numbers."""
    return sorted(filter(files.is_image, _visible_in(folder)), key=_natural_order)


def _visible_in(folder: Path) -> list[Path]:
    return [each for each in folder.iterdir() if not each.name.startswith(".")]


def _natural_order(path: Path) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), path.name)


def _read(path: Source, numbers: Sequence[int] | None, lazy: bool = False) -> list[LayerData]:
    try:
        with files.read(path) as document:
            count = len(document.images)
            offered = numbers is None and count > 1 and not lazy and series.can_offer()
            chosen = [0] if offered else range(count) if numbers is None else numbers
            lazy = lazy or isinstance(path, Address)
            lazy = lazy or sum(bytes_in(document.images[n].pixels) for n in chosen) > READ_AT_ONCE
            layers = [
                (data, keywords | {"visible": number == chosen[0]}, kind)
                for number in chosen
                for data, keywords, kind in _layers(path, document, number, lazy)
            ]
    except (OSError, ValueError) as error:
        kind = NoImage if isinstance(error, NoImage) else ValueError
        raise kind(f"{path.name}: {explain(error)}") from error
    if offered:
        series.offer(path, document.images, read_layers)
    if numbers is None:
        show_notes(path, document.notes)
    return layers


def _layers(path: Source, document: files.Document, number: int, lazy: bool) -> Iterator[LayerData]:
    """The layers of one image, and then those of its labels."""
    image = document.images[number]
    images = list(document.images)
    images[number] = image = colours.with_plain_alpha(image)
    stem = files.split_name(document.paths[0].name)[0]
    count = image.length("C")
    part_of: dict[str, Any] = {"file": str(path), "series": number}  # to regroup the layers
    if len(images) > 1:
        part_of |= {"image": image.name, "well": list(image.well or ())}
    for channel in range(count):
        name = layer_name(stem, images, number, channel)
        data, keywords, kind = _layer(image, channel, name, lazy)
        keywords["metadata"][CHANNEL] |= part_of
        if kind == "image" and not keywords["rgb"]:
            keywords = {"colormap": colours.default_colour(channel, count)} | keywords
            if count > 1:
                keywords["blending"] = "additive" if channel else "translucent_no_depth"
        yield data, keywords, kind
    for labels in image.labels:
        for channel in range(labels.length("C")):
            name = one_line(labels.name) or f"{stem} labels"
            if len(images) > 1:
                name = f"{image_title(image, number)} {name}"
            data, keywords, kind = _layer(labels, channel, name, lazy)
            keywords["metadata"][CHANNEL] |= part_of | {"labels": labels.name}
            yield data, keywords, kind


def _layer(image: files.Image, channel: int, name: str, lazy: bool) -> LayerData:
    image = image.ordered("QTCZYXS".index)
    indices = {image.axes.index("C"): channel} if "C" in image.axes else {}
    levels = [picked(level, indices) for level in _shrinking([image.pixels, *image.coarser])]
    arrays: list[Any]
    if isinstance(image.pixels, np.ndarray) or not (lazy or bytes_in(levels[0]) > READ_AT_ONCE):
        arrays = [np.ascontiguousarray(loaded(level)) for level in levels]
    else:
        arrays = list(map(lazy_view, levels))
    if len(letters := image.axes.replace("C", "").replace("S", "")) < 2:  # napari needs a plane
        arrays, letters = [array[None] for array in arrays], f"Q{letters}"
    data = arrays if len(arrays) > 1 else arrays[0]

    names = names_of_channels(image)
    entry = {"name": names[channel] if names else "", "layer": name, "number": channel + 1}
    metadata: dict[str, Any] = {CHANNEL: entry | {"channels": image.length("C")}}
    if image.provenance and (history := image.provenance.history(channel)):
        from ...history.chain import metadata_from_file  # which loads all the filters

        metadata |= metadata_from_file(data, history)
    keywords = {"name": name, "metadata": metadata, "multiscale": len(arrays) > 1}
    keywords |= _placement(image, letters)
    if image.is_labels and "S" not in image.axes and arrays[0].dtype.kind in "iub":
        return data, keywords, "labels"
    keywords["rgb"] = "S" in image.axes
    if len(image.luts) == image.length("C") and (lut := image.luts[channel]) is not None:
        keywords["colormap"] = colormap_of(lut)
    if len(image.ranges) == image.length("C") and image.ranges[channel]:
        keywords["contrast_limits"] = image.ranges[channel]
    return data, keywords, "image"


def _shrinking(levels: list[Any]) -> list[Any]:
    """Only the levels that are each smaller than the last, as napari requires."""
    kept = levels[:1]
    for level in levels[1:]:
        if bytes_in(level) < bytes_in(kept[-1]):
            kept.append(level)
    return kept


def _placement(image: files.Image, letters: str) -> dict[str, Any]:
    scale, origin, named = dict(image.scale), dict(image.origin), dict(image.units)
    for letter, unit in image.units.items():  # show the cm and inches of TIFF's tags as µm
        factor = convert(1, unit, "micrometer") if unit in ("centimeter", "inch") else None
        if factor and scale.get(letter, 1) * factor < 1000:
            scale[letter], origin[letter] = scale[letter] * factor, origin.get(letter, 0) * factor
            named[letter] = "micrometer"
    units = [named.get(letter) for letter in letters]
    return {
        "scale": [scale.get(letter, 1) for letter in letters],
        "translate": [origin.get(letter, 0) for letter in letters],
        "units": [unit if unit in UNITS else "pixel" for unit in units],
        "axis_labels": [
            str(axis - len(letters)) if letter == "Q" else letter.lower()
            for axis, letter in enumerate(letters)
        ],
    }


def _stacked(read: list[list[LayerData]], name: str) -> list[LayerData]:
    """The layers of several files along a new first axis, or side by side if they differ."""

    def signature(layers: list[LayerData]) -> list[Any]:
        return [
            (data.shape, data.dtype, keywords["scale"], keywords["units"], kind)
            for data, keywords, kind in layers
        ]

    separate = [layer for layers in read for layer in layers]
    if any(k["multiscale"] for _, k, _ in separate) or any(
        signature(e) != signature(read[0]) for e in read
    ):
        return separate
    orders = {tuple(k["metadata"][CHANNEL]["name"] for _, k, _ in layers) for layers in read}
    if len({frozenset(names) for names in orders}) < len(orders):  # channels in another order
        return separate
    stacks = []
    for same in zip(*read, strict=True):
        _, keywords, kind = same[0]
        channel = keywords["metadata"][CHANNEL]
        channel = channel | {"layer": f"{name} {channel['name']}".strip()}
        first = {"scale": 1, "translate": 0, "units": "pixel"}
        first["axis_labels"] = str(-1 - len(keywords["scale"]))
        keywords = keywords | {key: [value, *keywords[key]] for key, value in first.items()}
        keywords |= {"name": channel["layer"], "metadata": {CHANNEL: channel}}
        stacks.append((da.stack([data for data, _, _ in same]), keywords, kind))
    return stacks
