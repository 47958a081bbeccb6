"""Pixels that hold no data, and stay as they are: NaN, enormous values, and constant areas.

Most are *gaps*, which are filled from their surroundings so that they make no edge. A constant area
that is brighter than the scene is saturated, and so its value is the best guess that there is.
"""

from functools import reduce
from operator import and_

import numpy as np

from ...simd import Operand, Value, Var, any_lane, constant, iota, span, when, where
from .planes import TOP, FloatPlane, doubled, lanes, splat
from .workspace import Workspace

FLAT = range(-2, 3)  # the offsets of the smallest square that counts as a constant area


def look_for_gaps(space: Workspace) -> tuple[Value, Value]:
    """Whether any pixel is to stay, and whether any is a gap. Most tiles have neither."""
    noisy, area = space.noisy[0], space.input
    any_kept, any_gap = Var(constant(False, bool)), Var(constant(False, bool))
    for y, x in area.places():
        pixels = noisy(y, x)
        with when(any_lane(_is_nan(pixels) | _is_flat(noisy, y, x))):
            column = iota(np.int32, lanes()) + x.astype(np.int32)
            inside = (column >= area.left.astype(np.int32)) & (column < area.right.astype(np.int32))
            is_kept = inside & (_is_nan(pixels) | _amid_constant_area(space, y, x))
            any_kept.value |= any_lane(is_kept)
            any_gap.value |= any_lane(is_kept & ~_is_bright(space, pixels))
    return any_kept.value, any_gap.value


def mark(space: Workspace, kept: FloatPlane) -> None:
    """Put NaN in `kept` for all that stays, and in level 0 of `noisy` for the gaps."""
    noisy, centres, marks = space.noisy[0], *space.spare
    for y, x in space.input.places():
        centres.row(y)[x] = splat(0)
        with when(any_lane(_is_flat(noisy, y, x))):
            centres.row(y)[x] = where(_amid_constant_area(space, y, x), splat(1), 0)
    # Two blurs reach as far as `FLAT`, from the centres of the squares to their rims.
    for y, x, share in space.filters.blur(centres, space.input, twice=constant(True, bool)):
        pixels = noisy(y, x)
        marked = where(share > 0, np.nan, pixels)
        marks.row(y)[x], noisy.row(y)[x] = marked, where(_is_bright(space, pixels), pixels, marked)
    kept.fill(space.results, marks)


def halve_known_pixels(space: Workspace, level: Value) -> None:
    """Where NaN has spread into the level above, take the mean of the other pixels instead."""
    fine, coarse = space.noisy[level], space.noisy[level + 1]
    area, (sums, weights) = space.input.coarser(level + 1), space.spare
    space.filters.halve(lambda y, x: _unless_nan(fine(y, x), 0), sums, area)
    space.filters.halve(lambda y, x: where(_is_nan(fine(y, x)), 0, splat(1)), weights, area)
    coarse.fill(area, lambda y, x: _unless_nan(coarse(y, x), sums(y, x) / weights(y, x)))


def fill_from_above(space: Workspace) -> None:
    """Fill each level's gaps from the next coarser one."""
    top = space.noisy[TOP]
    top.fill(space.input.coarser(TOP), lambda y, x: _unless_nan(top(y, x), 0))
    for level in span(TOP - 1, -1, -1):
        fine, filling = space.noisy[level], doubled(space.noisy[level + 1])
        for y, x in space.input.coarser(level).places():
            fine.row(y)[x] = _unless_nan(fine(y, x), filling(y, x))


def _amid_constant_area(space: Workspace, y: Value, x: Value) -> Value:
    """Whether a pixel is the centre of a flat square, at a level where noise would prevent that."""
    noisy = space.noisy[0]
    level = noisy(y, x)
    found = Var((level < space.number("quiet_from")) | (level > space.number("quiet_to")))
    for dy in span(FLAT.start, FLAT.stop):
        found.value &= _is_flat(noisy, y + dy, x) & (noisy(y + dy, x) == level)
    return found.value


def _is_flat(plane: FloatPlane, y: Value, x: Value) -> Value:
    """Whether a pixel equals its neighbours in the row."""
    return reduce(and_, (plane(y, x + dx) == plane(y, x) for dx in FLAT if dx))


def _is_bright(space: Workspace, pixels: Value) -> Value:
    return pixels > space.number("brightest")


def _is_nan(value: Value) -> Value:
    return value != value


def _unless_nan(value: Value, otherwise: Operand) -> Value:
    return where(_is_nan(value), otherwise, value)
