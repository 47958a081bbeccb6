"""From a step, and what is known of an image, to the plain arguments of the step's function."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..filters import STEPS
from ..filters.window_axes import window_axes_only
from .channels import Channel, applies_to
from .layout import find_axis, has_size_for_every_axis, require_unblended, window_letters
from .quantities import Quantity, Spacing, checked_spacing
from .sizes import in_pixels
from .steps import SAME_TYPE, Step, arguments, checked, is_enabled, sizes_with_units


def resolve(
    step: Mapping[str, Any],
    labels: str,
    spacing: Spacing | None = None,
    channel: Channel | None = None,
    dtype: DTypeLike | None = None,
) -> dict[str, Any] | None:
    """The keywords for the step's function on an image, or None if the step is skipped there.

    `labels` has a letter for each of the image's axes. With `channel`, the keywords are for that
    channel alone, as an array without the C axis; `labels` may hold that C or not.
    `dtype` is the type of what the step is given, for a step that says to keep the "same".
    A step that cannot run on this image raises a ValueError.
    """
    keywords = resolve_checked(checked(step), labels, checked_spacing(spacing), channel)
    return keywords if keywords is None or dtype is None else with_type(keywords, dtype)


def with_type(keywords: dict[str, Any], dtype: DTypeLike) -> dict[str, Any]:
    """`keywords` for an image of this type."""
    is_same = keywords.get("dtype") == SAME_TYPE
    return keywords | {"dtype": np.dtype(dtype).name} if is_same else keywords


def resolve_checked(
    step: Step, labels: str, spacing: Mapping[str, Quantity], channel: Channel | None
) -> dict[str, Any] | None:
    """As `resolve`, for a step and a spacing that have been checked."""
    if not is_enabled(step) or (channel and not applies_to(step, channel)):
        return None
    if channel is None and "channels" in step:
        raise ValueError("it is for some channels only, so the image's channels must be known")

    if has_size_for_every_axis(step, labels):
        keywords = _for_window_axes(step, _with_pixels(step, labels, spacing), labels)
        window = "".join(labels[axis] for axis in keywords["axes"])
        require_unblended(step, window, labels)
    else:
        window = window_letters(step, labels)
        for letter in window:  # a missing axis is worse news than its missing calibration
            find_axis(letter, labels)
        keywords = _with_pixels(step, window, spacing)

    colours_apart = labels[-1] == "S" and step.get("channel_axis") in (-1, len(labels) - 1)
    axes = labels.replace("C", "") if channel else labels
    keywords["rgb"] = labels[-1] == "S" and not colours_apart
    keywords["channel_axis"] = (
        len(axes) - 1 if colours_apart else axes.index("C") if "C" in axes else None
    )
    keywords["axes"] = tuple(find_axis(letter, axes) for letter in window)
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
    """Sizes for every axis of the image, cut down to those of the axes that they span."""
    declared = STEPS[step["filter"]]
    along_axes = [parameter for parameter in declared.all_parameters if parameter.spans_axes]
    others = {"rgb": labels[-1] == "S", "channel_axis": labels.find("C") if "C" in labels else None}
    cut = window_axes_only(declared.check(keywords | others), along_axes, [1] * len(labels))
    names = [parameter.name for parameter in along_axes if parameter.name in keywords]
    return keywords | {name: cut[name] for name in [*names, "axes"]}


@contextmanager
def naming(number: int, step: Mapping[str, Any]) -> Iterator[None]:
    """Put the step's number and filter before what is refused inside."""
    try:
        yield
    except (TypeError, ValueError) as error:
        error.args = (f"step {number} ({step['filter']}): {error}",)
        raise
