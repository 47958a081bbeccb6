"""Measures of how ridge-like a pixel is, from the eigenvalues of its Hessian matrix.

The eigenvalues come from closed formulas, at a fixed cost per pixel. Each measure is a
`derivatives.Join`. Its `entries` are the Hessian's diagonal, then the entries above the diagonal
row by row: 1, 3 or 6 in all. `dynamic.sign` is −1 for dark ridges and 1 for bright ones.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..runtime.numbers import FLOAT64
from ..simd import Value, constant, maximum, minimum, sqrt, where
from .elementary import decay, length, polynomial

# A polynomial in 2r − 1 for the greatest root of t³ − 3t − 2r, with r from 0 to 1. It replaces
# 2 cos(arccos(r) / 3), to within 1e-14.
_LARGEST_ROOT: list[Any] = (
    Chebyshev.interpolate(lambda u: 2 * np.cos(np.arccos((u + 1) / 2) / 3), 16)
    .convert(kind=Polynomial)
    .coef.tolist()
)


def _eigenvalues(entries: Sequence[Value], dynamic: Any) -> list[Value]:
    """The eigenvalues of `dynamic.sign` × the Hessian, in ascending order."""
    signed = [entry * dynamic.sign.astype(entry.dtype) for entry in entries]
    if len(signed) == 1:
        return signed
    if len(signed) == 3:
        a, b, mixed = signed
        middle, distance = (a + b) * 0.5, length([(a - b) * 0.5, mixed])
        return [middle - distance, middle + distance]
    # This needs float64: a tube has two equal eigenvalues, and at a double root the cubic's
    # solution loses half of its digits.
    return [value.astype(signed[0].dtype) for value in _eigenvalues_3x3(signed)]


def _eigenvalues_3x3(entries: Sequence[Value]) -> list[Value]:
    """The roots of the characteristic cubic, in float64 and in ascending order.

    After Smith, "Eigenvalues of a symmetric 3 × 3 matrix" (1961).
    """
    zz, yy, xx, zy, zx, yx = (entry.astype(FLOAT64) for entry in entries)
    mean = (zz + yy + xx) * (1 / 3)
    traceless = [zz - mean, yy - mean, xx - mean, zy, zx, yx]
    size = length([*traceless[:3], *(entry * 2**0.5 for entry in traceless[3:])]) * 6**-0.5
    a, b, c, d, e, f = (entry * where(size > 1e-300, 1 / size, 0) for entry in traceless)
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    isolated = polynomial(minimum(abs(determinant), 2) - 1, _LARGEST_ROOT)
    gap = sqrt(maximum(12 - 3 * isolated * isolated, 0))
    roots = [(isolated + gap) * -0.5, (gap - isolated) * 0.5, isolated]
    return [
        mean + size * where(determinant < 0, -mirrored, root)
        for root, mirrored in zip(roots, roots[::-1], strict=True)
    ]


def _on_a_ridge(eigenvalues: Sequence[Value], response: Value) -> Value:
    """`response` where all eigenvalues but the smallest in magnitude are negative, and else 0."""
    return where(reduce(Value.__add__, eigenvalues[-2:]) < 0, response, 0)


def tubeness(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """The geometric mean of the curvatures across the ridge: −λ₁ in 2D and √(λ₁λ₂) in 3D.

    λ₁ and λ₂ are the most negative eigenvalues. This is the measure of Fiji's Tubeness, after Sato
    et al., Medical Image Analysis 2 (1998).
    """
    eigenvalues = _eigenvalues(entries, dynamic)
    if len(eigenvalues) < 3:
        return _on_a_ridge(eigenvalues, -eigenvalues[0])
    return _on_a_ridge(eigenvalues, sqrt(-eigenvalues[0]) * sqrt(-eigenvalues[1]))


def norm(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """The Hessian's Frobenius norm, √Σλ², which is Frangi's S."""
    diagonal = {1: 1, 3: 2, 6: 3}[len(entries)]
    return length([*entries[:diagonal], *(entry * 2**0.5 for entry in entries[diagonal:])])


def frangi(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """Vesselness: (1 − exp(−Ra²/2α²)) × exp(−Rb²/2β²) × (1 − exp(−S²/2c²)), with α = β = 0.5.

    Ra tells lines from plates (3D only), Rb tells lines from blobs, and S is `norm`. Each scale's c
    is in `dynamic.contrasts`. From Frangi et al., "Multiscale vessel enhancement filtering" (1998).
    """
    eigenvalues = _eigenvalues(entries, dynamic)
    strength = norm(entries, centre, dynamic, scale) / dynamic.contrasts[scale].astype(centre.dtype)
    response = 1 - decay(strength * strength * 0.5)
    rb_squared = constant(0, centre.dtype, centre.lanes)
    if len(eigenvalues) > 1:
        rb_squared = (eigenvalues[-1] / eigenvalues[0]) * (eigenvalues[-1] / eigenvalues[-2])
    if len(eigenvalues) == 3:
        ra = eigenvalues[1] / eigenvalues[0]
        response *= 1 - decay(2 * ra * ra)
    return _on_a_ridge(eigenvalues, response * decay(2 * rb_squared))
