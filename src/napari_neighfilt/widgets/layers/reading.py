"""What a worker or a new layer needs to know of a layer."""

import copy
from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Layer
from napari.utils import CyclicLabelColormap, DirectLabelColormap

from .levels import GreyImage, Levels, levels_of

TEMPORARY = "neighfilt_temporary"  # a metadata key: such layers are never offered as input
# In a layer's metadata, and so in its results': the channel's "name" in its file, which "series"
# of which "file" it is from, that image's "channels", and the name that its "layer" was given.
CHANNEL = "neighfilt_channel"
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
_LABELS_APPEARANCE = ("colormap", "blending", "opacity", "rendering")
_FAINT = 0.25  # the factor on a faded layer's opacity
_unfaded: "WeakKeyDictionary[Layer, float]" = WeakKeyDictionary()  # opacity before fading


def is_image(layer: Layer) -> bool:
    """Whether `layer` is an image that may be filtered."""
    return isinstance(layer, Image) and TEMPORARY not in layer.metadata


def has_pixels(layer: Layer) -> bool:
    """Whether `layer` is an image or labels that may be filtered."""
    return isinstance(layer, Image | Labels) and TEMPORARY not in layer.metadata


def is_rgb(layer: Layer) -> bool:
    return bool(getattr(layer, "rgb", False))


def pyramid(layer: Layer) -> list[Any]:
    """A layer's arrays, unread, finest first. There is one unless the layer is multiscale."""
    arrays = list(layer.data) if layer.multiscale else [layer.data]
    # An xarray.DataArray only labels the NumPy or Dask array inside it.
    return [array.data if hasattr(array, "coords") else array for array in arrays]


def appearance(layer: Image | Labels) -> dict[str, Any]:
    """The keywords that make a new layer look like `layer`, its contrast limits aside."""
    names = _LABELS_APPEARANCE if isinstance(layer, Labels) else APPEARANCE
    look = {name: getattr(layer, name) for name in names}
    return look | {"opacity": _own_opacity(layer)}


def fade(layer: Layer) -> None:
    """Draw `layer` faintly until `unfade`. Its `appearance` stays as it was."""
    _unfaded[layer] = layer.opacity
    layer.opacity *= _FAINT


def unfade(layer: Layer) -> None:
    layer.opacity = _own_opacity(layer)
    del _unfaded[layer]


def _own_opacity(layer: Layer) -> float:
    """The opacity before fading, unless the user has set another since."""
    own = _unfaded.get(layer)
    return float(own if own is not None and layer.opacity == own * _FAINT else layer.opacity)


def with_own_colormap(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """`keywords` with a copy of any Labels colormap, which stores its layer's selected label."""
    colormap = keywords.get("colormap")
    if isinstance(colormap, DirectLabelColormap):
        names = ["color_dict"]
    elif isinstance(colormap, CyclicLabelColormap):
        names = ["colors", "controls", "seed"]
    else:
        return dict(keywords)
    parts = {name: copy.copy(getattr(colormap, name)) for name in (*names, "background_value")}
    return {**keywords, "colormap": type(colormap)(**parts)}


def new_layer(kind: type[Image | Labels], data: Any, keywords: Mapping[str, Any]) -> Any:
    """``kind(data, **keywords)``, which may include a Labels layer's `contour`."""
    keywords = with_own_colormap(keywords)
    contour = keywords.pop("contour", 0)
    layer = kind(data, **keywords)
    if contour:
        layer.contour = contour
    return layer


def display_range(layer: Image | Labels) -> tuple[float, float]:
    """An image's contrast limits. Labels have none, and get those of a mask."""
    if isinstance(layer, Labels):
        return 0, 1
    low, high = np.asarray(layer.contrast_limits, float).tolist()
    return low, high


def layer_levels(layer: Image | Labels) -> Levels:
    """The grey levels that `layer` uses. Quick, whatever its size."""
    return levels_of(pyramid(layer)[-1], display_range(layer))


def grey_image(layer: Image | Labels) -> GreyImage:
    return GreyImage(pyramid(layer)[0], is_rgb(layer), display_range(layer))
