"""Which axes a window spans: those on screen, a depth if asked, and time or channels only so."""

import re
from dataclasses import dataclass

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image

from ..controls.parameters import narrow
from ..layers.reading import pyramid
from ..layers.view import axis_order, require_position

THIS_PLANE, EVERY_PLANE, VOLUME = "this plane", "every plane", "3D"
_NOT_SPACE = {"t", "time", "times", "timepoint", "timepoints", "frame", "frames"}
_NOT_SPACE |= {"c", "ch", "chan", "channel", "channels", "wavelength"}
_DEPTH = {"z", "depth", "slice", "slices", "plane", "planes"}


def axis_name(viewer: "napari.viewer.Viewer", layer: Image, axis: int) -> str:
    """The layer's label for an axis, or else the one on the viewer's slider."""
    for labels in (layer.axis_labels, viewer.dims.axis_labels):
        from_end = axis - layer.ndim
        if -from_end <= len(labels) and not re.fullmatch(r"(axis )?-?\d*", labels[from_end]):
            return str(labels[from_end])
    return f"axis {axis - layer.ndim}"


def _first_word(name: str) -> str:
    return re.split(r"[^a-z]", name.strip().lower())[0]


def is_time_or_channel(viewer: "napari.viewer.Viewer", layer: Image, axis: int) -> bool:
    """Whether the axis says so by its label or its unit."""
    timed = layer.units[axis].dimensionality == {"[time]": 1}
    return timed or _first_word(axis_name(viewer, layer, axis)) in _NOT_SPACE


@dataclass(frozen=True)
class Span:
    """The axes of a layer that a filter works on."""

    sides: tuple[int, ...]  # the window's (depth,) height and width, as on the screen
    guarded: tuple[int, ...]  # those of them that are time or channels
    axes: tuple[int, ...]  # those that the window does span, in the layer's order


class Scope:
    """The controls that choose a `Span`, and a plane if only one is wanted."""

    def __init__(self, viewer: "napari.viewer.Viewer", volumes: bool) -> None:
        self._viewer = viewer
        self._depths: list[tuple[str, int]] = []  # counted from the end, to suit several layers
        self.choice = narrow(
            ComboBox(
                name="scope",
                label="Scope",
                choices=[THIS_PLANE, EVERY_PLANE, *[VOLUME] * volumes],
                value=EVERY_PLANE,
                tooltip="Filter only the plane in view, or every plane on its own"
                + (
                    ", or use a 3D window that reaches into neighbouring planes."
                    if volumes
                    else "."
                ),
            )
        )
        self.depth = narrow(
            ComboBox(
                name="depth_axis",
                label="Depth axis",
                choices=lambda _: self._depths,
                tooltip="The third axis of the window, beside the two on screen.",
            )
        )
        self.blend = CheckBox(
            name="blend",
            text="Blend time or channels",
            tooltip="The window lies along a time or channel axis. That axis is left alone "
            "unless you tick this.",
        )

    def follow(self, layer: Image) -> None:
        """Offer the depth axes of `layer`, the likeliest first."""
        depths = [
            (axis_name(self._viewer, layer, axis), axis - layer.ndim)
            for axis in self._depth_axes(layer)
        ]
        if depths != self._depths:
            self._depths = depths
            with self.depth.changed.blocked():
                self.depth.native.clear()
                self.depth.reset_choices()

    def span(self, layer: Image) -> Span:
        """The axes of `layer` that the controls ask for. A single plane has no depth."""
        sides = axis_order(self._viewer, layer)[-2:]
        if self.choice.value == VOLUME and (depths := self._depth_axes(layer)):
            chosen = (self.depth.value or 0) + layer.ndim
            sides = (chosen if chosen in depths else depths[0], *sides)
        guarded = tuple(axis for axis in sides if is_time_or_channel(self._viewer, layer, axis))
        axes = sorted(axis for axis in sides if self.blend.value or axis not in guarded)
        return Span(sides, guarded, tuple(axes))

    def plane(self, layer: Image) -> dict[int, int]:
        """The index on each other axis if only the plane in view is wanted; else empty."""
        if self.choice.value != THIS_PLANE:
            return {}
        found = require_position(self._viewer, layer, axis_order(self._viewer, layer)[-2:])
        shape = pyramid(layer)[0].shape
        return {axis: index for axis, index in found.items() if shape[axis] > 1}

    def _depth_axes(self, layer: Image) -> list[int]:
        viewer, shape = self._viewer, pyramid(layer)[0].shape
        others = axis_order(viewer, layer)[:-2]

        def unlikeliness(axis: int) -> tuple[bool, bool, bool, int]:
            return (
                is_time_or_channel(viewer, layer, axis),
                not (viewer.dims.ndisplay == 3 and axis == others[-1]),
                _first_word(axis_name(viewer, layer, axis)) not in _DEPTH,
                -others.index(axis),
            )

        # An unnamed axis ahead of a z of length 1 is hardly depth, so short axes count too.
        ranked = sorted(others, key=unlikeliness)
        return ranked if any(shape[axis] > 1 for axis in others) else []
