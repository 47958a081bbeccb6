"""Several Gaussian blurs and derivatives of one image, joined pixel by pixel into one result.

Each is a product of weights along z, y and x. The passes form a tree: what two of them have in
common is summed once, and the orders 0, 1 and 2 of one line share its reads. No intermediate
image is made. The cost is about the sum of the sides for each branch.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import Dynamic, Stencil, Triple
from ..runtime.tile import Tile
from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    constant,
    fma,
    has_many_registers,
    lanes_of,
    maximum,
    span,
    when,
    where,
)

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
    halves = np.zeros((*radii.shape, 3, max(reach) + 1), work)  # from the centre outwards
    for (scale, blur, axis), r in np.ndenumerate(radii):
        halves[scale, blur, axis, :, : r + 1] = bank.lines[scale][blur][axis][:, r:]
    dynamic = {"halves": halves, "radii": radii, "room": halves.shape[-1], "scales": len(radii)}
    static = {"terms": bank.terms, "join": bank.join, "balanced": bank.balanced}
    tile = (1, max(128, 4 * reach[1]), 512)
    if reach[0]:
        tile = (min(max(24, 3 * reach[0]), 48), min(max(24, 3 * reach[1]), 48), 256)
    cost = 0.004 * work.itemsize * len(bank.terms) * float(radii[:, 0].sum() * 2 + 12)
    static["deep"] = reach[0] > 0
    return Stencil(_body, work, reach, tile, cost, static, {**dynamic, **bank.dynamic})


def _body(tile: Tile, terms: tuple[Term, ...], join: Join, balanced: bool, deep: bool) -> None:
    dynamic, pixels, (rz, ry, rx) = tile.dynamic, tile.gather(), tile.reach
    blurs = 1 + max(term.blur for term in terms)

    def buffers(depth: int, size: Value) -> dict[tuple[int, ...], Pointer]:
        """One for each branch of the tree after so many passes."""
        branches = sorted({term[: depth + 1] for term in terms})
        return {branch: tile.scratch(tile.dtype, size) for branch in branches}

    planes = buffers(1, pixels.plane) if deep else {}
    columns, sums = buffers(2, tile.pitch), buffers(3, tile.width)
    best = tile.scratch(tile.dtype, where(dynamic.scales > 1, tile.height, 1) * tile.width)

    def one_pass(
        scale: Value,
        axis: int,
        source: Callable[[tuple[int, ...]], Pointer],
        targets: dict[tuple[int, ...], Pointer],
    ) -> None:
        """Fill a row of each target from the `source` of its parent branch."""
        step, count = (pixels.plane, pixels.pitch, 1)[axis], tile.extent(2)
        for parent in sorted({branch[:-1] for branch in targets}):
            which = (scale * blurs + parent[0]) * 3 + axis
            weights = dynamic.halves + which * 3 * dynamic.room
            orders = {
                branch[-1]: (weights + dynamic.room * branch[-1], target)
                for branch, target in targets.items()
                if branch[:-1] == parent
            }
            row = source(parent), step, tile.width if axis == 2 else count
            _sum_row(*row, dynamic.radii[which], orders, balanced)

    def one_row(z: Value, y: Value, scale: Value) -> None:
        tile.poll()
        own = pixels.row(z + rz, y + ry)
        below = (y + ry) * pixels.pitch
        one_pass(scale, 1, lambda branch: planes[branch] + below if deep else own, columns)
        one_pass(scale, 2, lambda branch: columns[branch] + rx, sums)
        kept = best + where(dynamic.scales > 1, y * tile.width, 0)
        lanes = lanes_of(tile.dtype, 1 if len(terms) > 3 else 2)
        for x in span(0, tile.width, lanes):
            values = [sums[term].load(x, lanes) for term in terms]
            value = join(values, own.load(x + rx, lanes), dynamic, scale).astype(tile.dtype)
            kept[x] = where(scale == 0, value, maximum(kept.load(x, lanes), value))
        with when(scale == dynamic.scales - 1):
            write = tile.writer(z, y)
            for x in span(0, tile.width, lanes):
                write(x, kept.load(x, lanes))

    for z in span(tile.depth):
        for scale in span(dynamic.scales):
            for y in span(tile.extent(1)) if deep else ():
                rows = {branch: plane + y * pixels.pitch for branch, plane in planes.items()}
                one_pass(scale, 0, lambda _: pixels.row(z + rz, y), rows)  # noqa: B023
            for y in span(tile.height):
                one_row(z, y, scale)


def _sum_row(
    source: Pointer,
    step: Operand,
    count: Value,
    r: Value,
    orders: dict[int, tuple[Pointer, Pointer]],
    balanced: bool,
) -> None:
    """For each order's weights and target, the sums over neighbours that lie `step` apart."""
    lanes = lanes_of(source.dtype, 4 if has_many_registers() else 2)
    for x in span(0, count, lanes):
        centre = source.load(x, lanes)
        totals = {order: Var(constant(0, source.dtype, lanes)) for order in orders}
        for i in span(r, 0, -1):  # small terms first
            before, after = source.load(x - i * step, lanes), source.load(x + i * step, lanes)
            pair = before + after
            items = pair, after - before, pair - (centre + centre) if balanced else pair
            for order, (weights, _) in orders.items():
                totals[order].value = fma(items[order], weights[i], totals[order].value)
        for order, (weights, target) in orders.items():
            has_centre = order == 0 or (order == 2 and not balanced)
            total = totals[order].value
            target[x] = fma(centre, weights[0], total) if has_centre else total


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
