"""Morphology with `each_label`: every value but 0 is an object of its own.

Labels are only ever compared for equality, so their numbers decide nothing.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ...compute.algorithms import nearest_label
from ...compute.folding.folds import Extreme, Extremes, Fold, State
from ...compute.folding.window import Window
from ...compute.simd import Value, where
from ...engine import boxes
from ...engine.block import Block
from ...engine.boxes import Box
from ...engine.execute import run
from ...engine.operation import Context, Operation
from ..footprints import window_of

_INT32, _UINT64 = np.dtype(np.int32), np.dtype(np.uint64)
_GROUP = 64  # labels that are closed at once, as the bits of a uint64

# (the labels' integer type, the window, its radii along z, y and x) -> the operation
_Plan = Callable[[np.dtype, Window, tuple[float, ...]], Operation]


@dataclass(frozen=True)
class _Unanimous(Extremes):
    """The value that all pixels share, or else 0."""

    def result(self, state: State, dynamic: Any) -> Value:
        return where(state[0] == state[1], state[0], 0)


@dataclass(frozen=True)
class _BitsOfAny(Fold):
    may_overlap = True

    def join(self, a: State, b: State) -> State:
        return (a[0] | b[0],)


@dataclass(frozen=True)
class _BitsOfAll(Fold):
    may_overlap = True

    @property
    def identity(self) -> tuple[float, ...]:
        return (int(np.iinfo(self.dtype).max),)

    def join(self, a: State, b: State) -> State:
        return (a[0] & b[0],)


def _planned(plan: _Plan, context: Context, radius: Any, footprint: Any) -> Operation:
    window = window_of(context, radius, footprint)
    radii = tuple((side - 1) / 2 for side in window.sides)
    if isinstance(footprint, str) and context.size is None:
        radii = context.layout.per_slot(context.per_axis(radius), 0)
    if context.dtype.kind != "f":
        return plan(context.dtype, window, radii)
    bits = np.dtype(f"u{context.dtype.itemsize}")
    return _on_floats(plan(bits, window, radii), bits)


def _on_floats(operation: Operation, bits: np.dtype) -> Operation:
    """`operation` on the floats' bits. NaN is background, and stays NaN unless it gets a label."""

    def general(block: Block) -> np.ndarray:
        labels = np.where(abs(block.data) > 0, block.data, 0)  # not NaN, and not −0
        if (wrong := labels - np.rint(labels) != 0).any():
            raise ValueError(
                "each_label needs labels, which are whole numbers, but the image holds "
                f"{labels[wrong][0]:.9g}; leave it off for grey levels"
            )
        frame = block.frame._replace(data=labels.view(bits), dtype=bits, cval=0, omit=False)
        result = run(operation, replace(block, frame=frame), bits).view(labels.dtype)
        np.copyto(result, block.centre, where=np.isnan(block.centre) & (result == 0))
        return result

    return Operation(operation.window, general, composed=True)


def _with_centre(window: Window) -> Window:
    if window.has_centre:
        return window
    pattern = window.footprint.copy()
    pattern[window.reach] = True
    return replace(window, pattern=pattern)


def _of_two_passes(window: Window) -> Window:
    z, y, x = (side - 1 for side in window.sides)
    return Window((z, y, x))


def _whole(block: Block) -> Block:
    return replace(block, inner=boxes.whole(block.data.shape[1:4]))


def _fitting(dtype: np.dtype, window: Window) -> Operation:
    """The label that fills the whole window, or 0."""

    def general(block: Block) -> np.ndarray:
        low, high = (block.fold(Extreme(dtype, top), window, block.data) for top in (False, True))
        return low * (low == high)

    stencil = window.stencil(_Unanimous(dtype)) if window.fits_a_tile else None
    return Operation(window, general, stencil)


def _shrinking(dtype: np.dtype, window: Window, radii: tuple[float, ...]) -> Operation:
    return _fitting(dtype, _with_centre(window))


def _growing(dtype: np.dtype, window: Window, radii: tuple[float, ...]) -> Operation:
    stencil = nearest_label.stencil(_with_centre(window), radii, dtype)

    def general(block: Block) -> np.ndarray:
        return block.apply(stencil, block.data, dtype)

    return Operation(window, general, stencil, absent=0, lean=True)


def _opening(dtype: np.dtype, window: Window, radii: tuple[float, ...]) -> Operation:
    """The union of the windows that one label fills. All that cover a pixel have its label."""
    fitting = _fitting(dtype, window)

    def general(block: Block) -> np.ndarray:
        centres = run(fitting, _whole(block), dtype)
        # A reflected centre could bring another label, if the window is lopsided.
        frame = block.frame._replace(mode="wrap" if block.frame.mode == "wrap" else "shrink")
        return replace(block, frame=frame).fold(_BitsOfAny(dtype), window.mirrored(), centres)

    return Operation(_of_two_passes(window), general, composed=True, lean=True)


def _closing(dtype: np.dtype, window: Window, radii: tuple[float, ...]) -> Operation:
    """A label claims the background in its own closing. The nearest claimant gets each pixel.

    With a bit for each label, a bitwise OR dilates a whole group of them, and an AND erodes it.
    """
    both, mirrored = _of_two_passes(window), window.mirrored()
    near = Window(window.reach) if window.has_centre else both  # holds a pixel of each claimant
    places = nearest_label.nearest_first(near, radii)
    search = nearest_label.claimant_stencil(places, near.reach)

    def claimants(bit_of: np.ndarray, block: Block) -> np.ndarray:
        bits = bit_of.take(block.data)
        dilated = _whole(block).fold(_BitsOfAny(_UINT64), mirrored, bits)
        claims = block.fold(_BitsOfAll(_UINT64), window, dilated)
        claims *= block.centre == 0
        return block.apply(search, bits, _INT32, centre=claims)

    def general(block: Block) -> np.ndarray:
        numbers, groups = _numbered(block.data)
        frame = block.frame._replace(data=numbers, dtype=_INT32)
        chosen = np.full(block.centre.shape, len(places), _INT32)  # an index into `places`
        for bit_of, extent in groups:
            box = block.inner
            if frame.mode != "wrap":
                grown = zip(extent, near.reach, strict=True)
                box = boxes.overlap(box, tuple(slice(s.start - r, s.stop + r) for s, r in grown))
            if all(side.start < side.stop for side in box):
                of_group = Operation(both, partial(claimants, bit_of), composed=True, lean=True)
                found = run(of_group, replace(block, frame=frame, inner=box), _INT32)
                part = chosen[:, *boxes.relative(box, boxes.corner_of(block.inner))]
                np.minimum(part, found, out=part)
        filled = np.unravel_index(np.flatnonzero(chosen < len(places)), chosen.shape)
        sources = np.add(filled[1:4], places[chosen[filled]].T)
        result = block.centre.copy()
        result[filled] = block.padded(near.reach, block.data)[filled[0], *sources, filled[4]]
        return result

    return Operation(both, general, composed=True)


def _numbered(labels: np.ndarray) -> tuple[np.ndarray, Iterator[tuple[np.ndarray, Box]]]:
    """A block's labels renumbered from 1 as they appear, and groups of consecutive ones.

    Each group is a table from a number to its bit, or to 0, and a box that holds all of its labels.
    """
    _, depth, height, width, channels = labels.shape
    rows = labels.reshape(-1, width * channels)
    starts_a_run = np.ones(rows.shape, bool)
    starts_a_run[:, 1:] = rows[:, 1:] != rows[:, :-1]
    starts = np.flatnonzero(starts_a_run)
    values = rows.take(starts)
    is_label = values != 0
    _, first, which = np.unique(values[is_label], return_index=True, return_inverse=True)
    index = np.argsort(np.argsort(first))[which]  # of each run's label, in order of appearance
    numbers = np.zeros(len(starts), _INT32)
    numbers[is_label] = index + 1
    z, y = np.divmod(starts[is_label] // rows.shape[1] % (depth * height), height)

    def groups() -> Iterator[tuple[np.ndarray, Box]]:
        for start in range(0, len(first), _GROUP):
            bit_of = np.zeros(len(first) + 1, _UINT64)
            members = bit_of[start + 1 : start + 1 + _GROUP]
            members[:] = np.uint64(1) << np.arange(len(members), dtype=_UINT64)
            own = (index >= start) & (index < start + _GROUP)
            spans = (slice(int(each.min()), int(each.max()) + 1) for each in (z[own], y[own]))
            yield bit_of, (*spans, slice(0, width))

    return numbers.repeat(np.diff(starts, append=rows.size)).reshape(labels.shape), groups()


minimum = partial(_planned, _shrinking)
maximum = partial(_planned, _growing)
opening = partial(_planned, _opening)
closing = partial(_planned, _closing)
