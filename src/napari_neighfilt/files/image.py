"""What is read from a file of any format, and written to one."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import Any

import numpy as np

from ..engine.boxes import Box, whole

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
    native: dict[str, Any] = field(default_factory=dict)  # what only its own format can hold

    def length(self, letter: str) -> int:
        """The length of the axis with this letter; 1 if there is none."""
        return self.pixels.shape[self.axes.index(letter)] if letter in self.axes else 1

    def ordered(self, rank: Callable[[str], Any]) -> "Image":
        """The same image with its axes sorted by the `rank` of their letters."""
        order = sorted(range(len(self.axes)), key=lambda axis: rank(self.axes[axis]))
        if order == sorted(order):
            return self

        def turned(values: Any) -> Any:
            return values and tuple(values[axis] for axis in order)

        return replace(
            self,
            pixels=self.pixels.transpose(order)
            if hasattr(self.pixels, "transpose")
            else _Transposed(self.pixels, order),
            axes="".join(turned(self.axes)),
            levels=[turned(shape) for shape in self.levels],
            chunks=turned(self.chunks),
            shards=turned(self.shards),
        )


@dataclass
class Document:
    """The images of one file, and what a user should know about how it was read."""

    images: list[Image]
    format: str
    notes: list[str] = field(default_factory=list)
    native: dict[str, Any] = field(default_factory=dict)

    def contents(self) -> str:
        """What it holds, for a message."""
        first, count = self.images[0], len(self.images)
        one = f"{first.axes} {first.pixels.shape} {np.dtype(first.pixels.dtype).name}"
        return one if count == 1 else f"{count} images, the first {one}"


class _Transposed:
    def __init__(self, pixels: Any, order: list[int]) -> None:
        self.pixels, self.order, self.dtype = pixels, order, pixels.dtype
        self.shape = tuple(pixels.shape[axis] for axis in order)
        self.chunks = tuple(pixels.chunks[axis] for axis in order)

    def __getitem__(self, box: Box) -> np.ndarray:
        stored = tuple(box[self.order.index(axis)] for axis in range(len(box)))
        return np.asarray(self.pixels[stored]).transpose(self.order)


def store_now(array: Any, target: Any) -> None:
    """The `Store` for arrays that fit in memory."""
    target[whole(array.shape)] = np.asarray(array)


def unknown_axes(shape: tuple[int, ...]) -> str:
    """Letters for an array that names no axis: planes, unless its rows look like colours."""
    if len(shape) > 2 and 2 <= shape[-1] <= 4 < shape[-2]:
        return "Q" * len(shape)
    return ("Q" * len(shape) + "YX")[-len(shape) :]


def import_zarr(purpose: str) -> Any:
    try:
        return import_module("zarr")
    except ImportError:
        raise ValueError(f"{purpose} needs Zarr: pip install 'napari-neighfilt[zarr]'") from None
