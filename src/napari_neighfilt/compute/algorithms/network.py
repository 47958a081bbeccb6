"""One rank of a small window, by a sorting network with a window in each lane.

Results that lie above one another share most of their pixels. Those common to four are sorted
once, then merged with those common to each pair, and last with each result's own. After every
merge the entries that can no longer be the answer are dropped (Adams, "Fast median filters using
separable sorting networks", 2021). Each footprint and rank compiles to code of its own.
"""

from collections.abc import Callable
from functools import cache
from itertools import groupby

import numpy as np

from ..runtime.numbers import from_key
from ..runtime.stencil import Stencil, Triple, gathered_tile, reach_of
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, maximum, minimum, span

_ROWS = 4
Wires = tuple[int, ...]  # indices of steps, in the order of their values


def stencil(
    footprint: np.ndarray, rank: int, dtype: np.dtype, substitute: Callable[[], Stencil]
) -> Stencil:
    places = tuple(map(tuple, np.argwhere(footprint).tolist()))
    reach, cost = reach_of(footprint.shape), 0.003 * dtype.itemsize * len(places) ** 1.3
    tile = gathered_tile(reach, dtype.itemsize)
    static = {"places": places, "rank": rank, "dtype": dtype}
    return Stencil(_body, dtype, reach, tile, cost, static, keys=True, substitute=substitute)


class _Network:
    """Steps, each a pixel (z, y, x) or ("min" or "max", wire, wire). Equal steps are one."""

    def __init__(self, places: tuple[Triple, ...], rank: int) -> None:
        self.steps: dict[tuple, int] = {}
        self._sorted = cache(self._sort)
        windows = [frozenset((z, y + i, x) for z, y, x in places) for i in range(_ROWS)]
        self.results = self._select(windows, frozenset(), (), rank)

    def _wire(self, *step: object) -> int:
        return self.steps.setdefault(step, len(self.steps))

    def _order(self, a: int, b: int) -> Wires:
        a, b = sorted((a, b))
        return self._wire("min", a, b), self._wire("max", a, b)

    def _merge(self, a: Wires, b: Wires) -> Wires:
        """Batcher's odd-even merge, for any two lengths."""
        if not a or not b:
            return a + b
        if len(a) == len(b) == 1:
            return self._order(a[0], b[0])
        even, odd = self._merge(a[::2], b[::2]), self._merge(a[1::2], b[1::2])
        pairs = list(zip(odd, even[1:], strict=False))
        middle = tuple(wire for pair in pairs for wire in self._order(*pair))
        return even[:1] + middle + odd[len(pairs) :] + even[len(pairs) + 1 :]

    def _sort(self, places: tuple[Triple, ...]) -> Wires:
        """Rows are sorted first, since other results hold the same rows."""
        if len(places) <= 1:
            return tuple(self._wire(*place) for place in places)
        rows = [tuple(row) for _, row in groupby(places, key=lambda place: place[:2])]
        if len(rows) == 1:
            half = len(places) // 2
        else:
            cuts = np.cumsum([len(row) for row in rows[:-1]])
            half = int(cuts[np.argmin(abs(2 * cuts - len(places)))])
        return self._merge(self._sorted(places[:half]), self._sorted(places[half:]))

    def _select(self, windows: list[frozenset], seen: frozenset, kept: Wires, rank: int) -> Wires:
        """Entry `rank` of each window, given the candidates `kept` among the pixels `seen`."""
        common = frozenset.intersection(*windows)
        merged = self._merge(kept, self._sorted(tuple(sorted(common - seen))))
        too_low = max(0, rank - (len(windows[0]) - len(common)))
        kept, rank = merged[too_low : rank + 1], rank - too_low
        if len(windows) == 1:
            return kept
        half = len(windows) // 2
        upper = self._select(windows[:half], common, kept, rank)
        return upper + self._select(windows[half:], common, kept, rank)

    def needed(self) -> list[tuple[int, tuple]]:
        """The steps that lead to a result, in order."""
        wanted, steps = set(self.results), []
        for step, wire in reversed(self.steps.items()):
            if wire in wanted:
                steps.append((wire, step))
                if isinstance(step[0], str):
                    wanted.update(step[1:])
        return steps[::-1]


def _body(tile: Tile, places: tuple[Triple, ...], rank: int, dtype: np.dtype) -> None:
    network = _Network(places, rank)
    pixels, lanes = tile.gather(), lanes_of(dtype)
    for z, y in tile.rows(_ROWS):
        writers = [tile.writer(z, y + i, i) for i in range(_ROWS)]
        for x in span(0, tile.width, lanes):
            values: dict[int, Value] = {}
            for wire, (a, b, c) in network.needed():
                if isinstance(a, str):
                    values[wire] = (minimum if a == "min" else maximum)(values[b], values[c])
                else:
                    values[wire] = (pixels.row(z + a, y + b) + x).load(c, lanes)
            for write, wire in zip(writers, network.results, strict=True):
                write(x, from_key(values[wire], dtype))
