"""A script's click is never lost without a word, and `apply_and_wait` hands over the results."""

import numpy as np
import pytest
import scipy.ndimage as ndi
from magicgui.widgets import PushButton
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QAbstractSpinBox
from shared_viewer import settle

from napari_neighfilt.widgets.applying import start as applying

MEDIAN = {"filter": "median", "radius": 1}
WAYS = [lambda each: each.native.click(), lambda each: each.clicked.emit()]


def median(image):
    return ndi.median_filter(image, 3, mode="nearest")


@pytest.fixture(params=["Median", "Recipe"])
def widget(request, dock):
    """A widget that is set to a 3×3 median."""
    widget = dock(request.param)
    if request.param == "Recipe":
        widget.add_steps([MEDIAN])
    else:
        widget.radius.value = 1
    return widget


@pytest.mark.parametrize("name", ["Median", "Recipe", "Compare", "Batch", "Benchmark"])
def test_every_disabled_button_says_why(viewer, dock, notices, name):
    widget = dock(name)
    disabled = [each for each in widget if isinstance(each, PushButton) and not each.enabled]
    assert len(disabled) > 2
    for each in disabled:
        each.native.click()
        assert len(notices) == (each is not widget.cancel), each.name
        assert not any("is disabled" in text or text.endswith(": ") for text in notices)
        notices.clear()
    assert not viewer.layers


@pytest.mark.parametrize("name", ["Median", "Recipe", "Compare"])
def test_the_signal_of_a_disabled_button_says_why_too(dock, notices, name):
    widget = dock(name)
    for each in widget:
        if isinstance(each, PushButton) and not each.enabled and each is not widget.cancel:
            each.clicked.emit()
            assert len(notices) == 1, each.name
            notices.clear()


def test_what_cannot_run_is_notified_or_raised(viewer, widget, noise, notices):
    viewer.add_image(noise(3, 4, 8, 9))
    if widget.title == "Recipe":
        widget.add_steps([MEDIAN | {"radius": [1, 1, 1]}])
    else:
        widget.scope.value = "3D"
    assert not widget.apply.enabled
    for click in WAYS:
        click(widget.apply)
    assert notices == [f"{widget.title}: {widget.hint.value}"] * 2
    with pytest.raises(ValueError) as raised:
        widget.apply_and_wait()
    assert str(raised.value) == widget.hint.value and len(notices) == 2


def test_a_click_during_a_run_is_notified(viewer, widget, noise, notices, qtbot):
    viewer.add_image(noise(8, 9))
    widget.apply.native.click()
    suggest = widget.editor.current.suggest if widget.title == "Recipe" else widget.suggest
    for click in WAYS:
        click(widget.apply)
        click(suggest)
    assert len(notices) == 4 and all("still at work" in text for text in notices)
    qtbot.waitUntil(lambda: not widget.runner.busy)
    assert len(viewer.layers) == 2


def test_keys_that_stand_for_a_disabled_button_stay_quiet(viewer, dock, noise, notices, qtbot):
    viewer.add_image(noise(4, 4))
    widget = dock("Median")
    widget.radius.value, widget.mode.value = 9, "copy"
    box = widget.radius.native.findChild(QAbstractSpinBox)
    box.setFocus()
    qtbot.keyClick(box, Qt.Key.Key_Return)
    dock("Recipe").undo.click_if_enabled()
    assert not notices


def test_labels_given_just_before_the_click_count(viewer, dock, noise, qtbot):
    source = viewer.add_image(noise(3, 4, 8, 9))
    widget = dock("Median")
    widget.scope.value, widget.radius.value = "3D", 1
    source.axis_labels = ("z", "t", "y", "x")
    (result,) = widget.apply_and_wait()
    assert_array_equal(result.data, ndi.median_filter(source.data, (3, 1, 3, 3), mode="nearest"))


def test_the_widget_is_free_in_the_turn_that_brings_its_last_layer(viewer, widget, noise, qapp):
    source = viewer.add_image(noise(8, 9))
    widget.apply.native.click()
    while widget.runner.busy:
        assert not any("neighfilt" in layer.metadata for layer in viewer.layers)
        qapp.processEvents()
    assert widget.apply.enabled and widget.status.value.startswith("Added")
    assert_array_equal(viewer.layers[1].data, median(source.data))


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_click_between_the_channels_of_a_run_is_next(viewer, dock, noise, qtbot, cancelled):
    viewer.add_image(noise(3, 8, 9), channel_axis=0)
    widget, arrived = dock("Recipe"), []
    widget.add_steps([MEDIAN])
    widget.preview.value = False

    def on_layer(event):
        arrived.append(event.value)
        if len(arrived) == 1:
            widget.apply.native.click()
            if cancelled:
                widget.cancel.native.click()

    viewer.layers.events.inserted.connect(on_layer)
    widget.apply.native.click()
    qtbot.waitUntil(lambda: not widget.runner.busy)
    settle()
    assert len(arrived) == (1 if cancelled else 6) and not widget.runner.busy


def test_results_are_returned_in_the_order_of_their_sources(viewer, widget, noise):
    sources = [viewer.add_image(noise(8, 9 + n)) for n in range(3)]
    widget.preview.value = True
    for source in sources[:2]:
        widget.image.value = source
        (result,) = widget.apply_and_wait()
        assert_array_equal(result.data, median(source.data))
    assert len(viewer.layers) == 5

    widget.selected.value = True
    viewer.layers.selection.update(sources)
    for source, result in zip(sources, widget.apply_and_wait(), strict=True):
        assert result in viewer.layers
        assert_array_equal(result.data, median(source.data))


def test_a_replaced_result_is_returned_after_the_run_under_way(viewer, dock, noise):
    source = viewer.add_image(noise(8, 9))
    widget = dock("Recipe")
    widget.add_steps([MEDIAN])
    widget.apply.native.click()
    widget.add_steps([MEDIAN])
    widget.replace.value = True
    assert widget.apply_and_wait() == [viewer.layers[1]] and len(viewer.layers) == 2
    assert_array_equal(viewer.layers[1].data, median(median(source.data)))


def test_a_failed_or_stopped_run_raises(viewer, widget, noise, notices, monkeypatch):
    with pytest.raises(ValueError, match="Open an image"):
        widget.apply_and_wait()
    viewer.add_image(np.zeros((8, 9)))
    QTimer.singleShot(0, widget.cancel.native.click)
    with pytest.raises(RuntimeError, match="cancelled"):
        widget.apply_and_wait()

    def unplugged(request):
        raise OSError("the disk is gone")

    monkeypatch.setattr(applying, "carry_out", unplugged)
    with pytest.raises(OSError, match="the disk is gone"):
        widget.apply_and_wait()
    assert len(viewer.layers) == 1 and not notices and widget.apply.enabled


def test_waiting_while_a_layer_is_added_raises_instead_of_hanging(viewer, dock, noise):
    viewer.add_image(noise(8, 9))
    widget, errors = dock("Median"), []

    def on_layer(event):
        with pytest.raises(RuntimeError, match="adding a layer") as raised:
            widget.apply_and_wait()
        errors.append(str(raised.value))

    viewer.layers.events.inserted.connect(on_layer)
    assert len(widget.apply_and_wait()) == len(errors) == 1
