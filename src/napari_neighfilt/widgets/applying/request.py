"""One filter step on one layer. The preview and Apply both compute from it, so they agree."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels

from ...engine.boxes import Box
from ...engine.lazy import lazy_view
from ...filters.declaration import Filter
from ...filters.plans.linear import sum_of_weights
from ...recipe.sizes import scaled_sizes
from ..layers import fingerprints
from ..layers.axes import measured
from ..layers.geometry import Geometry
from ..layers.history import History, Input
from ..layers.reading import appearance, display_range, is_rgb, pyramid
from ..layers.regions import Region

if TYPE_CHECKING:
    from ...engine.task import Task


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A layer as it was when a request was made. A worker may read this, never the layer."""

    name: str
    arrays: list[Any]
    multiscale: bool
    rgb: bool
    geometry: Geometry
    measured: Geometry  # for sizes: with the file's pixel size, if the layer has none
    appearance: dict[str, Any]
    contrast_limits: tuple[float, float]
    projection_mode: str
    metadata: dict[str, Any]
    features: Any  # the table of a Labels layer; None for an image

    @property
    def is_labels(self) -> bool:
        return self.features is not None

    @classmethod
    def of(cls, layer: Image | Labels) -> "Snapshot":
        return cls(
            layer.name,
            pyramid(layer),
            bool(layer.multiscale),
            is_rgb(layer),
            Geometry.of(layer),
            measured(layer),
            appearance(layer),
            display_range(layer),
            str(layer.projection_mode),
            dict(layer.metadata),
            layer.features.copy(deep=False) if isinstance(layer, Labels) else None,
        )

    def shape(self, level: int = 0) -> tuple[int, ...]:
        """A level's shape without its colour axis."""
        return tuple(self.arrays[level].shape[: len(self.geometry.scale)])

    def factors(self, level: int) -> np.ndarray:
        """How many full-resolution pixels one pixel of `level` spans on each axis."""
        return np.divide(self.shape(), self.shape(level))

    def index_at(self, level: int, axis: int, index: int) -> int:
        """The plane of `level` that napari shows for a full-resolution one."""
        return min(round(index / self.factors(level)[axis]), self.shape(level)[axis] - 1)


@dataclass(frozen=True, eq=False)
class Placement:
    """Where an array's pixels lie in the source: pixel i at ``start + i * step``."""

    start: np.ndarray
    step: np.ndarray

    def grid(self, box: Box) -> list[np.ndarray]:
        """The positions of the pixels in `box`, per axis."""
        return [
            start + step * np.arange(part.start, part.stop)
            for start, step, part in zip(self.start, self.step, box, strict=True)
        ]


def keep_outside(filtered: np.ndarray, original: Any, inside: np.ndarray) -> None:
    """Give `filtered` its original values where the mask `inside` is False."""
    outside = ~inside.reshape(inside.shape + (1,) * (filtered.ndim - inside.ndim))
    np.copyto(filtered, original, casting="unsafe", where=outside)


@dataclass(frozen=True, eq=False)
class Level:
    """A request's work on one level of the source."""

    data: Any
    task: "Task"
    placement: Placement
    outside: Any  # what the result is outside a region: the data, or for a mask 0

    def filtered(self, box: Box) -> np.ndarray:
        colour = tuple(slice(0, n) for n in self.data.shape[len(box) :])
        return self.task.region(self.data, box + colour)


@dataclass(frozen=True, eq=False)
class Request:
    """A filter with its arguments, for a source or one plane of it, perhaps within a region."""

    source: Snapshot
    declaration: Filter
    arguments: dict[str, Any]  # the function's, at full resolution
    plane: Mapping[int, int]  # the axes held at one index; empty for the whole layer
    region: Region | None
    name: str  # the result's
    along_time: bool = False  # the first of the window's axes is time

    @property
    def gives_labels(self) -> bool:
        """Whether the result is a Labels layer."""
        return self.source.is_labels or (self.declaration.gives_mask and not self.source.rgb)

    def appearance(self) -> dict[str, Any]:
        """The result looks like its source, unless it is a mask made from an image."""
        return self.source.appearance if self.gives_labels == self.source.is_labels else {}

    def task(self, level: int = 0) -> "Task":
        """The engine's task for a level. Raises if the arguments do not suit the source."""
        array, arguments = self.source.arrays[level], self.arguments
        shape = [1 if axis in self.plane else n for axis, n in enumerate(array.shape)]
        if level and "axes" in arguments:
            axes = [axis % len(shape) for axis in arguments["axes"]]
            factors = self.source.factors(level)[axes]
            arguments = scaled_sizes(self.declaration, arguments, factors, coarse=True)
            if arguments.get("mode") == "copy":  # refused once a level is smaller than the window
                arguments["mode"] = "nearest"
        return self.declaration.prepare(shape, array.dtype, **arguments)

    def level(self, level: int) -> Level:
        """The work on a level. Reads no pixel."""
        data, step = self.source.arrays[level], self.source.factors(level)
        start = (step - 1) / 2
        if self.plane:
            crop = [slice(None)] * len(step)
            for axis, index in self.plane.items():
                first = self.source.index_at(level, axis, index)
                crop[axis], start[axis], step[axis] = slice(first, first + 1), index, 1
            data = (data if isinstance(data, np.ndarray) else as_dask(data))[tuple(crop)]
        outside = np.broadcast_to(False, data.shape) if self.declaration.gives_mask else data
        return Level(data, self.task(level), Placement(start, step), outside)

    def history(self) -> History:
        """The chain of steps that the result will have. It goes through the source's pixels."""
        step: dict[str, Any] = {"filter": self.declaration.name, **self.arguments}
        if self.along_time:
            step["time"] = True
        if self.plane:
            step["plane"] = [self.plane.get(axis) for axis in range(max(self.plane) + 1)]
        if self.region is not None:
            step["region"] = self.region.record()
        source, pixels = self.source, fingerprints.of_pixels(self.source.arrays)
        region = "" if self.region is None else self.region.source.fingerprint()
        given = Input(pixels, source.geometry.fingerprint(), region)
        return History.read(source.name, pixels, source.metadata).then(step, given)

    def keeps_brightness(self) -> bool:
        """Whether a flat area keeps its value, so that the source's contrast limits still fit."""
        if "kernel" not in self.arguments:
            return self.declaration.keeps_levels_with(self.arguments)
        total = sum_of_weights(np.asarray(self.arguments["kernel"], float))
        divisor = self.arguments.get("divisor", 1)
        gain = total / ((total or 1) if divisor == "auto" else divisor)
        shifted = self.arguments.get("offset") or self.arguments.get("combine")
        return bool(abs(gain - 1) < 0.05 and not shifted)


def as_dask(array: Any) -> Any:
    """`array` as a Dask array, unread and uncopied."""
    return array if hasattr(array, "dask") else lazy_view(array)
