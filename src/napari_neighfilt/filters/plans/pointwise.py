"""Operations whose result is a formula of each pixel alone."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...compute.algorithms import pointwise
from ...compute.algorithms.pointwise import Formula
from ...compute.folding.window import Window
from ...compute.runtime.numbers import limits
from ...engine.block import Block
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
    **constants: float,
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


def unchanged(context: Context, **arguments: Any) -> Operation:
    """The same values, in the result's type."""
    return by_formula(context, _itself, context.dtype)


def _itself(x: Any, k: Any, f: Any) -> Any:
    return x
