"""Lines that make one image of several: the Image Calculator and Merge Channels.

A recipe is one chain, so the images must all come from one, and differ from it in a way that a
step can hold: as an image and its filtered copy, or as its channels.
"""

from collections.abc import Sequence
from dataclasses import replace

from ...filters import FILTERS, STEPS
from ..steps import SAME_TYPE, Step
from .commands import INVERT
from .images import TO_FLOATS, Filtering, Pixels, keeping
from .report import MacroLine, Refusal

_OTHER_IMAGES = "it has an equal here only for an image and its copy after one filter"
_TAILS_NOTE = "the Gaussian's tails are cut elsewhere than in ImageJ, so values differ a little"
_OPERATORS = ("add", "sub", "mul", "div", "and", "or", "min", "max", "ave", "diff")  # as searched
# The filter that does to an inverted image what each does to the image.
_MIRRORED = {"minimum": "maximum", "maximum": "minimum", "opening": "closing", "closing": "opening"}
_MIRRORED |= {name: name for name in ("mean", "median", "gaussian")}
_PAIRS = {("minimum", "maximum"): "opening", ("maximum", "minimum"): "closing"}


def _parted(images: Sequence[Pixels]) -> tuple[Pixels, list[Sequence[Filtering]]] | None:
    """The last state that the images had in common, and what each has had since."""
    first, shared = images[0], 0
    if any(pixels.source is not first.source for pixels in images):
        return None
    for filters in zip(*(pixels.filters for pixels in images), strict=False):
        if any(each.steps != filters[0].steps for each in filters):
            break
        shared += 1
    changes = {key: line for pixels in reversed(images) for key, line in pixels.changes.items()}
    common = Pixels(first.source, first.filters[:shared], changes)
    return common, [pixels.filters[shared:] for pixels in images]


def _lines(images: Sequence[Pixels]) -> tuple[MacroLine, ...]:
    lines = (line for pixels in images for each in pixels.filters for line in each.lines)
    return tuple(dict.fromkeys(lines))


def is_in_floats(operator: str) -> bool:
    return "32" in operator or "float" in operator


def checked_operation(operator: str) -> str:
    """Which of "sub", "diff", "div" and "ave" an Image Calculator operator is."""
    name = next((name for name in _OPERATORS if name in operator.lower()), "")
    if name not in ("sub", "diff", "div", "ave"):
        raise Refusal(
            "of its operations, only Subtract, Difference, Divide and Average have an equal here"
        )
    return name


def _one_filter(filters: Sequence[Filtering], in_floats: bool) -> Step | None:
    """The one step that these come to, or None if there are none."""
    steps = [step for each in filters for step in each.steps]
    if in_floats and steps[:1] == [TO_FLOATS]:
        del steps[0]
    names = tuple(step["filter"] for step in steps)
    if names in _PAIRS and steps[0] | {"filter": names[1]} == steps[1]:
        steps = [steps[0] | {"filter": _PAIRS[names]}]
    if not steps:
        return None
    step = steps[0]
    if "channels" in step and step["filter"] in FILTERS:
        raise Refusal("it has no equal here for a chosen channel")
    changes_type = "dtype" in step or STEPS[step["filter"]].gives_floats(step)
    if steps[1:] or changes_type or "combine" in step:
        raise Refusal(_OTHER_IMAGES)
    return step


def _is_blur(step: Step) -> bool:
    return step["filter"] == "gaussian" and not isinstance(step["sigma"], str | list)


def _difference(first: Step | None, second: Step | None, notes: list[str]) -> list[Step]:
    """Steps for first − second, each of which is a filter of the image, or None for the image.

    Inverting the image first turns the subtraction round, and keeps its type and its clipping.
    """
    if first is None and second is not None:
        return [second | {"combine": "subtract"}]
    if first is not None and second is None and first["filter"] in _MIRRORED:
        border = {"cval": 255 - first["cval"]} if "cval" in first else {}  # of a mask
        mirrored = first | {"filter": _MIRRORED[first["filter"]]} | border
        return [INVERT, mirrored | {"combine": "subtract"}]
    if first and second and _is_blur(first) and _is_blur(second):
        notes.append(_TAILS_NOTE)
        low, high = sorted((first["sigma"], second["sigma"]))
        step = {"filter": "difference_of_gaussians", "sigma": low, "high_sigma": high}
        return [INVERT] * (first["sigma"] == high) + [step | {"dtype": SAME_TYPE}]
    raise Refusal(_OTHER_IMAGES)


def calculated(operator: str, images: Sequence[Pixels], line: MacroLine) -> Pixels:
    """The result of the Image Calculator. Its last filter does that and the copies' filters."""
    operation, parted = checked_operation(operator), _parted(images)
    if parted is None:
        raise Refusal(_OTHER_IMAGES)
    common, own = parted
    to_floats = is_in_floats(operator)
    in_floats = to_floats or common.dtype == "float32"
    first, second = (_one_filter(filters, to_floats) for filters in own)
    notes: list[str] = []
    if operation == "div":
        if first or not second:
            raise Refusal(_OTHER_IMAGES)
        if not in_floats:
            raise Refusal("it has an equal here only with a 32-bit result")
        steps = [second | {"combine": "divide", "dtype": "float32"}]
    elif operation == "ave":
        blur = first or second
        if (first and second) or not blur or blur["filter"] != "gaussian":
            raise Refusal("an Average has an equal here only for an image and its Gaussian blur")
        steps = [{"filter": "unsharp_mask", "sigma": blur["sigma"], "amount": -0.5}]
        steps[0] |= {"dtype": "float32"} if to_floats else {}
        notes.append(_TAILS_NOTE)
    else:
        if operation == "diff" and not second:
            first, second = second, first
        steps = _difference(first, second, notes)
        if to_floats or operation == "diff":
            steps[-1] = steps[-1] | {"dtype": "float32"}
    if operation == "diff":
        dtype = "float32" if in_floats else common.dtype
        steps.append({"filter": "arithmetic", "operation": "abs", "dtype": dtype or "float32"})
        notes += ["the result is float32, where ImageJ keeps the image's type"] * (dtype is None)

    filters = [each for filters in own for each in filters]
    last = filters[-1].line
    notes.append(
        f"it becomes part of the step of line {last.number}, which does not round or clip the "
        "filtered copy first, so integers may differ"
    )
    remarks = [note for each in filters for note in each.notes]
    remarks += [line._replace(remark=note) for note in notes]
    is_for_stacks = "stack" in operator or any(each.is_for_stacks for each in filters)
    return common.after(Filtering(steps, last, remarks, is_for_stacks, (*_lines(images), line)))


def merged(images: Sequence[Pixels], line: MacroLine) -> Pixels:
    """The result of Merge Channels, with each channel's steps limited to that channel."""
    common, own = _parted(images) or (Pixels(), [()])
    kept: list[Step] = [each[0].steps[0] if each else {"filter": ""} for each in own]
    numbers = [step["channels"][0] for step in kept if step["filter"] == "keep_channels"]
    if kept != [keeping([number]) for number in sorted(set(numbers))]:
        raise Refusal("it has an equal here only for channels of one image, in their order")
    result = common.after(Filtering([keeping(numbers)], line, [], False, _lines(images)))
    chains = [[step for each in filters[1:] for step in each.steps] for filters in own]
    if all(chain == chains[0] for chain in chains):
        return result.after(*own[0][1:])
    if any(step["filter"] == "project" for chain in chains for step in chain):
        raise Refusal("its channels are projected apart; project the image before it is split")
    overtakes = any(each.overtakes for filters in own for each in filters)
    if overtakes and TO_FLOATS in common.steps:  # one channel's step cannot replace that of all
        raise Refusal("its channels leave 32 bits apart; change the type before it is split")
    for number, filters in zip(numbers, own, strict=True):
        for each in filters[1:]:
            steps = [step | {"channels": [number]} for step in each.steps]
            result = result.after(replace(each, steps=steps))
    return result
