"""Measures of how ridge-like a pixel is, from the eigenvalues of its Hessian.

Each is a `derivatives.Join`. Its terms are the Hessian's diagonal and then the entries above that,
row by row: 1, 3 or 6 in all. `dynamic.sign` is −1 for dark ridges.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from ..runtime.numbers import FLOAT64
from ..simd import Value, constant, maximum, minimum, sqrt, where
from .elementary import decay, length, polynomial

# The greatest root of t³ − 3t − 2r for r from 0 to 1, in powers of 2r − 1. It is good to 1e-14.
_ROOT: list[Any] = (
    Chebyshev.interpolate(lambda u: 2 * np.cos(np.arccos((u + 1) / 2) / 3), 16)
    .convert(kind=Polynomial)
    .coef.tolist()
)


def _eigenvalues(entries: Sequence[Value], dynamic: Any) -> list[Value]:
    """In rising order."""
    signed = [entry * dynamic.sign.astype(entry.dtype) for entry in entries]
    if len(signed) == 1:
        return signed
    if len(signed) == 3:
        a, b, mixed = signed
        middle, distance = (a + b) * 0.5, length([(a - b) * 0.5, mixed])
        return [middle - distance, middle + distance]
    # A tube has two equal eigenvalues, and there the cubic loses half of its digits.
    return [value.astype(signed[0].dtype) for value in _of_three(signed)]


def _of_three(entries: Sequence[Value]) -> list[Value]:
    """The roots of the characteristic cubic (Smith 1961), in float64."""
    zz, yy, xx, zy, zx, yx = (entry.astype(FLOAT64) for entry in entries)
    mean = (zz + yy + xx) * (1 / 3)
    rest = [zz - mean, yy - mean, xx - mean, zy, zx, yx]
    size = length([*rest[:3], *(entry * 2**0.5 for entry in rest[3:])]) * 6**-0.5
    a, b, c, d, e, f = (entry * where(size > 1e-300, 1 / size, 0) for entry in rest)
    determinant = a * (b * c - f * f) - d * (d * c - f * e) + e * (d * f - b * e)
    apart = polynomial(minimum(abs(determinant), 2) - 1, _ROOT)  # the root far from the others
    gap = sqrt(maximum(12 - 3 * apart * apart, 0))
    roots = [(apart + gap) * -0.5, (gap - apart) * 0.5, apart]
    return [
        mean + size * where(determinant < 0, -mirrored, root)
        for root, mirrored in zip(roots, roots[::-1], strict=True)
    ]


def _on_a_ridge(eigenvalues: Sequence[Value], response: Value) -> Value:
    """0 unless all eigenvalues but the one least in magnitude are negative."""
    return where(reduce(Value.__add__, eigenvalues[-2:]) < 0, response, 0)


def tubeness(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """The geometric mean of the curvatures across the ridge (Sato 1998)."""
    found = _eigenvalues(entries, dynamic)
    return _on_a_ridge(found, -found[0] if len(found) < 3 else sqrt(-found[0]) * sqrt(-found[1]))


def norm(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """The root of the summed squares of the eigenvalues."""
    diagonal = {1: 1, 3: 2, 6: 3}[len(entries)]
    return length([*entries[:diagonal], *(entry * 2**0.5 for entry in entries[diagonal:])])


def frangi(entries: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    """Vesselness (Frangi 1998) with α = β = 0.5, and `dynamic.contrasts` as each scale's c."""
    found = _eigenvalues(entries, dynamic)
    strength = norm(entries, centre, dynamic, scale) / dynamic.contrasts[scale].astype(centre.dtype)
    response = 1 - decay(strength * strength * 0.5)
    blob = constant(0, centre.dtype, centre.lanes)  # squared, as is the ratio that marks a plate
    if len(found) > 1:
        blob = (found[-1] / found[0]) * (found[-1] / found[-2])
    if len(found) == 3:
        plate = found[1] / found[0]
        response *= 1 - decay(2 * plate * plate)
    return _on_a_ridge(found, response * decay(2 * blob))
