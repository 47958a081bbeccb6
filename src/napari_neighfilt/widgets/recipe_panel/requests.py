"""Turning a recipe's steps into a `Request` for one layer."""

from collections.abc import Sequence

import numpy as np
from napari.layers import Image

from ...axes import Axes, Channel, UnknownAxes
from ...filters import STEPS
from ...filters.wording import describe
from ...history.chain import is_random
from ...recipe import Recipe
from ...recipe.channels import kept_channels
from ...recipe.errors import errors_naming_step
from ...recipe.resolving import with_type
from ...recipe.sizes import NotCalibrated
from ...recipe.steps import Step, is_enabled
from ..applying.request import Call, Link, Request, Snapshot
from ..layers.axes import axes_after, keywords_for_layer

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
            call = None
            if arguments is not None:
                call = Call.of(STEPS[step["filter"]], with_type(arguments, dtype), shape, dtype)
                shape, dtype = call.task.result_shape, call.task.dtype
                axes = axes_after(step, arguments, axes)
                if source.is_labels and not (call.keeps_labels() and dtype.kind in "iu"):
                    raise ValueError(f"it is for images, and “{layer.name}” holds labels.")
        links.append(Link(step, call))
    if "C" not in axes.letters:
        kept_channels(steps, axes)  # which refuses a step for a channel that is not there
    return Request(source, tuple(links), {}, None, _name(layer.name, links))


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
