"""Use all that the manifest offers, once, in whichever napari and Qt are installed.

It needs a display, and the plugin installed. In a napari that is too old, each part must say so.
With --without-extras, a writer may ask for its extra instead of saving.
Other arguments name the only parts to use, such as Median.
"""

import faulthandler
import gc
import os
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path

FOLDER = tempfile.TemporaryDirectory(prefix="neighfilt-smoke-", ignore_cleanup_errors=True)
os.environ["NAPARI_CONFIG"] = str(Path(FOLDER.name, "napari.yaml"))  # read when napari is imported
os.environ["XDG_CONFIG_HOME"] = FOLDER.name

import napari  # noqa: E402
import numpy as np  # noqa: E402
import qtpy  # noqa: E402
from napari.utils.notifications import notification_manager  # noqa: E402
from npe2 import PluginManifest  # noqa: E402
from qtpy.QtWidgets import QApplication  # noqa: E402

from napari_neighfilt.widgets import versions  # noqa: E402
from napari_neighfilt.widgets.docks import job  # noqa: E402

PLUGIN = "napari-neighfilt"
IMAGE = np.random.RandomState(0).randint(0, 4000, (3, 40, 50), np.uint16)
SCALE = (2.0, 0.25, 0.25)
MOST_FAILURES = 3  # each may have waited in vain


def wait_until(condition):
    deadline = time.monotonic() + 60
    while True:
        QApplication.processEvents()
        if condition():
            return
        assert time.monotonic() < deadline, "still waiting after a minute"
        time.sleep(0.005)


def press(widget, name):
    assert widget[name].enabled, f"{name} is disabled"
    widget[name].native.click()
    wait_until(lambda: not widget.runner.busy and not job.any_running())


def use_widget(viewer, title):
    _, widget = viewer.window.add_plugin_dock_widget(PLUGIN, title)
    try:
        operate(viewer, widget, title)
    finally:
        viewer.window.remove_dock_widget(widget.native)


def operate(viewer, widget, title):
    source, children = viewer.layers[0], {child.name for child in widget}
    if "image" in children and widget["image"].value == source:  # the list must follow a new name
        source.name = f"for {title}"
        wait_until(lambda: widget["image"].native.currentText() == source.name)
    if hasattr(widget, "add_steps"):
        widget.add_steps([{"filter": "median", "radius": 2}, {"filter": "gaussian"}])
    if "apply" in children:
        preview_and_apply(viewer, widget)
    if {"filters", "task"} <= children:
        compare(viewer, widget)


def compare(viewer, widget):
    for box in widget["filters"]:
        box.value = box.name == "mean"
    for task in widget["task"].choices:
        widget["task"].value = task
        press(widget, "run")
        wait_until(lambda: len(viewer.layers) > 1)


def preview_and_apply(viewer, widget):
    widget["preview"].value = True
    wait_until(lambda: len(viewer.layers) > 1 and widget.live_preview.settled)
    shown = np.array(widget.live_preview.layer.data).squeeze()
    before = list(viewer.layers)
    press(widget, "apply")
    (result,) = [layer for layer in viewer.layers if layer not in before]
    declared = getattr(widget, "declaration", None)
    projects = bool(declared and declared.projects)
    plane = result.data if projects else result.data[viewer.dims.current_step[0]]
    np.testing.assert_array_equal(shown, plane)
    np.testing.assert_array_equal(result.scale, SCALE[1:] if projects else SCALE)
    if declared and not any(map(has_own_default, declared.parameters)):
        np.testing.assert_array_equal(result.data, declared.function(IMAGE))


def has_own_default(parameter):
    """Whether a widget starts from another value than the function does."""
    return parameter.kind == "kernel" or parameter.unit.startswith("levels")


def save_and_open(viewer, suffix):
    path = str(Path(FOLDER.name, f"saved{suffix}"))
    try:
        assert viewer.layers.save(path, plugin=PLUGIN), "nothing was saved"
    except OSError as error:
        if "--without-extras" in sys.argv and 'pip install "napari-neighfilt[' in str(error):
            return
        raise
    (opened,) = viewer.open(path, plugin=PLUGIN)
    np.testing.assert_array_equal(opened.data, IMAGE)
    np.testing.assert_allclose(opened.scale, SCALE)
    assert opened.units == viewer.layers[0].units


def open_plain_file(viewer):
    import tifffile

    path = Path(FOLDER.name, "channels.tif")
    tifffile.imwrite(path, IMAGE, imagej=True, metadata={"axes": "CYX"}, compression="lzw")
    opened = viewer.open(str(path), plugin=PLUGIN)
    np.testing.assert_array_equal([layer.data for layer in opened], IMAGE)


def check_napari_itself(viewer):
    """What napari does with libraries that installing the plugin may have upgraded."""
    path = str(Path(FOLDER.name, "by napari.tif"))
    viewer.layers.save(path, plugin="napari")
    np.testing.assert_array_equal(viewer.open(path, plugin="napari")[0].data, IMAGE)
    viewer.add_labels(IMAGE)  # its colours come from numba
    viewer.layers.pop()
    viewer.layers.pop()


def open_sample(viewer, key):
    assert viewer.open_sample(PLUGIN, key)


def uses(viewer):
    """A name and a call for each widget, writer and sample, and for the reader."""
    offered = PluginManifest.from_distribution(PLUGIN).contributions
    for widget in offered.widgets:
        yield widget.display_name, partial(use_widget, viewer, widget.display_name)
    for writer in offered.writers:
        yield writer.display_name, partial(save_and_open, viewer, writer.filename_extensions[0])
    for reader in offered.readers:
        yield reader.command, partial(open_plain_file, viewer)
    if is_supported():  # samples work in any napari
        for sample in offered.sample_data:
            if sample.key in ("cells", "stack"):
                yield sample.display_name, partial(open_sample, viewer, sample.key)


def is_supported():
    return tuple(map(int, napari.__version__.split(".")[:2])) >= versions.OLDEST


def is_refused(use):
    try:
        use()
    except RuntimeError as error:
        assert str(error).startswith("Neighbourhood Filters needs napari"), error
    else:
        raise AssertionError("it does not say that napari is too old")


def main():
    faulthandler.enable()
    viewer = napari.Viewer()
    source = viewer.add_image(IMAGE.copy(), scale=SCALE, units=("um",) * 3, axis_labels=[*"zyx"])
    gc.freeze()  # napari collects garbage whenever a layer goes
    check_napari_itself(viewer)
    errors, passed, failed = [], 0, 0

    def note(notification):
        if str(notification.severity) == "error":
            errors.append(notification.message)

    sys.excepthook = lambda *error: errors.append("".join(traceback.format_exception(*error)))
    notification_manager.notification_ready.connect(note)
    chosen = [word for word in sys.argv[1:] if not word.startswith("--")]
    for name, use in uses(viewer):
        if chosen and name not in chosen:
            continue
        print(name, end=", ", flush=True)
        try:
            use() if is_supported() else is_refused(use)
        except Exception:
            errors.append(traceback.format_exc())
        wait_until(lambda: not job.any_running())
        while len(viewer.layers) > 1:
            viewer.layers.remove(next(layer for layer in viewer.layers if layer is not source))
        if errors:
            print("which FAILED:", *errors, sep="\n", flush=True)
        passed, failed = passed + (not errors), failed + bool(errors)
        errors.clear()
        if failed == MOST_FAILURES:
            break
    np.testing.assert_array_equal(source.data, IMAGE)
    viewer.close()
    print(f"in napari {napari.__version__}, {qtpy.API_NAME}, NumPy {np.__version__}")
    print(f"smoke: {passed} passed, {failed} failed")
    return int(failed > 0 or passed == 0)


if __name__ == "__main__":
    sys.exit(main())
