"""A job's progress, in the panel and in napari's activity list."""

from magicgui.widgets import ProgressBar
from napari.utils import cancelable_progress
from qtpy.QtCore import QTimer

from .job import Runner
from .messages import inert

PREPARING = "Preparing"
_INTERVAL_MS = 50


class JobProgress(ProgressBar):
    """A bar that shows while `runner` is busy, with a twin in napari that can also cancel."""

    def __init__(self, runner: Runner) -> None:
        tooltip = "Progress. Code is prepared for this computer the first time that it is needed."
        super().__init__(name="progress", max=100, tooltip=tooltip, gui_only=True)
        self.label = ""
        self.hide()
        self._runner = runner
        self._twin: cancelable_progress | None = None
        self._updating = False
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._update)
        runner.busy_changed.connect(self._on_busy)

    def forget(self) -> None:
        """Take the twin out of napari's list."""
        if self._twin is not None:
            twin, self._twin = self._twin, None
            twin.close()

    def _on_busy(self, busy: bool) -> None:
        self.visible = busy
        self.native.reset()
        if busy:
            self._timer.start(_INTERVAL_MS)  # a quicker job is spared the cost of a twin
        else:
            self._update()

    def _update(self) -> None:
        # napari's bar runs the event loop whenever it changes, so anything may happen meanwhile.
        if self._updating:
            return
        self._updating = True
        try:
            self._show_job()
        except RuntimeError:  # such as napari quitting, which deletes the bar under its feet
            if self._runner.busy:
                raise
        finally:
            self._updating = False
        if not self._runner.busy:
            self.forget()

    def _show_job(self) -> None:
        if (job := self._runner.job) is None:
            self._timer.stop()
            return
        self._timer.start(_INTERVAL_MS)
        percent = int(100 * job.share)
        self.native.setFormat(f"{PREPARING}…" if job.preparing else "%p %")
        self.native.setValue(percent)
        title = inert(f"{PREPARING} {job.title}" if job.preparing else job.title) or "Working"
        if self._twin is not None and self._twin.is_canceled:
            self._runner.cancel()
        elif job.thread.ident and not job.thread.is_alive():
            return  # only its layers remain to be added, which must not happen inside the twin
        elif self._twin is None:
            self._twin = cancelable_progress(desc=title, total=100)
        elif self._twin.desc.removesuffix(": ") != title:
            self._twin.set_description(title)
        elif percent != self._twin.n:
            self._twin.update(percent - self._twin.n)
