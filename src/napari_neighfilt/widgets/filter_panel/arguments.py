"""From what the controls hold to a function's arguments, and those in words."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...filters.declaration import Filter
from ..applying.request import Snapshot
from ..applying.sizes import PIXELS, SCALED, pixel_sizes, scaled_sizes, takes_fractions
from .scope import Span

if TYPE_CHECKING:
    from ...engine.task import Task

_SHORT = {"radius": "r", "sigma": "σ"}
_TICK_BLEND = "tick “Blend time or channels”, or show two space axes"


def function_arguments(
    declaration: Filter, values: Mapping[str, Any], source: Snapshot, span: Span, unit: str
) -> dict[str, Any]:
    """The arguments for `source`. Sizes and kernels in `values` lie as on the screen."""
    arguments = {
        parameter.name: values[parameter.name]
        for parameter in declaration.parameters + declaration.border
        if not parameter.advanced or values[parameter.name] != parameter.default
    }
    if arguments.get("mode") != "constant":
        arguments.pop("cval", None)
    dtype = np.dtype(source.arrays[0].dtype)
    if values["dtype"] == "float32" or (values["dtype"] == "same" and declaration.float_result):
        arguments["dtype"] = "float32" if values["dtype"] == "float32" else dtype.name
    if declaration.border:  # add_noise has no window
        arguments = _along_axes(declaration, arguments, source, span, unit)
        arguments["axes"] = tuple(axis - len(source.arrays[0].shape) for axis in span.axes)
    return arguments | {"rgb": source.rgb}


def _along_axes(
    declaration: Filter, arguments: dict[str, Any], source: Snapshot, span: Span, unit: str
) -> dict[str, Any]:
    if not span.axes:
        raise ValueError(f"Only time and channels are on screen: {_TICK_BLEND}.")
    order = [span.sides.index(axis) for axis in span.axes]
    for parameter in declaration.parameters:
        value = arguments.get(parameter.name)
        if parameter.kind == "size" and isinstance(value, tuple):
            sides = (0, *value)[-len(span.sides) :]
            arguments[parameter.name] = tuple(sides[side] for side in order)
        elif parameter.kind == "kernel":
            kernel = arguments[parameter.name]
            if any(n > 1 for side, n in enumerate(kernel.shape) if side not in order):
                raise ValueError(f"The kernel would blend time or channels: {_TICK_BLEND}.")
            turned = kernel.transpose(np.argsort(span.sides))
            arguments[parameter.name] = turned.reshape([kernel.shape[side] for side in order])
    pixel = pixel_sizes(source.geometry, span.axes, unit)
    if any(map(math.isnan, pixel)):
        raise ValueError(f"Not every axis of the window is measured in {unit}; use pixels.")
    return scaled_sizes(declaration, arguments, pixel)


def describe(declaration: Filter, values: Mapping[str, Any], unit: str) -> str:
    """The filter and its main settings in a few words, such as "median r=2 disk"."""
    words = [declaration.name.replace("_", " ")]
    for parameter in declaration.parameters:
        name, value = parameter.name, values[parameter.name]
        if value is None or parameter.kind == "kernel":
            continue
        if parameter.kind == "size":
            if unit == PIXELS and not takes_fractions(name, values):
                value = np.floor(np.add(value, 0.5))
            sizes = "×".join(f"{size:.4g}" for size in np.atleast_1d(value)[::-1])
            suffix = "" if unit == PIXELS else " scaled" if unit == SCALED else f" {unit}"
            words.append(f"{_SHORT.get(name, name)}={sizes}{suffix}")
        elif value != parameter.default or (parameter.kind == "number" and not parameter.advanced):
            if isinstance(value, str):
                words.append(value.replace("_", " "))
            else:
                words.append(name if value is True else f"{name}={value:.6g}")
    return " ".join(words)


def describe_window(declaration: Filter, task: "Task", span: Span) -> str:
    """The window in pixels, width first."""
    passes = 2 if declaration.name == "top_hat" else 1  # its reach is two windows deep
    sizes = [2 * (task.reach[axis] // passes) + 1 for axis in reversed(span.sides)]
    return " × ".join(map(str, sizes)) + " pixels"
