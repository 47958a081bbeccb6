"""The part of a layer that a preview computes, and the ways to show it."""

import math
from contextlib import suppress
from dataclasses import dataclass

import napari
import numpy as np
from napari.layers import Image

from ...engine.boxes import Box
from ..applying.request import Request, Snapshot
from ..applying.results import free_memory
from ..layers.view import axis_order, position, require_position

AFTER, BEFORE, DIFFERENCE, SPLIT = "After", "Before", "Difference", "Split"
DISPLAYS = [AFTER, BEFORE, DIFFERENCE, SPLIT]
WHOLE_PIXELS = 2048 * 2048  # a plane up to this size is filtered whole, so panning costs nothing
MAX_PIXELS = 8192 * 8192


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
    projected = request.projection.projected
    return {
        part.level: tuple(
            slice(0, 1) if axis in projected else side
            for axis, side in enumerate(part.box(request))
        )
        for part in parts
        if part.size <= room
    }
