"""A filter and its settings in words, for names of layers, lists of steps and tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .declaration import Filter
from .parameters import Parameter


def notable(declaration: Filter, arguments: Mapping[str, Any]) -> list[tuple[Parameter, Any]]:
    """The arguments worth stating: sizes, everyday numbers, and whatever is not at its default."""
    found = []
    for parameter in declaration.all_parameters:
        value = arguments.get(parameter.name)
        if value is None or (parameter.whole_pixels and arguments.get("size") is not None):
            continue
        always = parameter.kind in ("size", "number") and not parameter.advanced
        if always or np.ndim(value) or value != parameter.default:
            found.append((parameter, value))
    return found


def describe(
    declaration: Filter, arguments: Mapping[str, Any], *, brief: bool = False, unit: str = ""
) -> str:
    """Such as "Median: radius 2, disk", or if `brief` "median r=2 disk". Sizes are in `unit`."""
    settings = notable(declaration, arguments)
    if brief:
        words = [_briefly(p, value, unit) for p, value in settings if p not in declaration.border]
        return " ".join([declaration.name.replace("_", " "), *words])
    words = [_in_full(parameter, value, unit) for parameter, value in settings]
    words += ["3D"] * (np.size(arguments.get("axes", ())) == 3)
    return f"{declaration.title}: {', '.join(words)}" if words else declaration.title


def _briefly(parameter: Parameter, value: Any, unit: str) -> str:
    if value is True:
        return parameter.name
    text = _value(parameter, value, unit)
    is_word = isinstance(value, str) and parameter.kind != "size"
    return text if is_word else f"{parameter.symbol or parameter.name}={text}"


def _in_full(parameter: Parameter, value: Any, unit: str) -> str:
    name = parameter.name.replace("_", " ")
    if value is True:
        return name
    text = _value(parameter, value, unit)
    needs_no_name = parameter.kind in ("choice", "footprint") and not parameter.advanced
    return text if needs_no_name and isinstance(value, str) else f"{name} {text}"


def _value(parameter: Parameter, value: Any, unit: str) -> str:
    """Sizes and shapes are written width first."""
    if isinstance(value, str | bool):
        return str(value).replace("_", " ")
    if parameter.kind in ("kernel", "footprint"):
        return "×".join(map(str, np.shape(value)[::-1]))
    if not parameter.spans_axes and np.ndim(value):
        return "/".join(f"{each:g}" for each in value)
    if parameter.spans_axes:
        sizes = "×".join(f"{size:.4g}" for size in np.atleast_1d(value)[::-1])
        return f"{sizes} {unit}".strip() if parameter.kind == "size" else sizes
    return f"{value:.6g}"
