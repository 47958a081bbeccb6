"""How a run of a stencil is cut into tiles, and how many threads it is worth."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..compute.runtime import driver
from ..compute.runtime.rows import Storage
from ..compute.runtime.stencil import COLUMNS, WHOLE_AXIS, Triple
from .borders import index_map

# Times are in nanoseconds.
THREAD_NS = 15_000  # the least work for a thread; with less, waking it takes longer than it saves
_BATCH_NS = 10_000  # the work that a thread claims at once, since all contend for one counter
_ROW_NS = 10  # the fixed cost of a row
_LARGE_BYTES = 8 << 20  # from here, writing the result past the caches saves up to a fifth
REPORT_NS = 20_000_000  # between returns to Python, for progress and for Ctrl-C


class Tiling(NamedTuple):
    geometry: int  # the address of the driver's table
    storages: driver.Storages
    tiles: int
    threads: int
    quota: int  # batches of tiles between reports
    memory: tuple[np.ndarray, ...]  # keeps the table and what it points to alive


ArrayFacts = tuple[tuple[int, ...], tuple[int, ...], np.dtype]  # shape, strides, dtype


@lru_cache(maxsize=256)
def tiling_for(
    source: ArrayFacts,
    centre: ArrayFacts,
    result: ArrayFacts,
    aligned: bool,
    origin: Triple,
    mode: str,
    fill: float,
    work: np.dtype,
    reach: Triple,
    largest: Triple,
    rigid: bool,
    cost: float,
    threads: int,
) -> Tiling:
    """The tiles and threads for one run. `aligned` says that the result starts on a cache line."""
    planes, *shape, channels = result[0]
    rows = planes * shape[0] * shape[1] * channels
    total_ns = rows * (cost * -(-shape[2] // COLUMNS) * COLUMNS + _ROW_NS)
    threads = max(1, min(threads, int(total_ns / THREAD_NS)))
    # In Fortran order it is columns that are contiguous, so tall tiles are quicker than wide ones.
    if _storage(source).column_step and not rigid:
        height = max(largest[1], 256 - 2 * reach[1]) if reach[0] == 0 else largest[1]
        narrow = max(256, -(-8 * reach[2] // COLUMNS) * COLUMNS)
        largest = (
            largest[0],
            height,
            largest[2] if largest[2] == WHOLE_AXIS else min(largest[2], narrow),
        )
    tile = list(largest) if rigid else _tile(shape, largest, planes, threads)
    tiles = planes * _count(shape, tile)
    threads = min(threads, tiles)
    batch = max(1, min(tiles // (8 * threads), int(_BATCH_NS * tiles / total_ns)))
    indices = [
        index_map(start - r, start + n + r, length, mode)
        for start, n, r, length in zip(origin, shape, reach, source[0][1:], strict=False)
    ]
    bits = np.zeros(1, np.int64)
    bits.view(work)[0] = fill
    fields: dict[str, Any] = {
        "tiles": tiles,
        "batch": batch,
        "threads": threads,
        "tile": tile,
        "shape": shape,
        "reach": reach,
        "indices": [each.ctypes.data for each in indices],
        "start": origin[2] - reach[2],
        "length": source[0][3],
        "rows": source[0][2],
        "flat": int(mode in ("nearest", "constant")),
        "fill": bits,
        "source": source[1],
        "centre": centre[1],
        "result": result[1],
    }
    table = np.hstack([fields[name] for name in driver.GEOMETRY], dtype=np.int64)
    uncached = (
        aligned
        and math.prod(result[0]) * result[2].itemsize >= _LARGE_BYTES
        and _storage(result).step == channels == 1
        and not any(n % 64 for n in (shape[2], *result[1][:3]))
    )
    storages = driver.Storages(
        _storage(source), _storage(centre), _storage(result), channels, uncached
    )
    quota = max(1, min(tiles + 1, int(REPORT_NS * tiles / (batch * total_ns))))
    return Tiling(table.ctypes.data, storages, tiles, threads, quota, (table, *indices))


def _storage(facts: ArrayFacts) -> Storage:
    shape, strides, dtype = facts
    channels, size = shape[4], dtype.itemsize
    gapless = (strides[3] == channels * size or shape[3] == 1) and (
        channels == 1 or strides[4] == size
    )
    if any(s % size for s in strides):
        return Storage(dtype, 0)
    by_columns = not gapless and channels == 1 and shape[2] > 1 and abs(strides[2]) == size
    return Storage(dtype, channels if gapless else 0, strides[2] // size if by_columns else 0)


def _count(shape: list[int], tile: list[int]) -> int:
    return math.prod(-(-n // side) for n, side in zip(shape, tile, strict=True))


def _tile(shape: list[int], largest: Triple, planes: int, threads: int) -> list[int]:
    """Even tiles, no larger than `largest`, and split further if a thread would sit idle."""
    units = (1, 4, COLUMNS)

    def side(axis: int, parts: int) -> int:
        return min(largest[axis], -(-shape[axis] // (parts * units[axis])) * units[axis])

    parts = [-(-n // most) for n, most in zip(shape, largest, strict=True)]
    tile = [side(axis, parts[axis]) for axis in range(3)]
    for _ in range(4 * threads):
        count = planes * _count(shape, tile)
        if count >= 4 * threads or count % threads == 0:
            break
        # Long rows matter more than many of them.
        room = [tile[i] / units[i] * (1, 4, 8)[i] * (tile[i] > units[i]) for i in range(3)]
        axis = max(range(3), key=lambda i: room[i] * (largest[i] < WHOLE_AXIS))
        if not room[axis] or largest[axis] == WHOLE_AXIS:
            break
        parts[axis] += 1
        tile[axis] = side(axis, parts[axis])
    return tile
