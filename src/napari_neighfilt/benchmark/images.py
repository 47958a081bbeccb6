"""The benchmark's images: one source, converted to each type and resized to each size."""

import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import samples
from ..filters.parameters import nearest
from .work import Work

TYPES = ("uint8", "uint16", "float32", "rgb")  # rgb is three uint8 channels
NOISY = "noisy"
MAX_PIXELS = 2**28
MAX_SOURCE_SIDE = 4096  # a larger source is cropped around its centre
_LABEL_SIDE = 12


class Size(NamedTuple):
    """An image's size. With a depth above 1 it is a volume, and windows span three axes."""

    width: int
    height: int
    depth: int = 1

    def __str__(self) -> str:
        return "×".join(map(str, self.shape[::-1]))

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.depth,) * (self.depth > 1) + (self.height, self.width)

    @property
    def pixels(self) -> int:
        return math.prod(self)


def parse_sizes(text: str) -> tuple[Size, ...]:
    """Read ``960x600, 64x64x32``. ``A..B/20`` stands for 20 evenly spaced sizes from A to B."""
    sizes: list[Size] = []
    compact = re.sub(r"\s*([x/]|\.\.)\s*", r"\1", re.sub(r"[X×*]", "x", text))
    for word in re.findall(r"[^\s,;]+", compact):
        if span := re.fullmatch(r"(.+)\.\.(.+)/(\d{1,3})", word):
            steps = np.linspace(_size(span[1]), _size(span[2]), int(span[3]))
            sizes += [Size(*map(round, step)) for step in steps]
        else:
            sizes.append(_size(word))
    return tuple(dict.fromkeys(sizes))


def _size(word: str) -> Size:
    if not re.fullmatch(r"\d{1,9}(x\d{1,9}){1,2}", word):
        raise ValueError(
            "sizes must be WIDTHxHEIGHT, WIDTHxHEIGHTxDEPTH or a series such as "
            f"360x280..2160x1680/20, got {word[:40]!r}"
        )
    size = Size(*map(int, word.split("x")))
    if not 1 <= size.pixels <= MAX_PIXELS:
        raise ValueError(f"sizes must hold from 1 to {MAX_PIXELS:,} pixels, got {size}")
    return size


@dataclass(frozen=True)
class Source:
    """Where the pixels come from: the noisy pattern, a sample's key, or a named array.

    Of a stack only the middle plane is read. `rgb` says whether the last axis is colour; by
    default it is if there are three or more axes and it has length 3 or 4.
    """

    name: str
    data: Any = field(default=None, compare=False, repr=False)
    rgb: bool | None = None

    def __post_init__(self) -> None:
        known = [NOISY, *samples.SAMPLES]
        if self.data is None:
            if self.name not in known:
                hint = nearest(self.name, known)
                raise ValueError(
                    f"source must be an image or one of {', '.join(known)}, got {self.name!r}{hint}"
                )
        elif len(self.data.shape) < 2 or 0 in self.data.shape or self.data.dtype.kind not in "biuf":
            raise ValueError(
                "source must be an image of real numbers with two or more axes, "
                f"got {self.data.dtype} of shape {self.data.shape}"
            )

    def plane(self) -> np.ndarray | None:
        """The plane as (y, x, 1 or 3), scaled from 0 to 1. None for the generated noisy pattern."""
        if self.data is None and self.name == NOISY:
            return None
        data = samples.load(self.name) if self.data is None else self.data
        shape = data.shape
        rgb = len(shape) > 2 and shape[-1] in (3, 4) if self.rgb is None else self.rgb
        *stack, height, width = shape[:-1] if rgb else shape
        index = (*(n // 2 for n in stack), _middle(height), _middle(width))
        plane = np.atleast_3d(np.asarray(data[index], np.float64))[..., :3]
        finite = plane[np.isfinite(plane)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        plane = np.nan_to_num(plane, nan=low, posinf=high, neginf=low) / 2 - low / 2
        return (plane / (high / 2 - low / 2 or 1)).astype(np.float32)


def _middle(length: int) -> slice:
    start = max(0, (length - MAX_SOURCE_SIDE) // 2)
    return slice(start, min(length, start + MAX_SOURCE_SIDE))


def make_image(plane: np.ndarray | None, size: Size, kind: str) -> np.ndarray:
    """`Source.plane` at one size and type. uint16 spans 0 to 65535, the others 0 to 255."""
    channels = 3 if kind == "rgb" else 1
    scaled = _noisy(size, channels) if plane is None else _resized(plane, size, channels)
    scaled = scaled.reshape(size.shape + (3,) * (kind == "rgb"))
    if kind == "float32":
        return scaled * np.float32(255)
    dtype = np.uint16 if kind == "uint16" else np.uint8
    return np.rint(scaled * np.iinfo(dtype).max).astype(dtype)


def input_for(work: Work, image: np.ndarray) -> np.ndarray:
    """`image`, or for `each_label` one like it in which squares or cubes cover about a tenth."""
    if not work.arguments.get("each_label"):
        return image
    labels, count = np.zeros_like(image), 1 + image.size // (10 * _LABEL_SIDE**image.ndim)
    corners = np.random.default_rng(0).integers(image.shape, size=(count, image.ndim))
    for i, corner in enumerate(corners):
        labels[tuple(map(slice, corner, corner + _LABEL_SIDE))] = 1 + i % 255
    return labels


def _noisy(size: Size, channels: int) -> np.ndarray:
    """Equal parts of smooth waves and uniform noise, so that no two neighbours are alike."""
    z, y, x, c = np.ix_(*(np.arange(n, dtype=np.float32) for n in (*size[::-1], channels)))
    image = 0.5 + 0.5 * np.sin(x / 13 + c) * np.cos(y / 17 + z / 7)
    image += np.random.default_rng(0).random(image.shape, np.float32)
    image -= image.min()
    return image / (image.max() or 1)


def _resized(plane: np.ndarray, size: Size, channels: int) -> np.ndarray:
    from skimage.transform import resize

    if channels == 1:
        plane = plane.mean(axis=2, keepdims=True)
    shape = (size.height, size.width)
    flat = np.dstack([resize(c, shape, order=1, mode="edge") for c in np.moveaxis(plane, 2, 0)])
    flat = np.broadcast_to(flat, (*shape, channels))
    return np.stack([np.roll(flat, (z, z), (0, 1)) for z in range(size.depth)])
