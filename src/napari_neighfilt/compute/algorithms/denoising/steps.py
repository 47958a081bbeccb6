"""The steps that denoise one tile.

1. `loading.py` reads it into a pyramid of five levels, without gaps or hot pixels.
2. `third_axis.py` averages that with the neighbouring planes, where they show the same.
3. `bands.py` makes the pilot, a first estimate that keeps spots and edges.
4. `patches.py` filters the three finest levels again, guided by the pilot.
5. From coarse to fine, each level's result takes its coarse content from the level above, which
   sees further.

`filters/plans/denoising.py` works out the dynamic arguments from the noise model.
"""

from typing import Any

import numpy as np

from ...runtime.tile import Tile
from ...simd import Value, fma, span, when, where
from . import loading
from .bands import GAIN_REACH, make_pilot
from .patches import PatchFilter
from .planes import doubled, lanes, new_plane
from .third_axis import ThirdAxis
from .workspace import Workspace

PATCH_LEVELS = 3
PILOT_SHARE = 0.12  # of each level's result; the two estimates err differently

# How many pixels round the results each level must have, after each step.
_RESULT_MARGIN = 2
_PATCH_MARGIN = 2 * _RESULT_MARGIN + 2
_PILOT_MARGIN = _PATCH_MARGIN + 7
_NOISY_MARGIN = _PILOT_MARGIN + GAIN_REACH + 1


def denoise_tile(tile: Tile, third_axis: bool) -> None:
    """The stencil's body, for tiles one plane deep. It writes NaN for the gaps."""
    space = Workspace(tile)
    patches = PatchFilter(space, space.around(0, _PATCH_MARGIN))
    with_gaps = new_plane(tile, space.results)

    has_gaps = loading.load(space)
    neighbours = ThirdAxis(space) if third_axis else None
    with when(has_gaps):
        loading.mark_padding(space)
        with_gaps.fill(space.results, space.noisy[0])
    with when(tile.dynamic.has_hot_pixels != 0):
        loading.repair_hot_pixels(space)
    loading.build_pyramid(space, has_gaps)
    loading.find_variance(space, _NOISY_MARGIN // 2 + 2)
    if neighbours:
        neighbours.merge(_NOISY_MARGIN)
    make_pilot(space, _PILOT_MARGIN)
    space.denoised[PATCH_LEVELS].fill(
        space.around(PATCH_LEVELS, _RESULT_MARGIN), space.pilot[PATCH_LEVELS]
    )
    for level in span(PATCH_LEVELS - 1, -1, -1):
        patches.run(level, space.around(level, _PATCH_MARGIN))
        _combine(space, level)

    denoised, (top, _, left, _) = space.denoised[0], space.results
    zero, unit = (each.astype(tile.dtype) for each in (tile.dynamic.zero, tile.dynamic.unit))
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes()):
            pixels = with_gaps(top + y, left + x)
            is_gap = (pixels != pixels) & has_gaps
            value = where(is_gap, np.nan, denoised(top + y, left + x))
            write(x, fma(value.astype(tile.dtype), unit, zero))


def keep_gaps(value: Value, centre: Value, dynamic: Any) -> Value:
    """The stencil's last step."""
    return where(value == value, value, centre.astype(value.dtype))


def _combine(space: Workspace, level: Value) -> None:
    """Give a level of `denoised` the coarse content of the next, and mix in the pilot."""
    fine, coarse, pilot = space.denoised[level], space.denoised[level + 1], space.pilot[level]
    above, correction = space.around(level + 1, _RESULT_MARGIN), space.energy
    space.filters.halve(fine, correction, above)
    correction.fill(above, lambda y, x: coarse(y, x) - correction(y, x))
    for y, x in space.around(level, _RESULT_MARGIN).places():
        value = fine(y, x) + doubled(correction)(y, x)
        fine.row(y)[x] = fma(pilot(y, x) - value, PILOT_SHARE, value)
