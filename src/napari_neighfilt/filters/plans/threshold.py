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


def _exceeds(level: Value, centre: Value, dynamic: Any) -> Value:
    """The level and the offset are in units of which `dynamic.units` make one grey level."""
    above = centre.astype(FLOAT64) * dynamic.units > level.astype(FLOAT64) - dynamic.offset
    return where(above, constant(1, np.uint8), 0)


def _exceeds_mean(mean: Value, centre: Value, dynamic: Any) -> Value:
    """A flat region of floats must not exceed its own mean by a rounding error."""
    return _exceeds(settle(mean, centre), centre, dynamic)


def _niblack(state: State, centre: Value, dynamic: Any) -> Value:
    mean, variance = state
    return _exceeds(mean + dynamic.k * sqrt(variance), centre, dynamic)


def _sauvola(state: State, centre: Value, dynamic: Any) -> Value:
    mean, variance = state
    return _exceeds(mean * (1 + dynamic.k * (sqrt(variance) * dynamic.per_r - 1)), centre, dynamic)


def _phansalkar(state: State, centre: Value, dynamic: Any) -> Value:
    """The paper's intensities run from 0 to 1, which here is 2r."""
    mean, variance = state
    lift = 2 * decay(mean * (5 * dynamic.per_r))
    level = mean * (1 + lift + dynamic.k * (sqrt(variance) * dynamic.per_r - 1))
    return _exceeds(level, centre, dynamic)


# The methods that use the mean and the deviation: each one's last step, and ImageJ's k.
_BY_SPREAD = {
    "niblack": (_niblack, 0.2),
    "sauvola": (_sauvola, 0.5),
    "phansalkar": (_phansalkar, 0.25),
}
Parts = tuple[Stencil | None, Callable[[Block], np.ndarray]]  # the tuned path and the general one


@dataclass(frozen=True)
class _Undivided(PowerSums):
    """Dividing is slow, so the pixel is multiplied by the count instead."""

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
    if method in _BY_SPREAD:
        stencil, masks = _by_spread(context, window, method, offset, k, r)
    else:
        # Their stencils for whole windows, whose last step can be replaced.
        plain = replace(context, result=FLOAT64, mode="nearest", omit=False)
        if method == "midgrey":
            level = _midgrey(context, window)
        else:
            level = (statistics.mean if method == "mean" else rank.median)(plain, radius, footprint)
        stencil, masks = _by_level(level, offset)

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


def _by_level(level: Operation, offset: float) -> Parts:
    def masks(block: Block) -> np.ndarray:
        own, levels = block.centre.astype(FLOAT64), level.general(block)
        if level.smooths:
            levels = np.where(abs(levels - own) < 1e-13 * abs(own), own, levels)
        return own > levels.astype(FLOAT64) - offset

    last = _exceeds_mean if level.smooths else _exceeds
    stencil = level.stencil and replace(level.stencil, nan_is_ordinary=False)  # a mask drops NaN
    return stencil and stencil.then(last, offset=offset, units=1.0), masks


def _by_spread(
    context: Context, window: Window, method: str, offset: float, k: float | None, r: float | None
) -> Parts:
    last, usual_k = _BY_SPREAD[method]
    if r is None:
        white = 1 if context.image.kind == "f" else limits(context.image)[1]
        r = (white + 1) / 2 if method == "sauvola" and white > 1 else white / 2  # 128 for 8 bits
    if r == 0 and method != "niblack":
        raise ValueError("r must be more than 0; it is half of the range of the image's values")
    weight, count = float(usual_k if k is None else k), float(window.size)

    def stencil(fold: Fold) -> Stencil:
        fold, units = (
            (_Undivided(fold.dtype), count) if isinstance(fold, PowerSums) else (fold, 1.0)
        )
        return window.stencil(fold, {"count": count}).then(
            last, k=weight, units=units, offset=offset * units, per_r=1 / (units * (r or 1))
        )

    careful = cache(lambda: stencil(Moments(FLOAT64)))
    tuned = stencil(statistics.spread_fold(context.dtype, window.size))
    return tuned, lambda block: block.marked(careful())
