"""Operations whose result is a formula of each pixel alone."""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...compute.algorithms import pointwise
from ...compute.algorithms.pointwise import Formula
from ...compute.folding.window import Window
from ...compute.runtime.numbers import limits
from ...engine.block import Block
from ...engine.dtypes import store
from ...engine.operation import Context, Operation

WHOLE_NUMBERS = np.dtype(object)  # as a type to work in: Python's integers, which never overflow
_ONE_PIXEL = Window((0, 0, 0))
_QUICK = 0.1  # nanoseconds a pixel


def by_formula(
    context: Context,
    formula: Formula,
    work: np.dtype,
    *,
    cost: float = _QUICK,
    alpha: Any = "keep",
    **constants: Any,
) -> Operation:
    """`formula` on pixels and `constants` of the type `work`. NaN reaches it as it is."""

    def general(block: Block) -> np.ndarray:
        pixels, kind = block.centre, work
        if work == WHOLE_NUMBERS:
            ends = (int(pixels.min()), int(pixels.max()), *constants.values())
            kind = np.dtype(np.int64) if max(map(abs, ends)) < 2**31 else work
        typed = SimpleNamespace(**{name: kind.type(value) for name, value in constants.items()})
        values = formula(pixels.astype(kind, copy=False), typed, np)
        if values.dtype != object:
            return values
        return values.clip(*limits(context.result)).astype(context.result)

    is_compiled = work.kind == "f" or work.itemsize <= 4
    stencil = pointwise.stencil(formula, work, constants, cost) if is_compiled else None
    return Operation(_ONE_PIXEL, general, stencil, composed=True, takes_unusual=True, alpha=alpha)


def by_table(context: Context, formula: Formula, **constants: float) -> Operation:
    """As `by_formula` in float64, from a table of all results, for integers of up to 16 bits."""
    table = _table(formula, context.dtype, context.result, tuple(constants.items()))
    first = limits(context.dtype)[0]
    return by_formula(context, _looked_up, table.dtype, cost=0.3, first=first, table=table)


@lru_cache(maxsize=16)
def _table(formula: Formula, source: np.dtype, result: np.dtype, constants: Any) -> np.ndarray:
    first, last = limits(source)
    values = np.arange(first, last + 1, dtype=np.float64)
    results = np.empty(len(values), result)
    with np.errstate(all="ignore"):
        store(formula(values, SimpleNamespace(**dict(constants)), np), results)
    return results.astype(np.int32)


def _looked_up(x: Any, k: Any, f: Any) -> Any:
    return k.table.take(x - k.first)


def unchanged(context: Context, **arguments: Any) -> Operation:
    """The same values, in the result's type."""
    return by_formula(context, _itself, context.dtype)


def _itself(x: Any, k: Any, f: Any) -> Any:
    return x
