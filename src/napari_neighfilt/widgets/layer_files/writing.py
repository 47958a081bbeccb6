"""Saving layers, whole or not at all."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ... import files
from ..._writing import flush_to_disk
from ...batch.blockwise import for_each_block
from ...batch.job import cause_of
from ...batch.staging import check_replaceable, publish, staging_folder
from ...batch.workers import on_threads
from ...engine.control import Cancelled, current_monitor, get_threads, using_threads
from ...files.formats import TIFF_SUFFIXES
from ...files.image import LOCAL
from ...in_use import check_unused
from ..internals import menu_is_saving
from ..versions import require_supported
from . import LayerData
from .images import images_of
from .shared import has_user, show_notes, watch_window

CANCELLED = "saving was cancelled, and nothing was written"
MAX_THREADS = 4  # more would only use memory, since the disk is the bottleneck
_STORING = 0.95  # of the progress bar; finishing the file gets the rest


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
        draft = staging / "result"
        document = files.Document(images, "layers", notes, {LOCAL: True})
        files.write(document, draft, format, _Store(images))
        if draft.is_file():
            flush_to_disk(draft)
        current_monitor().check()
        publish(draft, target, overwrite=True)
    return notes


def with_suffix(path: Path, suffix: str) -> Path:
    """`path` with `suffix` added. Raises if that exists: the dialog did not ask about it."""
    target = path.with_name(path.name + suffix)
    if os.path.lexists(target):
        remedy = "remove it first" if target.is_dir() else "give its whole name"
        raise FileExistsError(f"{target.name} exists already; to replace it, {remedy}")
    return target


class _Store:
    """The `files.Store` for the arrays of `images`. It reports to the current monitor."""

    def __init__(self, images: Sequence[files.Image]) -> None:
        parts = [each for image in images for each in (image, *image.labels)]
        shapes = [shape for each in parts for shape in (each.pixels.shape, *each.levels)]
        self._total, self._stored = sum(map(math.prod, shapes)), 0  # in pixels

    def __call__(self, array: Any, target: Any) -> None:
        self._report(0)
        if isinstance(array, np.ndarray):
            files.store_now(array, target)
        else:
            with using_threads(min(get_threads(), MAX_THREADS)):
                for_each_block(
                    on_threads, array, target, lambda share: self._report(array.size * share)
                )
        self._stored += array.size

    def _report(self, pixels: float) -> None:
        share = min((self._stored + pixels) / self._total, 1)
        current_monitor().report(_STORING * share)
