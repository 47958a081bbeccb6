"""Stencils without a window: each result is a formula of its own pixel and a few constants."""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, maximum, minimum, span, sqrt, where
from .powers import log, power

# (pixels, constants, functions) -> results. The same formula serves vectors and NumPy's arrays.
Formula = Callable[[Any, Any, Any], Any]

# `minimum` and `maximum` keep a NaN in their second argument.
_FUNCTIONS = SimpleNamespace(
    minimum=minimum, maximum=maximum, where=where, sqrt=sqrt, log=log, power=power
)


def stencil(formula: Formula, work: np.dtype, constants: dict[str, Any], cost: float) -> Stencil:
    """The formula on pixels and constants of the type `work`, at `cost` nanoseconds a pixel.

    A constant may also be an array of that type.
    """
    dynamic = {k: v if isinstance(v, np.ndarray) else float(v) for k, v in constants.items()}
    made = Stencil(_body, work, (0, 0, 0), (1, 32, 4096), cost, {"formula": formula}, dynamic)
    # Measured constants differ from plane to plane. Finding the code anew for each would take
    # longer than running it.
    object.__setattr__(made, "programs", _programs(formula, work, *dynamic))
    return made


@cache
def _programs(*all_that_shapes_the_code: Any) -> dict[Any, Any]:
    return {}


def _body(tile: Tile, formula: Formula) -> None:
    work, lanes = tile.dtype, lanes_of(tile.dtype, 4)
    given = vars(tile.dynamic).items()
    constants = SimpleNamespace(
        **{k: v.astype(work) if isinstance(v, Value) else v for k, v in given}
    )
    for z, y in tile.rows():
        pixels, write = tile.centres(z, y, 0, tile.channel), tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            result = formula(pixels.load(x, lanes).astype(work), constants, _FUNCTIONS)
            write(x, result.astype(np.uint8) if result.dtype == bool else result)
