"""napari with images open and the Recipe widget docked."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import napari
from napari.layers import Layer
from qtpy.QtWidgets import QApplication, QWidget

from .. import files
from .._errors import explain
from ..files.addresses import Address, Source, is_address
from ..files.complaints import NoImage
from .docks.docking import PLUGIN, open_dock
from .layer_files import series
from .layer_files.reading import read_layers


def run(paths: Sequence[str]) -> None:
    """Show the files, or else a sample, until napari is closed. OSError names a bad file."""
    viewer = napari.Viewer(show=False)
    for path in paths:
        try:
            (_open_address if is_address(path) else _open)(viewer, path)
        except Exception as error:  # readers raise whatever their libraries do
            viewer.close()
            raise OSError(f"cannot open {_shown(path)}: {explain(error)}") from error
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
    if files.is_image(Path(path)):
        with series.offering():
            if files.split_name(Path(path).name)[1]:
                viewer.open(path, plugin=PLUGIN)
            else:  # napari goes by the suffix, and would not ask us
                _add_layers(viewer, Path(path))
    else:
        viewer.open(path)


def _add_layers(viewer: "napari.viewer.Viewer", source: Source) -> None:
    for layer in read_layers(source):
        viewer.add_layer(Layer.create(*layer))


def _open_address(viewer: "napari.viewer.Viewer", text: str) -> None:
    """An OME-Zarr on an HTTP server goes to our reader, and anything else to napari's."""
    ours: Exception | None = None
    if text.lower().startswith(("http://", "https://")):
        address = Address.parse(text)
        is_zarr = ".zarr" in address.url.lower()
        if is_zarr or not address.as_path().suffix:
            try:
                with series.offering():
                    return _add_layers(viewer, address)
            except ValueError as error:
                if is_zarr and not isinstance(error, NoImage):
                    raise
                ours = error
    try:
        viewer.open(text)
    except Exception as error:
        if ours is None and _shown(text) == text:
            raise
        raise ours or ValueError(f"napari does not read it ({type(error).__name__})") from None


def _shown(path: str) -> str:
    """`path`, or an address without its login and query."""
    if not is_address(path):
        return path
    with suppress(ValueError):
        return str(Address.parse(path))
    return "an address" if "@" in path or "?" in path else path
