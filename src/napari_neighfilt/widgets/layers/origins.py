"""Finding the layer in the viewer that was the input of a chain of steps."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from napari.layers import Image, Layer

from ...history import fingerprints
from ...history.chain import CHAIN, History
from .channels import name_when_opened
from .geometry import Geometry
from .reading import has_pixels


class Start(NamedTuple):
    """A layer, and the index of the step whose input it was."""

    name: str
    multiscale: bool
    first: int


@dataclass(frozen=True, eq=False)
class _Candidate:
    name: str
    opened_as: str  # napari renames a layer whose name is taken
    is_result: bool
    array: Any
    multiscale: bool
    place: str

    @classmethod
    def of(cls, layer: Image) -> "_Candidate":
        names, is_result = (layer.name, name_when_opened(layer)), CHAIN in layer.metadata
        array, place = fingerprints.finest(layer.data), Geometry.of(layer).fingerprint()
        return cls(*names, is_result, array, bool(layer.multiscale), place)

    @cached_property
    def _pixels(self) -> str:
        return fingerprints.of_pixels(self.array)

    def holds(self, pixels: str) -> bool:
        return pixels.startswith(fingerprints.outline(self.array)) and pixels == self._pixels


class Origins:
    """Create it on the GUI thread. `earliest` hashes pixels, so call that on a worker."""

    def __init__(self, layers: Iterable[Layer]) -> None:
        self._images = [_Candidate.of(layer) for layer in layers if has_pixels(layer)]

    def earliest(self, history: History, usable: int = 0) -> Start | None:
        """The earliest unchanged layer that was the input of step `usable` or a later one.

        A file records only the name of its source, so there the layer is matched by name.
        """
        images = sorted(self._images, key=lambda each: each.name != history.origin)
        for first in range(usable, len(history.steps)):
            given = history.inputs[first]
            placed = any("region" in step for step in history.steps[first:])
            for image in images:
                if first == 0 and given.is_from_file:
                    found = not image.is_result and history.origin in (image.name, image.opened_as)
                else:
                    found = (not placed or image.place == given.place) and image.holds(given.pixels)
                if found:
                    return Start(image.name, image.multiscale, first)
        return None
