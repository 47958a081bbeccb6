"""Starting from settings that work: a warning's cure, for controls that the user has not set."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from ...engine.arrays import finite_sample
from ...filters.noise import estimate_noise
from ...history import fingerprints
from ..applying.request import Call
from ..layers.levels import GreyImage, Levels

# The thresholds that lie amid a flat background's noise, so that half of its pixels pass.
_SPECKLING = ("mean", "gaussian", "median", "midgrey", "niblack")
_DEVIATIONS = 3  # which about one pixel of noise in 700 exceeds
_GUESSED_NOISE = 0.005  # of the range, for data that would have to be read from disk
_MEASURED_SIDE, _MOST_KEPT = 1024, 64
_heights: dict[Hashable, float] = {}  # of the noise, by a fingerprint of the pixels


def cures_for(call: Call, levels: Levels | None, free: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that cure the call's warnings on an image with these levels, if known.

    A cure is taken only if all of its arguments are among those that are `free` to change.
    """
    cautions = list(call.task.cautions)
    if levels is not None:
        cautions += call.task.cautions_for(np.array([levels.low, levels.high]))
    usable = [caution.cure for caution in cautions if caution.cure.keys() <= free.keys()]
    return {name: value for cure in usable for name, value in cure.items()}


def offset_above_noise(
    call: Call, images: Sequence[GreyImage], free: Mapping[str, Any]
) -> dict[str, Any]:
    """The offset at which a local threshold leaves the background of the noisiest image empty."""
    speckles = call.declaration.gives_mask and call.arguments.get("method", "mean") in _SPECKLING
    if not (speckles and "offset" in free):
        return {}
    height = max(map(_height_of_noise, images), default=0)
    return {"offset": -float(f"{height:.2g}")} if 0 < height < 1e300 else {}


def _height_of_noise(image: GreyImage) -> float:
    """How far noise rises above the background, but not so far that no pixel is left above it.

    It is measured in the middle of the middle plane, which is quick whatever the image's size,
    and only again if some of the rows there have changed.
    """
    data, rgb = image.pixels, image.rgb
    if type(data) is not np.ndarray:
        return _DEVIATIONS * _GUESSED_NOISE * image.levels.span
    *planes, height, width = data.shape[: data.ndim - rgb]
    starts = (max(side - _MEASURED_SIDE, 0) // 2 for side in (height, width))
    middle = data[*(n // 2 for n in planes), *(slice(at, at + _MEASURED_SIDE) for at in starts)]
    key = fingerprints.of_pixels(middle[:: -(-len(middle) // 64)]), middle.shape, rgb
    if key not in _heights:
        if len(_heights) >= _MOST_KEPT:
            _heights.clear()
        _heights[key] = _height_in(middle, rgb)
    return _heights[key]


def _height_in(middle: np.ndarray, rgb: bool) -> float:
    try:
        values = finite_sample(middle, 65_536)
        brightest = float(values.max()) - float(np.median(values))
        return min(_DEVIATIONS * estimate_noise(middle, rgb=rgb), 0.8 * brightest)
    except (ValueError, TypeError):  # too small, or not real numbers
        return 0


def at_default(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `defaults` from which `values` do not depart."""
    return {
        name: default
        for name, default in defaults.items()
        if np.array_equal(values.get(name, default), default)
    }


class CuredControls:
    """Sets a form's controls to a cure while it is needed, and back when it no longer is.

    Once the user changes such a control, it is theirs.
    """

    def __init__(self, controls: Mapping[str, Any], defaults: Mapping[str, Any]) -> None:
        self._controls, self._defaults = controls, defaults
        self._cured: dict[str, Any] = {}  # the values that we have set
        self.taken_over: set[str] = set()

    def uncured(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The controls' `values` as they would be without the cures."""
        cured = [name for name, value in self._cured.items() if values[name] == value]
        return {**values, **{name: self._defaults[name] for name in cured}}

    def free(self, uncured: Mapping[str, Any]) -> dict[str, Any]:
        """The controls that a cure may set, with their defaults."""
        untouched = at_default(uncured, self._defaults)
        return {name: each for name, each in untouched.items() if name not in self.taken_over}

    def set(self, cures: Mapping[str, Any]) -> bool:
        """Put these cures in place of the former ones. Returns whether a control has changed."""
        self.notice_changes()
        former, self._cured = self._cured, {}
        # A box stays ticked. Unticking Normalise would invert the picture as a slider moves.
        cures = {name: True for name, value in former.items() if value is True} | dict(cures)
        if cures != former:
            for name in former.keys() | cures.keys():
                self._controls[name].value = cures.get(name, self._defaults[name])
        self._cured = {name: self._controls[name].value for name in cures}
        return cures != former

    def clear(self) -> None:
        """Take back all cures, as for another image."""
        self.notice_changes()
        former, self._cured = self._cured, {}
        for name in former:
            self._controls[name].value = self._defaults[name]

    def reset(self) -> None:
        self._cured, self.taken_over = {}, set()

    def notice_changes(self) -> None:
        """Hand the cured controls over to the user, if they have changed one."""
        values = {name: self._controls[name].value for name in self._cured}
        if values == self._cured:
            return
        cured, self._cured = self._cured, {}
        self.taken_over |= cured.keys()
        if at_default(values, {name: self._defaults[name] for name in cured}):
            # One was set back, so the cure is refused. The paraboloid's radius suits no ball.
            for name in cured:
                self._controls[name].value = self._defaults[name]
