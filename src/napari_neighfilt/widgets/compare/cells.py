"""A comparison on the canvas: the plane, then each filter's result or residual, best first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Image

from ...tuning.comparison import Comparison, Trial
from ..applying.scales import fitted_scale
from ..internals import show_name
from ..layers.contrast import CHANGE, Scale, finite_range
from .scene import Scene
from .stage import Stage

_LOOKS = ("colormap", "gamma")


@dataclass(frozen=True, eq=False)
class Cell:
    name: str
    data: np.ndarray
    look: dict[str, Any]
    scale: Scale


@dataclass(frozen=True, eq=False)
class Compared:
    """Trials on one scene."""

    scene: Scene
    comparison: Comparison
    trials: Sequence[Trial]

    def cells(self, residuals: bool) -> list[Cell]:
        """What to show. Residuals take a while, so call this on a worker."""
        scene = self.scene
        plain, *filtered = sorted(self.trials, key=lambda trial: (bool(trial.steps), trial.error))
        arrays = [self.comparison.residual(t) if residuals else t.result for t in filtered]
        look, scale = scene.look, Scale()
        if residuals:
            scale = fitted_scale(CHANGE, arrays, look["contrast_limits"])
            look = look | {"colormap": "gray", "gamma": 1}  # mid-grey for no change
        return [Cell(plain.title, scene.with_all_axes(plain.result), scene.look, Scale())] + [
            Cell(trial.title + " residual" * residuals, scene.with_all_axes(array), look, scale)
            for trial, array in zip(filtered, arrays, strict=True)
        ]


class Cells:
    """The layers of a comparison. napari is slow to add and remove layers, so they are reused."""

    def __init__(self, stage: Stage) -> None:
        self._stage = stage
        self._layers: list[Image] = []
        self._scene: Scene | None = None
        self._scales: dict[str, Scale] = {}  # by units: the first plane's, which the others keep

    def forget_scales(self) -> None:
        self._scales = {}

    def show(self, scene: Scene, cells: Sequence[Cell]) -> Iterator[None]:
        """Put `cells` on the canvas, yielding between steps so that the window stays responsive."""
        if self._can_reuse_layers(scene, cells):
            # Avoid name clashes, which napari numbers.
            for number, layer in enumerate(self._layers):
                if layer.name != cells[number].name:
                    layer.name = f"Cell {number + 1}"
            for layer, cell in zip(self._layers, cells, strict=True):
                _refill(layer, cell, scene)
                self._set_scale(layer, cell)
                yield
        else:
            self._stage.empty()
            self._layers, self._scene = [], scene
            for cell in cells:
                yield
                keywords = cell.look | scene.geometry.keywords()
                self._layers.append(self._stage.add(cell.data, cell.name, **keywords))
                self._set_scale(self._layers[-1], cell)
            yield
        self._stage.spread()
        for layer in self._layers:
            yield
            show_name(layer)

    def _set_scale(self, layer: Image, cell: Cell) -> None:
        scale = self._scales.setdefault(cell.scale.units, cell.scale)
        self._stage.set_scale(layer, scale, finite_range(cell.data))

    def _can_reuse_layers(self, scene: Scene, cells: Sequence[Cell]) -> bool:
        if self._scene is None or self._layers != self._stage.layers:
            return False
        old, new = vars(self._scene.geometry), vars(scene.geometry)
        alike = all(np.array_equal(old[name], new[name]) for name in new if name != "translate")
        return alike and len(cells) == len(self._layers) and scene.rgb == self._scene.rgb


def _refill(layer: Image, cell: Cell, scene: Scene) -> None:
    layer.data, layer.name = cell.data, cell.name
    if not np.array_equal(layer.translate, scene.geometry.translate):
        layer.translate = scene.geometry.translate.copy()
    for name in _LOOKS:
        setattr(layer, name, cell.look[name])
