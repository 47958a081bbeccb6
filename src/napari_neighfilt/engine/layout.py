"""What each axis of an image is, and its view as planes, z, y, x and channels."""

import numbers
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


class Layout:
    """The roles of an image's axes.

    `axes` are the window's, in the caller's order. `spatial` are those that become z, y and x:
    the window's and, if it has only one, a second with a reach of 0, so that there are planes.
    `channels` becomes the last axis of the view, and the `leading` axes count planes.
    """

    def __init__(
        self,
        shape: Sequence[int],
        axes: Any = None,
        channel_axis: Any = None,
        rgb: Any = None,
        spans: tuple[str, int] | None = None,
        plane_by_plane: bool = False,
    ) -> None:
        """`spans` names an argument that fixes the window's number of axes, and that number.

        With `plane_by_plane`, a last axis of channels counts planes too.
        """
        self.shape = shape = tuple(shape)
        ndim = len(shape)
        if ndim == 0 or 0 in shape:
            raise ValueError(f"image must have at least one axis and one pixel, got shape {shape}")
        is_colour = _is_colour(shape, rgb, axes_are_given=not (axes is channel_axis is None))
        self.colour_axis = ndim - 1 if is_colour else None
        self.channel_axis = channel = (
            None if channel_axis is None else _axis(channel_axis, ndim, "channel_axis")
        )
        if is_colour and channel == ndim - 1:
            raise ValueError("channel_axis and rgb both claim the last axis; give only one of them")
        free = [axis for axis in range(ndim) if axis not in (channel, self.colour_axis)]
        self.axes = _window_axes(axes, free, shape, spans, is_colour)
        self.spatial = _spatial_axes(self.axes, free)
        # For each of the window's axes: 0 if it is z, 1 if y and 2 if x.
        self.slots = tuple(3 - len(self.spatial) + self.spatial.index(axis) for axis in self.axes)

        interleaved = channel == ndim - 1 and shape[-1] <= 4 and not plane_by_plane
        self.channels = channel if interleaved else self.colour_axis
        self.leading = tuple(a for a in range(ndim) if a not in (*self.spatial, self.channels))
        self._order, self._expand = _view_indices(self.leading, self.spatial, self.channels)

        # True if the caller said nothing, and the last axis is short enough to be misread.
        is_short = is_colour or (shape[-1] <= 2 and len(self.axes) < ndim)
        self.guessed = ndim >= 3 and rgb is axes is channel_axis is None and is_short

    @property
    def stack_axes(self) -> tuple[int, ...]:
        """The axes of one channel's whole stack: all but channels and colour."""
        others = self.channel_axis, self.colour_axis
        return tuple(axis for axis in range(len(self.shape)) if axis not in others)

    def narrowed(self, axes: tuple[int, ...]) -> "Layout":
        """The same roles, for a window that spans only some of its axes."""
        layout = Layout(self.shape, axes, self.channel_axis, self.colour_axis is not None)
        layout.guessed = self.guessed
        return layout

    def warn_of_guess(self, dtype: np.dtype, stacklevel: int) -> None:
        """Warn if the last axis' role was guessed, unless the image is plainly 8-bit colour."""
        if not self.guessed or (self.colour_axis is not None and dtype == np.uint8):
            return
        if self.colour_axis is None:
            guess = "a row of pixels"
            advice = "channel_axis=-1 if it holds channels, or rgb=False if it is a row"
        else:
            guess = "RGB colour" if self.shape[-1] == 3 else "RGB colour and alpha (opacity)"
            advice = (
                "rgb=True if it is, channel_axis=-1 for channels, or rgb=False for a row of pixels"
            )
        message = (
            f"the last axis of this image of shape {self.shape} was taken as {guess}; pass {advice}"
        )
        warnings.warn(message, stacklevel=stacklevel + 1)

    def per_slot(self, values: Sequence[T], other: T) -> tuple[T, T, T]:
        """Values for the window's axes as values for z, y and x. The rest get `other`."""
        placed = dict(zip(self.slots, values, strict=True))
        return placed.get(0, other), placed.get(1, other), placed.get(2, other)

    def in_slots(self, window: np.ndarray) -> np.ndarray:
        """A footprint or kernel over the window's axes as one over z, y and x."""
        ordered = window.transpose(np.argsort(self.slots))
        return np.ascontiguousarray(ordered).reshape(self.per_slot(window.shape, 1))

    def spatial_part(self, values: Sequence[T], other: T) -> tuple[T, ...]:
        """Values for the image's axes as values for z, y and x."""
        return (other,) * (3 - len(self.spatial)) + tuple([values[axis] for axis in self.spatial])

    def per_axis(self, values: Sequence[T], leading: T, channels: T) -> tuple[T, ...]:
        """Values for z, y and x as values for the image's axes."""
        placed = dict(zip(reversed(self.spatial), reversed(values), strict=False))
        return tuple(
            placed.get(axis, channels if axis == self.channels else leading)
            for axis in range(len(self.shape))
        )

    def view(self, array: np.ndarray) -> np.ndarray:
        """The array with its leading axes (at least one) first, then z, y, x and channels."""
        return array.transpose(self._order)[self._expand]

    def stacks(self, *arrays: np.ndarray) -> Iterator[list[np.ndarray]]:
        """Matching five-dimensional views that cover the arrays, as few as their strides allow."""
        views = [self.view(array) for array in arrays]
        if len(self.leading) <= 1:
            yield views
            return
        counts = views[0].shape[:-4]
        if all(_evenly_spaced(view, len(counts)) for view in views):
            yield [view.reshape(-1, *view.shape[-4:]) for view in views]
            return
        views = [np.moveaxis(view, int(np.argmax(counts)), -5) for view in views]
        for index in np.ndindex(views[0].shape[:-5]):
            yield [view[index] for view in views]


def _is_colour(shape: tuple[int, ...], rgb: Any, axes_are_given: bool) -> bool:
    """Whether the last axis is RGB or RGBA: as `rgb` says, or else as the shape suggests."""
    if rgb is not None and not isinstance(rgb, bool | np.bool_):
        raise TypeError(f"rgb must be True, False or None, got {rgb!r:.60}")
    could_be = shape[-1] in (3, 4) and len(shape) >= 2
    if rgb is None:
        return could_be and len(shape) >= 3 and not axes_are_given
    if rgb and not could_be:
        raise ValueError(f"rgb needs a last axis of length 3 or 4, got shape {shape}")
    return bool(rgb)


def _spatial_axes(window_axes: tuple[int, ...], free: list[int]) -> tuple[int, ...]:
    """The window's axes in order. A single one is joined by the last other free axis, if any."""
    others = [axis for axis in free if axis not in window_axes]
    return tuple(sorted([*window_axes, *(others[-1:] if len(window_axes) == 1 else [])]))


def _view_indices(
    leading: tuple[int, ...], spatial: tuple[int, ...], channels: int | None
) -> tuple[tuple[int, ...], tuple[slice | None, ...]]:
    """For `Layout.view`: how to transpose, and then the index that adds the missing axes."""
    everything = slice(None)
    order = (*leading, *spatial, *([] if channels is None else [channels]))
    expand = (
        *([everything] * len(leading) if leading else (None,)),
        *[None] * (3 - len(spatial)),
        *[everything] * len(spatial),
        None if channels is None else everything,
    )
    return order, expand


def _evenly_spaced(view: np.ndarray, axes: int) -> bool:
    """Whether the first `axes` axes can be merged into one without a copy."""
    steps = [(n, s) for n, s in zip(view.shape[:axes], view.strides, strict=False) if n > 1]
    return all(outer == n * s for (_, outer), (n, s) in zip(steps, steps[1:], strict=False))  # noqa: RUF007


def _axis(axis: Any, ndim: int, name: str) -> int:
    if isinstance(axis, bool) or not isinstance(axis, numbers.Integral):
        raise TypeError(f"{name} must be given as whole numbers, got {axis!r:.60}")
    if not -ndim <= int(axis) < ndim:
        raise ValueError(f"{name} must be from {-ndim} to {ndim - 1} for this image, got {axis}")
    return int(axis) % ndim


def _window_axes(
    axes: Any, free: list[int], shape: tuple[int, ...], spans: tuple[str, int] | None, rgb: bool
) -> tuple[int, ...]:
    if axes is None:
        name, count = spans or ("the window", min(2, max(1, len(free))))
        if count > len(free):
            hint = "; pass rgb=False if the last axis is not colour" if rgb else ""
            raise ValueError(
                f"{name} spans {count} axes, but an image of shape {shape} has "
                f"{len(free)} that are not channels or colour{hint}"
            )
        return tuple(free[-count:])
    listed = axes.tolist() if isinstance(axes, np.ndarray) else axes
    listed = listed if isinstance(listed, list | tuple | range) else [listed]
    chosen = tuple(_axis(axis, len(shape), "axes") for axis in listed)
    if not 1 <= len(chosen) <= 3 or len(set(chosen)) < len(chosen):
        raise ValueError(f"axes must name 1 to 3 different axes, got {axes!r:.60}")
    if not set(chosen) <= set(free):
        raise ValueError(
            f"axes {chosen} include the channel_axis or the rgb axis; choose from {free}"
        )
    if spans and spans[1] != len(chosen):
        raise ValueError(
            f"{spans[0]} spans {spans[1]} axes, but axes names {len(chosen)}: {chosen}"
        )
    return chosen
