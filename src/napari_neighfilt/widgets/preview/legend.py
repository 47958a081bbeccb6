"""The scale of the Difference view, in a corner of the canvas."""

from collections.abc import Mapping
from typing import Any

import napari
from napari.layers import Image, Layer
from qtpy.QtCore import QRectF, Qt
from qtpy.QtGui import QColor, QLinearGradient, QPainter

from ..layers.numbers import value_text
from .overlay import Mark, Overlay, draw_plate

_WIDTH, _BAR, _PADDING = 200, 9, 6


class Legend(Mark):
    """A colour bar with its values for each channel. napari's own is missing before 0.7."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(viewer)
        self._layers: Mapping[Layer, Image] = {}

    def show(self, layers: Mapping[Layer, Image]) -> None:
        """Explain these difference layers, given by their sources; none hides the legend."""
        self._layers = layers
        self.set_shown(bool(layers))

    def rows(self) -> list[tuple[str, Any, list[str]]]:
        """Each bar's title, its colormap, and the values at its left, middle and right."""
        rows = []
        for source, layer in self._layers.items():
            if isinstance(layer, Image) and layer.visible:
                low, high = layer.contrast_limits
                values = [
                    "+" * bool(v > 0) + value_text(v, 3) for v in (low, (low + high) / 2, high)
                ]
                title = source.name if len(self._layers) > 1 else "After − Before"
                rows.append((title, layer.colormap, values))
        return rows

    def paint(self, painter: QPainter, overlay: Overlay) -> None:
        metrics, align = painter.fontMetrics(), Qt.AlignmentFlag
        line, left, top = metrics.height(), 8 + _PADDING, 8.0
        for title, colormap, values in self.rows():
            height = 2 * line + _BAR + _PADDING + 2
            draw_plate(painter, QRectF(left - _PADDING, top, _WIDTH + 2 * _PADDING, height))
            text = metrics.elidedText(title, Qt.TextElideMode.ElideLeft, _WIDTH)
            painter.drawText(QRectF(left, top + 2, _WIDTH, line), align.AlignCenter, text)
            bar = QRectF(left, top + line + 4, _WIDTH, _BAR)
            gradient = QLinearGradient(bar.topLeft(), bar.topRight())
            for step in range(17):
                colour = colormap.map([step / 16])[0]
                gradient.setColorAt(step / 16, QColor.fromRgbF(*map(float, colour[:3])))
            painter.fillRect(bar, gradient)
            below = QRectF(left, bar.bottom() + 1, _WIDTH, line)
            sides = align.AlignLeft, align.AlignHCenter, align.AlignRight
            for value, side in zip(values, sides, strict=True):
                painter.drawText(below, side, value)
            top += height + 4
