"""Steps run on an image, one after another."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..engine.control import current_monitor
from ..filters import STEPS
from .channels import Channel, joined, parted, require_channels
from .quantities import Quantity
from .resolving import naming, resolve_checked, with_type
from .steps import Step, arguments, is_enabled, needs


class _Call(NamedTuple):
    number: int
    step: Step
    keywords: dict[str, Any]


def run_plainly(steps: Sequence[Step], image: Any, layout: Mapping[str, Any]) -> Any:
    """Each step as the plain call of its function, with the keywords in `layout` added."""
    calls = []
    for number, step in enumerate(steps, 1):
        with naming(number, step):
            if needed := needs(step):
                raise ValueError(f"it depends on the image; give {' and '.join(needed)}")
        if is_enabled(step):
            calls.append(_Call(number, step, {**arguments(step), **layout}))
    return _run(calls, image) if calls else _copy(image)


def run_fitted(
    steps: Sequence[Step],
    image: Any,
    labels: str,
    spacing: Mapping[str, Quantity],
    channels: Sequence[Channel],
) -> Any:
    """The steps fitted to an image. All are resolved first, so that a refusal comes at once.

    If a step chooses channels, each channel goes through all its steps alone and in its own type,
    as it does in napari, where it is a layer. They are joined only at the end.
    """

    def calls_for(channel: Channel | None) -> list[_Call]:
        calls = []
        for number, step in enumerate(steps, 1):
            with naming(number, step):
                if keywords := resolve_checked(step, labels, spacing, channel):
                    calls.append(_Call(number, step, keywords))
        return calls

    chooses = False
    for number, step in enumerate(steps, 1):
        if is_enabled(step) and "channels" in step:
            chooses = True
            with naming(number, step):
                require_channels(step, channels)
    if not (chooses and "C" in labels):
        calls = calls_for(channels[0] if chooses else None)
        return _run(calls, image) if calls else _copy(image)

    chains = [calls_for(channel) for channel in channels]
    monitor, axis = current_monitor(), labels.index("C")
    results, done, total = [], 0, sum(map(len, chains))
    for calls, pixels in zip(chains, parted(image, axis), strict=True):
        with monitor.part(done / total, (done + len(calls)) / total).watching():
            results.append(_run(calls, pixels))
        done += len(calls)
    return joined(results, axis)


def _run(calls: Sequence[_Call], image: Any) -> Any:
    monitor = current_monitor()
    for index, (number, step, keywords) in enumerate(calls):
        part = monitor.part(index / len(calls), (index + 1) / len(calls))
        with naming(number, step), part.watching():
            image = STEPS[step["filter"]].function(image, **with_type(keywords, image.dtype))
    return image


def _copy(image: Any) -> Any:
    """A copy, which is lazy if the image is."""
    return STEPS["minimum"].function(image, 0, rgb=False)
