"""All that we use of napari's private or version-bound names, each with its reason.

Every function here does without, rather than fail, if a name has changed.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial, wraps
from typing import Any, TypeVar
from weakref import WeakSet, ref

import napari

from .. import in_use

T = TypeVar("T")
_guarded: "WeakSet[napari.viewer.Viewer]" = WeakSet()


def unwrapped(thing: T) -> T:
    """A viewer or layer without napari's proxy for plugins, which is made anew at each access."""
    return getattr(thing, "__wrapped__", thing)


def guard_removals(viewer: "napari.viewer.Viewer") -> None:
    """From now on, let no removal of a layer crash `viewer`, and protect its layers' files."""
    viewer = unwrapped(viewer)
    if viewer not in _guarded:
        _guarded.add(viewer)
        viewer.layers.events.removing.connect(partial(_make_canvas_current, ref(viewer)))
        in_use.watch_layers(viewer.layers)


def _make_canvas_current(viewer: Any, event: Any = None) -> None:
    """napari runs its queued OpenGL commands when a layer goes, in whichever context is current.

    After a click that is the window's, not the canvas's, and under Mesa the next draw segfaults.
    """
    with suppress(AttributeError, RuntimeError):
        viewer().window._qt_viewer.canvas.native.makeCurrent()


@contextmanager
def removing_together(viewer: "napari.viewer.Viewer") -> Iterator[None]:
    """Have napari rebuild its scene once for all layers removed in this block, where it can."""
    viewer = unwrapped(viewer)
    with ExitStack() as stack:
        with suppress(AttributeError):
            stack.enter_context(viewer.layers.batched_update())
        yield
        _make_canvas_current(ref(viewer))


def insert_unselected(viewer: "napari.viewer.Viewer", index: int, layer: Any) -> None:
    """Insert a layer and keep the selection. napari builds new controls at each change of that."""
    layers = unwrapped(viewer).layers
    selected, activates = set(layers.selection), getattr(layers, "_activate_on_insert", True)
    layers._activate_on_insert = False
    try:
        with quiet_selection(viewer):
            layers.insert(index, layer)
    finally:
        layers._activate_on_insert = activates
    if set(layers.selection) != selected:
        layers.selection.clear()
        layers.selection.update(selected)


@contextmanager
def quiet_selection(viewer: "napari.viewer.Viewer") -> Iterator[None]:
    """Announce a change of the selection only if this block leaves one.

    napari's layer list announces one whenever a row comes or goes, and the controls of several
    selected layers are then built anew, which takes as long as adding a layer.
    """
    selection = unwrapped(viewer).layers.selection
    before = set(selection)
    try:
        with selection.events.changed.blocker():
            yield
    finally:
        if (after := set(selection)) != before:
            selection.events.changed(added=after - before, removed=before - after)


class OlderObjects:
    """Keeps Python's collector off the objects that are older than our temporary layers.

    napari runs a full collection whenever a layer goes, to free its OpenGL objects, and walking
    all of napari takes a quarter of a second. What is made after `set_aside` is still collected.
    """

    _aside = False

    @classmethod
    def set_aside(cls) -> None:
        # Python freezes a few hundred objects itself. More are the program's, which knows best.
        if not cls._aside and gc.get_freeze_count() < 10_000:
            cls._aside = True
            gc.freeze()

    @classmethod
    def bring_back(cls) -> None:
        if cls._aside:
            cls._aside = False
            gc.unfreeze()


@cache
def pass_other_files_on(plugin: str) -> None:
    """From now on, a file that `plugin` is asked for but does not list goes to napari's reader.

    napari asks once for the reader of several dropped files, and then fails on those of other
    types. Listing their suffixes instead would bring its dialog up for each of them.
    """
    from npe2 import PluginManager, io_utils

    read = io_utils.read_get_reader

    @wraps(read)
    def read_any(path: Any, *, plugin_name: str | None = None, **options: Any) -> Any:
        if plugin_name == plugin:
            readers = PluginManager.instance().iter_compatible_readers(path)
            if plugin not in {reader.plugin_name for reader in readers}:
                plugin_name = "napari"
        return read(path, plugin_name=plugin_name, **options)

    io_utils.read_get_reader = read_any


def menu_is_toggling() -> bool:
    """Whether the caller runs because a widget's menu entry is hiding or showing its dock.

    napari tells of that in no way, and a script that hides a dock must still be obeyed.
    """
    return _is_called_from("_toggle_or_get_widget")


def menu_is_saving() -> bool:
    """Whether the caller runs because of File ▸ Save, which takes a cancelled save for an error."""
    return _is_called_from("_save_layers_dialog")


def _is_called_from(function: str) -> bool:
    frame: Any = sys._getframe()
    while frame is not None and frame.f_code.co_name != function:
        frame = frame.f_back
    return frame is not None


def grid_of(viewer: "napari.viewer.Viewer") -> Any:
    """The model of the grid, which older versions keep on the viewer itself."""
    return getattr(getattr(viewer, "canvas", viewer), "grid", None) or viewer.grid


def grid_shape(viewer: "napari.viewer.Viewer") -> tuple[int, int]:
    """The grid's rows and columns. Older versions work that out from the number of layers."""
    try:
        return grid_of(viewer).actual_shape(viewer.layers)
    except TypeError:
        return grid_of(viewer).actual_shape(len(viewer.layers))


def camera_of(viewer: "napari.viewer.Viewer") -> Any:
    """The model of the camera, which older versions keep on the viewer itself."""
    return getattr(viewer, "scene", viewer).camera


def world_units(viewer: "napari.viewer.Viewer") -> Any:
    """The units of the sliders and the camera; None where napari does not convert to any."""
    return getattr(viewer.dims, "units", None)


def show_name(layer: Any) -> None:
    """Write a layer's name on the canvas, in the versions that can."""
    with suppress(AttributeError):
        layer.name_overlay.update({"font_size": 7, "visible": True})
