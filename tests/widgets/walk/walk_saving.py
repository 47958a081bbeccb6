"""Save result… and Ctrl+S, through the real file dialog."""

import numpy as np
from numpy.testing import assert_array_equal
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QDialogButtonBox, QFileDialog, QLineEdit
from walk_actions import action, in_front

from napari_neighfilt import files
from napari_neighfilt.files.views import loaded
from napari_neighfilt.widgets.filter_panel.live_panel import LivePanel
from napari_neighfilt.widgets.layer_files.sources import is_result
from napari_neighfilt.widgets.layers.reading import pyramid


def can_save(walk):
    return in_front(LivePanel)(walk) and walk.front(LivePanel).save_result.enabled


def a_result_is_active(walk):
    active = walk.viewer.layers.selection.active
    return active is not None and is_result(walk.viewer, active)


def save(walk, start):
    """Call `start`, answer its dialog, and check that a new file holds the active result."""
    folder = walk.folder / f"saved-{walk.random.getrandbits(32)}"
    folder.mkdir()
    suffix = walk.one_of([".tif", ".ome.tif", ".ome.zarr", None])  # None cancels
    timer, proposed = QTimer(), []

    def answer():
        if isinstance(dialog := QApplication.activeModalWidget(), QFileDialog):
            timer.stop()
            proposed.extend(dialog.selectedFiles())
            if suffix is None:
                dialog.reject()
            else:
                dialog.findChild(QLineEdit, "fileNameEdit").setText(str(folder / f"result{suffix}"))
                dialog.findChild(QDialogButtonBox).accepted.emit()

    timer.timeout.connect(answer)
    timer.start(10)
    try:
        start()
    finally:
        timer.stop()
        walk.mouse.focus()
    assert proposed, "no dialog appeared"
    assert files.split_name(proposed[0])[1]
    assert [each.name for each in folder.iterdir()] == [f"result{suffix}"] * bool(suffix)
    if suffix and a_result_is_active(walk):
        assert_holds(folder / f"result{suffix}", walk.viewer.layers.selection.active)


def assert_holds(path, layer):
    """The file's image, or one of its channels, has the layer's values; axes may be reordered."""
    expected = np.sort(np.asarray(pyramid(layer)[0]), axis=None)
    with files.read(path) as document:
        stored = [(image.axes, loaded(image.pixels)) for image in document.images]
    parts = [pixels for _, pixels in stored]
    for axes, pixels in stored:
        parts += list(np.moveaxis(pixels, axes.index("C"), 0)) if "C" in axes else []
    values = [np.sort(part, axis=None) for part in parts if part.size == expected.size]
    alike = [each for each in values if np.array_equal(each, expected, equal_nan=True)]
    assert_array_equal((alike or values)[0], expected)


@action(4, can_save)
def save_result(walk):
    save(walk, lambda: walk.mouse.click(walk.front(LivePanel).save_result.native))


@action(1, a_result_is_active)
def save_selected_layers(walk):
    save(walk, lambda: walk.mouse.keys("ctrl+s"))
