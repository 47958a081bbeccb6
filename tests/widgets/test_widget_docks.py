"""Docks, tabs, the menu, and the end of a script."""

import subprocess
import sys

import npe2
import pytest
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import QApplication, QScrollArea, QWidget
from shared_viewer import settle

from napari_neighfilt.widgets.catalogue import open_filter
from napari_neighfilt.widgets.docks.docking import open_dock
from napari_neighfilt.widgets.internals import unwrapped

pytestmark = pytest.mark.own_viewer


@pytest.fixture
def shown(viewer, qtbot):
    viewer = unwrapped(viewer)
    viewer.show()
    qtbot.waitUntil(viewer.window._qt_window.windowHandle().isExposed)
    viewer.window.resize(1100, 780)
    return viewer


@pytest.fixture
def menu(shown, qtbot):
    """Choose a widget as its menu entry does."""
    from napari._app_model import get_app_model

    manifest = npe2.PluginManager.instance().get_manifest("napari-neighfilt")
    commands = {each.display_name: each.command for each in manifest.contributions.widgets}

    def choose(title):
        get_app_model().commands.execute_command(commands[title])
        settle()

    return choose


def in_front(viewer):
    docked = viewer.window.dock_widgets.items()
    return [name.split(" (")[0] for name, w in docked if not w.native.visibleRegion().isEmpty()]


def test_the_menu_always_shows_what_it_names(shown, menu, qtbot):
    for title in ("Median", "Gaussian Blur", "Median", "Median", "Gaussian Blur"):
        menu(title)
        qtbot.waitUntil(lambda title=title: in_front(shown) == [title])
    dock = shown.window.dock_widgets["Gaussian Blur (Neighbourhood Filters)"].native.parent()
    dock.hide()
    qtbot.waitUntil(lambda: in_front(shown) == ["Median"])
    menu("Gaussian Blur")
    qtbot.waitUntil(lambda: in_front(shown) == ["Gaussian Blur"])


def test_denoise_stands_first_in_its_menu(shown):
    from napari._app_model import get_app_model

    groups = get_app_model().menus.iter_menu_groups("napari-neighfilt/smooth-and-denoise")
    titles = [item.command.title for group in groups for item in group]
    assert titles[0].startswith("Denoise") and titles[1:] == sorted(titles[1:])


def test_a_dock_that_was_hidden_joins_the_tabs(shown, menu, qtbot):
    open_dock(shown, "Median").native.parent().close()
    menu("Mean")
    open_dock(shown, "Median")
    qtbot.waitUntil(lambda: in_front(shown) == ["Median"])


def test_a_widget_has_one_dock_however_it_is_opened(shown, menu, qtbot):
    menu("Batch")
    median = open_filter(shown, "median")
    assert open_dock(shown, "Batch") is shown.window.dock_widgets["Batch (Neighbourhood Filters)"]
    qtbot.waitUntil(lambda: in_front(shown) == ["Batch"])
    menu("Median")
    qtbot.waitUntil(lambda: in_front(shown) == ["Median"])
    assert len(shown.window.dock_widgets) == 2 and open_filter(shown, "median") is median


def test_a_preview_ends_behind_another_tab(shown, menu, previewed, noise, qtbot):
    source = shown.add_image(noise(20, 30), blending="additive")
    median = open_filter(shown, "median")
    median.preview.value = True
    assert previewed(median) is not None
    menu("Mean")
    qtbot.waitUntil(lambda: list(shown.layers) == [source])
    assert source.visible and not median.preview.value


def test_nothing_flashes_up_as_a_window(shown, menu, noise):
    windows = []

    class Watch(QObject):
        def eventFilter(self, watched, event):
            if event.type() == QEvent.Type.Show and isinstance(watched, QWidget):
                windows.extend([repr(watched)] * watched.isWindow())
            return False

    QApplication.instance().installEventFilter(watch := Watch())
    try:
        for title in ("Convolve", "Compare", "Batch", "Benchmark", "Median"):
            menu(title)
        shown.add_image(noise(3, 20, 30), channel_axis=0)
        shown.layers.pop()
    finally:
        QApplication.instance().removeEventFilter(watch)
    assert not windows


def test_a_form_takes_the_room_that_it_has_and_no_more(shown, menu, noise, qtbot):
    shown.add_image(noise(3, 20, 30))
    blur = open_filter(shown, "gaussian")
    settle()
    width = blur.native.width()
    blur.scope.value = "3D"
    blur.sigma.per_axis.value = True
    bar = blur.native.findChild(QScrollArea).verticalScrollBar()
    settle()
    qtbot.waitUntil(lambda: bar.maximum() == 0)
    menu("Benchmark")
    benchmark = open_dock(shown, "Benchmark")
    qtbot.waitUntil(lambda: benchmark.native.width() > width + 100)
    open_filter(shown, "gaussian")
    qtbot.waitUntil(
        lambda: in_front(shown) == ["Gaussian Blur"] and blur.native.width() < width + 20
    )


def test_enter_applies_and_an_impossible_radius_does_not(viewer, dock, noise, qtbot):
    viewer.add_image(noise(20, 30), name="a")
    widget = dock("Median")
    box = widget.radius.field.box
    box.setFocus()
    box.selectAll()
    qtbot.keyClicks(box, "3")
    qtbot.keyClick(box, Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: "a median r=3" in viewer.layers and not widget.runner.busy)
    widget.radius.value = 1e9
    assert not widget.apply.enabled and "radius" in widget.hint.value
    qtbot.keyClick(box, Qt.Key.Key_Return)
    assert not widget.runner.busy
    widget.radius.value = 1
    assert widget.apply.enabled


def test_a_script_may_end_with_widgets_docked(display):
    script = """
import atexit, napari, numpy as np
viewer = napari.Viewer()
viewer.add_image(np.zeros((9, 9)))

def after_our_exit_handler():  # the order in which Qt's objects go varies, so force the worst
    from qtpy.compat import isalive
    from napari_neighfilt.widgets.docks import job
    job._gui_thread_caller().deleteLater()
    job.get_qapp().sendPostedEvents(None, job.QtCore.QEvent.Type.DeferredDelete)
    print(isalive(job._gui_thread_caller()))
    viewer.window._qt_window.hide()

atexit.register(after_our_exit_handler)
for name in ("Compare", "Median"):
    _, widget = viewer.window.add_plugin_dock_widget("napari-neighfilt", name)
widget.preview.value = True
napari.qt.get_qapp().processEvents()
"""
    ended = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=120
    )
    assert (ended.returncode, ended.stdout.strip()) == (0, "False"), ended.stderr
    assert "Traceback" not in ended.stderr
