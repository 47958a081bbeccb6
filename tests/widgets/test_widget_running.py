"""Progress, Cancel, errors, and what may happen during a run."""

import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import pytest
from napari.utils import progress
from qtpy.QtWidgets import QProgressBar, QPushButton, QWidget
from shared_viewer import settle

from napari_neighfilt._errors import escape_tags
from napari_neighfilt.engine import stencil_run
from napari_neighfilt.engine.control import Cancelled, current_monitor
from napari_neighfilt.widgets.applying import start as applying
from napari_neighfilt.widgets.docks.job import Runner
from napari_neighfilt.widgets.internals import unwrapped


@pytest.fixture
def held(viewer, dock, noise, monkeypatch, qtbot):
    """A Median widget in the middle of a run, which goes on when `held.go` is set."""
    viewer.add_image(noise(20, 30))
    widget, go, started, real = (
        dock("Median"),
        threading.Event(),
        threading.Event(),
        applying.carry_out,
    )

    def carry_out(plan):
        started.set()
        assert go.wait(30)
        return real(plan)

    monkeypatch.setattr(applying, "carry_out", carry_out)
    widget.apply.native.click()
    qtbot.waitUntil(started.is_set)
    widget.go, widget.job = go, widget.runner.job
    yield widget
    go.set()


def napari_bars(viewer):
    """Those of this viewer: each window that is still alive shows every bar."""
    return [
        each
        for each in unwrapped(viewer).window._qt_window.findChildren(QWidget)
        if isinstance(getattr(each, "progress", None), progress) and not each.progress.disable
    ]


def test_napari_shows_progress_and_preparing_and_can_cancel(held, viewer, qtbot):
    assert held.cancel.enabled and not held.apply.enabled
    held.job.monitor.preparing(True)
    qtbot.waitUntil(lambda: any("Preparing Median" in b.progress.desc for b in napari_bars(viewer)))
    assert "Preparing" in held.progress.native.text()
    held.job.monitor.preparing(False)
    held.job.monitor.report(0.4)
    (bar,) = napari_bars(viewer)
    qtbot.waitUntil(lambda: bar.findChild(QProgressBar).value() == held.progress.value == 40)
    bar.findChild(QPushButton).click()
    qtbot.waitUntil(lambda: held.apply.enabled and not napari_bars(viewer))
    assert held.job.monitor.cancelled


@pytest.mark.parametrize("event", ["cancel", "remove the layer", "close the dock"])
def test_an_interrupted_run_adds_nothing(held, viewer, notices, qtbot, event):
    qtbot.waitUntil(lambda: bool(napari_bars(viewer)))
    if event == "cancel":
        held.cancel.native.click()
    elif event == "remove the layer":
        viewer.layers.pop()
    else:
        viewer.window.remove_dock_widget(held.native)
    assert held.job.monitor.cancelled and not held.runner.busy
    held.go.set()
    held.job.thread.join(30)
    settle()
    assert len(viewer.layers) == (event != "remove the layer")
    assert not notices and not napari_bars(viewer)


def test_cancel_stops_the_work_inside_one_plane(viewer, dock, noise, qtbot, monkeypatch):
    compiled, real = threading.Event(), stencil_run.program_for

    def program_for(*arguments, **options):
        program = real(*arguments, **options)
        compiled.set()
        return program

    monkeypatch.setattr(stencil_run, "program_for", program_for)
    viewer.add_image(noise(1500, 1500, dtype="float32"))
    widget = dock("Symmetric Nearest Neighbour")
    widget.radius.value = 300  # many minutes of work
    widget.apply.native.click()
    job = widget.runner.job
    qtbot.waitUntil(compiled.is_set)
    started = time.process_time()
    qtbot.waitUntil(lambda: time.process_time() > started + 0.1)  # it is deep in the plane
    widget.cancel.native.click()
    job.thread.join(30)
    assert isinstance(job.error, Cancelled)


def test_quitting_during_a_run_is_safe(display):
    script = """
import napari, numpy as np
from qtpy.QtCore import QTimer
from napari_neighfilt.widgets.docks import progress
viewer = napari.Viewer()
viewer.add_image(np.random.default_rng(0).random((1500, 1500), "f4"))
dock = lambda name: viewer.window.add_plugin_dock_widget("napari-neighfilt", name)[1]
running, previewing = dock("Symmetric Nearest Neighbour"), dock("Median")
running.radius.value = 300
running.apply.native.click()
previewing.preview.value = True
quit = lambda: (print(running.runner.busy), viewer.close())
# At the worst moment: inside the event loop that napari runs to show its progress bar.
make = progress.cancelable_progress
progress.cancelable_progress = lambda **options: (QTimer.singleShot(0, quit), make(**options))[1]
napari.run()
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (ended.returncode, ended.stdout.strip()) == (0, "True"), ended.stderr
    assert "Traceback" not in ended.stderr


def test_errors_are_plain_notifications(viewer, dock, press, notices, noise, monkeypatch):
    viewer.add_image(noise(5, 5))
    widget = dock("Median")
    widget.radius.value, widget.mode.value = 9, "copy"
    assert "copy" in widget.hint.value
    assert not widget.apply.enabled

    def unplugged(plan):
        raise OSError("the disk <b>is gone")

    widget.mode.value = "nearest"
    monkeypatch.setattr(applying, "carry_out", unplugged)
    press(widget, "apply")
    assert notices[0].replace("\u2060", "") == "Median: the disk <b>is gone"
    assert "<b" not in notices[0] and escape_tags("a < 3") == "a < 3"
    assert widget.apply.enabled and len(viewer.layers) == 1


def test_a_warning_in_the_worker_does_not_freeze_napari(viewer, dock, apply, noise, monkeypatch):
    from napari.utils.notifications import notification_manager

    real = applying.carry_out

    def warning(plan):
        np.float32(1) / np.zeros(1)
        return real(plan)

    monkeypatch.setattr(applying, "carry_out", warning)
    viewer.add_image(noise(20, 30))
    widget = dock("Median")
    with warnings.catch_warnings(), notification_manager:  # as under napari.run()
        warnings.simplefilter("always", RuntimeWarning)
        assert apply(widget).data.shape == (20, 30)
        assert any("divide" in each.message for each in notification_manager.records)


def test_a_runner_delivers_only_its_newest_job_on_the_gui_thread(qtbot):
    runner, go, heard = Runner(), threading.Event(), []

    def work(job, name):
        assert go.wait(30) and current_monitor() is job.monitor
        job.post(heard.append, f"{name} so far")
        return name

    for name in "abc":
        runner.start(
            lambda job, name=name: work(job, name),
            lambda name: heard.append((name, threading.current_thread())),
        )
    go.set()
    qtbot.waitUntil(lambda: not runner.busy)
    assert heard == ["c so far", ("c", threading.main_thread())]
