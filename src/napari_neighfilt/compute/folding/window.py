"""A window, and the choice of how to fold over it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ..runtime.stencil import UNTRIMMED, Stencil, Triple, margins_of, reach_of
from . import box, runs
from .folds import Fold


def with_odd_sides(array: np.ndarray) -> np.ndarray:
    """A footprint or kernel with zeros after each even side, so its centre is in the middle."""
    return np.pad(array, [(0, 1 - side % 2) for side in array.shape])


@dataclass(frozen=True, eq=False)
class Window:
    """The pixels round a centre. An even side has one more before the centre than after it, as in
    SciPy, and is held as the next odd side with an end that is `trim`med off.
    """

    reach: Triple
    pattern: np.ndarray | None = None  # None for the whole box, which may be too large to spell out
    trim: Triple = UNTRIMMED  # for each axis, 1 if its last offset is left out, or −1 its first

    @classmethod
    def of(cls, footprint: np.ndarray) -> "Window":
        z, y, x = (1 - side % 2 for side in footprint.shape)
        pattern = None if footprint.all() else with_odd_sides(footprint)
        return cls(reach_of(footprint.shape), pattern, (z, y, x))

    @classmethod
    def box(cls, sides: Triple) -> "Window":
        z, y, x = (1 - side % 2 for side in sides)
        return cls(reach_of(sides), None, (z, y, x))

    def mirrored(self) -> "Window":
        """The window turned by 180° round its centre."""
        z, y, x = self.trim
        pattern = None if self.pattern is None else np.flip(self.pattern)
        return Window(self.reach, pattern, (-z, -y, -x))

    @property
    def sides(self) -> Triple:
        z, y, x = (2 * r + 1 - abs(trim) for r, trim in zip(self.reach, self.trim, strict=True))
        return z, y, x

    @property
    def margins(self) -> tuple[tuple[int, int], ...]:
        """For each axis, how many pixels the window takes before its centre and after it."""
        return margins_of(self.reach, self.trim)

    @cached_property
    def size(self) -> int:
        return math.prod(self.sides) if self.pattern is None else int(self.pattern.sum())

    @property
    def footprint(self) -> np.ndarray:
        """The window as booleans, with odd sides."""
        if self.pattern is not None:
            return self.pattern
        trimmed = [(int(trim < 0), int(trim > 0)) for trim in self.trim]
        return np.pad(np.ones(self.sides, bool), trimmed)

    @property
    def has_centre(self) -> bool:
        return self.pattern is None or bool(self.pattern[self.reach])

    @property
    def is_small_box(self) -> bool:
        """Up to 5×5 or 3×3×3, reading every pixel beats sliding."""
        return self.pattern is None and max(self.reach) <= (1 if self.reach[0] else 2)

    @property
    def fits_a_tile(self) -> bool:
        """Whether one pass will do. The halo of a larger box is cheaper an axis at a time."""
        return self.pattern is not None or max(self.reach) <= (100 if self.reach[0] else 1024)

    def stencil(
        self, fold: Fold, dynamic: Mapping[str, Any] | None = None, pixels: np.dtype | None = None
    ) -> Stencil:
        """See `box.sliding` for `pixels`."""
        if self.pattern is not None:
            return runs.stencil(fold, self.pattern, dynamic or {})
        if self.is_small_box:
            return box.small(fold, self.reach, self.trim, dynamic or {})
        return box.sliding(fold, self.reach, self.trim, dynamic or {}, pixels)

    def passes(self, fold: Fold) -> list[tuple[Stencil, int]]:
        """Stencils that together give a sum or an extreme, from code that serves any size.

        Each comes with the number of pixels that it folds. They are kept, since every block asks
        for them, and finding a new stencil's code takes longer than filtering a border strip.
        """
        if self.pattern is None:
            return _box_passes(self.reach, self.trim, fold)
        if fold not in self._pattern_stencils:
            self._pattern_stencils[fold] = self.stencil(fold)
        return [(self._pattern_stencils[fold], self.size)]

    @cached_property
    def _pattern_stencils(self) -> dict[Fold, Stencil]:
        return {}


@lru_cache(maxsize=64)
def _box_passes(reach: Triple, trim: Triple, fold: Fold) -> list[tuple[Stencil, int]]:
    (z, y, x), (tz, ty, tx), whole = reach, trim, Window(reach, None, trim)
    lines = [
        Window((0, 0, x), None, (0, 0, tx)),
        Window((0, y, 0), None, (0, ty, 0)),
        Window((z, 0, 0), None, (tz, 0, 0)),
    ]
    boxes = [whole] if whole.fits_a_tile else lines
    return [(box.sliding(fold, each.reach, each.trim, {}), each.size) for each in boxes]
