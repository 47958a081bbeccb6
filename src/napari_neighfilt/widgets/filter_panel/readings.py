"""What a widget knows of the figures that its steps measure. Nothing here reads a pixel."""

from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import napari
import numpy as np
from napari.layers import Image

from ...engine.measuring import Figures
from ...filters.figures import fixed_arguments
from ..applying.findings import Findings
from ..applying.request import Call, Request
from ..preview.live import Preview
from ..preview.visible_part import visible_part


@dataclass(frozen=True, eq=False)
class StepReading:
    """One step on one layer, as far as it is known for the part in view."""

    call: Call | None = None  # None if the step does not run
    input_type: np.dtype = field(default_factory=lambda: np.dtype("uint8"))
    input_key: Hashable = None  # the same for all planes of one input
    pixels: np.ndarray | None = None  # of the input, if the step shows those
    groups: list[Figures] = field(default_factory=list)  # empty until they are measured
    by_plane: bool = False  # other planes have other figures
    previewed: bool = False  # so what is missing is on its way

    @property
    def fixed(self) -> dict[str, Any]:
        """The arguments that would fix the figures; empty if there are none, or several sets."""
        return (self.call and fixed_arguments(self.call.declaration, self.groups)) or {}


class Readings:
    """Keeps each layer's findings, from one preview to the next and for Apply."""

    def __init__(self, viewer: "napari.viewer.Viewer", preview: Preview) -> None:
        self._viewer, self._preview = viewer, preview
        self._findings: WeakKeyDictionary[Image, Findings] = WeakKeyDictionary()

    def informed(self, layer: Image, request: Request) -> Request:
        """`request`, with all that has been measured in `layer`."""
        array = request.source.arrays[0]
        if layer not in self._findings or self._findings[layer].array is not array:
            self._findings[layer] = Findings(array)
        return replace(request, findings=self._findings[layer])

    def for_apply(self, layer: Image, request: Request) -> Request:
        """As `informed`, but only data on disk that is being previewed is not measured anew.

        Pixels can be edited without our knowing, and a result must never rest on old figures.
        """
        if type(request.source.arrays[0]) is np.ndarray or layer not in self._preview.layers:
            self.forget([layer])
        return self.informed(layer, request)

    def forget(self, layers: Iterable[Image]) -> None:
        for layer in layers:
            self._findings.pop(layer, None)

    def main(
        self, chosen: Image | None, requests: Mapping[Image, Request], step: int
    ) -> StepReading:
        """The reading of a step on the `chosen` layer, or else on the first one that it runs on."""
        layers = [layer for layer, each in requests.items() if each.call_index(step) is not None]
        if not layers:
            return StepReading()
        layer = chosen if chosen is not None and chosen in layers else layers[0]
        return self.of(layer, requests[layer], step)

    def of(self, layer: Image, request: Request, step: int) -> StepReading:
        """The reading of the request's step of that index."""
        if (index := request.call_index(step)) is None:
            return StepReading()
        request, call = self.informed(layer, request), request.calls[index]
        source, work = request.source, self._preview.newest_work(layer)
        earlier = request.calls[:index]
        reading = StepReading(
            call,
            earlier[-1].task.dtype if earlier else np.dtype(source.arrays[0].dtype),
            (id(source.arrays[0]), *(each.fingerprint for each in earlier if call.shows_input)),
            previewed=layer in self._preview.works and not self._preview.settled,
        )
        if call.shows_input and work is not None and (pixels := work.inputs.get(index)) is not None:
            reading = replace(reading, pixels=pixels[..., :3] if source.rgb else pixels)
        if (measurement := call.task.measurement) is None:
            return reading
        stack = [axis for axis in call.task.layout.stack_axes if call.task.shape[axis] > 1]
        reading = replace(reading, by_plane=not {*stack} <= {*measurement.axes})
        with suppress(ValueError):  # nothing of the layer is in view
            visible = visible_part(self._viewer, layer, source)
            level = request.level(visible.level)
            stage = level.stages()[index + 1]
            box = stage.own_box(level.with_colours(visible.box(request)))
            if stage.measured and not stage.measured.lacks(box):
                return replace(reading, groups=list(stage.measured.figures(box).values()))
        return reading
