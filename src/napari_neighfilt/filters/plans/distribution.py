"""Measuring how the grey levels are distributed: their range, ranks and histogram.

All are exact, and leave out NaN, infinities and alpha. Each function takes `figures`, which turns
what it found in one group into that group's arguments.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...compute.algorithms import counting
from ...compute.algorithms.counting import DIGIT_BITS
from ...compute.algorithms.extremes import extremes
from ...compute.runtime.numbers import limits
from ...engine.block import Block
from ...engine.measuring import Figures, Reduction
from ...engine.memory import address_of
from ...engine.operation import Context
from ...engine.scanning import BYTE_NS, scan, threads_for

Range = tuple[float, float]  # of integers, in an integer image
BINS = 256
_NOTHING = (math.inf, -math.inf)
_DIGITS = 1 << DIGIT_BITS
_COUNT_NS, _SUM_NS = 0.4, 0.2  # for a pixel


class Counts(NamedTuple):
    """How often each whole number from `start` on occurs."""

    start: int
    counts: np.ndarray

    def merged(self, other: "Counts") -> "Counts":
        start = min(self.start, other.start)
        stop = max(each.start + len(each.counts) for each in (self, other))
        total = np.zeros(stop - start, np.int64)
        for first, counts in (self, other):
            total[first - start : first - start + len(counts)] += counts
        return Counts(start, total)

    @property
    def range(self) -> Range:
        return self.start, self.start + len(self.counts) - 1


class Groups(NamedTuple):
    """Which pixels are measured together."""

    context: Context
    per_plane: bool = False
    each_colour: bool = False

    @property
    def axes(self) -> tuple[int, ...]:
        layout = self.context.layout
        return layout.spatial if self.per_plane else layout.stack_axes

    def reduction(self, name: Any, summarise: Callable[..., Any], **fields: Any) -> Reduction:
        """`summarise` gets a row of pixels and the earlier figures. `name` must be unique."""
        layout = self.context.layout
        colours = slice(3 if self.context.colour else None)

        def of_block(block: Block, earlier: Figures) -> Any:
            return summarise(block.centre[..., colours].ravel(), earlier)

        return Reduction(
            layout=layout,
            axes=self.axes,
            each_colour=self.each_colour,
            key=(name, self.axes, self.each_colour, layout.colour_axis),
            summarise=of_block,
            **fields,
        )


def of_range(groups: Groups, figures: Callable[[Range], Figures]) -> Reduction:
    """The least and the greatest value; both 0 if there is none."""
    return groups.reduction(
        "range",
        lambda pixels, earlier: _range(pixels),
        merge=_both_ranges,
        figures=lambda found: figures((0, 0) if found == _NOTHING else found),
        placeholder=figures((0, 1)),
    )


def _range(pixels: np.ndarray) -> Range:
    """It is `_NOTHING` if no pixel is finite."""
    cost = BYTE_NS * pixels.itemsize
    threads = threads_for(pixels.size * cost)
    found = np.array(limits(pixels.dtype)[::-1] * threads, pixels.dtype)
    scan(extremes(pixels.dtype), pixels.size, cost, threads, address_of(pixels), address_of(found))
    ends = found.tolist()
    return min(ends[::2]), max(ends[1::2])


def _both_ranges(a: Range, b: Range) -> Range:
    return min(a[0], b[0]), max(a[1], b[1])


def _counted(pixels: np.ndarray, binning: Any, arguments: Sequence, bins: int) -> np.ndarray:
    threads = threads_for((pixels.size - 2 * bins) * _COUNT_NS)  # each has a table to clear and add
    copies, pitch = counting.table_shape(bins)
    tables = np.zeros((threads * copies, pitch), np.uint32)
    words = np.array(arguments, np.float64 if binning is counting.by_range else np.int64)
    program, addresses = counting.histogram(pixels.dtype, binning), (pixels, words, tables)
    scan(program, pixels.size, _COUNT_NS, threads, *map(address_of, addresses), copies, pitch)
    counts = tables[:, 1 : 1 + bins]
    return np.add.reduce(counts, 0, np.uint32) if len(counts) > 1 else counts[0]


def _has_few_values(dtype: np.dtype) -> bool:
    return dtype.kind != "f" and dtype.itemsize <= 2


def _of_values(groups: Groups, figures: Callable[[Counts], Figures], **fields: Any) -> Reduction:
    """The count of each value, for types of up to 16 bits. That takes one pass."""

    def summarise(pixels: np.ndarray, earlier: Figures) -> Counts:
        low, high = map(int, _range(pixels))
        return Counts(low, _counted(pixels, counting.by_value, [low], high - low + 1))

    return groups.reduction("values", summarise, merge=Counts.merged, figures=figures, **fields)


def of_histogram(
    groups: Groups,
    binning: Callable[[Range], tuple[float, float, float]],
    figures: Callable[[Range, np.ndarray], Figures],
    placeholder: Figures,
) -> Reduction:
    """The range, and the counts in 256 bins.

    `binning` gives a start, a scale and a shift for the range. A value's bin is then
    (value − start) × scale + shift, truncated, and at most 255.
    """

    def from_values(found: Counts) -> Figures:
        (low, high), (start, scale, shift) = found.range, binning(found.range)
        if (start, scale, shift) == (0, 1, 0) and high < BINS:  # each value is its own bin
            counts = np.zeros(BINS)
            counts[found.start : found.start + len(found.counts)] = found.counts
            return figures(found.range, counts)
        bins = (np.arange(low - start, high + 1 - start) * scale + shift).astype(np.intp)
        return figures(found.range, np.bincount(np.minimum(bins, BINS - 1), found.counts, BINS))

    def summarise(pixels: np.ndarray, earlier: Figures) -> tuple[Range, np.ndarray]:
        counts = _counted(pixels, counting.by_range, binning(earlier["range"]), BINS)
        return earlier["range"], counts.astype(np.float64)

    if _has_few_values(groups.context.dtype):
        return _of_values(groups, from_values, placeholder=placeholder)
    return _after_range(groups, ("histogram", binning((0, 1))), summarise, figures, placeholder)


def of_bin_sums(
    groups: Groups,
    binning: Callable[[Range], tuple[float, float, float]],
    figures: Callable[[Range, np.ndarray], Figures],
    placeholder: Figures,
) -> Reduction:
    """As `of_histogram`, but in place of the counts only their `counting.bin_sums`."""

    def summarise(pixels: np.ndarray, earlier: Figures) -> tuple[Range, np.ndarray]:
        words = np.array(binning(earlier["range"]), np.float64)
        sums = np.zeros((threads_for(pixels.size * _SUM_NS), 3), np.int64)
        addresses = map(address_of, (pixels, words, sums))
        scan(counting.bin_sums(pixels.dtype), pixels.size, _SUM_NS, len(sums), *addresses)
        return earlier["range"], sums.sum(0)

    return _after_range(groups, ("bin sums", binning((0, 1))), summarise, figures, placeholder)


def _after_range(
    groups: Groups, name: Any, summarise: Any, figures: Any, placeholder: Figures
) -> Reduction:
    """For a summary that is the range and some sums."""
    return groups.reduction(
        name,
        summarise,
        after=of_range(groups, lambda found: {"range": found}),
        merge=lambda a, b: (a[0], a[1] + b[1]),
        figures=lambda found: figures(*found),
        placeholder=placeholder,
    )


def of_ranks(groups: Groups, share: float, figures: Callable[[Range], Figures]) -> Reduction:
    """The two values that leave `share` of the pixels, rounded down, outside at each end.

    Wide types are searched 16 bits at a time, from the most significant, in a pass for each.
    """
    dtype, placeholder = groups.context.dtype, figures((0, 1))

    def from_values(found: Counts) -> Figures:
        low, high = (_locate(found.counts, rank)[0] for rank in _ranks(found.counts, share))
        return figures((found.start + low, found.start + high))

    def finished(found: Any) -> Figures:
        sought = _narrowed(share, found)["sought"]
        if sought[1].rank < 0:  # there was no value
            return figures((0, 0))
        return figures((_value(sought[0].prefix, dtype), _value(sought[1].prefix, dtype)))

    if _has_few_values(dtype):
        return _of_values(groups, from_values, placeholder=placeholder)
    measurement = None
    for shift in reversed(range(0, 8 * dtype.itemsize, DIGIT_BITS)):
        measurement = groups.reduction(
            ("digits", shift, measurement and share),
            partial(_digits, shift),
            after=measurement,
            merge=lambda a, b: (a[0], np.add(a[1], b[1], dtype=np.int64)),
            figures=partial(_narrowed, share) if shift else finished,
            placeholder=placeholder,
        )
    assert measurement is not None
    return measurement


class _Sought(NamedTuple):
    """A value of which the leading digits are known, and its rank among all that have those."""

    prefix: int
    rank: int


def _digits(shift: int, pixels: np.ndarray, earlier: Figures) -> tuple[Any, np.ndarray]:
    sought = earlier.get("sought")
    prefixes = [each.prefix for each in sought] if sought else [0, 0]
    bins = _DIGITS * len(set(prefixes))
    return sought, _counted(pixels, counting.by_digit, [shift, *prefixes], bins)


def _narrowed(share: float, found: tuple[Any, np.ndarray]) -> Figures:
    """The two sought values with one more digit each."""
    sought, counts = found
    sought = sought or [_Sought(0, rank) for rank in _ranks(counts, share)]
    narrowed = []
    for (prefix, rank), own in zip(sought, (counts[:_DIGITS], counts[-_DIGITS:]), strict=True):
        digit, rank = _locate(own, rank)
        narrowed.append(_Sought(prefix << DIGIT_BITS | digit, rank))
    return {"sought": narrowed}


def _ranks(counts: np.ndarray, share: float) -> tuple[int, int]:
    total = int(counts.sum(dtype=np.int64))
    outside = max(min(int(total * share * (1 + 1e-15)), (total - 1) // 2), 0)
    return outside, total - 1 - outside


def _locate(counts: np.ndarray, rank: int) -> tuple[int, int]:
    """The bin that holds the pixel of this rank, counted from 0, and its rank within that bin."""
    first = 0
    for width in (256, 1):  # a running sum of all bins would take longer than counting them
        sums = np.add.reduceat(counts, np.arange(0, len(counts), width), dtype=np.int64)
        running = sums.cumsum()
        i = min(int(running.searchsorted(rank, "right")), len(sums) - 1)
        rank -= int(running[i] - sums[i])
        first, counts = first + i * width, counts[i * width : (i + 1) * width]
    return first, rank


def _value(bits: int, dtype: np.dtype) -> float:
    """The number that has these `sorting_bits`."""
    sign = 1 << (8 * dtype.itemsize - 1)
    if dtype.kind != "f":
        return bits - sign * (dtype.kind == "i")
    bits ^= sign if bits & sign else 2 * sign - 1
    return float(np.array(bits, f"u{dtype.itemsize}").view(dtype))
