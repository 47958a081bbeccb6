"""Carrying out a request: the data and the look of the new layer. Runs on a worker."""

import itertools
import math
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from napari.layers import Image, Labels

from ...engine.boxes import Box
from ...engine.control import current_monitor
from ..layers.contrast import Limits, finite_range
from ..layers.region_masks import Region
from .level import Level, Placement, as_dask
from .request import Request, keep_outside
from .scales import colours_of, fitted_scale, probe, probed, units_of
from .stages import ChainStage

_MASK_PIXELS = 2**20  # masked at a time, between checks for Cancel


@dataclass(frozen=True, eq=False)
class Result:
    """What is needed to make the new layer: ``kind(data, **keywords)``."""

    kind: type[Image | Labels]
    data: Any
    keywords: dict[str, Any]
    lazy: bool
    too_large: bool  # left lazy although the source is in memory
    gaps: bool  # it may hold NaN
    values: Limits | None  # what its contrast slider must cover, as far as that is known


def free_memory() -> int:
    """The bytes that this process may still allocate. psutil ignores cgroup limits."""
    free = int(psutil.virtual_memory().available)
    try:
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - int(psutil.Process().memory_info().rss))


def carry_out(request: Request) -> Result:
    """Filter what `request` says. Lazy data, and a result too large for memory, stay lazy."""
    source = request.source
    levels = [request.level(index) for index in range(len(source.arrays))]
    region = None if request.region is None else request.region.fixed()
    history, projection = request.history(), request.projection
    geometry = projection.geometry(source.geometry.part(levels[0].placement.start))
    in_memory = all(isinstance(level.data, np.ndarray) for level in levels)
    fits = in_memory and sum(map(_bytes_needed, levels)) <= free_memory() / 2
    # napari would show all of it at once, and every later use would read the stack again.
    fits |= bool(projection.projected) and _is_modest_plane(levels[0], source.rgb)

    arrays: list[Any] | None = _computed(levels, region) if fits else None
    lazy = arrays is None
    if arrays is None:
        arrays = _prepared(levels, region)
        ndim = len(source.shape())
        spanned = [a for a in range(ndim) if a not in (*request.plane, *projection.projected)]
        sample = probed(*probe(request, len(levels) - 1, tuple(spanned[-2:])))  # compiles too
    else:
        sample = arrays[-1]
    arrays = [projection.data(each) for each in arrays]

    keywords = {
        "name": request.name,
        "multiscale": source.multiscale,
        "metadata": projection.metadata(source.metadata)
        | history.metadata(arrays, geometry.fingerprint()),
        **geometry.keywords(),
        **request.appearance(),
    }
    values = None
    if source.is_labels:
        keywords["features"] = source.features.copy()
    elif not request.gives_labels:
        limits = source.contrast_limits
        scale = fitted_scale(units_of(request), [colours_of(sample, source.rgb)], limits)
        keywords["contrast_limits"] = scale.at(limits)
        values = _range_of_lazy(sample) if lazy else finite_range(arrays[0])
        keywords |= {"rgb": source.rgb, "projection_mode": source.projection_mode}
    gaps = bool(sample.dtype.kind == "f" and (lazy or np.isnan(sample.min())))
    kind = Labels if request.gives_labels else Image
    data = arrays if source.multiscale else arrays[0]
    return Result(kind, data, keywords, lazy, lazy and in_memory, gaps, values)


def _bytes_needed(level: Level) -> int:
    """To compute a level in one piece. A step's input is held until that step is done."""
    sizes = [0] + [math.prod(each.shape) * each.dtype.itemsize for each in level.stages()[1:]]
    return max(map(sum, itertools.pairwise(sizes)), default=level.data.nbytes)


def _is_modest_plane(level: Level, rgb: bool) -> bool:
    shape = level.shape[: len(level.shape) - rgb]
    return sum(n > 1 for n in shape) <= 2 and math.prod(shape) <= 8192 * 8192


def _prepared(levels: Sequence[Level], region: Region | None) -> list[Any]:
    """A lazy array for each level. Whole stacks are measured now, lest scrolling wait for it."""
    from .prepared import PreparedArray  # Dask's arrays take long to import

    with current_monitor().part(0, 0.9 * levels[0].measures).watching():
        levels[0].measure_stacks()
    return [
        PreparedArray.of(_lazy(level, region), partial(part_of, level, region), level.measures)
        for level in levels
    ]


def _range_of_lazy(sample: np.ndarray) -> Limits | None:
    """All that a small integer type holds. For others a start, which grows with what is seen."""
    if sample.dtype.kind in "iu" and sample.itemsize <= 2:
        return np.iinfo(sample.dtype).min, np.iinfo(sample.dtype).max
    return finite_range(sample)


def shares(sizes: Sequence[float]) -> list[tuple[float, float]]:
    """The start and stop, from 0 to 1, of the progress bar's part for each of `sizes`."""
    edges = (np.cumsum([0, *sizes]) / sum(sizes)).tolist()
    return list(itertools.pairwise(edges))


def _whole(level: Level) -> Box:
    return tuple(slice(0, n) for n in level.shape[: len(level.placement.start)])


def _computed(levels: Sequence[Level], region: Region | None) -> list[np.ndarray] | None:
    """Every level in memory, or None if that turns out not to fit."""
    monitor, arrays, first = current_monitor(), [], levels[0]
    sizes = [math.prod(each.data.shape) for each in levels]
    # Steps before a streamed projection would measure in its first slab, without any progress.
    streamed = 0 if isinstance(first.data, np.ndarray) else first.first_projection
    with monitor.part(0, start := 0.5 * any(index < streamed for index in first.notes)).watching():
        first.measure_stacks(streamed)
    monitor = monitor.part(start, 1)
    try:
        for level, share in zip(levels, shares(sizes), strict=True):
            with monitor.part(*share).watching():
                arrays.append(part_of(level, region, _whole(level)))
    except MemoryError:
        return None
    return arrays


def part_of(
    level: Level,
    region: Region | None,
    box: Box,
    ready: Sequence[ChainStage] = (),
    most_held: float = 0,
) -> np.ndarray:
    """The level's result in `box`, which may leave out the colours; see `Level.filtered`."""
    spatial, colours = box[: len(level.placement.start)], box[len(level.placement.start) :]
    filtered = level.filtered(spatial, ready, most_held)
    if region is not None:
        filtered = filtered.copy() if ready else filtered  # those hold it for later
        _restrict(filtered, level, spatial, region)
    return filtered[..., colours[0]] if colours else filtered


def _restrict(filtered: np.ndarray, level: Level, box: Box, region: Region) -> None:
    """Undo the filter outside `region`; `filtered` is the level's result in `box`."""
    original = np.asarray(level.outside[box])
    grid = level.placement.grid(box)
    for slab in _slabs([len(axis) for axis in grid]):
        current_monitor().check()
        inside = region.mask([axis[part] for axis, part in zip(grid, slab, strict=True)])
        keep_outside(filtered[slab], original[slab], inside)


def _slabs(shape: Sequence[int]) -> Iterator[Box]:
    cuts, room = [], _MASK_PIXELS
    for length in reversed(shape):
        side = max(1, min(length, room))
        cuts.append([slice(start, start + side) for start in range(0, length, side)])
        room //= side
    return itertools.product(*reversed(cuts))


def _lazy(level: Level, region: Region | None) -> Any:
    filtered = level.lazily()
    if region is None:
        return filtered
    return filtered.map_blocks(
        partial(_restricted_block, region=region, placement=level.placement),
        as_dask(level.outside).rechunk(filtered.chunks),
        name=f"restrict-{uuid.uuid4().hex}",
        meta=np.empty((0,) * filtered.ndim, filtered.dtype),
    )


def _restricted_block(
    filtered: np.ndarray,
    original: np.ndarray,
    block_info: Any = None,
    *,
    region: Region,
    placement: Placement,
) -> np.ndarray:
    box = tuple(slice(*ends) for ends in block_info[0]["array-location"][: len(placement.start)])
    block = filtered.copy()
    keep_outside(block, original, region.mask(placement.grid(box)))
    return block
