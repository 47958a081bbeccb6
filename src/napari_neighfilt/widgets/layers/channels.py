"""Which layers are the channels of one image, and what each is called in a recipe."""

import re
from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import napari
from napari.layers import Image, Layer

from ...axes import Channel
from ...history.chain import CHAIN
from .reading import CHANNEL, has_pixels, pyramid
from .stacking import stacking_of

_CHANNEL_BLENDINGS = ("additive", "translucent_no_depth")  # napari's, for split channels
# A name with a suffix, or with the place of a plane as Bio-Formats gives it: "c:1/3".
_FILE_OR_PLANE = re.compile(r".*\.[a-z][a-z0-9]{2,3}|.*\b[czt]:\d+/\d+.*", re.IGNORECASE)
_numbered: WeakKeyDictionary[Layer, int] = WeakKeyDictionary()  # numbers not from a file


def _channel_metadata(layer: Layer) -> Mapping[str, Any]:
    entry = layer.metadata.get(CHANNEL)
    return entry if isinstance(entry, Mapping) else {}


def stated_name(layer: Layer) -> str:
    """The name of the layer's channel in its file; empty if it has none there."""
    return str(_channel_metadata(layer).get("name") or "")


def are_channel_names(names: Sequence[str]) -> bool:
    """Whether the next file of an experiment is likely to call its channels the same.

    ImageJ's slice labels are often the files that the planes came from. Those have a suffix, or
    share a word with a digit in it, such as their well.
    """
    words = [set(re.findall(r"[^\W_]+", name)) for name in names]
    shared = set.intersection(*words) if len(words) > 1 else set()
    is_numbered = re.search(r"\d", "".join(shared))
    return not (is_numbered or any(map(_FILE_OR_PLANE.fullmatch, names)))


def name_when_opened(layer: Layer) -> str:
    """The name that our reader gave the layer, or else its present one."""
    return str(_channel_metadata(layer).get("layer") or layer.name)


def channels_beside(viewer: "napari.viewer.Viewer", layer: Layer) -> dict[Layer, Channel]:
    """`layer` and the other channels of its image, in their order.

    A result counts as its source's channel. Its siblings are the results of the same steps on the
    other channels.
    """
    families = stacking_of(viewer).families
    images = [each for each in viewer.layers if has_pixels(each) or each is layer]
    if layer not in images:  # napari changes the selection before it reports a removal
        images.append(layer)

    def original(each: Layer) -> Layer:
        source = families.source_of(each)
        return each if source is None else original(source)

    originals = {each: original(each) for each in images}
    root = originals[layer]
    roots = [each for each in images if originals[each] is each and _are_of_one_image(each, root)]
    found: dict[int, tuple[Layer, Channel]] = {}
    for each, number in _numbers(roots or [root]).items():
        name = stated_name(each) if _channel_metadata(each) else each.name
        channel = Channel(int(_channel_metadata(each).get("number", number)), name)
        if each is root:
            found[channel.number] = layer, channel
        elif root is layer:
            found.setdefault(channel.number, (each, channel))
        else:
            steps = layer.metadata.get(CHAIN)
            alike = [r for r in images if originals[r] is each and r.metadata.get(CHAIN) == steps]
            if alike:
                found.setdefault(channel.number, (alike[-1], channel))
    return dict(found[number] for number in sorted(found))


def _numbers(channels: Sequence[Layer]) -> dict[Layer, int]:
    """Count an image's channels from 1, in the order in which they were first seen together.

    Steps refer to them by these numbers, so each keeps its own when layers are moved or removed.
    """
    by_number = {_numbered[each]: each for each in channels if each in _numbered}
    numbers = {each: number for number, each in by_number.items()}
    free = (number for number in count(1) if number not in by_number)
    numbers |= {each: next(free) for each in channels if each not in numbers}
    if len(numbers) > 1:
        _numbered.update(numbers)
    return {each: numbers[each] for each in channels}


def _are_of_one_image(first: Layer, second: Layer) -> bool:
    if first is second:
        return True
    if not all(isinstance(each, Image) and not each.rgb for each in (first, second)):
        return False
    if any(each.source.parent is not None for each in (first, second)):  # a duplicate
        return False
    if _origin(first) != _origin(second):
        return False
    if _channel_metadata(first):
        return _channel_metadata(first).get("layer") != _channel_metadata(second).get("layer")
    blendings = {str(first.blending), str(second.blending)}
    return "additive" in blendings and blendings <= set(_CHANNEL_BLENDINGS)


def _origin(layer: Layer) -> tuple[Any, ...]:
    source, shape = layer.source, tuple(pyramid(layer)[0].shape)
    place = tuple(layer.scale), tuple(layer.translate)
    stated = _channel_metadata(layer)
    return source.path, source.sample, stated.get("file"), stated.get("series"), shape, place
