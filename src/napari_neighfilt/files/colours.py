"""How values are displayed: lookup tables, alpha and orientation.

A lookup table (LUT) is uint8 of shape (3, 256): the red, green and blue of each step of a channel's
display range. Formats that give a channel just one colour mean a ramp from black to it.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .image import Image
from .views import converted, flipped


def ramp(colour: Sequence[float]) -> np.ndarray:
    """The LUT from black to `colour`, whose red, green and blue go up to 255."""
    return np.rint(np.outer(colour[:3], np.arange(256)) / 255).astype(np.uint8)


GREY = ramp((255, 255, 255))
INVERTED = GREY[:, ::-1]
NAMED = {
    "red": (255, 0, 0),
    "green": (0, 255, 0),
    "blue": (0, 0, 255),
    "gray": (255, 255, 255),
    "cyan": (0, 255, 255),
    "magenta": (255, 0, 255),
    "yellow": (255, 255, 0),
}  # in the order of ImageJ's channels


def default_colour(channel: int, count: int) -> str:
    """The colour that napari gives `channel` of `count` channels when the file names none."""
    if count < 3:
        return ("magenta", "green")[channel] if count == 2 else "gray"
    return ("cyan", "magenta", "yellow", "blue", "green", "red")[channel % 6]


def visible_ramp(colour: Sequence[float] | None) -> np.ndarray | None:
    """`ramp`, or None if `colour` is missing or black, which programs write for "unknown"."""
    return ramp(colour) if colour is not None and any(colour[:3]) else None


def from_hex(text: object) -> np.ndarray | None:
    """The ramp to a colour such as "FF8000", or "#AAFF8000" with an alpha first."""
    try:
        return visible_ramp(tuple(bytes.fromhex(str(text)[-6:])) if len(str(text)) > 5 else None)
    except ValueError:
        return None


def main_colour(lut: np.ndarray) -> tuple[int, ...]:
    """The one colour that stands for `lut`: its last, or its first if it ends in black."""
    return tuple(lut[:, -1 if lut[:, -1].any() else 0].tolist())


def alike(lut: np.ndarray | None, other: np.ndarray) -> bool:
    """Whether two LUTs differ by no more than rounding."""
    return lut is not None and int(np.abs(lut.astype(int) - other).max()) <= 1


def is_ramp(lut: np.ndarray) -> bool:
    return alike(lut, ramp(main_colour(lut)))


def display_range(low: object, high: object) -> tuple[float, float] | None:
    """`low` and `high` as floats, or None unless they are finite numbers with low < high."""
    try:
        first, last = float(str(low)), float(str(high))
    except ValueError:
        return None
    return (first, last) if -np.inf < first < last < np.inf else None


def full_scale(dtype: np.dtype) -> float:
    """The value of white, or of opaque."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1


def rounded(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind in "iu":
        values = np.clip(np.rint(values), 0, full_scale(dtype))
    return values.astype(dtype)


def with_plain_alpha(image: Image) -> Image:
    """`image` with grey-plus-alpha or premultiplied colours converted to ordinary RGBA."""
    grey = image.native.get("grey with alpha") and image.length("C") == 2
    premultiplied = image.native.get("multiplied by alpha") and (grey or image.length("S") == 4)
    if not (grey or premultiplied):
        return image
    if grey:
        image = replace(image, axes=image.axes.replace("C", "S"), luts=[], channel_names=[])
    image = image.ordered(lambda letter: letter == "S")
    image = image.seen(
        partial(converted, conversion=partial(_rgba, bool(premultiplied)), across_last_axis=True)
    )
    native = image.native | {"grey with alpha": False, "multiplied by alpha": False}
    return replace(image, native=native, ranges=[])


def _rgba(premultiplied: bool, pixels: np.ndarray) -> np.ndarray:
    result = pixels[..., [0, 0, 0, 1] if pixels.shape[-1] == 2 else [0, 1, 2, 3]]
    if premultiplied:
        opacity = result[..., 3:] / full_scale(pixels.dtype)
        result[..., :3] = rounded(result[..., :3] / np.where(opacity > 0, opacity, 1), pixels.dtype)
    return result


def upright(image: Image, orientation: int, notes: list[str]) -> Image:
    """`image` rotated or mirrored as the Orientation tag of TIFF and Exif says."""
    mirrored = {2: "X", 3: "YX", 4: "Y", 5: "", 6: "Y", 7: "YX", 8: "X"}.get(orientation)
    if mirrored is None or not {"Y", "X"} <= set(image.axes):
        return image
    notes.append("it was turned upright, as its Orientation tag says")
    image = image.seen(partial(flipped, axes=[image.axes.index(letter) for letter in mirrored]))
    if orientation < 5:
        return image
    swap = str.maketrans("YX", "XY")
    letters = image.axes
    image = image.ordered(lambda letter: letters.translate(swap).index(letter))
    return replace(
        image,
        axes=image.axes.translate(swap),
        scale={letter.translate(swap): size for letter, size in image.scale.items()},
        units={letter.translate(swap): unit for letter, unit in image.units.items()},
    )
