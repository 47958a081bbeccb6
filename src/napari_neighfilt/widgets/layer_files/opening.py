"""What napari calls to open a file: our reader, or else its own."""

import os
from contextlib import suppress

import npe2

from ... import in_use
from ...files.complaints import NoImage
from ..internals import pass_other_files_on
from . import LayerData
from .reading import read_layers
from .shared import watch_window


def open_layers(path: str | os.PathLike[str] | list[str]) -> list[LayerData]:
    """The layers of a file, a folder or a stack of files."""
    pass_other_files_on("napari-neighfilt")
    watch_window()
    paths = [os.fspath(each) for each in (path if isinstance(path, list) else [path])]
    if not any("://" in each for each in paths):
        with suppress(NoImage):
            return read_layers(path)
    layers = npe2.read(paths, stack=isinstance(path, list), plugin_name="napari")
    for data, *_ in layers:
        in_use.watch_array(data)
    return layers  # type: ignore[return-value]
