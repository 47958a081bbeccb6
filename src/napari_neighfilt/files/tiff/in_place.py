"""Writing blocks straight to their places in an uncompressed TIFF, in any order.

This saves passing through scratch files. It is for the threads of one computer, since network file
systems can lose what several computers write to one file.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ...engine.boxes import Box
from ..receipts import Receipt, ReceiptedFile


def suits(pixels: Any, axes: str) -> bool:
    """Whether the blocks of `pixels` hold whole rows, so that each takes few writes."""
    counts = getattr(pixels, "numblocks", ())
    whole_rows = all(count == 1 for count in counts[axes.index("X") :])
    return whole_rows and pixels.dtype != bool


@dataclass(frozen=True)
class InPlace:
    """The space reserved in a file for an array, from `offset` on. Takes blocks of whole rows."""

    file: ReceiptedFile
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype
    x_axis: int

    @property
    def chunks(self) -> tuple[int, ...]:
        return (1,) * self.x_axis + self.shape[self.x_axis :]

    def write(self, box: Box, block: np.ndarray) -> Receipt:
        """Returns an empty receipt, since the file has its own."""
        cut = [axis for axis, n in enumerate(self.shape) if block.shape[axis] < n]
        outer = max(cut, default=0)  # from this axis on, the block lies in one piece
        rest = [side.start for side in box[outer:]]
        places = product(*(range(side.start, side.stop) for side in box[:outer]))
        for place, inside in zip(places, np.ndindex(block.shape[:outer]), strict=True):
            first = int(np.ravel_multi_index((*place, *rest), self.shape))
            piece = np.ascontiguousarray(block[inside], self.dtype).reshape(-1).view(np.uint8)
            self.file.fill(self.offset + first * self.dtype.itemsize, piece)
        return Receipt()
