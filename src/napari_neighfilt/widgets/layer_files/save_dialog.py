"""Asking where to save layers, and saving them. The dialog starts beside their source's file."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple

import napari
from napari.layers import Layer
from napari.utils.history import get_save_history, update_save_history
from napari.utils.notifications import show_info
from qtpy.QtWidgets import QFileDialog, QWidget

from ... import files
from ..._errors import escape_tags
from ...engine.control import Cancelled
from ...files.dispatch import files_of
from ...files.formats import TIFF_SUFFIXES, is_zarr_folder
from ..docks.messages import notify_error
from ..layers.reading import has_pixels
from .shared import show_notes
from .sources import completed_from_file, file_stem, is_result, source_file
from .writing import CANCELLED, save_layers, with_suffix

_SUFFIXES = {
    "tiff": (".tif", ".tiff"),
    "ome-tiff": (".ome.tif", ".ome.tiff"),
    "ome-zarr": (".ome.zarr", ".zarr"),
}


class FileType(NamedTuple):
    """An entry of the dialog's list of types."""

    title: str
    suffixes: Sequence[str]  # none for a folder
    write: Callable[[Path], object]

    @property
    def suffix(self) -> str:
        return self.suffixes[0] if self.suffixes else ""

    def __str__(self) -> str:
        return f"{self.title} ({' '.join(f'*{each}' for each in self.suffixes) or '*'})"


def ask_and_save(
    viewer: "napari.viewer.Viewer",
    parent: QWidget | None,
    title: str,
    layers: Sequence[Layer],
    named_after: Layer,
    other_types: Sequence[FileType] = (),
) -> Path | None:
    """Save `layers` where the user says. None if that is cancelled, or fails with a notice."""
    source = source_file(viewer, named_after)
    usual = _usual_format(source, layers)
    types = [
        FileType(files.FORMATS[format], _SUFFIXES[format], partial(_write, viewer, layers, format))
        for format in sorted(_SUFFIXES, key=lambda format: format != usual)
        if all(map(has_pixels, layers))
    ]
    types += other_types
    start = _unused(_folder(source), file_stem(layers, named_after), types[0].suffix)
    name, text = QFileDialog.getSaveFileName(parent, title, str(start), ";;".join(map(str, types)))
    if not name:
        return None
    path = Path(os.path.abspath(name))
    try:
        chosen = next((each for each in types if str(each) == text), types[0])
        path, chosen = _reconciled(path, chosen, types)
        _check_is_no_source(viewer, path, layers)
        chosen.write(path)
    except Cancelled:
        show_notes(path, [CANCELLED])
        return None
    except OSError as error:
        notify_error(error)
        return None
    if path.name != Path(name).name:
        show_info(escape_tags(f"Saved as {path.name}, to suit the type {chosen.title}."))
    update_save_history(str(path))
    return path


def _usual_format(source: Path | None, layers: Sequence[Layer]) -> str:
    """The source's own format if we write that, as in a batch run, and if it holds a pyramid."""
    if source is not None and is_zarr_folder(source):
        return "ome-zarr"
    suffix = files.split_name(source.name)[1].lower() if source else ""
    is_plain = suffix in (*TIFF_SUFFIXES, ".png", ".jpg", ".jpeg", "")
    return "tiff" if is_plain and not any(each.multiscale for each in layers) else "ome-tiff"


def _folder(source: Path | None) -> Path:
    """The folder that `source` lies in, or else the one last saved to."""
    for folder in source.parents if source and os.path.isdir(source.parent) else ():
        if not is_zarr_folder(folder):
            return folder
    return Path(get_save_history()[0])


def _unused(folder: Path, stem: str, suffix: str) -> Path:
    names = (f"{stem} ({n}){suffix}" if n > 1 else stem + suffix for n in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _reconciled(path: Path, chosen: FileType, types: Sequence[FileType]) -> tuple[Path, FileType]:
    """A name and a type that agree. A type that the user chose decides; otherwise the suffix."""
    suffix = (files.split_name(path.name)[1] or path.suffix).lower()
    typed = next((each for each in (chosen, *types) if suffix in each.suffixes), None)
    if typed is not None and chosen in (typed, types[0]):
        return path, typed
    if typed is not None:
        path = path.with_name(path.name[: -len(suffix)] or "_")
    return with_suffix(path, chosen.suffix), chosen


def _check_is_no_source(
    viewer: "napari.viewer.Viewer", path: Path, layers: Sequence[Layer]
) -> None:
    """Refuse to replace, or to write into, what any result among `layers` was made from."""
    sources = {source_file(viewer, each) for each in layers if is_result(viewer, each)}
    for source in filter(None, sources):
        parts = [source]
        with suppress(OSError, ValueError):  # it has been moved or damaged since
            parts += files_of(source)
        places = [path, *path.parents] if is_zarr_folder(source) else [path]
        if any(_is_same(place, part) for place in places for part in parts):
            raise PermissionError(
                f"{path.name} was not saved: that would change {source.name}, from which the "
                "result was made. Choose another name or folder."
            )


def _is_same(first: Path, second: Path) -> bool:
    return os.path.exists(first) and os.path.exists(second) and os.path.samefile(first, second)


def _write(
    viewer: "napari.viewer.Viewer", layers: Sequence[Layer], format: str, path: Path
) -> None:
    save_layers(path, [completed_from_file(viewer, each) for each in layers], format)
