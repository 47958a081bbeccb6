"""A job's progress, in the panel and in napari's activity list."""

from magicgui.widgets import ProgressBar
from napari.utils import cancelable_progress
from qtpy.QtCore import QTimer

from ..._errors import escape_tags
from .job import Runner

PREPARING = "Preparing"
_INTERVAL_MS = 50


class JobProgress(ProgressBar):
    """A bar shown while `runner` is busy, mirrored by a bar in napari that can also cancel."""

    def __init__(self, runner: Runner) -> None:
        tooltip = "Progress. Code is prepared for this computer the first time that it is needed."
        super().__init__(name="progress", max=100, tooltip=tooltip, gui_only=True)
        self.label = ""
        self.hide()
        self._runner = runner
        self._napari_bar: cancelable_progress | None = None
        self._updating = False
        self._timer = QTimer(self.native)
        self._timer.timeout.connect(self._update)
        runner.busy_changed.connect(self._on_busy)

    def forget(self) -> None:
        """Remove our bar from napari's activity list."""
        if self._napari_bar is not None:
            bar, self._napari_bar = self._napari_bar, None
            bar.close()

    def _on_busy(self, busy: bool) -> None:
        self.visible = busy
        self.native.reset()
        if busy:
            self._timer.start(_INTERVAL_MS)  # quicker jobs never create napari's bar
        else:
            self._update()

    def _update(self) -> None:
        # napari's bar runs the event loop whenever it changes, so anything may happen meanwhile.
        if self._updating:
            return
        self._updating = True
        try:
            self._show_job()
        except RuntimeError:  # napari may quit meanwhile, which deletes the bar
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
        title = escape_tags(f"{PREPARING} {job.title}" if job.preparing else job.title) or "Working"
        if self._napari_bar is not None and self._napari_bar.is_canceled:
            self._runner.cancel()
        elif job.thread.ident and not job.thread.is_alive():
            # Only its layers remain to be added, which must not happen while napari's bar is
            # updating and so running the event loop.
            return
        elif self._napari_bar is None:
            self._napari_bar = cancelable_progress(desc=title, total=100)
        elif self._napari_bar.desc.removesuffix(": ") != title:
            self._napari_bar.set_description(title)
        elif percent != self._napari_bar.n:
            self._napari_bar.update(percent - self._napari_bar.n)
