"""Colours that each have their own border value or figures, from filters that take only one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from . import boxes, workers
from .block import Block
from .execute import run
from .operation import Operation


def colour_by_colour(
    operations: Sequence[Operation], border: tuple[float, ...] | None, result: np.dtype
) -> Operation:
    """Each channel alone, by its own operation and with its own value of a constant `border`."""
    general = partial(_each_colour, operations, border, result)
    window, grid, alpha = operations[0].window, operations[0].grid, operations[0].alpha
    return Operation(window, general, composed=True, lean=True, grid=grid, alpha=alpha)


def _each_colour(
    operations: Sequence[Operation],
    border: tuple[float, ...] | None,
    result: np.dtype,
    block: Block,
) -> np.ndarray:
    out = np.empty(block.centre.shape, result) if block.out is None else block.out

    def filter_colour(index: int) -> None:
        one = block.channels(slice(index, index + 1))
        if border:
            one = replace(one, frame=one.frame._replace(cval=border[index]))
        run(operations[index], one, result, into=out[..., index : index + 1])

    workers.in_turn(filter_colour, range(block.data.shape[4]))
    return out


def on_painted_border(
    operation: Operation, colour: tuple[float, ...], result: np.dtype
) -> Operation:
    """The operation on blocks that are padded with the border's colour. It must read them once."""
    general = partial(_painted, operation, np.array(colour), result)
    return Operation(operation.window, general, composed=True, grid=operation.grid)


def _painted(
    operation: Operation, colour: np.ndarray, result: np.dtype, block: Block
) -> np.ndarray:
    reach = operation.window.reach
    data = block.padded(reach, block.data, cval=colour)  # type: ignore[arg-type]
    corner = boxes.corner_of(block.inner)
    z, y, x = (p + c - r for p, c, r in zip(block.frame.position, corner, reach, strict=True))
    frame = block.frame._replace(data=data, mode="nearest", position=(z, y, x))
    inner = boxes.relative(block.inner, [c - r for c, r in zip(corner, reach, strict=True)])
    return run(operation, replace(block, frame=frame, inner=inner), result)
