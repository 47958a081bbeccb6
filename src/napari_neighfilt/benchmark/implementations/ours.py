"""Our public functions, each of their methods, and the copy that no filter can beat."""

import math

import numpy as np

from .base import Implementation, Route, Unsupported, Workload

METHODS = ("direct", "separable", "fft", "recursive")


class Ours(Implementation):
    """The filter as users call it, or with one method forced."""

    def __init__(self, method: str | None) -> None:
        self._method = method

    def routes(self, workload: Workload) -> list[Route]:
        name, arguments, method = workload.work.filter, workload.work.arguments, self._method
        if method is None:
            return [Route(f"nf.{name}", workload.ours(name, arguments))]
        if name == "gaussian":
            own = method in ("separable", "recursive")
        elif name in ("mean", "correlate", "convolve") and method != "recursive":
            own = name != "mean"
        else:
            raise Unsupported(f"{name} has no {method} method")
        if not own:  # the same weights, as a kernel
            kernel = (
                workload.footprint if name == "mean" else math.prod(np.ix_(*workload.gaussian_taps))
            )
            border = {key: workload.values[key] for key in ("mode", "cval", "nan_policy")}
            name, arguments = "correlate", {"kernel": kernel, "divisor": "auto", **border}
        function = workload.ours(name, arguments | {"method": method})
        return [Route(f"nf.{name} method={method}", function)]


class Copy(Implementation):
    """Reading the image once and writing it once."""

    def routes(self, workload: Workload) -> list[Route]:
        return [Route("ndarray.copy", np.ndarray.copy)]
