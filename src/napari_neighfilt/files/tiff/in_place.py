"""Writing blocks straight to their places in an uncompressed TIFF, in any order.

This saves passing through scratch files. It is for the threads of one computer, since network file
systems can lose what several computers write to one file.
"""

from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ...engine.boxes import Box


def suits(pixels: Any, axes: str) -> bool:
    """Whether the blocks of a Dask array hold whole rows, so that each takes few writes."""
    whole_rows = all(count == 1 for count in pixels.numblocks[axes.index("X") :])
    return whole_rows and pixels.dtype != bool


@dataclass(frozen=True)
class InPlace:
    """The space reserved in a file for an array, from `offset` on. Takes blocks of whole rows."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    y_axis: int

    def __setitem__(self, box: Box, block: np.ndarray) -> None:
        outer, rest = box[: self.y_axis], [side.start for side in box[self.y_axis :]]
        places = product(*(range(side.start, side.stop) for side in outer))
        with open(self.path, "rb+") as file:
            for place, inside in zip(places, np.ndindex(block.shape[: self.y_axis]), strict=True):
                first = int(np.ravel_multi_index((*place, *rest), self.shape))
                file.seek(self.offset + first * self.dtype.itemsize)
                file.write(np.ascontiguousarray(block[inside], self.dtype).data)
