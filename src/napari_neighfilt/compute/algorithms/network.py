"""One rank of a small window, by a sorting network of min and max, with one window in each lane.

The windows of vertically adjacent results share most of their pixels. The pixels common to four
windows are sorted once, merged with those common to each pair, and last with the rest of each
window. After every merge, entries that can no longer have the wanted rank are dropped. After Adams,
"Fast median filters using separable sorting networks" (2021).

The cost for n pixels grows about as n^1.3. Each footprint and rank is compiled separately.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import groupby

import numpy as np

from ..runtime.numbers import FLOAT64, from_key
from ..runtime.stencil import Stencil, Triple, gathered_tile, reach_of
from ..runtime.tile import Gathered, Tile
from ..simd import Value, lanes_of, maximum, minimum, span, where

_ROWS = 4
Wires = tuple[int, ...]  # indices of a Network's steps, in ascending order of the steps' values


def stencil(
    footprint: np.ndarray,
    ranks: tuple[int, int],
    dtype: np.dtype,
    substitute: Callable[[], Stencil] | None = None,
) -> Stencil:
    """The stencil for the mean of the values at the two `ranks`, which may be the same."""
    places = tuple(map(tuple, np.argwhere(footprint).tolist()))
    reach, cost = reach_of(footprint.shape), 0.003 * dtype.itemsize * len(places) ** 1.3
    tile = gathered_tile(reach, dtype.itemsize)
    static = {"places": places, "ranks": ranks, "dtype": dtype}
    return Stencil(_body, dtype, reach, tile, cost, static, keys=True, substitute=substitute)


class Network:
    """A sorting network under construction.

    A step loads a pixel, (z, y, x), or compares two earlier steps, ("min" or "max", wire, wire). A
    wire is a step's index. Identical steps are stored once, so shared work is done once.
    """

    def __init__(self) -> None:
        self.steps: dict[tuple, int] = {}
        self._sorted = cache(self._sort)

    def ranks_of_rows(self, places: tuple[Triple, ...], rank: int, rows: int) -> Wires:
        """The wire that holds `rank` for each of `rows` vertically adjacent windows."""
        windows = [frozenset((z, y + i, x) for z, y, x in places) for i in range(rows)]
        return self._select(windows, frozenset(), (), rank)

    def in_order(self, places: tuple[Triple, ...]) -> Wires:
        return self._sorted(places)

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
        """Merge sort that splits between rows, so that adjacent windows reuse the sorted rows."""
        if len(places) <= 1:
            return tuple(self._wire(*place) for place in places)
        rows = [tuple(row) for _, row in groupby(places, key=lambda place: place[:2])]
        if len(rows) == 1:
            half = len(places) // 2
        else:
            cuts = np.cumsum([len(row) for row in rows[:-1]])
            half = int(cuts[np.argmin(abs(2 * cuts - len(places)))])
        return self._merge(self._sorted(places[:half]), self._sorted(places[half:]))

    def _select(
        self, windows: list[frozenset], seen: frozenset, candidates: Wires, rank: int
    ) -> Wires:
        """The wire that holds `rank` for each window.

        `candidates` are those of the pixels `seen` so far that can still be the answer, sorted.
        """
        common = frozenset.intersection(*windows)
        merged = self._merge(candidates, self._sorted(tuple(sorted(common - seen))))
        too_low = max(0, rank - (len(windows[0]) - len(common)))
        candidates, rank = merged[too_low : rank + 1], rank - too_low
        if len(windows) == 1:
            return candidates
        half = len(windows) // 2
        upper = self._select(windows[:half], common, candidates, rank)
        return upper + self._select(windows[half:], common, candidates, rank)

    def run(self, results: Iterable[int], load: Callable[..., Value]) -> dict[int, Value]:
        """Write the code for the steps that lead to `results`. ``load(z, y, x)`` gives a pixel."""
        wanted, steps = set(results), []
        for step, wire in reversed(self.steps.items()):
            if wire in wanted:
                steps.append((wire, step))
                if isinstance(step[0], str):
                    wanted.update(step[1:])
        values: dict[int, Value] = {}
        for wire, (a, b, c) in reversed(steps):
            if isinstance(a, str):
                values[wire] = (minimum if a == "min" else maximum)(values[b], values[c])
            else:
                values[wire] = load(a, b, c)
        return values


def rows_at_once(places: tuple[Triple, ...]) -> int:
    """How many result rows to compute together: 1 if they would share no pixels."""
    return _ROWS if len({y for _, y, _ in places}) > 1 else 1


def midpoint(low: Value, high: Value, dtype: np.dtype) -> Value:
    """The mean of two pixel values that are given as sort keys (see `to_key`)."""
    if low is high:
        return from_key(low, dtype)
    a, b = (from_key(key, dtype).astype(FLOAT64) for key in (low, high))
    return where(a == b, a, a * 0.5 + b * 0.5)


def select(
    places: tuple[Triple, ...], ranks: tuple[int, int], dtype: np.dtype, load: Callable[..., Value]
) -> list[Value]:
    """Write the network's code, and return a vector of results for each of `rows_at_once` rows."""
    network, rows = Network(), rows_at_once(places)
    wires = {rank: network.ranks_of_rows(places, rank, rows) for rank in sorted(set(ranks))}
    values = network.run(wires[ranks[0]] + wires[ranks[1]], load)
    pairs = zip(wires[ranks[0]], wires[ranks[1]], strict=True)
    return [midpoint(values[low], values[high], dtype) for low, high in pairs]


def loader(pixels: Gathered, z: Value, y: Value, x: Value, lanes: int) -> Callable[..., Value]:
    """A function (dz, dy, dx) that loads that pixel of each window, from result (z, y, x) on."""
    return lambda dz, dy, dx: (pixels.row(z + dz, y + dy) + x).load(dx, lanes)


def _body(tile: Tile, places: tuple[Triple, ...], ranks: tuple[int, int], dtype: np.dtype) -> None:
    pixels, lanes, rows = tile.gather(), lanes_of(dtype), rows_at_once(places)
    for z, y in tile.rows(rows):
        writers = [tile.writer(z, y + i, i) for i in range(rows)]
        for x in span(0, tile.width, lanes):
            results = select(places, ranks, dtype, loader(pixels, z, y, x, lanes))
            for write, result in zip(writers, results, strict=True):
                write(x, result)
