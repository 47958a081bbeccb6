"""The borders "keep" and "copy", which filter only the pixels whose window fits."""

import numpy as np

from . import boxes
from .block import Frame
from .borders import fitting, nearest_fitting
from .boxes import Box
from .dtypes import store
from .execute import execute
from .operation import Operation


def keeping_border(operation: Operation, frame: Frame, box: Box, out: np.ndarray) -> None:
    inner = tuple(map(fitting, box, operation.window.margins, frame.data.shape[1:]))
    corner = boxes.corner_of(box)
    if 0 not in boxes.shape_of(inner):
        execute(operation, frame, inner, out[:, *boxes.relative(inner, corner)])
    for strip in boxes.around(box, inner):
        store(frame.data[:, *strip], out[:, *boxes.relative(strip, corner)])


def copying_border(operation: Operation, frame: Frame, box: Box, out: np.ndarray) -> None:
    inner = tuple(map(nearest_fitting, box, operation.window.margins, frame.data.shape[1:]))
    # Where the box lies wholly in the border, the one line that it copies goes to its near end.
    place = tuple(
        slice(
            start := min(max(p.start - b.start, 0), b.stop - b.start - 1), start + p.stop - p.start
        )
        for p, b in zip(inner, box, strict=True)
    )
    execute(operation, frame, inner, out[:, *place])
    for axis, part in enumerate(place):
        lines = np.moveaxis(out[:, *[slice(None)] * (axis + 1), *place[axis + 1 :]], axis + 1, 0)
        lines[: part.start], lines[part.stop :] = lines[part.start], lines[part.stop - 1]
