"""The part of a layer that a preview computes, and the pictures made of it."""

import math
from contextlib import suppress
from dataclasses import dataclass

import napari
import numpy as np
from napari.layers import Image, Labels
from napari.utils import Colormap

from ...engine.arrays import finite_sample
from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...history import fingerprints
from ..applying.request import Call, Level, Request, Snapshot
from ..applying.results import contrast_limits, free_memory, part_of
from ..applying.stages import ChainStage, staged
from ..layers.view import axis_order, position, require_position
from .layer import Picture

AFTER, BEFORE, DIFFERENCE = "After", "Before", "Difference"
DISPLAYS = [AFTER, BEFORE, DIFFERENCE]
WHOLE_PIXELS = 2048 * 2048  # a plane up to this size is filtered whole, so panning costs nothing
MAX_PIXELS = 8192 * 8192
_MOST_HELD = 2**29  # bytes, in the intermediate results of one source
_SIGNED = Colormap(["#3cc8ff", "black", "#ffa03c"], name="darker-brighter")


@dataclass(frozen=True)
class VisiblePart:
    """A box of pixels in one level of a source."""

    level: int
    plane: dict[int, int]  # the full-resolution index on each axis that is not displayed
    ranges: dict[int, range]  # the level's pixels on each displayed axis

    @property
    def size(self) -> int:
        return math.prod(map(len, self.ranges.values()))

    def covers(self, other: "VisiblePart") -> bool:
        same = (self.level, self.plane) == (other.level, other.plane)
        return (
            same
            and self.ranges.keys() == other.ranges.keys()
            and all(
                self.ranges[axis].start <= side.start and side.stop <= self.ranges[axis].stop
                for axis, side in other.ranges.items()
            )
        )

    def box(self, request: Request) -> Box:
        """Where the part lies in this level of the request's result."""
        box = {axis: slice(side.start, side.stop) for axis, side in self.ranges.items()}
        for axis, index in self.plane.items():
            first = request.source.index_at(self.level, axis, index)
            box[axis] = slice(first, first + 1)
        return tuple(slice(0, 1) if axis in request.plane else box[axis] for axis in sorted(box))

    def widened(self, source: Snapshot) -> "VisiblePart":
        """With a margin, so that a small pan needs no new work."""
        shape = source.shape(self.level)
        ranges = {
            axis: range(max(r.start - len(r) // 8, 0), min(r.stop + len(r) // 8, shape[axis]))
            for axis, r in self.ranges.items()
        }
        return VisiblePart(self.level, self.plane, ranges)


def visible_part(viewer: "napari.viewer.Viewer", layer: Image, source: Snapshot) -> VisiblePart:
    """What is on screen of `layer`. ValueError, in words for the user, if there is no such part."""
    displayed = axis_order(viewer, layer)[-viewer.dims.ndisplay :]
    level = int(layer.data_level)
    shape = source.shape(level)
    plane = require_position(viewer, layer, displayed)
    visible = VisiblePart(level, plane, {axis: range(shape[axis]) for axis in displayed})
    if len(displayed) == 2 and visible.size > WHOLE_PIXELS:
        first, last = np.clip(layer.corner_pixels, 0, np.subtract(shape, 1)).tolist()
        visible = VisiblePart(
            level, plane, {axis: range(first[axis], last[axis] + 1) for axis in displayed}
        )
    if visible.size > MAX_PIXELS:
        remedy = "zoom in" if len(displayed) == 2 else "switch to the 2D view"
        raise ValueError(f"Too much is in view for a preview; {remedy}.")
    return visible


def boxes_read_first(
    viewer: "napari.viewer.Viewer", layer: Image, request: Request
) -> dict[int, Box]:
    """What napari will read of the request's result as soon as it is added, by level."""
    source, displayed = request.source, axis_order(viewer, layer)[-viewer.dims.ndisplay :]
    if (plane := position(viewer, layer, displayed)) is None:
        return {}
    coarsest = len(source.arrays) - 1  # read whole, for the thumbnail or as the only level
    whole = {axis: range(source.shape(coarsest)[axis]) for axis in displayed}
    parts = [VisiblePart(coarsest, plane, whole)]
    if layer.data_level != coarsest:
        with suppress(ValueError):
            parts.append(visible_part(viewer, layer, source).widened(source))
    room = free_memory() / 16  # in pixels
    return {part.level: part.box(request) for part in parts if part.size <= room}


class Intermediates:
    """Caches each step's result for one source, so that a change recomputes only later steps.

    Only the preview's worker uses it, of which there is one at a time.
    """

    def __init__(self) -> None:
        self._calls: list[Call] = []
        self._stages: list[ChainStage] = []
        self._input_key: object = None

    def filtered(self, calls: list[Call], level: Level, box: Box, pixels: object) -> np.ndarray:
        """The result of `calls` in `box`. `pixels` is a key that changes with their input."""
        same = 0
        for new, old in zip(calls, self._calls if pixels == self._input_key else (), strict=False):
            if not new.has_same_effect(old):
                break
            same += 1
        if same < len(calls):  # else keep the later stages, which may be needed again
            self._stages = staged(level.data, level.tasks, self._stages[:same])
            self._calls, self._input_key = calls, pixels
        most_held = _MOST_HELD / max(len(calls), 1)
        return level.filtered(box, self._stages[: len(calls)], most_held)


class PartWork:
    """A request's work on the visible part. The result is kept for After, Before and Difference."""

    def __init__(
        self, request: Request, visible: VisiblePart, intermediates: Intermediates
    ) -> None:
        self.request, self.visible, self._intermediates = request, visible, intermediates
        self.warnings: list[str] = []  # about the pixels
        self._after: np.ndarray | None = None
        self._input: tuple[np.ndarray, str] | None = None  # a view of the source, as it was

    def is_outdated(self) -> bool:
        """Whether the part's pixels, if they are in memory, have been edited since."""
        return self._input is not None and _quick_fingerprint(self._input[0]) != self._input[1]

    def _filtered(self, level: Level, box: Box) -> np.ndarray:
        request = self.request
        if request.region is not None or request.plane:
            return part_of(level, request.region, box)
        input_key = self.visible.level, self._input and self._input[1]
        return self._intermediates.filtered(request.calls, level, box, input_key)

    def picture(self, display: str, among_others: bool) -> Picture:
        """The part after the filter, before it, or the difference. Call it on a worker."""
        request, source = self.request, self.request.source
        level, box = request.level(self.visible.level), self.visible.box(request)
        if self._input is None and _is_in_memory(level.data):
            pixels = level.data[box]
            self._input = pixels, _quick_fingerprint(pixels)
        start = level.placement.start + level.placement.step * [side.start for side in box]
        step = level.placement.step.copy()
        for axis, index in self.visible.plane.items():
            start[axis], step[axis] = index, 1
        geometry = source.geometry.part(start, step)
        name = f"{source.name} preview"
        if display == BEFORE:
            before = np.array(level.data[box])
            look = source.appearance | {"name": f"{name} (before)"}
            if source.is_labels:
                return Picture(before, False, geometry, look, Labels)
            look["contrast_limits"] = source.contrast_limits
            return Picture(before, source.rgb, geometry, look)

        if self._after is None:
            with hearing(self.warnings.append):
                self._after = self._filtered(level, box)
        look = request.appearance() | {"name": name}
        if display == AFTER and request.gives_labels:
            return Picture(self._after, False, geometry, look, Labels)
        if display == AFTER:
            look["contrast_limits"] = contrast_limits(request, self._after)
            return Picture(self._after, source.rgb, geometry, look)

        if request.gives_labels:
            change, look = _label_changes(self._after, np.asarray(level.outside[box])), {}
        else:
            change = _difference(self._after, np.asarray(level.data[box]), source.rgb)
        sizes = np.abs(finite_sample(change))
        limit = float(np.quantile(sizes[sizes > 0], 0.99)) if sizes.any() else 1.0
        look |= {"name": f"{name} (difference)", "contrast_limits": (-limit, limit)}
        look |= {"colormap": _SIGNED, "gamma": 1, "opacity": 1, "blending": "translucent_no_depth"}
        if among_others and source.appearance["blending"] == "additive":
            look["blending"] = "additive"  # or it would cover the other channels' differences
        return Picture(change, False, geometry, look)


def _is_in_memory(data: object) -> bool:
    return type(data) is np.ndarray


def _quick_fingerprint(pixels: np.ndarray) -> str:
    """A fingerprint that takes about a millisecond: large parts are sampled by rows."""
    rows = pixels.swapaxes(0, int(np.argmax([n > 1 for n in pixels.shape])))
    return fingerprints.of_pixels(rows[:: math.ceil(pixels.size / WHOLE_PIXELS)])


def _label_changes(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """1 where a pixel got a new label, and -1 where it lost its own."""
    return np.where(after == before, 0, np.where(after == 0, -1, 1)).astype(np.float32)


def _difference(after: np.ndarray, before: np.ndarray, rgb: bool) -> np.ndarray:
    """After minus before; for colour, that of the channel that changed most."""
    with np.errstate(invalid="ignore", over="ignore"):
        exact = np.result_type(after.dtype, before.dtype, np.float32)
        change = np.subtract(after, before, dtype=exact).astype(np.float32, copy=False)
    if rgb:
        change = np.take_along_axis(change, np.abs(change).argmax(-1)[..., None], -1)[..., 0]
    return np.asarray(change)
