"""A layer's axes and spacing in a recipe's terms: a letter an axis, such as TZYX."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Layer

from ...recipe import Channel, known_spacing, resolve
from ...recipe.steps import is_enabled
from ..internals import unwrapped
from .axes import axis_letter, measured
from .channels import channels_beside
from .geometry import Geometry
from .reading import is_rgb, pyramid

UNKNOWN = "Q"


def stated_letters(viewer: "napari.viewer.Viewer", layer: Layer) -> str:
    """What the layer or its file says of each axis. The last unnamed ones are Y and X."""
    letters = [axis_letter(viewer, layer, axis) for axis in range(layer.ndim)]
    letters = [each if letters.count(each) == 1 else "" for each in letters]
    for letter in "XY":
        unnamed = [axis for axis, each in enumerate(letters) if not each]
        if letter not in letters and unnamed:
            letters[unnamed[-1]] = letter
    if "Y" not in letters and "Z" in letters:  # an XZ scan is a plane like any other
        letters[letters.index("Z")] = "Y"
    colours = "S" * is_rgb(layer)
    return "".join(each or UNKNOWN for each in letters) + colours


def readings(letters: str, layer: Layer) -> list[str]:
    """What the axes could be, if some that matter are unknown.

    The first is the one to go by until the user chooses. It takes a lone unknown axis for depth,
    as the filters' widgets do, and of several it guesses none.
    """
    shape = pyramid(layer)[0].shape
    unknown = [axis for axis, each in enumerate(letters) if each == UNKNOWN and shape[axis] > 1]
    free = [letter for letter in "ZTC" if letter not in letters]
    if not unknown or not free:
        return [letters]
    found = [] if len(unknown) == 1 and "Z" in free else [letters]
    for guess in itertools.permutations(free, len(named := unknown[-len(free) :])):
        filled = dict(zip(named, guess, strict=True))
        found.append("".join(filled.get(axis, each) for axis, each in enumerate(letters)))
    return found


def _spacing(geometry: Geometry, letters: str) -> dict[str, str]:
    """The distance between pixels along those axes that have a true unit, by letter."""
    linear, scale, units = geometry.matrix()[:-1, :-1], {}, {}
    for axis, (letter, unit) in enumerate(zip(letters, geometry.units, strict=False)):
        if letter in "TZYX":
            scale[letter], units[letter] = math.hypot(*linear[:, axis]), unit
    return known_spacing(scale, units)


@dataclass(frozen=True)
class Setting:
    """All that a recipe's step must know of a layer."""

    letters: str
    spacing: dict[str, str]
    channel: Channel
    is_alone: bool  # its image has no other channel

    @classmethod
    def of(cls, viewer: "napari.viewer.Viewer", layer: Layer, letters: str = "") -> "Setting":
        """`letters` are the user's word on the axes, if there is one."""
        letters = letters or readings(stated_letters(viewer, layer), layer)[0]
        channels = channels_beside(viewer, layer)
        channel = channels[unwrapped(layer)]
        alone = len(channels) == 1 and channel.number == 1
        return cls(letters, _spacing(measured(layer), letters), channel, alone)

    def arguments(self, step: Mapping[str, Any], dtype: np.dtype | None) -> dict[str, Any] | None:
        """The keywords of the step's function for pixels of this type; None if it is skipped."""
        holds_channels = "C" in self.letters
        if holds_channels and "channels" in step and is_enabled(step):
            raise ValueError(
                "it is for some channels only, and this layer holds them all. Open the file with "
                "Neighbourhood Filters, which gives each channel a layer."
            )
        channel = None if holds_channels else self.channel
        if (found := resolve(step, self.letters, self.spacing, channel, dtype)) is None:
            return None
        if found["channel_axis"] is None:
            del found["channel_axis"]
        return found | {"axes": tuple(axis - len(self.letters) for axis in found["axes"])}
