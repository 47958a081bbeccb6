"""Which axes of an image a step's window spans, whatever image the step was made on.

Windows span space alone, unless their step says "time". `labels` are the image's axis letters.
"""

import numpy as np

from ..axes import UnknownAxes
from ..filters import STEPS
from ..filters.parameters import Parameter
from .steps import Step

_NEVER_BLENDED = 'time and channels are never blended (a step along time says "time": true)'


def has_size_for_every_axis(step: Step, labels: str) -> bool:
    """Whether the step lists sizes for over 3 axes, and so for every axis of the image."""
    return step.get("axes") is None and _dimensions(step, labels) > 3


def require_allowed_axes(step: Step, window: str, labels: str) -> None:
    """Refuse a `window` that spans anything but space, or time if the step says "time"."""
    allowed = "TZYX" if step.get("time") else "ZYX"
    if blended := [letter for letter in window if letter not in allowed]:
        raise ValueError(
            f"its sizes span {blended[0]} of this {labels} image, and {_NEVER_BLENDED}"
        )
    if step.get("time"):
        find_axis("T", labels)


def window_letters(step: Step, labels: str) -> str:
    """The letters of the axes that the step's window spans, in the step's order."""
    axes = step.get("axes")
    if step.get("time"):  # time comes first, and space follows
        if axes is None:
            return "T" + "YX"[3 - _dimensions(step, labels) :]
        return "T" + _space_letters(step, axes[1:], labels)
    if axes is None:
        return "ZYX"[-_dimensions(step, labels) :]
    return _space_letters(step, axes, labels)


def projected_letter(step: Step, labels: str) -> str:
    """The letter of the axis that a projection drops: Z, or T if the step says "time"."""
    letter = "T" if step.get("time") else "Z"
    if letter not in labels and "Q" in labels:
        raise UnknownAxes(
            f"it projects {letter}, but the image does not say what its axes are ({labels}): "
            "the unknown one could be depth, time or channels"
        )
    if letter not in labels:
        hint = '; to project T, the step says "time": true' * ("T" in labels)
        raise ValueError(f"it projects {letter}, but the image's axes are {labels}{hint}")
    if letter == "Z" and "axis" in step and not _means_z(step, labels):
        raise ValueError(
            f"axis {step['axis']} is not Z of this {labels} image; leave it out, since a recipe "
            'projects Z, or T with "time": true'
        )
    return letter


def _means_z(step: Step, labels: str) -> bool:
    try:
        return _space_letters(step, [step["axis"]], labels) == "Z"
    except ValueError:
        return False


def _space_letters(step: Step, axes: list[int], labels: str) -> str:
    # Negative axes count from the end of the image that the step was made on, so its colour and
    # channel axes must be skipped.
    skipped = [-1] if step.get("rgb") else []
    if (step.get("channel_axis") or 0) < 0:
        skipped.append(step["channel_axis"])
    letters = ""
    for axis in axes:
        from_end = -axis - sum(other > axis for other in skipped)
        if axis < 0 and (from_end <= 3 or len(axes) == 3):
            letters += "XYZ"[min(from_end, 3) - 1]
        elif -len(labels) <= axis < len(labels):
            letters += labels[axis]
    if len(set(letters) & set("ZYX")) < len(axes):
        raise ValueError(
            f"axes {axes} are not all space axes of this {labels} image, and {_NEVER_BLENDED}; "
            "count from the end: -1 is X, -2 is Y and -3 is Z"
        )
    return letters


def _dimensions(step: Step, labels: str) -> int:
    # A footprint overrides a radius.
    for parameter in reversed(STEPS[step["filter"]].all_parameters):
        if isinstance(value := step.get(parameter.name), list) and _has_axes(parameter):
            return len(value) if parameter.spans_axes else np.ndim(value)
    return 2 if "Y" in labels and not step.get("time") else 1


def _has_axes(parameter: Parameter) -> bool:
    return parameter.spans_axes or parameter.kind in ("kernel", "footprint")


def find_axis(letter: str, labels: str) -> int:
    """The position of an axis that a window spans."""
    if letter in labels:
        return labels.index(letter)
    if "Q" in labels:
        raise UnknownAxes(
            f"the window spans {letter}, but the image does not say what its axes are ({labels}): "
            "the unknown one could be depth, time or channels"
        )
    reason = "" if letter == "T" else f", and {_NEVER_BLENDED}"
    raise ValueError(f"the window spans {letter}, but the image's axes are {labels}{reason}")
