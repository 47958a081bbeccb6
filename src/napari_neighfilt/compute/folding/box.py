"""Any fold over a box, at a cost per pixel that does not grow with the box.

Rows stream through a pass along y, one along x, and in 3D one along z. Integer sums add what
enters and subtract what leaves, which is exact. Other folds never subtract: the axis is cut into
blocks as long as the window, so that every window is the end of one block and the start of the
next, and running folds towards and from the cuts give it in three joins (van Herk 1992; Gil and
Werman 1993). The cuts are fixed in the whole image, which keeps float results independent of
tiles and chunks.

Boxes up to 5 wide are cheaper to fold directly.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..runtime.stencil import Stencil, Triple, gathered_tile
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, maximum, span, when
from .across import Across, Differences, Quadrupling, Transposed
from .folds import Fold, Line, State
from .streams import Lines, Stream

# (z, y, a function from x and a number of lanes to a vector of states)
RowUser = Callable[[Value, Value, Callable[[Value, int], State]], None]


def small(fold: Fold, reach: Triple, trim: Triple, dynamic: Mapping[str, Any]) -> Stencil:
    """A stencil that reads every pixel of the box, and is compiled for this reach."""
    tile = gathered_tile(reach, fold.dtype.itemsize)
    static = {"fold": fold, "reach": reach, "trim": trim}
    return Stencil(_small, fold.dtype, reach, tile, 0.05 * fold.state_bytes, static, dynamic)


def sliding(
    fold: Fold,
    reach: Triple,
    trim: Triple,
    dynamic: Mapping[str, Any],
    columns: np.dtype | None = None,
) -> Stencil:
    """A stencil for any size. `columns` is a narrower type for the y pass, if its sums fit that."""
    tile = sliding_tile(reach, fold.state_bytes)
    way = way_across(fold, 2 * reach[2] + 1)
    static = {"fold": fold, "deep": reach[0] > 0, "way": way, "trim": trim}
    return Stencil(
        _sliding, columns or fold.dtype, reach, tile, 0.1 * fold.state_bytes, static, dynamic
    )


def sliding_tile(reach: Triple, state_bytes: int) -> Triple:
    """Tall tiles, since only a window's height is in memory at once, and wide against the halo."""
    rz, ry, rx = reach
    if rz:
        return max(64, 8 * rz), min(max(64, 4 * ry), 128), 256 if state_bytes * rz < 400 else 128
    width = max(4 * rx, 1_000_000 // (state_bytes * (2 * ry + 32)))  # the rows kept stay in L2
    return 1, max(320, 12 * ry), min(2048, -(-width // 64) * 64)


def _small(tile: Tile, fold: Fold, reach: Triple, trim: Triple) -> None:
    zs, ys, xs = (range(t < 0, 2 * r + 1 - (t > 0)) for r, t in zip(reach, trim, strict=True))
    ky = len(ys)
    pixels, lanes = tile.gather(), lanes_of(fold.dtype, 2 if len(fold.identity) == 1 else 1)
    together = 4 if len(fold.identity) <= 2 else 2  # rows of results that share input rows
    for z, y in tile.rows(together):
        writers = [tile.writer(z, y + i, i) for i in range(together)]
        inputs = [
            [pixels.row(z + dz, y + dy) for dz in zs]
            for dy in range(ys.start, ys.stop + together - 1)
        ]
        for x in span(0, tile.width, lanes):
            rows = [
                fold.join_all([fold.lift([row.load(x + dx, lanes)]) for row in level for dx in xs])
                for level in inputs
            ]
            for i, write in enumerate(writers):
                write(x, fold.result(fold.join_all(rows[i : i + ky]), tile.dynamic))


def _sliding(tile: Tile, fold: Fold, deep: bool, way: type[Across], trim: Triple) -> None:
    skip_z, skip_y, skip_x = (int(t < 0) for t in trim)

    def write_row(z: Value, y: Value, read: Callable[[Value, int], State]) -> None:
        write, lanes = tile.writer(z, y), lanes_of(fold.dtype, max(1, 4 // len(fold.identity)))
        for x in span(0, tile.width, lanes):
            write(x, fold.result(read(x + skip_x, lanes), tile.dynamic))

    def write_if_wanted(z: Value, y: Value, read: Callable[[Value, int], State]) -> None:
        """Skip the extra row or plane that a box with an even side gives."""
        z, y = z - skip_z, y - skip_y
        with when((z >= 0) & (z < tile.depth) & (y >= 0) & (y < tile.height)):
            write_row(z, y, read)

    sides = [2 * r + 1 - abs(t) for r, t in zip(tile.reach, trim, strict=True)]
    slide(tile, fold, sides, deep, way, write_if_wanted if any(trim) else write_row)


def way_across(fold: Fold, width: int) -> type[Across]:
    """The quickest x pass for boxes of this width."""
    if fold.can_subtract:
        return Differences
    return Quadrupling if fold.may_overlap and width <= Quadrupling.WIDEST else Transposed


def slide(
    tile: Tile,
    fold: Fold,
    size: Sequence[Value],
    deep: bool,
    way: type[Across],
    use: RowUser,
) -> None:
    """Fold every box of `size` in the tile's input, and `use` each row of states."""
    kz, ky, kx = size
    lanes = lanes_of(fold.dtype)
    height, width = tile.extent(1) - ky + 1, tile.extent(2) - kx + 1
    inputs = [tile.scratch(tile.dtype, tile.pitch) for _ in range(fold.channels)]
    along_y = Stream(tile, replace(fold, dtype=tile.dtype), 1, ky, 1, tile.extent(2))
    across = way(tile, fold, kx, width)
    along_z = Stream(tile, fold, 0, kz, height, width) if deep else None
    batch = Lines(tile, fold, across.rows, tile.pitch)

    def finish(z: Value, y: Value, row: Line) -> None:
        if along_z:
            along_z.push(z, y, lambda x: across.read(row, x, lanes), row)
        with when(z >= kz - 1):
            use(z - kz + 1, y, row.load if along_z else partial(across.read, row))

    for z in span(tile.extent(0)):
        for y in span(tile.extent(1)):
            for channel, line in enumerate(inputs):
                tile.fetch(z, y, line, channel if fold.channels > 1 else None)
            done = y - ky + 1
            slot = maximum(done, 0) & (across.rows - 1)
            along_y.push(
                y,
                0,
                lambda x: fold.lift([line.load(x, along_y.lanes) for line in inputs]),
                batch[slot],
            )
            with when((done >= 0) & ((slot == across.rows - 1) | (done == height - 1))):
                across.prepare(batch)
                for i in span(slot + 1):
                    finish(z, done - slot + i, batch[i])
