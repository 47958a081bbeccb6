"""The edge-preserving means: Lee's sigma filter, Kuwahara and symmetric nearest neighbour."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...compute.algorithms import kuwahara as quadrants
from ...compute.algorithms import selective
from ...compute.folding.folds import Moments
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, limits, magnitude
from ...compute.runtime.stencil import Stencil
from ...engine import noise
from ...engine.measuring import InputMeasurement
from ...engine.operation import Context, Operation, stencil_operation
from ..footprints import window_of
from .linear import fits_float32
from .statistics import variance_fold
from .weighted_sums import settled

_MOST_FLOAT32_TERMS = 1000


class _SumTypes(NamedTuple):
    work: np.dtype  # the type to sum in
    exact: bool  # the pixels are whole numbers, and so their sums are exact
    rounded: bool  # the results are stored as integers


def _sum_types(context: Context, window: Window) -> _SumTypes:
    exact = context.dtype.kind != "f"
    if exact:
        small = magnitude(context.dtype) * window.size <= 2**24
    else:
        small = window.size <= _MOST_FLOAT32_TERMS
    return _SumTypes(FLOAT32 if small and fits_float32(context) else FLOAT64, exact, context.rounds)


def automatic_sigma(
    context: Context, sigma: float | None, **others: Any
) -> InputMeasurement | None:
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

    types = _sum_types(context, window)
    sum_and_count_fit_one_int32 = (
        context.dtype.kind == "u" and types.work == FLOAT32 and window.size <= selective.MOST_PACKED
    )
    if sum_and_count_fit_one_int32 and window.has_centre and not min_count:
        tuned = selective.packed_sigma_stencil(window.footprint, sigma, context.rounds)
        absent = -1.0
    else:
        tuned, absent = stencil(*types), np.nan
    general = partial(stencil, FLOAT64, False, False)
    return stencil_operation(window, general, tuned, absent=absent, smooths=True, alpha="hide")


def snn(context: Context, radius: Any, footprint: Any) -> Operation:
    window = window_of(context, radius, footprint)
    footprint = window.footprint
    white = (
        (1.0 if context.image.kind == "f" else limits(context.image)[1]) if context.colour else None
    )
    general = selective.snn_stencil(footprint, FLOAT64, white=white)
    types = _sum_types(context, window)
    tuned = general if white or types.work == FLOAT64 else selective.snn_stencil(footprint, *types)
    return Operation(
        Window.of(footprint | np.flip(footprint)),  # each offset reads its opposite too
        lambda block: block.apply_with_missing_as_nan(general),
        tuned,
        absent=np.nan if tuned is general else None,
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

    general = stencil(quadrants.Quadrant(FLOAT64, 3 if context.colour else 1, measure == "range"))
    tuned, absent = general, np.nan
    if measure == "variance" and not context.colour:
        fold = variance_fold(context.dtype, size)
        tuned, absent = stencil(fold), np.nan if isinstance(fold, Moments) else None  # type: ignore[assignment]
    elif context.dtype == context.result == FLOAT64:
        tuned = general.then(settled)

    return stencil_operation(
        window, general, tuned, absent=absent, smooths=True, joint=context.colour, alpha="hide"
    )
