"""Local thresholds: a statistic of each window, and as the last step a comparison with it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from ...compute.algorithms.elementary import decay
from ...compute.folding.folds import Extreme, Fold, Moments, PowerSums, State
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT64, limits, settle
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value, constant, maximum, minimum, sqrt, where
from ...engine.block import Block
from ...engine.operation import Context, Operation
from ..footprints import window_of
from . import rank, statistics


def _exceeds(threshold: Value, centre: Value, dynamic: Any) -> Value:
    """1 where pixel > threshold − offset.

    The threshold and the offset come multiplied by `dynamic.scale`; see `_TimesCount`.
    """
    above = centre.astype(FLOAT64) * dynamic.scale > threshold.astype(FLOAT64) - dynamic.offset
    return where(above, constant(1, np.uint8), 0)


def _exceeds_mean(mean: Value, centre: Value, dynamic: Any) -> Value:
    """A flat region of floats must not exceed its own mean by a rounding error."""
    return _exceeds(settle(mean, centre), centre, dynamic)


def _niblack(state: State, centre: Value, dynamic: Any) -> Value:
    """m + k·s, with m the window's mean and s its standard deviation (Niblack 1986)."""
    m, s = state[0], sqrt(state[1])
    return _exceeds(m + dynamic.k * s, centre, dynamic)


def _sauvola(state: State, centre: Value, dynamic: Any) -> Value:
    """m·(1 + k·(s/r − 1)) (Sauvola and Pietikäinen 2000)."""
    m, s = state[0], sqrt(state[1])
    return _exceeds(m * (1 + dynamic.k * (s * dynamic.one_over_r - 1)), centre, dynamic)


def _phansalkar(state: State, centre: Value, dynamic: Any) -> Value:
    """m·(1 + 2·exp(−5m/r) + k·(s/r − 1)) (Phansalkar et al. 2011).

    The paper has exp(−10m) for intensities from 0 to 1. Ours run from 0 to 2r.
    """
    m, s = state[0], sqrt(state[1])
    in_the_dark = 2 * decay(m * (5 * dynamic.one_over_r))
    threshold = m * (1 + in_the_dark + dynamic.k * (s * dynamic.one_over_r - 1))
    return _exceeds(threshold, centre, dynamic)


# The methods that use the mean and the standard deviation: each one's formula, and ImageJ's k.
_FORMULAS = {
    "niblack": (_niblack, 0.2),
    "sauvola": (_sauvola, 0.5),
    "phansalkar": (_phansalkar, 0.25),
}
_Paths = tuple[Stencil | None, Callable[[Block], np.ndarray]]  # the tuned path and the general one


@dataclass(frozen=True)
class _TimesCount(PowerSums):
    """Gives n × mean and n² × variance. Multiplying the pixel by n is quicker than dividing."""

    def result(self, state: State, dynamic: Any) -> State:
        return self.undivided(state, dynamic)


@dataclass(frozen=True)
class _Midgrey(Fold):
    """Halfway between the least and the greatest pixel."""

    may_overlap = True

    @property
    def identity(self) -> tuple[float, ...]:
        return limits(self.dtype)[::-1]

    def lift(self, pixel: Any) -> State:
        return pixel[0], pixel[0]

    def join(self, a: State, b: State) -> State:
        return minimum(a[0], b[0]), maximum(a[1], b[1])

    def result(self, state: State, dynamic: Any) -> Value:
        return state[0].astype(FLOAT64) * 0.5 + state[1].astype(FLOAT64) * 0.5


def local_threshold(
    context: Context,
    radius: Any,
    method: str,
    offset: float,
    k: float | None,
    r: float | None,
    footprint: Any,
) -> Operation:
    window, offset = window_of(context, radius, footprint), float(offset)
    if method in _FORMULAS:
        stencil, masks = _above_formula(context, window, method, offset, k, r)
    elif method == "midgrey":
        stencil, masks = _above_filtered(_midgrey(context, window), offset)
    else:
        # Planned as if no pixel were missing, its stencil can take the comparison as a last step.
        plain = replace(context, result=FLOAT64, mode="nearest", omit=False)
        plan = statistics.mean if method == "mean" else rank.median
        stencil, masks = _above_filtered(plan(plain, radius, footprint), offset)

    def general(block: Block) -> np.ndarray:
        if block.lacks_pixels and not window.has_centre:  # an empty window has no threshold
            return np.where(block.count(window) > 0, masks(block), 0)
        return masks(block)

    return Operation(window, general, stencil, alpha="keep")


def _midgrey(context: Context, window: Window) -> Operation:
    def general(block: Block) -> np.ndarray:
        folds = (Extreme(context.dtype, largest) for largest in (False, True))
        low, high = (block.fold(fold, window, block.filled(fold.identity[0])) for fold in folds)
        return low.astype(FLOAT64) / 2 + high.astype(FLOAT64) / 2

    stencil = window.stencil(_Midgrey(context.dtype)) if window.fits_a_tile else None
    return Operation(window, general, stencil)


def _above_filtered(threshold: Operation, offset: float) -> _Paths:
    """For a threshold that is the result of another filter."""

    def masks(block: Block) -> np.ndarray:
        pixels, levels = block.centre.astype(FLOAT64), threshold.general(block)
        if threshold.smooths:  # as in `_exceeds_mean`
            levels = np.where(abs(levels - pixels) < 1e-13 * abs(pixels), pixels, levels)
        return pixels > levels.astype(FLOAT64) - offset

    compare = _exceeds_mean if threshold.smooths else _exceeds
    # A comparison does not pass NaN on, so the engine must still look for it.
    stencil = threshold.stencil and replace(threshold.stencil, nan_is_ordinary=False)
    return stencil and stencil.then(compare, offset=offset, scale=1.0), masks


def _above_formula(
    context: Context, window: Window, method: str, offset: float, k: float | None, r: float | None
) -> _Paths:
    """For a threshold that is a formula of the window's mean and standard deviation."""
    formula, usual_k = _FORMULAS[method]
    if r is None:
        white = 1 if context.image.kind == "f" else limits(context.image)[1]
        r = (white + 1) / 2 if method == "sauvola" and white > 1 else white / 2  # 128 for 8 bits
    if r == 0 and method != "niblack":
        raise ValueError("r must be more than 0; it is half of the range of the image's values")
    weight, count = float(usual_k if k is None else k), float(window.size)

    def stencil(fold: Fold) -> Stencil:
        scale = 1.0
        if isinstance(fold, PowerSums):
            fold, scale = _TimesCount(fold.dtype), count
        return window.stencil(fold, {"count": count}).then(
            formula, k=weight, scale=scale, offset=offset * scale, one_over_r=1 / (scale * (r or 1))
        )

    general = cache(lambda: stencil(Moments(FLOAT64)))
    tuned = stencil(statistics.variance_fold(context.dtype, window.size))
    return tuned, lambda block: block.apply_with_missing_as_nan(general())
