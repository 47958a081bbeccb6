"""Any fold over a footprint of any shape.

The footprint is cut into runs along x, and each run into pieces whose lengths are powers of
two. A table holds the fold over 1, then 2, then 4 ... pixels from every place in the tile, so a
piece is one read. A disk of radius r costs about 4r reads for an extreme and 7r for a sum.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import constant, lanes_of, span, when
from .folds import Fold, Line, Running

_LEVEL_COST = 7  # building the next table and revisiting the results costs this many reads


def stencil(fold: Fold, footprint: np.ndarray, dynamic: Mapping[str, Any]) -> Stencil:
    edges = np.diff(footprint.astype(np.int8), axis=2, prepend=0, append=0)
    starts = np.argwhere(edges > 0)
    lengths = np.argwhere(edges < 0)[:, 2] - starts[:, 2]

    def counts(top: int) -> list[np.ndarray]:
        """For each level up to `top`, how many pieces each run takes from it."""
        if fold.may_overlap:
            level = np.minimum(np.log2(lengths).astype(int), top)
            return [np.where(level == j, -(-lengths >> j), 0) for j in range(top + 1)]
        return [lengths >> j & (1 if j < top else -1) for j in range(top + 1)]

    # The last level to build, whose pieces are 2**top long: the one with the least total cost.
    tops = range(int(lengths.max()).bit_length())
    top = min(tops, key=lambda top: _LEVEL_COST * top + sum(map(np.sum, counts(top))))
    levels, covered = [], np.zeros_like(lengths)
    for level, count in enumerate(counts(top)):
        run = np.repeat(np.arange(count.size), count)
        nth = np.arange(run.size) - (np.cumsum(count) - count)[run]
        places = starts[run]
        places[:, 2] += np.minimum(covered[run] + (nth << level), lengths[run] - (1 << level))
        levels.append(places)
        covered += count << level
    bounds = np.cumsum([0, *map(len, levels)], dtype=np.int64)  # on Windows too
    pieces: dict[str, np.ndarray] = {
        "pieces": np.concatenate(levels).astype(np.int32, order="C"),
        "bounds": bounds,
    }
    reach, size = reach_of(footprint.shape), fold.state_bytes
    cost = 0.006 * size * (bounds[-1] + _LEVEL_COST * (top + 1))
    tile = gathered_tile(reach, size)
    return Stencil(
        _body, fold.dtype, reach, tile, cost, {"fold": fold}, {**dynamic, **pieces, "top": top}
    )


def _body(tile: Tile, fold: Fold) -> None:
    dynamic, parts = tile.dynamic, len(fold.identity)
    lanes = lanes_of(fold.dtype, max(1, 4 // parts))
    pixels = tile.gather()
    volume, area = pixels.plane * tile.extent(0), tile.depth * tile.height * tile.width
    offsets = tile.offsets(pixels, dynamic.pieces, dynamic.bounds[dynamic.top + 1])
    so_far = Line(fold, tile.scratch(fold.dtype, area * parts), area)
    table = Line(fold, pixels.start, 0)
    if parts > 1:
        table = Line(fold, tile.scratch(fold.dtype, (volume + 64) * parts), volume + 64)
    if parts > 1 or type(fold).lift is not Fold.lift:  # else each pixel is its own state
        for i in span(0, volume, lanes):
            table[i] = fold.lift([pixels.start.load(i, lanes)])

    for level in span(dynamic.top + 1):
        first, last = dynamic.bounds[level], dynamic.bounds[level + 1]
        with when(level > 0):
            half = constant(1) << (level - 1)
            for i in span(0, volume - half, lanes):
                table[i] = fold.join(table.load(i, lanes), table.load(i + half, lanes))
        with when((first < last) | (level == dynamic.top)):
            for z, y in tile.rows():
                write = tile.writer(z, y)
                row, kept = z * pixels.plane + y * pixels.pitch, (z * tile.height + y) * tile.width
                for x in span(0, tile.width, lanes):
                    running = Running(fold, lanes)
                    with when(first > 0):
                        running.state = so_far.load(kept + x, lanes)
                    for i in span(first, last):
                        piece = table.load(row + x + offsets[i], lanes)
                        running.state = fold.join(running.state, piece)
                    with when(level < dynamic.top):
                        so_far[kept + x] = running.state
                    with when(level == dynamic.top):
                        write(x, fold.result(running.state, dynamic))
