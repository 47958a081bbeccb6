"""Finding the data in an image that is mostly masked or empty, where a fixed sample misses it."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from .arrays import checked_chunk
from .boxes import Box, corner_of, read, shape_of
from .control import current_monitor

# The most values in a plane that is searched: a Dask task that may search needs all its chunks in
# memory. The limit is the same for every kind of array, so that all give the same result.
LARGEST_PLANE = 2**26
_LARGEST_SEARCH = 2**30
_READ_AT_ONCE = 2**24


def varied_regions(
    source: Any, box: Box, tile: Sequence[int], window: Sequence[int], rim: int, count: int
) -> list[Box]:
    """Up to `count` regions of shape `tile`, spread over the parts of `box` that vary.

    Regions overlap by twice `rim` along the `window` axes, so that each pixel is well inside one.
    """
    shape, plane_axes = shape_of(box), window[-2:]
    cell = [
        side - 2 * rim if axis in window and side < shape[axis] else side
        for axis, side in enumerate(tile)
    ]
    found: list[tuple[int, list[int]]] = []
    for slab in _slabs(box, cell, plane_axes):
        current_monitor().check()
        pixels = read(source, [[side] for side in slab])
        if pixels.min() == pixels.max():
            continue
        counts = _count_varied(pixels, cell, plane_axes)
        places = np.argwhere(counts) * cell + corner_of(slab)
        found += zip(counts[counts > 0].tolist(), places.tolist(), strict=True)
    most = max((varied for varied, _ in found), default=0)
    corners = [corner for varied, corner in found if 8 * varied >= most]
    count = min(count, len(corners))

    def side_at(axis: int, start: int) -> slice:
        start -= (tile[axis] - cell[axis]) // 2
        start = max(box[axis].start, min(start, box[axis].stop - tile[axis]))
        return slice(start, start + tile[axis])

    chosen = (corners[(2 * i + 1) * len(corners) // (2 * count)] for i in range(count))
    return [tuple(side_at(*each) for each in enumerate(corner)) for corner in chosen]


def read_regions(source: Any, regions: Sequence[Box]) -> list[np.ndarray]:
    """The pixels of each region of any kind of array."""
    if isinstance(source, np.ndarray) or not hasattr(source, "dask"):
        return [read(source, [[side] for side in region]) for region in regions]
    import dask

    meta = np.empty((0,) * source.ndim, source.dtype)
    tiles = [source[box].map_blocks(checked_chunk, source.dtype, meta=meta) for box in regions]
    return list(dask.compute(*tiles))  # together, so that a chunk under several is made once


def _slabs(box: Box, cell: Sequence[int], plane_axes: Sequence[int]) -> Iterator[Box]:
    """Boxes of whole planes and whole cells that cover `box`, or are spread over a huge one."""
    shape = shape_of(box)
    sides = [n if axis in plane_axes else cell[axis] for axis, n in enumerate(shape)]
    if math.prod(sides) > LARGEST_PLANE:
        return
    for axis in reversed(range(len(shape))):
        sides[axis] = min(shape[axis], sides[axis] * max(1, _READ_AT_ONCE // math.prod(sides)))
    starts = [range(part.start, part.stop, side) for part, side in zip(box, sides, strict=True)]
    corners = list(product(*starts))
    for corner in corners[:: math.ceil(math.prod(shape) / _LARGEST_SEARCH)]:
        yield tuple(
            slice(start, min(start + side, part.stop))
            for start, side, part in zip(corner, sides, box, strict=True)
        )


def _count_varied(pixels: np.ndarray, cell: Sequence[int], plane_axes: Sequence[int]) -> np.ndarray:
    """For each cell, how many finite pixels differ from the one before along each plane axis."""
    varied = np.isfinite(pixels)
    for axis in plane_axes:
        if pixels.shape[axis] > 1:
            along, marks = np.moveaxis(pixels, axis, 0), np.moveaxis(varied, axis, 0)
            marks[0] = False
            marks[1:] &= along[1:] != along[:-1]
    counts = np.zeros([-(-n // side) for n, side in zip(pixels.shape, cell, strict=True)], np.int64)
    # Band by band, since most are empty and summing booleans is slow.
    rows = plane_axes[0]
    for band in range(counts.shape[rows]):
        before = (slice(None),) * rows
        part = varied[(*before, slice(band * cell[rows], (band + 1) * cell[rows]))]
        if part.any():
            for axis in reversed(range(part.ndim)):
                starts = np.arange(0, part.shape[axis], cell[axis])
                part = np.add.reduceat(part, starts, axis, np.int32)
            counts[(*before, slice(band, band + 1))] = part
    return counts
