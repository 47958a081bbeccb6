"""Each NaN replaced by the median of its window's numbers.

Only NaN pixels cost more than a copy. Their numbers are listed, and an entry of a given rank is
the greatest value that no more than so many lie below. In a short list each number is tried as
that value; in a long one its bits are found one by one.
"""

import numpy as np

from ..runtime.numbers import from_key, key_type, limits, to_key
from ..runtime.stencil import Dynamic, Stencil, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import (
    Pointer,
    Value,
    Var,
    any_lane,
    bits_of,
    constant,
    count_bits,
    lanes_of,
    lowest_bit,
    maximum,
    span,
    when,
    where,
    while_,
)

_SHORT = 128  # numbers in a list


def stencil(footprint: np.ndarray, work: np.dtype) -> Stencil:
    places, reach = np.argwhere(footprint), reach_of(footprint.shape)
    dynamic: Dynamic = {"places": places.astype(np.int32, order="C"), "count": len(places)}
    tile = gathered_tile(reach, work.itemsize)
    return Stencil(_body, work, reach, tile, 0.3 + 0.02 * len(places), dynamic=dynamic)


def _body(tile: Tile) -> None:
    dynamic, pixels, lanes = tile.dynamic, tile.gather(), lanes_of(tile.dtype)
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    keys, results = tile.scratch(key_type(tile.dtype), dynamic.count), tile.scratch(tile.dtype, 0)
    rz, ry, rx = tile.reach

    def median(corner: Pointer) -> Value:
        count = Var(0)
        for i in span(dynamic.count):
            pixel = corner[offsets[i]]
            keys[count.value] = to_key(pixel)
            count.value += (pixel == pixel).astype(np.int64)
        low, high = (from_key(key, tile.dtype) for key in _middles(keys, count.value))
        return where(low == high, low, low * 0.5 + high * 0.5)

    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            corner = pixels.row(z, y) + x
            result = Var(pixels.row(z + rz, y + ry).load(x + rx, lanes))
            missing = result.value != result.value
            with when(any_lane(missing)):
                tile.poll()
                number = Var(result.value)  # any one of the window's, if it has one
                for i in span(dynamic.count):
                    pixel = corner.load(offsets[i], lanes)
                    number.value = where(pixel == pixel, pixel, number.value)
                results[0] = result.value
                waiting = Var(bits_of(missing & (number.value == number.value)))
                with while_(lambda: waiting.value != 0):  # noqa: B023
                    lane = lowest_bit(waiting.value)
                    waiting.value &= waiting.value - 1
                    results[lane] = median(corner + lane)
                result.value = results.load(0, lanes)
            write(x, result.value)


def _middles(keys: Pointer, count: Value) -> list[Value]:
    """The two middle entries of a list, which are the same if its length is odd."""
    kind, lanes, ranks = keys.dtype, lanes_of(keys.dtype), ((count - 1) >> 1, count >> 1)
    least, greatest = limits(kind)
    keys[count] = constant(greatest, kind, lanes)
    middles = [Var(constant(least, kind)) for _ in ranks]

    def below(key: Value) -> Value:
        total = Var(0)
        for i in span(0, count, lanes):
            total.value += count_bits(bits_of(keys.load(i, lanes) < key))
        return total.value

    with when(count <= _SHORT):
        for i in span(count):
            place = below(keys[i])
            for middle, rank in zip(middles, ranks, strict=True):
                middle.value = maximum(middle.value, where(place <= rank, keys[i], least))
    with when(count > _SHORT):
        for bit in span(8 * kind.itemsize - 1, -1, -1):
            for middle, rank in zip(middles, ranks, strict=True):
                higher = middle.value + (constant(1, kind) << bit.astype(kind))
                middle.value = where(below(higher) <= rank, higher, middle.value)
    return [middle.value for middle in middles]
