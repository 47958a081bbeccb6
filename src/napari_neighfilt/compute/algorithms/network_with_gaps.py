"""A rank of a small window in which pixels may be missing: NaN, or beyond a shrinking border.

Most vectors of results have complete windows, and use the network of `network.py` at its cost. For
the others each window is fully sorted, with missing pixels last, and the number of pixels present
decides which entries to take.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import numpy as np

from ..runtime.numbers import limits
from ..runtime.stencil import Stencil, Triple
from ..runtime.tile import Gathered, Tile
from ..simd import Value, Var, any_lane, constant, lanes_of, maximum, span, when, where
from . import network

LARGEST = 125  # pixels; a full sort of more takes seconds to compile
# table[n − 1]: the two ranks to average if n pixels are present.
Table = tuple[tuple[int, int], ...]


def absent(dtype: np.dtype) -> float:
    """The value that stands for a pixel beyond the border. It sorts after all others."""
    return np.nan if dtype.kind == "f" else limits(dtype)[1]


def stencil(footprint: np.ndarray, table: Table, dtype: np.dtype, shrinks: bool) -> Stencil:
    plain = network.stencil(footprint, table[-1], dtype)
    static = {"places": plain.static["places"], "table": table, "dtype": dtype, "shrinks": shrinks}
    # The first and last vector of a row need the full sort, so long rows are cheaper.
    tile = (plain.tile[0], plain.tile[1], max(plain.tile[2], 512))
    return replace(plain, body=_body, static=static, tile=tile, cost=2 * plain.cost)


class _Gaps:
    """Finds and counts the missing pixels of a gathered tile."""

    def __init__(self, tile: Tile, pixels: Gathered, dtype: np.dtype, shrinks: bool) -> None:
        self.tile, self.pixels, self.shrinks = tile, pixels, shrinks
        self.lanes, self.floats = lanes_of(dtype), dtype.kind == "f"
        if self.floats:
            self.infinity = int(np.array(np.inf, dtype).view(tile.dtype))  # any key above is NaN
            self.saw_nan = tile.saw_unusual()
            with when(self.saw_nan):  # a NaN with its sign set would sort first
                for i in span(0, pixels.plane * tile.extent(0), self.lanes):
                    keys = pixels.start.load(i, self.lanes)
                    pixels.start[i] = where(keys < ~self.infinity, ~keys, keys)
        else:
            self.inside = tile.scratch(tile.dtype, tile.pitch)  # 1 for each column that exists
            for x in span(tile.extent(2)):
                self.inside[x] = (~tile.is_outside(2, x)).astype(tile.dtype)

    def in_rows(self, z: Value, y: Value, x: Value, rows: int, read: list[Triple]) -> Value:
        """Whether any window may lack a pixel, in `rows` vectors of results from (z, y, x) on."""
        tile, found = self.tile, Var(constant(False, bool))
        if self.shrinks:
            for axis, (first, count) in enumerate([(z, 1), (y, rows), (x, self.lanes)]):
                last = first + (2 * tile.reach[axis] + (count - 1))
                found.value |= tile.is_outside(axis, first) | tile.is_outside(axis, last)
        if self.floats:
            with when(self.saw_nan):
                load = network.loader(self.pixels, z, y, x, self.lanes)
                found.value |= any_lane(reduce(maximum, (load(*at) for at in read)) > self.infinity)
        return found.value

    def count(self, z: Value, y: Value, x: Value, places: tuple[Triple, ...]) -> Value:
        """The number of pixels present in each lane's window."""
        tile, load = self.tile, network.loader(self.pixels, z, y, x, self.lanes)
        total = constant(0, tile.dtype, self.lanes)
        for dz, dy, dx in places:
            if self.floats:
                total += (load(dz, dy, dx) <= self.infinity).astype(tile.dtype)
            else:
                beyond = tile.is_outside(0, z + dz) | tile.is_outside(1, y + dy)
                total += where(beyond, 0, self.inside.load(x + dx, self.lanes))
        return total


def _entries(
    places: tuple[Triple, ...],
    table: Table,
    count: Value,
    centre: Value,
    load: Callable[..., Value],
) -> list[Value]:
    """The two entries that `table` names for each lane's count; the centre for a count of 0."""
    sorter = network.Network()
    order = sorter.in_order(places)
    values = sorter.run((order[rank] for pair in table for rank in pair), load)
    entries = []
    for ranks in zip(*table, strict=True):
        entry = centre
        for n, rank in enumerate(ranks, 1):
            if n == 1 or rank != ranks[n - 2]:
                entry = where(count >= n, values[order[rank]], entry)
        entries.append(entry)
    return entries


def _body(
    tile: Tile, places: tuple[Triple, ...], table: Table, dtype: np.dtype, shrinks: bool
) -> None:
    pixels, lanes, rows = tile.gather(), lanes_of(dtype), network.rows_at_once(places)
    gaps, entries = _Gaps(tile, pixels, dtype, shrinks), tile.scratch(tile.dtype, 2 * rows * lanes)
    read = sorted({(dz, dy + i, dx) for dz, dy, dx in places for i in range(rows)})
    centres = [(tile.reach[0], tile.reach[1] + i, tile.reach[2]) for i in range(rows)]
    for z, y in tile.rows(rows):
        writers = [tile.writer(z, y + i, i) for i in range(rows)]
        for x in span(0, tile.width, lanes):
            has_gaps = gaps.in_rows(z, y, x, rows, [*read, *centres])  # type: ignore[list-item]
            with when(~has_gaps):
                load = network.loader(pixels, z, y, x, lanes)
                results = network.select(places, table[-1], dtype, load)
                for write, result in zip(writers, results, strict=True):
                    write(x, result)
            with when(has_gaps):
                for row in span(rows):
                    load = network.loader(pixels, z, y + row, x, lanes)
                    count, centre = gaps.count(z, y + row, x, places), load(*tile.reach)
                    if gaps.floats:  # a NaN stays NaN
                        count = where(centre > gaps.infinity, 0, count)
                    for i, entry in enumerate(_entries(places, table, count, centre, load)):
                        entries[(2 * row + i) * lanes] = entry
                for i, write in enumerate(writers):
                    low, high = (entries.load((2 * i + j) * lanes, lanes) for j in range(2))
                    write(x, network.midpoint(low, high, dtype))
