"""From a public function's arguments to its result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..engine.arrays import as_image, in_memory, is_deferred, is_lazy
from ..engine.cautions import warn
from ..engine.control import current_monitor
from ..engine.dtypes import real_dtype
from ..engine.task import Task
from .declaration import STEPS

# Preparing a task takes longer than filtering a small image, so recent tasks are kept.
_recent_tasks: dict[Any, Task] = {}
_MOST_TASKS = 128
_LARGEST_KEY = 20_000  # entries in an array argument
_PLAIN = {int, float, str, bool, type(None), type}


def call(name: str, image: Any, options: Mapping[str, Any], **arguments: Any) -> Any:
    """Run the filter `name`, with the `options` that all share and its own `arguments`."""
    arguments.update(options)
    out = arguments.pop("out", None)
    if type(image) is not np.ndarray:
        image = as_image(image)
        if is_lazy(image):
            return _lazily(name, image, arguments, out)
        image = in_memory(image)
    if out is not None:
        arguments["dtype"] = _result_type(out, arguments.get("dtype"))
    task = _task_for(name, image, arguments)
    if out is not None and out.shape != task.result_shape:
        whose = "image" if task.dropped_axis is None else "result"
        raise ValueError(f"out must have the {whose}'s shape {task.result_shape}, got {out.shape}")
    if task.layout.guessed:
        task.layout.warn_of_guess(image.dtype, stacklevel=3)
    for caution in task.cautions:
        warn(caution.text)
    result = task(image, out)
    if out is None or not np.may_share_memory(image, out):  # else the input is gone
        task.warn_of_pixels(image, result)
    return result


def _lazily(name: str, image: Any, arguments: dict[str, Any], out: Any) -> Any:
    if out is not None:
        raise TypeError("out cannot be used with a Dask or Zarr image; store the lazy result")
    task = _task_for(name, image, arguments)
    if task.measurement:  # it gets a listener of its own
        task = STEPS[name].prepare(image.shape, image.dtype, **arguments)
        task.listener = current_monitor().learn
    task.layout.warn_of_guess(image.dtype, stacklevel=4)
    for caution in task.cautions:
        warn(caution.text)
    if is_deferred(image):
        return image.filtered(task)
    from ..engine.lazy import filter_lazily

    return filter_lazily(task, image)


def _task_for(name: str, image: Any, arguments: dict[str, Any]) -> Task:
    """A recent task for the same arguments and kind of image, or else a new one."""
    try:
        key = [name, image.shape, image.dtype, *arguments]
        for value in arguments.values():
            kind = type(value)
            key += (kind, value) if kind in _PLAIN and value == value else (_as_key(value),)
    except _NoKey:
        key = []
    task = _recent_tasks.get(tuple(key))
    if task is None:
        task = STEPS[name].prepare(image.shape, image.dtype, **arguments)
        if key and max(task.reach) <= 100:  # the tasks of larger windows are large themselves
            if len(_recent_tasks) >= _MOST_TASKS:
                _recent_tasks.clear()
            _recent_tasks[tuple(key)] = task
    return task


class _NoKey(Exception):
    """An argument is too large, or of too unusual a type, to be part of a cache key."""


def _as_key(value: Any) -> Any:
    """A key that is equal only for equal values of equal types."""
    kind = type(value)
    if kind is np.ndarray and value.size <= _LARGEST_KEY and value.dtype.kind in "biuf":
        return value.shape, value.dtype, value.tobytes()
    if kind in _PLAIN or isinstance(value, np.dtype | np.number | np.bool_):
        return kind, value if value == value else "nan"  # NaN equals nothing, itself included
    if kind in (tuple, list) and len(value) < 200:
        return tuple(map(_as_key, value))
    raise _NoKey


def _result_type(out: Any, dtype: Any) -> np.dtype:
    if not isinstance(out, np.ndarray):
        hint = "; the result's type goes in dtype" * isinstance(out, type | np.dtype | str)
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}{hint}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; give a writeable array")
    kind = real_dtype(out.dtype, "out's dtype")
    if dtype is not None and real_dtype(dtype, "dtype") != kind:
        raise ValueError(
            f"out has type {kind} but dtype is {np.dtype(dtype)}; give only one of them"
        )
    return kind
