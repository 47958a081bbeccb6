"""What a user's program has around it. Only the public API, so that a release can run it too."""

import gc
import shlex
import time

import numpy as np
import pytest

from napari_neighfilt import cli


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(folder):
    """Run a command line in this process, and return its exit status."""

    def run(line):
        program, *words = shlex.split(line)
        assert program == "neighfilt"
        try:
            return cli.main(words)
        except SystemExit as stop:
            return stop.code

    return run


@pytest.fixture
def pixels():
    """Make a seeded 12-bit image."""
    return lambda *shape: np.random.default_rng(shape).integers(0, 4096, shape).astype(np.uint16)


@pytest.fixture(scope="module")
def shared_viewer(qapp):
    import napari
    from napari.qt import QtViewer

    viewer = napari.Viewer(show=False)
    gc.freeze()  # napari collects garbage whenever a layer goes
    yield viewer
    gc.unfreeze()
    viewer.close()
    qapp.processEvents()
    QtViewer._instances.clear()  # else napari's own fixture takes this one for a leak


@pytest.fixture
def viewer(shared_viewer, qapp):
    """A viewer without layers. A module's programs share one, since a new one is slow."""
    yield shared_viewer
    shared_viewer.layers.clear()
    qapp.processEvents()


@pytest.fixture
def dock(viewer):
    """Open a widget by its name, at its defaults. It is closed after the program."""
    opened = []

    def open_widget(name):
        _, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", name)
        opened.append(widget)
        if hasattr(widget, "reset"):
            widget.reset.native.click()
        return widget

    yield open_widget
    for widget in opened:
        viewer.window.remove_dock_widget(widget.native)


@pytest.fixture
def wait(qapp):
    """Wait as a script does. It goes on in the very turn of the event loop that satisfies it."""

    def until(satisfied):
        deadline = time.monotonic() + 60
        while not satisfied():
            assert time.monotonic() < deadline, "the program would wait for ever"
            qapp.processEvents()
            time.sleep(0.001)

    return until


@pytest.fixture
def apply(viewer, wait):
    """Click Apply, wait until `count` layers with a history have arrived, and return them."""

    def click(widget, count=1):
        before = list(viewer.layers)

        def new():
            return [x for x in viewer.layers if x not in before and "neighfilt" in x.metadata]

        widget.apply.native.click()
        wait(lambda: len(new()) >= count)
        return new()

    return click


@pytest.fixture
def notices(qapp):
    """The text of each notification that napari shows."""
    from napari.utils.notifications import notification_manager

    seen = []

    def record(notification):
        seen.append(notification.message)

    notification_manager.notification_ready.connect(record)
    yield seen
    notification_manager.notification_ready.disconnect(record)
