"""The steps that denoise one tile.

1. `loading.py` reads it into a pyramid of five levels, which `gaps.py` and `hot_pixels.py` repair.
2. `third_axis.py` averages that with the neighbouring planes, where they show the same.
3. `bands.py` makes the pilot, a first estimate that keeps spots and edges.
4. `patches.py` filters the three finest levels again, guided by the pilot.
5. From coarse to fine, each level's result takes its coarse content from the level above, which
   sees further. The top level is never filtered, so the image keeps its total.
6. `dithering.py` keeps that total when a dim result is rounded.

`filters/plans/denoising.py` works out the dynamic arguments from the noise model.
"""

from typing import Any

import numpy as np

from ...runtime.tile import Tile
from ...simd import Operand, Value, fma, span, when, where
from . import gaps, hot_pixels, loading
from .bands import GAIN_REACH, above, make_pilot, with_heirs
from .dithering import dithered
from .patches import PatchFilter
from .planes import TOP, doubled, lanes, new_plane
from .third_axis import ThirdAxis, evidence_margin
from .workspace import Workspace

PATCH_LEVELS = 3

# How many pixels round the results each level must have, after each step.
_RESULT_MARGIN = 2
_PATCH_MARGIN = 2 * _RESULT_MARGIN + 2
_PILOT_MARGIN = _PATCH_MARGIN + 7


def denoise_tile(tile: Tile, third_axis: bool) -> None:
    """The stencil's body, for tiles one plane deep. It writes NaN for a pixel that is to stay."""

    def gains_margin(level: Operand) -> Value:
        return (evidence_margin if third_axis else with_heirs)(level, _PILOT_MARGIN)

    tile.has_wide_halo = True
    space = Workspace(tile, lambda level: gains_margin(level) + GAIN_REACH)
    patches = PatchFilter(space, space.around(0, _PATCH_MARGIN))
    kept = new_plane(tile, space.results.grown(lanes()))  # NaN where a pixel stays as it is

    loading.load(space)
    neighbours = ThirdAxis(space, _PILOT_MARGIN) if third_axis else None
    any_kept, has_gaps = gaps.look_for_gaps(space)
    with when(any_kept):
        gaps.mark(space, kept)
    with when(tile.dynamic.has_hot_pixels != 0):
        hot_pixels.repair(space)
    for level in span(TOP):
        area = space.input.coarser(level + 1)
        space.filters.halve(space.noisy[level], space.noisy[level + 1], area)
        with when(has_gaps):
            gaps.halve_known_pixels(space, level)
    with when(has_gaps):
        gaps.fill_from_above(space)
    for level in span(TOP):
        loading.find_variance(space, level, above(space.around(level, gains_margin(level))))
    if neighbours:
        neighbours.merge()
    make_pilot(space, _PILOT_MARGIN)
    space.denoised[TOP].fill(space.around(TOP, _RESULT_MARGIN), space.noisy[TOP])
    for level in span(TOP - 1, -1, -1):
        area = space.around(level, _PATCH_MARGIN)
        with when(level < PATCH_LEVELS):
            patches.run(level, area)
        with when(level >= PATCH_LEVELS):
            space.denoised[level].fill(area, space.pilot[level])
        _combine(space, level)

    denoised, (top, _, left, _) = space.denoised[0], space.results
    zero, unit = (each.astype(tile.dtype) for each in (tile.dynamic.zero, tile.dynamic.unit))
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes()):
            value, mark = denoised(top + y, left + x), kept(top + y, left + x)
            value = where(any_kept & (mark != mark), np.nan, value)
            value = fma(value.astype(tile.dtype), unit, zero)
            place = tile.position[1] + y, tile.position[2] + x
            write(x, where(tile.dynamic.dithers != 0, dithered(value, *place), value))


def keep_marked(value: Value, centre: Value, dynamic: Any) -> Value:
    """The stencil's last step."""
    return where(value == value, value, centre.astype(value.dtype))


def _combine(space: Workspace, level: Value) -> None:
    """Mix the pilot into a level of `denoised`, and give it the coarse content of the next."""
    fine, coarse, pilot = space.denoised[level], space.denoised[level + 1], space.pilot[level]
    fine.fill(
        space.around(level, _PATCH_MARGIN),
        lambda y, x: fma(
            pilot(y, x) - fine(y, x), space.tile.dynamic.pilot_shares[level], fine(y, x)
        ),
    )
    area, correction = space.around(level + 1, _RESULT_MARGIN), space.half_spare
    space.filters.halve(fine, correction, area)
    correction.fill(area, lambda y, x: coarse(y, x) - correction(y, x))
    fine.fill(
        space.around(level, _RESULT_MARGIN), lambda y, x: fine(y, x) + doubled(correction)(y, x)
    )
