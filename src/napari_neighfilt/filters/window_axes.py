"""Which axes a window spans, as told by the arguments that have a value for each axis."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ..engine.layout import Layout
from .parameters import Parameter


def spanned_axes(
    arguments: Mapping[str, Any], parameters: Sequence[Parameter]
) -> tuple[str, int] | None:
    """An argument that fixes the window's number of axes, and that number."""
    counts = {}
    for parameter in parameters:
        value = arguments[parameter.name]
        if isinstance(value, np.ndarray):
            counts[parameter.name] = value.ndim
        elif isinstance(value, tuple) and parameter.spans_axes:
            counts[parameter.name] = len(value)
    if len(set(counts.values())) > 1:
        listed = " and ".join(f"{name} spans {count}" for name, count in counts.items())
        raise ValueError(f"{listed} axes; they must agree")
    return next(iter(counts.items()), None)


def window_axes_only(
    arguments: dict[str, Any], parameters: Sequence[Parameter], shape: Sequence[int]
) -> dict[str, Any]:
    """The arguments, with sizes for every axis of the image cut down to the window's axes.

    SciPy takes a size for every axis, such as (0, 0, 2, 2). That becomes (2, 2) and `axes=(2, 3)`.
    Other arguments stay as they are. `parameters` are those that may have a value for each axis.
    """
    listed = [p for p in parameters if isinstance(arguments[p.name], tuple)]
    spans = spanned_axes(arguments, listed)
    if spans is None:
        return arguments
    (name, count), ndim = spans, len(shape)
    lengths = [p for p in listed if p.unit == "pixels"]  # these say where the window lies
    for_every_axis = bool(lengths) and count == ndim and arguments["axes"] is None
    if count > 3 and not for_every_axis:
        raise ValueError(
            f"{name} has {count} entries; give one for each of the window's 1 to 3 axes, or "
            f"sizes for each of the image's {ndim} axes and no axes argument"
        )
    if not for_every_axis:
        return arguments
    # A parameter's least value, such as a radius of 0 or a size of 1, leaves an axis alone.
    used = [a for a in range(ndim) if any(arguments[p.name][a] > p.limits[0] for p in lengths)]
    could_be_colour = ndim >= 3 and shape[-1] in (3, 4) and arguments["rgb"] is None
    has_channels = arguments["rgb"] is True or arguments["channel_axis"] is not None
    if count <= 3 and not (has_channels or (could_be_colour and ndim - 1 not in used)):
        return arguments
    if len(used) > 3:
        raise ValueError(
            f"{name} {arguments[name]} spans {len(used)} axes; a window spans at most 3"
        )
    others = {ndim - 1} if arguments["rgb"] is True else set()
    if isinstance(channel := arguments["channel_axis"], int | np.integer):
        others.add(int(channel) % ndim)
    if others & set(used):
        raise ValueError(
            f"{name} {arguments[name]} spans the channel_axis or the rgb axis, which are never "
            "blended; leave that axis alone"
        )
    axes = used or sorted(set(range(ndim)) - others)[-1:]
    sizes = {p.name: tuple(arguments[p.name][axis] for axis in axes) for p in listed}
    return arguments | sizes | {"axes": tuple(axes)}


def without_flat_axes(
    layout: Layout, arguments: dict[str, Any], parameters: Sequence[Parameter]
) -> tuple[Layout, dict[str, Any]]:
    """The layout and arguments for a window that spans only the axes along which it extends."""
    lengths = [p for p in parameters if p.spans_axes and isinstance(arguments[p.name], tuple)]
    arrays = [p.name for p in parameters if isinstance(arguments[p.name], np.ndarray)]
    if arrays:
        extends = [side > 1 for side in arguments[arrays[0]].shape]
    elif lengths:
        extends = [size > lengths[-1].limits[0] for size in arguments[lengths[-1].name]]
    else:
        return layout, arguments
    if all(extends) or not any(extends):
        return layout, arguments
    narrowed = {p.name: tuple(compress(arguments[p.name], extends)) for p in lengths}
    narrowed |= {name: arguments[name].squeeze() for name in arrays}
    return layout.narrowed(tuple(compress(layout.axes, extends))), arguments | narrowed
