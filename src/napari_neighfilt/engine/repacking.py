"""Stacks whose planes are interleaved in memory, as in an array of y, x and z.

Reading one such plane touches the memory of dozens. So they are copied out several at a time,
a row of each in turn, which uses every cache line once.
"""

from collections.abc import Callable

import numpy as np

from . import workers

_BATCH_BYTES = 16 << 20
_MOST_PLANES = 64  # in a batch: a cache line of single bytes
_COPY_BYTES = 256 << 10


def is_interleaved(stack: np.ndarray) -> bool:
    """Whether, in a (planes, z, y, x, channels) view, planes lie closer in memory than columns."""
    return min(len(stack), stack.shape[3]) > 1 and abs(stack.strides[0]) < abs(stack.strides[3])


def compute_on_copies(
    compute: Callable[[np.ndarray, np.ndarray], None], stack: np.ndarray, out: np.ndarray
) -> None:
    """Call ``compute(planes, results)`` on gapless copies, and fill `out` from them."""
    size = max(1, min(_MOST_PLANES, _BATCH_BYTES // max(stack[0].nbytes, out[0].nbytes)))

    def batch(start: int) -> None:
        planes, wanted = stack[start : start + size], out[start : start + size]
        packed, results = (np.empty(each.shape, each.dtype) for each in (planes, wanted))
        _copy(planes, packed)
        compute(packed, results)
        _copy(results, wanted)

    workers.each(batch, range(0, len(stack), size))


def _copy(source: np.ndarray, target: np.ndarray) -> None:
    rows = max(1, _COPY_BYTES // source[:, 0, 0].nbytes)
    for z in range(source.shape[1]):
        for y in range(0, source.shape[2], rows):
            target[:, z, y : y + rows] = source[:, z, y : y + rows]
