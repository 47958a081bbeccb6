"""Steps as Python."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from .steps import SAME_TYPE, Step, arguments, checked, is_enabled, needs

_EXAMPLES = {
    "labels": '"TCZYX"',
    "spacing": '{"T": 5, "Z": 2, "Y": 0.3, "X": 0.3}, in seconds and µm',
    "channel_names": '["DAPI", "GFP"]',
}


def python_call(step: Mapping[str, Any], source: str = "image") -> str:
    """The step as a call on the expression `source`, such as ``nf.median(image, radius=2)``."""
    step = checked(step)
    if not is_enabled(step):
        return source
    if needs(step):
        raise ValueError(
            f"this {step['filter']} step depends on an image's axes, calibration or channels, "
            "so it is no plain call; save the recipe instead"
        )
    words = [source]
    for key, value in arguments(step).items():
        if key in ("kernel", "footprint"):
            words.append(f"{key}={value!r}")
        elif key == "dtype" and value == SAME_TYPE:
            words.append(f"dtype={source}.dtype")
        else:
            words.append(f"{key}={_literal(value)}")
    return f"nf.{step['filter']}({', '.join(words)})"


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float) and not math.isfinite(value):
        return f"float({str(value)!r})"
    return repr(value)


def plain_calls(steps: Sequence[Step], source: str) -> str:
    """Code that calls each step's function in turn."""
    lines = []
    for step in filter(is_enabled, steps):
        lines.append(f"result = {python_call(step, source)}")
        source = "result"
    return _script(lines or [f"result = {source}"])


def recipe_call(steps: Sequence[Step], source: str, known: Mapping[str, Any]) -> str:
    """Code that calls the recipe itself, for steps that depend on the image.

    `known` holds the call's keywords. One that is needed but None is left as a variable.
    """
    needed = {name for step in steps for name in needs(step)}
    lines = ["recipe = nf.Recipe([", *(f"    {step!r}," for step in steps), "])"]
    words = [source]
    for name, value in known.items():
        if value is not None:
            words.append(f"{name}={value!r}")
        elif name in needed:
            lines.append(f"# Set {name} for your image, such as {_EXAMPLES[name]}")
            words.append(f"{name}={name}")
    return _script([*lines, f"result = recipe({', '.join(words)})"])


def _script(lines: Sequence[str]) -> str:
    return "\n".join(["import napari_neighfilt as nf", "", *lines, ""])
