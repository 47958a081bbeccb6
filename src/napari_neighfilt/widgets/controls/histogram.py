"""A histogram with a lower and an upper limit to drag."""

import math
from collections.abc import Callable, Hashable
from weakref import ref

import numpy as np
from magicgui.widgets import Container
from psygnal import Signal, SignalInstance
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ...engine.arrays import finite_sample
from ..layers.numbers import value_text
from .number_field import round_step

LOW, HIGH = 0, 1
_SAMPLE, _MOST_BINS = 65_536, 128
_HEIGHT, _MARGIN = 58, 6  # of the bars; beside them, for a handle at the very end
_INSIDE, _HANDLE = QColor("#e07612"), QColor("#3f8fd9")  # both show on a dark and a light ground
_NO_PIXELS = "Tick Preview to see the histogram."


class Histogram(Container):
    """The counts of a sample of pixels on a logarithmic scale, coloured between the limits."""

    # LOW or HIGH, and its value. At the far end it is None, if the limits may be `open`.
    dragged = Signal(int, object)

    def __init__(self, open_ended: bool, tooltip: str) -> None:
        super().__init__(name="histogram", labels=False, gui_only=True, tooltip=tooltip)
        self.label, self.margins = "", (0, 0, 0, 0)
        self.view = HistogramView(open_ended, self.dragged)
        self.native.layout().addWidget(self.view)


class HistogramView(QWidget):
    def __init__(self, open_ended: bool, dragged: SignalInstance) -> None:
        super().__init__()
        self._open_ended, self._dragged = open_ended, dragged
        self.values = np.empty(0)  # the sample, sorted
        self.limits: list[float | None] = [None, None]
        self.span = (0.0, 1.0)  # the values at the two ends
        self._whole = True
        self._pixels: Callable[[], np.ndarray | None] = lambda: None  # that were last shown
        self.key: Hashable = None
        self._seen = (math.inf, -math.inf)  # what the planes so far have needed of the span
        self._held: int | None = None  # the limit that is being dragged
        self.setFixedHeight(_HEIGHT + 2 + self.fontMetrics().height())
        self.setCursor(Qt.CursorShape.SizeHorCursor)

    @property
    def step(self) -> float:
        """A round number of grey levels, about as large as a pixel on the screen."""
        step = round_step(max((self.span[1] - self.span[0]) / 250, 1e-300))
        return max(step, 1) if self._whole else step

    def show_pixels(self, pixels: np.ndarray | None, key: Hashable = None) -> None:
        """The span does not shrink while `key` is the same, so that planes can be compared."""
        if pixels is not None and pixels is self._pixels() and key == self.key:
            return
        self._pixels = (lambda: None) if pixels is None else ref(pixels)
        if key != self.key:
            self.key, self._seen = key, (math.inf, -math.inf)
        if pixels is None:
            self.values = np.empty(0)
        else:
            self.values = np.sort(finite_sample(pixels, _SAMPLE)).astype(float).clip(-1e300, 1e300)
            self._whole = pixels.dtype.kind != "f"
        if count := len(self.values):  # a few hot or dead pixels must not squeeze the others
            low, high = self.values[[count // 5000, -1 - count // 5000]].tolist()
            first = max(self.values[0], low - (high - low) / 4)
            last = min(self.values[-1], high + (high - low) / 4)
            self._seen = min(self._seen[0], first), max(self._seen[1], last)
        self._fit_span()

    def show_limits(self, low: float | None, high: float | None) -> None:
        self.limits = [low, high]
        self._fit_span()

    def x_of(self, value: float) -> float:
        share = (value - self.span[0]) / (self.span[1] - self.span[0])
        return _MARGIN + min(max(share, 0), 1) * (self.width() - 2 * _MARGIN)

    def _fit_span(self) -> None:
        if self._held is None and len(self.values):
            ends = [*self._seen, *(each for each in self.limits if each and abs(each) < 1e300)]
            ends += [0] * (0 in self.limits)
            low, high = float(min(ends)), float(max(ends))
            self.span = low, high if high > low else low + max(1, abs(low))
        self.update()

    def _handles(self) -> list[float]:
        pairs = zip(self.limits, self.span, strict=True)
        return [self.x_of(end if limit is None else limit) for limit, end in pairs]

    # The mouse

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if len(self.values) and event.button() == Qt.MouseButton.LeftButton:
            x, (left, right) = event.pos().x(), self._handles()
            self._held = HIGH if x > (left + right) / 2 else LOW
            # A click moves the one limit that there is, unless it is on the other's handle.
            lone = self._open_ended and self.limits.count(None) == 1
            if lone and self.limits[self._held] is None and abs(x - (left, right)[self._held]) > 10:
                self._held = 1 - self._held
            if abs(x - (left, right)[self._held]) > 3:
                self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if (side := self._held) is None:
            return
        share = min(max((event.pos().x() - _MARGIN) / (self.width() - 2 * _MARGIN), 0), 1)
        (first, last), other, step = self.span, self.limits[1 - side], self.step
        value = float(f"{round((first + share * (last - first)) / step) * step:.12g}")
        if other is not None:
            gap = 0 if self._open_ended else step
            value = min(value, other - gap) if side == LOW else max(value, other + gap)
        is_open = self._open_ended and share == side and other is not None
        self._dragged.emit(side, None if is_open else int(value) if value % 1 == 0 else value)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held = None
        self._fit_span()

    # Painting

    def paintEvent(self, event: QEvent) -> None:
        painter, ink = QPainter(self), self.palette().color(self.foregroundRole())
        area, align = QRectF(0, 0, self.width(), _HEIGHT), Qt.AlignmentFlag
        painter.fillRect(area, QColor(ink.red(), ink.green(), ink.blue(), 18))
        if len(self.values):
            self._paint_counts(painter, QColor(ink.red(), ink.green(), ink.blue(), 110))
            below = QRectF(0, _HEIGHT + 1, self.width(), self.fontMetrics().height())
            painter.setPen(ink)
            sides = align.AlignLeft, align.AlignHCenter, align.AlignRight
            for text, side in zip(self.captions(), sides, strict=True):
                painter.drawText(below, side, text)
        else:
            painter.drawText(area, align.AlignCenter, _NO_PIXELS)
        painter.end()

    def captions(self) -> tuple[str, str, str]:
        """The values at the ends, and between them the share of pixels that the limits select."""
        first, last = (value_text(round(each) if self._whole else each, 3) for each in self.span)
        low, high = self.limits
        if low is None and high is None:
            return first, "", last
        start = 0 if low is None else np.searchsorted(self.values, low, "left")
        stop = len(self.values) if high is None else np.searchsorted(self.values, high, "right")
        inside = 100 * max(int(stop) - int(start), 0) / len(self.values)
        share, what = (inside, "in the mask") if self._open_ended else (100 - inside, "saturated")
        return first, f"{share:.{1 if share >= 1 else 2}f} % {what}", last

    def _paint_counts(self, painter: QPainter, outside: QColor) -> None:
        first, last = self.span
        edges = np.linspace(first, last, _MOST_BINS + 1)
        if self._whole:  # each bar holds equally many whole numbers
            width = math.ceil((last - first + 1) / _MOST_BINS)
            edges = math.floor(first) - 0.5 + width * np.arange((last - first + 1) // width + 2)
        counts = np.log1p(np.diff(np.searchsorted(self.values, edges, "right")))
        tops = (_HEIGHT - counts / max(counts.max(), 1) * (_HEIGHT - 4)).tolist()
        xs = [self.x_of(edge) for edge in edges.tolist()]
        corners = [QPointF(x, top) for i, top in enumerate(tops) for x in xs[i : i + 2]]
        bars = QPolygonF([QPointF(xs[0], _HEIGHT), *corners, QPointF(xs[-1], _HEIGHT)])
        left, right = self._handles()
        painter.setPen(Qt.PenStyle.NoPen)
        painter.setBrush(outside)
        painter.drawPolygon(bars)
        if self.limits != [None, None]:
            painter.setClipRect(QRectF(left, 0, right - left, _HEIGHT))
            painter.setBrush(_INSIDE)
            painter.drawPolygon(bars)
            painter.setClipping(False)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for x, limit in zip((left, right), self.limits, strict=True):
            painter.setPen(QPen(_HANDLE, 1 if limit is None else 2))
            painter.drawLine(QPointF(x, 0), QPointF(x, _HEIGHT))
            painter.setBrush(Qt.BrushStyle.NoBrush if limit is None else _HANDLE)
            painter.drawRoundedRect(QRectF(x - 3.5, _HEIGHT / 2 - 8, 7, 16), 2, 2)
