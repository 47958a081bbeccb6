"""The commonest value of each window, for labels of any size.

One sweep over the window counts a value and finds the next greater one. The centre's value is
counted first and the others from the least up, which settles ties, and the sweeps end as soon as
too few pixels are left to win. Inside a label that takes one sweep, and at most it takes as many
as the window holds values.
"""

import numpy as np

from ..runtime.numbers import from_key, key_type, limits, to_key
from ..runtime.stencil import Dynamic, Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import Pointer, Value, Var, any_lane, constant, lanes_of, minimum, span, where, while_


def stencil(footprint: np.ndarray, dtype: np.dtype, gaps: bool = False) -> Stencil:
    """With `gaps`, the pixels are unsigned and 0 stands for a missing one."""
    places, reach = np.argwhere(footprint), reach_of(footprint.shape)
    # Counts share the pixels' lanes, so those must be wide enough for them.
    work = np.dtype(f"{dtype.kind}{max(dtype.itemsize, np.min_scalar_type(len(places)).itemsize)}")
    dynamic: Dynamic = {"places": places.astype(np.int32, order="C"), "count": len(places)}
    tile, cost = gathered_tile(reach, work.itemsize), 0.03 * work.itemsize * (len(places) + 8)
    return Stencil(_body, work, reach, tile, cost, {"gaps": gaps}, dynamic)


def _ordered(pixels: Value) -> Value:
    """Unsigned integers in the order of the pixels. Adding 0 makes −0 equal to 0."""
    keys = to_key(pixels + 0) if pixels.dtype.kind == "f" else pixels
    return (keys ^ int(limits(keys.dtype)[0])).view(f"u{keys.dtype.itemsize}")


def _restored(ordered: Value, dtype: np.dtype) -> Value:
    kind = key_type(dtype)
    return from_key(ordered.view(kind) ^ int(limits(kind)[0]), dtype)


def _body(tile: Tile, gaps: bool) -> None:
    dynamic, pixels, lanes = tile.dynamic, tile.gather(), lanes_of(tile.dtype, 2)
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    kind, (rz, ry, rx) = np.dtype(f"u{tile.dtype.itemsize}"), tile.reach
    if tile.dtype != kind:
        for i in span(0, pixels.plane * tile.extent(0), lanes):
            pixels.start.view(kind)[i] = _ordered(pixels.start.load(i, lanes))
    zero, top = constant(0, kind, lanes), int(limits(kind)[1])

    def sweep(corner: Pointer, value: Value, start: Value) -> tuple[Value, Value]:
        """How often `value` occurs, and the least value from `start` on, wrapping round."""
        tile.poll()
        count, nearest = Var(zero), Var(zero + top)
        for i in span(dynamic.count):
            pixel = corner.load(offsets[i], lanes)
            count.value = where(pixel == value, count.value + 1, count.value)
            nearest.value = minimum(nearest.value, pixel - start)
        return count.value, start + nearest.value

    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            corner = pixels.row(z, y).view(kind) + x
            centre = pixels.row(z + rz, y + ry).view(kind).load(x + rx, lanes)
            own, least = sweep(corner, centre, zero)
            winner, most, value = Var(centre), Var(own), Var(least)
            left = Var(dynamic.count.astype(kind) - own)
            with while_(lambda: any_lane(left.value > most.value)):  # noqa: B023
                count, following = sweep(corner, value.value, value.value + 1)
                wins = (count > most.value) & (value.value != 0 if gaps else True)
                winner.value = where(wins, value.value, winner.value)
                most.value = where(wins, count, most.value)
                counted = where(value.value == centre, zero, minimum(count, left.value))
                left.value, value.value = left.value - counted, following
            write(x, _restored(winner.value, tile.dtype))
