"""Replaces each pixel by a random one from its box, at a cost that does not depend on the radius.

The choice is a hash of the seed and the pixel's position in the whole image, so it does not depend
on tiles, chunks or threads.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, Triple, gathered_tile
from ..runtime.tile import Tile
from ..simd import Value, iota, lanes_of, span


def _mix(h: Any) -> Any:
    """The bit-mixing function of the SplitMix64 random number generator."""
    h = (h ^ (h >> 30)) * 0xBF58476D1CE4E5B9
    h = (h ^ (h >> 27)) * 0x94D049BB133111EB
    return h ^ (h >> 31)


def draw(seed: Any, place: Sequence[Any], sides: Sequence[Any]) -> list[Any]:
    """A random offset from 0 to side − 1 for each axis of the window at the position `place`.

    The arguments are uint64, as NumPy arrays or as compiled values; both give the same numbers.
    """
    state = seed
    for coordinate in place:
        state = _mix(state + (coordinate + 1) * 0x9E3779B97F4A7C15)
    steps = []
    for side in sides:
        # The top 48 bits are a fraction. Of fraction × side, the integer part is this axis's offset
        # and the rest is the next axis's fraction.
        state = (state >> 16) * side
        steps.append(state >> 48)
        state <<= 16
    return steps


def stencil(
    reach: Triple, trim: Triple, spanned: Sequence[int], seed: int, dtype: np.dtype
) -> Stencil:
    """`spanned` lists the axes of the window, as indices into (z, y, x).

    `trim` is 1 along an axis where the box's side is even, and else 0; see `Window.trim`.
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
