"""The spacing of an image's axes, from what an instrument recorded."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .image import Image

_SAMPLES = 16


def calibrate(image: Image, axes: str, size: Any, unit: str) -> None:
    """Set the spacing of those `axes` that `image` has, if `size` is a finite number but not 0."""
    for axis in axes:
        if axis in image.axes and isinstance(size, int | float) and 0 < abs(size) < np.inf:
            image.scale[axis], image.units[axis] = abs(float(size)), unit


def sampled(count: int) -> list[int]:
    """The first indices below `count`, and some up to the last: reading all would be slow."""
    spread = np.linspace(0, count - 1, min(count, _SAMPLES)).round().astype(int)
    return sorted({*range(min(count, _SAMPLES)), *spread.tolist()})


def mean_step(places: Mapping[int, float]) -> float:
    """The mean step between `places`, which are by index. 0 unless they run one way."""
    if len(places) < 2:
        return 0
    indices, values = np.array(sorted(places.items())).T
    steps = np.diff(values)
    if not (np.isfinite(values).all() and ((steps >= 0).all() or (steps <= 0).all())):
        return 0
    return float((values[-1] - values[0]) / (indices[-1] - indices[0]))


def is_even(places: Mapping[int, float]) -> bool:
    """Whether `mean_step` puts each of `places` within half a step, or 2 % of their span."""
    step, first = mean_step(places), min(places)
    allowed = abs(step) * max(0.5, 0.02 * (max(places) - first))
    return all(abs(at - places[first] - (n - first) * step) <= allowed for n, at in places.items())


def time_step(seconds: Mapping[int, float], notes: list[str]) -> float:
    """The mean interval between frames, whose times are given by index; 0 if these are unusable."""
    if (step := mean_step(seconds)) <= 0:
        return 0
    if not is_even(seconds):
        notes.append(f"its frames are unevenly spaced in time; their mean interval is {step:.4g} s")
    return step
