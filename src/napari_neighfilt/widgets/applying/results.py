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

from ...engine.arrays import finite_sample
from ...engine.boxes import Box
from ...engine.control import current_monitor
from ..layers.region_masks import Region
from .prepared import PreparedArray
from .request import Level, Placement, Request, as_dask, keep_outside

_MASK_PIXELS = 2**20  # masked at a time, between checks for Cancel
_PROBE_SIDE = 256


@dataclass(frozen=True, eq=False)
class Result:
    """What is needed to make the new layer: ``kind(data, **keywords)``."""

    kind: type[Image | Labels]
    data: Any
    keywords: dict[str, Any]
    too_large: bool  # left lazy although the source is in memory
    gaps: bool  # it may hold NaN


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
    history, geometry = request.history(), source.geometry.part(levels[0].placement.start)
    in_memory = all(isinstance(level.data, np.ndarray) for level in levels)
    size = sum(math.prod(level.data.shape) * level.dtype.itemsize for level in levels)
    size *= min(max(len(request.calls), 1), 2)  # a step's input is held until it is done

    arrays: list[Any] | None
    arrays = _computed(levels, region) if in_memory and size <= free_memory() / 2 else None
    too_large = in_memory and arrays is None
    if arrays is None:
        arrays = [
            PreparedArray.of(_lazy(level, region), partial(part_of, level, region))
            for level in levels
        ]
        sample = _probe(levels[-1])  # also compiles now, not later on the GUI thread
    else:
        sample = arrays[-1]

    keywords = {
        "name": request.name,
        "multiscale": source.multiscale,
        "metadata": source.metadata | history.metadata(arrays, geometry.fingerprint()),
        **geometry.keywords(),
        **request.appearance(),
    }
    if source.is_labels:
        keywords["features"] = source.features.copy()
    elif not request.gives_labels:
        keywords["contrast_limits"] = contrast_limits(request, sample)
        keywords |= {"rgb": source.rgb, "projection_mode": source.projection_mode}
    lazy = sample is not arrays[-1]
    gaps = bool(sample.dtype.kind == "f" and (lazy or np.isnan(sample.min())))
    kind = Labels if request.gives_labels else Image
    return Result(kind, arrays if source.multiscale else arrays[0], keywords, too_large, gaps)


def contrast_limits(request: Request, sample: np.ndarray) -> tuple[float, float]:
    """The source's contrast limits if they fit the result; else limits from its `sample`."""
    low, high = request.source.contrast_limits
    if request.keeps_brightness() or request.region is not None:  # outside, nothing has changed
        return low, high
    values = finite_sample(sample[..., :3] if request.source.rgb else sample, 65_536)
    if not values.size:
        return low, high
    first, last = np.quantile(values, [0.01, 0.99]).tolist()  # filters spread hot pixels
    if first == last:
        first, last = float(values.min()), float(values.max())
    slack = (high - low) / 20
    if first >= low - slack and last <= high + slack and last - first >= (high - low) / 2:
        return low, high
    return first, last if last > first else first + max(1, abs(first))


def shares(sizes: Sequence[float]) -> list[tuple[float, float]]:
    """The start and stop, from 0 to 1, of the progress bar's part for each of `sizes`."""
    edges = (np.cumsum([0, *sizes]) / sum(sizes)).tolist()
    return list(itertools.pairwise(edges))


def _whole(level: Level) -> Box:
    return tuple(slice(0, n) for n in level.data.shape[: len(level.placement.start)])


def _computed(levels: Sequence[Level], region: Region | None) -> list[np.ndarray] | None:
    """Every level in memory, or None if that turns out not to fit."""
    monitor, arrays = current_monitor(), []
    try:
        for level, share in zip(levels, shares([each.data.size for each in levels]), strict=True):
            with monitor.part(*share).watching():
                arrays.append(part_of(level, region, _whole(level)))
    except MemoryError:
        return None
    return arrays


def part_of(level: Level, region: Region | None, box: Box) -> np.ndarray:
    """The level's result in `box`, which may leave out the axis of colours."""
    spatial, colours = box[: len(level.placement.start)], box[len(level.placement.start) :]
    filtered = level.filtered(spatial)
    if region is not None:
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


def _probe(level: Level) -> np.ndarray:
    """The result for a small part of the middle plane."""
    lengths = [part.stop for part in _whole(level)]
    box = []
    for axis, length in enumerate(lengths):
        side = min(length, _PROBE_SIDE if axis >= len(lengths) - 2 else 1)
        box.append(slice((length - side) // 2, (length - side) // 2 + side))
    return level.filtered(tuple(box))
