"""Converting layers to the images of a file. Layers that coincide become an image's channels."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from napari.utils.colormaps import Colormap, ensure_colormap

from ...axes.letters import completed, letter_of
from ...axes.units import unit_named
from ...engine.lazy import lazy_view
from ...engine.lazy.deferred import Deferred, deferred, stacked
from ...files import Image
from ...files.views import as_array, as_blocks, bytes_in
from ...history.chain import history_for_file
from ...history.provenance import Provenance
from ..layers.projections import flat_axes
from ..layers.reading import CHANNEL, TEMPORARY
from . import FILE_CHANNELS, LayerData
from .shared import lut_of

JOINED_IN_MEMORY = 2**27  # bytes; more are joined block by block


class Series(NamedTuple):
    """Which of its file's images a layer was read from."""

    number: int = 0
    name: str = ""
    well: tuple[str, str] | None = None


def images_of(layers: Sequence[LayerData], notes: list[str]) -> list[Image]:
    """The images that `layers` make. What is lost or guessed is appended to `notes`."""
    groups: dict[tuple[Series, object], list[Image]] = {}
    labels = []
    # "Save All Layers" also hands us a preview that is open.
    permanent = [layer for layer in layers if TEMPORARY not in layer[1].get("metadata", {})]
    for number, (data, state, kind) in enumerate(permanent or layers):
        image, series = _image(data, state, kind, notes), _series(state)
        if image.is_labels:
            labels.append((series, image))
            continue
        alone = "C" in image.axes or "S" in image.axes
        key = (series or Series(), number if alone else _grid_key(image))
        groups.setdefault(key, []).append(image)
    images = [
        (series, replace(image, name=image.name or series.name))
        for (series, _), group in groups.items()
        for image in _joined(group, notes)
    ]
    owners = list(images)
    for series, each in labels:
        if owner := _owner(each, series, owners):
            owner.labels.append(each)
        else:
            images.append((series or Series(), each))
    if len(images) == 1:  # one well alone is no plate
        return [images[0][1]]
    return [replace(image, well=series.well) for series, image in images]


def _series(state: dict[str, Any]) -> Series | None:
    entry = _channel_entry(state)
    if "series" not in entry:
        return None
    well = entry.get("well")
    return Series(entry["series"], entry.get("image", ""), (well[0], well[1]) if well else None)


def _owner(
    labels: Image, series: Series | None, images: list[tuple[Series, Image]]
) -> Image | None:
    """The image that `labels` belong to. None if they fit none, or several wells or series."""
    fitting = [
        (its_series, image)
        for its_series, image in images
        if series in (None, its_series) and _plane_shape(image) == _plane_shape(labels)
    ]
    return fitting[0][1] if len({its_series for its_series, _ in fitting}) == 1 else None


def _grid_key(image: Image) -> tuple[Any, ...]:
    calibration = (tuple(each.items()) for each in (image.scale, image.units, image.origin))
    return image.axes, image.pixels.shape, *calibration


def _plane_shape(image: Image) -> list[int]:
    return [image.length(letter) for letter in "YX"]


def _channel_entry(state: dict[str, Any]) -> dict[str, Any]:
    entry = state.get("metadata", {}).get(CHANNEL)
    return entry if isinstance(entry, dict) else {}


def _image(data: Any, state: dict[str, Any], kind: str, notes: list[str]) -> Image:
    name = state.get("name") or "image"
    finest, *coarser = list(data) if state.get("multiscale") else [data]
    pixels = _evenly_chunked(as_array(finest.data if hasattr(finest, "coords") else finest))
    count = pixels.ndim - bool(state.get("rgb"))
    units = [unit_named(unit) for unit in state.get("units") or [""] * count]
    axes = _letters(state.get("axis_labels") or [""] * count, units, notes)
    flat = flat_axes(state.get("metadata", {}), pixels.shape[:count])  # a projection's
    if flat:
        pixels = pixels.squeeze(tuple(flat))
    kept = "".join(letter for axis, letter in enumerate(axes) if axis not in flat)
    image = Image(pixels, kept + "S" * bool(state.get("rgb")), name=name)
    image.levels = [tuple(np.delete(level.shape, flat).tolist()) for level in coarser]
    image.is_labels = image.compressed = kind == "labels"
    entry = _channel_entry(state)
    if name == entry.get("layer"):  # not renamed, so drop the well prefix that our reader added
        image.name = entry.get("labels") or name
    sizes, starts = state.get("scale", [1] * count), state.get("translate", [0] * count)
    for letter, size, start, unit in zip(axes, sizes, starts, units, strict=True):
        if letter not in kept:
            continue
        if letter in "TZYX" and (size != 1 or unit):
            image.scale[letter], image.units[letter] = abs(float(size)), unit
        if letter in "TZYX" and start:
            image.origin[letter] = float(start)
    if (
        min(sizes) < 0
        or np.any(state.get("shear", 0))
        or _is_transformed(state, "rotate", "affine")
    ):
        notes.append(f"the rotation, shear, flip or affine transform of “{name}” is not kept")

    channels = image.length("C")
    image.provenance = Provenance([history_for_file(data, state.get("metadata", {}))] * channels)
    is_in_memory = isinstance(pixels, np.ndarray) and not isinstance(pixels, np.memmap)
    if kind == "labels" and is_in_memory and pixels.dtype == np.uint8 and pixels.max() == 1:
        image.ranges = [(0, 1)] * channels  # or ImageJ would show the mask black
    if kind == "image" and "S" not in image.axes:
        colormap = state.get("colormap", "gray")
        colormap = Colormap(**colormap) if isinstance(colormap, dict) else ensure_colormap(colormap)
        image.luts = [lut_of(colormap)] * channels
        if limits := state.get("contrast_limits"):
            image.ranges = [(float(limits[0]), float(limits[1]))] * channels
        if "C" not in kept:  # a result keeps its channel's name, unless it was given another
            image.channel_names = [
                entry["name"] if name.startswith(entry.get("layer", "\0")) else name
            ]
        names, luts = state.get(FILE_CHANNELS, ([], []))
        if len(names) == channels:
            image.channel_names = list(names)
        if len(luts) == channels and colormap.name == "gray":  # unless the user chose a colour
            image.luts = list(luts)
    return image


def _is_transformed(state: dict[str, Any], *keys: str) -> bool:
    matrices = (np.asarray(state[key]) for key in keys if state.get(key) is not None)
    return not all(np.allclose(matrix, np.eye(len(matrix))) for matrix in matrices)


def _evenly_chunked(pixels: Any) -> Any:
    """`pixels` in equal chunks, of which only the last may be smaller, as files need."""
    if isinstance(pixels, np.ndarray):
        return pixels
    if bytes_in(pixels) // pixels.npartitions > 2**27:
        pixels = pixels.rechunk("auto", block_size_limit=2**24)
    return pixels.rechunk(pixels.chunksize)


def _letters(labels: Sequence[str], units: list[str], notes: list[str]) -> str:
    """A letter for each axis: by its label, else by its unit, else by its place."""
    stated: list[str] = []
    for label, unit in zip(labels, units, strict=True):
        letter = letter_of(str(label), unit)
        stated.append("" if letter in stated else letter)
    letters = completed(stated, "XYZTC")
    if any(letter not in "XY" and not own for letter, own in zip(letters, stated, strict=True)):
        notes.append(f"axes without a label such as t or z were taken as in {letters}")
    return letters


def _stacked(parts: list[Any], axis: int, dtype: np.dtype) -> Any:
    lazy = [part for part in parts if isinstance(part, da.Array)]
    if not lazy and bytes_in(parts[0]) * len(parts) <= JOINED_IN_MEMORY:
        return np.stack(parts, axis, dtype=dtype)
    blocks = [deferred(part) if isinstance(part, np.ndarray) else as_blocks(part) for part in parts]
    if all(isinstance(part, Deferred) for part in blocks):
        return stacked(blocks, axis, dtype)
    parts = [part if isinstance(part, da.Array) else lazy_view(part) for part in parts]
    return da.stack([part.rechunk(lazy[0].chunksize).astype(dtype) for part in parts], axis)


def _joined(group: list[Image], notes: list[str]) -> list[Image]:
    """One image with these as its channels, unless no one type holds all their values."""
    dtypes = {np.dtype(image.pixels.dtype.name) for image in group}
    dtype = np.result_type(*dtypes)
    if len(group) == 1 or (dtype.kind == "f" and {"int64", "uint64"} & set(map(str, dtypes))):
        return group
    if len(dtypes) > 1:
        notes.append(f"its channels differ in type, so all were saved as {dtype.name}")
    first = group[0]
    axis = int(first.axes.startswith("T"))
    pixels = _stacked([image.pixels for image in group], axis, dtype)
    names = [image.channel_names[0] for image in group]
    if any(names) and len(set(names)) < len(names):  # a channel beside its own result
        names = [image.name for image in group]
    joined = replace(
        first,
        pixels=pixels,
        axes=f"{first.axes[:axis]}C{first.axes[axis:]}",
        name="",
        channel_names=names,
        levels=[(*shape[:axis], len(group), *shape[axis:]) for shape in first.levels],
        luts=[image.luts[0] for image in group],
        ranges=[image.ranges[0] if image.ranges else None for image in group],
        provenance=Provenance([(i.provenance or Provenance()).history(0) for i in group]),
    )
    return [joined]
