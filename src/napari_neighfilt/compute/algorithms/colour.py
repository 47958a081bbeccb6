"""sRGB to CIE Lab (D65) and back, on float64 vectors. Nothing is clipped.

The formulas and constants are those of scikit-image's `rgb2lab` and `lab2rgb`. Most of the cost is
the six powers per pixel of `rgb_to_lab`.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..simd import Value, fma, maximum, where
from .elementary import polynomial

_WHITE = np.array([0.95047, 1.0, 1.08883])
_TO_XYZ = (
    np.array(
        [
            [0.412453, 0.357580, 0.180423],
            [0.212671, 0.715160, 0.072169],
            [0.019334, 0.119193, 0.950227],
        ]
    )
    / _WHITE[:, None]
)
_GAMMA_KNEE, _LAB_KNEE = 0.04045, 0.008856


def rgb_to_lab(rgb: Sequence[Value]) -> list[Value]:
    """L, a and b from R, G and B scaled so that white is 1. NaN in one channel makes all NaN."""
    linear = [where(v > _GAMMA_KNEE, _power((v + 0.055) / 1.055, 2.4), v / 12.92) for v in rgb]
    x, y, z = (
        where(v > _LAB_KNEE, _power(v, 1 / 3), v * 7.787 + 16 / 116)
        for v in _matrix_product(_TO_XYZ, linear)
    )
    return [y * 116 - 16, (x - y) * 500, (y - z) * 200]


def lab_to_rgb(lab: Sequence[Value]) -> list[Value]:
    y = (lab[0] + 16) / 116
    xyz = [
        where(v > _LAB_KNEE ** (1 / 3), v * v * v, (v - 16 / 116) / 7.787)
        for v in (y + lab[1] / 500, y, y - lab[2] / 200)
    ]
    return [
        where(v > _GAMMA_KNEE / 12.92, _power(v, 1 / 2.4) * 1.055 - 0.055, v * 12.92)
        for v in _matrix_product(np.linalg.inv(_TO_XYZ), xyz)
    ]


def _matrix_product(matrix: np.ndarray, v: Sequence[Value]) -> list[Value]:
    return [fma(v[0], a, fma(v[1], b, v[2] * c)) for a, b, c in matrix.tolist()]


def _power(base: Value, exponent: float) -> Value:
    """A positive base to a power, to about 14 digits, as exp(exponent × log(base))."""
    bits = base.view(np.int64)
    # base = 2**base_exponent × m, with m between √½ and √2, where the series for log(m) is short.
    base_exponent = (bits - int(np.float64(math.sqrt(0.5)).view(np.int64))) >> 52
    m = (bits - (base_exponent << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    log = s * polynomial(s * s, [2 / (2 * k + 1) for k in range(9)])
    log2 = fma(log, 1 / math.log(2), base_exponent.astype(np.int32).astype(np.float64)) * exponent
    nearest_integer = (maximum(log2, -1000) + 1024.5).astype(np.int32) - 1024
    remainder = (log2 - nearest_integer.astype(np.float64)) * math.log(2)
    scale = ((nearest_integer.astype(np.int64) + 1023) << 52).view(np.float64)
    return where(
        log2 < 1000,
        polynomial(remainder, [1 / math.factorial(k) for k in range(12)]) * scale,
        np.inf,
    )
