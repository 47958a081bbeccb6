"""Warnings about a result that is correct by the filter's definition, and useless all the same.

A script gets each as a Python warning. A widget or a batch run collects them with `hearing`.
"""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .control import current_monitor

SAMPLE = 16_384  # pixels, by which an image is judged


class FilterWarning(UserWarning):
    """A filter's settings do not suit the image. The message names the cause and the cure."""


class Caution(NamedTuple):
    """A warning's text, and any arguments that would cure it, for a widget to start from."""

    text: str
    cure: Mapping[str, Any] = {}


# Judges the grey levels of a filter's input from a sample: finite float64 values, not all equal.
PixelCheck = Callable[[np.ndarray], Caution | None]
# Judges the same pixels of a filter's input and of its result, where that `may_be_erased`.
ResultCheck = Callable[[np.ndarray, np.ndarray], Caution | None]


def may_be_erased(result: np.ndarray) -> bool:
    """Whether three pixels are all alike, or one is NaN. This costs far less than a sample."""
    item, size = result.item, result.size
    first, second, third = item(size * 31 // 100), item(size * 53 // 100), item(size * 77 // 100)
    total = first + second + third
    return bool(total != total or first == second == third)


def warn(text: str) -> None:
    """Tell whoever is `hearing`, or else issue a `FilterWarning` for the caller's own line."""
    if (hear := current_monitor().hear) is not None:
        hear(text)
        return
    level, package = 2, __name__.partition(".")[0]
    frame: Any = sys._getframe(1)
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(text, FilterWarning, stacklevel=level)


@contextmanager
def hearing(hear: Callable[[str], object] = lambda text: None) -> Iterator[None]:
    """Give `hear` the warnings of the filters called in this block. By default they are dropped."""
    monitor = current_monitor().part(0, 1)
    monitor.hear = hear
    with monitor.watching():
        yield
