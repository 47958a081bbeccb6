"""The focus, Enter, Tab and the wheel, and where Apply is."""

import pytest
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QSlider,
    QWidget,
)
from shared_viewer import settle

from napari_neighfilt.widgets.docks.keyboard import FOCUS_RING


@pytest.fixture
def active(viewer, qtbot, noise):
    """A shown viewer that has the keyboard, with three channels."""
    viewer.add_image(noise(3, 20, 30), channel_axis=0, name=list("abc"))
    viewer.show()
    viewer.window.resize(1200, 700)
    window = viewer.__wrapped__.window._qt_window
    qtbot.waitUntil(window.windowHandle().isExposed)
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    return viewer


def turn_wheel(control, notches):
    at, none = QPointF(control.rect().center()), Qt.KeyboardModifier.NoModifier
    turn = QPoint(), QPoint(0, 120 * notches), Qt.MouseButton.NoButton, none
    QApplication.sendEvent(control, QWheelEvent(at, at, *turn, Qt.ScrollPhase.NoScrollPhase, False))


@pytest.mark.own_viewer
def test_a_filter_is_used_by_keyboard_alone(active, from_menu, qtbot):
    def tab_to(control):
        for _ in range(20):
            former = QApplication.focusWidget()
            qtbot.keyClick(former, Qt.Key.Key_Tab)
            focused = QApplication.focusWidget()
            rings = widget.native.findChildren(QWidget, FOCUS_RING)
            assert [ring.parent() for ring in rings if ring.isVisible()] == [focused]
            above, below = (
                each.mapToGlobal(each.rect().center()).y() for each in (former, focused)
            )
            assert below > above - 5
            if focused is control.native:
                return
        raise AssertionError(f"Tab does not reach {control.name}")

    widget = from_menu("Median")
    qtbot.waitUntil(widget.radius.field.box.hasFocus)
    qtbot.keyClicks(QApplication.focusWidget(), "2")
    tab_to(widget.footprint)
    qtbot.keyClicks(QApplication.focusWidget(), "d")
    tab_to(widget.preview)
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Space)
    qtbot.waitUntil(lambda: len(widget.live_preview.layers) == 3)
    qtbot.keyClick(QApplication.focusWidget(), Qt.Key.Key_Return)
    qtbot.waitUntil(lambda: not widget.runner.busy)
    assert all(f"{name} median r=2 disk" in active.layers for name in "abc")
    tab_to(widget.save_result)

    mean = from_menu("Mean")
    from_menu("Median")
    qtbot.waitUntil(widget.radius.field.box.hasFocus)
    turn_wheel(widget.radius.field.box, 1)
    assert widget.radius.value > 2
    mean.native.parent().raise_()  # as a click on its tab does
    qtbot.waitUntil(lambda: not widget.radius.field.box.hasFocus())


@pytest.mark.own_viewer
def test_apply_stays_in_place(active, dock):
    widget = dock("Recipe")

    def place():
        settle()
        return [each.native.mapToGlobal(QPoint()) for each in (widget.apply, widget.preview)]

    place()  # the dock takes its width
    first = place()
    for step in ({"filter": "remove_outliers"}, {"filter": "gaussian", "sigma": "1 µm"}):
        widget.add_steps([step])
        assert [each.y() for each in place()] == [each.y() for each in first]
    assert widget.hint.value
    widget.status.value, widget.progress.visible = "Much to say. " * 12, True
    assert [each.y() for each in place()] == [each.y() for each in first]


def test_the_wheel_changes_no_control_that_lacks_the_focus(viewer, dock, noise):
    viewer.add_image(noise(3, 20, 30))
    panels = [dock(title) for title in ("Recipe", "Median", "Compare", "Batch", "Benchmark")]
    panels[0].add_steps([{"filter": "remove_outliers"}])
    for panel in panels:
        for control in panel.native.findChildren(QWidget):
            if isinstance(control, QComboBox | QAbstractSpinBox | QSlider):
                read = getattr(control, "currentIndex", None) or control.value
                before = read()
                for notches in (1, -1):
                    turn_wheel(control, notches)
                    assert read() == before, (type(panel), control.toolTip())
                assert control.focusPolicy() != Qt.FocusPolicy.WheelFocus


def test_the_rolling_balls_window_is_the_ball(viewer, dock, noise):
    viewer.add_image(noise(9, 11))
    assert dock("Subtract Background").window.value == "a ball 100 pixels across"
