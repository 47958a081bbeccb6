"""The choice between pixels and the layer's physical unit."""

import math
from collections.abc import Sequence

from ..layers.geometry import PIXELS, SCALED, Geometry, physical_unit, pixel_sizes
from .parameters import RelabelledChoice, SizeControl, narrow


class UnitChoice(RelabelledChoice):
    """The unit of some size controls. Changing it converts their numbers, keeping the window."""

    def __init__(self, controls: Sequence[SizeControl]) -> None:
        self._controls = controls
        self.keeps_missing_unit = False  # True for a recipe's step, whatever the layer has
        self._offered = [PIXELS]
        self._place: tuple[Geometry, Sequence[int]] | None = None
        self.pixel = [1.0, 1.0]  # in the current unit, for each side of the window
        super().__init__(
            name="units",
            label="Units",
            tooltip="Count sizes in pixels or in the layer's own unit. A size in µm is the same "
            "length along every axis, whatever the shape of the voxels.",
            choices=lambda _: self._offered,
        )
        narrow(self)
        self.changed.connect(self._convert)

    @property
    def has_choice(self) -> bool:
        return len(self._offered) > 1

    def follow(self, geometry: Geometry, axes: Sequence[int]) -> None:
        """Offer the units that suit `axes` of a layer. An unsuitable choice reverts to pixels."""
        self._place = (geometry, axes)
        physical = physical_unit(geometry, axes, self.value)
        if self.keeps_missing_unit:
            known = None if physical == SCALED else physical  # recipes have no such unit
            physical = known if self.value == PIXELS else self.value
        if self.value not in (PIXELS, physical):
            self.value = PIXELS
        self._offer([PIXELS, physical] if physical else [PIXELS])
        self.pixel = self._measure()

    def restore(self, unit: str, pixel: list[float]) -> None:
        """Set a remembered unit, without converting any number."""
        with self.changed.blocked():
            self._offer(list(dict.fromkeys([PIXELS, unit])))
            self.value = unit
        self.pixel = pixel

    def _offer(self, units: list[str]) -> None:
        if units != self._offered:
            self._offered = units
            self.reset_choices()

    def _measure(self) -> list[float]:
        if self._place is None:
            return [1.0, 1.0]
        return [1.0 if math.isnan(size) else size for size in pixel_sizes(*self._place, self.value)]

    def _convert(self) -> None:
        former, self.pixel = self.pixel, self._measure()
        pairs = zip(self.pixel[::-1], former[::-1], strict=False)
        factors = [new / old for new, old in pairs][::-1]
        for control in self._controls:
            with control.changed.blocked():
                control.rescale(factors)
