"""What the tuned paths of the mean, the Gaussian and kernels share near NaN and alpha."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...compute.runtime import weighted
from ...compute.runtime.numbers import FLOAT32, FLOAT64, magnitude, settle
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value
from ...engine.operation import Context

Summing = Callable[[np.dtype], Stencil]  # a stencil of plain sums, in the given type


def settled(value: Value, centre: Value, dynamic: Any) -> Value:
    """`settle` as a stencil's last step."""
    return settle(value, centre)


def spreading_nan(context: Context, stencil: Stencil) -> Stencil:
    """Tell the engine that the stencil passes NaN on correctly, as sums with no weight of 0 do."""
    return replace(stencil, nan_is_ordinary=not context.omit)


def omitting_nan(summing: Summing, work: np.dtype) -> Stencil:
    """The weighted mean of each window's pixels that are not NaN."""
    return weighted.by_presence(summing(work)).then(settled)


def exactly_by_alpha(context: Context, summing: Summing, total: float, whole: bool) -> Stencil:
    """Colours weighted by alpha. With `whole` weights, an integer image's ties round exactly."""
    fits = whole and magnitude(context.dtype) ** 2 * total <= 2**24
    stencil = weighted.by_alpha(summing(FLOAT32 if fits else FLOAT64), total, FLOAT64)
    return stencil.then(settled) if context.dtype.kind == "f" else stencil


def by_alpha_in_float32(context: Context, summing: Summing) -> Stencil:
    """The same but quicker, for an unsigned image and weights that sum to 1."""
    stencil = weighted.by_alpha(summing(FLOAT32), 1.0, FLOAT32, 1 / magnitude(context.dtype))
    return stencil if context.rounds else stencil.then(settled)
