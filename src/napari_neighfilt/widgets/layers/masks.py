"""How a mask looks over the image that it was made from."""

from functools import lru_cache
from typing import Any

from napari.utils import Colormap, CyclicLabelColormap
from napari.utils.colormaps import label_colormap

_OVER_GREY = (1.0, 0.25, 0.15)


def mask_look(image: Colormap, outline: bool = False) -> dict[str, Any]:
    """The properties of a Labels layer whose 1 stands out from an image in these colours."""
    colour = _opposite(*map(float, image.map([0.8])[0][:3]))
    look = {"colormap": _with_first(colour), "opacity": 1.0 if outline else 0.45}
    return look | {"contour": int(outline)}


def _opposite(*colour: float) -> tuple[float, ...]:
    low, high = min(colour), max(colour)
    if high - low < 0.25:
        return _OVER_GREY
    return tuple(round(0.2 + 0.8 * (high - each) / (high - low), 2) for each in colour)


@lru_cache(maxsize=16)
def _with_first(colour: tuple[float, ...]) -> CyclicLabelColormap:
    """napari's colours, for the labels that the user may paint later, but for that of label 1."""
    colours = label_colormap(49).colors.copy()
    colours[1] = (*colour, 1)
    return CyclicLabelColormap(colors=colours)
