"""The divider of the split view."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QPainter

from ..internals import camera_of, world_units
from ..layers.geometry import Geometry
from ..layers.reading import pyramid
from ..layers.view import axis_order
from .overlay import REACH, Drag, Mark, Overlay, draw_handle, draw_line, draw_plate

_MARGIN = 12  # the divider stays this far inside the canvas, so that it can always be grabbed
_TRACK = 24  # how far above the canvas's lower edge it slides, where it cannot lie on the image


@dataclass(frozen=True)
class Side:
    """The side of the divider that shows Before. Safe to hand to a worker."""

    axes: tuple[int, ...]  # the layer's displayed axes; the last runs across the screen
    place: float  # of the divider on that axis, in the world
    units: Any  # of the world

    def mask(self, geometry: Geometry, shape: tuple[int, ...]) -> np.ndarray:
        """Which pixels of an array lie on this side. It broadcasts to `shape`."""
        row = geometry.matrix(self.units)[self.axes[-1]]
        grids = np.ogrid[tuple(map(slice, shape))]
        across = sum(row[axis] * grids[axis] for axis in self.axes if row[axis])
        return np.asarray(across + row[-1] < self.place)


class Divider(Mark):
    """Lies at one place in the world, so it moves with the image. `moved` is called at a drag."""

    cursor = Qt.CursorShape.SplitHCursor

    def __init__(self, viewer: "napari.viewer.Viewer", moved: Callable[[], None]) -> None:
        super().__init__(viewer)
        self._moved = moved
        self.place = 0.0
        self._axis: int | None = None  # of the viewer, on which `place` lies
        self._ends = 0.0, 1.0  # of the image on that axis
        self._own_scale = False

    def show(self, shown: bool, own_scale: bool) -> None:
        """`own_scale` says that After has other units than Before."""
        self._own_scale = own_scale
        self.set_shown(shown)

    def forget(self) -> None:
        """Start in the middle of the view again."""
        self._axis = None

    def side(self, layer: Layer) -> Side:
        """Where `layer` is to show Before."""
        dims, units = self.viewer.dims, world_units(self.viewer)
        axes = axis_order(self.viewer, layer)[-dims.ndisplay :]
        row = Geometry.of(layer).matrix(units)[axes[-1]]
        spans = row[:-1] * pyramid(layer)[0].shape[: layer.ndim]
        corner = row[-1] - row[:-1].sum() / 2
        low, high = self._ends = corner + spans[spans < 0].sum(), corner + spans[spans > 0].sum()
        if self._axis != dims.displayed[-1]:
            self._axis, centre = dims.displayed[-1], camera_of(self.viewer).center[-1]
            self.place = centre if low < centre < high else (low + high) / 2
        return Side(axes, self.place, units)

    def move_to(self, place: float) -> None:
        self.place = float(np.clip(place, *self._ends))
        self._moved()

    def handle(self, overlay: Overlay) -> QPointF:
        """Where the handle is drawn. In 3D or a grid it slides along the canvas's lower edge."""
        if overlay.is_flat:
            x = overlay.to_screen(np.full(self.viewer.dims.ndim, self.place)).x()
            y = overlay.height() / 2
        else:
            x = float(np.interp(self.place, self._ends, (0, overlay.width())))
            y = overlay.height() - _TRACK
        return QPointF(min(max(x, _MARGIN), overlay.width() - _MARGIN), y)

    def grab(self, point: QPointF, overlay: Overlay) -> Drag | None:
        offset = point - self.handle(overlay)
        near = abs(offset.x()) <= REACH and (overlay.is_flat or abs(offset.y()) <= REACH)
        return partial(self._drag, overlay) if near else None

    def _drag(self, overlay: Overlay, point: QPointF) -> None:
        if overlay.is_flat:
            self.move_to(overlay.to_world(point)[self.viewer.dims.displayed[-1]])
        else:
            self.move_to(float(np.interp(point.x(), (0, overlay.width()), self._ends)))

    def paint(self, painter: QPainter, overlay: Overlay) -> None:
        handle, top = self.handle(overlay), 8.0
        x, y = handle.x(), handle.y()
        names = ["Before", "After, on its own scale" if self._own_scale else "After"]
        if overlay.is_flat:
            draw_line(painter, QPointF(x, 0), QPointF(x, overlay.height()), "white")
            if str(camera_of(self.viewer).orientation[-1]) == "left":
                names.reverse()
        else:
            draw_line(painter, QPointF(0, y), QPointF(overlay.width(), y), "white")
            top = y - 32
        draw_handle(painter, handle, REACH - 1, "white")
        for name, on_left in zip(names, (True, False), strict=True):
            width = painter.fontMetrics().horizontalAdvance(name) + 12
            box = QRectF(x - 6 - width if on_left else x + 6, top, width, 20)
            draw_plate(painter, box)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, name)
