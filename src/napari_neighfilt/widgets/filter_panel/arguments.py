"""From what the controls hold to a function's arguments, and those in words."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ...filters.declaration import Filter
from ...filters.wording import describe
from ...recipe.sizes import scaled_sizes
from ..applying.request import Snapshot
from ..applying.sizes import PIXELS, SCALED, pixel_sizes
from .scope import Span

if TYPE_CHECKING:
    from ...engine.task import Task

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
    pixel = pixel_sizes(source.measured, span.axes, unit)
    if any(map(math.isnan, pixel)):
        raise ValueError(f"Not every axis of the window is measured in {unit}; use pixels.")
    return scaled_sizes(declaration, arguments, pixel)


def name_words(declaration: Filter, values: Mapping[str, Any], unit: str) -> str:
    """What the controls' `values` do, for a layer's name, such as "median r=2 disk"."""
    if unit == PIXELS:  # state the sizes as they will be rounded
        values = scaled_sizes(declaration, values, 1)
    suffix = {PIXELS: "", SCALED: "scaled"}.get(unit, unit)
    return describe(declaration, values, brief=True, unit=suffix)


def describe_window(declaration: Filter, task: "Task", span: Span) -> str:
    """The window in pixels, width first."""
    shape = declaration.window_shape(task)
    return " × ".join(str(shape[axis]) for axis in reversed(span.sides)) + " pixels"
