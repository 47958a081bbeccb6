"""scikit-image: its sliding histograms, its wrappers of SciPy, and NumPy for what has no window."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import Any

import numpy as np
from skimage import exposure, filters, morphology, segmentation
from skimage.filters import rank

from .base import Workload
from .library import Library, Way, Ways, border, converted, each_channel
from .scipy_peer import MODES, table_fits

_THRESHOLDS = ("otsu", "isodata", "li", "mean", "minimum", "triangle", "yen")
_ARITHMETIC: dict[str, Callable[..., np.ndarray]] = {
    "add": np.add,
    "subtract": np.subtract,
    "multiply": np.multiply,
    "divide": np.divide,
    "minimum": np.maximum,  # the value is the result's minimum
    "maximum": np.minimum,
    "square": np.square,
    "sqrt": np.sqrt,
    "abs": np.abs,
}


class ScikitImage(Library):
    version = f"scikit-image {metadata.version('scikit-image')}"

    def _histogram(
        self, workload: Workload, function: Callable[..., Any], **arguments: Any
    ) -> Ways:
        if workload.image.dtype.kind == "u":
            # scikit-image warns so for 16-bit images, and napari would show it at each call.
            warnings.filterwarnings("ignore", "Bad rank filter performance")
            bound = partial(function, footprint=np.array(workload.footprint), **arguments)
            name = f"filters.rank.{function.__name__}"
            yield Way(name, each_channel(workload, bound), ("shrink",))

    def _wrapper(self, workload: Workload, function: Callable[..., Any], module: str) -> Ways:
        if (workload.is_box and module == "morphology") or table_fits(workload, workload.count):
            mode, cval = border(workload, MODES), workload.values["cval"]
            bound = partial(function, footprint=np.array(workload.footprint), mode=mode, cval=cval)
            yield Way(f"{module}.{function.__name__}", each_channel(workload, bound), MODES)

    def mean(self, workload: Workload) -> Ways:
        return self._histogram(workload, rank.mean)

    def gaussian(self, workload: Workload) -> Ways:
        truncate = max(workload.reach) / (max(workload.sigmas) or 1)
        blur = partial(
            filters.gaussian,
            sigma=workload.sigmas,
            truncate=truncate,
            mode=border(workload, MODES),
            cval=workload.values["cval"],
            preserve_range=True,
            channel_axis=-1 if workload.rgb else None,
        )

        def gaussian(image: np.ndarray) -> np.ndarray:
            return converted(blur(image.astype(np.float32, copy=False)), image.dtype)

        yield Way("filters.gaussian", gaussian, MODES)

    def median(self, workload: Workload) -> Ways:
        yield from self._wrapper(workload, filters.median, "filters")
        yield from self._histogram(workload, rank.median)

    def percentile(self, workload: Workload) -> Ways:
        if len(workload.shape) == 2:
            yield from self._histogram(
                workload, rank.percentile, p0=(workload.rank + 0.5) / workload.count
            )

    def minimum(self, workload: Workload) -> Ways:
        yield from self._wrapper(workload, morphology.erosion, "morphology")
        yield from self._histogram(workload, rank.minimum)

    def maximum(self, workload: Workload) -> Ways:
        yield from self._wrapper(workload, morphology.dilation, "morphology")
        yield from self._histogram(workload, rank.maximum)

    def maximum_of_each_label(self, workload: Workload) -> Ways:
        """scikit-image breaks ties otherwise, so its result may differ."""
        radii = np.broadcast_to(workload.values["radius"], len(workload.shape))
        if np.array_equal(workload.values["footprint"], "ellipsoid") and radii.all():
            distance = radii.max()
            grow = partial(segmentation.expand_labels, distance=distance, spacing=distance / radii)
            # A mirrored label is never nearer than the label itself.
            modes = ("nearest", "reflect", "mirror", "constant", "shrink")
            yield Way("segmentation.expand_labels", grow, modes)

    def top_hat(self, workload: Workload) -> Ways:
        return self._wrapper(workload, morphology.white_tophat, "morphology")

    def sigma_filter(self, workload: Workload) -> Ways:
        sigma = workload.values["sigma"]
        if sigma is not None and not workload.values["min_count"] and len(workload.shape) == 2:
            # mean_bilateral excludes the interval's ends.
            beyond = math.floor(min(sigma, 65535)) + 1
            yield from self._histogram(workload, rank.mean_bilateral, s0=beyond, s1=beyond)

    def unsharp_mask(self, workload: Workload) -> Ways:
        sharpen = partial(
            filters.unsharp_mask,
            radius=workload.sigmas,
            amount=workload.values["amount"],
            preserve_range=True,
        )

        def unsharp(image: np.ndarray) -> np.ndarray:
            return converted(sharpen(image.astype(np.float32, copy=False)), image.dtype)

        yield Way("filters.unsharp_mask", each_channel(workload, unsharp), ("reflect",))

    def majority(self, workload: Workload) -> Ways:
        """scikit-image always gives ties to the lowest value, so its result may differ."""
        return self._histogram(workload, rank.majority)

    def local_threshold(self, workload: Workload) -> Ways:
        values, dtype = workload.values, workload.image.dtype
        method, k = values["method"], values["k"]
        sides, name = workload.sides, f"filters.threshold_{method}"
        if method == "gaussian":  # its block is narrower than the blur's reach
            block = values["size"] or np.multiply(values["radius"], 2) + 1
            sides = tuple(np.broadcast_to(block, len(sides)).tolist())
        if not workload.is_box or not all(side % 2 == 1 for side in sides):
            return
        if method == "gaussian":
            level, name = partial(filters.threshold_local, mode="mirror"), "filters.threshold_local"
        elif method == "niblack":  # scikit-image subtracts k × deviation where we add it
            level = partial(filters.threshold_niblack, k=-(0.2 if k is None else k))
        elif method == "sauvola":
            r = values["r"] or (0.5 if dtype.kind == "f" else (np.iinfo(dtype).max + 1) / 2)
            level = partial(filters.threshold_sauvola, k=0.5 if k is None else k, r=r)
        else:
            return

        def mask(image: np.ndarray) -> np.ndarray:
            levels = level(image, sides)
            return image > (levels - values["offset"] if values["offset"] else levels)

        yield Way(name, each_channel(workload, mask), ("mirror",))

    def rescale(self, workload: Workload) -> Ways:
        values = workload.values
        limits, half = (values["low"], values["high"]), values["saturated"] / 2
        is_given = None not in limits

        def rescale(image: np.ndarray) -> np.ndarray:
            ends: Any = limits if is_given else "image"
            if half and not is_given:
                ends = tuple(np.percentile(image, (half, 100 - half)))
            wanted = (0, 1) if image.dtype.kind == "f" else "dtype"
            return exposure.rescale_intensity(image, ends, wanted).astype(image.dtype, copy=False)

        if not (values["imagej"] or values["per_plane"] or limits.count(None) == 1):
            yield Way("exposure.rescale_intensity", rescale, is_local=is_given)

    def arithmetic(self, workload: Workload) -> Ways:
        function = _ARITHMETIC.get(workload.values["operation"])
        if function is not None:
            operands = [workload.values["value"]] * (function.nin - 1)  # type: ignore[attr-defined]
            yield Way(
                f"numpy.{function.__name__}",
                lambda a: converted(function(a, *operands, dtype=np.float32), a.dtype),
            )

    def threshold(self, workload: Workload) -> Ways:
        """scikit-image has other bins, so its level may differ a little."""
        values = workload.values
        is_plain = (values["low"], values["high"]) == (None, None) and not values["per_plane"]
        if is_plain and values["method"] in _THRESHOLDS and not workload.rgb:
            name = f"threshold_{values['method']}"
            level, marks = getattr(filters, name), np.less_equal if values["dark"] else np.greater
            yield Way(f"filters.{name}", lambda a: marks(a, level(a)), is_local=False)

    def project(self, workload: Workload) -> Ways:
        method, dtype = workload.values["method"], workload.task.dtype
        options: dict[str, Any] = {"axis": workload.values["axis"]}
        options |= {"dtype": dtype} if method in ("mean", "sum", "std") else {}
        options |= {"ddof": 1} if method == "std" else {}
        reduce = partial(getattr(np, method), **options)
        yield Way(f"numpy.{method}", lambda a: reduce(a).astype(dtype, copy=False), is_local=False)
