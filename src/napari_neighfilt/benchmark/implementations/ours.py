"""Our public functions, each of their methods, and a plain copy as the lower bound on time."""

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
            has_method = method in ("separable", "recursive")
        elif name in ("mean", "correlate", "convolve") and method != "recursive":
            has_method = name != "mean"
        else:
            raise Unsupported(f"{name} has no {method} method")
        if not has_method:  # use `correlate` with the same weights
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
