"""Which axes a window spans: those on screen, plus depth, time or channels only on request."""

from dataclasses import dataclass
from typing import Any

import napari
from magicgui.widgets import CheckBox, ComboBox, Widget
from napari.layers import Image

from ...filters.declaration import Filter
from ..controls.parameters import narrow
from ..layers.axes import axis_letter, axis_name
from ..layers.reading import pyramid
from ..layers.view import axis_order, require_position

THIS_PLANE, EVERY_PLANE, VOLUME, TIME = "this plane", "every plane", "3D", "along time"
WITH_TIME = "with time"  # the plane, and the frames before and after it
_NOT_SPACE = ("T", "C")
_UNCHOSEN = 0  # real choices are negative axes, which suit layers of any ndim


@dataclass(frozen=True)
class Span:
    """The axes of a layer that a filter works on."""

    sides: tuple[int, ...]  # the window's (depth,) height and width as on the screen, or time
    non_spatial: tuple[int, ...]  # the sides that are time or channels, spanned only on request
    axes: tuple[int, ...]  # those that the window does span, in the layer's order
    along_time: bool  # the first of `axes` is time
    question: str = ""  # a message if the user has yet to choose an axis

    def decided(self) -> "Span":
        """This span, or a ValueError if the user has yet to choose one of its axes."""
        if self.question:
            raise ValueError(self.question)
        return self


class AxisChoice(ComboBox):
    """A list of a layer's axes, the likeliest first, or headed by "Choose…" if that is a guess."""

    def __init__(self, viewer: "napari.viewer.Viewer", **kwargs: Any) -> None:
        self._viewer = viewer
        self._offered: list[tuple[str, int]] = []
        self._shape: tuple[int, ...] = ()  # of the layer that they were offered for
        super().__init__(choices=lambda _: self._offered, **kwargs)
        narrow(self)

    def offer(self, layer: Image, axes: list[int], ambiguous: bool) -> None:
        shape = tuple(pyramid(layer)[0].shape)
        offered = [("Choose…", _UNCHOSEN)] * ambiguous
        offered += [(axis_name(self._viewer, layer, axis), axis - layer.ndim) for axis in axes]
        if offered != self._offered or (ambiguous and shape != self._shape):
            self._offered, self._shape = offered, shape
            with self.changed.blocked():
                self.native.clear()
                self.reset_choices()

    def chosen(self, layer: Image) -> int | None:
        """The axis that the user picked; None for the first entry, which is only a default."""
        return self.value + layer.ndim if self.native.currentIndex() > 0 else None


Choices = list[tuple[str, str]]  # of the scope: each one's text and value


def usual_choices(declaration: Filter) -> Choices:
    """The scopes of a filter, but for the single plane."""
    if not declaration.has_window:
        return [("all planes", EVERY_PLANE)]
    kinds = {parameter.kind for parameter in declaration.parameters}
    volumes = not declaration.planar and "kernel" not in kinds
    scopes = [EVERY_PLANE, *[VOLUME] * volumes, *[TIME] * (volumes and "size" in kinds)]
    return [(each, each) for each in scopes]


class Scope:
    """The controls that choose a `Span`, and a plane if only one is wanted."""

    def __init__(
        self, viewer: "napari.viewer.Viewer", declaration: Filter, choices: Choices | None = None
    ) -> None:
        self._viewer, self._has_window = viewer, declaration.has_window
        choices = choices or [(THIS_PLANE, THIS_PLANE), *usual_choices(declaration)]
        offered = [value for _, value in choices]
        tooltip = f"Filter {'only the plane in view, or ' * (THIS_PLANE in offered)}every plane"
        tooltip += " on its own." if declaration.has_window else "."
        tooltip += " A 3D window reaches into neighbouring planes." * (VOLUME in offered)
        tooltip += " Along time, a pixel's neighbours are itself in other frames." * (
            TIME in offered
        )
        self.choice = narrow(
            ComboBox(
                name="scope", label="Scope", choices=choices, value=EVERY_PLANE, tooltip=tooltip
            )
        )
        self.depth = AxisChoice(
            viewer,
            name="depth_axis",
            label="Depth axis",
            tooltip="The third axis of the window, beside the two on screen.",
        )
        self.time = AxisChoice(
            viewer, name="time_axis", label="Time axis", tooltip="The axis of the frames."
        )
        self.blend = CheckBox(
            name="blend",
            text="Blend time or channels",
            tooltip="The window lies along a time or channel axis. That axis is left alone "
            "unless you tick this.",
        )

    def rows(self) -> list[Widget]:
        return [self.choice, self.depth, self.time, self.blend]

    def rows_in_use(self, layer: Image | None) -> list[tuple[Widget, bool]]:
        """Whether to show each of the `rows`."""
        stack, choice = layer is not None and layer.ndim > 2, self.choice.value
        timed, blends = (
            choice in (TIME, WITH_TIME),
            layer is not None and self.span(layer).non_spatial,
        )
        return [
            (self.choice, stack or timed),
            (self.depth, stack and choice == VOLUME and len(self.depth) > 0),
            (self.time, timed and len(self.time) > 1),
            (self.blend, bool(blends and self._has_window)),
        ]

    def follow(self, layer: Image) -> None:
        """Offer the axes of `layer` that could be its depth, and its time."""
        depths = self._depth_axes(layer)
        self.depth.offer(layer, depths, bool(self._ambiguous_depths(layer, depths)))
        self.time.offer(layer, *self._time_axes(layer))

    def span(self, layer: Image) -> Span:
        """The axes of `layer` that the controls ask for. A single plane has no depth."""
        if self.choice.value == TIME:
            return self._time_span(layer)
        viewer, question = self._viewer, ""
        sides = axis_order(viewer, layer)[-2:]
        if self.choice.value == WITH_TIME:
            time = self._time_span(layer)
            if time.axes[0] in sides or time.axes[0] > min(sides):
                question = time.question or "To use time, show the two space axes of the image."
                return Span(sides, (), tuple(sorted(sides)), False, question)
            return Span(time.axes + sides, (), (*time.axes, *sorted(sides)), True, time.question)
        if self.choice.value == VOLUME and (depths := self._depth_axes(layer)):
            chosen = self.depth.chosen(layer)
            if chosen is None or chosen not in depths:
                chosen, unknown = depths[0], sorted(self._ambiguous_depths(layer, depths))
                names = " or ".join(axis_name(viewer, layer, axis) for axis in unknown)
                question = bool(unknown) * (
                    f"Choose the depth axis: nothing says whether {names} is depth, rather than "
                    "time or channels."
                )
            sides = (chosen, *sides)
        non_spatial = tuple(
            axis for axis in sides if axis_letter(viewer, layer, axis) in _NOT_SPACE
        )
        axes = sorted(axis for axis in sides if self.blend.value or axis not in non_spatial)
        timed = (
            bool(axes)
            and axis_letter(viewer, layer, axes[0]) == "T"
            and TIME in self.choice.choices
        )
        return Span(sides, non_spatial, tuple(axes), timed, question)

    def _time_span(self, layer: Image) -> Span:
        axes, ambiguous = self._time_axes(layer)
        chosen, question = self.time.chosen(layer), ""
        if not axes:
            chosen, question = 0, f"“{layer.name}” is a single plane, with no time to filter along."
        elif chosen is None or chosen not in axes:
            chosen, question = (
                axes[0],
                "Choose the time axis: nothing says which it is." * ambiguous,
            )
        return Span((chosen,), (), (chosen,), True, question)

    def _time_axes(self, layer: Image) -> tuple[list[int], bool]:
        """The axes that could be time, the likeliest first, and whether that is a guess."""
        viewer, shape = self._viewer, pyramid(layer)[0].shape
        named = [axis for axis in range(layer.ndim) if axis_letter(viewer, layer, axis) == "T"]
        sliders = sorted(axis_order(viewer, layer)[:-2])
        others = [axis for axis in sliders if shape[axis] > 1 and axis not in named]
        free = [
            axis for axis in others if axis_letter(viewer, layer, axis) not in ("Z", *_NOT_SPACE)
        ]
        ranked = named + free + [axis for axis in others if axis not in free]
        return ranked, bool(ranked) and len(named or free) != 1

    def _ambiguous_depths(self, layer: Image, ranked: list[int]) -> list[int]:
        """The candidates for depth, if there are several and none is named Z; else empty."""
        if not ranked or axis_letter(self._viewer, layer, ranked[0]) == "Z":
            return []
        shape = pyramid(layer)[0].shape
        free = [axis for axis in ranked if axis_letter(self._viewer, layer, axis) not in _NOT_SPACE]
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
                axis_letter(viewer, layer, axis) in _NOT_SPACE,
                axis_letter(viewer, layer, axis) != "Z",
                -others.index(axis),
            )

        # Axes of length 1 are ranked too: if z has length 1, an unnamed axis is unlikely to be
        # depth.
        ranked = sorted(others, key=unlikeliness)
        return ranked if any(shape[axis] > 1 for axis in others) else []
