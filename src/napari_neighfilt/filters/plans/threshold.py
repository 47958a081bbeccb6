"""Local thresholds: a statistic of each window, and as the last step a comparison with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...compute.algorithms.elementary import decay
from ...compute.folding.folds import Extreme, Extremes, Fold, Moments, PowerSums, State
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT64, limits, settle
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Value, constant, sqrt, where
from ...engine import noise
from ...engine.block import Block
from ...engine.cautions import warn
from ...engine.execute import run
from ...engine.measuring import Figures, InputMeasurement, Reduction
from ...engine.operation import Context, Operation
from ..footprints import window_of
from . import gaussian, rank, statistics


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
_FIJI_CONTRAST, _FIJI_LEVEL = 15, 128  # Bernsen's r and k for 8 bits
# In standard deviations. Noise alone spans about 6.5 in a window of 31×31, and 8 in one of 31³.
_NOISE_CONTRAST = 10
_Summary = tuple[float, float, float]  # the least value, the greatest, and the noise
_Paths = tuple[Stencil | None, Callable[[Block], np.ndarray]]  # the tuned path and the general one


@dataclass(frozen=True)
class _TimesCount(PowerSums):
    """Gives n × mean and n² × variance. Multiplying the pixel by n is quicker than dividing."""

    def result(self, state: State, dynamic: Any) -> State:
        return self.undivided(state, dynamic)


@dataclass(frozen=True)
class _Midgrey(Extremes):
    """Halfway between the least and the greatest pixel."""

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
    # Planned as if no pixel were missing, a stencil can take the comparison as its last step.
    plain, offset = replace(context, result=FLOAT64, mode="nearest", omit=False), float(offset)
    if method == "gaussian":
        blur = _gaussian(plain, radius, footprint)
        stencil, masks = _above_filtered(blur, offset)
        return Operation(blur.window, masks, stencil, alpha="keep")
    window = window_of(context, radius, footprint)
    if method in _FORMULAS:
        stencil, masks = _above_formula(context, window, method, offset, k, r)
    elif method == "bernsen":
        stencil, masks = _bernsen(context, window, offset, k, r)
    elif method == "midgrey":
        stencil, masks = _above_filtered(_midgrey(context, window), offset)
    else:
        plan = statistics.mean if method == "mean" else rank.median
        stencil, masks = _above_filtered(plan(plain, radius, footprint), offset)

    def general(block: Block) -> np.ndarray:
        if block.lacks_pixels and not window.has_centre:  # an empty window has no threshold
            return np.where(block.count(window) > 0, masks(block), 0)
        return masks(block)

    return Operation(window, general, stencil, alpha="keep")


def _gaussian(context: Context, radius: Any, footprint: Any) -> Operation:
    """scikit-image's blur for a block of 2·radius + 1 pixels: σ is a third of the radius."""
    if not (isinstance(footprint, str) and footprint == "box"):
        raise ValueError("method 'gaussian' has weights in place of a footprint; leave that out")
    radii = context.per_axis(radius)
    if context.size is not None:
        radii = tuple((side - 1) / 2 for side in context.per_axis(context.size))
    return gaussian.gaussian(context, [each / 3 for each in radii], 0, 4.0, None, "auto")


def _extremes(block: Block, window: Window, dtype: np.dtype) -> list[np.ndarray]:
    """Each window's minimum and maximum, as float64."""
    folds = (Extreme(dtype, largest) for largest in (False, True))
    return [block.fold(f, window, block.filled(f.identity[0])).astype(FLOAT64) for f in folds]


def _midgrey(context: Context, window: Window) -> Operation:
    def general(block: Block) -> np.ndarray:
        low, high = _extremes(block, window, context.dtype)
        return low / 2 + high / 2

    stencil = window.stencil(_Midgrey(context.dtype)) if window.fits_a_tile else None
    return Operation(window, general, stencil)


def _reaches_midgrey(state: State, centre: Value, dynamic: Any, *, rounds_down: bool) -> Value:
    """Bernsen's rule (1986): a window of too little contrast is all object or all background."""
    low, high = (part.astype(FLOAT64) for part in state)
    middle = low * 0.5 + high * 0.5
    if rounds_down:
        middle = middle.astype(np.int32).astype(FLOAT64)
    is_object = where(
        high - low < dynamic.contrast,
        middle >= dynamic.level - dynamic.offset,
        centre.astype(FLOAT64) >= middle - dynamic.offset,
    )
    return where(is_object, constant(1, np.uint8), 0)


def _bernsen(
    context: Context, window: Window, offset: float, k: float | None, r: float | None
) -> _Paths:
    """`r` is the least contrast, and `k` the level that a window with less must reach."""
    contrast = float(_FIJI_CONTRAST if r is None else r)
    level = float(_FIJI_LEVEL if k is None else k)
    rounds_down = context.image == context.dtype == np.uint8  # as Fiji does

    def masks(block: Block) -> np.ndarray:
        low, high = _extremes(block, window, context.dtype)
        middle = np.floor(low / 2 + high / 2) if rounds_down else low / 2 + high / 2
        return np.where(
            high - low < contrast, middle >= level - offset, block.centre >= middle - offset
        )

    if not window.fits_a_tile:
        return None, masks
    rule = partial(_reaches_midgrey, rounds_down=rounds_down)
    extremes = window.stencil(Extremes(context.dtype))
    return extremes.then(rule, contrast=contrast, level=level, offset=offset), masks


def automatic_levels(
    context: Context,
    radius: Any,
    method: str,
    offset: float,
    k: float | None,
    r: float | None,
    footprint: Any,
) -> InputMeasurement | None:
    """Bernsen's k and r: Fiji's values for 8 bits, scaled to the range of each channel's stack.

    The range is that of a 3×3 median, so that a hot or dead pixel does not set it. In a dim image
    noise alone would have that contrast, so r is also kept above the noise.
    """
    missing = [name for name, value in (("k", k), ("r", r)) if value is None]
    if method != "bernsen" or context.image == np.uint8 or not missing:
        return None
    _, ry, rx = window_of(context, radius, footprint).reach  # a block has no wider halo
    small = Window((0, min(ry, 1), min(rx, 1)))
    median = rank.median_over(replace(context, result=context.dtype, mode="nearest"), small)

    def summary(block: Block, earlier: Figures) -> _Summary:
        mode = "wrap" if context.mode == "wrap" else "nearest"  # a constant is not of the image
        values = run(median, replace(block, frame=block.frame._replace(mode=mode)), context.dtype)
        values = values[np.isfinite(values)] if values.dtype.kind == "f" else values
        low, high = (values.min(), values.max()) if values.size else (math.inf, -math.inf)
        return float(low), float(high), earlier.get("noise", 0)

    def levels(found: _Summary) -> Figures:
        low, high, deviation = found if found[0] <= found[1] else (0, 0, 0)
        contrast = max((high - low) / 255 * _FIJI_CONTRAST, _NOISE_CONTRAST * deviation)
        figures = {"k": low / 2 + high / 2, "r": contrast}
        if 0 < high - low < contrast and k is None:  # half of the noise would count as an object
            figures["k"] = high + contrast
            warn(
                "local_threshold: nothing stands out from the noise, so Bernsen's mask is empty; "
                "smooth the image first"
            )
        # Both are raised by the least step, so that a flat image is background.
        return {name: math.nextafter(figures[name], math.inf) for name in missing}

    return Reduction(
        layout=context.layout,
        axes=context.layout.stack_axes,
        each_colour=True,
        placeholder=levels((0, 1, 0)),
        after=noise.stack_measurement(context.layout) if r is None else None,
        summarise=summary,
        merge=lambda a, b: (min(a[0], b[0]), max(a[1], b[1]), a[2]),
        figures=levels,
    )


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
