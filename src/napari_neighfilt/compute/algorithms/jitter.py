"""A random pixel of each box, chosen by a hash of the seed and the place in the whole image."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, Triple, gathered_tile
from ..runtime.tile import Tile
from ..simd import Value, iota, lanes_of, span


def _mix(h: Any) -> Any:
    """The finaliser of SplitMix64."""
    h = (h ^ (h >> 30)) * 0xBF58476D1CE4E5B9
    h = (h ^ (h >> 27)) * 0x94D049BB133111EB
    return h ^ (h >> 31)


def draw(seed: Any, place: Sequence[Any], sides: Sequence[Any]) -> list[Any]:
    """For each axis of the window, a number below its side.

    The arguments are uint64, either NumPy arrays or compiled values; both give the same numbers.
    """
    state = seed
    for coordinate in place:
        state = _mix(state + (coordinate + 1) * 0x9E3779B97F4A7C15)
    steps = []
    for side in sides:
        state = (state >> 16) * side  # a 48-bit fraction; what is left over serves the next axis
        steps.append(state >> 48)
        state <<= 16
    return steps


def stencil(
    reach: Triple, trim: Triple, spanned: Sequence[int], seed: int, dtype: np.dtype
) -> Stencil:
    """`spanned` lists the axes, among z, y and x, that the window spans.

    `trim` is that of a box which is not mirrored.
    """
    dynamic = {"seed": int(np.uint64(seed).astype(np.int64))}
    tile = gathered_tile(reach, dtype.itemsize)
    return Stencil(
        _body, dtype, reach, tile, 1.5, {"spanned": tuple(spanned), "trim": trim}, dynamic
    )


def _body(tile: Tile, spanned: tuple[int, ...], trim: Triple) -> None:
    pixels, lanes = tile.gather(), lanes_of(np.uint64, 2)
    strides = [pixels.plane, pixels.pitch, 1]
    sides = [(2 * tile.reach[axis] + (1 - trim[axis])).view(np.uint64) for axis in spanned]
    chosen, line = tile.scratch(np.int64, tile.width), tile.scratch(tile.dtype, tile.width)
    for z, y in tile.rows():
        for x in span(0, tile.width, lanes):
            here: list[Value] = [z, y, iota(np.int64, lanes) + x]
            place = [(tile.position[axis] + here[axis]).view(np.uint64) for axis in spanned]
            steps = draw(tile.dynamic.seed.view(np.uint64), place, sides)
            moves = [
                s.view(np.int64) * strides[axis] for s, axis in zip(steps, spanned, strict=True)
            ]
            chosen[x] = sum(moves, here[2])
        row = pixels.row(z, y)
        for x in span(tile.width):
            line[x] = row[chosen[x]]
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            write(x, line.load(x, lanes))
