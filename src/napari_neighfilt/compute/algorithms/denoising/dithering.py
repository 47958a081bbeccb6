"""Rounding dim results so that they keep their total.

A background of 1.4 photons, once smooth, would round to 1 everywhere and lose a quarter of its
light. With a small offset added first, 40 % of its pixels round to 2. The offset depends only on
the pixel's place, and so not on tiles, chunks or threads.
"""

import numpy as np

from ...simd import Value, iota, maximum
from .planes import lanes

# The offsets shrink to nothing at this grey level. What rounding then shifts is at most half a
# level there, and less in proportion below: always under 1 % of the level.
FADES_AT = 64
# 2²⁴ over the plastic number and over its square. As steps along y and x, they spread the offsets
# evenly over any small area.
_STEPS, _TURN = (12664746, 9560334), 2**24


def dithered(values: Value, y: Value, x: Value) -> Value:
    """A vector of grey levels from the pixel (y, x) of the whole image on, ready to be rounded."""
    first = ((y * _STEPS[0] + x * _STEPS[1]) & (_TURN - 1)).astype(np.int32)
    phase = (iota(np.int32, lanes()) * _STEPS[1] + first) & (_TURN - 1)
    offset = (phase.astype(values.dtype) + 0.5) * (1 / _TURN) - 0.5
    return values + offset * maximum(1 - abs(values) * (1 / FADES_AT), 0)
