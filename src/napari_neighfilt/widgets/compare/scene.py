"""The part of a layer on which filters are compared."""

from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ..internals import camera_of, world_units
from ..layers.geometry import Geometry
from ..layers.reading import appearance, pyramid
from ..layers.view import axis_order, plane_in_view, position

_LARGEST_SIDE, _LARGEST_SIDE_OF_STACK = 2048, 512
_STACK_DEPTH = 17  # planes, round the one in view


@dataclass(frozen=True)
class Scene:
    """The plane in view; of a very large one, the part round the centre of the view."""

    axes: tuple[int, ...]  # the layer's two displayed axes
    region: tuple[slice, ...]  # on each of the layer's axes
    cropped: bool
    rgb: bool
    geometry: Geometry  # of the region
    look: dict[str, Any]  # keywords that make a layer look like the source
    third: int | None  # the axis along which filters also draw on the neighbouring planes

    @classmethod
    def of(cls, viewer: "napari.viewer.Viewer", layer: Image, third: int | None = None) -> "Scene":
        plane = plane_in_view(viewer, layer)
        if third is not None and third >= min(plane.axes):
            raise ValueError("With these axes in view, filters can use only the plane itself.")
        largest = _LARGEST_SIDE if third is None else _LARGEST_SIDE_OF_STACK
        shape, geometry = pyramid(layer)[0].shape, Geometry.of(layer)
        point = np.array(viewer.dims.point, float)
        displayed = list(viewer.dims.displayed)  # two even in the 3D view, if all layers are flat
        point[displayed] = camera_of(viewer).center[-len(displayed) :]
        centre = np.linalg.solve(geometry.matrix(world_units(viewer)), [*point[-layer.ndim :], 1])
        region = {axis: slice(index, index + 1) for axis, index in plane.index.items()}
        for axis in plane.axes:
            side = min(shape[axis], largest)
            start = int(np.clip(centre[axis] - side / 2, 0, shape[axis] - side))
            region[axis] = slice(start, start + side)
        ordered = tuple(region[axis] for axis in range(layer.ndim))
        return cls(
            plane.axes,
            ordered,
            any(shape[axis] > largest for axis in plane.axes),
            plane.rgb,
            geometry.part([each.start for each in ordered]),
            appearance(layer) | {"contrast_limits": tuple(layer.contrast_limits), "rgb": plane.rgb},
            third,
        )

    def is_in_view(self, viewer: "napari.viewer.Viewer", layer: Image) -> bool:
        """Whether the sliders and the displayed axes still show this plane of `layer`."""
        plane = {axis: self.region[axis].start for axis in self._flat_axes}
        axes = tuple(sorted(axis_order(viewer, layer)[-2:]))
        return axes == self.axes and position(viewer, layer, axes) == plane

    @property
    def _flat_axes(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.region)) if axis not in self.axes)

    def read(self, array: Any) -> np.ndarray:
        """This part of an array of the layer's shape, as a 2D grey or colour image."""
        return np.asarray(array[self.region]).squeeze(self._flat_axes)

    def read_with_neighbours(self, array: Any) -> tuple[np.ndarray, int | None]:
        """`read`, or with a third axis a stack of such planes and the index of the one in view."""
        if self.third is None:
            return self.read(array), None
        index, region = self.region[self.third].start, list(self.region)
        start = max(min(index - _STACK_DEPTH // 2, array.shape[self.third] - _STACK_DEPTH), 0)
        region[self.third] = slice(start, min(start + _STACK_DEPTH, array.shape[self.third]))
        flat = tuple(axis for axis in self._flat_axes if axis != self.third)
        return np.asarray(array[tuple(region)]).squeeze(flat), index - start

    @property
    def crop_note(self) -> list[str]:
        """A sentence for the user if the plane is cropped."""
        side = max(each.stop - each.start for each in self.region)
        note = f"This is the part round the view's centre, up to {side} pixels a side."
        return [note] if self.cropped else []

    def with_all_axes(self, plane: np.ndarray) -> np.ndarray:
        """A `plane` from `read`, with the layer's other axes restored at length 1."""
        return np.expand_dims(plane, self._flat_axes)
