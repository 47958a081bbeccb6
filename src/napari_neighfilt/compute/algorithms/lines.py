"""Runs a filter along whole lines of a tile, with neighbouring lines in the lanes of a vector."""

from collections.abc import Callable

from ..runtime.stencil import WHOLE_AXIS, Triple
from ..runtime.tile import Tile
from ..simd import Operand, Pointer, Value, lanes_of, minimum, span, transpose

# (count, start, pitch): filters `count` + 2 × reach vectors, `pitch` apart, into the first `count`.
LineFilter = Callable[[Value, Pointer, Operand], None]


def reach_and_tile(axis: int, r: int) -> tuple[Triple, Triple]:
    """The reach and the tile of a stencil that reaches `r` along z, y or x."""
    reach = ((r, 0, 0), (0, r, 0), (0, 0, r))[axis]
    return reach, ((WHOLE_AXIS, 4, 128), (1, WHOLE_AXIS, 128), (1, 64, WHOLE_AXIS))[axis]


def filter_along(tile: Tile, axis: int, run: LineFilter) -> None:
    if axis == 2:
        _along_x(tile, run)
        return
    pixels, lanes = tile.gather(), lanes_of(tile.dtype)
    counts, steps = (tile.depth, tile.height), (pixels.plane, pixels.pitch)
    for other in span(counts[1 - axis]):
        for x in span(0, tile.width, lanes):
            start = pixels.start + (other * steps[1 - axis] + x)
            run(counts[axis], start, steps[axis])
    for z, y in tile.rows():
        _write_row(tile, z, y, pixels.row(z, y))


def _along_x(tile: Tile, run: LineFilter) -> None:
    lanes = lanes_of(tile.dtype)
    rows = tile.scratch(tile.dtype, tile.pitch * lanes)
    columns = tile.scratch(tile.dtype, tile.pitch * lanes)
    for z, y in tile.rows(lanes):
        for i in span(lanes):
            tile.fetch(z, minimum(y + i, tile.height - 1), rows + i * tile.pitch)
        for x in span(0, tile.extent(2), lanes):
            transpose(rows + x, tile.pitch, columns + x * lanes, lanes)
        run(tile.width, columns, lanes)
        for x in span(0, tile.width, lanes):
            transpose(columns + x * lanes, lanes, rows + x, tile.pitch)
        for i in span(lanes):
            _write_row(tile, z, y + i, rows + i * tile.pitch)


def _write_row(tile: Tile, z: Value, y: Value, row: Pointer) -> None:
    write, lanes = tile.writer(z, y), lanes_of(tile.dtype)
    for x in span(0, tile.width, lanes):
        write(x, row.load(x, lanes))
