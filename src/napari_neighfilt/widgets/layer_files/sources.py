"""What a saved layer takes from its source: the folder, the name, the header and the channels."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import napari
import numpy as np
from napari.layers import Image, Labels, Layer

from ... import files
from ...history.chain import CHAIN
from ..layers.channels import channels_beside
from ..layers.headers import measured, missing_calibration
from ..layers.reading import CHANNEL, has_pixels, pyramid
from ..layers.stacking import stacking_of
from . import FILE_CHANNELS, LayerData

# Java, and so ImageJ, cannot open a name that the system's encoding lacks a letter of.
_IN_ASCII = str.maketrans({"σ": "sigma", "µ": "u", "×": "x", "…": "..."})
_NOT_IN_A_NAME = re.compile(r'[\x00-\x1f\x7f/\\:*?"<>|]')
_LONGEST_STEM = 200  # bytes; file systems allow 255
_files: "WeakKeyDictionary[Layer, Path]" = WeakKeyDictionary()


def channel_entry(layer: Layer) -> Mapping[str, Any]:
    """What our reader noted of the layer, or of the one that it was made from."""
    entry = layer.metadata.get(CHANNEL)
    return entry if isinstance(entry, Mapping) else {}


def is_result(viewer: "napari.viewer.Viewer", layer: Layer) -> bool:
    """Whether one of our widgets made `layer` in this viewer. A preview is no result."""
    return has_pixels(layer) and layer in stacking_of(viewer).families.derived


def source_file(viewer: "napari.viewer.Viewer", layer: Layer) -> Path | None:
    """The file that the layer's pixels come from. Once asked for, it outlasts the source layer."""
    if layer not in _files:
        original = _original(viewer, layer)
        path = channel_entry(layer).get("file") or original.source.path or _files.get(original)
        if path and "://" not in str(path):
            _files[layer] = Path(os.path.abspath(path))
    return _files.get(layer)


def _original(viewer: "napari.viewer.Viewer", layer: Layer) -> Layer:
    """The layer before all filtering and duplicating, as far as that is still known."""
    source = stacking_of(viewer).families.source_of(layer)
    if source is None and layer.source.parent is not None:
        source = layer.source.parent()
    return layer if source is None else _original(viewer, source)


def completed_from_file(viewer: "napari.viewer.Viewer", layer: Layer) -> LayerData:
    """The layer as writers take it, with what napari's reader ignored in its file's header."""
    data, state, kind = layer.as_layer_data_tuple()
    missing = missing_calibration(layer)
    state = {**state, **missing}
    if "scale" in missing:  # a result of one plane lies on that plane
        state["translate"] = np.multiply(state["translate"], missing["scale"])
    if "c" in state["axis_labels"] and (source := source_file(viewer, layer)):
        with suppress(OSError, ValueError), files.read(source) as document:
            state[FILE_CHANNELS] = document.images[0].channel_names, document.images[0].luts
    return data, state, kind


def file_stem(layers: Sequence[Layer], named_after: Layer) -> str:
    """A file's name for `layers`, without a suffix. It names no channel if there are several."""
    name, entry = named_after.name, channel_entry(named_after)
    opened_as = entry.get("layer", "")
    if opened_as and name.startswith(opened_as) and len(layers) > 1:
        image = opened_as.removesuffix(f" {entry.get('name') or 'C' + str(entry.get('number'))}")
        name = image + name.removeprefix(opened_as)
    name = _NOT_IN_A_NAME.sub("_", name.translate(_IN_ASCII))
    return name.encode(errors="replace")[:_LONGEST_STEM].decode(errors="ignore").strip(". ") or "_"


def with_all_channels(viewer: "napari.viewer.Viewer", result: Layer) -> tuple[list[Layer], int]:
    """A layer for each channel of the result's image, and the number of channels left out.

    Of another channel's layers, the best is a selected result, then a result of the same steps,
    then the topmost result, and last the channel unfiltered. A channel is left out if it has
    nothing that fits beside `result`, as when that is a single plane or a mask.
    """

    def merit(layer: Layer) -> tuple[bool, bool, bool, int]:
        if not is_result(viewer, layer):
            return False, False, False, -viewer.layers.index(layer)  # copies lie higher
        same_steps = layer.metadata.get(CHAIN) == result.metadata.get(CHAIN)
        return True, layer in viewer.layers.selection, same_steps, viewer.layers.index(layer)

    channels, chosen = _layers_by_channel(viewer, result), []
    for layers in channels:
        if result in layers:
            chosen.append(result)
        elif fitting := [each for each in layers if _grid(each) == _grid(result)]:
            chosen.append(max(fitting, key=merit))
    return chosen, len(channels) - len(chosen)


def _layers_by_channel(viewer: "napari.viewer.Viewer", result: Layer) -> list[list[Layer]]:
    """For each channel in turn, the layers that show it or were made from it."""
    own = channel_entry(result)
    if "file" not in own:
        families = stacking_of(viewer).families
        channels = channels_beside(viewer, _original(viewer, result))
        found = [list(filter(has_pixels, families.with_masks(each))) for each in channels]
        return found if any(result in layers for layers in found) else [[result]]
    by_number: dict[int, list[Layer]] = {}
    for layer in filter(has_pixels, viewer.layers):
        entry = channel_entry(layer)
        if all(entry.get(key) == own.get(key) for key in ("file", "series", "labels")):
            by_number.setdefault(entry["number"], []).append(layer)
    return [by_number.get(number + 1, []) for number in range(own["channels"])]


def _grid(layer: Image | Labels) -> tuple[Any, ...]:
    return isinstance(layer, Labels), pyramid(layer)[0].shape, measured(layer).fingerprint()
