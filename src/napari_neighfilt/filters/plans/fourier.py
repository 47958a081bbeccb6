"""Correlation by FFT, whose error is relative to the largest pixel nearby.

Other methods err only relative to a window's own pixels. So unless the caller forces it, the FFT
is used only for blocks in which no pixel but 0 is tiny beside the largest.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...compute.algorithms import fourier
from ...compute.runtime.numbers import FLOAT64, magnitude
from ...compute.runtime.stencil import Stencil, Triple, reach_of
from ...engine.block import Block

_LEAST_SHARE = 1e-8  # of a block's largest pixel; below that, a pixel is tiny
# The FFT beats direct sums from this many weights other than 0. The first figure is for our
# transform, times `fourier.effort`. The second is for SciPy's, used for 3D and very wide kernels.
_WEIGHTS_OURS, _WEIGHTS_SCIPY = 210, 1100


def is_quicker(kernel: np.ndarray) -> bool:
    ours = fourier.tile_for(kernel.shape) is not None
    least = _WEIGHTS_OURS * fourier.effort(kernel.shape) if ours else _WEIGHTS_SCIPY
    return bool(np.count_nonzero(kernel) >= least)


class Transform:
    """A kernel's correlation by FFT, for blocks that are the cells of `grid`.

    `whole` says that the weights are whole numbers.
    """

    def __init__(self, kernel: np.ndarray, forced: bool, whole: bool) -> None:
        self.kernel, self.reach = kernel, reach_of(kernel.shape)
        self._share = 0.0 if forced else _LEAST_SHARE
        self._whole, self._weight = whole, float(abs(kernel).sum())
        self._stencil = cache(lambda whole: fourier.stencil(kernel, self._share, whole))
        self._spectra: dict[tuple[int, ...], np.ndarray] = {}
        tile = fourier.tile_for(kernel.shape)
        self.is_compiled = tile is not None
        if tile is not None:
            z, y, x = (
                side * max(1, n // side) for side, n in zip(tile, (1, 1024, 1024), strict=True)
            )
        else:
            base = (64, 128, 128) if self.reach[0] else (1, 512, 512)
            z, y, x = (max(side, 4 * r) for side, r in zip(base, self.reach, strict=True))
        self.grid: Triple = z, y, x

    def sums(self, block: Block, data: np.ndarray, cval: float) -> np.ndarray | None:
        """The float64 sums of weight × pixel, or None if the block does not suit an FFT."""
        if self.is_compiled:
            return self.apply(block, data, lambda stencil: stencil, cval=cval)
        return self._by_scipy(block, data, cval)

    def apply(
        self, block: Block, data: np.ndarray, finished: Callable[[Stencil], Stencil], **how: Any
    ) -> np.ndarray | None:
        """As `Block.apply`, with our transform and a last step."""
        stencil = finished(self._stencil(self._sums_are_whole(data)))
        unfit = np.zeros(1, np.int64)
        values = block.apply(
            replace(stencil, dynamic={**stencil.dynamic, "unfit": unfit}), data, **how
        )
        return None if unfit[0] else values

    def _sums_are_whole(self, data: np.ndarray) -> bool:
        return self._whole and magnitude(data.dtype) * self._weight < 1e13

    def _by_scipy(self, block: Block, data: np.ndarray, cval: float) -> np.ndarray | None:
        from scipy import fft

        padded = block.padded(self.reach, data.astype(FLOAT64), cval=cval)
        sizes = abs(padded)
        largest = sizes.max()
        if largest > 1e250 or sizes.min(where=sizes > 0, initial=np.inf) < self._share * largest:
            return None
        axes = [axis + 1 for axis in range(3) if self.reach[axis]]
        lengths = tuple(fft.next_fast_len(padded.shape[axis], real=True) for axis in axes)
        if lengths not in self._spectra:
            flipped = self.kernel[None, ::-1, ::-1, ::-1, None]
            self._spectra[lengths] = fft.rfftn(flipped, lengths, axes)
        product = fft.rfftn(padded, lengths, axes)
        product *= self._spectra[lengths]
        valid = (slice(2 * r, n) for r, n in zip(self.reach, padded.shape[1:], strict=False))
        values: np.ndarray = fft.irfftn(product, lengths, axes, overwrite_x=True)[:, *valid]
        if self._sums_are_whole(data):
            return np.rint(values)
        values[abs(values) < 1e-14 * largest * self._weight] = 0
        return values
