"""How a panel's buttons differ in weight, and the symbols of its toolbar, in napari's theme."""

from typing import Literal

from napari.utils.theme import get_theme
from qtpy.QtCore import QPointF, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QPolygonF

from .keyboard import FOCUS_RING

# "main" is what the panel is for, "quiet" has no background, and "tool" shows only a symbol.
Weight = Literal["main", "quiet", "tool"]

_GRID, _SCALE = 16, 4
_Line = list[tuple[float, float]]
_UNDO: list[_Line] = [
    [(6, 2), (2, 6), (6, 10)],
    [(2, 6), (10, 6), (12.5, 7), (13.7, 9), (13.7, 11), (12.5, 13), (10, 14), (8, 14)],
]
# Drawn rather than taken from a font, since the fonts of the three systems share few symbols.
_SYMBOLS: dict[str, list[_Line]] = {
    "duplicate": [
        [(6, 6), (14, 6), (14, 14), (6, 14), (6, 6)],
        [(3.5, 10), (2, 10), (2, 2), (10, 2), (10, 3.5)],
    ],
    "remove": [
        [(2, 4), (14, 4)],
        [(6, 4), (6, 2), (10, 2), (10, 4)],
        [(3.5, 4), (4.5, 14), (11.5, 14), (12.5, 4)],
    ],
    "up": [[(8, 14), (8, 2)], [(3, 7), (8, 2), (13, 7)]],
    "down": [[(8, 2), (8, 14)], [(3, 9), (8, 14), (13, 9)]],
    "undo": _UNDO,
    "redo": [[(_GRID - x, y) for x, y in line] for line in _UNDO],
}


def style_sheet(theme: str) -> str:
    """The rules that a panel adds to napari's."""
    text, current, hover = (_colour(theme, name) for name in ("text", "current", "primary"))
    return f"""
        QPushButton[weight="main"] {{ font-weight: bold; min-height: 20px }}
        QPushButton[weight="main"]:enabled {{ background: {current.name()} }}
        QPushButton[weight="main"]:enabled:hover {{ background: {current.lighter(112).name()} }}
        QPushButton[weight="quiet"], QPushButton[weight="tool"] {{ background: none; border: none }}
        QPushButton[weight="quiet"]:hover, QPushButton[weight="tool"]:hover {{
            background: {hover.name()}
        }}
        #{FOCUS_RING} {{ background: none; border: 1px solid {text.name()}; border-radius: 2px }}
    """


def symbol(name: str, theme: str) -> QIcon:
    """A toolbar's symbol in the colour of the theme's text."""
    icon, colour = QIcon(), _colour(theme, "text")
    for mode, opacity in ((QIcon.Mode.Normal, 1), (QIcon.Mode.Disabled, 0.3)):
        picture = QPixmap(_GRID * _SCALE, _GRID * _SCALE)
        picture.fill(Qt.GlobalColor.transparent)
        painter = QPainter(picture)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.scale(_SCALE, _SCALE)
        painter.setOpacity(opacity)
        painter.setPen(QPen(colour, 1.5))
        for line in _SYMBOLS[name]:
            painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in line]))
        painter.end()
        icon.addPixmap(picture, mode)
    return icon


def _colour(theme: str, name: str) -> QColor:
    return QColor(*getattr(get_theme(theme), name).as_rgb_tuple()[:3])
