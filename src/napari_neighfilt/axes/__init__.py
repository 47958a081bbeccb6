"""What an image's axes mean: their letters, the spacing along them, and the channels' names.

`Axes` holds all three. Files, layers and recipes each convert their own metadata to it.
"""

from .description import Axes, Channel, Spacing, UnknownAxes

__all__ = ["Axes", "Channel", "Spacing", "UnknownAxes"]
