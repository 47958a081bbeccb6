"""A lazy result whose visible part is computed in advance, so that napari can show it at once.

napari slices a layer on the GUI thread, and Dask computes whole blocks. The blocks of a 3D filter
are many planes deep, so showing a single plane could freeze the window for seconds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image

from ...engine.boxes import Box
from ..layers.contrast import Limits, cover, finite_range
from ..layers.reading import pyramid

Window = tuple[int | range, ...]  # the index or range that a slice takes on each original axis
_MOST_PIXELS = 8192 * 8192  # in a part that is computed in one piece


@dataclass
class _Shortcuts:
    shape: tuple[int, ...]  # of the whole array
    depths: tuple[int, ...]  # of its blocks, along each axis
    compute: Callable[[Box], np.ndarray] | None
    always: bool  # `compute` is quicker even for whole blocks
    ready: list[tuple[Box, np.ndarray]] = field(default_factory=list)
    seen: Limits | None = None  # the range of the values that have been computed

    def note(self, pixels: np.ndarray) -> None:
        if found := finite_range(pixels):
            low, high = self.seen or found
            self.seen = min(low, found[0]), max(high, found[1])

    def pixels(self, box: Box) -> np.ndarray | None:
        """The pixels in `box` if they are precomputed, or thinner than a block; else None."""
        for held, pixels in list(self.ready):
            pairs = list(zip(box, held, strict=True))
            if all(h.start <= b.start and b.stop <= h.stop for b, h in pairs):
                return pixels[
                    tuple(slice(b.start - h.start, b.stop - h.start) for b, h in pairs)
                ].copy()
        lengths = [side.stop - side.start for side in box]
        thin = any(n == 1 < depth for n, depth in zip(lengths, self.depths, strict=True))
        if (
            self.compute is not None
            and (thin or self.always)
            and 0 < math.prod(lengths) <= _MOST_PIXELS
        ):
            return self.compute(box)
        return None


class PreparedArray(da.Array):
    """A Dask array whose plain slices can bypass the graph in ``np.asarray``."""

    _shortcuts: _Shortcuts
    _window: Window
    _original_name: str  # assigning to a Dask array renames it, which disables the shortcuts

    @classmethod
    def of(
        cls,
        array: da.Array,
        compute: Callable[[Box], np.ndarray] | None = None,
        measures: bool = False,
    ) -> "PreparedArray":
        """Wrap `array`. `compute(box)` must give its pixels without computing whole blocks.

        `measures` says that the graph would take figures again that `compute` already has.
        """
        shortcuts = _Shortcuts(array.shape, tuple(map(int, array.chunksize)), compute, measures)
        return cls._wrap(array, shortcuts, tuple(map(range, array.shape)))

    @classmethod
    def _wrap(cls, array: da.Array, shortcuts: _Shortcuts, window: Window) -> "PreparedArray":
        meta = np.empty((0,) * array.ndim, array.dtype)
        wrapped = cls(array.dask, array.name, array.chunks, meta=meta)
        wrapped._shortcuts, wrapped._window, wrapped._original_name = shortcuts, window, array.name
        return wrapped

    def prepare(self, box: Box) -> None:
        """Compute `box` of the whole array now, and keep it. It may leave out the last axes."""
        box = (*box, *(slice(0, n) for n in self._shortcuts.shape[len(box) :]))
        if self._shortcuts.compute is not None:
            pixels = self._shortcuts.compute(box)
        else:  # bypass napari's Dask cache, which is not thread-safe
            pixels = self[box].compute(scheduler="threads", callbacks=[])
        self._shortcuts.ready.append((box, pixels))
        self._shortcuts.note(pixels)

    @property
    def range_seen(self) -> Limits | None:
        """The range of the finite values that have been prepared or shown so far."""
        return self._shortcuts.seen

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        window = _narrowed(self._window, key) if self.name == self._original_name else None
        return part if window is None else self._wrap(part, self._shortcuts, window)

    def __array__(self, dtype: Any = None, copy: bool | None = None, **others: Any) -> np.ndarray:
        box = tuple(
            slice(side, side + 1) if isinstance(side, int) else slice(side.start, side.stop)
            for side in self._window
        )
        pixels = self._shortcuts.pixels(box) if self.name == self._original_name else None
        pixels = np.asarray(self.compute() if pixels is None else pixels.reshape(self.shape))
        self._shortcuts.note(pixels)
        return np.asarray(pixels, dtype)


def cover_values_seen(layer: Image) -> None:
    """From now on, let a lazy layer's contrast slider grow with the planes that napari shows."""
    layer.events.set_data.connect(_on_slice)
    _cover_seen(layer)


def _on_slice(event: Any) -> None:
    _cover_seen(event.source)


def _cover_seen(layer: Image) -> None:
    for array in pyramid(layer):
        if isinstance(array, PreparedArray) and array.range_seen:
            cover(layer, array.range_seen)


def _narrowed(window: Window, key: Any) -> Window | None:
    """What is left of `window` after indexing by whole numbers and plain slices; else None."""
    keys, narrowed = list(key) if isinstance(key, tuple) else [key], []
    for side in window:
        if isinstance(side, range) and keys:
            each = keys.pop(0)
            index = isinstance(each, int | np.integer) and not isinstance(each, bool)
            if not (index or (isinstance(each, slice) and each.step in (None, 1))):
                return None
            side = side[each]
            if isinstance(side, range) and not side:
                return None
        narrowed.append(side)
    return None if keys else tuple(narrowed)
