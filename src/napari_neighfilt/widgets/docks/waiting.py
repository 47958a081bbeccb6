"""A progress dialog for work whose caller must block until it ends, as napari's Save does.

It is modal, so no layer can be edited meanwhile. Yet the window is drawn, and Cancel works.
"""

from collections.abc import Callable
from typing import TypeVar, cast

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QMainWindow,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
)

from .job import Job
from .messages import plain_label

T = TypeVar("T")
_WAIT_S = 0.08  # quicker work gets no dialog
_POLL_MS = 50


def wait_in_dialog(text: str, work: Callable[[], T]) -> T:
    """Run `work` as a job. Returns or raises only when it has ended, even if it is cancelled."""
    job = Job(lambda job: work(), text)
    job.thread.start()
    try:
        job.thread.join(_WAIT_S)
        if job.thread.is_alive():
            dialog = WaitingDialog(job)
            dialog.exec()
            dialog.deleteLater()
    finally:
        job.monitor.cancel()  # it is still at work only if napari is quitting
        job.thread.join()
    if job.error is not None:
        raise job.error
    return cast(T, job.result)


class WaitingDialog(QDialog):
    """Closes itself once the job has ended, and not before."""

    def __init__(self, job: Job) -> None:
        super().__init__(_main_window())
        self._job = job
        self.setWindowTitle("Neighbourhood Filters")
        self.setMinimumWidth(360)
        self._label = plain_label(text=job.title)
        self.bar, self.cancel = QProgressBar(), QPushButton("Cancel")
        self.bar.setMaximum(0)  # a busy indicator, until the work reports progress
        self.cancel.setAutoDefault(False)  # a second Enter from the file dialog must not cancel
        self.cancel.clicked.connect(self.reject)
        layout = QVBoxLayout(self)
        for widget in (self._label.native, self.bar, self.cancel):
            layout.addWidget(widget)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._timer.start(_POLL_MS)

    def reject(self) -> None:
        """Cancel, Escape and the window's close button all come here."""
        self._job.monitor.cancel()
        self.cancel.setText("Cancelling…")
        self.cancel.setEnabled(False)

    def _poll(self) -> None:
        if not self._job.thread.is_alive():
            self._timer.stop()
            self.accept()
        elif share := self._job.share:
            self.bar.setMaximum(100)
            self.bar.setValue(int(100 * share))


def _main_window() -> QMainWindow | None:
    """The window whose theme the dialog takes. Just after a file dialog, none may be active."""
    windows = [QApplication.activeWindow(), *QApplication.topLevelWidgets()]
    return next((w for w in windows if isinstance(w, QMainWindow) and w.isVisible()), None)
