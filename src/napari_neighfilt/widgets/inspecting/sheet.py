"""What the open Inspect fold-out shows: a table, the clipped pixels, histograms and profiles."""

from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QCheckBox,
    QGraphicsOpacityEffect,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ..layers.contrast import finite_range
from ..preview.places import Lookup, value_text
from . import wording
from .figures import Inspection
from .plot import COLOURS, Plot

SIDES = "Before", "After"
_COLUMNS = {
    "Cursor": "The value of the pixel under the mouse.",
    "Min": "The least value.",
    "Mean": "The mean of the values.",
    "Max": "The greatest value.",
    "Noise": "The noise's estimated standard deviation. It assumes that neighbouring pixels have "
    "independent noise, so after smoothing it reads too low.",
}


def _label(text: str = "", wraps: bool = False) -> QLabel:
    """A label that never widens the dock, and never reads its text as HTML."""
    label = QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    label.setWordWrap(wraps)
    return label


class Sheet(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.covers, self.clipped = _label(wraps=True), _label(wraps=True)
        self.cells: dict[tuple[str, str], QLabel] = {}  # by side and column
        self.colours_under_cursor = _label(wraps=True)  # which are too long for a cell
        self.to_float = QPushButton("Use float32")
        self.to_float.setToolTip("Set Output to float32, which keeps the values that are clipped.")
        self.histograms, self.profiles = Plot(), Plot()
        self.histograms.setToolTip("How many pixels have each value, on a logarithmic scale.")
        self.profiles.setToolTip("The pixels along the line, from its white end.")
        self.with_line = QCheckBox("Profiles along a line")
        self.with_line.setToolTip("Drag on the image to draw a line; then drag its ends or middle.")

        clipping = QHBoxLayout()
        clipping.addWidget(self.clipped, 1)
        clipping.addWidget(self.to_float)
        self.body = QWidget()  # hidden while there is no preview
        inner = _column(self.body)
        inner.addLayout(self._table())
        inner.addWidget(self.colours_under_cursor)
        inner.addLayout(clipping)
        for each in (self.histograms, self.with_line, self.profiles):
            inner.addWidget(each)
        outer = _column(self)
        outer.addWidget(self.covers)
        outer.addWidget(self.body)
        self.profiles.hide()

    def _table(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(2)
        for row, (side, colour) in enumerate(zip(SIDES, COLOURS, strict=True), 1):
            grid.addWidget(name := QLabel(side), row, 0)
            name.setStyleSheet(f"border-left: 4px solid {colour}; border-radius: 0")
        for column, (title, tooltip) in enumerate(_COLUMNS.items(), 1):
            grid.setColumnStretch(column, 1)
            for row, side in enumerate(("", *SIDES)):
                cell = self.cells[side, title] = _label("" if side else title)
                cell.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                cell.setToolTip(tooltip)
                grid.addWidget(cell, row, column)
        return grid

    def say(self, text: str) -> None:
        """Show `text` in place of the figures."""
        self.covers.setText(text)
        self.body.hide()

    def set_outdated(self, outdated: bool) -> None:
        """Draw the figures faintly while they are of an earlier preview."""
        if outdated != (self.graphicsEffect() is not None):
            self.setGraphicsEffect(QGraphicsOpacityEffect(self) if outdated else None)

    def show_figures(self, found: Inspection, among_others: bool) -> None:
        """`among_others` says that other layers are previewed too."""
        source, both = found.work.request.source, (found.before, found.after)
        self.covers.setText(f"{source.name}: " * among_others + wording.coverage(found))
        self.covers.setToolTip("Select another channel's layer for its figures." * among_others)
        for side, each in zip(SIDES, both, strict=True):
            values = each.minimum, each.mean, each.maximum, each.noise
            for title, value in zip(list(_COLUMNS)[1:], values, strict=True):
                self.cells[side, title].setText(wording.figure(value))
        self.clipped.setText(text := wording.clipping(found))
        self.clipped.setVisible(bool(text))
        self.to_float.setVisible(bool(found.clipping and found.clipping.count))
        self.colours_under_cursor.setVisible(source.rgb)
        top = np.log1p(max(1, *(each.counts.max() for each in both)))
        steps = [
            np.repeat(np.log1p(each.counts) / top, 2 if len(each.counts) > 32 else 16)
            for each in both
        ]
        captions = [
            (value_text(each.span[0]), title, value_text(each.span[1]))
            for each, title in zip(
                both, ["Histograms"] if found.same_units else SIDES, strict=False
            )
        ]
        self.histograms.show_curves(steps, captions)
        self.body.show()

    def show_cursor(self, found: Inspection, index: tuple[Any, ...] | None) -> None:
        """Show the values of the pixel at `index`, or that there is none."""
        both, rgb = (found.before, found.after), found.work.request.source.rgb
        texts = ["–" if index is None else value_text(each.pixels[index]) for each in both]
        for side, text in zip(SIDES, texts, strict=True):
            self.cells[side, "Cursor"].setText("–" if rgb else text)
        self.colours_under_cursor.setText("Cursor: {} before, {} after".format(*texts))

    def show_profiles(self, found: Inspection, lookup: Lookup, ends: np.ndarray) -> None:
        index, inside, length = lookup.along(*ends)
        both = []
        for each in (found.before, found.after):
            values = each.pixels[index].astype(float)
            values = values[:, :3].mean(1) if values.ndim == 2 else values
            both.append(np.where(inside & np.isfinite(values), values, np.nan))
        if not inside.any():
            self.hint_at_line("The line lies outside these pixels.")
            return
        groups = [np.array(both)] if found.same_units else both
        ranges = [finite_range(each) or (0, 0) for each in groups]
        curves = [
            (values - low) / ((high - low) or 1)
            for values, (low, high) in zip(both, ranges * 2, strict=False)
        ]
        captions = [
            (
                f"Values {value_text(low)} to {value_text(high)}",
                "",
                "" if row else f"{length:.0f} pixels long",
            )
            for row, (low, high) in enumerate(ranges)
        ]
        self.profiles.show_curves(curves, captions)

    def hint_at_line(self, text: str) -> None:
        self.profiles.show_curves((), [("", text, "")])


def _column(widget: QWidget) -> QVBoxLayout:
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    return layout
