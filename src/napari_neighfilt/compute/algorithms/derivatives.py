"""Several Gaussian blurs and derivatives of one image, combined pixel by pixel into one result.

Each blur or derivative (a `Term`) is separable: one 1D pass along z, one along y and one along x.
Terms that begin with the same passes share them, so the passes form a tree, and all of it is
computed inside a tile, with no intermediate image. Each distinct pass costs about as many
operations per pixel as its kernel is long.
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
from .sums import AT_ONCE, Deinterleaved, Symmetry, lanes_for_sums, weighted_sums

# Combines the terms: (their values, the source pixel, Tile.dynamic, the scale's index) -> result.
Join = Callable[[Sequence[Value], Value, Any, Value], Value]


class Term(NamedTuple):
    """One Gaussian blur or derivative."""

    blur: int  # index among the scale's Gaussians; a difference of Gaussians has two
    z: int  # the order of the derivative along each axis
    y: int
    x: int


class Bank(NamedTuple):
    """A filter bank. Its result is the maximum, over the scales, of `join` of the terms."""

    # The 1D kernels: lines[scale][blur][axis][order], of odd length, for derivative orders 0 to 2.
    lines: Sequence[Sequence[Sequence[np.ndarray]]]
    terms: tuple[Term, ...]
    join: Join
    dynamic: Dynamic
    # True if the second derivatives' weights sum to 0, so that a flat region must give exactly 0.
    balanced: bool = False

    @property
    def reach(self) -> Triple:
        z, y, x = _radii(self).max(axis=(0, 1)).tolist()
        return z, y, x

    @property
    def fits_a_tile(self) -> bool:
        """Whether one stencil should do it all. With a larger halo, separate passes are faster."""
        return max(self.reach) <= (24 if self.reach[0] else 128)


def _radii(bank: Bank) -> np.ndarray:
    lengths = [[[axis.shape[1] for axis in blur] for blur in scale] for scale in bank.lines]
    return np.array(lengths, np.int64) // 2


def stencil(bank: Bank, work: np.dtype) -> Stencil:
    radii, reach = _radii(bank), bank.reach
    table = np.zeros((*radii.shape, 3, 2 * max(reach) + 1), work)
    for (scale, blur, axis), r in np.ndenumerate(radii):
        table[scale, blur, axis, :, : 2 * r + 1] = bank.lines[scale][blur][axis]
    dynamic = {"table": table, "radii": radii, "table_pitch": table.shape[-1], "scales": len(radii)}
    static = {"terms": bank.terms, "join": bank.join, "balanced": bank.balanced}
    tile = (1, max(96, 4 * reach[1]), 1024)
    if reach[0]:
        tile = (min(max(24, 3 * reach[0]), 48), min(max(24, 4 * reach[1]), 48), 256)
    cost = 0.003 * work.itemsize * len(bank.terms) * float(radii[:, 0].sum() * 2 + 12)
    static["is_3d"] = reach[0] > 0
    return Stencil(_body, work, reach, tile, cost, static, {**dynamic, **bank.dynamic})


Branch = tuple[int, ...]  # a prefix of a Term: its blur, and its orders along the axes done so far


class _Tree:
    """The three passes over a tile, with the memory for each branch's results."""

    def __init__(self, tile: Tile, terms: tuple[Term, ...], balanced: bool, is_3d: bool) -> None:
        self.tile, self.pixels, self.lanes = tile, tile.gather(), lanes_for_sums(tile.dtype)
        self._symmetries: tuple[Symmetry, ...] = ("even", "odd", "balanced" if balanced else "even")
        self._blurs = 1 + max(term.blur for term in terms)
        after_z, after_y = (sorted({term[:n] for term in terms}) for n in (2, 3))
        self.planes = {b: tile.scratch(tile.dtype, self.pixels.plane) for b in after_z if is_3d}
        self.columns = {branch: Deinterleaved(tile) for branch in after_y}
        self.sums = {
            term: tile.scratch(tile.dtype, tile.width + AT_ONCE * self.lanes) for term in terms
        }

    def _kernel(self, scale: Value, branch: Branch) -> tuple[Pointer, Value, Symmetry]:
        """The weights of a branch's last pass, their reach and their symmetry."""
        dynamic, order = self.tile.dynamic, branch[-1]
        which = (scale * self._blurs + branch[0]) * 3 + (len(branch) - 2)
        weights = dynamic.table + (which * 3 + order) * dynamic.table_pitch
        return weights, dynamic.radii[which], self._symmetries[order]

    def along_z(self, z: Value, scale: Value) -> None:
        """The z pass for one plane and its halo. All orders of one blur share each load."""
        tile, pixels, lanes = self.tile, self.pixels, lanes_of(self.tile.dtype, 2)
        for blur in range(self._blurs):
            lines = {b: self._kernel(scale, b) for b in self.planes if b[0] == blur}
            r = next(iter(lines.values()))[1]
            for y in span(tile.extent(1)):
                tile.poll()
                for x in span(0, tile.extent(2), lanes):
                    at = pixels.row(z + tile.reach[0], y) + x
                    centre = at.load(0, lanes)
                    totals = [Var(constant(0, tile.dtype, lanes)) for _ in lines]
                    for i in span(r):  # from the kernel's ends inwards, which limits rounding error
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
        """The y pass for the four rows from `y` on."""
        tile, pitch = self.tile, self.pixels.pitch
        for branch, rows in self.columns.items():
            weights, r, symmetry = self._kernel(scale, branch)
            plane = self.planes.get(branch[:2]) or self.pixels.row(z, 0)
            top = plane + (y + tile.reach[1] - r) * pitch
            for x in span(0, tile.extent(2), self.lanes):
                read = partial(_read_down_column, top + x, pitch, self.lanes)
                for row, total in enumerate(weighted_sums(read, weights, r, symmetry)):
                    rows.put(row, x, total)

    def along_x(self, row: Value, scale: Value) -> None:
        """The x pass for one of the four rows of `along_y`."""
        for term, sums in self.sums.items():
            weights, r, symmetry = self._kernel(scale, term)
            for x in span(0, self.tile.width, AT_ONCE * self.lanes):
                read = self.columns[term[:3]].reader(row, x, self.tile.reach[2] - r)
                sums[x] = interleave(weighted_sums(read, weights, r, symmetry))


def _read_down_column(top: Pointer, pitch: Value, lanes: int, i: Value, j: int) -> Value:
    return (top + pitch * j).load(pitch * i, lanes)


def _body(tile: Tile, terms: tuple[Term, ...], join: Join, balanced: bool, is_3d: bool) -> None:
    tree, dynamic, (rz, ry, rx) = _Tree(tile, terms, balanced, is_3d), tile.dynamic, tile.reach
    best = tile.scratch(tile.dtype, where(dynamic.scales > 1, tile.height, 1) * tile.width)
    lanes = lanes_of(tile.dtype, 1 if len(terms) > 3 else 2)

    def join_row(z: Value, y: Value, scale: Value) -> None:
        centres, write = tree.pixels.row(z + rz, y + ry) + rx, tile.writer(z, y)
        best_row = best + where(dynamic.scales > 1, y * tile.width, 0)
        for x in span(0, tile.width, lanes):
            values = [tree.sums[term].load(x, lanes) for term in terms]
            value = join(values, centres.load(x, lanes), dynamic, scale)
            best_row[x] = value = where(scale == 0, value, maximum(best_row.load(x, lanes), value))
            with when(scale == dynamic.scales - 1):
                write(x, value)

    for z in span(tile.depth):
        for scale in span(dynamic.scales):
            if is_3d:
                tree.along_z(z, scale)
            for y in span(0, tile.height, AT_ONCE):
                tile.poll()
                tree.along_y(z, y, scale)
                for row in span(minimum(AT_ONCE, tile.height - y)):
                    tree.along_x(row, scale)
                    join_row(z, y + row, scale)


def joining(bank: Bank, scale: int) -> Stencil:
    """A stencil that only applies `join`, to float64 channels: each term, then the source."""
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
