"""Steps run on an image, one after another."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..axes import Axes, Channel
from ..engine.control import current_monitor
from ..engine.measuring import learning
from ..filters import STEPS
from .channels import KEEP, applies_to, drops_channels, join_channels, kept_channels, split_channels
from .errors import errors_naming_step
from .figures import FigureLog
from .resolving import resolve, with_type
from .steps import Step, arguments, is_enabled, needs


class FittedStep(NamedTuple):
    """A step, and the keywords that its function gets for one image."""

    number: int  # counted from 1
    step: Step
    keywords: dict[str, Any]
    axes: Axes | None = None  # of its input, if they are known


def run_as_plain_calls(steps: Sequence[Step], image: Any, layout: Mapping[str, Any]) -> Any:
    """Each step as the plain call of its function, with the keywords in `layout` added."""
    calls = []
    for number, step in enumerate(steps, 1):
        with errors_naming_step(number, step):
            if needed := needs(step):
                raise ValueError(f"it depends on the image; give {' and '.join(needed)}")
        if is_enabled(step):
            calls.append(FittedStep(number, step, {**arguments(step), **layout}))
    return _run(calls, image) if calls else _copy(image)


def fit(steps: Sequence[Step], axes: Axes) -> tuple[list[FittedStep], Axes]:
    """The steps that apply to an image or its selected channel, and the axes of their result."""
    calls = []
    for number, step in enumerate(steps, 1):
        with errors_naming_step(number, step):
            if keywords := resolve(step, axes):
                calls.append(FittedStep(number, step, keywords, axes))
                axes = STEPS[step["filter"]].axes_after(axes, keywords)
    return calls, axes


def ends_in_masks(steps: Sequence[Step], axes: Axes) -> bool:
    """Whether the steps make a mask of every channel that they keep."""

    def ends_in_mask(channel: Channel) -> bool:
        is_mask = False
        for step in steps:
            if is_enabled(step) and step["filter"] != KEEP and applies_to(step, channel):
                declared = STEPS[step["filter"]]
                is_mask = declared.gives_mask or (is_mask and declared.keeps_labels_with(step))
        return is_mask

    return all(map(ends_in_mask, kept_channels(steps, axes)))


def run_fitted(
    steps: Sequence[Step], image: Any, axes: Axes, log: FigureLog | None = None
) -> tuple[Any, Axes]:
    """The result and its axes. All steps are fitted first, so that errors come before any work.

    If a step chooses channels, each channel goes through all its steps alone and in its own type,
    as it does in napari, where it is a layer. They are joined only at the end.
    `log` is given the figures that the steps measure.
    """
    kept = kept_channels(steps, axes)
    selects_channels = any(is_enabled(step) and "channels" in step for step in steps)
    if not (selects_channels and "C" in axes.letters):
        calls, after = fit(steps, axes.only(axes.channels[0]) if selects_channels else axes)
        return _run(calls, image, log) if calls else _copy(image), after

    chains = [fit(steps, axes.only(channel)) for channel in kept]
    if len({after.letters for _, after in chains}) > 1:
        raise ValueError(
            "only some channels are projected, so they would not make one image; "
            "project all, or keep only those with keep_channels"
        )
    after = replace(chains[0][1], channels=kept, channel=None)
    channels = split_channels(image, axes.letters.index("C"))
    if len(kept) == 1 and any(map(drops_channels, steps)):
        calls, pixels = chains[0][0], channels[axes.channels.index(kept[0])]
        return _run(calls, pixels, log) if calls else _copy(pixels), after.without("C")

    monitor, total = current_monitor(), max(1, sum(len(calls) for calls, _ in chains))
    results, done = [], 0
    for (calls, _), channel in zip(chains, kept, strict=True):
        with monitor.part(done / total, (done + len(calls)) / total).watching():
            results.append(_run(calls, channels[axes.channels.index(channel)], log))
        done += len(calls)
    return join_channels(results, after.letters.index("C")), after


def _run(calls: Sequence[FittedStep], image: Any, log: FigureLog | None = None) -> Any:
    monitor = current_monitor()
    for index, call in enumerate(calls):
        number, step, keywords, _ = call
        listener = log.listener(call) if log else monitor.learn
        part = monitor.part(index / len(calls), (index + 1) / len(calls))
        with errors_naming_step(number, step), part.watching(), learning(listener):
            image = STEPS[step["filter"]].function(image, **with_type(keywords, image.dtype))
    return image


def _copy(image: Any) -> Any:
    """A copy, which is lazy if the image is."""
    return STEPS[KEEP].function(image, rgb=False)
