"""Labels as separate objects in the widgets, and the two thresholds that measure or blur."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

import napari_neighfilt as nf


@pytest.fixture
def cells():
    labels = np.zeros((4, 24, 30), "int32")
    labels[1:3, 3:12, 4:14], labels[1:, 8:20, 14:22], labels[:, 14:22, 3:10] = 9, 2, 5
    labels[:, 6, 8] = 0
    return labels


@pytest.mark.parametrize("name", ["minimum", "maximum", "opening", "closing"])
def test_a_labels_layer_is_taken_label_by_label(viewer, dock, apply, previewed, qtbot, cells, name):
    viewer.add_labels(cells)
    widget = dock(name.title())
    widget.radius.value, widget.preview.value = 3, True
    wanted = getattr(nf, name)(cells, 3, each_label=True)
    assert_array_equal(previewed(widget).data[0], wanted[viewer.dims.current_step[0]])
    result = apply(widget)
    assert_array_equal(result.data, wanted, strict=True)
    assert_array_equal(nf.Recipe.from_dict(result.metadata["neighfilt"])(cells), wanted)
    widget.copy_python.native.click()
    qtbot.waitUntil(lambda: "Copied" in widget.status.value)
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    assert_array_equal(names["result"], wanted, strict=True)


def test_an_image_is_taken_as_labels_on_request(viewer, dock, apply, cells):
    floats = cells.astype("float32")
    source = viewer.add_image(floats)
    widget = dock("Maximum")
    widget.as_mask.value = True  # left from a Labels layer
    assert_array_equal(apply(widget).data, nf.maximum(floats), strict=True)
    widget.image.value, widget.combine.value, widget.each_label.value = source, "subtract", True
    assert_array_equal(apply(widget).data, nf.maximum(floats, each_label=True), strict=True)


def test_a_new_step_keeps_labels_apart_and_a_saved_one_keeps_its_mask(viewer, dock, apply, cells):
    source = viewer.add_labels(cells)
    widget = dock("Recipe")
    widget.image.value = source
    assert widget.editor.new_step("maximum")["each_label"] is True
    widget.add_steps([{"filter": "maximum", "radius": 3, "as_mask": True}])
    widget.editor["radius"].value = 4
    assert_array_equal(apply(widget).data, nf.maximum(cells, 4, as_mask=True))
    widget.editor["as_mask"].value = False
    assert widget.recipe.steps == [{"filter": "maximum", "radius": 4, "each_label": True}]


def test_each_label_replaces_a_saved_as_mask_beside_an_image(viewer, dock, cells):
    viewer.add_image(cells)
    widget = dock("Recipe")
    widget.add_steps([{"filter": "opening", "radius": 1, "as_mask": True}])
    widget.editor["each_label"].value = True
    assert widget.recipe.steps == [{"filter": "opening", "radius": 1, "each_label": True}]


@pytest.mark.parametrize("method", ["gaussian", "bernsen"])
def test_a_threshold_previews_what_it_applies(viewer, dock, apply, previewed, cells, method):
    image = np.random.default_rng(0).normal(300 + 20 * cells, 3).astype("uint16")
    viewer.add_image(image)
    widget = dock("Local Threshold")
    widget.footprint.value = "disk"  # which the Gaussian sets aside
    widget.method.value, widget.radius.value, widget.preview.value = method, 4, True
    footprint, offset = ("box", widget.offset.value) if method == "gaussian" else ("disk", 0)
    wanted = nf.local_threshold(image, 4, method=method, footprint=footprint, offset=offset)
    assert_array_equal(previewed(widget).data[0], wanted[viewer.dims.current_step[0]])
    assert_array_equal(apply(widget).data, wanted)
