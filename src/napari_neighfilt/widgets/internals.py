"""All that we use of napari's private or version-bound names, each with its reason.

Each function falls back to doing less, rather than failing, if a name has changed.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache, partial, wraps
from typing import Any, TypeVar
from weakref import WeakSet, ref

import napari

from .. import in_use

T = TypeVar("T")
_guarded: "WeakSet[napari.viewer.Viewer]" = WeakSet()
_running_command = ContextVar("running_command", default="")  # its id in napari's registry
_replacements: dict[str, Callable[[], bool]] = {}  # by that id


def unwrapped(thing: T) -> T:
    """A viewer without the proxy that napari hands to plugins.

    The proxy wraps each layer anew at each access, so layers could not be compared with `is` or be
    weakly referenced. The proxy also warns of private names; the lint rule SLF001 does that job for
    us.
    """
    return getattr(thing, "__wrapped__", thing)


def protect(viewer: "napari.viewer.Viewer") -> None:
    """From now on, let no removal of a layer crash `viewer`, and protect its layers' files."""
    if viewer not in _guarded:
        _guarded.add(viewer)
        viewer.layers.events.removing.connect(partial(_make_canvas_current, ref(viewer)))
        in_use.watch_layers(viewer.layers)
        _follow_commands()


def _make_canvas_current(viewer: Any, event: Any = None) -> None:
    """Make the canvas's OpenGL context current before a layer is removed.

    napari then runs its queued OpenGL commands in whichever context is current. After a click that
    is the window's, not the canvas's, and under Mesa the next draw segfaults.
    """
    with suppress(AttributeError, RuntimeError):
        viewer().window._qt_viewer.canvas.native.makeCurrent()


@contextmanager
def removing_together(viewer: "napari.viewer.Viewer") -> Iterator[None]:
    """Have napari rebuild its scene once for all layers removed in this block, where it can."""
    with ExitStack() as stack:
        with suppress(AttributeError):
            stack.enter_context(viewer.layers.batched_update())
        yield
        _make_canvas_current(ref(viewer))


def insert_unselected(viewer: "napari.viewer.Viewer", index: int, layer: Any) -> None:
    """Insert a layer without changing the selection, which makes napari rebuild its controls."""
    layers = viewer.layers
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
    """Block selection events, and emit one afterwards only if the selection really changed.

    napari's layer list emits one whenever a row is added or removed. The controls of several
    selected layers are then rebuilt, which takes as long as adding a layer.
    """
    selection = viewer.layers.selection
    before = set(selection)
    try:
        with selection.events.changed.blocker():
            yield
    finally:
        if (after := set(selection)) != before:
            selection.events.changed(added=after - before, removed=before - after)


@cache
def pass_other_files_on(plugin: str) -> None:
    """From now on, a file that `plugin` is asked for but does not list goes to napari's reader.

    When several files are dropped, napari asks once which reader to use, and then fails on those of
    other types. Listing their suffixes too would instead show its dialog for each of them.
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
    """Whether the caller runs because the user chose one of our widgets from a menu.

    napari then hides a dock that is open, which looks just like a script's hiding it.
    """
    return _running_command.get().startswith("napari-neighfilt")


def menu_is_saving() -> bool:
    """Whether the caller runs because of File ▸ Save, which takes a cancelled save for an error."""
    return _running_command.get().startswith("napari.window.file.save_layers")


def replace_command(id: str, action: Callable[[], bool]) -> None:
    """Call `action` for one of napari's menu commands. If it returns False, that runs after all."""
    _replacements[id] = action
    _follow_commands()


@cache
def _follow_commands() -> None:
    """From now on, track which menu or palette command is running; napari has no event for it."""
    try:
        from napari._app_model import get_app_model
    except ImportError:
        return
    registry = type(get_app_model().commands)
    execute = registry.execute_command

    @wraps(execute)
    def execute_and_note(self: Any, id: str, *arguments: Any, **options: Any) -> Any:
        token = _running_command.set(id)
        try:
            if id in _replacements and _replacements[id]():
                done: Future[None] = Future()
                done.set_result(None)
                return done
            return execute(self, id, *arguments, **options)
        finally:
            _running_command.reset(token)

    registry.execute_command = execute_and_note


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


def canvas_widget(viewer: "napari.viewer.Viewer") -> Any:
    """The canvas as a Qt widget, to draw over it; None if it cannot be found.

    A Shapes layer could draw lines too, but the mouse reaches it only while it is selected.
    """
    with suppress(AttributeError, RuntimeError):
        return viewer.window._qt_viewer.canvas.native
    return None


def world_units(viewer: "napari.viewer.Viewer") -> Any:
    """The units of the sliders and the camera; None where napari does not convert to any."""
    return getattr(viewer.dims, "units", None)


def show_name(layer: Any) -> None:
    """Write a layer's name on the canvas, in the versions that can."""
    with suppress(AttributeError):
        layer.name_overlay.update({"font_size": 7, "visible": True})
