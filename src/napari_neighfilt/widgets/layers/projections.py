"""The layer of a projection, which must lie over its source.

napari lines layers up by their last axes. A first axis can simply go, but without Z the T of a TZYX
image would follow the source's Z slider. Such an axis stays *flat*: one pixel, as thick as the
stack. Files leave it out.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .geometry import Geometry

FLAT = "neighfilt_projected"  # in a layer's metadata: its flat axes, counted from the end


def flat_axes(metadata: Mapping[str, Any], shape: Sequence[int]) -> list[int]:
    """The flat axes of a layer whose `shape`, without colours, this is."""
    noted = metadata.get(FLAT)
    from_end = range(-len(shape), 0) if isinstance(noted, list) else ()
    return [axis + len(shape) for axis in from_end if axis in (noted or ()) and shape[axis] == 1]


@dataclass(frozen=True)
class ProjectedAxes:
    """What becomes of a source's axes. Without a projecting step, nothing."""

    shape: tuple[int, ...]  # the source's, without colours
    projected: tuple[int, ...]
    dropped: int  # so many of the first axes go
    flat: tuple[int, ...]  # counted from the end

    @classmethod
    def of(
        cls, shape: Sequence[int], metadata: Mapping[str, Any], projected: Sequence[int]
    ) -> "ProjectedAxes":
        gone = sorted({*projected, *flat_axes(metadata, shape)})
        first_kept = next(axis for axis in count() if axis not in gone)
        dropped = min(first_kept, len(shape) - 2) if projected else 0  # napari needs two axes
        flat = tuple(axis - len(shape) for axis in gone if axis >= dropped)
        return cls(tuple(shape), tuple(projected), dropped, flat)

    def data(self, array: Any) -> Any:
        """The layer's array, from one in which the projected axes have the length 1."""
        return array[(0,) * self.dropped] if self.dropped else array

    def geometry(self, source: Geometry) -> Geometry:
        if not self.projected:
            return source
        lengths = np.array([n if a in self.projected else 1 for a, n in enumerate(self.shape)])
        return source.part((lengths - 1) / 2, lengths).without_first(self.dropped)

    def metadata(self, source: Mapping[str, Any]) -> dict[str, Any]:
        others = {key: value for key, value in source.items() if key != FLAT}
        return others | {FLAT: list(self.flat)} if self.flat else others
