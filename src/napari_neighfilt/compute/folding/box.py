"""Any fold over a box, at a cost per pixel that hardly grows with the box.

Rows stream through a pass along x (`across.py`), one along y, and in 3D one along z (`streams.py`).
The later passes work in the loop that writes the results, which would else just wait for memory.

Integer sums add what enters and subtract what leaves, which is exact. Other folds never subtract:
y and z are cut into blocks as long as the window, so that every window is the end of one block and
the start of the next, and running folds towards and from the cuts give it in three joins (van Herk
1992; Gil and Werman 1993). The cuts are fixed in the whole image, which keeps float results
independent of tiles and chunks.

Boxes up to 5 wide are cheaper to fold directly.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..runtime.numbers import round_up
from ..runtime.stencil import UNTRIMMED, Stencil, Triple, gathered_tile
from ..runtime.tile import Gathered, Tile
from ..simd import Value, lanes_of, span, when
from .across import Across, Differences, Pieces, Quadrupling
from .folds import Fold, State
from .streams import Row, Stream

# (z, y, the row of states there). It must read the row once, from x = 0 on.
RowUser = Callable[[Value, Value, Row], None]


def small(fold: Fold, reach: Triple, trim: Triple, dynamic: Mapping[str, Any]) -> Stencil:
    """A stencil that reads every pixel of the box, and is compiled for this reach."""
    tile = gathered_tile(reach, fold.dtype.itemsize)
    static = {"fold": fold, "reach": reach, "trim": trim}
    return Stencil(_small, fold.dtype, reach, tile, 0.05 * fold.state_bytes, static, dynamic)


def small_twice(first: Fold, second: Fold, reach: Triple) -> Stencil:
    """`second` over the results of `first`, both with a small box, in one pass over the image."""
    rz, ry, rx = reach
    both = (2 * rz, 2 * ry, 2 * rx)
    tile = gathered_tile(both, first.dtype.itemsize)
    static = {"first": first, "second": second, "reach": reach}
    return Stencil(_small_twice, first.dtype, both, tile, 0.1 * first.state_bytes, static)


def sliding(
    fold: Fold,
    reach: Triple,
    trim: Triple,
    dynamic: Mapping[str, Any],
    pixels: np.dtype | None = None,
) -> Stencil:
    """A stencil for any size.

    `pixels` is a narrower type than the fold's in which to read them. If it is an integer type, the
    sums along x must fit it too.
    """
    tile = depth, height, width = sliding_tile(reach, fold.state_bytes)
    if _way_across(fold) is Pieces and len(fold.identity) == 1:  # its lines should stay in L1
        tile = depth, height, min(width, 64 * max(10, reach[2] // 2))
    static = {"fold": fold, "deep": reach[0] > 0, "trim": trim}
    return Stencil(
        _sliding, pixels or fold.dtype, reach, tile, 0.1 * fold.state_bytes, static, dynamic
    )


def sliding_tile(reach: Triple, state_bytes: int) -> Triple:
    """Tall tiles, since only a window's height is in memory at once, and wide against the halo."""
    rz, ry, rx = reach
    if rz:
        return max(64, 8 * rz), min(max(64, 4 * ry), 128), 256 if state_bytes * rz < 400 else 128
    in_cache = 1_000_000 // (state_bytes * (2 * ry + 32))  # the rows kept stay in L2
    width = max(in_cache, min(10 * rx, 1024), 4 * rx)
    return 1, max(320, 40 * ry), min(2048, -(-width // 64) * 64)


def _small(tile: Tile, fold: Fold, reach: Triple, trim: Triple) -> None:
    _write_small(tile, tile.gather(), fold, reach, trim)


def _small_twice(tile: Tile, first: Fold, second: Fold, reach: Triple) -> None:
    """The first fold's results replace the gathered pixels, each at its box's first corner."""
    pixels, (rz, ry, rx) = tile.gather(), reach
    together = 2 if ry % 2 else 4  # which must divide the number of rows
    for z in span(tile.depth + 2 * rz):
        for y in span(0, round_up(tile.height, 4) + 2 * ry, together):
            rows = [pixels.row(z, y + i) for i in range(together)]
            boxes = _small_boxes(pixels, z, y, together, first, reach, UNTRIMMED)
            for x in span(0, tile.width + 2 * rx, _small_lanes(first)):
                for row, state in zip(rows, boxes(x), strict=True):
                    row[x] = first.result(state, tile.dynamic)
    _write_small(tile, pixels, second, reach, UNTRIMMED)


def _write_small(tile: Tile, pixels: Gathered, fold: Fold, reach: Triple, trim: Triple) -> None:
    together = 4 if len(fold.identity) <= 2 else 2
    for z, y in tile.rows(together):
        writers = [tile.writer(z, y + i, i) for i in range(together)]
        boxes = _small_boxes(pixels, z, y, together, fold, reach, trim)
        for x in span(0, tile.width, _small_lanes(fold)):
            for write, state in zip(writers, boxes(x), strict=True):
                write(x, fold.result(state, tile.dynamic))


def _small_lanes(fold: Fold) -> int:
    return lanes_of(fold.dtype, 2 if len(fold.identity) == 1 else 1)


def _small_boxes(
    pixels: Gathered, z: Value, y: Value, together: int, fold: Fold, reach: Triple, trim: Triple
) -> Callable[[Value], Iterator[State]]:
    """A function from x to the boxes' states in `together` rows, which share their input rows."""
    zs, ys, xs = (range(t < 0, 2 * r + 1 - (t > 0)) for r, t in zip(reach, trim, strict=True))
    lanes = _small_lanes(fold)
    inputs = [
        [pixels.row(z + dz, y + dy) for dz in zs] for dy in range(ys.start, ys.stop + together - 1)
    ]

    def boxes(x: Value) -> Iterator[State]:
        rows = [
            fold.join_all([fold.lift([row.load(x + dx, lanes)]) for row in level for dx in xs])
            for level in inputs
        ]
        return (fold.join_all(rows[i : i + len(ys)]) for i in range(together))

    return boxes


def _sliding(tile: Tile, fold: Fold, deep: bool, trim: Triple) -> None:
    def write_row(z: Value, y: Value, read: Row) -> None:
        write, lanes = tile.writer(z, y), lanes_of(fold.dtype, max(1, 4 // len(fold.identity)))
        for x in span(0, tile.width, lanes):
            write(x, fold.result(read(x, lanes), tile.dynamic))

    sides = [2 * r + 1 - abs(t) for r, t in zip(tile.reach, trim, strict=True)]
    slide(tile, fold, sides, deep, write_row, trim)


def _way_across(fold: Fold) -> type[Across]:
    return Differences if fold.can_subtract else Quadrupling if fold.may_overlap else Pieces


def slide(
    tile: Tile,
    fold: Fold,
    size: Sequence[Value],
    deep: bool,
    use: RowUser,
    trim: Triple = UNTRIMMED,
) -> None:
    """Fold every box of `size` in the tile's input, and `use` each row of states.

    `trim` leaves out an end of the input; see `Window.trim`.
    """
    kz, ky, kx = size
    lanes = lanes_of(fold.dtype)
    planes, rows, columns = (tile.extent(axis) - abs(t) for axis, t in enumerate(trim))
    skip_z, skip_y, skip_x = (int(t < 0) for t in trim)
    height, width = rows - ky + 1, columns - kx + 1
    inputs = [tile.scratch(tile.dtype, tile.pitch) for _ in range(fold.channels)]
    row_fold = fold if tile.dtype.kind == "f" else replace(fold, dtype=tile.dtype)
    across = _way_across(fold)(tile, row_fold, kx)
    along_y = Stream(tile, fold, 1, ky, 1, width)
    along_z = Stream(tile, fold, 0, kz, height, width) if deep else None

    def pixels(x: Value, lanes: int) -> State:
        return fold.lift([line.load(x + skip_x, lanes).astype(row_fold.dtype) for line in inputs])

    def discard(row: Row) -> None:
        """Read a row of windows that are not yet whole, so that the streams take it in."""
        for x in span(0, width, lanes):
            row(x, lanes)

    def widened(row: Row) -> Row:
        return lambda x, lanes: tuple(part.astype(fold.dtype) for part in row(x, lanes))

    for z in span(planes):
        for y in span(rows):
            for channel, line in enumerate(inputs):
                tile.fetch(z + skip_z, y + skip_y, line, channel if fold.channels > 1 else None)
            row = along_y.push(y, 0, widened(across(pixels)))
            top, front = y - ky + 1, z - kz + 1
            with when(top < 0):
                discard(row)
            with when(top >= 0):
                if along_z:
                    row = along_z.push(z, top, row)
                    with when(front < 0):
                        discard(row)
                with when(front >= 0):
                    use(front, top, row)
