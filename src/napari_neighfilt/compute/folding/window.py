"""A window, and the choice of how to fold over it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, Triple, reach_of
from . import box, runs
from .folds import Fold


@dataclass(frozen=True, eq=False)
class Window:
    reach: Triple
    pattern: np.ndarray | None = None  # None for the whole box, which may be too large to spell out

    @classmethod
    def of(cls, footprint: np.ndarray) -> "Window":
        return cls(reach_of(footprint.shape), None if footprint.all() else footprint)

    @property
    def sides(self) -> Triple:
        z, y, x = self.reach
        return 2 * z + 1, 2 * y + 1, 2 * x + 1

    @cached_property
    def size(self) -> int:
        return math.prod(self.sides) if self.pattern is None else int(self.pattern.sum())

    @property
    def footprint(self) -> np.ndarray:
        return np.ones(self.sides, bool) if self.pattern is None else self.pattern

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
        self, fold: Fold, dynamic: Mapping[str, Any] | None = None, columns: np.dtype | None = None
    ) -> Stencil:
        """See `box.sliding` for `columns`."""
        if self.pattern is not None:
            return runs.stencil(fold, self.pattern, dynamic or {})
        if self.is_small_box:
            return box.small(fold, self.reach, dynamic or {})
        return box.sliding(fold, self.reach, dynamic or {}, columns)

    def passes(self, fold: Fold) -> list[Stencil]:
        """Stencils that together give a sum or an extreme, from code that serves any size."""
        if self.pattern is not None:
            return [self.stencil(fold)]
        z, y, x = self.reach
        reaches = [self.reach] if self.fits_a_tile else [(0, 0, x), (0, y, 0), (z, 0, 0)]
        return [box.sliding(fold, reach, {}) for reach in reaches]
