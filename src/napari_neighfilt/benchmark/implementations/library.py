"""Helpers that make a Python library match our borders, threads and result types."""

import math
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .base import ImageFunction, Implementation, Route, Unsupported, Workload

_PADDING = {
    "nearest": "edge",
    "reflect": "symmetric",
    "mirror": "reflect",
    "wrap": "wrap",
    "constant": "constant",
}
MIN_BANDED_WORK = 200_000  # image pixels × window pixels; below this, threads are slower

Routes = Iterator[Route]


class Library(Implementation):
    """A peer with one method for each filter that it has, named after it, yielding routes."""

    threaded = True  # if it has no threads of its own, we run it on bands of rows in parallel

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None

    def routes(self, workload: Workload) -> list[Route]:
        name = "correlate" if workload.work.filter == "convolve" else workload.work.filter
        if not hasattr(self, name):
            raise Unsupported(f"it has no {workload.work.filter}")
        if workload.values.get("method") == "recursive":
            name = "recursive_gaussian"
        if workload.values.get("each_label"):
            name += "_of_each_label"
        routes = list(getattr(self, name)(workload)) if hasattr(self, name) else []
        routes = [route for route in routes if route.possible]
        if not routes:
            raise Unsupported(f"it has no {workload.work.filter} for this window, type and border")
        return routes

    def route(
        self, workload: Workload, name: str, function: ImageFunction, modes: Collection[str]
    ) -> Route:
        """A route that runs `function`, which supports the border `modes`, padded or in bands."""
        if not self.threaded and workload.threads > 1 and self._pool is None:
            self._pool = ThreadPoolExecutor(workload.threads - 1, "neighfilt-peer")
        return _AdaptedRoute(name, function, workload, modes, self._pool)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()


class _AdaptedRoute(Route):
    """Adds what a user would: padding for an unsupported border mode, and bands for threads."""

    def __init__(
        self,
        name: str,
        function: ImageFunction,
        workload: Workload,
        modes: Collection[str],
        pool: ThreadPoolExecutor | None,
    ) -> None:
        self._call, self._workload, self._pool = function, workload, pool
        self._mode, self._reach = workload.values["mode"], workload.reach
        self._window = math.prod(workload.sides)
        banded = self._bands(workload.shape) > 1
        # A band cannot see the image's far edge, so it cannot wrap by itself.
        native = self._mode in modes and not (self._mode == "wrap" and pool is not None)
        self._padded = not native and self._mode in _PADDING
        self.possible = native or self._mode != "shrink"
        extras = ["padded"] * self._padded + ["in bands"] * banded
        plain = native and pool is None
        super().__init__(", ".join([name, *extras]), function if plain else self._with_border)

    def pixels(self, shape: Sequence[int]) -> int:
        grown = [n + 2 * r * self._padded for n, r in zip(shape, self._reach, strict=True)]
        bands = self._slices(grown[0], self._bands(grown))
        return sum(with_halo.stop - with_halo.start for with_halo, _ in bands) * math.prod(
            grown[1:]
        )

    def _with_border(self, image: np.ndarray) -> np.ndarray:
        margins = [(r, r) for r in self._reach] + [(0, 0)] * self._workload.rgb
        inner = tuple(slice(r, -r or None) for r in self._reach)
        if self._padded:
            mode = _PADDING[self._mode]
            value = {"constant_values": self._workload.values["cval"]} if mode == "constant" else {}
            return self._banded(np.pad(image, margins, mode, **value))[inner]  # type: ignore[call-overload]
        result = self._banded(image)
        if self._mode == "copy" and result[inner].size:
            return np.pad(result[inner], margins, "edge")
        if self._mode == "keep":
            kept = image.astype(result.dtype)
            kept[inner] = result[inner]
            return kept
        return result

    def _bands(self, shape: Sequence[int]) -> int:
        if self._pool is None or math.prod(shape) * self._window < MIN_BANDED_WORK:
            return 1
        return min(self._workload.threads, shape[0])

    def _slices(self, rows: int, count: int) -> list[tuple[slice, slice]]:
        """The rows that each band reads, and those that it fills."""
        reach = self._reach[0]
        own = [slice(rows * i // count, rows * (i + 1) // count) for i in range(count)]
        return [(slice(max(0, s.start - reach), min(rows, s.stop + reach)), s) for s in own]

    def _banded(self, image: np.ndarray) -> np.ndarray:
        count = self._bands(image.shape[: len(self._reach)])
        if count == 1 or self._pool is None:
            return self._call(image)
        result = np.empty(image.shape, self._workload.task.dtype)

        def fill(with_halo: slice, own: slice) -> None:
            result[own] = self._call(image[with_halo])[
                own.start - with_halo.start : own.stop - with_halo.start
            ]

        first, *others = self._slices(len(image), count)
        waiting = [self._pool.submit(fill, *band) for band in others]
        fill(*first)
        for band in waiting:
            band.result()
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
