"""From a step, and what is known of an image, to the plain arguments of the step's function."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..axes import Axes
from ..axes.units import Quantity
from ..filters import STEPS
from ..filters.window_axes import window_axes_only
from .channels import KEEP, applies_to
from .sizes import in_pixels
from .step_axes import (
    find_axis,
    has_size_for_every_axis,
    projected_letter,
    require_allowed_axes,
    window_letters,
)
from .steps import SAME_TYPE, Step, arguments, is_enabled, sizes_with_units


def with_type(keywords: dict[str, Any], dtype: DTypeLike) -> dict[str, Any]:
    """`keywords` for an image of this type: a dtype of "same" becomes its name."""
    is_same = keywords.get("dtype") == SAME_TYPE
    return keywords | {"dtype": np.dtype(dtype).name} if is_same else keywords


def resolve(step: Step, axes: Axes) -> dict[str, Any] | None:
    """The keywords of a checked step's function for an image, or None if it is skipped there.

    If `axes` has a selected channel, the keywords are for that channel alone, as an array without
    the C axis. A step that cannot run on this image raises a ValueError.
    """
    labels, spacing, channel = axes.letters, axes.spacing, axes.channel
    if (
        not is_enabled(step)
        or step["filter"] == KEEP
        or (channel and not applies_to(step, channel))
    ):
        return None
    if channel is None and "channels" in step:
        raise ValueError("it is for some channels only, so the image's channels must be known")

    letters = labels.replace("C", "") if channel else labels
    if STEPS[step["filter"]].projects:
        own = {k: v for k, v in arguments(step).items() if k not in ("rgb", "channel_axis")}
        return own | {"axis": letters.index(projected_letter(step, labels))}
    if has_size_for_every_axis(step, labels):
        keywords = _for_window_axes(step, _with_pixels(step, labels, spacing), labels)
        window = "".join(labels[axis] for axis in keywords["axes"])
        require_allowed_axes(step, window, labels)
    else:
        window = window_letters(step, labels)
        for letter in window:  # report a missing axis before its missing calibration
            find_axis(letter, labels)
        keywords = _with_pixels(step, window, spacing)

    colours_as_channels = axes.is_rgb and step.get("channel_axis") in (-1, len(labels) - 1)
    keywords["rgb"] = axes.is_rgb and not colours_as_channels
    keywords["channel_axis"] = (
        len(letters) - 1 if colours_as_channels else letters.index("C") if "C" in letters else None
    )
    keywords["axes"] = tuple(find_axis(letter, letters) for letter in window)
    return keywords


def _with_pixels(step: Step, letters: str, spacing: Mapping[str, Quantity]) -> dict[str, Any]:
    """The step's arguments, with its sizes in pixels along the axes `letters`."""
    keywords = arguments(step)
    for parameter in sizes_with_units(step):
        name = parameter.name
        sides = in_pixels(parameter, step[name], letters, spacing, step.get("footprint"))
        is_one_number = len(set(sides)) == 1 and len(sides) <= 3
        try:
            keywords[name] = parameter.check(sides[0] if is_one_number else sides)
        except ValueError as error:
            raise ValueError(f"{step[name]} does not suit this image; in pixels, {error}") from None
    return keywords


def _for_window_axes(step: Step, keywords: dict[str, Any], labels: str) -> dict[str, Any]:
    """`keywords` with sizes given for every image axis reduced to the axes that they span."""
    declared = STEPS[step["filter"]]
    along_axes = [parameter for parameter in declared.all_parameters if parameter.spans_axes]
    others = {"rgb": labels[-1] == "S", "channel_axis": labels.find("C") if "C" in labels else None}
    cut = window_axes_only(declared.check(keywords | others), along_axes, [1] * len(labels))
    names = [parameter.name for parameter in along_axes if parameter.name in keywords]
    return keywords | {name: cut[name] for name in [*names, "axes"]}
