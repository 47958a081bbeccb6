"""Putting a sweep on the canvas, with its planes computed before the sliders get to them."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ...engine.boxes import Box
from ..applying.prepared import PreparedArray, cover_values_seen
from ..applying.results import free_memory
from ..applying.scales import fitted_scale
from ..docks.job import Job, Runner
from ..internals import show_name
from ..layers.contrast import SAME, SHIFTED
from ..layers.geometry import Geometry
from ..layers.reading import pyramid
from .scene import Scene
from .stage import Stage
from .sweep import Sweep

_AHEAD_BYTES = 2**29  # the most that is precomputed for other slider positions


class SweepLayer:
    """Shows one sweep at a time. `runner` is busy until its first plane is on the canvas."""

    def __init__(
        self,
        viewer: "napari.viewer.Viewer",
        stage: Stage,
        runner: Runner,
        failed: Callable[[BaseException], None],
    ) -> None:
        self._viewer, self._stage = viewer, stage
        self._start = partial(runner.start, title="Sweep", failed=failed)
        self.ahead = Runner()

    def show(
        self, sweep: Sweep, layer: Image, scene: Scene, shown: Callable[[Image], None]
    ) -> None:
        """Sweep over `layer`, of which `scene` is in view, and give `shown` the new layer."""
        data = pyramid(layer)[0]
        geometry = scene.geometry if scene.cropped else Geometry.of(layer)

        def build(job: Job) -> Any:
            source = scene.with_all_axes(scene.read(data)) if scene.cropped else data
            return sweep.over(source, scene.axes, scene.rgb)

        def place(lazy: Any) -> None:
            self._stage.empty()  # first, so an earlier sweep's axes are not counted
            gap, keywords = sweep.placed(geometry, self._viewer)
            results = PreparedArray.of(lazy[(slice(None),) * len(sweep.varied) + (None,) * gap])
            plane = (slice(0, 1),) * gap + (() if scene.cropped else scene.region)
            first, *later = [(*(slice(i, i + 1) for i in at), *plane) for at in sweep.places()]

            def add(_: None) -> None:
                shown(self._add(sweep, results, scene.look | keywords))
                self._work_ahead(results, later, scene)

            self._start(lambda job: results.prepare(first), add)

        self._start(build, place)

    def _add(self, sweep: Sweep, results: PreparedArray, keywords: dict[str, Any]) -> Image:
        name = sweep.declaration.name
        declared = sweep.declaration
        units = SAME if declared.keeps_levels else SHIFTED if declared.subtracts else name
        scale = fitted_scale(
            units, [np.array(results.range_seen or ())], keywords["contrast_limits"]
        )
        layer = self._stage.add(results, sweep.declaration.title, **keywords)
        self._stage.set_scale(layer, scale, results.range_seen)
        cover_values_seen(layer)
        show_name(layer)
        return layer

    def _work_ahead(self, results: PreparedArray, boxes: list[Box], scene: Scene) -> None:
        pixels = math.prod(side.stop - side.start for side in scene.region)
        size = pixels * results.itemsize * (results.shape[-1] if scene.rgb else 1)
        count = int(min(_AHEAD_BYTES, free_memory() / 4) // size)

        def work(job: Job) -> None:
            for box in boxes[:count]:
                job.monitor.check()
                results.prepare(box)

        # Errors are ignored here: they recur, and are reported, when a slider reaches that plane.
        self.ahead.start(work, lambda _: None, failed=lambda _: None)
