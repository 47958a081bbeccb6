"""Which files a lazy array reads.

No library reports this, and a Dask graph may hold any objects. So we search all objects that the
array refers to for Zarr arrays, memory maps, open files and file names.
"""

import gc
import io
import os
import re
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from types import CodeType, FrameType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .._paths import Places

_MOST_OBJECTS = 2_000_000  # enough for a stack of 100,000 files; the search is breadth first
# Objects from these modules hold no pixels, and would lead the search through the whole program.
_SKIPPED_MODULES = re.compile(
    r"(napari|npe2|magicgui|psygnal|vispy|PyQt\d|PySide\d|IPython|distributed|asyncio|logging"
    r"|threading|concurrent|napari_neighfilt\.(compute|filters|engine\.task))(\.|$)"
)


@dataclass(frozen=True)
class Reading:
    """The files, and the folders of Zarr arrays, that one array reads."""

    places: Places
    editable: Places  # those that it has open for writing, as a Labels layer does for painting
    is_the_file: bool  # it is the Zarr array or memory map itself, and not computed from that
    is_filtered: bool  # one of our filters computes it


_known: dict[int, Reading] = {}  # by the id of the array, while that lives


def levels_of(data: Any) -> list[Any]:
    """The arrays of a layer's data: several if it is multiscale."""
    return list(data) if isinstance(data, Sequence) else [data]


def is_lazy(data: Any) -> bool:
    """Whether the data of a layer is an image whose pixels are not all in memory."""
    return any(
        _memmap_behind(array) is not None
        if isinstance(array, np.ndarray)
        else hasattr(array, "shape")
        for array in levels_of(data)
    )


def reading_of(array: Any) -> Reading:
    """What `array` reads. The search is made once for each array."""
    if (reading := _known.get(id(array))) is None:
        found = list(_files_behind(array))
        editable = (path for path, is_editable in found if is_editable)
        steps = getattr(getattr(array, "dask", None), "layers", None)  # of a Dask graph
        is_filtered = any(str(name).startswith("neighfilt-") for name in steps or ())
        places = Places(path for path, _ in found)
        reading = Reading(places, Places(editable), steps is None, is_filtered)
        with suppress(TypeError):  # not every type allows a weak reference
            weakref.finalize(array, _known.pop, id(array), None)
            _known[id(array)] = reading
    return reading


def _files_behind(array: Any) -> Iterator[tuple[Path, bool]]:
    """Each file or Zarr folder, and whether it is open for writing."""
    seen, waiting = {id(array): array}, deque([array])
    while waiting and len(seen) < _MOST_OBJECTS:
        value = waiting.popleft()
        kind = type(value)  # isinstance would run the code of a proxy
        if issubclass(kind, str | PurePath):
            if _is_path_of_data(str(value)):
                yield Path(value), False
        elif issubclass(kind, np.ndarray):
            if (mapped := _memmap_behind(value)) is not None:
                yield Path(str(mapped.filename)), mapped.mode in ("r+", "w+")
        elif issubclass(kind, io.FileIO):
            if isinstance(value.name, str):
                yield Path(value.name), "+" in value.mode or "r" not in value.mode
        elif folder := _zarr_folder(value):
            yield folder, not value.read_only
        else:
            for part in _referents(value):
                if id(part) not in seen:
                    seen[id(part)] = part
                    waiting.append(part)


def _referents(value: Any) -> list[Any]:
    kind = type(value)
    if kind is FunctionType:  # all but its module's globals
        return [value.__closure__, value.__defaults__, value.__kwdefaults__]
    if issubclass(kind, type | ModuleType | CodeType | FrameType):
        return []
    if _SKIPPED_MODULES.match(str(kind.__module__)):
        return []
    return gc.get_referents(value)


def _is_path_of_data(text: str) -> bool:
    """Whether `text` is the path of a file or of a Zarr array. Most text is no path at all."""
    if not ("." in text or os.sep in text):
        return False
    return os.path.isfile(text) or _is_zarr_array(text)


def _is_zarr_array(folder: str) -> bool:
    """Whether `folder` is a Zarr array. Groups are left out, so labels can be added to them."""
    with suppress(OSError, ValueError):
        header = Path(folder, "zarr.json").read_bytes()
        return bool(re.search(rb'"node_type"\s*:\s*"array"', header))
    return os.path.isfile(os.path.join(folder, ".zarray"))


def _memmap_behind(array: Any) -> np.memmap | None:
    """The memory map of which a NumPy array is a view."""
    while array is not None and not (isinstance(array, np.memmap) and array.filename):
        array = getattr(array, "base", None)
    return array


def _zarr_folder(value: Any) -> Path | None:
    """The folder of a Zarr array on disk. None for any other object or kind of store."""
    kind = type(value)
    if kind.__name__ != "Array" or not str(kind.__module__).startswith("zarr."):
        return None
    # A local store has a `root`. Zarr 2's, and those that go through fsspec, have a `path`.
    root = getattr(value.store, "root", None) or getattr(value.store, "path", None)
    if not isinstance(root, str | PurePath):
        return None
    folder = Path(root, value.path)
    return folder if _is_zarr_array(str(folder)) else None
