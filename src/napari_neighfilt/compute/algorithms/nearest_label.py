"""Each pixel's nearest label within a window, where 0 is the background.

Squared distances are integers, from a table for each axis, so no result depends on rounding. A tie
goes to the offset that is shorter along x, then to the negative one, and so on for y and z.

A box or an ellipsoid is searched an axis at a time, as in a distance transform (Saito and Toriwaki
1994): two sweeps along the first axis, and up to 2r + 1 reads along each other one. Any other
footprint is searched nearest offset first. Both stop once all lanes have their answer.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..folding.window import Window
from ..runtime.stencil import COLUMNS, Dynamic, Stencil, Triple, gathered_tile
from ..runtime.tile import Gathered, Tile
from ..simd import (
    Exit,
    Operand,
    Pointer,
    Value,
    Var,
    any_lane,
    constant,
    lanes_of,
    minimum,
    span,
    when,
    where,
)

_SMALL_WINDOW = 27  # pixels; up to here, visiting each offset is quicker than an axis at a time
_LONGEST = 2**28  # the most that one axis adds to a squared distance, so that sums fit int32


def _squares(reach: Triple, radii: Sequence[float]) -> list[np.ndarray]:
    """For each axis, (offset / radius)² from −reach to reach, in a common integer unit."""
    longest = max(1, *radii)
    squares = [
        (np.arange(-n, n + 1) * (longest / (r or 1))) ** 2
        for n, r in zip(reach, radii, strict=True)
    ]
    # A power of two keeps the ties of equal radii exact. Rounding up keeps an offset outside an
    # ellipsoid that it misses by a hair, as happens with radii from µm.
    unit = 2 ** np.floor(np.log2(_LONGEST / max(1, *(line[0] for line in squares))))
    return [np.ceil(unit * line - 1e-4).astype(np.int32) for line in squares]


def _summed(squares: Sequence[np.ndarray]) -> np.ndarray:
    z, y, x = np.ix_(*squares)
    return z + y + x


def nearest_first(window: Window, radii: Sequence[float]) -> np.ndarray:
    """The (z, y, x) of the window's pixels from its corner, sorted by distance from its centre."""
    places = np.argwhere(window.footprint)
    z, y, x = (places - window.reach).T
    distances = _summed(_squares(window.reach, radii))[window.footprint]
    return places[np.lexsort((z, abs(z), y, abs(y), x, abs(x), distances))].astype(np.int32, "C")


def stencil(window: Window, radii: Sequence[float], dtype: np.dtype) -> Stencil:
    """`radii` are the lengths along z, y and x that count as equally far."""
    reach, footprint = window.reach, window.footprint
    squares = _squares(reach, radii)
    distances = _summed(squares)
    too_far = int(distances[footprint].max()) + 1
    within = Window(reach, None, window.trim).footprint & (distances < too_far)
    if window.size <= _SMALL_WINDOW or (within != footprint).any():
        dynamic: Dynamic = {"places": nearest_first(window, radii), "count": window.size}
        tile, cost = gathered_tile(reach, dtype.itemsize), 0.01 * dtype.itemsize * window.size
        return Stencil(_offset_by_offset, dtype, reach, tile, cost, dynamic=dynamic)

    is_3d = reach[0] > 0
    before, after = window.margins[0 if is_3d else 1]  # along the axis that is swept
    tables: dict[str, Any] = {"too_far": too_far, "before": before, "after": after}
    for name, line, r, margins in zip("zyx", squares, reach, window.margins, strict=True):
        # For the offsets from −(r + 1) to r + 1. Those beyond the window are too far.
        inside = line[r - margins[0] : r + margins[1] + 1].clip(max=too_far)
        ends = [r + 1 - margin for margin in margins]
        tables[name] = np.pad(inside, ends, constant_values=too_far)
    rz, ry, rx = reach
    width = -(-max(256 if is_3d else 512, 4 * rx) // COLUMNS) * COLUMNS
    tile = (min(max(16, 2 * rz), 32), max(32, 2 * ry), width) if is_3d else (1, max(64, ry), width)
    cost = 1 + 0.03 * (rx + ry * is_3d)
    return Stencil(_axis_by_axis, dtype, reach, tile, cost, {"is_3d": is_3d}, tables)


def _offset_by_offset(tile: Tile) -> None:
    pixels, count, lanes = tile.gather(), tile.dynamic.count, lanes_of(tile.dtype, 2)
    offsets = tile.offsets(pixels, tile.dynamic.places, count)
    for z, y in tile.rows():
        row, write = pixels.row(z, y), tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            label = Var(constant(0, tile.dtype, lanes))
            with Exit() as found:
                for i in span(count):
                    label.value = where(
                        label.value == 0, row.load(x + offsets[i], lanes), label.value
                    )
                    found.leave_if(~any_lane(label.value == 0))
            write(x, label.value)


def _axis_by_axis(tile: Tile, is_3d: bool) -> None:
    """Each axis replaces a label by the nearest along it, and keeps the squared distance."""
    dynamic, (rz, ry, rx) = tile.dynamic, tile.reach
    lanes, too_far = lanes_of(np.int32, 2), dynamic.too_far.astype(np.int32)
    labels = tile.gather()
    distances = Gathered(tile.scratch(np.int32, labels.plane * tile.depth), *labels[1:])
    # Each table's pointer is moved to the offset 0.
    along_z, along_y, along_x = dynamic.z + (rz + 1), dynamic.y + (ry + 1), dynamic.x + (rx + 1)

    column = (tile.height, ry, labels.pitch, along_y)
    if is_3d:
        column = (tile.depth, rz, labels.plane, along_z)
    for other in span(tile.extent(1) if is_3d else tile.depth):
        z, y = (0, other) if is_3d else (other, 0)
        for x in span(0, tile.extent(2), lanes):
            tile.poll()
            _sweep(tile, labels.row(z, y) + x, distances.row(z, y) + x, *column, lanes)

    for z, y in tile.rows():
        # The sweep left its labels in the middle of their windows, and its distances at the start.
        label_row = labels.row(z + rz, y + ry)
        distance_row = distances.row(z, y)
        if is_3d:
            searched = label_row, distances.row(z, y + ry), labels.pitch, ry, along_y
            label_row, distance_row = labels.row(z + rz, y), distances.row(z, y)  # no longer needed
            for x in span(0, tile.extent(2), lanes):
                label_row[x], distance_row[x] = _search(*searched, x, lanes, too_far)
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            write(x, _search(label_row, distance_row, 1, rx, along_x, x + rx, lanes, too_far)[0])


def _sweep(
    tile: Tile,
    labels: Pointer,
    distances: Pointer,
    count: Value,
    reach: Value,
    step: Value,
    squares: Pointer,
    lanes: int,
) -> None:
    """Down and up a column of `count` + 2·`reach` vectors, which are `step` apart.

    The way down notes the last label before each pixel, and the way up takes the next if nearer.
    """
    beyond = (reach + 1).astype(np.int32)
    label, gap = Var(constant(0, tile.dtype, lanes)), Var(beyond.spread(lanes))

    def advance(pixel: Value, is_label: Value, margin: Value) -> Value:
        """The steps since the last label, or `beyond` if the window does not reach it."""
        label.value = where(is_label, pixel, label.value)
        gap.value = where(is_label, 0, minimum(gap.value + 1, beyond))
        return where(gap.value > margin.astype(np.int32), beyond, gap.value)

    for i in span(reach):
        pixel = labels.load(i * step, lanes)
        advance(pixel, pixel != 0, reach)
    for i in span(count):
        pixel = labels.load((i + reach) * step, lanes)
        distances[i * step] = advance(pixel, pixel != 0, tile.dynamic.before)
        labels[(i + reach) * step] = label.value

    gap.value = beyond
    for i in span(count + 2 * reach - 1, count + reach - 1, -1):
        pixel = labels.load(i * step, lanes)
        advance(pixel, pixel != 0, reach)
    for i in span(count - 1, -1, -1):
        earlier, back = labels.load((i + reach) * step, lanes), distances.load(i * step, lanes)
        ahead = advance(earlier, back == 0, tile.dynamic.after)
        labels[(i + reach) * step] = where(ahead < back, label.value, earlier)
        distances[i * step] = squares.take(where(ahead < back, ahead, -back))


def _search(
    labels: Pointer,
    distances: Pointer,
    step: Operand,
    reach: Value,
    squares: Pointer,
    x: Value,
    lanes: int,
    too_far: Value,
) -> tuple[Value, Value]:
    """The nearest label within `reach` steps of x, and its squared distance."""
    least = Var(distances.load(x, lanes))
    label = Var(where(least.value < too_far, labels.load(x, lanes), 0))

    def offsets_to_try() -> Iterator[Value]:
        """From 1 to `reach`. Along a row, stretches with no label in reach are passed over."""
        if isinstance(step, Value):
            yield from span(1, reach + 1)
            return
        for first in span(1, reach + 1, lanes):
            last = minimum(first + (lanes - 1), reach)
            ends = (distances.load(x + offset, lanes) for offset in (-last, -first, first, last))
            with when(any_lane(reduce(minimum, ends) < too_far)):
                yield from span(first, last + 1)

    with Exit() as found:
        for i in offsets_to_try():
            found.leave_if(~any_lane(least.value > squares[-i]))  # an even side lacks +i, not −i
            for offset in (-i, i):
                distance = distances.load(x + offset * step, lanes) + squares[offset]
                is_nearer = distance < least.value
                label.value = where(is_nearer, labels.load(x + offset * step, lanes), label.value)
                least.value = minimum(distance, least.value)
    return label.value, least.value


def claimant_stencil(places: np.ndarray, reach: Triple) -> Stencil:
    """The index of the first of `places` whose pixel shares a bit with the centre.

    If none does, it is the number of places. Pixels are uint64, and the centres are given apart.
    """
    dynamic: Dynamic = {"places": places, "count": len(places)}
    tile = gathered_tile(reach, 8)
    return Stencil(_first_claimant, np.dtype(np.uint64), reach, tile, 1.0, dynamic=dynamic)


def _first_claimant(tile: Tile) -> None:
    pixels, count, lanes = tile.gather(), tile.dynamic.count, lanes_of(tile.dtype)
    offsets = tile.offsets(pixels, tile.dynamic.places, count)
    for z, y in tile.rows():
        row, write = pixels.row(z, y), tile.writer(z, y)
        claims = tile.centres(z, y, 0, tile.channel)
        for x in span(0, tile.columns, lanes):
            wanted, first = Var(claims.load(x, lanes)), Var(count.spread(lanes))
            with Exit() as found:
                for i in span(count):
                    found.leave_if(~any_lane(wanted.value != 0))
                    shares = row.load(x + offsets[i], lanes) & wanted.value != 0
                    first.value = where(shares, i, first.value)
                    wanted.value = where(shares, 0, wanted.value)
            write(x, first.value)
