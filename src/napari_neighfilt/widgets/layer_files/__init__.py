"""napari's reader and writers. napari imports this early, so the rest is imported on demand."""

from collections.abc import Callable, Sequence
from typing import Any

LayerData = tuple[Any, dict[str, Any], str]  # pixels, napari's keywords, and "image" or "labels"
# In the state of a layer with a channel axis: the names and LUTs of the channels in its file.
FILE_CHANNELS = "file_channels"


def get_reader(path: str | list[str]) -> Callable[..., list[LayerData]]:
    """The function that reads `path`, by napari's own reader if it is nothing that we read."""
    from .opening import open_layers

    return open_layers


def write_imagej_tiff(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers, "tiff")


def write_ome_tiff(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers, "ome-tiff")


def write_ome_zarr(path: str, layers: Sequence[LayerData]) -> list[str]:
    return _write(path, layers, "ome-zarr")


def _write(path: str, layers: Sequence[LayerData], format: str) -> list[str]:
    from .writing import write_layers

    return [str(write_layers(path, layers, format))]
