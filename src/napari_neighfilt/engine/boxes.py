"""Boxes of an array, as one slice for each axis."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from .arrays import checked_chunk

Box = tuple[slice, ...]
Runs = Sequence[Sequence[slice]]  # for each axis, the slices to join


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, n) for n in shape)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def corner_of(box: Box) -> tuple[int, ...]:
    return tuple(part.start for part in box)


def relative(box: Box, corner: Sequence[int]) -> Box:
    """`box`, counted from `corner`."""
    return tuple(slice(p.start - c, p.stop - c) for p, c in zip(box, corner, strict=True))


def overlap(a: Box, b: Box) -> Box:
    return tuple(
        slice(max(p.start, q.start), min(p.stop, q.stop)) for p, q in zip(a, b, strict=True)
    )


def around(outer: Box, inner: Box) -> Iterator[Box]:
    """Boxes that cover the part of `outer` that is not in `inner`."""
    if 0 in shape_of(inner):
        yield outer
        return
    for axis, (wide, narrow) in enumerate(zip(outer, inner, strict=True)):
        for side in slice(wide.start, narrow.start), slice(narrow.stop, wide.stop):
            if side.start < side.stop:
                yield (*inner[:axis], side, *outer[axis + 1 :])


def cells(box: Box, sides: Sequence[int], shape: Sequence[int]) -> list[Box]:
    """The cells that `box` touches, of a grid over an array of `shape`."""
    along = [
        [slice(i, min(i + side, n)) for i in range(part.start // side * side, part.stop, side)]
        for part, side, n in zip(box, sides, shape, strict=True)
    ]
    return list(product(*along))


def read(source: Any, runs: Runs) -> np.ndarray:
    """The pixels at `runs` of any kind of array, joined. Where possible it is a view."""
    if not isinstance(source, np.ndarray) and hasattr(source, "dask"):  # one graph, run once
        for axis, each in enumerate(runs):
            parts = [source[(slice(None),) * axis + (run,)] for run in each]
            source = np.concatenate(parts, axis) if len(parts) > 1 else parts[0]
        meta = np.empty((0,) * source.ndim, source.dtype)
        return np.asarray(source.map_blocks(checked_chunk, source.dtype, meta=meta))
    if all(len(each) == 1 for each in runs):
        return np.asarray(source[tuple(each[0] for each in runs)])
    axis = next(axis for axis, each in enumerate(runs) if len(each) > 1)
    parts = [read(source, [*runs[:axis], [run], *runs[axis + 1 :]]) for run in runs[axis]]
    return np.concatenate(parts, axis)
