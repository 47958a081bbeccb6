"""Filters on RGBA, composed from the same filters on the colours and on alpha."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..compute.folding.folds import Extreme
from ..compute.runtime.numbers import FLOAT64
from .block import Block
from .dtypes import store
from .execute import run
from .operation import Operation

_COLOURS, _ALPHA = slice(0, 3), slice(3, 4)


def with_alpha(operation: Operation, result: np.dtype) -> Operation:
    """The operation for four channels, of which the last is opacity."""
    if operation.alpha == "filter":
        return operation
    method = _weighted if operation.alpha == "weight" else _alpha_kept
    general = partial(method, operation, result)
    stencil = operation.by_alpha() if operation.by_alpha else None
    return Operation(operation.window, general, stencil, composed=True, grid=operation.grid)


def _alpha_kept(operation: Operation, result: np.dtype, block: Block) -> np.ndarray:
    transparent = block.data[..., _ALPHA] <= 0
    hiding = operation.alpha == "hide" and transparent.any()
    by_channel = operation.stencil is not None and not operation.joint and not operation.grid
    plain_border = operation.alpha == "keep" or block.frame.mode != "constant"
    if by_channel and plain_border and not hiding and block.data.dtype.kind != "f":
        out = run(operation, block, result, into=block.out)  # quicker than splitting off alpha
        store(block.centre[..., _ALPHA], out[..., _ALPHA])
        return out
    colours = block.channels(_COLOURS)
    if hiding:
        colours = replace(
            colours, frame=colours.frame._replace(hidden=transparent.repeat(3, axis=4))
        )
    if operation.alpha == "hide" and block.frame.mode == "constant" and block.frame.cval <= 0:
        # All that lies outside is transparent too.
        colours = replace(colours, frame=colours.frame._replace(mode="shrink", cval=0))
    out = np.empty(block.centre.shape, result)
    out[..., _COLOURS] = run(operation, colours, result)
    store(block.centre[..., _ALPHA], out[..., _ALPHA])
    if hiding:
        store(block.centre, out, block.centre[..., _ALPHA] <= 0)
    return out


def _weighted(operation: Operation, result: np.dtype, block: Block) -> np.ndarray:
    """Σ(weight × alpha × colour) / Σ(weight × alpha), wherever alpha varies in the window."""
    assert operation.average is not None
    out, frame, alpha = run(operation, block, result), block.frame, block.channels(_ALPHA)
    first = alpha.data.flat[0]
    if (
        first > 0
        and (alpha.data == first).all()
        and frame.mode != "constant"
        and not operation.after_average
    ):
        return out

    def average(data: np.ndarray, cval: float) -> np.ndarray:
        floats = frame._replace(data=data, dtype=FLOAT64, cval=cval)
        return run(operation.average(), replace(block, frame=floats), FLOAT64)  # type: ignore[misc]

    weights = alpha.data.astype(FLOAT64)
    without_nan = np.where(np.isnan(weights), -1, weights)
    least, most = (
        block.fold(Extreme(FLOAT64, top), operation.window, without_nan) for top in (False, True)
    )
    colours = block.data[..., _COLOURS]
    opacity = weight_sums = average(weights, frame.cval)
    if frame.omit and np.isnan(colours).any():  # each colour is then weighted by its own pixels
        weight_sums = average(np.where(np.isnan(colours), np.nan, weights), frame.cval)
    premultiplied = np.where((weights == 0) & np.isinf(colours), 0, colours * weights)
    # Rounding errors can turn an exact x.5 into x.4999…, which the factor undoes.
    mixed = average(premultiplied, frame.cval**2) / weight_sums * (1 + 1e-15)
    mixed = np.where(weight_sums <= 0, block.centre[..., _COLOURS], mixed)
    alpha_matters = (least != most) | (most <= 0) | np.isnan(opacity)
    store(
        operation.after_average(mixed) if operation.after_average else mixed,
        out[..., _COLOURS],
        alpha_matters,
    )
    if operation.after_average:
        store(opacity, out[..., _ALPHA])
    return out
