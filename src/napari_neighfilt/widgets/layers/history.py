"""The chain of steps in a result layer's metadata, as a recipe and as Python."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from napari.layers import Image

from ...recipe import Recipe, python_call

CHAIN = "neighfilt"  # the recipe's JSON object; a step may also have a "plane" and a "region"
ORIGIN = "neighfilt_source"  # the name of the layer that the chain starts from


def _call_of(step: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in step.items() if key not in ("plane", "region")}


@dataclass(frozen=True)
class History:
    """How a layer was made. One that no filter made has no steps."""

    origin: str
    multiscale: bool
    steps: tuple[dict[str, Any], ...] = ()

    @classmethod
    def of(cls, layer: Image) -> "History":
        chain, origin = layer.metadata.get(CHAIN), layer.metadata.get(ORIGIN)
        steps = chain.get("steps") if isinstance(chain, Mapping) else None
        if isinstance(origin, str) and isinstance(steps, list):
            return cls(origin, bool(layer.multiscale), tuple(steps))
        return cls(layer.name, bool(layer.multiscale))

    def then(self, step: Mapping[str, Any]) -> "History":
        """This chain and one more step."""
        plain = {**step, **Recipe([_call_of(step)]).steps[0]}
        return History(self.origin, self.multiscale, (*self.steps, plain))

    def metadata(self) -> dict[str, Any]:
        chain = Recipe([]).to_dict() | {"steps": copy.deepcopy(list(self.steps))}
        return {CHAIN: chain, ORIGIN: self.origin}

    def recipe(self) -> Recipe:
        """The steps for whole images: a limit to one plane is dropped, and a region refused."""
        return Recipe({k: v for k, v in step.items() if k != "plane"} for step in self.steps)

    def python(self) -> str:
        """Code for napari's console that leaves the layer's pixels in ``result``."""
        imports = ["import napari_neighfilt as nf"]
        if any("region" in step for step in self.steps):
            imports = [
                "import numpy as np",
                *imports,
                "from napari_neighfilt import region_mask",
            ]
        lines = [*imports, "", f"layer = viewer.layers[{self.origin!r}]"]
        image, crops = "layer.data[0]" if self.multiscale else "layer.data", ""
        for step in self.steps:
            if "plane" in step:
                crop = ", ".join(":" if i is None else f"{i:d}:{i + 1:d}" for i in step["plane"])
                image, crops = f"{image}[{crop}]", f"{crops}[{crop}]"
            call = python_call(_call_of(step), image)
            if "region" in step:
                region = step["region"]
                spread = ", every_plane=True" if region.get("every_plane") else ""
                mask = f"region_mask(viewer.layers[{region['layer']!r}], layer{spread}){crops}"
                lines += [f"inside = {mask}", f"filtered = {call}"]
                call = f"np.where(inside, filtered, {image}[...].astype(filtered.dtype))"
            lines.append(f"result = {call}")
            image = "result"
        return "\n".join(lines) + "\n"


def recipe_of(layer: Image) -> Recipe:
    """The recipe that made `layer`. ValueError if none did, or if a step had a region."""
    history = History.of(layer)
    if not history.steps:
        raise ValueError(f"“{layer.name}” is not the result of a filter.")
    return history.recipe()
