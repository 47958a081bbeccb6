"""A part of an image with its halo, as a filter's general path sees it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ..compute.folding.folds import Extreme, Fold
from ..compute.folding.window import Window
from ..compute.runtime.stencil import Stencil, Triple
from .borders import index_map
from .boxes import Box, corner_of, shape_of, whole
from .control import current_monitor
from .stencil_run import run_stencil


class Frame(NamedTuple):
    """Pixels, with the axes planes, z, y, x and channels, and the rules for reading them."""

    data: np.ndarray
    dtype: np.dtype  # in which to read them
    mode: str  # one of SciPy's, or "shrink"
    cval: float
    omit: bool
    position: Triple  # of the first pixel, in the whole image
    shape: Triple  # of the whole image
    hidden: np.ndarray | None = None  # pixels to leave out, shaped like `data`


@dataclass(frozen=True)
class Block:
    """Pixels with their halo. The methods give results for the `inner` box, with borders applied.

    Unless the operation is composed, the data hold no NaN: 0 stands in, and where NaN is to be
    omitted the frame's `hidden` marks it.
    """

    frame: Frame
    inner: Box
    centre: np.ndarray  # the pixels that the results replace, as they were
    lacks_pixels: bool  # a window may reach a hidden pixel, or past a shrinking border
    out: np.ndarray | None = None  # the results' final place, for a path that can write there

    @property
    def data(self) -> np.ndarray:
        return self.frame.data

    def filled(self, absent: float, dtype: DTypeLike | None = None) -> np.ndarray:
        """The data with `absent` in place of hidden pixels, and as `dtype` if one is given."""
        if self.frame.hidden is None:
            return self.data.astype(dtype or self.data.dtype, copy=False)
        data = self.data.astype(dtype or self.data.dtype)
        data[self.frame.hidden] = absent
        return data

    def presence(self) -> np.ndarray:
        """1 for each pixel that counts, else 0. Filter it with ``cval=1``."""
        hidden = self.frame.hidden
        return np.ones(self.data.shape, np.uint8) if hidden is None else (~hidden).view(np.uint8)

    def _border(self, absent: float, cval: float | None) -> tuple[str, float]:
        if self.frame.mode == "shrink":
            return "constant", absent
        if self.frame.mode == "constant":
            return "constant", self.frame.cval if cval is None else cval
        return self.frame.mode, 0

    def apply(
        self,
        stencils: Stencil | Sequence[Stencil],
        data: np.ndarray,
        dtype: DTypeLike = np.float64,
        absent: float = 0,
        cval: float | Sequence[float] | None = None,
        centre: np.ndarray | None = None,
        into: np.ndarray | None = None,
    ) -> np.ndarray:
        """Run a stencil over data shaped like the block's, or several along different axes.

        Beyond a shrinking border they read `absent`, and beyond a constant one `cval`, which may
        differ from stencil to stencil and is by default the caller's.
        """
        chain = [stencils] if isinstance(stencils, Stencil) else stencils
        cvals = cval if isinstance(cval, Sequence) else [cval] * len(chain)
        wanted, position, monitor = list(self.inner), self.frame.position, current_monitor()
        for i, stencil in enumerate(chain):
            # Keep the halo only along the axes that are still to come.
            still_needed = [any(s.reach[axis] for s in chain[i + 1 :]) for axis in range(3)]
            spans = zip(whole(data.shape[1:4]), wanted, still_needed, strict=True)
            box = tuple(everything if keep else part for everything, part, keep in spans)
            z, y, x = corner_of(box)
            position = (position[0] + z, position[1] + y, position[2] + x)
            shape, last = (len(data), *shape_of(box), data.shape[4]), i == len(chain) - 1
            out = into if last else np.empty(shape, stencil.work)
            if out is None:
                out = np.empty(shape, dtype)
            with monitor.part(i / len(chain), (i + 1) / len(chain)).watching():
                run_stencil(
                    stencil, data, out, (z, y, x), *self._border(absent, cvals[i]), position, centre
                )
            wanted = [
                slice(p.start - c, p.stop - c) for p, c in zip(wanted, (z, y, x), strict=True)
            ]
            data = out
        return data

    def apply_with_missing_as_nan(self, stencil: Stencil) -> np.ndarray:
        """The float64 results of a stencil that leaves out NaN, as which missing pixels read."""
        data = self.data if self.frame.hidden is None else self.filled(np.nan, np.float64)
        return self.apply(stencil, data, absent=np.nan)

    def fold(
        self, fold: Fold, window: Window, data: np.ndarray, cval: float | None = None
    ) -> np.ndarray:
        """The sum or the extreme of each window, in the fold's type."""
        passes, cvals = window.passes(fold), [self._border(0, cval)[1]]
        for _, count in passes[:-1]:  # the next pass reads sums, so its border is a sum too
            cvals.append(cvals[-1] * (1 if fold.may_overlap else count))
        return self.apply(
            [stencil for stencil, _ in passes], data, fold.dtype, fold.identity[0], cvals
        )

    def count(self, window: Window) -> np.ndarray:
        """How many pixels each window holds."""
        kind = np.dtype(np.int32 if window.size < 2**31 else np.int64)
        with current_monitor().part().watching():
            return self.fold(Fold(kind), window, self.presence(), 1)

    def touches(self, window: Window, mask: np.ndarray, outside: bool = False) -> np.ndarray:
        """Which windows hold a pixel of the mask. `outside` is the mask at a constant border."""
        either = Extreme(np.dtype(np.uint8), largest=True)
        with current_monitor().part().watching():
            return self.fold(either, window, mask.view(np.uint8), int(outside)).view(bool)

    def padded(
        self, reach: Triple, data: np.ndarray, absent: float = 0, cval: float | None = None
    ) -> np.ndarray:
        """The inner box of the data and `reach` more pixels on each side."""
        mode, fill = self._border(absent, cval)
        for axis, (part, r) in enumerate(zip(self.inner, reach, strict=True), 1):
            indices = index_map(part.start - r, part.stop + r, data.shape[axis], mode)
            data = data.take(indices, axis)
            data[(slice(None),) * axis + (indices < 0,)] = fill
        return data

    def channels(self, chosen: slice) -> "Block":
        """Some of the block's channels."""
        data = np.ascontiguousarray(self.data[..., chosen])
        return replace(self, frame=self.frame._replace(data=data), centre=self.centre[..., chosen])
