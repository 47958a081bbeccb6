"""Averages of 64-bit integers, which are NumPy's default but seldom hold large values.

The tuned path cannot write 64-bit integers, so a block whose values fit is filtered as int32. Both
types are summed exactly and rounded alike. A pixel's result is therefore the same whichever way its
block goes.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...engine.block import Block
from ...engine.execute import run
from ...engine.operation import Context, Operation

_INT32 = np.dtype(np.int32)
_LARGEST_WINDOW = 2**16  # below this, a mean of int32 rounds exactly as that of int64 does


def in_int32_where_it_fits(context: Context, plan: Callable[[Context], Operation]) -> Operation:
    """The operation of `plan`, with a quicker way for blocks of small 64-bit integers.

    Its results must lie between each window's extremes, so that they fit int32 too.
    """
    wide, dtype = plan(context), context.dtype
    is_wide = dtype == context.result and dtype.kind in "iu" and dtype.itemsize == 8
    if not is_wide or context.colour or wide.window.size >= _LARGEST_WINDOW:
        return wide
    narrow = plan(replace(context, dtype=_INT32, result=_INT32))

    def general(block: Block) -> np.ndarray:
        values = (int(block.data.min()), int(block.data.max()), block.frame.cval)
        if max(map(abs, values)) >= 2**31:
            return run(wide, block, dtype, into=block.out)
        frame = block.frame._replace(data=block.data.astype(_INT32), dtype=_INT32)
        return run(narrow, replace(block, frame=frame), _INT32)

    return Operation(wide.window, general, composed=True)
