"""Which axes a window spans: those on screen, a depth if asked, and time or channels only so."""

from dataclasses import dataclass

import napari
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image

from ..controls.parameters import narrow
from ..layers.axes import axis_name, is_depth, is_time_or_channel
from ..layers.reading import pyramid
from ..layers.view import axis_order, require_position

THIS_PLANE, EVERY_PLANE, VOLUME = "this plane", "every plane", "3D"
_UNCHOSEN = 0  # a depth axis is counted from the end, to suit several layers


@dataclass(frozen=True)
class Span:
    """The axes of a layer that a filter works on."""

    sides: tuple[int, ...]  # the window's (depth,) height and width, as on the screen
    guarded: tuple[int, ...]  # those of them that are time or channels
    axes: tuple[int, ...]  # those that the window does span, in the layer's order
    unknown: tuple[str, ...] = ()  # the axes among which the user has yet to choose the depth

    def decided(self) -> "Span":
        """This span. ValueError if its depth would be a guess."""
        if self.unknown:
            raise ValueError(
                f"Choose the depth axis: nothing says whether {' or '.join(self.unknown)} is "
                "depth, rather than time or channels."
            )
        return self


class Scope:
    """The controls that choose a `Span`, and a plane if only one is wanted."""

    def __init__(self, viewer: "napari.viewer.Viewer", volumes: bool) -> None:
        self._viewer = viewer
        self._depths: list[tuple[str, int]] = []
        self._shape: tuple[int, ...] = ()  # of the layer that they were offered for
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
        """Offer the depth axes of `layer`, the likeliest first. If that is a guess, choose none."""
        axes, shape = self._depth_axes(layer), tuple(pyramid(layer)[0].shape)
        depths = [(axis_name(self._viewer, layer, axis), axis - layer.ndim) for axis in axes]
        if doubtful := self._doubtful(layer, axes):
            depths.insert(0, ("Choose…", _UNCHOSEN))
        if depths != self._depths or (doubtful and shape != self._shape):
            self._depths, self._shape = depths, shape
            with self.depth.changed.blocked():
                self.depth.native.clear()
                self.depth.reset_choices()

    def span(self, layer: Image) -> Span:
        """The axes of `layer` that the controls ask for. A single plane has no depth."""
        sides, unknown = axis_order(self._viewer, layer)[-2:], []
        if self.choice.value == VOLUME and (depths := self._depth_axes(layer)):
            # What was merely offered first for one layer says nothing about another.
            chosen = self.depth.value + layer.ndim if self.depth.native.currentIndex() > 0 else None
            if chosen not in depths:
                chosen, unknown = depths[0], self._doubtful(layer, depths)
            sides = (chosen, *sides)
        guarded = tuple(axis for axis in sides if is_time_or_channel(self._viewer, layer, axis))
        axes = sorted(axis for axis in sides if self.blend.value or axis not in guarded)
        names = tuple(axis_name(self._viewer, layer, axis) for axis in sorted(unknown))
        return Span(sides, guarded, tuple(axes), names)

    def _doubtful(self, layer: Image, ranked: list[int]) -> list[int]:
        """The axes that could each be depth; empty if it is named, or only one can be it."""
        if not ranked or is_depth(self._viewer, layer, ranked[0]):
            return []
        shape = pyramid(layer)[0].shape
        free = [axis for axis in ranked if not is_time_or_channel(self._viewer, layer, axis)]
        rivals = [axis for axis in free[1:] if shape[axis] > 1]
        return [free[0], *rivals] if rivals else []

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

        def unlikeliness(axis: int) -> tuple[bool, bool, int]:
            return (
                is_time_or_channel(viewer, layer, axis),
                not is_depth(viewer, layer, axis),
                -others.index(axis),
            )

        # An unnamed axis ahead of a z of length 1 is hardly depth, so short axes count too.
        ranked = sorted(others, key=unlikeliness)
        return ranked if any(shape[axis] > 1 for axis in others) else []
