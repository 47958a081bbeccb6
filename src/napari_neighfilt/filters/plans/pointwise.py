"""Operations whose result is a formula of each pixel alone."""

from functools import lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from ...compute.algorithms import pointwise
from ...compute.algorithms.pointwise import Formula
from ...compute.folding.window import Window
from ...compute.runtime.numbers import limits
from ...compute.runtime.stencil import Stencil
from ...compute.simd import Compiled
from ...engine.block import Block
from ...engine.dtypes import is_compiled
from ...engine.memory import address_of
from ...engine.operation import Context, Operation
from ...engine.scanning import BYTE_NS, scan, threads_for

WHOLE_NUMBERS = np.dtype(object)  # as a type to work in: Python's integers, which never overflow
_ONE_PIXEL = Window((0, 0, 0))
_UNCACHED_BYTES = 16 << 20  # of a result; from here, writing past the caches saves up to a quarter


def by_formula(
    context: Context,
    formula: Formula,
    work: np.dtype,
    *,
    cost: float = 0,
    alpha: Any = "keep",
    **constants: Any,
) -> Operation:
    """`formula` on pixels and `constants` of the type `work`. NaN reaches it as it is.

    `cost` is the nanoseconds a pixel beyond those of reading and writing.
    """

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

    stencil, mapping = None, None
    if work.kind == "f" or work.itemsize <= 4:
        cost += BYTE_NS * (context.dtype.itemsize + context.result.itemsize)
        stencil = pointwise.stencil(formula, work, constants, cost)
        if is_compiled(context.dtype) and is_compiled(context.result):
            mapping = _Mapping(stencil, context.dtype, context.result)
    return Operation(
        _ONE_PIXEL, general, stencil, scan=mapping, composed=True, takes_unusual=True, alpha=alpha
    )


class _Mapping:
    """What the stencil does, as a scan."""

    def __init__(self, stencil: Stencil, source: np.dtype, result: np.dtype) -> None:
        types, names = (source, stencil.work, result), tuple(stencil.dynamic)
        self._stencil, self._code = stencil, (stencil.static["formula"], types, names)
        self._programs: dict[bool, Compiled] = {}

    def __call__(self, pixels: np.ndarray, out: np.ndarray) -> None:
        size, target, cost = out.size, address_of(out), self._stencil.cost
        uncached = out.nbytes >= _UNCACHED_BYTES and not (size % 64 or target % 64)
        if (program := self._programs.get(uncached)) is None:
            program = self._programs[uncached] = pointwise.mapping(*self._code, uncached)
        threads = threads_for(size * cost)
        scan(program, size, cost, threads, address_of(pixels), target, self._stencil.packed[1])


def by_table(context: Context, formula: Formula, **constants: float) -> Operation:
    """As `by_formula` in float64, from a table of all results, for integers of up to 16 bits."""
    table = _table(formula, context.dtype, context.result, tuple(constants.items()))
    first = limits(context.dtype)[0]
    return by_formula(context, _looked_up, table.dtype, cost=0.3, first=first, table=table)


@lru_cache(maxsize=16)
def _table(formula: Formula, source: np.dtype, result: np.dtype, constants: Any) -> np.ndarray:
    first, last = limits(source)
    table, named = np.arange(first, last + 1, dtype=np.int32), SimpleNamespace(**dict(constants))
    with np.errstate(all="ignore"):
        for part in table.reshape(-1, min(len(table), 8192)):  # large temporaries are slow to get
            values = formula(part.astype(np.float64), named, np) + 0.5
            part[:] = np.floor(values.clip(*limits(result), out=values), out=values)
    return table


def _looked_up(x: Any, k: Any, f: Any) -> Any:
    return k.table.take(x - k.first)


def unchanged(context: Context, **arguments: Any) -> Operation:
    """The same values, in the result's type."""
    return by_formula(context, _itself, context.dtype)


def _itself(x: Any, k: Any, f: Any) -> Any:
    return x
