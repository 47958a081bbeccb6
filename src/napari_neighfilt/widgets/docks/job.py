"""Work in the background that can be cancelled, and whose outcome arrives on the GUI thread."""

import atexit
import inspect
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any
from weakref import WeakSet

from napari.qt import get_qapp
from psygnal import Signal
from qtpy import QtCore

from ...engine.control import Cancelled, Monitor
from .messages import notify_error

_running: dict["Job", "Runner"] = {}  # touched on the GUI thread only
_runners: "WeakSet[Runner]" = WeakSet()
_exiting = threading.Event()


class _GuiThreadCaller(QtCore.QObject):
    """Queues calls for the GUI thread. It outlives every widget, so workers can always use it."""

    posted = QtCore.Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._deliver, QtCore.Qt.ConnectionType.QueuedConnection)

    @QtCore.Slot(object)
    def _deliver(self, call: Callable[[], None]) -> None:
        call()


@cache
def _gui_thread_caller() -> _GuiThreadCaller:
    get_qapp().aboutToQuit.connect(_cancel_all)
    atexit.register(_stop_all)
    return _GuiThreadCaller()


def _cancel_all() -> None:
    for job in _running:
        job.monitor.cancel()


def _stop_all() -> None:
    """Cancel and join all jobs: Python must not shut down while a thread is in compiled code."""
    _exiting.set()
    _cancel_all()
    for job in _running:
        job.thread.join(10)


def any_running() -> bool:
    """Whether any widget's runner is busy."""
    return any(runner.busy for runner in _runners)


def exiting() -> bool:
    """Whether Python is exiting. Qt's objects are then deleted in any order, so use none."""
    return _exiting.is_set()


def soon(call: Callable[[], None]) -> None:
    """Run `call` on the GUI thread after the current event. Does nothing if Python is exiting."""
    if not exiting():
        with suppress(RuntimeError):  # the binding's own exit handler may have run before ours
            _gui_thread_caller().posted.emit(call)


class Stopped(RuntimeError):
    """A job that was being waited for was cancelled."""


class Job:
    """One piece of work. Its function gets the job, for `monitor` and `post`."""

    def __init__(
        self, work: Callable[["Job"], Any], title: str, avoid_compiling: bool = False
    ) -> None:
        _gui_thread_caller()  # which must be made on the GUI thread
        self.title = title
        self.share = 0.0  # how much is done, 0 to 1
        self.preparing = False  # code is being compiled
        self.monitor = Monitor(
            partial(setattr, self, "share"), partial(setattr, self, "preparing"), avoid_compiling
        )
        self.thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self.result: Any = None
        self.error: BaseException | None = None
        self.delivering = False  # the thread has ended, and a `done` generator is running
        self.follow_up: Callable[[], None] | None = None  # called after that, unless cancelled

    def post(self, function: Callable[..., object], *arguments: Any) -> None:
        """Call `function` on the GUI thread, unless the job is cancelled by then."""

        def call() -> None:
            if not self.monitor.cancelled:
                function(*arguments)

        soon(call)

    def _run(self, work: Callable[["Job"], Any]) -> None:
        try:
            with self.monitor.watching():
                self.result = work(self)
        except BaseException as error:
            self.error = error
        soon(self.hand_over)

    def hand_over(self) -> None:
        """Tell the runner that the thread has ended. Only the first call counts."""
        if (runner := _running.pop(self, None)) is not None:
            runner.on_ended(self)


class Runner:
    """Runs one job at a time. A new job cancels the one before, so the newest request wins.

    Use it on the GUI thread, where its callbacks and signals arrive too. The work itself must
    touch no widget, viewer or layer.
    """

    busy_changed = Signal(bool)

    def __init__(self) -> None:
        _gui_thread_caller()
        _runners.add(self)
        self.job: Job | None = None  # the one whose outcome is awaited
        self._in_step = False  # True while a step of a `done` generator runs
        self._callbacks: tuple[Callable[[Any], object], Callable[[Any], object]] | None = None

    @property
    def busy(self) -> bool:
        return self.job is not None

    def start(
        self,
        work: Callable[[Job], Any],
        done: Callable[[Any], object],
        *,
        title: str = "",
        failed: Callable[[BaseException], object] | None = None,
        avoid_compiling: bool = False,
    ) -> None:
        """Run ``work(job)``, then ``done(result)`` or ``failed(error)``; neither if cancelled.

        Filters called by `work` obey ``job.monitor``. By default an error becomes a notification.
        If `done` is a generator, the event loop runs at each ``yield``, and the runner stays busy
        until it is exhausted.
        """
        former, self.job = self.job, Job(work, title, avoid_compiling)
        self._callbacks = (done, failed or partial(notify_error, title=title))
        self._launch()
        if former is None:
            self.busy_changed.emit(True)
        else:
            former.monitor.cancel()

    def cancel(self) -> None:
        """Become idle at once. The work stops at its next check, and its outcome is dropped."""
        if self.job is not None:
            self.job.monitor.cancel()
            self._release()

    def wait(self, seconds: float) -> None:
        """Block for at most `seconds`, and deliver the outcome now if it comes in that time."""
        deadline = time.monotonic() + seconds
        while job := next((job for job, runner in _running.items() if runner is self), None):
            job.thread.join(max(0, deadline - time.monotonic()))
            if job.thread.is_alive():
                return
            job.hand_over()

    def finish(self) -> None:
        """Run the event loop until the runner is idle, so that the window stays responsive."""
        if self._in_step or threading.current_thread() is not threading.main_thread():
            raise RuntimeError(
                "Wait for a widget on the main thread, and not while it is adding a layer."
            )
        alarm = QtCore.QTimer()  # wakes Qt regularly, so that Python can handle Ctrl+C
        alarm.start(50)
        try:
            while self.busy:
                get_qapp().processEvents(QtCore.QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        finally:
            alarm.stop()

    def _launch(self) -> None:
        # A cancelled job may still be in a slow read. The next starts only when it has ended, so
        # that threads do not pile up.
        if self.job is not None and self not in _running.values():
            _running[self.job] = self
            self.job.thread.start()

    def _release(self) -> None:
        self.job = self._callbacks = None
        self.busy_changed.emit(False)

    def on_ended(self, job: Job) -> None:
        """Deliver the outcome of a job whose thread has ended. Only the job calls this."""
        # A job and its monitor form a reference cycle, so drop the result from it now rather than
        # leave a large array to the garbage collector.
        result, error, job.result, job.error = job.result, job.error, None, None
        if job is not self.job or self._callbacks is None:
            self._launch()
            return
        done, failed = self._callbacks
        if error is None and inspect.isgeneratorfunction(done):
            job.delivering = True
            self._advance(job, done(result))
            return
        self._release()
        if job.monitor.cancelled or isinstance(error, Cancelled):
            return
        if error is None:
            done(result)
        else:
            failed(error)

    def _advance(self, job: Job, steps: Iterator[None]) -> None:
        ended = self._in_step = True
        try:
            ended = job.monitor.cancelled or next(steps, True) is not None
        finally:
            self._in_step = False
            if not ended:
                # The timer lets clicks and other timers in; Qt would run queued calls back to back.
                QtCore.QTimer.singleShot(1, partial(soon, partial(self._advance, job, steps)))
            elif job is self.job:
                self._release()
                if job.follow_up is not None and not job.monitor.cancelled:
                    job.follow_up()
