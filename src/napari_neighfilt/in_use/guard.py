"""Refusing to destroy a file that a lazy layer reads, by an audit hook on all Python code.

Python cannot remove an audit hook. So it is added only when napari has its first lazy array, and it
refuses nothing unless an existing layer reads that same file.
"""

import atexit
import gc
import os
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from .._errors import escape_tags
from .._paths import ZARR_MARKERS, Location, Places
from .layers import all_layers, layers_in_windows, removed
from .reading import is_lazy, levels_of, reading_of

# Python's audit events that destroy files, and which of their arguments are those files.
_DESTROYING = {
    "os.remove": (0,),
    "os.rename": (0, 1),  # also os.replace
    "os.truncate": (0,),
    "shutil.move": (0,),
    "shutil.rmtree": (0,),
    "_winapi.CopyFile2": (1,),
}
_events = {"open", *_DESTROYING}
_watched: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()  # by id
_unsearched: list[int] = []  # the ids of watched arrays whose files are yet to be found
_searching = threading.RLock()
_ever_watched = Places()  # the files of all others, so that most paths are cleared at one look


class FileInUse(PermissionError):
    """A lazy layer still reads the file that was to be changed."""


@cache
def _add_hook() -> None:
    sys.addaudithook(_audit)
    atexit.register(_events.clear)  # disable the hook: programs remove scratch files at exit


def watch_layers(layers: Any) -> None:
    """Protect what the lazy layers in a window's `LayerList` read, now and later."""
    layers.events.inserted.connect(lambda event: _on_added(event.value))
    layers.events.removed.connect(lambda event: removed.add(event.value))
    for layer in layers:
        _on_added(layer)


def _on_added(layer: Any) -> None:
    removed.discard(layer)
    layer.events.data.connect(_on_new_data)
    if any(is_lazy(data) for _, data in _names_and_data([layer])):
        _add_hook()


def _on_new_data(event: Any) -> None:
    _on_added(event.source)


def watch_array(array: Any) -> None:
    """Protect what `array` reads once a layer shows it, also a layer that is in no window."""
    if "napari" in sys.modules and is_lazy(array):
        _add_hook()
        with suppress(TypeError):  # not every type allows a weak reference
            _watched[id(array)] = array
            _unsearched.append(id(array))


def check_unused(path: Path, also: Iterable[tuple[str, Any]] = (), editing: bool = False) -> None:
    """Raise `FileInUse` if a layer reads `path`, a part of it or the Zarr array around it.

    `also` has the names and data of further layers. `editing` means a change that keeps the
    file, which is allowed where a layer itself has the file open for writing.
    """
    if "napari" not in sys.modules:  # so there is no layer
        return
    zarr = _zarr_around(path)
    if zarr is None and not os.path.lexists(path):
        return  # a new file harms nothing
    location, known = Location(path), [*also, *_names_and_data(layers_in_windows())]
    name = _layer_reading(location, editing, known)
    if name is None and _is_ever_watched(location):
        name = _layer_reading_outside_windows(location, editing, known)
    if name is not None:
        text = (
            f"{(zarr or path).name} is still being read by the layer “{name}”, which would lose "
            "its pixels. Choose another name, or remove that layer first."
        )
        raise FileInUse(escape_tags(text))


def _zarr_around(path: Path) -> Path | None:
    """The outermost Zarr in which `path` lies, if any."""
    folders = reversed(Path(os.path.realpath(path)).parents)
    zarrs = (each for each in folders if any(os.path.isfile(each / n) for n in ZARR_MARKERS))
    return next(zarrs, None)


def _is_ever_watched(location: Location) -> bool:
    with _searching:
        while _unsearched:
            if (array := _watched.get(_unsearched.pop())) is not None:
                _ever_watched.update(reading_of(array).places)
    return _ever_watched.covers(location) or _ever_watched.lies_in(location)


def _layer_reading_outside_windows(
    location: Location, editing: bool, known: list[tuple[str, Any]]
) -> str | None:
    """The name of a layer in no window that reads `location`.

    Finding such layers is slow, so it is tried only for a file that a watched array reads.
    """

    def search() -> str | None:
        return _layer_reading(location, editing, [*known, *_names_and_data(all_layers())])

    # Each is tried alone: one that no layer shows must not count as being painted in.
    might_be_harmed = any(
        _layer_reading(location, editing, [*known, ("an array", array)])
        for array in list(_watched.values())
        if reading_of(array).places.covers(location) or reading_of(array).places.lies_in(location)
    )
    if not might_be_harmed or search() is None:
        return None
    gc.collect()  # it may be a deleted layer that is yet to be freed
    return search()


def _names_and_data(layers: Iterable[Any]) -> Iterator[tuple[str, Any]]:
    for layer in layers:
        with suppress(AttributeError):  # a layer whose constructor failed or is still running
            if hasattr(layer, "multiscale"):  # no other kind of layer is lazy
                yield layer.name, layer.data


def _layer_reading(
    location: Location, editing: bool, layers: Iterable[tuple[str, Any]]
) -> str | None:
    """The name of a layer that would be harmed by the change to `location`, or None."""
    readings = [
        (name, reading)
        for name, data in layers
        if is_lazy(data)
        for reading in map(reading_of, levels_of(data))
        if reading.places
    ]
    for name, reading in readings:
        if not editing and (reading.places.includes(location) or reading.places.lies_in(location)):
            return name
    inside = [(name, reading) for name, reading in readings if reading.places.covers(location)]
    writable = [reading for _, reading in inside if reading.editable.covers(location)]
    if any(reading.is_the_file for reading in writable):  # as labels that are painted
        return None
    # A script may fill a Zarr while a layer shows it through Dask. But storing a filtered result
    # over its own source would destroy both.
    harmed = [name for name, reading in inside if reading.is_filtered or not writable]
    return harmed[0] if harmed else None


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _events:
        return
    if event != "open":
        paths, editing = [arguments[number] for number in _DESTROYING[event]], False
    elif arguments[2] & (os.O_WRONLY | os.O_RDWR):
        paths, editing = [arguments[0]], not arguments[2] & os.O_TRUNC
    else:
        return
    if event == "os.remove" and arguments[1] != -1:
        return  # relative to a dir_fd, as in shutil.rmtree, whose root was checked
    for path in paths:
        try:
            path = Path(os.fsdecode(path))
            if not (event == "shutil.rmtree" and _is_scratch_folder(path)):
                check_unused(path, editing=editing)
        except FileInUse as refusal:
            raise refusal.with_traceback(None) from None
        except Exception:  # a file descriptor instead of a path, or a layer in an odd state
            continue  # our own errors must never stop the program from writing its files


def _is_scratch_folder(path: Path) -> bool:
    """Whether `path` is like a `tempfile.TemporaryDirectory`, which a program may always remove."""
    is_temporary = path.name.startswith(tempfile.gettempprefix()) and path.suffix != ".zarr"
    return is_temporary and path.parent == Path(tempfile.gettempdir())
