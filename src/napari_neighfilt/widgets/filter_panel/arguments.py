"""Converting the controls' values to a function's arguments, a recipe's step, and text."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...axes.units import UNITS, unit_named
from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ...filters.wording import describe
from ...recipe.sizes import scaled_sizes, takes_units
from ...recipe.steps import Step
from ..applying.request import Call, Snapshot
from ..layers.geometry import PIXELS, SCALED, pixel_sizes
from .scope import Span

NAMED_TYPES = ("uint8", "uint16", "float32")  # that Output may offer
_TICK_BLEND = "tick “Blend time or channels”, or show two space axes"


def in_effect(declaration: Filter, values: Mapping[str, Any], labels: bool) -> dict[str, Any]:
    """`values` without those that other settings override, or that do not apply to `labels`."""
    method = values.get("method")
    unused = {p.name for p in declaration.parameters if p.methods and method not in p.methods}
    if values.get("size") is not None:
        unused |= {"radius", "footprint"}
    # A Labels layer is taken label by label unless as a mask, and an image only if the user asks.
    unused.add("each_label" if labels else "as_mask")
    if labels or values.get("each_label"):
        unused |= {"combine", "cval", "nan_policy", "dtype"}
    if declaration.gives_mask:
        unused.add("dtype")
    return {name: value for name, value in values.items() if name not in unused}


def own_arguments(declaration: Filter, values: Mapping[str, Any], labels: bool) -> dict[str, Any]:
    """The arguments that do not depend on axes or type. Advanced ones are omitted at default."""
    arguments = {}
    for parameter in declaration.all_parameters:
        if parameter.name in values:
            value, rare = values[parameter.name], parameter in declaration.shared
            if not (rare or parameter.advanced) or value != parameter.default:
                arguments[parameter.name] = value
    if "size" in arguments and any(p.kind == "footprint" for p in declaration.parameters):
        arguments["footprint"] = "box"
    if labels and declaration.for_masks and not arguments.get("as_mask"):
        arguments["each_label"] = True
    if arguments.get("mode") != "constant":
        arguments.pop("cval", None)
    return arguments


def function_arguments(
    declaration: Filter, values: Mapping[str, Any], source: Snapshot, span: Span, unit: str
) -> dict[str, Any]:
    """The arguments for `source`. Sizes and kernels in `values` are in the screen's axis order."""
    arguments = own_arguments(declaration, values, source.is_labels)
    if values.get("dtype") in NAMED_TYPES:
        arguments["dtype"] = values["dtype"]
    elif values.get("dtype") == "same" and declaration.float_result:
        arguments["dtype"] = np.dtype(source.arrays[0].dtype).name
    elif declaration.gives_mask and not source.rgb:
        arguments["dtype"] = "uint8"  # napari's labels are whole numbers
    if declaration.has_window:
        arguments = _along_axes(declaration, arguments, source, span, unit)
    from_end = tuple(axis - len(source.arrays[0].shape) for axis in span.axes)
    if declaration.projects:
        (arguments["axis"],) = from_end
    elif declaration.has_window or (arguments.get("per_plane") and from_end):
        arguments["axes"] = from_end
    return arguments | {"rgb": source.rgb}


def _along_axes(
    declaration: Filter, arguments: dict[str, Any], source: Snapshot, span: Span, unit: str
) -> dict[str, Any]:
    if not span.axes:
        raise ValueError(f"Only time and channels are on screen: {_TICK_BLEND}.")
    order = [span.sides.index(axis) for axis in span.axes]
    for parameter in declaration.all_parameters:
        value = arguments.get(parameter.name)
        if parameter.spans_axes and isinstance(value, tuple):
            arguments[parameter.name] = _on_window_axes(parameter, value, span)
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


def with_unit(size: Any, unit: str) -> Any:
    """A size, or one for each axis, in a recipe's form, such as "0.5 µm"."""
    if isinstance(size, list | tuple):
        return [with_unit(side, unit) for side in size]
    return size if size is None or unit == PIXELS else f"{size!r} {unit}"


def recipe_step(call: Call, values: Mapping[str, Any], span: Span, unit: str) -> Step:
    """`call` as a recipe's step for any image. Sizes stay in `unit`, if recipes support it."""
    step = call.as_step() | ({"time": True} if span.along_time else {})
    if "axes" in step and set(span.non_spatial) & set(span.axes[span.along_time :]):
        step["axes"] = span.axes  # negative axes would be read as Z, Y and X
    blends = len(span.axes) > 1 and set(span.non_spatial) & set(span.axes)  # no unit suits both
    if unit_named(unit) in UNITS and not blends:
        for parameter in filter(takes_units, call.declaration.parameters):
            if (size := values.get(parameter.name)) is not None and parameter.kind == "size":
                step[parameter.name] = with_unit(_on_window_axes(parameter, size, span), unit)
    return step


def _on_window_axes(parameter: Parameter, size: Any, span: Span) -> Any:
    """Sizes in the screen's axis order, reordered for the axes that the window spans."""
    if not isinstance(size, tuple):
        return size
    sides = (parameter.limits[0], *size)[-len(span.sides) :]
    return tuple(sides[span.sides.index(axis)] for axis in span.axes)


def name_words(declaration: Filter, values: Mapping[str, Any], unit: str) -> str:
    """What the controls' `values` do, for a layer's name, such as "median r=2 disk"."""
    if unit == PIXELS:  # state the sizes as they will be rounded
        values = scaled_sizes(declaration, values, 1)
    suffix = {PIXELS: "", SCALED: "scaled"}.get(unit, unit)
    return describe(declaration, values, brief=True, unit=suffix)


def describe_window(call: Call, span: Span) -> str:
    """The window in pixels, width first."""
    shape = call.declaration.window_shape(call.task)
    if call.task.grid and max(shape) == 1:  # no window, yet it depends on other pixels
        return "the whole plane"
    defaults = {each.name: each.default for each in call.declaration.parameters}
    arguments = defaults | call.arguments
    if arguments.get("method") == "ball":  # its margins also cover shrinking and smoothing
        return f"a ball {2 * np.max(arguments['radius']):.4g} pixels across"
    if len(span.sides) == 1:
        return f"{shape[span.sides[0]]} frames"
    return " × ".join(str(shape[axis]) for axis in reversed(span.sides)) + " pixels"
