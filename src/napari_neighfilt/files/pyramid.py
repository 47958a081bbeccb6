"""Downsampling for pyramids: each pixel is the mean of those that it covers in the finer level.

For labels it is the first of them, since a mean could be a label that does not exist.
"""

from typing import Any

import numpy as np

from ..engine.boxes import Box, whole
from ..engine.lazy import lazy_view


def coarser(
    finer: Any, shape: tuple[int, ...], lazy: bool, labels: bool, chunks: Any = None
) -> Any:
    """`finer` shrunk to `shape`, as a NumPy array or, if `lazy`, a Dask array."""
    shrunk = _Shrunk(finer, shape, labels, chunks)
    return lazy_view(shrunk) if lazy else shrunk[whole(shape)]


class _Shrunk:
    def __init__(self, finer: Any, shape: tuple[int, ...], labels: bool, chunks: Any) -> None:
        self.finer, self.shape, self.labels, self.chunks = finer, shape, labels, chunks
        self.dtype = np.dtype(finer.dtype).newbyteorder("=")

    def __getitem__(self, box: Box) -> np.ndarray:
        covered = [
            _covered(side, fine, coarse)
            for side, fine, coarse in zip(box, self.finer.shape, self.shape, strict=True)
        ]
        total = np.asarray(
            self.finer[tuple(slice(int(c.min()), int(c.max()) + 1) for c in covered)]
        )
        if self.labels:
            return total[np.ix_(*(indices[0] - indices.min() for indices in covered))]
        count = 1
        for axis, indices in enumerate(covered):
            first, *rest = indices - indices.min()
            summed = total.take(first, axis).astype(np.float64) if rest else total.take(first, axis)
            for other in rest:
                summed += total.take(other, axis)
            total, count = summed, count * len(indices)
        mean = total / count
        if self.dtype.kind in "iu":  # the largest 64-bit integers round up past their type
            mean = np.minimum(mean + 0.5, np.nextafter(np.iinfo(self.dtype).max + 1.0, 0))
            return np.floor(mean).astype(self.dtype)
        return mean >= 0.5 if self.dtype.kind == "b" else mean.astype(self.dtype)


def _covered(side: slice, fine: int, coarse: int) -> np.ndarray:
    """The indices of the fine pixels under each coarse pixel in `side`, one column for each."""
    factor = max(1, round(fine / coarse))
    if coarse < fine and coarse in (fine // 2, (fine + 1) // 2):
        factor = 2
    pixels = np.arange(side.start, side.stop)
    regular = coarse in (fine // factor, -(-fine // factor))
    starts = pixels * factor if regular else pixels * fine // coarse
    return np.minimum(starts + np.arange(factor)[:, None], fine - 1)
