"""What a step of the draft is given by the steps before it, so that its controls suit that."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from napari.layers import Image

from ...axes import Axes
from ...filters import STEPS
from ...filters.declaration import BACKGROUND
from ...recipe.steps import Step
from ..applying.request import Call, Request
from ..filter_panel.cures import at_default, cures_for, offset_above_noise
from ..layers.levels import GreyImage, Levels
from ..layers.reading import grey_image, is_rgb, layer_levels
from ..preview.live import Preview
from .requests import request_for


@dataclass(frozen=True)
class GivenImage:
    """The image that a step's controls are set up for."""

    letters: str = ""  # of the layer's axes
    remaining: str = ""  # those that no earlier step has projected
    levels: Levels | None = None  # None if they are the layer's own


class StepInputs:
    """Grey levels on another scale than the layer's are taken from the preview's pixels."""

    def __init__(self, preview: Preview, axes_of: Callable[[Image], Axes]) -> None:
        self._preview, self._axes_of = preview, axes_of

    def after(self, layer: Image | None, steps: Sequence[Step]) -> GivenImage:
        """The input of the step that follows `steps`."""
        if layer is None:
            return GivenImage()
        letters = self._axes_of(layer).letters
        if (request := self._request(layer, steps)) is None:
            return GivenImage(letters, letters)
        projected = request.projection.projected
        remaining = "".join(each for axis, each in enumerate(letters) if axis not in projected)
        if all(map(_keeps_contrast, request.calls)):
            return GivenImage(letters, remaining)
        if (image := self._result(layer, request)) is not None:
            return GivenImage(letters, remaining, image.levels)
        return GivenImage(letters, remaining, _levels_by_type(request.calls[-1]))

    def cures(self, layer: Image | None, steps: Sequence[Step], targets: Sequence[Image]) -> Step:
        """Entries that would spare the last step a useless result, in place of its defaults.

        `targets` are all the layers that the steps run on.
        """
        declaration = STEPS[steps[-1]["filter"]]
        if layer is None or not declaration.cautions:
            return {}
        request = self._request(layer, steps)
        if request is None or (call := request.links[-1].call) is None:
            return {}
        earlier = request.up_to(len(steps) - 1)
        if earlier.gives_mask and call.arguments.get("operation") == "invert":
            return {"low": 0, "high": 1}  # or its 0 and 1 would become 255 and 254
        if all(map(_keeps_contrast, earlier.calls)):
            images = list(map(grey_image, targets))
            levels = layer_levels(layer) if earlier.keeps_brightness() else None
        else:
            given = self._result(layer, earlier) if _only_rescales(earlier) else None
            images, levels = ([], None) if given is None else ([given], given.levels)
        defaults = {each.name: each.default for each in declaration.all_parameters}
        free = at_default(steps[-1], defaults | {"dtype": None})
        return cures_for(call, levels, free) | offset_above_noise(call, images, free)

    def _request(self, layer: Image, steps: Sequence[Step]) -> Request | None:
        with suppress(ValueError, TypeError):  # which the widget reports
            return request_for(layer, steps, self._axes_of(layer))
        return None

    def _result(self, layer: Image, request: Request) -> GreyImage | None:
        pixels = self._preview.pixels_after(layer, request.calls)
        return None if pixels is None else GreyImage(pixels, is_rgb(layer), (0, 1))


def _keeps_contrast(call: Call) -> bool:
    """Whether differences of grey levels, and so the noise, are on the same scale afterwards."""
    declaration, arguments = call.declaration, call.arguments
    subtracts = arguments.get("combine") == "subtract" or declaration.purpose == BACKGROUND
    return subtracts or declaration.keeps_levels_with(arguments)


def _only_rescales(request: Request) -> bool:
    """Whether the result is still an image with noise, unlike that of an edge filter."""
    return all(_keeps_contrast(call) or not call.declaration.has_window for call in request.calls)


def _levels_by_type(last: Call) -> Levels | None:
    """A guess without pixels, at the result of a chain that ends in `last`."""
    dtype = last.task.dtype
    if dtype != np.uint8 and last.declaration.name != "rescale":
        return None
    if dtype.kind not in "iu":
        return Levels(0, 1, whole=False)
    return Levels(np.iinfo(dtype).min, np.iinfo(dtype).max)
