"""DIPlib. It lists axes as x, y, z, and writes straight into an array of the wanted type."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import diplib as dip
import numpy as np

from .base import Workload
from .library import Library, Way, Ways, border, finished

BORDERS = {"nearest": "zero order", "mirror": "mirror", "wrap": "periodic"}


class DIPlib(Library):
    version = f"DIPlib {dip.__version__}"

    def __init__(self) -> None:
        super().__init__()
        self._threads_before = dip.GetNumberOfThreads()

    def close(self) -> None:
        super().close()
        self.set_threads(self._threads_before)

    def set_threads(self, count: int) -> None:
        dip.SetNumberOfThreads(count)

    def _direct_way(
        self, workload: Workload, function: Callable[..., Any], note: str = "", **given: Any
    ) -> Way:
        bound = partial(function, **given, boundaryCondition=[BORDERS[border(workload, BORDERS)]])
        needs_post_processing = bool(
            workload.values.get("offset") or workload.values.get("absolute")
        )
        dtype = np.float32 if needs_post_processing else workload.task.dtype
        scalar_only = function in (dip.Erosion, dip.Dilation, dip.Tophat)

        def call(image: np.ndarray) -> np.ndarray:
            result = np.empty(image.shape, dtype)
            pairs: list[tuple[np.ndarray, np.ndarray, int | None]]
            if workload.rgb and scalar_only:
                pairs = [(image[..., c], result[..., c], None) for c in range(3)]
            else:
                pairs = [(image, result, image.ndim - 1 if workload.rgb else None)]
            for source, target, colour_axis in pairs:
                out = dip.Image(target, colour_axis)
                out.Protect()  # or DIPlib would reallocate it in a type of its own choice
                bound(dip.Image(source, colour_axis), out=out)
            return finished(workload, result) if needs_post_processing else result

        return Way(f"dip.{function.__name__}{note}", call, BORDERS)

    def _window(self, workload: Workload, kind: Any = dip.Kernel) -> Any:
        if workload.is_box:
            return kind(_in_diplib_order(workload.sides), "rectangular")
        return kind(dip.Image(workload.footprint, None))

    def _gauss(self, workload: Workload) -> dict[str, Any]:
        # DIPlib rounds truncation × sigma up, so stay just below our reach.
        truncation = (max(workload.reach) - 1e-6) / (max(workload.sigmas) or 1)
        return {"sigmas": _in_diplib_order(workload.sigmas), "truncation": truncation}

    def mean(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.Uniform, kernel=self._window(workload))

    def gaussian(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.Gauss, " (FIR)", method="FIR", **self._gauss(workload))

    def recursive_gaussian(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.GaussIIR, sigmas=_in_diplib_order(workload.sigmas))

    def correlate(self, workload: Workload) -> Ways:
        kernel = dip.Image(np.flip(workload.weights).astype(np.float32), None)
        methods = ["direct"] + ["separable"] * (workload.factors is not None)
        for method in methods + ["fourier"] * (
            workload.weights.size >= 25 and max(workload.sides) <= min(workload.shape)
        ):
            yield self._direct_way(
                workload, dip.Convolution, f" ({method})", filter=kernel, method=method
            )

    def median(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.MedianFilter, kernel=self._window(workload))

    def percentile(self, workload: Workload) -> Ways:
        same_rank = 100 * workload.rank / max(1, workload.count - 1)
        yield self._direct_way(
            workload, dip.PercentileFilter, percentile=same_rank, kernel=self._window(workload)
        )

    def minimum(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.Erosion, se=self._window(workload, dip.SE))

    def maximum(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.Dilation, se=self._window(workload, dip.SE))

    def top_hat(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.Tophat, se=self._window(workload, dip.SE))

    def variance(self, workload: Workload) -> Ways:
        yield self._direct_way(workload, dip.VarianceFilter, kernel=self._window(workload))

    def kuwahara(self, workload: Workload) -> Ways:
        """DIPlib picks among all quadrant-sized boxes that hold the pixel, so results differ."""
        quadrant = dip.Kernel(
            _in_diplib_order([reach + 1 for reach in workload.reach]), "rectangular"
        )
        boundary = [BORDERS[border(workload, BORDERS)]]

        def kuwahara(image: np.ndarray) -> np.ndarray:
            result = dip.Kuwahara(dip.Image(image, None), quadrant, boundaryCondition=boundary)
            return np.asarray(result).astype(image.dtype, copy=False)

        if workload.values["measure"] == "variance" and not workload.rgb:
            yield Way("dip.Kuwahara (chooses among more boxes)", kuwahara, BORDERS)

    def unsharp_mask(self, workload: Workload) -> Ways:
        """dip.UnsharpMask subtracts a Laplacian, which is another filter."""
        blur = partial(
            dip.Gauss,
            method="FIR",
            boundaryCondition=[BORDERS[border(workload, BORDERS)]],
            **self._gauss(workload),
        )
        amount = workload.values["amount"]

        def sharpen(image: np.ndarray) -> np.ndarray:
            source = dip.Image(image, image.ndim - 1 if workload.rgb else None)
            result = dip.LinearCombination(source, blur(source), 1 + amount, -amount)
            result.Convert(source.DataType())
            return np.asarray(result)

        yield Way("dip.Gauss and LinearCombination", sharpen, BORDERS)

    def laplacian_of_gaussian(self, workload: Workload) -> Ways:
        """DIPlib corrects its weights to sum to 0, so its result differs a little."""
        if not workload.values["normalise"] and not workload.rgb:
            yield self._direct_way(
                workload, dip.Laplace, method="gaussFIR", **self._gauss(workload)
            )

    def ridges(self, workload: Workload) -> Ways:
        """DIPlib uses a fixed contrast c and no scale normalisation, so its result differs."""
        values, boundary = workload.values, [BORDERS[border(workload, BORDERS)]]
        sigmas = [
            _in_diplib_order(np.multiply(workload.sigmas, scale)) for scale in values["scales"]
        ]
        polarity = "black" if values["dark"] else "white"

        def frangi(image: np.ndarray) -> np.ndarray:
            found = [
                np.asarray(
                    dip.FrangiVesselness(dip.Image(image, None), each, [], polarity, boundary)
                )
                for each in sigmas
            ]
            return reduce(np.maximum, found)

        if values["method"] == "frangi" and not workload.rgb:
            yield Way("dip.FrangiVesselness (another c)", frangi, BORDERS)


def _in_diplib_order(values: Any) -> list[float]:
    return [float(value) for value in (values[::-1] if dip.AreDimensionsReversed() else values)]
