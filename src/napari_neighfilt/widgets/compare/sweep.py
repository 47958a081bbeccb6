"""A sweep's controls, and its lazy layer with a slider for each swept parameter."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from magicgui.widgets import ComboBox, SpinBox

from ...engine.cautions import hearing
from ...engine.control import current_monitor
from ...engine.noise_model import rounded
from ...filters.declaration import Filter
from ...filters.parameters import Parameter
from ...tuning import sweep
from ..controls.number_field import NumberField
from ..controls.parameters import narrow
from ..docks.panel import Row
from ..internals import world_units
from ..layers.geometry import Geometry
from ..layers.levels import Levels


def sweepable(declaration: Filter) -> list[Parameter]:
    """The parameters that take a number; none for a filter that needs a kernel."""
    if any(parameter.kind == "kernel" for parameter in declaration.parameters):
        return []
    numeric = [p for p in declaration.parameters if p.kind in ("size", "number", "integer")]
    return sorted(numeric, key=lambda parameter: parameter.advanced)


class Range:
    """Which parameter one slider varies, from where to where, and in how many steps."""

    def __init__(self, name: str, label: str, optional: bool) -> None:
        self._optional = optional
        self._offered: dict[str, Parameter] = {}
        self._levels = Levels()
        self.parameter = ComboBox(
            name=name,
            label=label,
            choices=self._choices,
            tooltip="The parameter that this slider varies.",
        )
        narrow(self.parameter)
        self.start, self.stop = (
            NumberField((0, np.inf), slider=False, name=f"{name}_{end}", label="From, to")
            for end in ("from", "to")
        )
        self.start.tooltip = "The first value. Sizes are in pixels, thresholds in grey levels."
        self.stop.tooltip = "The last value."
        self.count = SpinBox(name=f"{name}_steps", label="Steps", min=2, max=50, value=5)
        self.count.tooltip = "How many values. Radii and counts are rounded to whole numbers."
        self.parameter.changed.connect(self._set_default_range)

    @property
    def rows(self) -> list[Row]:
        return [self.parameter, (self.start, self.stop), self.count]

    def offer(self, parameters: Sequence[Parameter], chosen: str, levels: Levels) -> None:
        self._offered, self._levels = {p.name: p for p in parameters}, levels
        self.parameter.reset_choices()
        self.parameter.value = chosen
        self._set_default_range()

    def values(self) -> dict[str, list[float]]:
        """The parameter's name and its values, or nothing if none is chosen."""
        if (parameter := self._offered.get(self.parameter.value)) is None:
            return {}
        whole = parameter.kind == "integer" or parameter.whole_pixels
        spaced = np.linspace(self.start.value, self.stop.value, self.count.value).tolist()
        values = (round(value) if whole else rounded(value, 5) for value in spaced)
        return {parameter.name: list(dict.fromkeys(values))}

    def _choices(self, _: object) -> list[tuple[str, str]]:
        listed = [(parameter.label, name) for name, parameter in self._offered.items()]
        return [("nothing", ""), *listed] if self._optional else listed

    def _set_default_range(self) -> None:
        parameter = self._offered.get(self.parameter.value)
        for field in (self.start, self.stop, self.count):
            field.enabled = parameter is not None
        if parameter is None:
            return
        if parameter.unit.startswith("levels"):
            step = self._levels.span / 25
            step = rounded(step if parameter.unit == "levels" else step**2, 1)
            start, stop, count = step, 8 * step, 8
        elif parameter.kind == "size":
            start, stop, count = (1, 5, 5) if parameter.whole_pixels else (0.5, 4, 8)
        else:
            (start, stop), count = parameter.usual or (0, 4), 5
        self.start.value, self.stop.value, self.count.value = start, stop, count


@dataclass(frozen=True)
class Sweep:
    """One filter, the arguments that stay fixed, and the values of those that vary."""

    declaration: Filter
    fixed: Mapping[str, Any]
    varied: Mapping[str, Sequence[float]]

    def arguments_at(self, indices: Sequence[int]) -> dict[str, Any]:
        pairs = zip(self.varied.items(), indices, strict=True)
        return {**self.fixed, **{name: values[index] for (name, values), index in pairs}}

    def over(self, data: Any, axes: Sequence[int], rgb: bool) -> Any:
        """The lazy results. Their code is compiled here, so that no slider waits for it."""
        layout = {"axes": tuple(axes), "rgb": rgb}
        fixed = {name: value for name, value in self.fixed.items() if name not in self.varied}
        results = sweep(data, self.declaration.name, **self.varied, **fixed, **layout)
        kept = [*axes, len(data.shape) - 1] if rgb else axes
        shape = [min(n, 64) if axis in kept else 1 for axis, n in enumerate(data.shape)]
        patch = np.zeros(shape, data.dtype)
        places = self.places()
        for done, place in enumerate(places, 1):
            with current_monitor().part().watching(), hearing():
                self.declaration.function(patch, **self.arguments_at(place), **layout)
            current_monitor().report(done / len(places))
        return results

    def places(self) -> list[tuple[int, ...]]:
        """Every combination of slider positions, those nearest to the start first."""
        return sorted(
            itertools.product(*(range(len(each)) for each in self.varied.values())), key=sum
        )

    def placed(
        self, geometry: Geometry, viewer: "napari.viewer.Viewer"
    ) -> tuple[int, dict[str, Any]]:
        """How many more axes the viewer has than the source, and the sweep layer's keywords.

        Length-1 axes fill that gap, so that the sweep's sliders come before all others.
        """
        from scipy.linalg import block_diag

        dims, count = viewer.dims, len(self.varied)
        gap = dims.ndim - len(geometry.scale)
        extra = count + gap
        ndim = extra + len(geometry.scale)
        shear = np.zeros((ndim, ndim))
        if geometry.shear.ndim == 1:
            shear[extra:, extra:][np.triu_indices(ndim - extra, 1)] = geometry.shear
            shear = shear[np.triu_indices(ndim, 1)]
        else:
            shear = block_diag(np.eye(extra), geometry.shear)
        units = (world_units(viewer) or ("pixel",) * gap)[:gap]
        keywords = {
            "scale": np.r_[np.ones(count), [r.step for r in dims.range[:gap]], geometry.scale],
            "translate": np.r_[np.zeros(count), dims.point[:gap], geometry.translate],
            "rotate": block_diag(np.eye(extra), geometry.rotate),
            "shear": shear,
            "affine": block_diag(np.eye(extra), geometry.affine),
            "units": (*("pixel",) * count, *units, *geometry.units),
            "axis_labels": (*self.varied, *dims.axis_labels[:gap], *geometry.axis_labels),
        }
        return gap, keywords
