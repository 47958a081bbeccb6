"""The edge-preserving means: Lee's sigma filter, Kuwahara and symmetric nearest neighbour."""

from functools import cache
from typing import Any

import numpy as np

from ...compute.algorithms import kuwahara as quadrants
from ...compute.algorithms import selective
from ...compute.folding.folds import Moments
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, limits, magnitude
from ...compute.runtime.stencil import Stencil
from ...engine import noise
from ...engine.block import Block
from ...engine.measuring import Measurement
from ...engine.operation import Context, Operation
from ..footprints import window_of
from .linear import fits_float32
from .statistics import spread_fold
from .weighted_sums import settled

_MOST_FLOAT32_TERMS = 1000


def _types(context: Context, window: Window) -> tuple[np.dtype, bool, bool]:
    """The type to sum in, whether the sums are exact, and whether results are rounded."""
    if context.dtype.kind == "f":
        small = window.size <= _MOST_FLOAT32_TERMS
        return (FLOAT32 if small and fits_float32(context) else FLOAT64), False, context.rounds
    small = magnitude(context.dtype) * window.size <= 2**24
    return (FLOAT32 if small and fits_float32(context) else FLOAT64), True, context.rounds


def automatic_sigma(context: Context, sigma: float | None, **others: Any) -> Measurement | None:
    """Three times the standard deviation of each plane's noise."""
    if sigma is not None:
        return None
    return noise.measurement(context.layout, lambda deviation: {"sigma": 3 * deviation})


def sigma_filter(
    context: Context, radius: Any, sigma: float, footprint: Any, min_count: int
) -> Operation:
    window = window_of(context, radius, footprint)

    def stencil(*types: Any) -> Stencil:
        return selective.sigma_stencil(window.footprint, float(sigma), min_count, *types)

    careful = cache(lambda: stencil(FLOAT64, False, False))
    types = _types(context, window)
    packs = (
        context.dtype.kind == "u" and types[0] == FLOAT32 and window.size <= selective.MOST_PACKED
    )
    if packs and window.has_centre and not min_count:
        tuned, absent = (
            selective.packed_sigma_stencil(window.footprint, sigma, context.rounds),
            -1.0,
        )
    else:
        tuned, absent = stencil(*types), np.nan
    return Operation(
        window,
        lambda block: block.marked(careful()),
        tuned,
        absent,
        smooths=True,
        alpha="hide",
    )


def snn(context: Context, radius: Any, footprint: Any) -> Operation:
    window = window_of(context, radius, footprint)
    footprint = window.footprint
    white = (
        (1.0 if context.image.kind == "f" else limits(context.image)[1]) if context.colour else None
    )
    careful = selective.snn_stencil(footprint, FLOAT64, white=white)
    types = _types(context, window)
    tuned = careful if white or types[0] == FLOAT64 else selective.snn_stencil(footprint, *types)
    return Operation(
        Window.of(footprint | np.flip(footprint)),  # each offset reads its opposite too
        lambda block: block.marked(careful),
        tuned,
        absent=np.nan if tuned is careful else None,
        smooths=True,
        joint=context.colour,
        alpha="hide",
    )


def kuwahara(context: Context, radius: Any, measure: str) -> Operation:
    window = window_of(context, radius)
    if any(window.trim):
        raise ValueError(
            f"size must be odd for kuwahara, whose quadrants share the centre, got {context.size}"
        )
    size = int(np.prod(np.add(window.reach, 1)))

    def stencil(fold: Any) -> Stencil:
        return quadrants.stencil(fold, window.reach, {"count": float(size)})

    careful = stencil(quadrants.Quadrant(FLOAT64, 3 if context.colour else 1, measure == "range"))
    tuned, absent = careful, np.nan
    if measure == "variance" and not context.colour:
        fold = spread_fold(context.dtype, size)
        tuned, absent = stencil(fold), np.nan if isinstance(fold, Moments) else None  # type: ignore[assignment]
    elif context.dtype == context.result == FLOAT64:
        tuned = careful.then(settled)

    def general(block: Block) -> np.ndarray:
        return block.marked(careful)

    return Operation(window, general, tuned, absent, True, context.colour, alpha="hide")
