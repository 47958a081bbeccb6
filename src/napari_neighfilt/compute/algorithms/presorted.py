"""Any rank of a large window of any shape and type, at a cost that grows slowly with its side.

A tile's pixels are sorted once and replaced by their positions in the sorted order. Each column of
results keeps a pivot position, and the number of pixels in its window that lie below the pivot.
Moving down a row updates those counts with one vector comparison for each pixel that enters or
leaves. From the pivot, the search walks through the sorted pixels 64 at a time, counting those
inside the window, until it reaches the wanted rank.

Memory is a few numbers for each pixel of the tile and its halo. After Weiss, "Fast Isotropic Median
Filtering" (2025).
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..runtime.numbers import FLOAT64, from_key, limits
from ..runtime.stencil import Dynamic, Stencil, reach_of
from ..runtime.tile import Gathered, Tile
from ..simd import (
    Pointer,
    Value,
    Var,
    bits_of,
    constant,
    count_bits,
    lanes_of,
    maximum,
    minimum,
    nth_bit,
    saturating_add,
    span,
    when,
    where,
    while_,
)

Shape = Literal["box", "ball", "table"]
_CHUNK = 64  # sorted pixels tested at once
_WIDEST_DIGIT = 11  # bits that one pass of the radix sort takes


def stencil(footprint: np.ndarray, rank: int | None, dtype: np.dtype) -> Stencil:
    """If `rank` is None, each pixel has its own rank, read from the run's `centre` array."""
    rz, ry, rx = reach = reach_of(footprint.shape)
    # Small tiles waste time on sorting the halo. In large ones, few of the sorted pixels lie in any
    # one window, so the search takes longer.
    side = int(np.clip(3 * max(ry, rx) + 16, 32, 256))
    tile = (1, side, max(64, side // 64 * 64))
    if rz:
        tile = (int(np.clip(2 * rz, 4, 32)), int(np.clip(3 * ry, 16, 64)), 64)
    elif max(ry, rx) <= 63:  # stay within 16-bit positions
        tile = (1, min(side, 255 - 2 * ry), min(tile[2], 128))
    extent = np.add(tile, 2 * np.array(reach))
    fits_uint16 = extent.prod() < 2**16 - _CHUNK and extent.max() < 256

    places = np.argwhere(footprint)
    z, y, x = np.ogrid[-rz : rz + 1, -ry : ry + 1, -rx : rx + 1]
    distances = z * z + y * y + x * x
    radius_squared = int(distances[footprint].max())
    shape: Shape = "table"
    if footprint.all():
        shape = "box"
    elif (
        radius_squared < (min(ry, rx, rz or ry) + 1) ** 2
        and (footprint == (distances <= radius_squared)).all()
    ):
        shape = "ball"
    # The pixels that enter and leave when the window moves down a row; those at y = −1 leave.
    steps = np.diff(footprint.astype(np.int8), axis=1, prepend=0, append=0)
    entering, leaving = np.argwhere(steps < 0) - (0, 1, 0), np.argwhere(steps > 0) - (0, 1, 0)
    dynamic: Dynamic = {
        "places": np.concatenate([places, entering, leaving]).astype(np.int32, order="C"),
        "size": len(places),
        "edge_size": len(entering),
        "rank": rank or 0,
        "radius_squared": radius_squared,
        "table": footprint.astype(np.int32, order="C")
        if shape == "table"
        else np.zeros(1, np.int32),
    }
    static = {
        "dtype": dtype,
        "index": np.dtype(np.uint16 if fits_uint16 else np.uint32),
        "shape": shape,
        "is_3d": rz > 0,
        "one_rank": rank is not None,
    }
    cost = 10 + 0.03 * len(entering) + 4 * extent.prod() / np.prod(tile)
    return Stencil(_body, dtype, reach, tile, cost, static, dynamic, keys=True)


class SortedTile:
    """A tile's input, sorted.

    `keys` holds the pixels row after row, with no padding. `order` is their argsort, and
    `positions` is its inverse: where each pixel stands in the sorted order.
    """

    def __init__(self, tile: Tile, index: np.dtype) -> None:
        self.tile, self.index = tile, index
        self.pitch = tile.extent(2)
        self.plane = self.pitch * tile.extent(1)
        self.count = self.plane * tile.extent(0)
        self.keys = tile.scratch(tile.dtype, self.count + tile.pitch)
        for z in span(tile.extent(0)):
            for y in span(tile.extent(1)):
                tile.fetch(z, y, self.keys + (z * self.plane + y * self.pitch))
        self.order, self.positions = self._radix_sort()
        for i in span(self.count):
            self.positions[self.order[i]] = i.astype(index)
        # Pad with an index that lies outside every window.
        self.order[self.count] = self.count.astype(index).spread(_CHUNK)

    def _key_range(self) -> tuple[Value, Value]:
        """The lowest key, and the number of bits in (highest key − lowest key)."""
        tile, lanes = self.tile, lanes_of(self.tile.dtype)
        least, most = (Var(constant(end, tile.dtype, lanes)) for end in limits(tile.dtype)[::-1])
        for i in span(0, self.count, lanes):
            keys = self.keys.load(minimum(i, self.count - lanes), lanes)
            least.value, most.value = minimum(least.value, keys), maximum(most.value, keys)
        ends = tile.scratch(tile.dtype, 2 * lanes)
        ends[0], ends[lanes] = least.value, most.value
        low, high = Var(ends[0]), Var(ends[0])
        for i in span(2 * lanes):
            low.value, high.value = minimum(low.value, ends[i]), maximum(high.value, ends[i])
        rest, bits = Var(high.value.astype(np.uint64) - low.value.astype(np.uint64)), Var(1)
        with while_(lambda: rest.value > 1):
            rest.value >>= 1
            bits.value += 1
        return low.value.astype(np.uint64), bits.value

    def _radix_sort(self) -> tuple[Pointer, Pointer]:
        """The argsort of `keys`, and a spare array of the same size."""
        tile, index, count = self.tile, self.index, self.count
        buffers = tile.scratch(index, 2 * (count + _CHUNK))
        starts = tile.scratch(np.uint32, 1 << _WIDEST_DIGIT)
        least, bits = self._key_range()
        passes = (bits + _WIDEST_DIGIT - 1) // _WIDEST_DIGIT
        width = (bits + passes - 1) // passes
        bins = constant(1) << width

        def buffer(number: Value) -> Pointer:
            return buffers + (number & 1) * (count + _CHUNK)

        for pass_index in span(passes):
            tile.poll()

            def digit(i: Value, shift: Value = pass_index * width) -> Value:
                above = self.keys[i].astype(np.uint64) - least
                return (above >> shift.astype(np.uint64)).astype(np.int64) & (bins - 1)

            def scatter(i: Value, target: Pointer = buffer(pass_index + 1)) -> None:  # noqa: B008
                slot = starts + digit(i)
                at = slot[0]
                slot[0], target[at] = at + 1, i.astype(index)

            for i in span(0, bins, 16):
                starts[i] = constant(0, np.uint32, 16)
            for i in span(count):
                starts[digit(i)] += 1
            total = Var(constant(0, np.uint32))
            for i in span(bins):
                starts[i], total.value = total.value, total.value + starts[i]
            with when(pass_index == 0):
                for i in span(count):
                    scatter(i)
            with when(pass_index > 0):
                for i in span(count):
                    scatter(buffer(pass_index)[i])
        return buffer(passes), buffer(passes + 1)

    def coordinates(self, is_3d: bool) -> list[Pointer]:
        """The (z,) y and x of the sorted pixels."""
        strides = [self.plane, self.pitch] if is_3d else [self.pitch]
        lists = [self.tile.scratch(self.index, self.count + _CHUNK) for _ in range(2 + is_3d)]
        float_type = np.float32 if self.index.itemsize == 2 else FLOAT64
        lanes = lanes_of(float_type, 2)
        for i in span(0, self.count + _CHUNK, lanes):
            rest = self.order.load(minimum(i, self.count + _CHUNK), lanes)
            for stride, coordinate in zip(strides, lists, strict=False):
                ratio = (rest.astype(float_type) + 0.5) * (1 / stride.astype(float_type))
                coordinate[i] = quotient = ratio.astype(np.int32).astype(self.index)
                rest -= quotient * stride.astype(self.index)
            lists[-1][i] = rest
        return lists


def _in_window(tile: Tile, shape: Shape, offsets: Sequence[Value]) -> Value:
    """Which lanes lie in the window, given their unsigned (z,) y and x offsets from its corner."""
    kind = offsets[0].dtype
    reach = [r.astype(kind) for r in tile.reach[-len(offsets) :]]
    if shape == "ball":
        first, *others = [(d - r) * (d - r) for d, r in zip(offsets, reach, strict=True)]
        for square in others:
            first = saturating_add(first, square) if kind.itemsize == 2 else first + square
        return first <= tile.dynamic.radius_squared.astype(kind)
    inside, entry = constant(True, bool), constant(0, np.int32)
    for d, r in zip(offsets, reach, strict=True):
        inside &= d <= 2 * r
        entry = entry * (2 * r + 1).astype(np.int32) + d.astype(np.int32)
    if shape == "box":
        return inside
    return inside & (tile.dynamic.table.take(where(inside, entry, 0)) != 0)


def _body(
    tile: Tile, dtype: np.dtype, index: np.dtype, shape: Shape, is_3d: bool, one_rank: bool
) -> None:
    dynamic, pixels = tile.dynamic, SortedTile(tile, index)
    coordinates = pixels.coordinates(is_3d)
    offsets = tile.offsets(
        Gathered(pixels.positions, pixels.plane, pixels.pitch),
        dynamic.places,
        dynamic.size + 2 * dynamic.edge_size,
    )
    entering, leaving = offsets + dynamic.size, offsets + (dynamic.size + dynamic.edge_size)
    pivots, top_pivots, counts = (tile.scratch(index, tile.width) for _ in range(3))
    pending, found_at, found_nth = (tile.scratch(np.int32, tile.width) for _ in range(3))
    found_bits, line = tile.scratch(np.uint64, tile.width), tile.scratch(tile.dtype, tile.width)
    lanes = lanes_of(index, 2)
    for x in span(0, tile.width, lanes):
        top_pivots[x] = ((pixels.count // 2) & -_CHUNK).astype(index).spread(lanes)

    for z, y in tile.rows():
        # Count each window's pixels below its column's pivot.
        for x in span(0, tile.width, lanes):
            corner = pixels.positions + (z * pixels.plane + y * pixels.pitch + x)
            with when(y == 0):
                pivots[x] = pivot = top_pivots.load(x, lanes)
                below = Var(constant(0, index, lanes))
                for i in span(dynamic.size):
                    below.value += (corner.load(offsets[i], lanes) < pivot).astype(index)
                counts[x] = below.value
            with when(y > 0):
                pivot = pivots.load(x, lanes)
                gained, lost = Var(counts.load(x, lanes)), Var(constant(0, index, lanes))
                for i in span(dynamic.edge_size):
                    gained.value += (corner.load(entering[i], lanes) < pivot).astype(index)
                    lost.value += (corner.load(leaving[i], lanes) < pivot).astype(index)
                counts[x] = gained.value - lost.value

        # Move each unfinished column's pivot one chunk towards its rank. To avoid branches that the
        # CPU would mispredict, every step stores its result as if it were the last, and `pending`
        # is compacted to the columns that need another step.
        ranks = None if one_rank else tile.centres(z, y, 0, tile.channel)
        for x in span(tile.columns):
            pending[x] = x.astype(np.int32)
        waiting = Var(tile.columns)
        with while_(lambda waiting=waiting: waiting.value > 0):  # type: ignore[misc]
            tile.poll()
            unfinished = Var(0)
            for i in span(waiting.value):
                x = pending[i].astype(np.int64)
                rank = dynamic.rank if ranks is None else ranks[x].astype(np.int64)
                pivot, count = pivots[x].astype(np.int64), counts[x].astype(np.int64)
                down = (rank - count) >> 63  # all ones if the rank lies below the pivot
                chunk = pivot - (down & _CHUNK)
                corners = [each.astype(index) for each in (z, y, x)][-len(coordinates) :]
                from_corner = [
                    coordinate.load(chunk, _CHUNK) - corner
                    for coordinate, corner in zip(coordinates, corners, strict=True)
                ]
                bits = bits_of(_in_window(tile, shape, from_corner))
                inside = count_bits(bits)
                before = count - (down & inside)
                nth = rank - before
                found_at[x], found_nth[x] = chunk.astype(np.int32), nth.astype(np.int32)
                found_bits[x] = bits
                pivots[x] = (chunk + (~down & _CHUNK)).astype(index)
                counts[x] = (before + (~down & inside)).astype(index)
                pending[unfinished.value] = x.astype(np.int32)
                unfinished.value += (nth.view(np.uint64) >= inside.view(np.uint64)).astype(np.int64)
            waiting.value = unfinished.value

        for x in span(tile.columns):
            position = found_at[x].astype(np.int64) + nth_bit(
                found_bits[x], found_nth[x].astype(np.int64)
            )
            line[x] = pixels.keys[pixels.order[position]]
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            write(x, from_key(line.load(x, lanes), dtype))
            with when(y == 0):
                top_pivots[x] = pivots.load(x, lanes)
