"""Results that are a formula of their own pixel and a few constants.

A scan serves contiguous arrays, and a stencil all others.
"""

from collections.abc import Callable
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..runtime import scan
from ..runtime.numbers import FLOAT64, convert, stored_as
from ..runtime.stencil import Stencil
from ..runtime.tile import Tile
from ..simd import (
    Compiled,
    Pointer,
    Value,
    fingerprint,
    lanes_of,
    maximum,
    minimum,
    span,
    sqrt,
    where,
)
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
            write(x, _results(formula, pixels.load(x, lanes).astype(work), constants))


def _results(formula: Formula, pixels: Value, constants: SimpleNamespace) -> Value:
    results: Value = formula(pixels, constants, _FUNCTIONS)
    return results.astype(np.uint8) if results.dtype == bool else results


@cache
def mapping(
    formula: Formula, types: tuple[np.dtype, ...], names: tuple[str, ...], uncached: bool
) -> Compiled:
    """The scan (pixels, results, constants), for at least 64 pixels.

    `types` are the pixels', that to work in, and the results'. The constants are the stencil's
    `packed` ones: floats, and any array named "table". `uncached` results must fill cache lines.
    """
    key = f"mapping {fingerprint(formula)} {types} {names} {uncached}"
    return scan.program(key, 3, partial(_map, formula, types, names, uncached))


def _map(
    formula: Formula,
    types: tuple[np.dtype, ...],
    names: tuple[str, ...],
    uncached: bool,
    start: Value,
    stop: Value,
    thread: Value,
    source: Value,
    target: Value,
    words: Value,
) -> None:
    (dtype, work, result), given, constants = types, Pointer.at(words, FLOAT64), SimpleNamespace()
    for i, name in enumerate(names):
        is_table = name == "table"
        value = Pointer.at(given[i].view(np.int64), work) if is_table else given[i].astype(work)
        setattr(constants, name, value)
    pixels, out = Pointer.at(source, dtype), Pointer.at(target, stored_as(result))
    lanes = max(lanes_of(work), 16) if result.kind == "b" else lanes_of(work, 4)
    for first in span(start, stop, lanes):
        x = minimum(first, stop - lanes)  # the last vector overlaps the one before
        values = convert(_results(formula, pixels.load(x, lanes).astype(work), constants), result)
        if uncached:
            out.store_past_caches(x, values)
        else:
            out[x] = values
