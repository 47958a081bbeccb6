"""The contrast limits of temporary layers, which follow the slider of the layer they stand in for.

napari's slider belongs to the selected layer, and that stays the source. So each temporary layer
has a `Scale`, which turns the source's limits into its own.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Layer

from .reading import TEMPORARY, display_range

Limits = tuple[float, float]

# Kinds of values. Any other name stands for units of their own, such as those of a variance.
SAME = "same"  # the source's grey levels
SHIFTED = "shifted"  # grey levels from another zero, as after subtracting a background
CHANGE = "change"  # differences, whose zero stays in the middle


def remapped(values: Any, old: Limits, new: Limits) -> Any:
    """`values` under the linear map that takes the `old` limits to the `new`."""
    return (values - old[0]) * ((new[1] - new[0]) / (old[1] - old[0])) + new[0]


def _moved(limits: Limits, old: Limits, new: Limits) -> Limits:
    if limits == old:  # spare the user's own numbers any rounding
        return new
    low, high = (remapped(each, old, new) for each in limits)
    return low, max(high, math.nextafter(low, math.inf))


@dataclass(frozen=True)
class Scale:
    """Values in these `units` get the `limits` while the source has the limits `source`."""

    units: str = SAME
    limits: Limits = (0, 1)
    source: Limits = (0, 1)

    def at(self, source: Limits) -> Limits:
        """The limits that go with other limits of the source."""
        if self.units == SAME:
            return source
        if self.units == CHANGE:
            factor = (source[1] - source[0]) / (self.source[1] - self.source[0])
            return self.limits[0] * factor, self.limits[1] * factor
        return _moved(source, self.source, self.limits)


class Contrast:
    """Keeps the limits of one source's temporary layers in step, whichever slider is moved.

    Limits that the user sets on one of them outlast it. The source's own are never changed.
    """

    def __init__(self, source: Image) -> None:
        self._source = ref(source)
        self.first = self.grey = display_range(source)  # for grey levels: at the start, and now
        self._chosen: dict[str, Scale] = {}  # by the user, for each kind of units
        self._scales: WeakKeyDictionary[Image, Scale] = WeakKeyDictionary()
        self._last_seen: WeakKeyDictionary[Layer, Limits] = WeakKeyDictionary()
        self._setting = False
        self.listen_to([source])

    def listen_to(self, relatives: Iterable[Layer]) -> None:
        """Let the sliders of these layers act too: an earlier result may be the selected layer."""
        for layer in relatives:
            if isinstance(layer, Image) and TEMPORARY not in layer.metadata:
                self._last_seen[layer] = display_range(layer)
                layer.events.contrast_limits.connect(self._on_relative)

    def chosen(self, units: str) -> Scale | None:
        """The scale for these units, if it does not depend on the pixels."""
        return Scale() if units == SAME else self._chosen.get(units)

    def limits(self, scale: Scale) -> Limits:
        return (self.chosen(scale.units) or scale).at(self.grey)

    def attach(self, layer: Image, scale: Scale, values: Limits | None = None) -> None:
        """Show a temporary layer on `scale`, with a slider that covers its `values`."""
        former, self._scales[layer] = self._scales.get(layer), scale
        layer.events.contrast_limits.connect(self._on_temporary)
        self._update()
        if values is not None:
            cover(layer, values, afresh=former is None or former.units != scale.units)

    def _update(self) -> None:
        self._setting = True
        try:
            for layer, scale in list(self._scales.items()):
                if display_range(layer) != (limits := self.limits(scale)):
                    layer.contrast_limits = limits
        finally:
            self._setting = False

    def _on_relative(self, event: Any) -> None:
        layer = event.source
        old, new = self._last_seen[layer], display_range(layer)
        if new != old:
            self._last_seen[layer] = new
            self.grey = new if layer is self._source() else _moved(new, old, self.grey)
            self._update()

    def _on_temporary(self, event: Any) -> None:
        scale, new = self._scales[event.source], display_range(event.source)
        if self._setting or new == (old := self.limits(scale)):
            return
        if scale.units in (SAME, SHIFTED):
            self.grey = new if scale.units == SAME else _moved(new, old, self.grey)
        self._chosen[scale.units] = Scale(scale.units, new, self.grey)
        self._update()


def cover(layer: Image, values: Limits, afresh: bool = False) -> None:
    """Widen a layer's slider to reach `values`. `afresh` first narrows it to the layer's limits."""
    low, high = display_range(layer) if afresh else layer.contrast_limits_range
    layer.contrast_limits_range = min(low, values[0]), max(high, values[1])


def finite_range(pixels: np.ndarray) -> Limits | None:
    """The least and the greatest finite value; None if there is none."""
    if not pixels.size:
        return None
    low, high = float(np.fmin.reduce(pixels, None)), float(np.fmax.reduce(pixels, None))
    if math.isinf(low) or math.isinf(high):
        return finite_range(pixels[np.isfinite(pixels)])
    return None if math.isnan(low) else (low, high)
