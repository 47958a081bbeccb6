"""Marks that are drawn over the canvas and dragged with the mouse, whichever layer is selected."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any
from weakref import ref

import napari
import numpy as np
from qtpy.QtCore import QEvent, QObject, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget

from ..internals import camera_of, canvas_widget, grid_of

Drag = Callable[[QPointF], None]  # takes each place of the mouse
REACH = 9  # how near the mouse must be to grab a mark, in the screen's pixels
_SHADE = QColor(0, 0, 0, 170)


class Mark:
    """Something on the canvas. A subclass paints it, and may let the mouse grab it."""

    cursor = Qt.CursorShape.SizeAllCursor  # where it can be grabbed

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self.viewer = viewer
        self.overlay: Overlay | None = None  # while it is shown

    def set_shown(self, shown: bool) -> None:
        """Show or hide the mark, and draw it anew."""
        if shown and self.overlay is None and (canvas := canvas_widget(self.viewer)) is not None:
            self.overlay = canvas.findChild(Overlay) or Overlay(self.viewer, canvas)
        if self.overlay is not None:
            self.overlay.set_mark(self, shown)
        if not shown:
            self.overlay = None

    def paint(self, painter: QPainter, overlay: "Overlay") -> None:
        raise NotImplementedError

    def grab(self, point: QPointF, overlay: "Overlay") -> Drag | None:
        """What a drag from `point` would do, if it is this mark's. Asking changes nothing."""
        return None


class Overlay(QWidget):
    """A clear sheet on a viewer's canvas. Without marks it is hidden, and follows no event."""

    def __init__(self, viewer: "napari.viewer.Viewer", canvas: QWidget) -> None:
        super().__init__(canvas)
        self._viewer: Any = ref(viewer)
        self._marks: list[ref[Mark]] = []
        self._drag: Drag | None = None
        self._usual_cursor: Any = None  # napari's, while a mark's is shown
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent")
        grid_of(viewer).events.enabled.connect(self._on_grid)

    def _on_grid(self, event: Any) -> None:
        with suppress(RuntimeError):  # Qt has deleted the canvas
            self.update()

    @property
    def marks(self) -> list[Mark]:
        return [mark for each in self._marks if (mark := each()) is not None]

    def set_mark(self, mark: Mark, shown: bool) -> None:
        had_marks, canvas = not self.isHidden() and bool(self._marks), self.parentWidget()
        if shown != (mark in self.marks):
            others = [each for each in self.marks if each is not mark]
            self._marks = [ref(each) for each in others + [mark] * shown]
        if self._marks and not had_marks:
            canvas.installEventFilter(self)
            self.setGeometry(canvas.rect())
        elif not self._marks:
            canvas.removeEventFilter(self)
            self._drag = None
            self._show_cursor(None)
        self.setVisible(bool(self._marks))
        self.update()

    @property
    def is_flat(self) -> bool:
        """Whether the canvas is one 2D view, so that `to_screen` and `to_world` hold."""
        viewer = self._viewer()
        return viewer.dims.ndisplay == 2 <= viewer.dims.ndim and not grid_of(viewer).enabled

    def to_screen(self, point: Any) -> QPointF:
        """Where a point lies, which has a coordinate for each of the viewer's axes."""
        centre, zoom = self._camera()
        down, across = (np.asarray(point)[list(self._viewer().dims.displayed)] - centre) * zoom
        return QPointF(across + self.width() / 2, down + self.height() / 2)

    def to_world(self, point: QPointF) -> np.ndarray:
        (centre, zoom), dims = self._camera(), self._viewer().dims
        offset = np.array([point.y() - self.height() / 2, point.x() - self.width() / 2])
        world = np.array(dims.point, float)
        world[list(dims.displayed)] = centre + offset / zoom
        return world

    def _camera(self) -> tuple[np.ndarray, np.ndarray]:
        """The view's centre, and its zoom down and across, negative where an axis is flipped."""
        camera = camera_of(self._viewer())
        signs = [1 if str(each) in ("down", "right") else -1 for each in camera.orientation[-2:]]
        return np.array(camera.center[-2:]), camera.zoom * np.array(signs)

    def paintEvent(self, event: QEvent) -> None:
        """Qt calls this whenever the canvas is drawn, so the marks follow pan and zoom."""
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        try:
            for mark in self.marks:
                mark.paint(painter, self)
        finally:
            painter.end()

    def eventFilter(self, canvas: QObject, event: Any) -> bool:
        kind = event.type()
        if kind == QEvent.Type.Resize:
            self.resize(event.size())
        elif kind == QEvent.Type.MouseButtonRelease and self._drag is not None:
            self._drag = None
            return True
        elif kind in (QEvent.Type.MouseButtonPress, QEvent.Type.MouseMove):
            point = QPointF(event.pos())
            if self._drag is None and kind == QEvent.Type.MouseButtonPress:
                if event.button() == Qt.MouseButton.LeftButton:
                    self._drag = self._under(point)[1]
            elif event.buttons() == Qt.MouseButton.NoButton:
                self._drag = None
                self._show_cursor(self._under(point)[0])
            if self._drag is not None:
                self._drag(point)
                self.update()
                return True
        return False

    def _under(self, point: QPointF) -> tuple[Mark | None, Drag | None]:
        for mark in reversed(self.marks):
            if (drag := mark.grab(point, self)) is not None:
                return mark, drag
        return None, None

    def _show_cursor(self, mark: Mark | None) -> None:
        canvas = self.parentWidget()
        if mark is not None:
            if self._usual_cursor is None:
                self._usual_cursor = canvas.cursor()
            canvas.setCursor(mark.cursor)
        elif self._usual_cursor is not None:
            canvas.setCursor(self._usual_cursor)
            self._usual_cursor = None


def draw_line(painter: QPainter, start: QPointF, end: QPointF, colour: str) -> None:
    """A line with a dark edge, which shows on any image."""
    for pen in (QPen(_SHADE, 3.5), QPen(QColor(colour), 1.5)):
        painter.setPen(pen)
        painter.drawLine(start, end)


def draw_handle(painter: QPainter, centre: QPointF, radius: float, colour: str) -> None:
    painter.setPen(QPen(_SHADE, 1.5))
    painter.setBrush(QColor(colour))
    painter.drawEllipse(centre, radius, radius)


def draw_plate(painter: QPainter, box: QRectF) -> None:
    """A dark ground for text, which is then written in white."""
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(_SHADE)
    painter.drawRoundedRect(box, 3, 3)
    painter.setPen(QColor("white"))
