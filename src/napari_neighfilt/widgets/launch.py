"""napari with images open and the Recipe widget docked."""

from collections.abc import Sequence
from pathlib import Path

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QWidget

from .. import files
from .._errors import explain
from .docks.docking import PLUGIN, open_dock
from .layer_files import series
from .layer_files.reading import read_layers


def run(paths: Sequence[str]) -> None:
    """Show the files, or else a sample, until napari is closed. OSError names a bad file."""
    viewer = napari.Viewer(show=False)
    for path in paths:
        try:
            _open(viewer, path)
        except Exception as error:  # readers raise whatever their libraries do
            viewer.close()
            raise OSError(f"cannot open {path}: {explain(error)}") from error
    if not paths:
        viewer.open_sample(PLUGIN, "cells")
    widget = open_dock(viewer, "Recipe")
    viewer.show()
    _fit_screen(widget.native.window())
    viewer.reset_view()
    napari.run()


def _fit_screen(window: QWidget) -> None:
    """Shrink the window to the screen. A dock can widen it until the dock is off-screen."""
    QApplication.processEvents()
    room = window.screen().availableGeometry()
    if not room.contains(window.frameGeometry()):
        frame = window.frameSize() - window.size()
        window.resize(window.size().boundedTo(room.size() - frame))
        window.move(room.topLeft())


def _open(viewer: "napari.viewer.Viewer", path: str) -> None:
    """Use our reader where it can, whatever napari's preferences say."""
    if "://" not in path and files.is_image(Path(path)):
        with series.offering():
            if files.split_name(Path(path).name)[1]:
                viewer.open(path, plugin=PLUGIN)
            else:  # napari goes by the suffix, and would not ask us
                for layer in read_layers(path):
                    viewer.add_layer(Layer.create(*layer))
    else:
        viewer.open(path)
