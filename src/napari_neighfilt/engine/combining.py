"""The option `combine`: image − filtered, or image ÷ filtered.

The filter runs a block at a time into a float type, so that the result is rounded only once and
the filtered image is never held whole.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..compute.folding.folds import Fold
from ..compute.folding.window import Window
from ..compute.runtime.numbers import FLOAT32, FLOAT64
from ..compute.runtime.stencil import Stencil
from ..compute.simd import Value
from . import boxes, workers
from .block import Frame
from .boxes import Box
from .control import current_monitor
from .dtypes import is_compiled, store
from .execute import block_jobs
from .operation import Operation
from .stencil_run import run_stencil

Filtering = Callable[[Operation, Frame, Box, np.ndarray], None]  # fills the array, as `execute`


def type_to_combine(values: np.dtype, result: np.dtype) -> np.dtype:
    """The type of the filtered image. Only float64 is sure to round to the right integer."""
    fits = values.itemsize <= (4 if values.kind == "f" else 2)
    return FLOAT32 if fits and result.kind == "f" and result.itemsize <= 4 else FLOAT64


def _subtracted(filtered: Value, centre: Value, dynamic: Any) -> Value:
    return centre.astype(filtered.dtype) - filtered


def _divided(filtered: Value, centre: Value, dynamic: Any) -> Value:
    return centre.astype(filtered.dtype) / filtered


@cache
def _stencil(how: str, work: np.dtype) -> Stencil:
    return (
        Window((0, 0, 0)).stencil(Fold(work)).then(_subtracted if how == "subtract" else _divided)
    )


def combined(how: str, work: np.dtype, filtering: Filtering, keeps_alpha: bool) -> Filtering:
    """`filtering`, followed by "subtract" or "divide"."""

    def combine(operation: Operation, frame: Frame, box: Box, out: np.ndarray) -> None:
        def one_block(job: tuple[slice, Box, Box]) -> None:
            planes, cell = job[0], boxes.overlap(job[1], box)
            image = frame.data[planes, *cell]
            target = out[planes, *boxes.relative(cell, boxes.corner_of(box))]
            filtered = np.empty(image.shape, work)
            filtering(operation, frame._replace(data=frame.data[planes]), cell, filtered)
            with current_monitor().part().watching():
                _finish(how, image, filtered, target)
            if keeps_alpha:
                store(image[..., 3], target[..., 3])

        workers.each(one_block, block_jobs(operation, frame, [box], len(out)))

    return combine


def _finish(how: str, image: np.ndarray, filtered: np.ndarray, out: np.ndarray) -> None:
    if is_compiled(image.dtype) and is_compiled(out.dtype):
        corner = (0, 0, 0)
        run_stencil(
            _stencil(how, filtered.dtype), filtered, out, corner, "nearest", 0, corner, image
        )
        return
    with np.errstate(all="ignore"):
        store(image - filtered if how == "subtract" else image / filtered, out)
