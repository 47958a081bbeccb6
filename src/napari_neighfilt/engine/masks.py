"""Erosion, dilation, opening and closing of a label image, taken as a mask.

Labels are read as unsigned numbers, so that the background, 0, is the least. The ordinary filter
then gives 0 exactly where filtering the mask would give False, and one of the window's labels
elsewhere. A pixel that joins the mask keeps that label. One that was in it gets its own back.
"""

import numpy as np

from . import boxes, workers
from .block import Frame
from .boxes import Box
from .combining import Filtering
from .execute import block_jobs
from .operation import Operation


def unsigned(dtype: np.dtype) -> np.dtype:
    """The type that reads the same bytes without a sign."""
    return np.dtype(dtype.str.replace("i", "u"))


def keeping_labels(filtering: Filtering) -> Filtering:
    """`filtering`, whose operation was planned for the `unsigned` type, applied to labels."""

    def filter_labels(operation: Operation, frame: Frame, box: Box, out: np.ndarray) -> None:
        def restore(job: tuple[slice, Box, Box]) -> None:
            planes, cell = job[0], boxes.overlap(job[1], box)
            before = frame.data[planes, *cell]
            after = out[planes, *boxes.relative(cell, boxes.corner_of(box))]
            np.copyto(after, before, where=(before != 0) & (after != 0))

        plain = frame._replace(data=frame.data.view(unsigned(frame.data.dtype)))
        filtering(operation, plain, box, out.view(unsigned(out.dtype)))
        workers.each(restore, block_jobs(operation, plain, [box], len(out)))

    return filter_labels
