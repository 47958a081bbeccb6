"""Scoring a denoised image against a clean one, for the measurements of `denoise` and `tune`.

A folder of pairs holds NAME_noisy.tif and NAME_clean.tif, where the clean one is an average of
many frames or a long exposure. In its subfolder `series`, a noisy file holds repeats of one scene.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage, optimize

# No setting of `denoise` or `tune` was chosen with these pairs, nor with their series.
HELD_BACK = ("fmd_confocal_mice", "gigadb_mito-20x-noise1", "nd_bacteria16", "w2s_077_2")
_INNER = np.s_[..., 16:-16, 16:-16]  # shifting the clean image spoils its rim


@dataclass(frozen=True)
class Pair:
    """A noisy plane or stack, and the same without noise. A still series has one clean plane."""

    name: str
    noisy: np.ndarray
    clean: np.ndarray

    @property
    def held_back(self) -> bool:
        return self.name in HELD_BACK

    def error(self, result: np.ndarray) -> float:
        """The mean squared error, without the rim."""
        return float(np.mean(np.square(result[_INNER] - self.clean[_INNER], dtype=np.float64)))

    def gain(self, result: np.ndarray) -> float:
        """By how many dB `result` is better than the best Gaussian."""
        return float(10 * np.log10(self.best_gaussian / self.error(result)))

    @cached_property
    def best_gaussian(self) -> float:
        """The lowest error of SciPy's Gaussian, unrounded. A stack's first axis has its own σ."""
        noisy = self.noisy.astype(np.float32)
        if noisy.ndim == 2:
            return self._best_in_plane(noisy)
        along = (ndimage.gaussian_filter1d(noisy, s, 0) for s in (0.1, 0.4, 0.55, 0.8, 1.3, 2.5, 6))
        return min(map(self._best_in_plane, along))

    def _best_in_plane(self, image: np.ndarray) -> float:
        def error(log_sigma: float) -> float:
            return self.error(ndimage.gaussian_filter(image, np.exp(log_sigma), axes=(-2, -1)))

        bounds = np.log([0.25, 12])
        return float(optimize.minimize_scalar(error, bounds=bounds, options={"xatol": 0.03}).fun)


def read_pairs(folder: Path) -> Iterator[Pair]:
    """The pairs in `folder`, each clean image aligned with its noisy one."""
    for path in sorted(folder.glob("*_noisy.tif*")):
        name = path.stem.removesuffix("_noisy")
        noisy, clean = tifffile.imread(path), tifffile.imread(path.with_stem(f"{name}_clean"))
        yield Pair(name, noisy, _aligned(clean, noisy))


def _aligned(clean: np.ndarray, noisy: np.ndarray) -> np.ndarray:
    """`clean`, shifted by a fraction of a pixel and scaled to the brightness of `noisy`."""

    def blurred(image: np.ndarray) -> np.ndarray:
        return ndimage.gaussian_filter(image, 1)[_INNER].ravel()

    clean = shifted = clean.astype(np.float64)
    target = noisy.reshape(-1, *clean.shape).mean(axis=0, dtype=np.float64)
    shift = np.zeros(2)
    for _ in range(4):  # Gauss-Newton steps
        terms = shifted, np.ones_like(clean), *np.gradient(shifted)
        design = np.column_stack([blurred(term) for term in terms])
        scale, _, *slopes = np.linalg.lstsq(design, blurred(target), rcond=None)[0]
        shift -= np.array(slopes) / scale
        shifted = ndimage.shift(clean, shift, mode="mirror")
    line = np.polyfit(shifted[_INNER].ravel(), target[_INNER].ravel(), 1)
    return np.polyval(line, shifted).astype(np.float32)
