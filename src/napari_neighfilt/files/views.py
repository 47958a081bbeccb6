"""Lazy views of pixels: transposed, flipped, converted or indexed without being read.

Each function takes a NumPy array, or anything with a shape and a dtype that gives one for a slice
per axis. A view of a `Deferred` is one too. `converted`, `transposed` and `with_new_axis` also take
a Dask array.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..engine.boxes import Box, whole
from ..engine.lazy.blocks import default_chunk
from ..engine.lazy.deferred import Deferred, deferred, of_chain, stacked
from ..engine.lazy.raw import direct

Conversion = Callable[[np.ndarray], np.ndarray]


def loaded(pixels: Any) -> np.ndarray:
    """All of `pixels`, in memory."""
    return np.asarray(pixels[whole(pixels.shape)])


def _is_dask(pixels: Any) -> bool:
    return hasattr(pixels, "dask")


def as_array(pixels: Any) -> Any:
    """A NumPy or Dask array as it is, and anything else as a Dask array."""
    if isinstance(pixels, np.ndarray) or _is_dask(pixels):
        return pixels
    from ..engine.lazy import lazy_view

    return lazy_view(pixels)


def as_blocks(pixels: Any) -> Any:
    """A NumPy array as it is, and all else as a `Deferred`, unless only Dask can compute it."""
    if isinstance(pixels, np.ndarray | Deferred):
        return pixels
    if not _is_dask(pixels):
        return deferred(pixels)
    from ..engine.lazy.graph import chain_of

    return ((chain := chain_of(pixels)) and of_chain(chain)) or pixels


def bytes_in(pixels: Any) -> int:
    return math.prod(pixels.shape) * np.dtype(pixels.dtype).itemsize


def transposed(pixels: Any, order: Sequence[int]) -> Any:
    if hasattr(pixels, "transpose"):
        return pixels.transpose(order)
    return _Transposed(pixels, order).like_source()


def with_new_axis(pixels: Any, axis: int) -> Any:
    """`pixels`, as `as_blocks` gives them, with an axis of length 1."""
    if isinstance(pixels, Deferred):
        return stacked([pixels], axis, pixels.dtype)
    return pixels[(slice(None),) * axis + (None,)]


def picked(pixels: Any, indices: Mapping[int, int]) -> Any:
    """`pixels` at one index along some axes, which are dropped."""
    if isinstance(pixels, np.ndarray):
        return pixels[tuple(indices.get(axis, slice(None)) for axis in range(pixels.ndim))]
    return _Picked(pixels, indices).like_source()


def flipped(pixels: Any, axes: Sequence[int]) -> Any:
    if isinstance(pixels, np.ndarray):
        return np.flip(pixels, (*axes,))
    return _Flipped(pixels, axes).like_source()


def converted(pixels: Any, conversion: Conversion, across_last_axis: bool = False) -> Any:
    """`conversion` applied to each value, or with `across_last_axis` to each pixel's colours.

    It may add a last axis of colours, or change the length of that axis.
    """
    if isinstance(pixels, np.ndarray):
        return conversion(pixels)
    view = _Converted(pixels, conversion, across_last_axis)
    if not _is_dask(pixels):
        return view.like_source()
    pixels = pixels.rechunk({-1: -1}) if across_last_axis else pixels
    chunks = (*pixels.chunks[: view.kept], *((count,) for count in view.shape[view.kept :]))
    meta = np.empty((0,) * len(chunks), view.dtype)
    added = list(range(pixels.ndim, len(chunks))) or None
    return pixels.map_blocks(conversion, chunks=chunks, new_axis=added, meta=meta)


class _View:
    def __init__(self, pixels: Any) -> None:
        self.pixels = direct(pixels)
        self.shape, self.dtype = tuple(pixels.shape), np.dtype(pixels.dtype)
        self.chunks = tuple(getattr(pixels, "chunks", None) or default_chunk(self.shape))
        self.reads_parts = getattr(self.pixels, "reads_parts", False)

    def like_source(self) -> Any:
        is_deferred = isinstance(self.pixels, Deferred)
        return Deferred(self, self.chunks, [self.pixels]) if is_deferred else self

    def _keep(self, axes: Sequence[int]) -> None:
        self.shape = tuple(self.shape[axis] for axis in axes)
        self.chunks = tuple(self.chunks[axis] for axis in axes)


class _Transposed(_View):
    def __init__(self, pixels: Any, order: Sequence[int]) -> None:
        super().__init__(pixels)
        self.order = list(order)
        self._keep(order)

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = tuple(box[self.order.index(axis)] for axis in range(len(box)))
        return np.asarray(self.pixels[stored]).transpose(self.order)


class _Picked(_View):
    def __init__(self, pixels: Any, indices: Mapping[int, int]) -> None:
        super().__init__(pixels)
        self.indices = dict(sorted(indices.items()))
        self._keep([axis for axis in range(len(self.shape)) if axis not in indices])

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = list(box)
        for axis, index in self.indices.items():
            stored.insert(axis, slice(index, index + 1))
        return np.asarray(self.pixels[tuple(stored)]).squeeze(tuple(self.indices))


class _Flipped(_View):
    def __init__(self, pixels: Any, axes: Sequence[int]) -> None:
        super().__init__(pixels)
        self.axes = tuple(axes)

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = list(box)
        for axis in self.axes:
            length = self.shape[axis]
            stored[axis] = slice(length - box[axis].stop, length - box[axis].start)
        return np.flip(self.pixels[tuple(stored)], self.axes)


class _Converted(_View):
    def __init__(self, pixels: Any, conversion: Conversion, across_last_axis: bool) -> None:
        super().__init__(pixels)
        self.conversion, self.kept = conversion, len(self.shape) - across_last_axis
        example = conversion(np.zeros((1, *self.shape[self.kept :]), self.dtype))
        self.dtype = example.dtype
        self.shape = self.shape[: self.kept] + example.shape[1:]
        self.chunks = self.chunks[: self.kept] + example.shape[1:]

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = (*box[: self.kept], *whole(self.pixels.shape[self.kept :]))
        wanted = (slice(None),) * self.kept + box[self.kept :]
        return self.conversion(np.asarray(self.pixels[stored]))[wanted]
