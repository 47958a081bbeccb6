"""Defaults, typing, folding, remembering, and Convolve's kernel."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, QRect, Qt
from qtpy.QtWidgets import QFileDialog
from scipy import ndimage
from shared_viewer import settle

import napari_neighfilt as nf
from napari_neighfilt.widgets.controls.number_field import NumberField


def test_without_an_image_apply_is_disabled_and_says_why(viewer, dock, noise):
    widget = dock("Median")
    viewer.add_labels(np.ones((4, 4), int))
    assert not widget.apply.enabled
    assert "Open an image" in widget.hint.value and "Open an image" in widget.apply.tooltip
    first = viewer.add_image(noise(4, 4))
    assert widget.apply.enabled and not widget.hint.value
    second = widget.image.value = viewer.add_image(noise(5, 5))
    second.name = "<b>renamed"
    viewer.layers.move(2, 0)
    assert widget.image.value == second and widget.image.current_choice == "<b>renamed"
    viewer.layers.remove(second)
    assert widget.image.value == first
    viewer.layers.clear()
    assert not widget.apply.enabled


def test_thresholds_suit_the_layer(viewer, dock, noise):
    widget = dock("Remove Outliers")
    camera = noise(100, 100) // 16
    camera[0, 0] = 65535  # a hot pixel is not the image's range
    for image, top in [(noise(9, 9, dtype="uint8"), 255), (camera, 4095), (camera / 4095e6, 1e-6)]:
        widget.image.value = viewer.add_image(image)
        assert 0.18 * top < widget.threshold.value < 0.21 * top
        slider = widget.threshold.field.slider
        slider.value = slider.max
        assert 0.95 * top < widget.threshold.value < 1.05 * top
    widget.threshold.value = 3e-7
    widget.image.value = viewer.add_image(camera / 5000e6)
    assert widget.threshold.value == 3e-7


def test_last_values_return_and_reset_forgets_them(viewer, dock, apply, noise):
    viewer.add_image(noise(20, 20), scale=(0.2, 0.2), units=("µm", "µm"))
    widget = dock("Sigma Filter (Lee)")
    widget.units.value = "µm"
    chosen = {"radius": (0.2, 0.6), "sigma": 123.5, "mode": "wrap", "dtype": "float32"}
    widget.update(chosen)
    viewer.window.remove_dock_widget(widget.native)
    widget = dock("Sigma Filter (Lee)")
    assert {name: widget[name].value for name in chosen} == chosen
    assert widget.window.value == "7 × 3 pixels"
    widget.reset.native.click()
    assert [widget[name].value for name in chosen] == [2, None, "shrink", "same"]
    widget.radius.value = 3
    apply(widget)
    assert type(widget)(viewer).radius.value == 3


def test_numbers_are_typed_in_any_usual_way_and_kept_exactly(qtbot):
    field = NumberField((-10, 1e6))
    qtbot.addWidget(field.native)
    for text, number in {"0,25": 0.25, "2e-7": 2e-7, "-3": -3, "65535": 65535, "1x2": 12}.items():
        field.box.selectAll()
        qtbot.keyClicks(field.box, text)
        qtbot.keyClick(field.box, Qt.Key.Key_Return)
        assert field.value == number
    field.value = 1 / 3
    field.box.interpretText()
    assert field.value == 1 / 3


@pytest.mark.own_viewer
def test_rare_options_fold_away_and_apply_stays_in_a_small_window(viewer, dock, noise, qtbot):
    viewer.add_image(noise(3, 20, 20))
    widget = dock("Convolve")
    window = widget.native.window()
    viewer.show()
    viewer.window.resize(1280, 720)
    assert not widget.mode.visible
    widget.more.native.click()
    widget.preview.value = True
    settle()
    assert widget.mode.visible and not widget.cval.visible
    widget.mode.value = "constant"
    assert widget.cval.visible
    assert window.height() <= 720
    corner = widget.apply.native.mapTo(window, QPoint())
    assert window.rect().contains(QRect(corner, widget.apply.native.size()))
    widget.native.parent().hide()
    qtbot.waitUntil(lambda: len(viewer.layers) == 1)  # the preview went with it


@pytest.mark.own_viewer
def test_many_widgets_share_tabs_instead_of_outgrowing_the_window(viewer, dock, qtbot):
    viewer.show()
    viewer.window.resize(1280, 720)
    for name in ("Mean", "Median", "Minimum", "Maximum", "Kuwahara", "Jitter"):
        last = dock(name)
        settle()
    window = last.native.window()
    assert len(window.tabifiedDockWidgets(last.native.parent())) == 5
    qtbot.waitUntil(lambda: not last.apply.native.visibleRegion().isEmpty())
    assert window.height() <= 720


def test_convolve_follows_its_kernel_and_options(viewer, dock, apply, noise):
    image = noise(20, 30) // 64
    viewer.add_image(image)
    widget = dock("Convolve")
    assert widget.normalise.value and not widget.flip.value
    widget.kernel.value = "1 2 0\n0 0 0\n0 0 5"
    assert widget.preset.value == "custom"
    kernel, exact = np.array([[1, 2, 0], [0, 0, 0], [0, 0, 5]]), image.astype(float)
    correlated = ndimage.correlate(exact, kernel, mode="nearest")
    assert_array_equal(apply(widget).data, np.floor(correlated / 8 + 0.5))
    widget.update(normalise=False, flip=True, offset=-4000, absolute=True)
    assert_array_equal(
        apply(widget).data, abs(ndimage.convolve(exact, kernel, mode="nearest") - 4000)
    )
    widget.update(flip=False, offset=0)
    viewer.dims.transpose()  # the kernel lies as on the screen
    assert_array_equal(apply(widget).data, ndimage.correlate(exact, kernel.T, mode="nearest"))

    widget.preset.value = "emboss_3x3"
    assert widget.offset.value == (int(image.min()) + int(image.max())) / 2
    widget.preset.value, widget.motion_angle.value = "motion", 10
    assert widget.offset.value == 0 and widget.normalise.value
    expected = nf.kernels.preset("motion", angle=10)["kernel"]
    assert_array_equal(nf.kernels.parse(widget.kernel.value), expected)
    viewer.window.remove_dock_widget(widget.native)
    assert dock("Convolve").preset.value == "motion"


def test_kernel_files_and_typos(viewer, dock, press, notices, noise, tmp_path, monkeypatch):
    viewer.add_image(noise(9, 9))
    widget, path = dock("Convolve"), tmp_path / "kernel.txt"
    for dialog in ("getOpenFileName", "getSaveFileName"):
        monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
    widget.kernel.value = "1/3 1 -2"
    press(widget, "save_kernel")
    assert np.loadtxt(path).tolist() == [1 / 3, 1, -2]

    widget.kernel.value = "1 1 1\n1 l 1\n1 1 1"
    assert "row 2, column 2" in widget.hint.value.lower()
    assert not widget.apply.enabled
    press(widget, "save_kernel")
    assert ["row 2, column 2" in notice.lower() for notice in notices] == [True]
    assert len(viewer.layers) == 1

    press(widget, "open_kernel")
    assert nf.kernels.parse(widget.kernel.value).tolist() == [[1 / 3, 1, -2]]
    path.write_text("1 x")
    press(widget, "open_kernel")
    assert "kernel.txt" in notices[1] and not widget.hint.value


def test_the_paraboloids_window_is_the_whole_plane(viewer, dock, noise):
    viewer.add_image(noise(9, 11))
    widget = dock("Subtract Background")
    widget.method.value = "paraboloid"
    assert widget.window.value == "the whole plane"


def test_auto_shows_no_number_that_is_not_the_one_in_use(viewer, dock, noise):
    viewer.add_image(noise(9, 11))
    widget = dock("Local Threshold")
    assert widget.k.field.box.text() == widget["size"].field.box.text() == "–"
    widget.k.value = 0.3
    widget.k.auto.value = True
    widget.k.auto.value = False
    assert (widget.k.field.box.text(), widget.k.value) == ("0.3", 0.3)


def test_along_time_sizes_are_in_frames(viewer, dock, apply, noise):
    viewer.add_image(noise(5, 9, 11), axis_labels=("t", "y", "x"), units=("s", "um", "um"))
    widget = dock("Median")
    widget.scope.value = "along time"
    apply(widget)
    assert (widget.units.native.currentText(), widget.units.value) == ("frames", "pixels")
    assert widget.footprint.native.isHidden()
    widget.scope.value = "every plane"
    assert widget.units.native.currentText() == "pixels"
    assert not widget.footprint.native.isHidden()
