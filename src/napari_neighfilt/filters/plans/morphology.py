"""Filters made of an erosion and a dilation, and differences between those and the image.

Erosion is the window's minimum. Dilation is the maximum over the mirrored window, as in SciPy, so
that it undoes an erosion's shift where the window is lopsided.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...compute.folding import box
from ...compute.folding.folds import Extreme
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT64
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value, maximum
from ...engine import boxes
from ...engine.block import Block
from ...engine.execute import run
from ...engine.operation import Context, Operation
from ..footprints import window_of
from .rank import distance, extreme_over


def _erode_and_dilate(context: Context, radius: Any, footprint: Any) -> tuple[Operation, Operation]:
    window = window_of(context, radius, footprint, any_box=True)
    erode = extreme_over(context, window, largest=False)
    return erode, extreme_over(context, window.mirrored(), largest=True)


def opening(context: Context, radius: Any, footprint: Any) -> Operation:
    erode, dilate = _erode_and_dilate(context, radius, footprint)
    return _in_turn(context, erode, dilate, _in_one_pass(context, erode.window, closes=False))


def closing(context: Context, radius: Any, footprint: Any) -> Operation:
    erode, dilate = _erode_and_dilate(context, radius, footprint)
    return _in_turn(context, dilate, erode, _in_one_pass(context, erode.window, closes=True))


def top_hat(context: Context, radius: Any, footprint: Any, light: bool) -> Operation:
    erode, dilate = _erode_and_dilate(context, radius, footprint)
    first, second = (dilate, erode) if light else (erode, dilate)
    difference = _with_difference(context, second, minus_centre=light)
    stencil = _then_difference(context, _in_one_pass(context, erode.window, closes=light), light)
    return replace(_in_turn(context, first, difference, stencil, sees_image=True), alpha="keep")


def gradient(context: Context, radius: Any, footprint: Any) -> Operation:
    erode, dilate = _erode_and_dilate(context, radius, footprint)
    difference = _with_difference(context, dilate, minus_centre=True)

    def general(block: Block) -> np.ndarray:
        return run(difference, block, context.result, run(erode, block, context.dtype), block.out)

    return Operation(Window(erode.window.reach), general, composed=True, lean=True, alpha="keep")


def _in_one_pass(context: Context, window: Window, closes: bool) -> Stencil | None:
    """An opening or closing with a small box, for which two passes would mostly wait for memory.

    It extends the image once, where two passes extend each one's input. That is the same if the
    border reflects or wraps and the box is symmetric. And to a box's extreme, `nearest` and
    `shrink` are the same as `reflect`, which adds only pixels that the box holds already.
    """
    if not window.is_small_box or any(window.trim) or context.mode == "constant":
        return None
    first, second = Extreme(context.dtype, closes), Extreme(context.dtype, not closes)
    return box.small_twice(first, second, window.reach)


def _in_turn(
    context: Context,
    first: Operation,
    second: Operation,
    stencil: Stencil | None,
    sees_image: bool = False,
) -> Operation:
    """`second` on the results of `first`. With `sees_image`, its centre pixels are the image's."""

    def general(block: Block) -> np.ndarray:
        everything = replace(block, inner=boxes.whole(block.data.shape[1:4]))
        frame = block.frame._replace(data=run(first, everything, context.dtype))
        centre = block.centre if sees_image else None
        return run(second, replace(block, frame=frame), context.result, centre, block.out)

    z, y, x = (side - 1 for side in first.window.sides)
    return Operation(Window((z, y, x)), general, stencil, composed=True, lean=True, reflects=True)


def _with_difference(context: Context, extreme: Operation, minus_centre: bool) -> Operation:
    """extreme − centre if `minus_centre`, else centre − extreme."""

    def general(block: Block) -> np.ndarray:
        pair = extreme.general(block), block.centre
        return _array_difference(*(pair if minus_centre else pair[::-1]), context.result)

    stencil = _then_difference(context, extreme.stencil, minus_centre)
    return replace(extreme, general=general, stencil=stencil)


def _then_difference(
    context: Context, stencil: Stencil | None, minus_centre: bool
) -> Stencil | None:
    # In these cases the difference needs no wider type: it fits, or saturates at 0.
    own_type = context.result == context.dtype and context.dtype.kind in "uf"
    finish = partial(_difference, minus_centre=minus_centre, own_type=own_type)
    return stencil and stencil.then(finish)


def _difference(
    extreme: Value, centre: Value, dynamic: Any, *, minus_centre: bool, own_type: bool
) -> Value:
    kind = extreme.dtype if own_type else FLOAT64
    a, b = extreme.astype(kind), centre.astype(kind)
    a, b = (a, b) if minus_centre else (b, a)
    return maximum(a, b) - b if kind.kind == "u" else a - b


def _array_difference(a: np.ndarray, b: np.ndarray, result: np.dtype) -> np.ndarray:
    """a − b, exact for 64-bit integers wherever the result's type can hold it."""
    if a.dtype.kind == "f" or a.dtype.itemsize < 8:
        return a.astype(FLOAT64) - b
    gap = distance(a, b)
    if (a >= b).all() or result.kind in "ub":
        return gap * (a >= b)
    return np.where(a >= b, 1.0, -1.0) * gap
