"""Where a layer's pixels lie in world coordinates, and their physical size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pint
from napari.layers import Layer
from napari.utils.transforms import Affine, CompositeAffine
from numpy.typing import ArrayLike

from ...history import fingerprints

PIXELS = "pixels"
SCALED = "layer scale"  # the layer has a scale but no unit


def unit_ratios(units: Sequence[Any], targets: Sequence[Any] | None) -> np.ndarray:
    """The factor from each unit to its target, aligned at the last axis; 1 if inconvertible."""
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

    def without_first(self, count: int) -> "Geometry":
        """The geometry of the other axes, as they lie at pixel 0 of the first `count`."""
        if not count:
            return self
        rest, ndim = slice(count, None), len(self.scale) - count
        scale, rotate, shear = self.scale[rest], np.eye(ndim), np.zeros(ndim * (ndim - 1) // 2)
        linear, affine = self._before_affine()[count:-1, count:-1], self.affine[rest, rest]
        # A layer that is turned so that it is seen edge-on has no such geometry, and is left plain.
        if not np.allclose(linear, np.diag(scale)) and np.linalg.matrix_rank(linear) == ndim:
            parts = Affine(linear_matrix=linear)
            scale, rotate, shear = map(np.array, (parts.scale, parts.rotate, parts.shear))
        if np.linalg.matrix_rank(affine) <= ndim:
            affine = np.eye(ndim + 1)
        units, labels = self.units[rest], self.axis_labels[rest]
        return Geometry(scale, self.translate[rest], rotate, shear, affine, units, labels)


def _unit(symbol: str) -> Any:
    return pint.get_application_registry().Unit(symbol)


def _measures(unit: Any, dimension: str) -> bool:
    return bool(unit.dimensionality == {f"[{dimension}]": 1})


def physical_unit(geometry: Geometry, axes: Sequence[int], preferred: str) -> str | None:
    """The unit to offer beside pixels: `preferred` if it is of the same dimension as the layer's.

    That dimension is length, or time for a window along time alone.
    """
    dimension = "time" if len(axes) == 1 else "length"
    own = [geometry.units[axis] for axis in axes if _measures(geometry.units[axis], dimension)]
    if own:
        if preferred not in (PIXELS, SCALED) and _measures(_unit(preferred), dimension):
            return preferred
        return f"{own[-1]:~P}".replace("\u03bc", "\u00b5")  # Pint's releases differ on µ
    return None if np.allclose(pixel_sizes(geometry, axes, SCALED), 1) else SCALED


def pixel_sizes(geometry: Geometry, axes: Sequence[int], unit: str) -> list[float]:
    """The pixel size in `unit` along each of `axes`; NaN where the axis's unit does not convert."""
    if unit == PIXELS:
        return [1.0] * len(axes)
    matrix = geometry.matrix()[:-1, :-1]
    if unit == SCALED:
        return [float(np.linalg.norm(matrix[:, axis])) for axis in axes]
    target = _unit(unit)
    matrix = unit_ratios(geometry.units, [target] * len(matrix))[:, None] * matrix
    return [
        float(np.linalg.norm(matrix[:, axis]))
        if geometry.units[axis].dimensionality == target.dimensionality
        else math.nan
        for axis in axes
    ]
