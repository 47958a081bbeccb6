"""The mask of a region's layer, as the code from "Copy as Python" asks for it."""

from typing import Any

import numpy as np


def region_mask(region: Any, image: Any, every_plane: bool = False) -> np.ndarray:
    """True for each pixel of an image layer that a Shapes or Labels layer covers. Needs napari.

    Parameters
    ----------
    region : napari.layers.Shapes or napari.layers.Labels
    image : napari.layers.Image
        The mask has its shape. That of an RGB layer ends in an axis of length 1.
    every_plane : bool
        A shape also covers the planes that it was not drawn on.
    """
    from .widgets.layers.region_masks import whole_mask

    return whole_mask(region, image, every_plane)
