"""From a tile's pixels to a pyramid without gaps, and the noise's variance at each of its levels.

*Gaps* are NaN, infinities, enormous values and padding. They are filled from their surroundings, so
that they make no edge, and the result leaves them as they were.
"""

from collections.abc import Iterator
from functools import reduce
from operator import and_, or_

import numpy as np

from ...simd import (
    Operand,
    Pointer,
    Value,
    Var,
    any_lane,
    constant,
    fma,
    iota,
    maximum,
    minimum,
    span,
    sqrt,
    when,
    where,
)
from .planes import TOP, Plane, doubled, lanes, splat
from .workspace import Workspace

LARGEST = 2.0**22  # in units of the noise; beside larger values, float32 could not hold it
FLAT = range(-2, 3)  # equal pixels that fill a square with these offsets are padding


def scaled_row(
    space: Workspace, line: Pointer, z: Operand, y: Value
) -> Iterator[tuple[Value, Value]]:
    """Fetch a row into `line`, and loop over (x, its pixels in the workspace's units, or NaN)."""
    tile, area = space.tile, space.input
    zero, factor = (each.astype(tile.dtype) for each in (tile.dynamic.zero, 1 / tile.dynamic.unit))
    tile.fetch(z, y - area.top, line)
    for x in span(area.left, area.right, lanes()):
        pixels = ((line.load(x - area.left, lanes()) - zero) * factor).astype(np.float32)
        yield x, where(abs(pixels) < LARGEST, pixels, np.nan)


def load(space: Workspace) -> Value:
    """Read the tile's own plane into level 0. Returns whether it may have gaps."""
    tile, noisy, area = space.tile, space.noisy[0], space.input
    line, seen = tile.scratch(tile.dtype, tile.pitch), Var(constant(False, bool))
    for y in span(area.top, area.bottom):
        for x, pixels in scaled_row(space, line, tile.reach[0], y):
            noisy.row(y)[x] = pixels
    for y, x in area.places():
        pixels = noisy(y, x)
        with when(any_lane((pixels != pixels) | _is_flat(noisy, y, x, pixels))):
            column = iota(np.int32, lanes()) + x.astype(np.int32)
            is_inside = (column >= area.left.astype(np.int32)) & (
                column < area.right.astype(np.int32)
            )
            seen.value |= any_lane(((pixels != pixels) | _amid_padding(space, y, x)) & is_inside)
    return seen.value


def _amid_padding(space: Workspace, y: Value, x: Value) -> Value:
    """Whether a pixel is the centre of a flat square, at a level where noise would prevent that."""
    noisy = space.noisy[0]
    level = noisy(y, x)
    found = Var((level < space.number("quiet_from")) | (level > space.number("quiet_to")))
    for dy in span(FLAT.start, FLAT.stop):
        found.value &= _is_flat(noisy, y + dy, x, level)
    return found.value


def _is_flat(plane: Plane, y: Value, x: Value, value: Value) -> Value:
    """Whether the pixels round x in one row all have this value."""
    return reduce(and_, (plane(y, x + dx) == value for dx in FLAT))


def mark_padding(space: Workspace) -> None:
    """Put NaN in place of constant areas: padding, masks and saturation."""
    noisy, centres = space.noisy[0], space.spare[0]
    for y, x in space.input.places():
        centres.row(y)[x] = where(_amid_padding(space, y, x), splat(1), 0)
    for y, x in space.input.places():
        is_padding = Var(constant(False, bool, lanes()))
        for dy in span(FLAT.start, FLAT.stop):
            is_padding.value |= reduce(or_, (centres(y + dy, x + dx) > 0 for dx in FLAT))
        noisy.row(y)[x] = where(is_padding.value, np.nan, noisy(y, x))


def repair_hot_pixels(space: Workspace) -> None:
    """Replace each pixel that stands out alone, by the rule in `engine/noise_fit.py`."""
    noisy, before = space.noisy[0], space.spare[0]
    before.fill(space.input, noisy)
    sigmas, photons = space.number("hot_sigmas"), space.number("hot_photons")
    for y, x in space.input.places():
        centre = before(y, x)
        left, right, up, down = (
            before(y, x - 1),
            before(y, x + 1),
            before(y - 1, x),
            before(y + 1, x),
        )
        across, along = (left + right) * 0.5, (up + down) * 0.5
        # Of two opposite pairs, take the one further from the pixel: the other may be hot too.
        beside = where(abs(centre - across) > abs(centre - along), across, along)
        deviation = maximum(sqrt(_variance_at(space, beside)), space.number("step"))
        by_chance = fma(deviation, sigmas, photons)
        with when(any_lane(abs(centre - beside) > by_chance)):
            corners = [before(y + dy, x + dx) for dy in (-1, 1) for dx in (-1, 1)]
            around = [left, right, up, down, *corners]
            high, low = _second_highest(around), -_second_highest([-each for each in around])
            excess = maximum(centre - high, low - centre)
            by_structure = 3 * maximum(high - low - 2.5 * deviation, 0)
            middle = (high + low) * 0.5
            is_alone = abs(beside - middle) < fma(excess, 1 / 16, deviation)
            is_hot = (excess > by_chance + by_structure) & is_alone
            noisy.row(y)[x] = where(is_hot, middle, centre)


def _second_highest(values: list[Value]) -> Value:
    first, second = maximum(values[0], values[1]), minimum(values[0], values[1])
    for value in values[2:]:
        first, second = maximum(value, first), maximum(minimum(first, value), second)
    return second


def build_pyramid(space: Workspace, has_gaps: Value) -> None:
    """Make the coarser levels of `noisy` from the known pixels, and fill the gaps from those."""
    noisy = space.noisy
    for level in span(TOP):
        fine, coarse, area = noisy[level], noisy[level + 1], space.input.coarser(level + 1)
        space.filters.halve(fine, coarse, area)
        with when(has_gaps):
            _halve_known_pixels(space, fine, coarse, level)
    with when(has_gaps):
        for y, x in space.input.coarser(TOP).places():
            noisy[TOP].row(y)[x] = _unless_nan(noisy[TOP](y, x), 0)
        for level in span(TOP - 1, -1, -1):
            fine, filling = noisy[level], doubled(noisy[level + 1])
            for y, x in space.input.coarser(level).places():
                fine.row(y)[x] = _unless_nan(fine(y, x), filling(y, x))


def _halve_known_pixels(space: Workspace, fine: Plane, coarse: Plane, level: Value) -> None:
    """Where NaN has spread into `coarse`, take the mean of the other pixels instead."""
    area, (sums, weights) = space.input.coarser(level + 1), space.spare
    space.filters.halve(lambda y, x: _unless_nan(fine(y, x), 0), sums, area)
    space.filters.halve(lambda y, x: where(fine(y, x) == fine(y, x), splat(1), 0), weights, area)
    coarse.fill(area, lambda y, x: _unless_nan(coarse(y, x), sums(y, x) / weights(y, x)))


def _unless_nan(value: Value, otherwise: Operand) -> Value:
    return where(value == value, value, otherwise)


def find_variance(space: Workspace, margin: int) -> None:
    """Fill `variance` with that of single pixels, from the brightness round each place."""
    for level in span(1, TOP + 1):
        variance, area = space.variance[level], space.around(level, margin)
        for y, x, brightness in space.filters.blur(space.noisy[level], area, level == 1):
            variance.row(y)[x] = _variance_at(space, brightness)


def _variance_at(space: Workspace, level: Value) -> Value:
    level = maximum(level, 0)
    variance = fma(level, space.number("gain"), space.number("least_variance"))
    # Close above a limit that clips it, Gaussian noise is left with about this much.
    return minimum(variance, 0.85 * sqrt(variance) * (level - space.number("lower_limit")))
