"""What a filter is told about an image, and what it gives the engine in return."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..compute.folding.window import Window
from ..compute.runtime.stencil import Stencil, Triple
from .layout import Layout

if TYPE_CHECKING:
    from .block import Block


@dataclass(frozen=True)
class Context:
    """What a plan is told of the image, and of the options that all filters share."""

    layout: Layout
    image: np.dtype  # the image's own type
    dtype: np.dtype  # the type in which its pixels are read, which also holds `cval`
    result: np.dtype  # the type in which the operation's results are stored
    mode: str
    cval: float = 0  # beyond a constant border, unless each colour has its own
    omit: bool = False  # the image may hold NaN, and those are to be left out
    size: int | tuple[int, ...] | None = None  # a box's sides, in place of its radius
    plane: tuple[int, ...] = ()  # which plane, for a filter that is built for each

    @property
    def colour(self) -> bool:
        return self.layout.colour_axis is not None

    @property
    def rounds(self) -> bool:
        """True if results are stored as integers."""
        return self.result.kind != "f"

    def per_axis(self, size: float | Sequence[float]) -> tuple[float, ...]:
        """A size for each axis of the window, from a single number or from such sizes."""
        return tuple(size) if isinstance(size, Sequence) else (size,) * len(self.layout.axes)


@dataclass(frozen=True, eq=False)
class Operation:
    """A filter, ready for one kind of image.

    `stencil` is the tuned path, for whole windows of ordinary pixels. `general` must be right for
    any `Block`, and takes over wherever the stencil cannot serve: for the rarer types, at a
    shrinking border, and near NaN, infinities and transparent pixels.
    """

    window: Window
    general: Callable[["Block"], np.ndarray]
    stencil: Stencil | None = None
    # If it has no window: (pixels, results), both contiguous and at least `COLUMNS` long.
    scan: Callable[[np.ndarray, np.ndarray], None] | None = field(default=None, kw_only=True)
    absent: float | None = None  # a pixel value that the stencil leaves out, if there is one
    smooths: bool = False  # a flat region must stay exactly as it is
    joint: bool = False  # each colour's result depends on all three
    composed: bool = False  # `general` is given NaN as it is, as when it runs other operations
    takes_unusual: bool = False  # the stencil is right near NaN and infinities too
    lean: bool = False  # `general` needs little memory a pixel, so its blocks can be large
    reflects: bool = False  # the stencil needs the border "reflect" for "nearest" and "shrink"
    # Results depend on the block, so blocks are the cells of this grid over the whole image.
    grid: Triple | None = None
    # With RGBA: "filter" alpha like a colour; "keep" it; keep it and "hide" transparent pixels;
    # or "weight" the colours by it, using `average` and then `after_average`.
    alpha: Literal["filter", "keep", "hide", "weight"] = "filter"
    average: Callable[[], "Operation"] | None = None  # the weighted mean alone, in float64
    after_average: Callable[[np.ndarray], np.ndarray] | None = None  # from that mean to the result
    by_alpha: Callable[[], Stencil] | None = None  # the tuned path for "weight"


def stencil_operation(
    window: Window,
    stencil: Stencil | Callable[[], Stencil],
    tuned: Stencil | None = None,
    **traits: Any,
) -> Operation:
    """The whole operation for a float64 stencil that leaves out pixels of NaN.

    Whatever is missing reaches it as NaN: pixels beyond a shrinking border, omitted ones and hidden
    ones. A pixel whose window is left empty stays as it is. `tuned` is a quicker stencil for whole
    windows; `stencil` may then be a function that makes the general one if it is ever needed.
    `traits` are fields of `Operation`, of which `alpha` is "keep" by default.
    """
    general_stencil = cache(lambda: stencil if isinstance(stencil, Stencil) else stencil())

    def general(block: "Block") -> np.ndarray:
        values = block.apply_with_missing_as_nan(general_stencil())
        if block.lacks_pixels and not window.has_centre:
            return np.where(block.count(window) > 0, values, block.centre)
        return values

    return Operation(window, general, tuned or general_stencil(), **{"alpha": "keep", **traits})
