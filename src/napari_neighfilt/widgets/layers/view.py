"""Which part of a layer the viewer shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ..internals import world_units
from .geometry import Geometry
from .reading import pyramid


def axis_order(viewer: "napari.viewer.Viewer", layer: Image) -> tuple[int, ...]:
    """The layer's axes as the viewer orders them: sliders first, then down and across."""
    offset = viewer.dims.ndim - layer.ndim
    order = [int(axis) - offset for axis in viewer.dims.order if axis >= offset]
    return (*range(-offset), *order)


def position(
    viewer: "napari.viewer.Viewer", layer: Image, spanned: Sequence[int]
) -> dict[int, int] | None:
    """Where the sliders stand on each axis but `spanned`; None if that is outside the layer."""
    others = [axis for axis in range(layer.ndim) if axis not in spanned]
    if not others:
        return {}
    to_data = np.linalg.inv(Geometry.of(layer).matrix(world_units(viewer)))
    point = np.r_[np.zeros(layer.ndim), viewer.dims.point][-layer.ndim :]
    indices = np.round(to_data[np.ix_(others, others)] @ point[others] + to_data[others, -1])
    shape = pyramid(layer)[0].shape
    found = {axis: int(index) for axis, index in zip(others, indices, strict=True)}
    return found if all(0 <= index < shape[axis] for axis, index in found.items()) else None


def require_position(
    viewer: "napari.viewer.Viewer", layer: Image, spanned: Sequence[int]
) -> dict[int, int]:
    """As `position`, but a ValueError that tells the user if the layer is out of view."""
    found = position(viewer, layer, spanned)
    if found is None:
        raise ValueError(f"“{layer.name}” has no plane at the sliders' position.")
    return found


class Section:
    """An array with some axes fixed. Like its source, it reads nothing until it is sliced."""

    def __init__(self, array: Any, fixed: dict[int, int]) -> None:
        self._array, self._fixed = array, fixed
        self.shape = tuple(n for axis, n in enumerate(array.shape) if axis not in fixed)
        self.ndim = len(self.shape)
        self.size = math.prod(self.shape)
        self.dtype = np.dtype(array.dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        keys = list(key) if isinstance(key, tuple) else [key]
        at = next((i for i, each in enumerate(keys) if each is Ellipsis), len(keys))
        indexed = len(keys) - (at < len(keys))
        keys[at : at + 1] = [slice(None)] * (self.ndim - indexed)
        for axis in sorted(self._fixed):
            keys.insert(axis, self._fixed[axis])
        return np.asarray(self._array[tuple(keys)])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)


@dataclass(frozen=True)
class Plane:
    """The plane in view at full resolution. Safe to hand to a worker."""

    data: Any  # lazy; the two axes in the layer's order, then colour
    rgb: bool
    axes: tuple[int, ...]  # which of the layer's axes those are
    index: dict[int, int]  # where it lies on the others


def section(array: Any, fixed: dict[int, int]) -> Any:
    """`array` at one index on some axes, without reading or copying it."""
    if isinstance(array, np.ndarray) or hasattr(array, "dask"):
        return array[tuple(fixed.get(axis, slice(None)) for axis in range(len(array.shape)))]
    return Section(array, fixed) if fixed else array


def plane_in_view(viewer: "napari.viewer.Viewer", layer: Image) -> Plane:
    """The plane of `layer` that the viewer shows. ValueError if it shows none."""
    axes = tuple(sorted(axis_order(viewer, layer)[-2:]))
    index = require_position(viewer, layer, axes)
    return Plane(section(pyramid(layer)[0], index), bool(layer.rgb), axes, index)
