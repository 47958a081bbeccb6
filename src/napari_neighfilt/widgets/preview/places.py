"""Finding the pixels of a visible part at places in the viewer, and writing their values."""

from typing import Any

import napari
import numpy as np

from ..internals import world_units
from .work import PartWork

_MOST_STEPS = 20_000  # along a line


class Lookup:
    """Turns world coordinates into indices of a work's `before` and `after`, in the 2D view.

    A point has a coordinate for each of the viewer's axes. Only the displayed ones count.
    """

    def __init__(self, viewer: "napari.viewer.Viewer", work: PartWork) -> None:
        self._viewer, self._axes = viewer, list(work.visible.ranges)
        self._shape = np.array([len(side) for side in work.visible.ranges.values()])
        self._matrix = work.geometry().matrix(world_units(viewer))
        self._ndim = len(self._matrix) - 1

    def under_cursor(self) -> tuple[Any, ...] | None:
        """The index of the pixel under the mouse, if there is one."""
        viewer = self._viewer
        point = viewer.cursor.position
        if len(self._axes) != 2 or not viewer.mouse_over_canvas or len(point) < self._ndim:
            return None
        index, inside = self._nearest(self._in_pixels(point)[None])
        return tuple(int(each[0]) for each in index) if inside[0] else None

    def along(self, start: Any, end: Any) -> tuple[tuple[np.ndarray, ...], np.ndarray, float]:
        """The pixels on a line, about one apart; which of them exist; and its length in pixels."""
        first, last = self._in_pixels(start), self._in_pixels(end)
        length = float(np.linalg.norm(last - first))
        steps = min(round(length), _MOST_STEPS)
        return *self._nearest(np.linspace(first, last, steps + 1)), length

    def _in_pixels(self, point: Any) -> np.ndarray:
        axes, matrix = self._axes, self._matrix
        world = np.asarray(point, float)[-self._ndim :][axes]
        return np.linalg.solve(matrix[np.ix_(axes, axes)], world - matrix[axes, -1])

    def _nearest(self, places: np.ndarray) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        rounded = np.floor(places + 0.5)
        clipped = rounded.clip(0, self._shape - 1)
        index = np.zeros((self._ndim, len(places)), np.intp)
        index[self._axes] = clipped.T
        return tuple(index), (rounded == clipped).all(1)
