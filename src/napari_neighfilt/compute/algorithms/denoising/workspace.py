"""The planes with which one tile is denoised."""

import numpy as np

from ...runtime.tile import Tile
from ...simd import Operand, Value
from .planes import TOP, Area, Filters, Pyramid, new_plane


class Workspace:
    """Grey levels in these planes count from `dynamic.zero`, in units of `dynamic.unit`."""

    def __init__(self, tile: Tile) -> None:
        self.tile = tile
        top, left = (position & ((1 << TOP) - 1) for position in tile.position[1:])
        self.results = results = Area(top, top + tile.height, left, left + tile.columns)
        self.input = results.grown(tile.reach[1])
        self.filters = Filters(tile, self.input)
        self.noisy = Pyramid(tile, self.input)
        self.variance = Pyramid(tile, results, first=1)  # that of a level's noise lies one level up
        self.pilot = Pyramid(tile, results)
        self.denoised = Pyramid(tile, results)
        self.bands = Pyramid(tile, results), Pyramid(tile, results)  # the fine and the broad one
        self.gains = Pyramid(tile, results, first=1), Pyramid(tile, results, first=1)
        # For whatever one step needs in passing.
        self.spare = new_plane(tile, self.input), new_plane(tile, self.input)
        self.energy = new_plane(tile, results.coarser())

    def around(self, level: Operand, margin: Operand) -> Area:
        """The results at a level, and `margin` more of its pixels on each side."""
        return self.results.coarser(level).grown(margin)

    def number(self, name: str) -> Value:
        """One of the stencil's dynamic floats, as float32."""
        value: Value = getattr(self.tile.dynamic, name)
        return value.astype(np.float32)
