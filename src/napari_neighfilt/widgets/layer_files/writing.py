"""Saving layers, whole or not at all."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from ... import files
from ...batch.checksums import fill_in_check
from ...batch.drafts import Draft
from ...batch.staging import cause_of, check_replaceable, publish, staging_folder
from ...engine.control import Cancelled, current_monitor, get_threads, using_threads
from ...files.formats import TIFF_SUFFIXES
from ...files.storing import Storer
from ...in_use import check_unused
from ..internals import menu_is_saving
from ..versions import require_supported
from . import LayerData
from .images import images_of
from .shared import has_user, show_notes, watch_window

CANCELLED = "saving was cancelled, and nothing was written"
MAX_THREADS = 4  # more would only use memory, since the disk is the bottleneck


def write_layers(path: str | os.PathLike[str], layers: Sequence[LayerData], format: str) -> Path:
    """Save `layers` for napari. Returns the path, with the suffix that some dialogs do not add."""
    require_supported()
    watch_window()
    target = Path(os.path.abspath(path))
    if target.suffix.lower() not in ((".zarr",) if "zarr" in format else TIFF_SUFFIXES):
        target = with_suffix(target, files.SUFFIXES[format])
    if format == "tiff" and files.split_name(target.name)[1].lower().startswith(".ome."):
        format = "ome-tiff"
    try:
        save_layers(target, layers, format)
    except Cancelled:
        if not menu_is_saving():
            raise OSError(f"{target.name} was not saved: it was cancelled") from None
        show_notes(target, [CANCELLED])
    return target


def save_layers(target: Path, layers: Sequence[LayerData], format: str) -> None:
    """Save `layers` in a `format` of `files.FORMATS`. Raises OSError or Cancelled."""
    try:
        notes = _save(Path(os.path.realpath(target)), layers, format)
    except (OSError, ValueError) as error:  # napari takes a ValueError for "no such writer"
        raise OSError(f"{target.name} was not saved: {cause_of(error)}") from error
    show_notes(target, notes)


def _save(target: Path, layers: Sequence[LayerData], format: str) -> list[str]:
    """Check `target` and write to it. Returns notes on what was lost or guessed."""
    check_replaceable(target)
    check_unused(target, [(state.get("name", ""), data) for data, state, _ in layers])
    if not has_user():
        return _write(target, layers, format)
    from ..docks.waiting import wait_in_dialog  # a script may have no Qt

    return wait_in_dialog(f"Saving {target.name}", partial(_write, target, layers, format))


def _write(target: Path, layers: Sequence[LayerData], format: str) -> list[str]:
    notes: list[str] = []
    images = images_of(layers, notes)
    compressed = format != "tiff"  # ImageJ ignores the slice labels of a compressed stack
    images = [replace(image, compressed=compressed) for image in images]

    with staging_folder(target.parent) as staging:
        path, store = staging / "result", Storer()
        with using_threads(min(get_threads(), MAX_THREADS)):
            files.write(files.Document(images, "layers", notes), path, format, store)
        fill_in_check(path, None, store.receipt)
        current_monitor().check()
        publish(path, target, True, Draft(path, store.receipt).confirm)
    return notes


def with_suffix(path: Path, suffix: str) -> Path:
    """`path` with `suffix` added. Raises if that exists: the dialog did not ask about it."""
    target = path.with_name(path.name + suffix)
    if os.path.lexists(target):
        remedy = "remove it first" if target.is_dir() else "give its whole name"
        raise FileExistsError(f"{target.name} exists already; to replace it, {remedy}")
    return target
