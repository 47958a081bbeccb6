"""Replaces each NaN by the median of the other values in its window, like ImageJ's Remove NaNs.

Pixels that are not NaN are only copied. For a NaN, the window's n values are listed, and the value
of rank k is found without sorting, as the greatest one with at most k values below it. In a short
list each entry is tried, at a cost of n². In a long list the answer is built bit by bit, with one
pass over the list per bit.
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

_SHORT_LIST = 128  # the longest list in which each entry is tried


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
                any_value = Var(result.value)  # becomes any value of the window that is not NaN
                for i in span(dynamic.count):
                    pixel = corner.load(offsets[i], lanes)
                    any_value.value = where(pixel == pixel, pixel, any_value.value)
                results[0] = result.value
                lanes_to_fill = Var(bits_of(missing & (any_value.value == any_value.value)))
                with while_(lambda: lanes_to_fill.value != 0):  # noqa: B023
                    lane = lowest_bit(lanes_to_fill.value)
                    lanes_to_fill.value &= lanes_to_fill.value - 1
                    results[lane] = median(corner + lane)
                result.value = results.load(0, lanes)
            write(x, result.value)


def _middles(keys: Pointer, count: Value) -> list[Value]:
    """The two middle values of an unsorted list. They are the same if its length is odd."""
    kind, lanes, ranks = keys.dtype, lanes_of(keys.dtype), ((count - 1) >> 1, count >> 1)
    least, greatest = limits(kind)
    keys[count] = constant(greatest, kind, lanes)
    middles = [Var(constant(least, kind)) for _ in ranks]

    def count_below(key: Value) -> Value:
        total = Var(0)
        for i in span(0, count, lanes):
            total.value += count_bits(bits_of(keys.load(i, lanes) < key))
        return total.value

    with when(count <= _SHORT_LIST):
        for i in span(count):
            smaller = count_below(keys[i])
            for middle, rank in zip(middles, ranks, strict=True):
                middle.value = maximum(middle.value, where(smaller <= rank, keys[i], least))
    with when(count > _SHORT_LIST):
        for bit in span(8 * kind.itemsize - 1, -1, -1):
            for middle, rank in zip(middles, ranks, strict=True):
                higher = middle.value + (constant(1, kind) << bit.astype(kind))
                middle.value = where(count_below(higher) <= rank, higher, middle.value)
    return [middle.value for middle in middles]
