"""The table of filters, times and quality."""

from collections.abc import Sequence

from magicgui.widgets import Table
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QStyledItemDelegate

from ...engine.noise_model import rounded
from ...tuning.comparison import Trial
from ...tuning.diagnosis import Noise


class TrialTable(Table):
    """One row for each trial, the best first. The selected row is the pick."""

    def __init__(self) -> None:
        super().__init__(name="table", gui_only=True)
        self.tooltip = "The best comes first. Click a row to make it the pick."
        self.read_only = True
        self.trials: list[Trial] = []
        view = self.native
        view.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        view.verticalHeader().hide()
        view.verticalHeader().setMinimumSectionSize(20)
        view.verticalHeader().setDefaultSectionSize(20)
        view.setWordWrap(False)
        view.setItemDelegate(QStyledItemDelegate(view))  # magicgui's would reformat the numbers

    @property
    def picked(self) -> Trial | None:
        rows = self.native.selectionModel().selectedRows()
        return self.trials[rows[0].row()] if rows and self.trials else None

    def empty(self) -> None:
        self.native.setRowCount(0)
        self.trials = []

    def fill(self, trials: Sequence[Trial], noise: Noise, keep_pick: bool = False) -> None:
        view = self.native
        former = self.picked
        view.clearSelection()
        self.trials = sorted(trials, key=lambda trial: trial.error)
        measured = trials[0].psnr is not None
        self.value = {
            "data": [_cells(trial, noise) for trial in self.trials],
            "index": list(range(len(trials))),
            "columns": ["Filter", "ms", *(["PSNR", "SSIM"] if measured else ["Estimated error"])],
        }
        for row, trial in enumerate(self.trials):
            view.item(row, 0).setToolTip(trial.description)
            for column in range(1, view.columnCount()):
                view.item(row, column).setTextAlignment(
                    Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
                )
        header = view.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        rows = view.verticalHeader().length()
        view.setFixedHeight(header.sizeHint().height() + rows + 2 * view.frameWidth() + 2)
        steps = [trial.steps for trial in self.trials]
        view.selectRow(
            steps.index(former.steps) if keep_pick and former and former.steps in steps else 0
        )


def _cells(trial: Trial, noise: Noise) -> list[str]:
    time = f"{rounded(1000 * trial.seconds, 2):g}" if trial.steps else ""
    if trial.psnr is None:
        return [trial.title, time, noise.root_of(trial.error)]
    return [trial.title, time, f"{trial.psnr:.2f}", f"{trial.ssim:.3f}"]
