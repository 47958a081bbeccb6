"""Picks the pixels on which settings are tried: all of a small image, or tiles of a large one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.arrays import as_image
from ..engine.boxes import Box, whole
from ..engine.cautions import hearing
from ..engine.noise_model import NoiseModel
from ..engine.noise_search import read_regions, varied_regions
from ..filters import FILTERS

BUDGET = 500_000  # the size of a sample in values, counting every channel
SMALLEST_SIDE = 16
# For 2D and 3D windows: a tile's shape, and the width of its margin, which is filtered but not
# scored.
_TILES = {2: ((104, 104), 10), 3: ((20, 64, 64), 4)}


@dataclass(frozen=True)
class Excerpt:
    """Tiles of an image, as an array (tile, *window axes, channel)."""

    pixels: np.ndarray
    scored: np.ndarray  # mask of the values that count: finite, visible, not alpha, not in a margin
    rgb: bool
    regions: list[Box]  # where the tiles lie in the image
    axes: tuple[int, ...]  # the window's axes of `pixels`, in the order that the user gave them
    # Each channel's noise, for filters that would measure it anew in every trial.
    models: Sequence[NoiseModel] = ()

    @property
    def channels(self) -> int:
        """How many channels hold a signal; alpha does not."""
        return 3 if self.rgb else self.pixels.shape[-1]

    def filter(self, pixels: np.ndarray, name: str, arguments: Mapping[str, Any]) -> np.ndarray:
        """Run a filter on `pixels`, which are laid out as this sample's."""
        function, axes = quiet(name), self.axes
        if any(parameter.kind == "noise" for parameter in FILTERS[name].parameters):
            planes = list(np.moveaxis(pixels, -1, 0))
            for index, model in enumerate(self.models):
                own = {**arguments, "noise": arguments.get("noise") or model.to_dict()}
                planes[index] = function(planes[index], axes=axes, **own)
            return np.stack(planes, axis=-1)
        if self.rgb:
            return function(pixels, axes=axes, rgb=True, **arguments)
        if pixels.shape[-1] == 1:
            return function(pixels[..., 0], axes=axes, **arguments)[..., np.newaxis]
        return function(pixels, axes=axes, channel_axis=pixels.ndim - 1, **arguments)


def quiet(name: str) -> Callable[..., np.ndarray]:
    """A filter's function without its warnings, which would not be about the user's own call."""
    return hearing()(FILTERS[name].function)


def take_sample(
    image: Any,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
    regions: list[Box] | None = None,
) -> Excerpt:
    """Read about `BUDGET` values, spread evenly over the data, or at another sample's `regions`."""
    image = as_image(image)
    shape = tuple(image.shape)
    task = FILTERS["mean"].prepare(
        shape, image.dtype, axes=axes, channel_axis=channel_axis, rgb=rgb
    )
    window_axes = sorted(task.axes)
    if image.dtype == bool:
        raise TypeError("image must have grey levels for its noise to be estimated, got bool")
    if len(window_axes) < 2 or min(shape[axis] for axis in window_axes[-2:]) < SMALLEST_SIDE:
        raise ValueError(
            f"image must have planes of at least {SMALLEST_SIDE}×{SMALLEST_SIDE} pixels for its "
            f"noise to be estimated, got {'×'.join(str(shape[axis]) for axis in window_axes)}"
        )
    channels_at = task.colour_axis if channel_axis is None else channel_axis % len(shape)
    tile_axes = window_axes if channels_at is None else [*window_axes, channels_at]
    stack_axes = [axis for axis in range(len(shape)) if axis not in tile_axes]
    tile = _tile_shape(shape, window_axes, stack_axes)
    margin = _TILES[len(window_axes)][1]
    if regions is None:
        regions, tiles = _tiles_with_data(image, tile, window_axes, margin)
    else:
        tiles = np.stack(read_regions(image, regions))
    tiles = tiles.transpose(0, *(1 + axis for axis in stack_axes + tile_axes))
    pixels = np.ascontiguousarray(
        tiles.reshape(len(regions), *(tile[axis] for axis in window_axes), -1),
        _working_dtype(image.dtype),
    )

    scored = np.zeros(pixels.shape, bool)
    for mask, region in zip(scored, regions, strict=True):
        kept = (
            slice(margin * (region[a].start > 0), tile[a] - margin * (region[a].stop < shape[a]))
            for a in window_axes
        )
        mask[tuple(kept)] = True
    if pixels.dtype.kind == "f":
        finite = np.isfinite(pixels)
        pixels[~finite] = np.nan
        scored &= finite
        if (largest := float(np.abs(pixels).max(where=finite, initial=0))) > 1e70:
            raise ValueError(f"image values must be below 1e70 to be tuned on, got {largest:g}")
    coloured = task.colour_axis is not None and channel_axis is None
    if coloured and pixels.shape[-1] == 4:
        scored &= pixels[..., 3:] > 0
        scored[..., 3] = False
    if not scored.any():
        raise ValueError("image must have finite, visible pixels, but none was found")
    order = tuple(1 + window_axes.index(axis) for axis in task.axes)
    return Excerpt(pixels, scored, coloured, regions, order)


def _working_dtype(dtype: np.dtype) -> np.dtype:
    return np.dtype(np.float32) if dtype.char == "e" else dtype.newbyteorder("=")


def _tile_shape(shape: tuple[int, ...], window_axes: list[int], stack_axes: list[int]) -> list[int]:
    """A tile's shape: 1 along `stack_axes`, and cropped along `window_axes` if over budget."""
    tile = [1 if axis in stack_axes else length for axis, length in enumerate(shape)]
    if math.prod(shape) > BUDGET:
        for axis, side in zip(window_axes, _TILES[len(window_axes)][0], strict=True):
            tile[axis] = min(shape[axis], side)
    return tile


def _tiles_with_data(
    image: Any, tile: list[int], window_axes: list[int], margin: int
) -> tuple[list[Box], np.ndarray]:
    """Regions and their pixels, spread over the image, or over its data if it is mostly blank."""
    regions = _scattered_regions(tuple(image.shape), tile)
    tiles = np.stack(read_regions(image, regions))
    along = np.moveaxis(tiles, 1 + window_axes[-1], -1)
    varies = (along[..., 1:] > along[..., :-1]).reshape(len(tiles), -1).any(axis=1)
    if varies.mean() < 0.25 and tiles.size < math.prod(image.shape):
        found = varied_regions(image, whole(image.shape), tile, window_axes, margin, len(regions))
        if found:
            return found, np.stack(read_regions(image, found))
    return regions, tiles


def _scattered_regions(shape: tuple[int, ...], tile: list[int]) -> list[tuple[slice, ...]]:
    """Regions of shape `tile` that do not overlap, scattered over a grid that spans the image."""
    counts = [length // side for length, side in zip(shape, tile, strict=True)]
    total = math.prod(counts)
    wanted = min(total, max(1, BUDGET // math.prod(tile)))
    # Split the grid's cells into equal runs and pick one from each. Offsets by the golden ratio
    # keep the picks from lining up in columns.
    edges = [total * i // wanted for i in range(wanted + 1)]
    regions = []
    for i in range(wanted):
        cell = edges[i] + int((0.5 + i * 0.6180339887) % 1 * (edges[i + 1] - edges[i]))
        place = np.unravel_index(cell, counts)
        starts = [
            int(index) * (length - side) // (count - 1) if count > 1 else (length - side) // 2
            for index, count, length, side in zip(place, counts, shape, tile, strict=True)
        ]
        regions.append(tuple(slice(s, s + side) for s, side in zip(starts, tile, strict=True)))
    return regions
