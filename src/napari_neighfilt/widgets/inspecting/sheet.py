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
from ..layers.numbers import value_text
from ..preview.places import Lookup
from . import wording
from .figures import Inspection
from .plot import COLOURS, Plot

SIDES = "Before", "After"
_ROWS = {
    "At the cursor": "The value of the pixel under the mouse.",
    "Minimum": "The least value.",
    "Mean": "The mean of the values.",
    "Maximum": "The greatest value.",
    "Noise, estimated": "The noise's standard deviation. It assumes that neighbouring pixels have "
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
        self.cells: dict[tuple[str, str], QLabel] = {}  # by side and row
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
        inner.addLayout(clipping)
        for each in (self.histograms, self.with_line, self.profiles):
            inner.addWidget(each)
        outer = _column(self)
        outer.addWidget(self.covers)
        outer.addWidget(self.body)
        self.profiles.hide()

    def _table(self) -> QGridLayout:
        grid = QGridLayout()
        grid.setSpacing(0)
        for row, (title, tooltip) in enumerate(_ROWS.items(), 1):
            grid.addWidget(name := QLabel(title), row, 0)
            name.setToolTip(tooltip)
            for column, side in enumerate(SIDES, 1):
                cell = self.cells[side, title] = _label()
                cell.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                grid.addWidget(cell, row, column)
        for column, (side, colour) in enumerate(zip(SIDES, COLOURS, strict=True), 1):
            heading = QLabel(f'<font color="{colour}">■</font> {side}')  # the plots' key
            grid.addWidget(heading, 0, column, Qt.AlignmentFlag.AlignRight)
            grid.setColumnStretch(column, 1)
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
            for title, value in zip(list(_ROWS)[1:], values, strict=True):
                self.cells[side, title].setText(wording.figure(value))
        self.clipped.setText(text := wording.clipping(found))
        self.clipped.setVisible(bool(text))
        self.to_float.setVisible(bool(found.clipping and found.clipping.count))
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
        for side, each in zip(SIDES, (found.before, found.after), strict=True):
            text = "–" if index is None else value_text(each.pixels[index])
            self.cells[side, "At the cursor"].setText(text)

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
        """Show `text` in place of the profiles, and keep the room for their captions."""
        self.profiles.show_curves((), [("", text, ""), ("", "", "")])


def _column(widget: QWidget) -> QVBoxLayout:
    layout = QVBoxLayout(widget)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    return layout
