"""The planes with which one tile is denoised."""

from collections.abc import Callable

import numpy as np

from ...runtime.tile import Tile
from ...simd import Operand, Value, maximum
from .planes import TOP, Area, Filters, Pyramid, new_plane


class Workspace:
    """Grey levels in these planes count from `dynamic.zero`, in units of `dynamic.unit`."""

    def __init__(self, tile: Tile, widest_margin: Callable[[Operand], Value]) -> None:
        """`widest_margin` gives, for a level, how far round the results any step works."""
        self.tile, self._widest_margin = tile, widest_margin
        top, left = (position & ((1 << TOP) - 1) for position in tile.position[1:])
        self.results = Area(top, top + tile.height, left, left + tile.columns)
        self.input = self.results.grown(tile.reach[1])
        self.filters = Filters(tile, self.results.grown(2 * tile.reach[1]))
        self.noisy = self.input_pyramid()
        self.bands = self._pyramid(), self._pyramid()  # the fine and the broad one
        self.pilot, self.denoised = self._pyramid(), self._pyramid()
        # What belongs to a level's pixels lies one level up in these.
        self.variance = self.half_pyramid()
        self.gains = self.half_pyramid(), self.half_pyramid()
        # For whatever one step needs in passing.
        self.spare = new_plane(tile, self.input), new_plane(tile, self.input)
        self.half_spare = new_plane(tile, self.around(1, widest_margin(1)))

    def _pyramid(self, first: int = 0) -> Pyramid:
        return Pyramid(self.tile, lambda at: self.around(at, self._widest_margin(at)), first)

    def half_pyramid(self) -> Pyramid:
        return self._pyramid(first=1)

    def input_pyramid(self) -> Pyramid:
        """One that holds the whole input too."""

        def area(level: Value) -> Area:
            halo = (self.tile.reach[1] >> level) + 1
            return self.around(level, maximum(halo, self._widest_margin(level)))

        return Pyramid(self.tile, area)

    def around(self, level: Operand, margin: Operand) -> Area:
        """The results at a level, and `margin` more of its pixels on each side."""
        return self.results.coarser(level).grown(margin)

    def number(self, name: str) -> Value:
        """One of the stencil's dynamic floats, as float32."""
        value: Value = getattr(self.tile.dynamic, name)
        return value.astype(np.float32)
