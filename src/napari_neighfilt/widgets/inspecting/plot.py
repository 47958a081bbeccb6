"""A small plot of Before and After. It is painted with Qt, which is far quicker than Matplotlib."""

from collections.abc import Sequence

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

COLOURS = "#3f8fd9", "#e07612"  # of Before and After; both show on a dark and on a light ground
_HEIGHT = 56  # of the curves


class Plot(QWidget):
    """Two curves of equally spaced heights from 0 to 1, with gaps at NaN, and captions below."""

    def __init__(self) -> None:
        super().__init__()
        self.curves: Sequence[np.ndarray] = ()
        self.captions: Sequence[tuple[str, str, str]] = ()
        self.show_curves((), [("", "", "")])

    def show_curves(
        self, curves: Sequence[np.ndarray], captions: Sequence[tuple[str, str, str]]
    ) -> None:
        """A caption has a left, a middle and a right. Each curve may have its own."""
        self.curves, self.captions = curves, captions
        self.setFixedHeight(_HEIGHT + 2 + len(captions) * self.fontMetrics().height())
        self.update()

    def paintEvent(self, event: QEvent) -> None:
        painter, ink = QPainter(self), self.palette().color(self.foregroundRole())
        area, line = QRectF(0, 0, self.width(), _HEIGHT), self.fontMetrics().height()
        painter.fillRect(area, QColor(ink.red(), ink.green(), ink.blue(), 18))
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for heights, colour in zip(self.curves, COLOURS, strict=False):
            painter.setPen(QPen(QColor(colour), 1))  # Qt is slow at wider lines with many corners
            for run in _runs(heights, area.adjusted(1, 2, -1, -1)):
                painter.drawPolyline(run)
        align, own_captions = Qt.AlignmentFlag, len(self.captions) == len(self.curves)
        for row, caption in enumerate(self.captions):
            painter.setPen(QColor(COLOURS[row]) if own_captions else ink)
            box = QRectF(0, _HEIGHT + 1 + row * line, self.width(), line)
            sides = align.AlignLeft, align.AlignHCenter, align.AlignRight
            for text, side in zip(caption, sides, strict=True):
                painter.drawText(box, side, text)
        painter.end()


def _runs(heights: np.ndarray, area: QRectF) -> list[QPolygonF]:
    """A line for each stretch without NaN. A long curve is reduced to each column's extremes."""
    columns = max(int(area.width()), 1)
    if len(heights) > 2 * columns:
        starts = np.arange(columns) * len(heights) // columns
        extremes = [reduce.reduceat(heights, starts) for reduce in (np.fmin, np.fmax)]
        heights = np.stack(extremes, 1).ravel()
    xs = np.linspace(area.left(), area.right(), len(heights))
    points = np.stack([xs, area.bottom() - heights * area.height()], 1)
    stretches = np.split(points, np.flatnonzero(np.isnan(heights)))
    return [QPolygonF([QPointF(x, y) for x, y in each.tolist() if y == y]) for each in stretches]
