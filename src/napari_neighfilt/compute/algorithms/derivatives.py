"""Several Gaussian blurs and derivatives of one image, joined pixel by pixel into one result.

Each is a product of weights along z, y and x. The passes form a tree: what two of them have in
common is summed once, and no intermediate image is made. The cost is about one side for each
branch.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import Dynamic, Stencil, Triple
from ..runtime.tile import Tile
from ..simd import (
    Pointer,
    Value,
    Var,
    constant,
    fma,
    interleave,
    lanes_of,
    maximum,
    minimum,
    span,
    when,
    where,
)
from .sums import AT_ONCE, Dealt, Symmetry, lanes_for_sums, weighted

# (a value for each term, the pixel, Tile.dynamic, the number of the scale) -> the result
Join = Callable[[Sequence[Value], Value, Any, Value], Value]


class Term(NamedTuple):
    blur: int  # which of a scale's Gaussians
    z: int  # the order of the derivative along each axis
    y: int
    x: int


class Bank(NamedTuple):
    """The result is the greatest, over the scales, of what `join` makes of the terms."""

    # lines[scale][blur][axis] has a row of weights, of odd length, for each of the orders 0 to 2.
    lines: Sequence[Sequence[Sequence[np.ndarray]]]
    terms: tuple[Term, ...]
    join: Join
    dynamic: Dynamic
    balanced: bool = False  # second derivatives add up to 0, and a flat region must give just that

    @property
    def reach(self) -> Triple:
        z, y, x = _radii(self).max(axis=(0, 1)).tolist()
        return z, y, x

    @property
    def fits_a_tile(self) -> bool:
        """Whether one pass will do. A larger halo is cheaper a term and an axis at a time."""
        return max(self.reach) <= (24 if self.reach[0] else 128)


def _radii(bank: Bank) -> np.ndarray:
    lengths = [[[axis.shape[1] for axis in blur] for blur in scale] for scale in bank.lines]
    return np.array(lengths, np.int64) // 2


def stencil(bank: Bank, work: np.dtype) -> Stencil:
    radii, reach = _radii(bank), bank.reach
    table = np.zeros((*radii.shape, 3, 2 * max(reach) + 1), work)
    for (scale, blur, axis), r in np.ndenumerate(radii):
        table[scale, blur, axis, :, : 2 * r + 1] = bank.lines[scale][blur][axis]
    dynamic = {"table": table, "radii": radii, "room": table.shape[-1], "scales": len(radii)}
    static = {"terms": bank.terms, "join": bank.join, "balanced": bank.balanced}
    tile = (1, max(96, 4 * reach[1]), 1024)
    if reach[0]:
        tile = (min(max(24, 3 * reach[0]), 48), min(max(24, 4 * reach[1]), 48), 256)
    cost = 0.003 * work.itemsize * len(bank.terms) * float(radii[:, 0].sum() * 2 + 12)
    static["deep"] = reach[0] > 0
    return Stencil(_body, work, reach, tile, cost, static, {**dynamic, **bank.dynamic})


Branch = tuple[int, ...]  # the start of a term: its blur, and its orders along the axes done


class _Tree:
    """The three passes over a tile, with the memory for each branch's results."""

    def __init__(self, tile: Tile, terms: tuple[Term, ...], balanced: bool, deep: bool) -> None:
        self.tile, self.pixels, self.lanes = tile, tile.gather(), lanes_for_sums(tile.dtype)
        self._symmetries: tuple[Symmetry, ...] = ("even", "odd", "balanced" if balanced else "even")
        self._blurs = 1 + max(term.blur for term in terms)
        after_z, after_y = (sorted({term[:n] for term in terms}) for n in (2, 3))
        self.planes = {b: tile.scratch(tile.dtype, self.pixels.plane) for b in after_z if deep}
        self.columns = {branch: Dealt(tile) for branch in after_y}
        self.sums = {
            term: tile.scratch(tile.dtype, tile.width + AT_ONCE * self.lanes) for term in terms
        }

    def _line(self, scale: Value, branch: Branch) -> tuple[Pointer, Value, Symmetry]:
        """The weights of a branch's last pass, their reach and their symmetry."""
        dynamic, order = self.tile.dynamic, branch[-1]
        which = (scale * self._blurs + branch[0]) * 3 + (len(branch) - 2)
        weights = dynamic.table + (which * 3 + order) * dynamic.room
        return weights, dynamic.radii[which], self._symmetries[order]

    def along_z(self, z: Value, scale: Value) -> None:
        """One plane, halo included. Here it is a blur's orders that share their reads."""
        tile, pixels, lanes = self.tile, self.pixels, lanes_of(self.tile.dtype, 2)
        for blur in range(self._blurs):
            lines = {b: self._line(scale, b) for b in self.planes if b[0] == blur}
            r = next(iter(lines.values()))[1]
            for y in span(tile.extent(1)):
                tile.poll()
                for x in span(0, tile.extent(2), lanes):
                    at = pixels.row(z + tile.reach[0], y) + x
                    centre = at.load(0, lanes)
                    totals = [Var(constant(0, tile.dtype, lanes)) for _ in lines]
                    for i in span(r):  # small terms first
                        a, b = (at.load(way * (r - i) * pixels.plane, lanes) for way in (-1, 1))
                        pairs = {"even": a + b, "odd": a - b, "balanced": a + b - (centre + centre)}
                        for total, (weights, _, symmetry) in zip(
                            totals, lines.values(), strict=True
                        ):
                            total.value = fma(pairs[symmetry], weights[i], total.value)
                    for total, (branch, (weights, _, symmetry)) in zip(
                        totals, lines.items(), strict=True
                    ):
                        if symmetry == "even":
                            total.value = fma(centre, weights[r], total.value)
                        self.planes[branch][y * pixels.pitch + x] = total.value

    def along_y(self, z: Value, y: Value, scale: Value) -> None:
        """Four rows from `y` on."""
        tile, pitch = self.tile, self.pixels.pitch
        for branch, dealt in self.columns.items():
            weights, r, symmetry = self._line(scale, branch)
            plane = self.planes.get(branch[:2]) or self.pixels.row(z, 0)
            top = plane + (y + tile.reach[1] - r) * pitch
            for x in span(0, tile.extent(2), self.lanes):
                read = partial(_down, top + x, pitch, self.lanes)
                for row, total in enumerate(weighted(read, weights, r, symmetry)):
                    dealt.put(row, x, total)

    def along_x(self, row: Value, scale: Value) -> None:
        """One of those four rows."""
        for term, sums in self.sums.items():
            weights, r, symmetry = self._line(scale, term)
            for x in span(0, self.tile.width, AT_ONCE * self.lanes):
                read = self.columns[term[:3]].reader(row, x, self.tile.reach[2] - r)
                sums[x] = interleave(weighted(read, weights, r, symmetry))


def _down(top: Pointer, pitch: Value, lanes: int, i: Value, j: int) -> Value:
    return (top + pitch * j).load(pitch * i, lanes)


def _body(tile: Tile, terms: tuple[Term, ...], join: Join, balanced: bool, deep: bool) -> None:
    tree, dynamic, (rz, ry, rx) = _Tree(tile, terms, balanced, deep), tile.dynamic, tile.reach
    best = tile.scratch(tile.dtype, where(dynamic.scales > 1, tile.height, 1) * tile.width)
    lanes = lanes_of(tile.dtype, 1 if len(terms) > 3 else 2)

    def join_row(z: Value, y: Value, scale: Value) -> None:
        own, write = tree.pixels.row(z + rz, y + ry) + rx, tile.writer(z, y)
        kept = best + where(dynamic.scales > 1, y * tile.width, 0)
        for x in span(0, tile.width, lanes):
            values = [tree.sums[term].load(x, lanes) for term in terms]
            value = join(values, own.load(x, lanes), dynamic, scale)
            kept[x] = value = where(scale == 0, value, maximum(kept.load(x, lanes), value))
            with when(scale == dynamic.scales - 1):
                write(x, value)

    for z in span(tile.depth):
        for scale in span(dynamic.scales):
            if deep:
                tree.along_z(z, scale)
            for y in span(0, tile.height, AT_ONCE):
                tile.poll()
                tree.along_y(z, y, scale)
                for row in span(minimum(AT_ONCE, tile.height - y)):
                    tree.along_x(row, scale)
                    join_row(z, y + row, scale)


def joining(bank: Bank, scale: int) -> Stencil:
    """Only the `join`, of float64 channels that hold each term and then the pixel."""
    static = {"join": bank.join, "count": len(bank.terms)}
    dynamic = {**bank.dynamic, "scale": scale}
    return Stencil(_joining, FLOAT64, (0, 0, 0), (1, 16, 512), 8.0, static, dynamic, joint=True)


def _joining(tile: Tile, join: Join, count: int) -> None:
    channels, lanes = [tile.gather(c) for c in range(count + 1)], lanes_of(FLOAT64)
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            *values, centre = (channel.row(z, y).load(x, lanes) for channel in channels)
            write(x, join(values, centre, tile.dynamic, tile.dynamic.scale))
