"""What a worker or a new layer needs to know of a layer."""

from typing import Any

import numpy as np
from napari.layers import Image, Layer

from ..internals import unwrapped
from .levels import Levels, levels_of

TEMPORARY = "neighfilt_temporary"  # a metadata key: such layers are never offered as input
APPEARANCE = (
    "colormap",
    "gamma",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "attenuation",
)


def is_image(layer: Layer) -> bool:
    """Whether `layer` is an image that may be filtered."""
    return isinstance(layer, Image) and TEMPORARY not in layer.metadata


def pyramid(layer: Layer) -> list[Any]:
    """A layer's arrays, unread, finest first. There is one unless the layer is multiscale."""
    arrays = list(layer.data) if layer.multiscale else [layer.data]
    # An xarray.DataArray only labels the NumPy or Dask array inside it.
    return [array.data if hasattr(array, "coords") else array for array in arrays]


def appearance(layer: Image) -> dict[str, Any]:
    """The keywords that make a new layer look like `layer`, its contrast limits aside."""
    look = {name: getattr(layer, name) for name in APPEARANCE}
    look["colormap"] = unwrapped(look["colormap"])
    return look


def layer_levels(layer: Image) -> Levels:
    """The grey levels that `layer` uses. Quick, whatever its size."""
    low, high = np.asarray(layer.contrast_limits, float)
    return levels_of(pyramid(layer)[-1], (low, high))
