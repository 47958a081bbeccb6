"""What napari calls to open a file: our reader, or else its own."""

import os
from pathlib import Path

import npe2

from ... import files, in_use
from ..internals import pass_other_files_on
from . import LayerData
from .reading import images_in, read_layers
from .shared import watch_window


def open_layers(path: str | os.PathLike[str] | list[str]) -> list[LayerData]:
    """The layers of a file, a folder or a stack of files."""
    pass_other_files_on("napari-neighfilt")
    watch_window()
    paths = [os.fspath(each) for each in (path if isinstance(path, list) else [path])]
    if not any(map(_is_for_napari, paths)):
        return read_layers(path)
    layers = npe2.read(paths, stack=isinstance(path, list), plugin_name="napari")
    for data, *_ in layers:
        in_use.watch_array(data)
    return layers  # type: ignore[return-value]


def _is_for_napari(path: str) -> bool:
    """Whether `path` is a URL, or a folder without any image that we read."""
    if "://" in path:
        return True
    return os.path.isdir(path) and not files.is_image(Path(path)) and not images_in(Path(path))
