"""The code for one tile with its arguments: what an algorithm hands to the engine."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ..simd import fingerprint

Triple = tuple[int, int, int]  # along z, y and x
Dynamic = Mapping[str, int | float | np.ndarray]

UNTRIMMED = (0, 0, 0)  # as the `trim` of a window whose sides are all odd
COLUMNS = 64  # stencils work on tiles widened to a multiple of this
WHOLE_AXIS = 1 << 40  # as a tile's side: never split that axis
_INT64, _FLOAT64 = struct.Struct("q"), struct.Struct("d")


class Weighting(NamedTuple):
    """Makes a stencil of sums give means in which each pixel has a weight; see `weighted.py`."""

    by: Literal["alpha", "presence"]
    divide_in: np.dtype


@dataclass(frozen=True, eq=False)
class Stencil:
    """A computation that gives each pixel from those within `reach` of it.

    Unless it is `rigid`, a pixel's result must not depend on where the tiles are cut.
    """

    body: Callable[..., None]  # (Tile, **static), run once to write the code for one tile
    work: np.dtype  # the type in which the body reads pixels
    reach: Triple
    tile: Triple  # the largest tile that suits the caches
    cost: float  # rough nanoseconds a pixel, which decide on threads and progress steps
    # The body's keyword arguments. Each set of values gets code of its own.
    static: Mapping[str, Any] = field(default_factory=dict)
    # Integers, floats and arrays that the code reads when it runs, as `Tile.dynamic`.
    dynamic: Dynamic = field(default_factory=dict)
    keys: bool = False  # read floats as integers that sort alike; see `to_key`
    joint: bool = False  # the body handles all channels at once
    rigid: bool = False  # tiles must be exactly `tile`, but for the last along each axis
    nan_is_ordinary: bool = False  # results near NaN are right, so it does not count as unusual
    weighting: "Weighting | None" = None
    # The last step: (what the body wrote, the source pixel, Tile.dynamic) -> the result.
    finish: Callable[..., Any] | None = None
    substitute: Callable[[], "Stencil"] | None = None  # same results, from code for any size
    # The compiled code for each layout of arrays that this stencil has met.
    programs: dict[Any, Any] = field(default_factory=dict, init=False, repr=False)

    def then(self, finish: Callable[..., Any], **dynamic: float) -> "Stencil":
        """This stencil with a last step that also sees the source pixel."""
        other = self.substitute
        return replace(
            self,
            finish=finish,
            dynamic={**self.dynamic, **dynamic},
            substitute=other and (lambda: other().then(finish, **dynamic)),
        )

    @cached_property
    def signature(self) -> str:
        """All that shapes the compiled code."""
        kinds = {name: np.asarray(value).dtype.str for name, value in self.dynamic.items()}
        arrays = [name for name, value in self.dynamic.items() if isinstance(value, np.ndarray)]
        traced = (self.body, self.finish, self.static)
        return fingerprint(traced) + repr(
            (self.work, kinds, arrays, self.keys, self.joint, self.nan_is_ordinary, self.weighting)
        )

    @cached_property
    def packed(self) -> tuple[np.ndarray, int]:
        """`dynamic` as 64-bit words, and their address."""
        words = np.array([_word(value) for value in self.dynamic.values()], np.int64)
        return words, words.ctypes.data


def _word(value: int | float | np.ndarray) -> int:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.ctypes.data
    return _INT64.unpack(_FLOAT64.pack(value))[0] if isinstance(value, float) else value


def reach_of(shape: tuple[int, ...]) -> Triple:
    """The reach of a window of this shape."""
    z, y, x = shape
    return z // 2, y // 2, x // 2


def margins_of(reach: Triple, trim: Triple) -> tuple[tuple[int, int], ...]:
    """For each axis, the pixels before a window's centre and after it; see `Window.trim`."""
    return tuple((r - (t < 0), r - (t > 0)) for r, t in zip(reach, trim, strict=True))


def gathered_tile(reach: Triple, bytes_each: int) -> Triple:
    """A tile for a body that gathers it whole: within the L2 cache, if its halo allows.

    Long rows are quicker, since the CPU reads ahead along them and each row has a fixed cost.
    """
    rz, ry, rx = reach
    depth, height = max(4 * rz, 8) if rz else 1, max(4 * ry, 16 if rz else 32)
    if rz > 4:
        depth, height = min(depth, 32), min(height, 32)
    rows = (depth + 2 * rz) * (height + 2 * ry)
    width = min(2048, max(400_000 // (rows * bytes_each), min(4 * rx, 256), 128))
    return depth, min(height, 256), -(-width // COLUMNS) * COLUMNS
