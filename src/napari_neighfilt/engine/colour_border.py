"""A constant border with a value for each colour, composed from filters that take one value."""

from dataclasses import replace
from functools import partial

import numpy as np

from . import boxes
from .block import Block
from .execute import run
from .operation import Operation


def colour_by_colour(
    operation: Operation, colour: tuple[float, ...], result: np.dtype
) -> Operation:
    """For a filter of several passes, each of which meets the border anew."""
    return replace(operation, general=partial(_each_colour, operation, colour, result))


def _each_colour(
    operation: Operation, colour: tuple[float, ...], result: np.dtype, block: Block
) -> np.ndarray:
    results = []
    for index in range(block.data.shape[4]):
        one = block.channels(slice(index, index + 1))
        one = replace(one, frame=one.frame._replace(cval=colour[index]))
        results.append(run(operation, one, result))
    return np.concatenate(results, axis=4)


def on_painted_border(
    operation: Operation, colour: tuple[float, ...], result: np.dtype
) -> Operation:
    """For a filter of one pass, which may take the colours and alpha together."""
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
