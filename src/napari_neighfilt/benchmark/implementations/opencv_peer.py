"""OpenCV, for 2D images."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np

from .base import Route, Unsupported, Workload
from .library import Library, Way, Ways, border, finished

BORDERS = {
    "nearest": cv2.BORDER_REPLICATE,
    "reflect": cv2.BORDER_REFLECT,
    "mirror": cv2.BORDER_REFLECT_101,
}


class OpenCV(Library):
    version = f"OpenCV {cv2.__version__}"

    def __init__(self) -> None:
        super().__init__()
        self._threads_before = cv2.getNumThreads()

    def close(self) -> None:
        super().close()
        self.set_threads(self._threads_before)

    def set_threads(self, count: int) -> None:
        if cv2.getNumThreads() != count:  # setting it may end OpenCV's threads
            cv2.setNumThreads(count)

    def routes(self, workload: Workload) -> list[Route]:
        if len(workload.shape) == 3:
            raise Unsupported("it has no 3D windows")
        return super().routes(workload)

    def _bound(self, workload: Workload, function: Callable[..., Any], **arguments: Any) -> Any:
        return partial(function, **arguments, borderType=BORDERS[border(workload, BORDERS)])

    def _direct_way(
        self, workload: Workload, function: Callable[..., Any], **arguments: Any
    ) -> Way:
        bound = self._bound(workload, function, **arguments)
        return Way(f"cv2.{function.__name__}", bound, BORDERS)

    def _blurs(self, workload: Workload) -> dict[str, Any]:
        """Both ways to blur.

        GaussianBlur uses fixed point for integers, and is not always faster.
        """
        (sigma_y, sigma_x), (taps_y, taps_x) = workload.sigmas, workload.gaussian_taps
        return {
            "cv2.GaussianBlur": self._bound(
                workload,
                cv2.GaussianBlur,
                ksize=workload.sides[::-1],
                sigmaX=sigma_x,
                sigmaY=sigma_y,
            ),
            "cv2.sepFilter2D": self._bound(
                workload,
                cv2.sepFilter2D,
                ddepth=-1,
                kernelX=taps_x.astype(np.float32),
                kernelY=taps_y.astype(np.float32),
            ),
        }

    def mean(self, workload: Workload) -> Ways:
        if workload.is_box:
            yield self._direct_way(workload, cv2.blur, ksize=workload.sides[::-1])
        else:
            yield from self.correlate(workload)

    def gaussian(self, workload: Workload) -> Ways:
        for name, blur in self._blurs(workload).items():
            yield Way(name, blur, BORDERS)

    def correlate(self, workload: Workload) -> Ways:
        ways: dict[Any, dict[str, np.ndarray]] = {
            cv2.filter2D: {"kernel": workload.weights.astype(np.float32)}
        }
        if workload.factors is not None:
            along_y, along_x = (row.astype(np.float32) for row in workload.factors)
            ways[cv2.sepFilter2D] = {"kernelX": along_x, "kernelY": along_y}
        for function, kernel in ways.items():
            if workload.values.get("absolute"):
                sums = self._bound(workload, function, ddepth=cv2.CV_32F, **kernel)
                complete = partial(lambda sums, image: finished(workload, sums(image)), sums)
                yield Way(f"cv2.{function.__name__}", complete, BORDERS)
            else:
                offset = workload.values.get("offset", 0)
                yield self._direct_way(workload, function, ddepth=-1, delta=offset, **kernel)

    def median(self, workload: Workload) -> Ways:
        height, width = workload.sides
        if workload.is_box and height == width <= (255 if workload.image.dtype == np.uint8 else 5):
            median = partial(cv2.medianBlur, ksize=width)
            yield Way("cv2.medianBlur", median, ("nearest",))

    def minimum(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, cv2.erode, kernel=workload.footprint.astype(np.uint8))

    def maximum(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, cv2.dilate, kernel=workload.footprint.astype(np.uint8))

    def top_hat(self, workload: Workload) -> Ways:
        kernel = workload.footprint.astype(np.uint8)
        yield self._direct_way(workload, cv2.morphologyEx, op=cv2.MORPH_TOPHAT, kernel=kernel)

    def variance(self, workload: Workload) -> Ways:
        box = {"ddepth": cv2.CV_32F, "ksize": workload.sides[::-1]}
        mean = self._bound(workload, cv2.boxFilter, **box)
        squares = self._bound(workload, cv2.sqrBoxFilter, **box)

        def variance(image: np.ndarray) -> np.ndarray:
            means = mean(image)
            return cv2.subtract(squares(image), cv2.multiply(means, means))

        if workload.is_box:
            yield Way("cv2.sqrBoxFilter and boxFilter", variance, BORDERS)

    def unsharp_mask(self, workload: Workload) -> Ways:
        amount = workload.values["amount"]

        def sharpen(blur: Any, image: np.ndarray) -> np.ndarray:
            return cv2.addWeighted(image, 1 + amount, blur(image), -amount, 0)

        for name, blur in self._blurs(workload).items():
            yield Way(f"{name} and addWeighted", partial(sharpen, blur), BORDERS)

    def find_edges(self, workload: Workload) -> Ways:
        sobel = self._bound(workload, cv2.Sobel, ddepth=cv2.CV_32F)
        depth = {"uint8": cv2.CV_8U, "uint16": cv2.CV_16U}.get(workload.image.dtype.name)

        def edges(image: np.ndarray) -> np.ndarray:
            lengths = cv2.magnitude(sobel(image, dx=1, dy=0), sobel(image, dx=0, dy=1))
            return lengths if depth is None else cv2.add(lengths, (0, 0, 0, 0), dtype=depth)  # type: ignore[call-overload]

        yield Way("cv2.Sobel and magnitude", edges, BORDERS)

    def difference_of_gaussians(self, workload: Workload) -> Ways:
        def blur(sigmas: tuple[float, ...]) -> Any:
            (y, x), sides = sigmas, [2 * int(4 * sigma + 0.5) + 1 for sigma in sigmas[::-1]]
            return self._bound(workload, cv2.GaussianBlur, ksize=sides, sigmaX=x, sigmaY=y)

        narrow, wide = blur(workload.sigmas), blur(workload.high_sigmas)

        def difference(image: np.ndarray) -> np.ndarray:
            floats = image.astype(np.float32, copy=False)
            return cv2.subtract(narrow(floats), wide(floats))

        yield Way("cv2.GaussianBlur twice, in float32", difference, BORDERS)

    def local_threshold(self, workload: Workload) -> Ways:
        mean = self._bound(workload, cv2.boxFilter, ddepth=cv2.CV_32F, ksize=workload.sides[::-1])
        offset = workload.values["offset"]
        if workload.values["method"] == "mean" and workload.is_box:
            yield Way("cv2.boxFilter", lambda a: a > mean(a) - offset, BORDERS)

    def denoise(self, workload: Workload) -> Ways:
        """Another method, whose time does not depend on its strength h. It has its own threads."""
        is_8_bit = workload.image.dtype == np.uint8
        means = partial(
            cv2.fastNlMeansDenoising,
            h=[10 if is_8_bit else 2570],
            templateWindowSize=7,
            searchWindowSize=21,
            normType=cv2.NORM_L2 if is_8_bit else cv2.NORM_L1,
        )
        if workload.image.dtype.kind == "u":
            yield Way("cv2.fastNlMeansDenoising (another method)", means, is_local=False)
