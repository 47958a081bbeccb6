"""Moving numbers between the lanes of vectors."""

from collections.abc import Sequence

from .listing import listing
from .memory import Pointer
from .target import lanes_of
from .values import Operand, Value, constant


def _shuffle(a: Value, b: Value, picks: Sequence[int]) -> Value:
    """``np.concatenate([a, b])[picks]``."""
    if len(picks) == 1:  # one lane is a plain number
        vector, lane = (a, b)[picks[0] // a.lanes], picks[0] % a.lanes
        return Value(a.dtype, 1, listing().let(f"extractelement {vector}, i32 {lane}"))
    listed = ", ".join(f"i32 {pick}" for pick in picks)
    name = listing().let(f"shufflevector {a}, {b}, <{len(picks)} x i32> <{listed}>")
    return Value(a.dtype, len(picks), name)


def split(vector: Value, lanes: int) -> list[Value]:
    """Cut a vector into consecutive vectors of at most `lanes` lanes."""
    everything = range(vector.lanes)
    return [_shuffle(vector, vector, everything[i : i + lanes]) for i in everything[::lanes]]


def shifted(vector: Value, following: Value, by: int) -> Value:
    """``np.concatenate([vector, following])[by : by + lanes]``."""
    return _shuffle(vector, following, range(by, by + vector.lanes))


def backwards(vector: Value) -> Value:
    """``vector[::-1]``."""
    return _shuffle(vector, vector, range(vector.lanes)[::-1])


def running_sum(vector: Value) -> Value:
    """``np.cumsum(vector)``."""
    n = vector.lanes
    zero = constant(0, vector.dtype, n)
    for step in (1 << i for i in range(n.bit_length() - 1)):
        vector += _shuffle(zero, vector, range(n - step, 2 * n - step))
    return vector


def last_lane(vector: Value) -> Value:
    """A vector with ``vector[-1]`` in every lane."""
    return _shuffle(vector, vector, [vector.lanes - 1] * vector.lanes)


def deinterleave(pixels: Value, channel: int, channels: int) -> Value:
    """``pixels[channel::channels]``."""
    if channels == 1:
        return pixels
    return _shuffle(pixels, pixels, range(channel, pixels.lanes, channels))


def interleave(planes: Sequence[Value]) -> Value:
    """``np.stack(planes, axis=-1).ravel()``, for one to four vectors."""
    if len(planes) == 1:
        return planes[0]
    lanes, last = planes[0].lanes, len(planes) - 1
    low = _shuffle(planes[0], planes[1], range(2 * lanes))
    high = _shuffle(planes[min(2, last)], planes[last], range(2 * lanes))
    return _shuffle(low, high, [c * lanes + x for x in range(lanes) for c in range(len(planes))])


def transpose(source: Pointer, pitch: Operand, target: Pointer, target_pitch: Operand) -> None:
    """Copy an n×n square, transposed, where n is the number of lanes in one register.

    The pitches are the distances between rows, in elements. CPUs shuffle most cheaply within groups
    of 16 bytes. So the small squares inside such groups are transposed first, by interleaving rows,
    and then whole groups change places.
    """
    n, group = lanes_of(source.dtype), 16 // source.dtype.itemsize
    rows = [source.load(pitch * i, n) for i in range(n)]
    half = group // 2
    low = [g + i // 2 + n * (i % 2) for g in range(0, n, group) for i in range(group)]
    high = [pick + half for pick in low]
    for _ in range(group.bit_length() - 1):
        rows = [
            _shuffle(rows[g + i], rows[g + i + half], picks)
            for g in range(0, n, group)
            for i in range(half)
            for picks in (low, high)
        ]
    even = [g + i for g in range(0, 2 * n, 2 * group) for i in range(group)]
    odd = [pick + group for pick in even]
    for _ in range((n // group).bit_length() - 1):
        rows = [
            _shuffle(rows[g + i], rows[g + group + i], picks)
            for picks in (even, odd)
            for g in range(0, n, 2 * group)
            for i in range(group)
        ]
    for i, row in enumerate(rows):
        target[target_pitch * i] = row
