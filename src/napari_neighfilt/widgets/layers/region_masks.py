"""Which pixels of an image a Shapes or Labels layer covers, wherever either layer lies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from ...engine.control import current_monitor
from ...history import fingerprints
from .geometry import Geometry
from .reading import TEMPORARY, is_rgb, pyramid

_EDGE = 1e-6  # a pixel whose centre lies this near an outline is inside
Positions = Sequence[np.ndarray]  # per axis, where the wanted pixels lie, in full-resolution pixels


def is_region(layer: Layer) -> bool:
    """Whether `layer` can limit a filter."""
    return isinstance(layer, Shapes | Labels) and TEMPORARY not in layer.metadata


@dataclass(frozen=True, eq=False)
class RegionSource:
    """The contents of a Shapes or Labels layer, which identify it even after it is renamed."""

    name: str
    place: str
    labels: Any
    shapes: tuple[tuple[str, np.ndarray], ...]

    @classmethod
    def of(cls, layer: Layer) -> "RegionSource":
        place = Geometry.of(layer).fingerprint()
        if isinstance(layer, Labels):
            return cls(layer.name, place, pyramid(layer)[0], ())
        shapes = zip(layer.shape_type, map(np.array, layer.data), strict=True)
        return cls(layer.name, place, None, tuple(shapes))

    def fingerprint(self) -> str:
        labels = None if self.labels is None else fingerprints.of_pixels(self.labels)
        return fingerprints.of_values(self.place, labels, self.shapes)


def whole_mask(region: Layer, image: Image, every_plane: bool = False) -> np.ndarray:
    """See `region_mask` in the package itself."""
    shape = pyramid(image)[0].shape[: image.ndim]
    inside = read_region(region, image, every_plane).mask([np.arange(n) for n in shape])
    return inside[..., None] if is_rgb(image) else inside


def read_region(region: Layer, image: Image, every_plane: bool = False) -> "Region":
    """What a worker needs to tell which pixels of `image` the layer `region` covers."""
    # napari aligns layers at their last axes; one with fewer lies on every plane of the other.
    shared = min(region.ndim, image.ndim)
    last = np.ix_(range(-shared - 1, 0), range(-shared - 1, 0))
    to_image = np.linalg.inv(Geometry.of(image).matrix()[last])
    to_image = to_image @ Geometry.of(region).matrix(tuple(image.units))[last]
    if isinstance(region, Labels):
        if region.ndim > image.ndim:
            raise ValueError(
                f"“{region.name}” has {region.ndim} dimensions and “{image.name}” only "
                f"{image.ndim}; choose a region with no more than the image."
            )
        return LabelledRegion(RegionSource.of(region), pyramid(region)[0], np.linalg.inv(to_image))

    outlines = []
    for vertices, kind in zip(region.data, region.shape_type, strict=True):
        if kind in ("rectangle", "ellipse", "polygon") and len(vertices) > 2:
            points = np.asarray(vertices, float)[:, -shared:] @ to_image[:-1, :-1].T
            outlines.append((kind == "ellipse", np.round(points + to_image[:-1, -1], 7)))
    if not outlines:
        raise ValueError(f"“{region.name}” has no rectangle, ellipse or polygon yet; draw one.")
    return DrawnRegion(RegionSource.of(region), tuple(outlines), every_plane)


@dataclass(frozen=True, eq=False)
class LabelledRegion:
    """The pixels whose centre falls on a label other than 0."""

    source: RegionSource
    labels: Any
    from_image: np.ndarray

    def record(self) -> dict[str, Any]:
        return {"layer": self.source.name}

    def fixed(self) -> "LabelledRegion":
        """A region that later painting does not change."""
        return replace(self, labels=self.labels != 0) if type(self.labels) is np.ndarray else self

    def mask(self, grid: Positions) -> np.ndarray:
        mesh = np.ix_(*grid)[-len(self.labels.shape) :]
        within: Any = True
        box, picks = [], []
        for row, length in zip(self.from_image[:-1], self.labels.shape, strict=True):
            terms = (w * axis for w, axis in zip(row[:-1], mesh, strict=True) if abs(w) > 1e-12)
            index = np.floor(sum(terms) + row[-1] + 0.5 + _EDGE).astype(np.intp)
            within = within & (index >= 0) & (index < length)
            index = index.clip(0, length - 1)
            box.append(slice(int(index.min()), int(index.max()) + 1))
            picks.append(index - index.min())
        inside = (np.asarray(self.labels[tuple(box)]) != 0)[tuple(picks)] & within
        return np.broadcast_to(inside, [len(axis) for axis in grid])


@dataclass(frozen=True, eq=False)
class DrawnRegion:
    """The pixels whose centre lies in a shape or on its outline."""

    source: RegionSource
    outlines: tuple[tuple[bool, np.ndarray], ...]  # (is_ellipse, corners in image pixels)
    every_plane: bool

    def record(self) -> dict[str, Any]:
        return {"layer": self.source.name, "every_plane": self.every_plane}

    def fixed(self) -> "DrawnRegion":
        return self

    def mask(self, grid: Positions) -> np.ndarray:
        inside = np.zeros([len(axis) for axis in grid], bool)
        for ellipse, corners in self.outlines:
            current_monitor().check()
            first = len(grid) - corners.shape[1]
            flat = np.sort(np.argsort(np.ptp(corners, axis=0), kind="stable")[-2:])
            box = [slice(None)] * first
            for axis, values in enumerate(corners.T):
                if axis in flat:
                    box.append(_between(grid[first + axis], values.min(), values.max()))
                elif self.every_plane:
                    box.append(slice(None))
                else:
                    box.append(_plane_at(grid[first + axis], values.mean()))
            part = np.moveaxis(inside[tuple(box)], first + flat, (-2, -1))
            if part.size:
                rows, columns = (grid[axis][box[axis]] for axis in first + flat)
                part |= (_ellipse if ellipse else _polygon)(corners[:, flat], rows, columns)
        return inside


Region = LabelledRegion | DrawnRegion


def _between(positions: np.ndarray, low: float, high: float) -> slice:
    return slice(*np.searchsorted(positions, [low - _EDGE, high + _EDGE]))


def _plane_at(positions: np.ndarray, value: float) -> slice:
    return _between(np.round(positions), np.round(value), np.round(value))


def _ellipse(corners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """napari gives an ellipse as the four corners of the box around it."""
    half_axes = np.stack([corners[1] - corners[0], corners[3] - corners[0]], axis=1) / 2
    if abs(np.linalg.det(half_axes)) < _EDGE:
        return np.zeros((len(rows), len(columns)), bool)
    (a, b), (c, d) = np.linalg.inv(half_axes)
    y, x = rows[:, None] - corners[:, 0].mean(), columns - corners[:, 1].mean()
    return np.asarray((a * y + b * x) ** 2 + (c * y + d * x) ** 2 <= 1 + _EDGE)


def _polygon(corners: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Fill each row between pairs of crossings; a test per pixel and edge is too slow to drag."""
    inside = np.zeros((len(rows), len(columns)), bool)
    (y0, x0), (y1, x1) = corners.T, np.roll(corners, -1, axis=0).T
    for nudge in (-_EDGE, _EDGE):  # both, so that the top and bottom outlines count
        y = rows[:, None] + nudge
        row, edge = np.nonzero((y0 <= y) != (y1 <= y))
        x = x0[edge] + (rows[row] - y0[edge]) * (x1 - x0)[edge] / (y1 - y0)[edge]
        x = x[np.lexsort((x, row))]
        starts = np.searchsorted(columns, x[::2] - _EDGE)
        stops = np.searchsorted(columns, x[1::2] + _EDGE)
        for at, start, stop in zip(row[::2], starts, stops, strict=True):
            inside[at, start:stop] = True
    return inside
