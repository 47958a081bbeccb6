"""The `Axes` of a layer, from its labels and units, its file's header and the sliders."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import napari
from napari.layers import Layer

from ...axes import Axes
from ...axes.letters import UNKNOWN, completed, letter_of
from ...filters import STEPS
from ...recipe.resolving import resolve
from ...recipe.steps import checked, is_enabled
from .channels import channels_beside
from .headers import is_named, measured, stated_label
from .reading import is_rgb, pyramid


def axis_name(viewer: "napari.viewer.Viewer", layer: Layer, axis: int) -> str:
    """The layer's or its file's label for an axis, or else the one on the viewer's slider."""
    from_end, sliders = axis - layer.ndim, viewer.dims.axis_labels
    if name := stated_label(layer, axis):
        return name
    if -from_end <= len(sliders) and is_named(sliders[from_end]):
        return str(sliders[from_end])
    return f"axis {from_end}"


def axis_letter(viewer: "napari.viewer.Viewer", layer: Layer, axis: int) -> str:
    """T, C, Z, Y or X if the axis's label or unit says so; else empty."""
    name, from_end = axis_name(viewer, layer, axis), axis - layer.ndim
    letter = letter_of(name, layer.units[axis])
    if letter in ("T", "C") or stated_label(layer, axis):
        return letter
    # Only the slider has this label. It may come from another layer, and then says nothing about
    # this one.
    is_borrowed = any(
        -from_end <= other.ndim and other.axis_labels[from_end] == name for other in viewer.layers
    )
    return "Z" if letter == "Z" and not is_borrowed else ""


def stated_letters(viewer: "napari.viewer.Viewer", layer: Layer) -> str:
    """What the layer or its file says of each axis. The last unnamed ones are Y and X."""
    letters = [axis_letter(viewer, layer, axis) for axis in range(layer.ndim)]
    unambiguous = [each if letters.count(each) == 1 else "" for each in letters]
    return Axes.from_scale(completed(unambiguous, "XY"), {}, {}).letters + "S" * is_rgb(layer)


def possible_letters(letters: str, layer: Layer) -> list[str]:
    """What the axes could be, if some that matter are unknown.

    The first is the default until the user chooses. It takes a single unknown axis for depth, as
    the filters' widgets do, and leaves several unknown.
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


def layer_axes(viewer: "napari.viewer.Viewer", layer: Layer, letters: str = "") -> Axes:
    """The axes of `layer`. `letters` are the user's choice among the possible ones, if any."""
    letters = letters or possible_letters(stated_letters(viewer, layer), layer)[0]
    geometry, channels = measured(layer), channels_beside(viewer, layer)
    linear = geometry.matrix()[:-1, :-1]
    scale = {letter: math.hypot(*steps) for letter, steps in zip(letters, linear.T, strict=False)}
    units = dict(zip(letters, geometry.units, strict=False))
    return Axes.from_scale(letters, scale, units, channels.values()).only(channels[layer])


def keywords_for_layer(step: Mapping[str, Any], axes: Axes) -> dict[str, Any] | None:
    """The keywords of the step's function for a layer with these axes; None if it is skipped."""
    if "C" in axes.letters:
        if "channels" in step and is_enabled(step):
            raise ValueError(
                "it is for some channels only, and this layer holds them all. Open the file with "
                "Neighbourhood Filters, which gives each channel a layer."
            )
        axes = replace(axes, channel=None)
    if (keywords := resolve(checked(step), axes)) is None:
        return None
    if keywords.get("channel_axis", 0) is None:
        del keywords["channel_axis"]
    if "axes" in keywords:  # a projection has one `axis` instead
        keywords["axes"] = tuple(axis - len(axes.letters) for axis in keywords["axes"])
    return keywords


def axes_after(step: Mapping[str, Any], keywords: Mapping[str, Any], axes: Axes) -> Axes:
    """What is left of a layer's `axes` after a step with these keywords."""
    after = STEPS[step["filter"]].axes_after(replace(axes, channel=None), keywords)
    return replace(after, channel=axes.channel)
