"""Running a benchmark in the background, showing its results, and exporting them."""

import os
import threading
import time
from collections.abc import Callable
from functools import partial

import napari
from magicgui.widgets import ComboBox
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QPlainTextEdit, QTabWidget, QVBoxLayout, QWidget

from ... import benchmark
from ..._errors import explain
from ...benchmark import Benchmark, Measurement, Protocol
from ...benchmark.plots import usual_kind
from ...benchmark.protocols import USUAL_PLOT
from ...benchmark.reading import encoding_remark
from ..docks.buttons import button
from ..docks.dialogs import ask_to_open, ask_to_save
from ..docks.job import Job, soon
from ..docks.messages import notify_error
from ..docks.panel import Panel, Row
from .form import ProtocolForm
from .views import PlotView, SummaryView

_PLOTS = (
    ("Box plots by type and size", "boxes"),
    ("Time against pixels", "pixels"),
    ("Time against window size", "window"),
    ("Ratio to the fastest peer", "ratios"),
)
_NO_RESULTS = "There are no finished results. Run the benchmark to its end, or open a CSV."
_CSV = "CSV (*.csv)"
_SETUP, _PLOT, _SUMMARY = range(3)  # indices of tabs
_UPDATE_SECONDS = 0.3
_PAINTING_MS = 50
_LONG_CASE_MS = 2000
_DRAWING_SHARE = 0.15  # the largest fraction of a run's time to spend on redrawing its results


class BenchmarkWidget(Panel):
    """Times the filters on this machine. `measurements` holds the results that it shows.

    Its children are ``protocol``, one for each of the protocol's fields, ``run`` and ``cancel``.
    """

    def __init__(self, napari_viewer: "napari.viewer.Viewer | None" = None) -> None:
        super().__init__(napari_viewer)
        self.measurements: list[Measurement] = []
        self._form_fields = ProtocolForm(self.viewer)
        self._latest_job: Job | None = None
        self._benchmark: Benchmark | None = None  # while it runs
        self._stale = {_PLOT, _SUMMARY}
        self._next_drawing = 0.0

        self.run = button("run", "Run", "Start the benchmark. It replaces the results shown.")
        self.plot_kind = ComboBox(name="plot_kind", choices=_PLOTS, tooltip="What to plot.")
        self._exports = (
            button("export_csv", "Export CSV…", "Save one row for each test run.", _NO_RESULTS),
            button("export_summary", "Summary…", "Save the summary table as CSV.", _NO_RESULTS),
            button("export_plot", "Plot…", "Save the plot as PNG or SVG.", _NO_RESULTS),
        )
        self.open_csv = button("open_csv", "Open CSV…", "Show the runs in an exported CSV.")
        files = [self._exports[:2], (self._exports[2], self.open_csv)]
        footer: list[Row] = [self.progress, (self.run, self.cancel), *files, self.status]
        self.plot_kind.label = ""
        # Registers it as a child; `_add_tabs` moves it above the plot.
        footer.append(self.plot_kind)
        self.arrange(self._form_fields.main, self._form_fields.more, footer)
        self._add_tabs()

        self._ticker = QTimer(self.native)
        self._ticker.setInterval(_LONG_CASE_MS)
        self._ticker.timeout.connect(self._show_progress)
        self.run.changed.connect(self._start)
        # Skip the usual progress bar in napari's activity list: its animation slows the runs.
        self.runner.busy_changed.disconnect()
        self.runner.busy_changed.connect(self._update_buttons)
        self.plot_kind.changed.connect(self._replot)
        self.viewer.events.theme.connect(self._replot)
        self._exports[0].changed.connect(partial(self._export, self.save_csv, "runs.csv", _CSV))
        self._exports[1].changed.connect(
            partial(self._export, self.save_summary, "summary.csv", _CSV)
        )
        pictures = "PNG (*.png);;SVG (*.svg)"
        self._exports[2].changed.connect(
            partial(self._export, self.save_plot, "plot.png", pictures)
        )
        self.open_csv.changed.connect(self._ask_to_open)
        self._update_buttons()

    def read_protocol(self) -> Protocol:
        """What Run would measure. A ValueError says which field is wrong."""
        return self._form_fields.read()

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Export one row for each test run."""
        self._save(benchmark.write_csv, path)

    def save_summary(self, path: str | os.PathLike[str]) -> None:
        """Export the summary table."""
        self._save(benchmark.write_summary, path)

    def save_plot(self, path: str | os.PathLike[str]) -> None:
        """Export the plot as PNG or SVG."""
        self._save(partial(benchmark.save_plot, kind=self.plot_kind.value), path)

    def load_csv(self, path: str | os.PathLike[str]) -> None:
        """Show an exported CSV. If it cannot be read, the present results stay."""

        def show(measurements: list[Measurement]) -> None:
            self._latest_job = self._benchmark = None
            self._clear_results(usual_kind(measurements))
            self._add_measurements(measurements)
            self._draw()
            opened = f"Opened {os.path.basename(path)}: {self._counts_text()}."
            self.status.value = f"{opened} {encoding_remark(measurements)}".strip()

        def read(job: Job) -> list[Measurement]:
            PlotView.import_matplotlib()
            return benchmark.read_csv(path)

        self.runner.start(read, show, title="Open CSV", failed=self._show_error)

    def _add_tabs(self) -> None:
        self.plot, self.summary, self.log = PlotView(), SummaryView(), QPlainTextEdit()
        self.log.setReadOnly(True)
        layout = self.native.layout()
        setup = _page(layout.itemAt(0).widget())  # the form that `arrange` put above the footer
        self.tabs = QTabWidget()
        self.tabs.addTab(setup, "Set-up")
        self.tabs.addTab(_page(self.plot_kind.native, self.plot), "Plot")
        self.tabs.addTab(self.summary, "Summary")
        self.tabs.addTab(self.log, "Log")
        self.tabs.setMinimumSize(280, 240)
        self._dock_watch.width_in_front = 620
        self.tabs.currentChanged.connect(lambda _: self._draw())
        layout.insertWidget(0, self.tabs, 1000)

    def _start(self) -> None:
        try:
            protocol = self.read_protocol()
        except (TypeError, ValueError) as error:
            self._show_error(error)
            return
        self._benchmark = None
        self._clear_results(USUAL_PLOT[protocol.name])
        self.status.value = "Starting"
        self.runner.start(
            partial(self._work, protocol),
            self._finished,
            title="Benchmark",
            failed=self._show_error,
        )
        self._latest_job = self.runner.job
        self._ticker.start()

    def _work(self, protocol: Protocol, job: Job) -> None:
        """Runs on the worker thread. It pauses for each repaint, which would distort the times."""
        PlotView.import_matplotlib()
        running = Benchmark(protocol, monitor=job.monitor)
        try:
            last_repaint = self._wait_for_repaint(job, running)
            for _ in running:
                if time.monotonic() - last_repaint > _UPDATE_SECONDS:
                    last_repaint = self._wait_for_repaint(job, running)
        finally:
            soon(partial(self._show_new_results, job, running, ended=True))

    def _wait_for_repaint(self, job: Job, running: Benchmark) -> float:
        """Wait until the GUI thread has shown the results so far. Returns the time at the end."""
        painted = threading.Event()
        soon(partial(self._show_new_results, job, running))
        soon(lambda: QTimer.singleShot(_PAINTING_MS, painted.set))
        while not painted.wait(0.05) and not running.cancelled:
            pass
        return time.monotonic()

    def _show_new_results(self, job: Job, running: Benchmark, ended: bool = False) -> None:
        if not self.alive or job is not self._latest_job:
            return
        self._benchmark = None if ended else running
        self._add_measurements(running.measurements[len(self.measurements) :])
        if ended or time.monotonic() >= self._next_drawing:
            self._draw()
        self._show_progress()
        if ended and running.cancelled:
            self.status.value = f"Cancelled. Kept {self._counts_text()}."

    def _finished(self, _: None) -> None:
        failed = sum(each.status == "failed" for each in self.measurements)
        more = f" {failed} failed; the log says why." if failed else ""
        self.status.value = f"Finished: {self._counts_text()}.{more}"

    def _show_progress(self) -> None:
        if self.runner.job is None:
            self._ticker.stop()
        elif self._benchmark is not None:
            self._ticker.start()  # restart it, so that it fires only during a long case
            self._add_measurements(self._benchmark.measurements[len(self.measurements) :])
            share, seconds, doing = self._benchmark.progress
            self.progress.value = int(100 * share)
            self.status.value = f"{_time_left(seconds)}{doing}"

    def _clear_results(self, kind: str) -> None:
        self.measurements = []
        self.progress.value = 0
        self.log.clear()
        self._stale = {_PLOT, _SUMMARY}
        self.plot_kind.value = kind
        if self.tabs.currentIndex() == _SETUP:
            self.tabs.setCurrentIndex(_PLOT)
        self._draw()

    def _add_measurements(self, new: list[Measurement]) -> None:
        if new:
            self.measurements += new
            self.log.appendPlainText("\n".join(map(str, new)))
            self._stale = {_PLOT, _SUMMARY}
            self._update_buttons()

    def _replot(self, *_: object) -> None:
        self._stale.add(_PLOT)
        if self.alive:
            self._draw()

    def _draw(self) -> None:
        """Bring the tab in view up to date. The others wait until they are chosen."""
        tab, start = self.tabs.currentIndex(), time.monotonic()
        if tab not in self._stale:
            return
        self._stale.remove(tab)
        if tab == _PLOT:
            self.plot.present(self.measurements, self.plot_kind.value, self.viewer.theme)
        else:
            self.summary.present(self.measurements)
        self._next_drawing = start + (time.monotonic() - start) / _DRAWING_SHARE

    def _update_buttons(self, *_: object) -> None:
        self.cancel.enabled = self.progress.visible = self.runner.busy
        self.run.enabled = self.open_csv.enabled = not self.runner.busy
        for export in self._exports:
            export.enabled = bool(self.measurements) and not self.runner.busy

    def _counts_text(self) -> str:
        runs = sum(len(each.times) for each in self.measurements)
        return f"{len(self.measurements)} results from {runs} test runs"

    def _export(self, save: Callable[[str], None], name: str, kinds: str, *_: object) -> None:
        try:
            if not self.measurements:
                raise ValueError(_NO_RESULTS)
            path = ask_to_save(self, "Export", f"benchmark-{name}", kinds)
        except ValueError as error:
            self._show_error(error)
            return
        if path:
            save(path)

    def _ask_to_open(self) -> None:
        if path := ask_to_open(self, "Open", f"{_CSV};;All files (*)"):
            self.load_csv(path)

    def _save(self, write: Callable[..., None], path: str | os.PathLike[str]) -> None:
        try:
            write(path, self.measurements)
        except (OSError, ValueError) as error:
            self._show_error(error)
            self.status.value = f"Not saved: {explain(error)}. The results are still here."
        else:
            self.status.value = f"Saved {os.path.basename(path)}."

    def _show_error(self, error: BaseException) -> None:
        self.status.value = explain(error)
        notify_error(error, "Benchmark")


def _page(*widgets: QWidget) -> QWidget:
    page = QWidget()
    layout = QVBoxLayout(page)
    layout.setContentsMargins(4, 6, 4, 0)
    for widget in widgets:
        layout.addWidget(widget, 1)
    layout.addStretch()
    return page


def _time_left(seconds: float | None) -> str:
    if seconds is None:
        return ""
    return f"About {f'{seconds / 60:.0f} min' if seconds > 100 else f'{seconds:.0f} s'} left: "
