"""A comparison on the canvas: the plane, then each filter's result or residual, best first."""

from collections.abc import Sequence

import numpy as np

from ...tuning.comparison import Comparison, Trial
from ..layers.levels import finite_sample
from .scene import Scene
from .stage import Stage


class Cells:
    def __init__(
        self, stage: Stage, scene: Scene, comparison: Comparison, trials: Sequence[Trial]
    ) -> None:
        self._scene, self._comparison = scene, comparison
        self._residuals = False
        ordered = sorted(trials, key=lambda trial: (bool(trial.steps), trial.error))
        stage.empty()
        layers = [
            stage.add(
                scene.with_all_axes(trial.result),
                trial.title,
                **scene.look,
                **scene.geometry.keywords(),
            )
            for trial in ordered
        ]
        stage.spread()
        self._filtered = list(zip(layers[1:], ordered[1:], strict=True))

    def show(self, residuals: bool) -> None:
        """Switch between results and residuals in place; napari is slow to replace layers."""
        if residuals == self._residuals:
            return
        self._residuals = residuals
        arrays = [
            self._comparison.residual(trial) if residuals else trial.result
            for _, trial in self._filtered
        ]
        look = self._scene.look
        if residuals:
            look = {"colormap": "gray", "gamma": 1, "contrast_limits": _limits_round_zero(arrays)}
        for (layer, trial), array in zip(self._filtered, arrays, strict=True):
            layer.data = self._scene.with_all_axes(array)
            layer.name = f"{trial.title} residual" if residuals else trial.title
            for name in ("colormap", "gamma", "contrast_limits"):
                setattr(layer, name, look[name])


def _limits_round_zero(arrays: Sequence[np.ndarray]) -> tuple[float, float]:
    """One scale for all residuals, with mid-grey for no change."""
    values = np.abs(np.concatenate([*(finite_sample(each, 20_000) for each in arrays), [0]]))
    limit = float(np.quantile(values, 0.99) or values.max() or 1)
    return -limit, limit
