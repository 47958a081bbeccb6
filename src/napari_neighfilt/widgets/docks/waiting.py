"""A dialog in which to wait for work whose caller needs the outcome at once, as napari's Save does.

It is modal, so no layer can be edited meanwhile. Yet the window is drawn, and Cancel works.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

from qtpy.QtCore import QTimer
from qtpy.QtWidgets import (
    QApplication,
    QDialog,
    QMainWindow,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
)

from ...engine.control import Monitor
from .messages import plain_label

T = TypeVar("T")
_PATIENCE_S = 0.08  # quicker work gets no dialog
_POLL_MS = 50


def wait_in_dialog(text: str, work: Callable[[], T]) -> T:
    """Call `work` on a worker under a `Monitor`. Returns or raises only when it has ended."""
    latest = deque([0.0], maxlen=1)  # the share that is done
    monitor = Monitor(latest.append)

    def watched() -> T:
        with monitor.watching():
            return work()

    with ThreadPoolExecutor(1) as worker:
        outcome = worker.submit(watched)
        try:
            if not wait([outcome], _PATIENCE_S).done:
                dialog = WaitingDialog(text, outcome, monitor, lambda: latest[0])
                dialog.exec()
                dialog.deleteLater()
        finally:
            monitor.cancel()  # it is still at work only if napari is quitting
    return outcome.result()


class WaitingDialog(QDialog):
    """Closes itself once there is an `outcome`, and not before."""

    def __init__(
        self, text: str, outcome: "Future[Any]", monitor: Monitor, share: Callable[[], float]
    ) -> None:
        super().__init__(_main_window())
        self._outcome, self._monitor, self._share = outcome, monitor, share
        self.setWindowTitle("Neighbourhood Filters")
        self.setMinimumWidth(360)
        self._label = plain_label(text=text)
        self.bar, self.cancel = QProgressBar(), QPushButton("Cancel")
        self.bar.setMaximum(0)  # it merely moves, until the work reports a share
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
        self._monitor.cancel()
        self.cancel.setText("Cancelling…")
        self.cancel.setEnabled(False)

    def _poll(self) -> None:
        if self._outcome.done():
            self._timer.stop()
            self.accept()
        elif share := self._share():
            self.bar.setMaximum(100)
            self.bar.setValue(int(100 * share))


def _main_window() -> QMainWindow | None:
    """The window whose theme the dialog takes. Just after a file dialog, none may be active."""
    windows = [QApplication.activeWindow(), *QApplication.topLevelWidgets()]
    return next((w for w in windows if isinstance(w, QMainWindow) and w.isVisible()), None)
