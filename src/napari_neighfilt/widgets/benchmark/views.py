"""The plot and the summary table."""

import re
from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import Any

from napari.utils.theme import get_theme
from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QResizeEvent
from qtpy.QtWidgets import QFrame, QScrollArea, QTableView

from ..._errors import escape_tags
from ...benchmark import Measurement, summarise
from ...benchmark.images import Size
from ...benchmark.plots import LEAST_WIDTH, Colours, draw
from ...benchmark.results import HEADINGS, cell_text, cells
from ...benchmark.work import Work, brief

_ROOT_INDEX = QModelIndex()
_DPI = 100
_ALWAYS_IN_VIEW = ("Type", "Size", "Implementation", "Ratio", "Median ms")  # after the filter
_LEAST_FILTER_WIDTH = 90


class PlotView(QScrollArea):
    """A matplotlib canvas in the theme's colours. It scrolls if the plot needs more room."""

    def __init__(self) -> None:
        super().__init__()
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidgetResizable(True)

    @staticmethod
    def import_matplotlib() -> None:
        """Importing takes about a second, so call this on a worker thread before the first plot."""
        import_module("matplotlib.figure")
        import_module("matplotlib.backends.backend_agg")

    @cached_property
    def _canvas(self) -> Any:
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self.setWidget(canvas := FigureCanvasQTAgg(Figure(dpi=_DPI)))
        canvas.resize(self.viewport().size())
        return canvas

    @property
    def figure(self) -> Any:
        return self._canvas.figure

    def present(self, measurements: Sequence[Measurement], kind: str, theme: str) -> None:
        if not measurements and self.widget() is None:
            return
        palette = get_theme(theme)
        colours = Colours(palette.background.as_hex(), palette.text.as_hex())
        inches = draw(self.figure, measurements, kind, colours)
        self._canvas.setMinimumSize(round(LEAST_WIDTH * _DPI), min(round(inches * _DPI), 16_000))
        self._canvas.draw()


class SummaryView(QTableView):
    """One row for each measurement. A click on a heading sorts by that column's values."""

    def __init__(self) -> None:
        super().__init__()
        self._model = _SummaryModel(self)
        self.setModel(self._model)
        side, top = self.verticalHeader(), self.horizontalHeader()
        assert side is not None and top is not None
        side.hide()
        top.setResizeContentsPrecision(50)
        side.setDefaultSectionSize(22)
        self._header = top
        for place, heading in enumerate((*_ALWAYS_IN_VIEW, "Against"), 1):
            top.moveSection(top.visualIndex(HEADINGS.index(heading)), place)
        top.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        self.setWordWrap(False)

    def present(self, measurements: Sequence[Measurement]) -> None:
        self._model.rows = [cells(summary) for summary in summarise(measurements)]
        self._model.sort(self._header.sortIndicatorSection(), self._header.sortIndicatorOrder())
        self.resizeColumnsToContents()
        self._narrow_filter_column()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._narrow_filter_column()

    def _narrow_filter_column(self) -> None:
        """Cut long filter lines short, which would push the figures out of view."""
        others = sum(self.columnWidth(HEADINGS.index(each)) for each in _ALWAYS_IN_VIEW)
        room = min(self.viewport().width() - others, self.sizeHintForColumn(0) + 1)
        self.setColumnWidth(0, max(room, _LEAST_FILTER_WIDTH))


class _SummaryModel(QAbstractTableModel):
    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.rows: list[tuple[Any, ...]] = []
        self._sorted: list[tuple[Any, ...]] = []

    def rowCount(self, parent: QModelIndex = _ROOT_INDEX) -> int:
        return 0 if parent.isValid() else len(self._sorted)

    def columnCount(self, parent: QModelIndex = _ROOT_INDEX) -> int:
        return 0 if parent.isValid() else len(HEADINGS)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        wanted = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return HEADINGS[section] if wanted else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        row = self._sorted[index.row()]
        cell = row[index.column()]
        if role == Qt.ItemDataRole.DisplayRole:
            return brief(str(cell)) if isinstance(cell, Work) else cell_text(cell)
        if role == Qt.ItemDataRole.ToolTipRole:
            return escape_tags(f"{row[0]}\n{row[-1]}")
        if role == Qt.ItemDataRole.TextAlignmentRole and isinstance(cell, int | float):
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        return None

    def sort(self, column: int, order: Any = Qt.SortOrder.AscendingOrder) -> None:
        """In a numeric column, rows without a number come last in both directions."""
        self.beginResetModel()
        self._sorted = list(self.rows)
        if 0 <= column < len(HEADINGS):
            backwards = order == Qt.SortOrder.DescendingOrder
            self._sorted.sort(key=lambda row: _sort_key(row[column]), reverse=backwards)
            self._sorted.sort(key=lambda row: not isinstance(row[column], int | float))
        self.endResetModel()


def _sort_key(cell: Any) -> tuple[float, str]:
    if isinstance(cell, int | float):
        return cell, ""
    if isinstance(cell, Size):
        return cell.pixels, ""
    # Padding each number puts radius=2 before radius=10.
    return 0, re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(cell or ""))
