"""Turning a recipe's steps into a `Request` for one layer."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image

from ...axes import Axes, Channel, UnknownAxes
from ...filters import STEPS
from ...filters.declaration import BACKGROUND
from ...filters.wording import describe
from ...history.chain import is_random
from ...recipe import Recipe
from ...recipe.channels import require_channels
from ...recipe.resolving import errors_naming_step, with_type
from ...recipe.sizes import NotCalibrated
from ...recipe.steps import Step, is_enabled
from ..applying.request import Call, Link, Request, Snapshot
from ..filter_panel.cures import at_default, cures_for, offset_above_noise
from ..layers.axes import keywords_for_layer
from ..layers.reading import layer_levels

_MOST_NAMED = 3  # steps in a result's name


def request_for(layer: Image, steps: Sequence[Step], axes: Axes) -> Request:
    """The request for `layer`, which has these `axes`.

    A ValueError or TypeError names the step that cannot run, and why.
    """
    source = Snapshot.of(layer)
    shape, dtype, links = source.arrays[0].shape, np.dtype(source.arrays[0].dtype), []
    for number, step in enumerate(steps, 1):
        with errors_naming_step(number, step):
            try:
                arguments = keywords_for_layer(step, axes)
            except UnknownAxes as error:
                raise ValueError(f"{error}. Choose them under Axes.") from None
            except NotCalibrated as error:
                raise ValueError(f"{error}. Give the size in pixels.") from None
            if is_enabled(step) and "C" not in axes.letters:
                require_channels(step, axes.channels)
            call = None
            if arguments is not None:
                call = Call.of(STEPS[step["filter"]], with_type(arguments, dtype), shape, dtype)
                dtype, axes = call.task.dtype, call.declaration.axes_after(axes, arguments)
                if source.is_labels and not (call.keeps_labels() and dtype.kind in "iu"):
                    raise ValueError(f"it is for images, and “{layer.name}” holds labels.")
        links.append(Link(step, call))
    return Request(source, tuple(links), {}, None, _name(layer.name, links))


def cures_for_last_step(
    layer: Image, steps: Sequence[Step], axes: Axes, targets: Sequence[Image]
) -> Step:
    """Entries that would spare the last step a useless result, in place of its defaults.

    `targets` are all the layers that the steps run on.
    """
    declaration = STEPS[steps[-1]["filter"]]
    try:
        request = request_for(layer, steps, axes) if declaration.cautions else None
    except (ValueError, TypeError):  # which the widget reports
        return {}
    if request is None or (call := request.links[-1].call) is None:
        return {}
    levels = layer_levels(layer) if request.up_to(len(steps) - 1).keeps_brightness() else None
    defaults = {each.name: each.default for each in declaration.all_parameters} | {"dtype": None}
    free = at_default(steps[-1], defaults)
    noisy = targets if all(map(_keeps_contrast, request.calls[:-1])) else []
    return cures_for(call, levels, free) | offset_above_noise(call, noisy, free)


def _keeps_contrast(call: Call) -> bool:
    """Whether differences of grey levels, and so the noise, are on the same scale afterwards."""
    declaration, arguments = call.declaration, call.arguments
    subtracts = arguments.get("combine") == "subtract" or declaration.purpose == BACKGROUND
    return subtracts or declaration.keeps_levels_with(arguments)


def saved_recipe(steps: Sequence[Step], channels: Sequence[Channel]) -> Recipe:
    """The recipe to save, such that a batch run gives the same pixels as the layers get here.

    Random numbers depend on position in the array. A batch run draws the same ones as a layer only
    if it filters the channels separately, which it does once any step names channels. So the first
    random step is made to name them all.
    """
    running = [step for step in steps if is_enabled(step)]
    random = [step for step in running if is_random(step)]
    if random and len(channels) > 1 and not any("channels" in step for step in running):
        every = {"channels": [each.number for each in channels]}
        steps = [step | every if step is random[0] else step for step in steps]
    return Recipe(steps)


def _name(source: str, links: Sequence[Link]) -> str:
    done = [(link.call.declaration, link.step) for link in links if link.call is not None]
    if len(done) == 1:
        return f"{source} {describe(*done[0], brief=True)}"
    if not 0 < len(done) <= _MOST_NAMED:
        return f"{source} {f'after {len(done)} steps' if done else 'unfiltered'}"
    return f"{source} {', '.join(each.name.replace('_', ' ') for each, _ in done)}"
