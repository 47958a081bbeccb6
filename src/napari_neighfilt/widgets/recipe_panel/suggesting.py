"""Suggest settings for one step of a chain, from the result of the steps before it."""

import math
from collections.abc import Mapping

from ..applying.request import Call, Request
from ..filter_panel.suggest import Suggestion, suggest
from ..layers.view import section

_MOST_PIXELS = 8192 * 8192  # that are computed in one piece


def _call(request: Request, index: int) -> Call:
    call = request.links[index].call
    assert call is not None
    return call


def spanned_by(request: Request, index: int) -> list[int]:
    """The axes of the layer that step `index` is judged on: its window's, and at least a plane."""
    ndim = len(request.source.shape())
    axes = {
        axis % len(request.source.arrays[0].shape)
        for axis in _call(request, index).arguments["axes"]
    }
    return sorted(axes if len(axes) > 1 else axes | {ndim - 2, ndim - 1})


def suggest_for_step(request: Request, index: int, plane: Mapping[int, int]) -> Suggestion:
    """Run on a worker. `plane` has the index on each axis that is not in `spanned_by`."""
    call, level = _call(request, index), request.up_to(index).level(0)
    shape, kept = request.source.shape(), spanned_by(request, index)
    if not level.tasks:
        data = section(level.data, dict(plane))
    elif math.prod(shape[axis] for axis in kept) > _MOST_PIXELS:
        data = section(level.lazily(), dict(plane))
    else:
        box = [
            slice(plane[a], plane[a] + 1) if a in plane else slice(0, n)
            for a, n in enumerate(shape)
        ]
        data = section(level.filtered(tuple(box)), dict.fromkeys(plane, 0))
    axes = tuple(kept.index(axis % len(level.data.shape)) for axis in call.arguments["axes"])
    border = {p.name: call.arguments.get(p.name, p.default) for p in call.declaration.border}
    noise = call.arguments.get("noise")
    return suggest(call.declaration, data, axes=axes, rgb=request.source.rgb, noise=noise, **border)
