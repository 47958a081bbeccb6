"""Where a layer's pixels lie in the world."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import CompositeAffine
from numpy.typing import ArrayLike

from . import fingerprints


def unit_ratios(units: Sequence[Any], targets: Sequence[Any] | None) -> np.ndarray:
    """How many of each target make one of each unit, aligned at the last; 1 where none do."""
    ratios = np.ones(len(units))
    for axis, (unit, target) in enumerate(zip(units[::-1], (targets or ())[::-1], strict=False)):
        if unit != target and unit.dimensionality == target.dimensionality:
            ratios[-1 - axis] = (1 * unit).to(target).magnitude
    return ratios


@dataclass(frozen=True, eq=False)
class Geometry:
    """A copy of a layer's placement. Its fields are napari's keyword arguments."""

    scale: np.ndarray
    translate: np.ndarray
    rotate: np.ndarray
    shear: np.ndarray
    affine: np.ndarray
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Layer) -> "Geometry":
        arrays = layer.scale, layer.translate, layer.rotate, layer.shear, layer.affine.affine_matrix
        scale, translate, rotate, shear, affine = (np.array(each, float) for each in arrays)
        units, labels = tuple(layer.units), tuple(layer.axis_labels)
        return cls(scale, translate, rotate, shear, affine, units, labels)

    def keywords(self) -> dict[str, Any]:
        """What places a new layer here: ``viewer.add_image(data, **geometry.keywords())``."""
        return {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }

    def fingerprint(self) -> str:
        """The same for layers whose pixels lie at the same places."""
        return fingerprints.of_values(np.round(self.matrix(), 9) + 0.0, self.units)

    def _before_affine(self) -> np.ndarray:
        parts = CompositeAffine(
            self.scale, self.translate, rotate=self.rotate, shear=self.shear, ndim=len(self.scale)
        )
        return np.asarray(parts.affine_matrix)

    def matrix(self, units: Sequence[Any] | None = None) -> np.ndarray:
        """The homogeneous matrix from pixel indices to the world, in `units` or the layer's."""
        ratios = np.append(unit_ratios(self.units, units), 1)
        return np.asarray(ratios[:, None] * (self.affine @ self._before_affine()))

    def part(self, start: ArrayLike, step: ArrayLike = 1) -> "Geometry":
        """The geometry of an array whose pixel i lies on this one's ``start + i * step``."""
        corner = self._before_affine() @ np.append(start, 1)
        return replace(self, translate=corner[:-1], scale=self.scale * np.asarray(step))

    def reduced(self, axes: Sequence[int]) -> "Geometry":
        """The geometry of an array that has only `axes`, as napari draws them."""
        kept = np.ix_([*axes, -1], [*axes, -1])
        return Geometry(
            self.scale[list(axes)],
            self.translate[list(axes)],
            np.eye(len(axes)),
            np.zeros(len(axes) * (len(axes) - 1) // 2),
            self.matrix()[kept]
            @ np.linalg.inv(CompositeAffine(self.scale, self.translate).affine_matrix[kept]),
            tuple(self.units[axis] for axis in axes),
            tuple(self.axis_labels[axis] for axis in axes),
        )
