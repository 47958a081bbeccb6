"""Any rank of a long 1D window along x, at a cost that hardly depends on its length.

A segment of the row is sorted once. The window is then a bit set with one bit for each position in
the sorted order, and moving it by a pixel sets one bit and clears another. The result of rank k is
the k-th set bit. It moves little between neighbouring pixels, so the search starts from the 64-bit
word in which it was last found.
"""

import numpy as np

from ..runtime.numbers import from_key
from ..runtime.stencil import COLUMNS, Stencil
from ..runtime.tile import Tile
from ..simd import Value, Var, constant, count_bits, lanes_of, nth_bit, span, while_
from .presorted import SortedTile

COST = 14  # nanoseconds a pixel


def stencil(reach: int, size: int, first: int, rank: int, dtype: np.dtype) -> Stencil:
    """The window has `size` pixels and starts `first` pixels after the halo's left edge."""
    # Short segments waste time on sorting the halo; long ones make the bit set sparse and slow.
    length = -(-max(1536, 8 * reach) // COLUMNS) * COLUMNS
    static = {"dtype": dtype, "index": np.dtype(np.uint16 if length < 40_000 else np.uint32)}
    dynamic = {"size": size, "first": first, "rank": rank}
    return Stencil(
        _body, dtype, (0, 0, reach), (1, 1, length), COST, static, dynamic, keys=True, rigid=True
    )


def _body(tile: Tile, dtype: np.dtype, index: np.dtype) -> None:
    row, dynamic = SortedTile(tile, index), tile.dynamic
    positions, words = row.positions + dynamic.first, (row.count >> 6) + 1
    bits, line = tile.scratch(np.uint64, words), tile.scratch(tile.dtype, tile.width)
    for i in span(words):
        bits[i] = 0
    # The word that held the last result, and the number of set bits in the words before it.
    word, below = Var(0), Var(0)

    def toggle(x: Value) -> Value:
        """Flip the bit of pixel `x`. Returns 1 if the bit is in a word before `word`, else 0."""
        position = positions[x].astype(np.int64)
        bits[position >> 6] ^= (constant(1) << (position & 63)).view(np.uint64)
        return ((position >> 6) < word.value).astype(np.int64)

    for x in span(dynamic.size - 1):
        toggle(x)
    for x in span(tile.columns):
        below.value += toggle(x + dynamic.size - 1)
        with while_(lambda: below.value > dynamic.rank):
            word.value -= 1
            below.value -= count_bits(bits[word.value])
        with while_(lambda: below.value + count_bits(bits[word.value]) <= dynamic.rank):
            below.value += count_bits(bits[word.value])
            word.value += 1
        found = (word.value << 6) + nth_bit(bits[word.value], dynamic.rank - below.value)
        line[x] = row.keys[row.order[found]]
        below.value -= toggle(x)
    write, lanes = tile.writer(constant(0), constant(0)), lanes_of(dtype)
    for x in span(0, tile.width, lanes):
        write(x, from_key(line.load(x, lanes), dtype))
