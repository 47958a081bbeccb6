"""How a mask looks over the image that it was made from."""

from functools import lru_cache
from typing import Any

from napari.utils import Colormap, CyclicLabelColormap
from napari.utils.colormaps import label_colormap

_RED, _ORANGE, _YELLOW, _CYAN = (1, 0.25, 0.15), (1, 0.55, 0), (1, 0.95, 0.1), (0.1, 0.9, 1)


def mask_look(image: Colormap, outline: bool = False) -> dict[str, Any]:
    """The properties of a Labels layer whose 1 stands out from an image in these colours."""
    colour = _standing_out(*map(float, image.map([0.8])[0][:3]))
    look = {"colormap": _with_first(colour), "opacity": 1.0 if outline else 0.45}
    return look | {"contour": int(outline)}


def _standing_out(red: float, green: float, blue: float) -> tuple[float, ...]:
    """Not the opposite colour, which would blend to grey, and is often another channel's."""
    if max(red, green, blue) - min(red, green, blue) < 0.25:
        return _RED
    if green < 0.4:
        return _YELLOW if red > 0.4 else _CYAN
    return _CYAN if red > 0.4 else _ORANGE


@lru_cache(maxsize=16)
def _with_first(colour: tuple[float, ...]) -> CyclicLabelColormap:
    """napari's colours, for the labels that the user may paint later, but for that of label 1."""
    colours = label_colormap(49).colors.copy()
    colours[1] = (*colour, 1)
    return CyclicLabelColormap(colors=colours)
