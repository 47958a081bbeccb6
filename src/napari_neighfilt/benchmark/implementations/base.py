"""What an implementation is asked to do (`Workload`), and its ways of doing that (`Route`)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..work import TIMEABLE, Work

if TYPE_CHECKING:
    from ...engine.task import Task

Clock = Callable[[], int]
ImageFunction = Callable[[np.ndarray], np.ndarray]


class Absent(Exception):
    """The library is not installed, or does not start."""


class Unsupported(Exception):
    """The implementation cannot do this workload."""


@dataclass(frozen=True, eq=False)
class Workload:
    """One filter on one image, with all that another library needs to do the same work."""

    work: Work
    image: np.ndarray
    rgb: bool
    threads: int

    @property
    def shape(self) -> tuple[int, ...]:
        """The image's shape without colour. The window spans all of these axes."""
        return self.image.shape[:-1] if self.rgb else self.image.shape

    @property
    def layout(self) -> dict[str, Any]:
        if len(self.shape) == 3 and not TIMEABLE[self.work.filter].projects:
            return {"axes": (0, 1, 2), "rgb": self.rgb}
        return {"rgb": True} if self.rgb else {}

    def ours(self, name: str, arguments: dict[str, Any]) -> ImageFunction:
        """One of our public functions, ready for this image."""
        self._prepare(name, arguments)
        return partial(TIMEABLE[name].function, **arguments, **self.layout)

    def _prepare(self, name: str, arguments: dict[str, Any]) -> "Task":
        image = self.image
        try:
            return TIMEABLE[name].prepare(image.shape, image.dtype, **arguments, **self.layout)
        except ValueError as refusal:
            raise Unsupported(str(refusal)) from None

    @cached_property
    def task(self) -> "Task":
        return self._prepare(self.work.filter, self.work.arguments)

    @cached_property
    def expected(self) -> np.ndarray:
        """Our result."""
        return self.ours(self.work.filter, self.work.arguments)(self.image)

    @cached_property
    def values(self) -> dict[str, Any]:
        """The filter's arguments, with defaults. Without a window, any border would do."""
        return {"mode": "nearest"} | TIMEABLE[self.work.filter].check(self.work.arguments)

    @property
    def reach(self) -> tuple[int, ...]:
        """How far beyond a pixel its result can depend, per axis."""
        return tuple(self.task.reach[: len(self.shape)])

    @property
    def sides(self) -> tuple[int, ...]:
        """The window's shape."""
        return TIMEABLE[self.work.filter].window_shape(self.task)[: len(self.shape)]

    @cached_property
    def footprint(self) -> np.ndarray:
        """The window as booleans. A named shape is drawn by dilating a single pixel."""
        footprint = self.values["footprint"]
        if not isinstance(footprint, str):
            return footprint.reshape(self.sides)
        if footprint == "box":
            return np.broadcast_to(True, self.sides)
        dot = np.zeros(self.sides, np.uint8)
        dot[tuple(side // 2 for side in self.sides)] = 1
        dilated = TIMEABLE["maximum"].function(
            dot, self.values["radius"], footprint=footprint, axes=tuple(range(dot.ndim))
        )
        return dilated.astype(bool)

    @property
    def is_box(self) -> bool:
        named = self.values["footprint"]
        return (isinstance(named, str) and named == "box") or bool(self.footprint.all())

    @property
    def count(self) -> int:
        """The number of pixels in the window."""
        return math.prod(self.sides) if self.is_box else int(self.footprint.sum())

    @property
    def rank(self) -> int:
        """The index of a median's or percentile's result in the sorted window."""
        return min(int(self.count * self.values.get("q", 50) / 100), self.count - 1)

    @property
    def sigmas(self) -> tuple[float, ...]:
        sigma = self.values["sigma"]
        return sigma if isinstance(sigma, tuple) else (sigma,) * len(self.shape)

    @property
    def high_sigmas(self) -> tuple[float, ...]:
        """The sigmas of the wider blur in a difference of Gaussians."""
        given = self.values["high_sigma"]
        wide = np.multiply(self.sigmas, 1.6) if given is None else given
        return tuple(np.broadcast_to(wide, len(self.shape)).tolist())

    @property
    def gaussian_taps(self) -> list[np.ndarray]:
        """The Gaussian's weights along each axis."""
        curves = [
            np.exp(-0.5 * (np.arange(-reach, reach + 1) / (sigma or 1e-9)) ** 2)
            for sigma, reach in zip(self.sigmas, self.reach, strict=True)
        ]
        return [curve / curve.sum() for curve in curves]

    @cached_property
    def weights(self) -> np.ndarray:
        """The correlation kernel that equals this mean or convolution, with its divisor applied."""
        if self.work.filter == "mean":
            return self.footprint / self.count
        kernel, divisor = self.values["kernel"].reshape(self.sides), self.values["divisor"]
        kernel = np.flip(kernel) if self.work.filter == "convolve" else kernel
        return kernel / ((kernel.sum() or 1) if divisor == "auto" else divisor)

    @cached_property
    def factors(self) -> list[np.ndarray] | None:
        """One 1D kernel per axis if `weights` is separable, and else None."""
        weights = self.weights
        peak = np.unravel_index(np.abs(weights).argmax(), weights.shape)
        rows = [weights[(*peak[:i], slice(None), *peak[i + 1 :])] for i in range(weights.ndim)]
        rows[1:] = [row / (weights[peak] or 1) for row in rows[1:]]
        product = math.prod(np.ix_(*rows))
        return rows if np.allclose(product, weights, rtol=1e-9, atol=0) else None


class Route:
    """One way in which an implementation can do a workload, such as one library function."""

    def __init__(self, name: str, function: ImageFunction) -> None:
        self.name = name
        self.function = function

    def result(self, image: np.ndarray) -> np.ndarray:
        """Filter `image` without timing it. This also compiles whatever the route needs."""
        return self.function(image)

    def time(self, image: np.ndarray, clock: Clock) -> float:
        """The milliseconds of one call. They include making the result, but not freeing it."""
        function = self.function
        start = clock()
        result = function(image)
        stop = clock()
        del result
        return (stop - start) / 1e6

    def pixels(self, shape: Sequence[int]) -> int:
        """How many pixels it computes for an image of this shape, margins included."""
        return math.prod(shape)


class Implementation:
    """A library, or one of our methods."""

    version = ""  # the library's name and version

    def routes(self, workload: Workload) -> list[Route]:
        """One or more sensible ways to do `workload`. Raises `Unsupported` if there is none."""
        raise NotImplementedError

    def close(self) -> None:
        """Undo any change to the library's settings, and end its threads and processes."""
