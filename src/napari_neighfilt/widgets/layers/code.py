"""Python that gives a layer's pixels again, from the layers that the viewer holds now."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from napari.layers import Image, Layer

from ...filters import STEPS
from ...recipe import python_call
from . import fingerprints
from .geometry import Geometry
from .history import History, call_of
from .reading import has_pixels
from .regions import RegionSource, is_region


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A layer from which code might start."""

    name: str
    array: Any
    multiscale: bool
    place: str

    @classmethod
    def of(cls, layer: Image) -> "_Candidate":
        array, place = fingerprints.finest(layer.data), Geometry.of(layer).fingerprint()
        return cls(layer.name, array, bool(layer.multiscale), place)

    @cached_property
    def _pixels(self) -> str:
        return fingerprints.of_pixels(self.array)

    def holds(self, pixels: str) -> bool:
        return pixels.startswith(fingerprints.outline(self.array)) and pixels == self._pixels


class CodeWriter:
    """Make it on the GUI thread. `write` goes through pixels, so call that on a worker."""

    def __init__(self, layers: Iterable[Layer]) -> None:
        layers = list(layers)
        self._names = {layer.name for layer in layers}
        self._images = [_Candidate.of(layer) for layer in layers if has_pixels(layer)]
        self._regions = [RegionSource.of(layer) for layer in layers if is_region(layer)]

    def write(self, history: History) -> tuple[str, str]:
        """Code that leaves the pixels in ``result``, and what its user should know, if anything.

        It starts from the earliest layer that is still as it was. ValueError if it would
        give other pixels.
        """
        steps = [self._with_present_region(history, n) for n in range(len(history.steps))]
        usable = max((n + 1 for n, step in enumerate(steps) if step is None), default=0)
        for first in range(usable, len(steps)):
            rest = [step for step in steps[first:] if step is not None]
            if (start := self._start(history, first, rest)) is None:
                continue
            note = ""
            if first:
                note = f"It starts from “{start.name}”: what made that is gone or has changed."
            elif history.cut:
                note = cut_note(start.name)
            return _code(start.name, start.multiscale, rest, note), note

        if usable:
            name = history.steps[usable - 1]["region"]["layer"]
            raise ValueError(f"The region “{name}” is gone or has changed, so no code repeats it.")
        if history.origin in self._names:
            raise ValueError(
                f"“{history.origin}” is not as it was when it was filtered, so code would give "
                "other pixels. Apply again."
            )
        note = f"It needs “{history.origin}”, which is not in the viewer: open that first."
        return _code(history.origin, None, [step for step in steps if step], note), note

    def _with_present_region(self, history: History, index: int) -> dict[str, Any] | None:
        """A step, with its region's present name; None if that region is no more."""
        step = history.steps[index]
        if "region" not in step:
            return step
        wanted = history.inputs[index].region
        for region in sorted(self._regions, key=lambda each: each.name != step["region"]["layer"]):
            if region.fingerprint() == wanted:
                return step | {"region": step["region"] | {"layer": region.name}}
        return None

    def _start(
        self, history: History, first: int, steps: Sequence[Mapping[str, Any]]
    ) -> _Candidate | None:
        given, placed = history.inputs[first], any("region" in step for step in steps)
        for image in sorted(self._images, key=lambda each: each.name != history.origin):
            if (not placed or image.place == given.place) and image.holds(given.pixels):
                return image
        return None


def cut_note(name: str) -> str:
    """For a chain that starts at a layer which was filtered and then changed in another way."""
    return f"It starts from “{name}”, since not all that made that layer is recorded."


def _code(name: str, multiscale: bool | None, steps: Sequence[Mapping[str, Any]], note: str) -> str:
    imports = ["import napari_neighfilt as nf"]
    if any("region" in step for step in steps):
        imports = ["import numpy as np", *imports, "from napari_neighfilt import region_mask"]
    comment = "".join(letter if letter.isprintable() else " " for letter in note)
    lines = [*imports, "", *[f"# {comment}"] * bool(note), f"layer = viewer.layers[{name!r}]"]
    image, crops = "layer.data[0]" if multiscale else "layer.data", ""
    if multiscale is None:
        lines.append("image = layer.data[0] if layer.multiscale else layer.data")
        image = "image"
    for step in steps:
        if "plane" in step:
            crop = ", ".join(":" if i is None else f"{i:d}:{i + 1:d}" for i in step["plane"])
            image, crops = f"{image}[{crop}]", f"{crops}[{crop}]"
        call = python_call(call_of(step), image)
        if "region" in step:
            region = step["region"]
            spread = ", every_plane=True" if region.get("every_plane") else ""
            mask = f"region_mask(viewer.layers[{region['layer']!r}], layer{spread}){crops}"
            lines += [f"inside = {mask}", f"filtered = {call}"]
            outside = f"{image}[...].astype(filtered.dtype)"
            call = f"np.where(inside, filtered, {outside})"
            if STEPS[step["filter"]].gives_mask:
                call = "filtered * inside"
        lines.append(f"result = {call}")
        image = "result"
    return "\n".join(lines) + "\n"
