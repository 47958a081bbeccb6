"""A chain of steps on one layer. The preview and Apply both compute from it, so they agree."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels

from ...filters.declaration import Filter
from ...filters.plans.linear import sum_of_weights
from ...history import fingerprints
from ...history.chain import History, StepInput
from ...recipe.sizes import scaled_sizes
from ..layers.geometry import Geometry
from ..layers.headers import measured
from ..layers.masks import mask_look
from ..layers.projections import ProjectedAxes
from ..layers.reading import appearance, display_range, is_rgb, pyramid
from ..layers.region_masks import Region
from .findings import Findings, Notes
from .level import Level, Placement, as_dask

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
    measured: Geometry  # for converting sizes: has the file's pixel size if the layer has none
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


def keep_outside(filtered: np.ndarray, original: Any, inside: np.ndarray) -> None:
    """Give `filtered` its original values where the mask `inside` is False."""
    outside = ~inside.reshape(inside.shape + (1,) * (filtered.ndim - inside.ndim))
    np.copyto(filtered, original, casting="unsafe", where=outside)


@lru_cache(maxsize=16, typed=True)
def _task(
    declaration: Filter, shape: tuple[int, ...], type_: np.dtype, /, **arguments: Any
) -> "Task":
    """Cached, since each move of a slider asks again for the tasks of all channels and steps."""
    return declaration.prepare(shape, type_, **arguments)


@dataclass(frozen=True, eq=False)
class Call:
    """A filter with its function's arguments, and the engine's task for the full resolution."""

    declaration: Filter
    arguments: dict[str, Any]
    task: "Task"

    @classmethod
    def of(
        cls, declaration: Filter, arguments: dict[str, Any], shape: Sequence[int], dtype: np.dtype
    ) -> "Call":
        """Raises a ValueError or a TypeError if the arguments do not suit such an image."""
        if any(isinstance(value, np.ndarray | list | dict) for value in arguments.values()):
            return cls(declaration, arguments, declaration.prepare(shape, dtype, **arguments))
        return cls(declaration, arguments, _task(declaration, tuple(shape), dtype, **arguments))

    def as_step(self) -> dict[str, Any]:
        return {"filter": self.declaration.name, **self.arguments}

    @cached_property
    def fingerprint(self) -> str:
        return fingerprints.of_values(self.as_step())

    @property
    def shows_input(self) -> bool:
        """Whether its widget shows what it is given: as a histogram, or under its mask."""
        return self.declaration.gives_mask or self.declaration.name == "rescale"

    @property
    def reads_stack(self) -> bool:
        """Whether it may need far more of the image than a part and its halo."""
        return self.declaration.projects or self.task.measurement is not None

    def has_same_effect(self, other: "Call") -> bool:
        """Whether both calls have the same filter and arguments."""
        own, others = self.as_step(), other.as_step()
        return own.keys() == others.keys() and all(np.array_equal(own[k], others[k]) for k in own)

    def coarser(self, shape: Sequence[int], dtype: np.dtype, factors: np.ndarray) -> "Task":
        """The task for a level whose pixels each span `factors` of the finest."""
        arguments = self.arguments
        if "axes" in arguments:
            sides = factors[[axis % len(shape) for axis in arguments["axes"]]]
            arguments = scaled_sizes(self.declaration, arguments, sides, coarse=True)
            if arguments.get("mode") == "copy":  # fails if a level is smaller than the window
                arguments["mode"] = "nearest"
        return self.declaration.prepare(shape, dtype, **arguments)

    def keeps_labels(self) -> bool:
        """True if labels or a mask as input give labels or a mask as output."""
        return self.declaration.keeps_labels_with(self.arguments)

    def keeps_brightness(self) -> bool:
        """Whether a flat area keeps its value."""
        if "kernel" not in self.arguments:
            return self.declaration.keeps_levels_with(self.arguments)
        total = sum_of_weights(np.asarray(self.arguments["kernel"], float))
        divisor = self.arguments.get("divisor", 1)
        gain = total / ((total or 1) if divisor == "auto" else divisor)
        shifted = self.arguments.get("offset") or self.arguments.get("combine")
        return bool(abs(gain - 1) < 0.05 and not shifted)


@dataclass(frozen=True, eq=False)
class Link:
    """One step of a request: in a recipe's form, and as the call that it becomes on this layer."""

    step: dict[str, Any]
    call: Call | None  # None if it is switched off, or for other channels
    in_pixels: bool = False  # True to record `call`, not `step`, in the result's metadata


@dataclass(frozen=True, eq=False)
class Request:
    """Steps to run on a layer or one plane of it, perhaps only within a region."""

    source: Snapshot
    links: tuple[Link, ...]
    plane: Mapping[int, int]  # the index on each fixed axis; empty for the whole layer
    region: Region | None
    name: str  # of the result
    findings: Findings = field(default_factory=Findings)  # what the steps have measured so far

    @property
    def gives_labels(self) -> bool:
        """Whether the result is a Labels layer."""
        labels = self.source.is_labels
        for call in self.calls:
            labels = call.declaration.gives_mask or (labels and call.keeps_labels())
        whole = not self.calls or self.calls[-1].task.dtype.kind in "iu"
        return self.source.is_labels or (labels and whole and not self.source.rgb)

    @property
    def gives_mask(self) -> bool:
        """Whether the result is a Labels layer that is drawn over its source, an image."""
        return self.gives_labels and not self.source.is_labels

    def appearance(self, outline: bool = False) -> dict[str, Any]:
        """The result looks like its source, unless it is a mask, which may be an `outline`."""
        look = self.source.appearance
        return mask_look(look["colormap"], outline) if self.gives_mask else look

    @property
    def calls(self) -> list[Call]:
        return [link.call for link in self.links if link.call is not None]

    @property
    def projection(self) -> ProjectedAxes:
        """What becomes of the source's axes."""
        kept, dropped = list(range(len(self.source.arrays[0].shape))), []
        for call in self.calls:
            if call.task.dropped_axis is not None:
                dropped.append(kept.pop(call.task.dropped_axis))
        return ProjectedAxes.of(self.source.shape(), self.source.metadata, sorted(dropped))

    def call_index(self, step: int) -> int | None:
        """Where the step of this index is among `calls`; None if it does not run."""
        if not (0 <= step < len(self.links)) or self.links[step].call is None:
            return None
        return len(self.up_to(step).calls)

    @property
    def warnings(self) -> list[str]:
        """What is amiss with the settings, as far as can be told without the pixels."""
        return [caution.text for call in self.calls for caution in call.task.cautions]

    def up_to(self, count: int) -> "Request":
        """With only the first `count` steps."""
        return replace(self, links=self.links[:count])

    def _tasks(self, level: int, data: Any) -> tuple["Task", ...]:
        if not level:
            return tuple(call.task for call in self.calls)
        tasks: list[Task] = []
        shape, dtype, factors = list(data.shape), data.dtype, self.source.factors(level)
        for call in self.calls:
            tasks.append(task := call.coarser(shape, dtype, factors))
            dtype = task.dtype
            if task.dropped_axis is not None:
                del shape[task.dropped_axis]
                factors = np.delete(factors, task.dropped_axis)
        return tuple(tasks)

    def _notes(self, level: int, index: int) -> tuple[Notes, str]:
        """The notes on the input of call `index` at a level, and what stands for that call."""
        *earlier, own = (call.fingerprint for call in self.calls[: index + 1])
        return self.findings.on((level, *self.plane.items(), *earlier)), own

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
        masks = any(call.declaration.gives_mask for call in self.calls)
        outside = np.broadcast_to(False, data.shape) if masks else data
        tasks = self._tasks(level, data)
        notes = {n: self._notes(level, n) for n, task in enumerate(tasks) if task.measurement}
        finest = self.level(0) if level else None
        return Level(data, tasks, notes, Placement(start, step), outside, finest)

    def history(self) -> History:
        """The history that the result will have. This hashes the source's pixels."""
        limits: dict[str, Any] = {}
        if self.plane:
            limits["plane"] = [self.plane.get(axis) for axis in range(max(self.plane) + 1)]
        if self.region is not None:
            limits["region"] = self.region.record()
        source, pixels = self.source, fingerprints.of_pixels(self.source.arrays)
        region = "" if self.region is None else self.region.source.fingerprint()
        history = History.read(source.name, pixels, source.metadata)
        given = StepInput(pixels, source.geometry.fingerprint(), region)
        for link in self.links:
            call = {} if link.call is None else link.call.as_step()
            if link.in_pixels:
                call |= {"time": True} if link.step.get("time") else {}
                history = history.then(call | limits, replace(given, step=link.step))
            else:
                history = history.then(link.step | limits, replace(given, call=call))
            given = StepInput(place=given.place)  # the next step's input is in no layer
        return history

    def keeps_brightness(self) -> bool:
        """Whether a flat area keeps its value, so that the source's contrast limits still fit."""
        return all(call.keeps_brightness() for call in self.calls)
