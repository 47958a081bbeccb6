"""Edit steps: a result's chain, and the layers that it was made from."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import napari
from napari.layers import Image

from ...history.chain import CHAIN, History, not_a_result
from ...recipe.steps import Step
from ..layers.channels import channels_beside
from ..layers.origins import Origins


@dataclass(frozen=True, eq=False)
class Reopened:
    steps: list[Step]
    sources: dict[Image, Image | None]  # by result, the chosen one first; None if it is not open
    origin: str  # the name of the chosen result's source
    notes: list[str]


def reopen(viewer: "napari.viewer.Viewer", result: Image) -> Callable[[], Reopened]:
    """Snapshot the viewer, and return the function for a worker, which may raise ValueError."""
    others = [
        each
        for each in channels_beside(viewer, result)
        if each is not result and each.metadata.get(CHAIN) == result.metadata.get(CHAIN)
    ]
    records = {each: (each.name, each.data, dict(each.metadata)) for each in (result, *others)}
    origins, layers = Origins(viewer.layers), {each.name: each for each in viewer.layers}

    def work() -> Reopened:
        history = History.of(*records[result])
        if not history.steps:
            raise not_a_result(records[result][0], history)
        usable = max((n for n, step in enumerate(history.steps, 1) if "region" in step), default=0)
        start = origins.earliest(history, usable)
        if usable and start is None:
            raise ValueError("A step was limited to a region, which a recipe cannot repeat.")
        first = 0 if start is None else start.first
        sources = {result: None if start is None else layers[start.name]}
        for each in others:
            if (made := History.of(*records[each])).steps:
                found = origins.earliest(made, first)
                sources[each] = layers[found.name] if found and found.first == first else None
        notes = []
        if start is not None and first:
            notes.append(f"The steps that made “{start.name}” cannot be repeated, so are left out.")
        if any("plane" in step for step in history.steps[first:]):
            notes.append("A recipe filters every plane.")
        rest = replace(history, steps=history.steps[first:], inputs=history.inputs[first:])
        return Reopened(rest.recipe().steps, sources, history.origin, notes)

    return work
