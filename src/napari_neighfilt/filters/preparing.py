"""From a declared filter and its arguments to the engine's `Task` for one kind of image."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike

from ..engine.combining import type_to_combine
from ..engine.dtypes import real_dtype, value_dtype
from ..engine.layout import Layout
from ..engine.masks import unsigned
from ..engine.measuring import Figures
from ..engine.operation import Context, Operation
from ..engine.projecting import Projection
from ..engine.task import Task
from .cautions import Situation, add_cautions
from .checking import label_option
from .window_axes import spanned_axes, window_axes_only, without_flat_axes

if TYPE_CHECKING:
    from .declaration import Filter


def prepare(
    declared: "Filter", shape: Sequence[int], dtype: DTypeLike, arguments: Mapping[str, Any]
) -> Task:
    """The task for images of this shape and type, with every argument checked against them."""
    image, parameters = real_dtype(dtype, "image's dtype"), declared.all_parameters
    per_axis = [p for p in parameters if p.spans_axes]
    checked = window_axes_only(declared.check(arguments), per_axis, shape)
    axes = checked["axes"], checked["channel_axis"], checked["rgb"]
    if declared.projects:
        axes = _projected_axis(checked, len(shape)), *axes[1:]
    layout = Layout(shape, *axes, spanned_axes(checked, parameters), declared.each_plane)
    remake = prepare, (declared, layout.shape, image, checked)
    if declared.ignores_flat_axes:
        layout, checked = without_flat_axes(layout, checked, parameters)
    result = _result_type(declared, image, checked)
    context, border_colour = _context(layout, image, result, checked)
    own = {p.name: checked[p.name] for p in declared.parameters}
    plan = (checked.get("each_label") and declared.label_plan) or declared.build

    def build(figures: Figures, plane: tuple[int, ...]) -> Operation:
        return plan(replace(context, plane=plane) if plane else context, **{**own, **figures})

    task = (Projection if declared.projects else Task)(
        context,
        result,
        build,
        measurement=declared.measures(context, **own) if declared.measures else None,
        each_plane=declared.each_plane,
        border_colour=border_colour,
        omit=checked.get("nan_policy") == "omit",
        combine=checked.get("combine"),
        as_mask=bool(checked.get("as_mask")),
        remake=remake,
    )
    if isinstance(task, Projection):
        task.along(layout.axes[0], checked["method"])
    add_cautions(Situation(declared, checked, image, task))
    return task


def _projected_axis(checked: Mapping[str, Any], ndim: int) -> int:
    axis = checked["axis"]
    if ndim and not -ndim <= axis < ndim:
        raise ValueError(f"axis must be from {-ndim} to {ndim - 1} for this image, got {axis}")
    return axis


def _result_type(declared: "Filter", image: np.dtype, checked: Mapping[str, Any]) -> np.dtype:
    if checked["dtype"] is not None:
        return real_dtype(checked["dtype"], "dtype")
    if declared.gives_mask:
        return np.dtype(bool)
    if declared.gives_floats(checked) and image.kind != "f":
        return np.dtype(np.float32)
    return image.newbyteorder("=")


def _context(
    layout: Layout, image: np.dtype, result: np.dtype, checked: Mapping[str, Any]
) -> tuple[Context, tuple[float, ...] | None]:
    """What the plan is told, and the constant border's value for each colour if it has several."""
    if option := label_option(checked):
        _check_labels(option, image, result, layout)
    if checked.get("as_mask"):
        image, result = unsigned(image), unsigned(result)
    mode, omit = checked.get("mode", "nearest"), checked.get("nan_policy") == "omit"
    outside = _border_values(checked.get("cval", 0), layout) if mode == "constant" else ()
    values = np.result_type(*(value_dtype(image, each) for each in outside or [None]))
    outside = tuple(values.type(each).item() for each in outside)
    cval = outside[0] if len(outside) == 1 else 0
    if omit and math.isnan(cval):  # a border of NaN that is left out is no border
        mode, cval = "shrink", 0
    combines = checked.get("combine")
    filtered = type_to_combine(values, result) if combines else result.newbyteorder("=")
    omit &= values.kind == "f"
    context = Context(layout, image, values, filtered, mode, cval, omit, checked.get("size"))
    return context, outside if len(outside) > 1 else None


def _check_labels(option: str, image: np.dtype, result: np.dtype, layout: Layout) -> None:
    if image.kind == "f" and option == "as_mask":
        raise TypeError(
            f"as_mask needs labels, which are whole numbers, but the image is {image}; "
            "each_label takes labels that are held as floats"
        )
    if result.name != image.name:
        raise ValueError(
            f"{option} keeps the labels' type {image.name}, so dtype cannot be {result}"
        )
    if layout.colour_axis is not None:
        raise ValueError(f"{option} needs labels, but the image is taken as colour; pass rgb=False")


def _border_values(cval: float | tuple[float, ...], layout: Layout) -> tuple[float, ...]:
    """The constant border's one value, or its value for each colour."""
    if not isinstance(cval, tuple):
        return (cval,)
    if layout.colour_axis is None:
        raise ValueError(
            f"cval {cval} has a value for each colour, but the image is not taken as colour; "
            "give one number, or pass rgb=True"
        )
    if len(cval) != layout.shape[-1]:
        raise ValueError(
            f"cval has {len(cval)} values, but the image has {layout.shape[-1]} colours"
        )
    return cval
