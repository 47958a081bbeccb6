"""Downsampling for pyramids: each pixel is the mean of those that it covers in the finer level.

For labels it is the first of them, since a mean could be a label that does not exist.
"""

import math
from typing import Any

import numpy as np

from ..engine.boxes import Box, whole
from ..engine.lazy.deferred import deferred

_ONE_BLOCK_BYTES = 2**23


def coarser(
    finer: Any, shape: tuple[int, ...], labels: bool, chunk: tuple[int, ...] | None = None
) -> Any:
    """`finer` shrunk to `shape`: in memory if that is, or else a `Deferred` of whole chunks."""
    shrunk = _Shrunk(finer, shape, labels)
    if not isinstance(finer, np.ndarray):
        return deferred(shrunk, chunk)
    return deferred(shrunk).gathered() if finer.nbytes > _ONE_BLOCK_BYTES else shrunk[whole(shape)]


class _Shrunk:
    def __init__(self, finer: Any, shape: tuple[int, ...], labels: bool) -> None:
        self.finer, self.shape, self.labels = finer, shape, labels
        self.dtype = np.dtype(finer.dtype).newbyteorder("=")

    def __getitem__(self, box: Box) -> np.ndarray:
        covered = [
            _covered(side, fine, coarse)
            for side, fine, coarse in zip(box, self.finer.shape, self.shape, strict=True)
        ]
        total = np.asarray(
            self.finer[tuple(slice(int(c.min()), int(c.max()) + 1) for c in covered)]
        )
        counts = [1 if self.labels else len(indices) for indices in covered]
        count = math.prod(counts)
        wide = self._type_of_sums(count)
        for axis, indices in enumerate(covered):
            first, *rest = (_taken(total, row, axis) for row in indices - indices.min())
            total = first if counts[axis] == 1 else np.add(first, rest[0], dtype=wide)
            for other in rest[1 : counts[axis] - 1]:
                total += other
        return np.array(total, self.dtype) if count == 1 else self._mean(total, count)

    def _type_of_sums(self, count: int) -> type:
        """Integers where they cannot overflow, since they are exact and several times as fast."""
        bits = 8 * self.dtype.itemsize + count.bit_length()
        if self.dtype.kind not in "biu" or bits > 63:
            return np.float64
        return np.int16 if bits < 16 else np.int32 if bits < 32 else np.int64

    def _mean(self, total: np.ndarray, count: int) -> np.ndarray:
        """Integers and masks are rounded half up."""
        if total.dtype.kind == "i":
            total += count // 2
            total //= count
            return total.astype(self.dtype)
        mean = total / count
        if self.dtype.kind in "iu":  # the largest 64-bit integers round up past their type
            highest = np.nextafter(np.iinfo(self.dtype).max + 1.0, 0)
            mean = np.floor(np.minimum(mean + 0.5, highest))
        return mean.astype(self.dtype)


def _taken(pixels: np.ndarray, indices: np.ndarray, axis: int) -> np.ndarray:
    """As `take`, but a view if the indices are evenly spaced."""
    step = int(indices[1] - indices[0]) if len(indices) > 1 else 1
    if step < 1 or (np.diff(indices) != step).any():
        return pixels.take(indices, axis)
    return pixels[(slice(None),) * axis + (slice(indices[0], indices[-1] + 1, step),)]


def _covered(side: slice, fine: int, coarse: int) -> np.ndarray:
    """The indices of the fine pixels under each coarse pixel in `side`, one column for each."""
    factor = max(1, round(fine / coarse))
    if coarse < fine and coarse in (fine // 2, (fine + 1) // 2):
        factor = 2
    pixels = np.arange(side.start, side.stop)
    regular = coarse in (fine // factor, -(-fine // factor))
    starts = pixels * factor if regular else pixels * fine // coarse
    return np.minimum(starts + np.arange(factor)[:, None], fine - 1)
