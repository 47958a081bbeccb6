"""The border modes, as arithmetic on indices along one axis."""

from typing import NamedTuple

import numpy as np

MODES = ("nearest", "reflect", "mirror", "wrap", "constant", "shrink", "copy", "keep")


def index_map(start: int, stop: int, length: int, mode: str) -> np.ndarray:
    """The index that each position from `start` to `stop` reads, or −1 for the constant."""
    positions = np.arange(start, stop, dtype=np.int64)
    if mode == "constant":
        return np.where((positions >= 0) & (positions < length), positions, -1)
    if mode == "wrap":
        return positions % length
    if mode == "nearest" or length == 1:
        return positions.clip(0, length - 1)
    period = 2 * length if mode == "reflect" else 2 * length - 2
    positions %= period
    return np.where(positions < length, positions, period - positions - (mode == "reflect"))


class Cut(NamedTuple):
    """The part of an axis that some results read, halo included."""

    runs: tuple[slice, ...]  # to be joined; more than one only where it wraps
    start: int  # the position of its first pixel, negative if it wraps round the start


def cut(wanted: slice, reach: int, length: int, mode: str) -> Cut:
    """All that the results in `wanted` read, which can be filtered as if it were the whole axis.

    Where it ends at the image's edge, the border mode works as on the whole image;
    anywhere else its end is too far from `wanted` to matter.
    """
    start, stop = wanted.start - reach, wanted.stop + reach
    if mode != "wrap":
        start = max(start, 0)
        return Cut((slice(start, min(stop, length)),), start)
    if stop - start >= length:
        return Cut((slice(0, length),), 0)
    if start < 0:
        return Cut((slice(start + length, length), slice(0, stop)), start)
    if stop > length:
        return Cut((slice(start, length), slice(0, stop - length)), start)
    return Cut((slice(start, stop),), start)


def fitting(wanted: slice, reach: int | tuple[int, int], length: int) -> slice:
    """The part of `wanted` whose windows fit in the axis. It may be empty.

    `reach` may be a pair: the pixels before the window's centre, and those after it.
    """
    before, after = reach if isinstance(reach, tuple) else (reach, reach)
    start = min(max(wanted.start, before), wanted.stop)
    return slice(start, max(start, min(wanted.stop, length - after)))


def nearest_fitting(wanted: slice, margins: tuple[int, int], length: int) -> slice:
    """The pixels whose results `wanted` copies in the mode "copy"."""
    before, after = margins
    first, last = (min(max(i, before), length - 1 - after) for i in (wanted.start, wanted.stop - 1))
    return slice(first, last + 1)
