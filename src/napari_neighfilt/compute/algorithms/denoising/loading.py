"""Reading a tile's pixels, and the noise's variance at each level of their pyramid."""

from collections.abc import Iterator

import numpy as np

from ...simd import Operand, Pointer, Value, fma, maximum, minimum, span, sqrt, where
from .planes import Area, lanes
from .workspace import Workspace

LARGEST = 2.0**22  # in units of the noise; beside larger values, float32 could not hold it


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


def load(space: Workspace) -> None:
    """Read the tile's own plane into level 0 of `noisy`."""
    tile, noisy = space.tile, space.noisy[0]
    line = tile.scratch(tile.dtype, tile.pitch)
    for y in span(space.input.top, space.input.bottom):
        for x, pixels in scaled_row(space, line, tile.reach[0], y):
            noisy.row(y)[x] = pixels


def find_variance(space: Workspace, level: Value, area: Area) -> None:
    """Fill an area of a level's `variance`, one level up, from the brightness round each place."""
    variance, pixels = space.variance[level + 1], space.noisy[level + 1]
    for y, x, brightness in space.filters.blur(pixels, area, twice=level == 0):
        variance.row(y)[x] = variance_at(space, brightness)


def variance_at(space: Workspace, brightness: Value) -> Value:
    brightness = maximum(brightness, 0)
    variance = fma(brightness, space.number("gain"), space.number("least_variance"))
    # Close above a limit that clips it, Gaussian noise is left with about this much.
    return minimum(variance, 0.85 * sqrt(variance) * (brightness - space.number("lower_limit")))
