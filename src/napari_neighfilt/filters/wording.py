"""A filter and its settings in words, for names of layers, lists of steps and tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .declaration import ADJUST, Filter
from .parameters import Parameter


def notable(declaration: Filter, arguments: Mapping[str, Any]) -> list[tuple[Parameter, Any]]:
    """The arguments worth stating: the main sizes and numbers, and any not at its default."""
    found = []
    has_limits = arguments.get("low") is not None or arguments.get("high") is not None
    for parameter in declaration.all_parameters:
        value = arguments.get(parameter.name)
        if not declaration.has_window and parameter.name in ("method", "dark"):
            if has_limits:  # which a threshold then goes by
                continue
            if parameter.name == "method":  # it is all that such a step has to say
                found.append((parameter, value or parameter.default))
                continue
        if value is None or (parameter.whole_pixels and arguments.get("size") is not None):
            continue
        always = parameter.kind in ("size", "number") and not parameter.advanced
        if (
            (always and (declaration.has_window or value))
            or np.ndim(value)
            or value != parameter.default
        ):
            found.append((parameter, value))
    return found


def describe(
    declaration: Filter, arguments: Mapping[str, Any], *, brief: bool = False, unit: str = ""
) -> str:
    """Such as "Median: radius 2, disk", or if `brief` "median r=2 disk". Sizes are in `unit`.

    `arguments` may be a recipe's step, whose units, time, channels and switch are stated too.
    """
    settings = notable(declaration, arguments)
    along_time = bool(arguments.get("time"))
    dtype = arguments.get("dtype") if declaration.purpose == ADJUST else None
    new_type = [f"to {dtype}"] if dtype not in (None, "same") else []
    if brief:
        words = [_briefly(p, value, unit) for p, value in settings if p not in declaration.border]
        words += new_type
        words += ["along time"] * along_time
        return " ".join([declaration.name.replace("_", " "), *words])
    words = [_in_full(parameter, value, unit) for parameter, value in settings] + new_type
    if along_time:
        words.append("along time")
    elif np.size(arguments.get("axes", ())) == 3:
        words.append("3D")
    if channels := arguments.get("channels"):
        noun = "channel" if len(channels) == 1 else "channels"
        words.append(f"{noun} {' + '.join(' '.join(str(each).split()) for each in channels)}")
    text = f"{declaration.title}: {', '.join(words)}" if words else declaration.title
    return text if arguments.get("enabled", True) else f"{text} (off)"


def _briefly(parameter: Parameter, value: Any, unit: str) -> str:
    if value is True:
        return parameter.name
    text = _value(parameter, value, unit)
    is_word = isinstance(value, str) and not parameter.spans_axes
    return text if is_word else f"{parameter.symbol or parameter.name}={text}"


def _in_full(parameter: Parameter, value: Any, unit: str) -> str:
    name = parameter.name.replace("_", " ")
    if value is True:
        return name
    text = _value(parameter, value, unit)
    needs_no_name = parameter.kind in ("choice", "footprint") and not parameter.advanced
    return text if needs_no_name and isinstance(value, str) else f"{name} {text}"


def _value(parameter: Parameter, value: Any, unit: str) -> str:
    """The value as text. Sizes and shapes are written width first."""
    if isinstance(value, str | bool):
        return str(value).replace("_", " ")
    if parameter.kind == "noise":
        return "fixed"
    if parameter.kind in ("kernel", "footprint"):
        return "×".join(map(str, np.shape(value)[::-1]))
    if not parameter.spans_axes and np.ndim(value):
        return "/".join(f"{each:g}" for each in value)
    if isinstance(value, list | tuple) and any(isinstance(side, str) for side in value):
        return _sides_with_units(value[::-1])
    if parameter.spans_axes:
        sizes = "×".join(
            f"{size:.{4 if size < 9999 else 5}g}" for size in np.atleast_1d(value)[::-1]
        )
        return f"{sizes} {unit}".strip() if parameter.kind == "size" else sizes
    return f"{value:.6g}"


def _sides_with_units(sides: Sequence[float | str]) -> str:
    """Such as "1×1×2 µm", or "1 µm × 1 µm × 2 s" if the units differ."""
    texts = [side if isinstance(side, str) else f"{side:.4g} px" for side in sides]
    numbers, _, units = zip(*(text.partition(" ") for text in texts), strict=True)
    return f"{'×'.join(numbers)} {units[0]}" if len(set(units)) == 1 else " × ".join(texts)
