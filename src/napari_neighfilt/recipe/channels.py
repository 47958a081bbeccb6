"""Steps that choose channels: matching and keeping them, and splitting and joining the image."""

import numbers
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..axes import Axes
from ..axes.description import Channel, visible_text
from ..engine.arrays import in_memory, is_deferred, is_lazy
from ..filters.parameters import nearest
from .errors import errors_naming_step

KEEP = "keep_channels"  # the step that drops all channels but its own


def checked_entries(value: Any) -> list[int | str]:
    """A step's "channels" as a list of names and numbers."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    entries = list(value) if isinstance(value, list | tuple | range) else [value]
    if not entries:
        raise ValueError('channels is empty; leave it out for all, or set "enabled" to false')
    for entry in entries:
        is_number = isinstance(entry, numbers.Integral) and not isinstance(entry, bool)
        if not (is_number or (isinstance(entry, str) and visible_text(entry))):
            raise ValueError(
                f'channels must be names or numbers, such as ["DAPI", 2], got {reprlib.repr(value)}'
            )
        if is_number and entry < 1:
            raise ValueError(f"channels are counted from 1, got {entry}")
    return list(dict.fromkeys(str(e) if isinstance(e, str) else int(e) for e in entries))


def applies_to(step: Mapping[str, Any], channel: Channel) -> bool:
    return "channels" not in step or any(map(channel.is_called, step["channels"]))


def require_channels(step: Mapping[str, Any], channels: Sequence[Channel]) -> None:
    """Refuse a step that is meant for a channel which is not among an image's `channels`."""
    names = [channel.name for channel in channels if channel.name]
    for entry in step.get("channels", ()):
        if any(channel.is_called(entry) for channel in channels):
            continue
        if isinstance(entry, str) and not names:
            raise ValueError(
                f"it is for the channel {entry!r}, but the image does not name its channels; "
                "choose them by number"
            )
        listed = ", ".join(map(str, channels[:12])) + ", …" * (len(channels) > 12)
        hint = nearest(entry, names) if isinstance(entry, str) else ""
        raise ValueError(f"the image has no channel {entry!r} (it has {listed}){hint}")


def kept_channels(steps: Sequence[Mapping[str, Any]], axes: Axes) -> tuple[Channel, ...]:
    """The channels that the steps leave, with their own numbers. Refuses a step for any other."""
    kept, dropped_by = axes.channels, 0
    for number, step in enumerate(steps, 1):
        if not step.get("enabled", True):
            continue
        with errors_naming_step(number, step):
            require_channels(step, axes.channels)
            for entry in step.get("channels", ()):
                if not any(channel.is_called(entry) for channel in kept):
                    raise ValueError(
                        f"step {dropped_by} has left out the channel {entry!r}; the others "
                        f"({', '.join(map(str, kept))}) keep their numbers"
                    )
        if drops_channels(step):
            kept, dropped_by = tuple(each for each in kept if applies_to(step, each)), number
    return kept


def drops_channels(step: Mapping[str, Any]) -> bool:
    return step["filter"] == KEEP and "channels" in step and step.get("enabled", True)


def split_channels(image: Any, axis: int) -> list[Any]:
    """`image` split along `axis` into channels: views, or lazy Dask arrays."""
    if is_deferred(image):
        return [image.picked(axis, index) for index in range(image.shape[axis])]
    if not is_lazy(image):
        image = in_memory(image)
    elif not hasattr(image, "dask"):
        from ..engine.lazy import lazy_view

        image = lazy_view(image)
    return [image[(slice(None),) * axis + (index, ...)] for index in range(image.shape[axis])]


def join_channels(channels: Sequence[Any], axis: int) -> Any:
    """One image of the `channels`, in the smallest type that holds the values of all."""
    dtype = np.result_type(*(channel.dtype for channel in channels))
    if is_deferred(channels[0]):
        from ..engine.lazy.deferred import stacked

        return stacked(channels, axis, dtype)
    if is_lazy(channels[0]):
        import dask.array as da

        return da.stack([channel.astype(dtype) for channel in channels], axis)
    return np.stack(channels, axis, dtype=dtype)
