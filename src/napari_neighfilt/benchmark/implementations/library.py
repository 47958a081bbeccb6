"""Helpers that make a Python library match our borders, threads and result types."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from .bands import IN_BANDS, BandThreads, cut, rows_read
from .base import Clock, ImageFunction, Implementation, Route, Unsupported, Workload

_PADDING = {
    "nearest": "edge",
    "reflect": "symmetric",
    "mirror": "reflect",
    "wrap": "wrap",
    "constant": "constant",
}


class Way(NamedTuple):
    """A library's function for a workload, and the border modes that it has."""

    name: str
    function: ImageFunction
    modes: Collection[str] = tuple(_PADDING)
    is_local: bool = True  # False if it needs the whole image, so that bands will not do


Ways = Iterator[Way]


class Library(Implementation):
    """A peer with one method for each filter that it has, named after it, yielding its ways.

    Each way gives two routes: a plain call with the library's own threads, if any, and bands.
    """

    def __init__(self) -> None:
        self._band_threads: dict[int, BandThreads] = {}

    def set_threads(self, count: int) -> None:
        """Tell the library how many threads of its own a call from this thread may use."""

    def band_threads(self, count: int) -> BandThreads:
        if count not in self._band_threads:
            self._band_threads[count] = BandThreads(count, partial(self.set_threads, 1))
        return self._band_threads[count]

    def routes(self, workload: Workload) -> list[Route]:
        name = "correlate" if workload.work.filter == "convolve" else workload.work.filter
        if not hasattr(self, name):
            raise Unsupported(f"it has no {workload.work.filter}")
        if workload.values.get("method") == "recursive":
            name = "recursive_gaussian"
        if workload.values.get("each_label"):
            name += "_of_each_label"
        ways = list(getattr(self, name)(workload)) if hasattr(self, name) else []
        if workload.values["mode"] == "shrink":  # no padding can supply it
            ways = [way for way in ways if "shrink" in way.modes]
        if not ways:
            raise Unsupported(f"it has no {workload.work.filter} for this window, type and border")
        return [
            _LibraryRoute(self, way, workload, banded)
            for way in ways
            for banded in ((False, True) if way.is_local and workload.threads > 1 else (False,))
        ]

    def close(self) -> None:
        for threads in self._band_threads.values():
            threads.close()


class _LibraryRoute(Route):
    """Adds what a user would: padding for an unsupported border mode, and bands for threads."""

    def __init__(self, library: Library, way: Way, workload: Workload, banded: bool) -> None:
        self._library, self._workload, self._call = library, workload, way.function
        self._mode, self._reach = workload.values["mode"], workload.reach
        self._bands, self._own_threads = (workload.threads, 1) if banded else (1, workload.threads)
        if banded:
            threads, dtype = library.band_threads(workload.threads), np.dtype(workload.task.dtype)
            self._call = partial(threads.filter, way.function, reach=self._reach[0], dtype=dtype)
        # A band cannot see the image's far edge, so it cannot wrap by itself.
        native = self._mode in way.modes and not (self._mode == "wrap" and banded)
        self._padded = not native and self._mode in _PADDING
        name = ", ".join([way.name] + ["padded"] * self._padded + [IN_BANDS] * banded)
        super().__init__(name, self._call if native else self._with_border)

    def result(self, image: np.ndarray) -> np.ndarray:
        self._library.set_threads(self._own_threads)
        return super().result(image)

    def time(self, image: np.ndarray, clock: Clock) -> float:
        self._library.set_threads(self._own_threads)
        return super().time(image, clock)

    def pixels(self, shape: Sequence[int]) -> int:
        rows, *rest = (n + 2 * r * self._padded for n, r in zip(shape, self._reach, strict=True))
        return rows_read(cut(rows, self._bands, self._reach[0])) * math.prod(rest)

    def _with_border(self, image: np.ndarray) -> np.ndarray:
        margins = [(r, r) for r in self._reach] + [(0, 0)] * self._workload.rgb
        inner = tuple(slice(r, -r or None) for r in self._reach)
        if self._padded:
            mode = _PADDING[self._mode]
            value = {"constant_values": self._workload.values["cval"]} if mode == "constant" else {}
            return self._call(np.pad(image, margins, mode, **value))[inner]  # type: ignore[call-overload]
        result = self._call(image)
        if self._mode == "copy" and result[inner].size:
            return np.pad(result[inner], margins, "edge")
        if self._mode == "keep":
            kept = image.astype(result.dtype)
            kept[inner] = result[inner]
            return kept
        return result


def border(workload: Workload, known: Collection[str]) -> str:
    """The workload's border mode if it is `known`, or else "nearest", for use on a padded image."""
    return workload.values["mode"] if workload.values["mode"] in known else "nearest"


def each_channel(workload: Workload, function: ImageFunction) -> ImageFunction:
    """`function` for grey images, applied to each colour if the workload has colours."""
    if not workload.rgb:
        return function
    return lambda image: np.stack([function(image[..., c]) for c in range(3)], axis=-1)


def stays_in_range(workload: Workload) -> bool:
    """Whether a convolution needs no offset, absolute value or saturation."""
    if workload.values.get("offset") or workload.values.get("absolute"):
        return False
    weights = workload.weights
    return workload.image.dtype.kind == "f" or (weights.min() >= 0 and weights.sum() < 1 + 1e-9)


def finished(workload: Workload, sums: np.ndarray) -> np.ndarray:
    """Apply a convolution's offset and absolute value to float `sums`, and convert the type."""
    if workload.values.get("offset"):
        sums += workload.values["offset"]
    return converted(
        np.abs(sums) if workload.values.get("absolute") else sums, workload.image.dtype
    )


def converted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Round and clip float `values` to `dtype`. `values` may be overwritten."""
    if dtype.kind != "f":
        values += 0.5
        np.clip(values, 0, np.iinfo(dtype).max, out=values)
    return values.astype(dtype, copy=False)
