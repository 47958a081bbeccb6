"""The line along which Inspect takes its profiles."""

import math
from collections.abc import Callable
from functools import partial

import napari
import numpy as np
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QPainter

from ..preview.overlay import REACH, Drag, Mark, Overlay, draw_handle, draw_line

_COLOUR = "#ffe14d"


class ProfileLine(Mark):
    """The first drag on the canvas draws it. Later ones move an end, or by its middle all of it."""

    cursor = Qt.CursorShape.CrossCursor

    def __init__(self, viewer: "napari.viewer.Viewer", moved: Callable[[], None]) -> None:
        super().__init__(viewer)
        self._moved = moved
        self._ends: np.ndarray | None = None  # two points in the world
        self._axes: set[int] = set()  # that were displayed when it was drawn

    @property
    def ends(self) -> np.ndarray | None:
        """The line's two points, if it lies in the plane that is displayed."""
        dims = self.viewer.dims
        fits = self._ends is not None and self._ends.shape[1] == dims.ndim
        return self._ends if fits and self._axes == set(dims.displayed) else None

    def place(self, ends: np.ndarray | None) -> None:
        self._ends, self._axes = ends, set(self.viewer.dims.displayed)
        self._moved()

    def grab(self, point: QPointF, overlay: Overlay) -> Drag | None:
        if not overlay.is_flat:
            return None
        start = overlay.to_world(point)
        if (ends := self.ends) is None:
            return partial(self._drag, overlay, np.array([start, start]), (0, 1), start)
        for handle, shares in ((ends[1], (0, 1)), (ends[0], (1, 0)), (ends.mean(0), (1, 1))):
            offset = overlay.to_screen(handle) - point
            if math.hypot(offset.x(), offset.y()) <= REACH:
                return partial(self._drag, overlay, ends, shares, start)
        return None

    def _drag(
        self,
        overlay: Overlay,
        ends: np.ndarray,
        shares: tuple[int, int],
        start: np.ndarray,
        point: QPointF,
    ) -> None:
        """Move each of the `ends` by its share of the mouse's way from `start`."""
        if overlay.is_flat and len(start) == self.viewer.dims.ndim:
            moved = ends + np.outer(shares, overlay.to_world(point) - start)
            self.place(None if np.array_equal(*moved) else moved)  # a click draws no line

    def paint(self, painter: QPainter, overlay: Overlay) -> None:
        if overlay.is_flat and (ends := self.ends) is not None:
            start, end = map(overlay.to_screen, ends)
            draw_line(painter, start, end, _COLOUR)
            draw_handle(painter, (start + end) / 2, 3.5, _COLOUR)
            draw_handle(painter, start, 5, "white")  # the plot's left
            draw_handle(painter, end, 5, _COLOUR)
