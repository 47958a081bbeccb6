"""Majority and Fill NaN, which replace a pixel by what its neighbours hold."""

from functools import cache
from typing import Any

import numpy as np

from ...compute.algorithms import filling
from ...compute.algorithms import majority as counting
from ...compute.runtime.numbers import FLOAT32, FLOAT64
from ...engine.block import Block
from ...engine.operation import Context, Operation
from ..footprints import window_of


def majority(context: Context, radius: Any, footprint: Any) -> Operation:
    window, dtype = window_of(context, radius, footprint), context.dtype
    stencil = counting.stencil(window.footprint, dtype)
    with_gaps = cache(lambda: counting.stencil(window.footprint, np.dtype(np.uint32), gaps=True))

    def general(block: Block) -> np.ndarray:
        if not block.lacks_pixels:
            into = block.out if dtype == context.result and dtype.kind != "f" else None
            return block.apply(stencil, block.data, dtype, into=into)
        # Any value may be a label, so they are numbered from 1 to make room for "missing".
        cval = dtype.type(block.frame.cval)
        values = np.union1d(block.data, [cval])
        numbers = values.searchsorted(block.data).astype(np.uint32) + 1
        if block.frame.hidden is not None:
            numbers[block.frame.hidden] = 0
        outside = int(values.searchsorted(cval)) + 1
        winners = block.apply(with_gaps(), numbers, np.uint32, cval=outside)
        return values[np.maximum(winners, 1) - 1]

    return Operation(window, general, stencil, lean=True)


def fill_nan(context: Context, radius: Any, footprint: Any) -> Operation:
    window = window_of(context, radius, footprint)
    if context.image.kind != "f":
        return Operation(window, lambda block: block.centre, composed=True, lean=True)
    work = FLOAT32 if context.dtype == context.result == FLOAT32 else FLOAT64
    stencil = filling.stencil(window.footprint, work)
    return Operation(
        window,
        lambda block: block.apply(stencil, block.data, work, absent=np.nan),
        stencil,
        absent=np.nan,
        composed=True,
        takes_unusual=True,
    )
