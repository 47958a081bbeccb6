"""SciPy. It has no threads of its own, but releases the GIL, so bands run in parallel."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy
from scipy import ndimage, signal

from .base import Unsupported, Workload
from .library import Library, Way, Ways, border, converted, each_channel, finished, stays_in_range

MODES = ("nearest", "reflect", "mirror", "wrap", "constant")
MAX_TABLE = 2**28  # bytes


def table_fits(workload: Workload, count: int) -> bool:
    """Whether ndimage's table of offsets for a window of `count` pixels is within `MAX_TABLE`.

    The table has one copy of the offsets for each way that the window can overlap the border.
    """
    return 8 * count * math.prod(map(min, workload.shape, workload.sides)) <= MAX_TABLE


class SciPy(Library):
    version = f"SciPy {scipy.__version__}"

    def _bound(self, workload: Workload, function: Callable[..., Any], **arguments: Any) -> Any:
        axes = tuple(range(len(workload.shape)))
        mode, cval = border(workload, MODES), workload.values["cval"]
        return partial(function, **arguments, mode=mode, cval=cval, axes=axes)

    def _direct_way(
        self, workload: Workload, function: Callable[..., Any], **arguments: Any
    ) -> Way:
        bound = self._bound(workload, function, **arguments)
        return Way(f"ndimage.{function.__name__}", bound, MODES)

    def _windowed(self, workload: Workload, function: Callable[..., Any], **arguments: Any) -> Ways:
        separable = workload.is_box and function is not ndimage.rank_filter
        if not separable and not table_fits(workload, workload.count):
            raise Unsupported(f"its table of offsets would pass {MAX_TABLE >> 20} MB a thread")
        window = {"size": workload.sides} if workload.is_box else {"footprint": workload.footprint}
        yield self._direct_way(workload, function, **window, **arguments)

    def mean(self, workload: Workload) -> Ways:
        if workload.is_box:
            yield self._direct_way(workload, ndimage.uniform_filter, size=workload.sides)
        else:
            yield from self.correlate(workload)

    def gaussian(self, workload: Workload) -> Ways:
        yield self._direct_way(
            workload, ndimage.gaussian_filter, sigma=workload.sigmas, radius=workload.reach
        )

    def correlate(self, workload: Workload) -> Ways:
        weights, factors = workload.weights, workload.factors
        mode, cval = border(workload, MODES), workload.values["cval"]
        flipped = np.flip(weights).astype(np.float32).reshape(workload.sides + (1,) * workload.rgb)
        axes = tuple(range(len(workload.shape)))
        sums = self._bound(workload, ndimage.correlate, weights=weights, output=np.float32)

        def separable(image: np.ndarray) -> np.ndarray:
            for axis, row in enumerate(factors or ()):
                image = ndimage.correlate1d(image, row, axis, np.float32, mode, cval)
            return finished(workload, image)

        def by_fft(image: np.ndarray) -> np.ndarray:
            single = image.astype(np.float32, copy=False)
            return finished(workload, signal.fftconvolve(single, flipped, "same", axes))

        if table_fits(workload, weights.size):
            if stays_in_range(workload):
                yield self._direct_way(workload, ndimage.correlate, weights=weights)
            else:
                yield Way("ndimage.correlate", lambda a: finished(workload, sums(a)), MODES)
        if factors is not None:
            yield Way("ndimage.correlate1d", separable, MODES)
        if weights.size >= 25:
            yield Way("signal.fftconvolve", by_fft, ())

    def percentile(self, workload: Workload) -> Ways:
        """SciPy's `median_filter` and `percentile_filter` do the same work as `rank_filter`."""
        return self._windowed(workload, ndimage.rank_filter, rank=workload.rank)

    median = percentile

    def minimum(self, workload: Workload) -> Ways:
        return self._windowed(workload, ndimage.minimum_filter)

    def maximum(self, workload: Workload) -> Ways:
        return self._windowed(workload, ndimage.maximum_filter)

    def top_hat(self, workload: Workload) -> Ways:
        return self._windowed(workload, ndimage.white_tophat)

    def variance(self, workload: Workload) -> Ways:
        mean = self._bound(workload, ndimage.uniform_filter, size=workload.sides, output=np.float64)

        def variance(image: np.ndarray) -> np.ndarray:
            squares = mean(np.square(image, dtype=np.float64), cval=workload.values["cval"] ** 2)
            return (squares - np.square(mean(image))).astype(np.float32)

        if workload.is_box:
            yield Way("ndimage.uniform_filter twice", variance, MODES)

    def unsharp_mask(self, workload: Workload) -> Ways:
        blur = self._bound(
            workload,
            ndimage.gaussian_filter,
            sigma=workload.sigmas,
            radius=workload.reach,
            output=np.float32,
        )
        amount = np.float32(workload.values["amount"])

        def sharpen(image: np.ndarray) -> np.ndarray:
            return converted(image + amount * (image - blur(image)), image.dtype)

        yield Way("ndimage.gaussian_filter and NumPy", sharpen, MODES)

    def find_edges(self, workload: Workload) -> Ways:
        mode, cval = border(workload, MODES), workload.values["cval"]

        def edges(image: np.ndarray) -> np.ndarray:
            lengths = ndimage.generic_gradient_magnitude(
                image, ndimage.sobel, np.float32, mode, cval
            )
            return converted(lengths, image.dtype)

        yield Way("ndimage.sobel", each_channel(workload, edges), MODES)

    def laplacian_of_gaussian(self, workload: Workload) -> Ways:
        if not workload.values["normalise"]:
            yield self._direct_way(
                workload, ndimage.gaussian_laplace, sigma=workload.sigmas, output=np.float32
            )

    def difference_of_gaussians(self, workload: Workload) -> Ways:
        narrow, wide = (
            self._bound(workload, ndimage.gaussian_filter, sigma=sigmas, output=np.float32)
            for sigmas in (workload.sigmas, workload.high_sigmas)
        )
        yield Way("ndimage.gaussian_filter twice", lambda a: narrow(a) - wide(a), MODES)
