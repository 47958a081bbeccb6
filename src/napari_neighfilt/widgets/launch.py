"""napari with images open and a filter docked."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import napari
import numpy as np
from qtpy.QtWidgets import QApplication, QWidget

from .. import files
from .._errors import explain
from ..engine.lazy import lazy_view
from ..files.units import UNITS
from .catalogue import PLUGIN, open_filter

_READ_AT_ONCE = 2**29  # bytes; a larger image is opened lazily


def run(paths: Sequence[str]) -> None:
    """Show the files, or else a sample, until napari is closed. OSError names a bad file."""
    viewer = napari.Viewer(show=False)
    with ExitStack() as open_files:
        for path in paths:
            try:
                _open(viewer, path, open_files)
            except Exception as error:  # readers raise whatever their libraries do
                viewer.close()
                raise OSError(f"cannot open {path}: {explain(error)}") from error
        if not paths:
            viewer.open_sample(PLUGIN, "cells")
        widget = open_filter(viewer, "median")
        viewer.show()
        _fit_screen(widget.native.window())
        viewer.reset_view()
        napari.run()


def _fit_screen(window: QWidget) -> None:
    """A dock widens napari's window, on a small screen until the dock itself is out of sight."""
    QApplication.processEvents()
    room = window.screen().availableGeometry()
    if not room.contains(window.frameGeometry()):
        frame = window.frameSize() - window.size()
        window.resize(window.size().boundedTo(room.size() - frame))
        window.move(room.topLeft())


def _open(viewer: "napari.viewer.Viewer", path: str, open_files: ExitStack) -> None:
    """napari's own reader drops axes and pixel sizes, but shows pyramids and other formats."""
    if files.format_of(Path(path)) in ("tiff", "zarr"):
        images = open_files.enter_context(files.read(Path(path))).images
        if not any(image.levels for image in images):
            for image in images:
                _add(viewer, image, files.split_name(Path(path).name)[0])
            return
    viewer.open(path)


def _add(viewer: "napari.viewer.Viewer", image: files.Image, name: str) -> None:
    """A calibrated layer for each channel."""
    image = image.ordered("QTCZYXS".index)
    data: Any = lazy_view(image.pixels)
    if math.prod(data.shape) * data.dtype.itemsize <= _READ_AT_ONCE:
        data = np.asarray(image.pixels[tuple(slice(0, n) for n in data.shape)])
    letters = [letter for letter in image.axes if letter not in "CS"]
    units = [image.units.get(letter) for letter in letters]
    keywords = {
        "name": name,
        "rgb": "S" in image.axes,
        "scale": [image.scale.get(letter, 1) for letter in letters],
        "translate": [image.origin.get(letter, 0) for letter in letters],
        "units": [unit if unit in UNITS else "pixel" for unit in units],
        "axis_labels": [
            str(axis - len(letters)) if letter == "Q" else letter.lower()
            for axis, letter in enumerate(letters)
        ],
    }
    if "C" in image.axes:
        keywords["channel_axis"] = image.axes.index("C")
        if len(image.channel_names) == image.length("C"):
            keywords["name"] = [f"{name} {channel}" for channel in image.channel_names]
    viewer.add_image(data, **keywords)
