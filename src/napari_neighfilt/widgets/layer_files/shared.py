"""Helpers that the reader and the writers share: colormaps, warnings and the viewer."""

import sys
import threading
import zlib
from collections.abc import Iterable

import napari
import numpy as np
from napari.utils.colormaps import AVAILABLE_COLORMAPS, Colormap
from napari.utils.notifications import show_warning

from ..._errors import escape_tags
from ...files import colours
from ...files.addresses import Source
from ..internals import protect


def has_user(before_the_loop: bool = False) -> bool:
    """Whether the call comes from napari's window, whose event loop runs or is about to."""
    if (
        "qtpy.QtCore" not in sys.modules
        or threading.current_thread() is not threading.main_thread()
    ):
        return False
    running = sys.modules["qtpy.QtCore"].QThread.currentThread().loopLevel() > 0
    return (running or before_the_loop) and napari.current_viewer() is not None


def watch_window() -> None:
    """If there is a window, protect the files that its lazy layers read, and mend File ▸ Save."""
    if has_user(before_the_loop=True):
        from .save_menu import take_over_saving  # a script may have no Qt

        protect(napari.current_viewer())
        take_over_saving()


def lut_of(colormap: Colormap) -> np.ndarray:
    return np.rint(colormap.map(np.linspace(0, 1, 256))[:, :3].T * 255).astype(np.uint8)


def colormap_of(lut: np.ndarray) -> str | Colormap:
    """The name of napari's colormap that is `lut`, or else a new one."""
    for name in (*colours.NAMED, *AVAILABLE_COLORMAPS):
        if colours.alike(lut, lut_of(AVAILABLE_COLORMAPS[name])):
            return name
    if colours.is_ramp(lut):
        return Colormap(lut.T[[0, -1]] / 255, name=f"#{bytes(colours.main_colour(lut)).hex()}")
    return Colormap(lut.T / 255, name=f"LUT {zlib.crc32(lut.tobytes()):08x}")


def show_notes(path: Source, notes: Iterable[str]) -> None:
    """Show what was lost or guessed. napari's Save dialog would swallow a Python warning."""
    if text := "; ".join(dict.fromkeys(notes)):
        show_warning(escape_tags(f"{path.name}: {text}."))
