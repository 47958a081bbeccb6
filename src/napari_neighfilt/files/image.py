"""`Image` and `Document`: the contents of a file, independent of its format."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from itertools import product
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..axes import Axes
from ..axes.description import numbered_channels
from ..engine.boxes import whole
from ..history.provenance import Provenance
from . import reducing
from .addresses import Source
from .handles import Handles
from .views import picked, transposed

_OLDEST_ZARR = (3, 1, 3)  # as in pyproject.toml
Store = Callable[[Any, Any], None]  # (a NumPy or Dask array, where to put it)


@dataclass
class Image:
    """Pixels and what they mean.

    `pixels` has a shape and a dtype, and gives a NumPy array for a slice per axis. `axes` has a
    letter for each: T, C, Z, Y, X, S for RGB(A) colours or Q for unknown. Calibration is by letter.
    """

    pixels: Any
    axes: str
    scale: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    origin: dict[str, float] = field(default_factory=dict)
    channel_names: list[str] = field(default_factory=list)
    name: str = ""
    levels: list[tuple[int, ...]] = field(default_factory=list)  # shapes of the coarser levels
    chunks: tuple[int, ...] | None = None
    shards: tuple[int, ...] | None = None
    compressed: bool = False
    native: dict[str, Any] = field(default_factory=dict)  # metadata specific to its format
    luts: list[np.ndarray | None] = field(default_factory=list)  # by channel; (3, 256) uint8
    # For display, by channel.
    ranges: list[tuple[float, float] | None] = field(default_factory=list)
    coarser: list[Any] = field(default_factory=list)  # the pixels of `levels`, as they were read
    well: tuple[str, str] | None = None  # its row and column in a plate
    is_labels: bool = False  # its values identify objects, so they must never be averaged
    labels: list["Image"] = field(default_factory=list)  # label images that belong to it
    provenance: Provenance | None = None

    def length(self, letter: str) -> int:
        """The length of the axis with this letter; 1 if there is none."""
        return self.pixels.shape[self.axes.index(letter)] if letter in self.axes else 1

    def ordered(self, rank: Callable[[str], Any]) -> "Image":
        """The same image with its axes sorted by the `rank` of their letters."""
        order = sorted(range(len(self.axes)), key=lambda axis: rank(self.axes[axis]))
        if order == sorted(order):
            return self

        def reordered(values: Any) -> Any:
            return values and tuple(values[axis] for axis in order)

        return replace(
            self.seen(partial(transposed, order=order)),
            axes="".join(reordered(self.axes)),
            levels=[reordered(shape) for shape in self.levels],
            chunks=reordered(self.chunks),
            shards=reordered(self.shards),
        )

    def seen(self, view: Callable[[Any], Any]) -> "Image":
        """The same image with `view` applied to the pixels of each level."""
        pixels = view(self.pixels)
        if pixels.shape == self.pixels.shape:
            return replace(self, pixels=pixels, coarser=list(map(view, self.coarser)))
        placeholders = (
            SimpleNamespace(shape=shape, dtype=self.pixels.dtype) for shape in self.levels
        )
        levels = [view(level).shape for level in placeholders]
        coarser = list(map(view, self.coarser))
        return replace(
            self, pixels=pixels, coarser=coarser, levels=levels, chunks=None, shards=None
        )


@dataclass
class Document:
    """The images of one file, and what a user should know about how it was read."""

    images: list[Image]
    format: str
    notes: list[str] = field(default_factory=list)
    native: dict[str, Any] = field(default_factory=dict)
    paths: Sequence[Source] = field(default_factory=list)  # several, if it is spread over files
    handles: Handles | None = None  # to be closed when its pixels have been read

    def contents(self) -> str:
        """What it holds, for a message."""
        first, count = self.images[0], len(self.images)
        one = f"{first.axes} {first.pixels.shape} {np.dtype(first.pixels.dtype).name}"
        return one if count == 1 else f"{count} images, the first {one}"


def axes_of(image: Image) -> Axes:
    """What the axes of `image` mean to the filters."""
    channels = numbered_channels(image.length("C"), names_of_channels(image))
    return Axes.from_scale(image.axes, image.scale, image.units, channels)


def with_result(image: Image, pixels: Any, axes: Axes) -> Image:
    """`image` with filtered `pixels`, which have those of its axes and channels that `axes` has."""
    if tuple(pixels.shape) == tuple(image.pixels.shape):
        return replace(image, pixels=pixels)
    pairs = list(zip(image.axes, axes_of(image).letters, strict=True))
    if len(axes.channels) < image.length("C"):
        image = reducing.with_channels(image, [channel.number - 1 for channel in axes.channels])
    for letter, seen_as in pairs:
        if seen_as not in axes.letters:
            image = reducing.without_axis(image, letter)
    return reducing.with_pixels(image, pixels)


def names_of_channels(image: Image) -> list[str] | None:
    """The channels' names, if the file gives one for each."""
    return image.channel_names if len(image.channel_names) == image.length("C") else None


def separated(image: Image, titles: Mapping[int, Sequence[str]]) -> list[Image]:
    """Split `image` into one image for each index along some axes, such as stage positions.

    `titles` maps each such axis to the names of its indices.
    """
    if not titles:
        return [image]
    axes = "".join(letter for axis, letter in enumerate(image.axes) if axis not in titles)
    images = []
    for place in product(*(range(image.pixels.shape[axis]) for axis in titles)):
        indices = dict(zip(titles, place, strict=True))
        name = " ".join([image.name, *(titles[axis][i] for axis, i in indices.items())]).strip()
        images.append(replace(image.seen(partial(picked, indices=indices)), axes=axes, name=name))
    return images


def numbered(word: str, count: int) -> list[str]:
    return [f"{word} {number + 1}" for number in range(count)]


def store_now(array: Any, target: Any) -> None:
    """The `Store` for arrays that fit in memory."""
    target[whole(array.shape)] = np.asarray(array)


def unknown_axes(shape: tuple[int, ...]) -> str:
    """Letters for unnamed axes: Q…YX, or all Q if the last axis is short enough to be colours."""
    if len(shape) > 2 and 2 <= shape[-1] <= 4 < shape[-2]:
        return "Q" * len(shape)
    return ("Q" * len(shape) + "YX")[-len(shape) :]


def import_extra(module: str, extra: str, purpose: str) -> Any:
    """Import an optional library, or raise an error that says which extra to install."""
    try:
        return import_module(module)
    except ImportError:
        remedy = f'pip install "napari-neighfilt[{extra}]"'
        raise ValueError(f"{purpose} needs the {extra} extra: {remedy}") from None


def import_zarr(purpose: str) -> Any:
    """Import Zarr, but refuse the old releases that napari allows: they write broken files."""
    zarr = import_extra("zarr", "zarr", purpose)
    if tuple(map(int, re.findall(r"\d+", zarr.__version__)[:3])) < _OLDEST_ZARR:
        raise ValueError(
            f"{purpose} needs a newer Zarr than {zarr.__version__}: "
            'pip install "napari-neighfilt[zarr]"'
        )
    return zarr
