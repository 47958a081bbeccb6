"""Converting physical sizes to pixels. Recipes and widgets both round here, so they agree."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..axes.units import Quantity, quantity
from ..filters.declaration import Filter
from ..filters.parameters import Parameter


def scaled_sizes(
    declaration: Filter, arguments: Mapping[str, Any], pixel: ArrayLike, coarse: bool = False
) -> dict[str, Any]:
    """`arguments` with each size divided by `pixel`, the pixel's size along the window's axes.

    On a pyramid's `coarse` levels a radius may round to 0. That suits a blur, which then changes
    nothing, but a variance or a top hat would be black, so those keep a radius of at least 1.
    """
    scaled = dict(arguments)
    for parameter in declaration.all_parameters:
        name = parameter.name
        # The sides of a box are always given in pixels, but a coarse level has larger ones.
        scales = parameter.kind == "size" or (coarse and takes_units(parameter))
        if not scales or arguments.get(name) is None:
            continue
        sizes = np.atleast_1d(np.divide(arguments[name], pixel))
        if coarse and parameter.whole_pixels:
            least = 0 if declaration.smooths else 1
            sizes = np.where((sizes > 0) & (sizes < 0.5), least, sizes)
        elif coarse and parameter.kind == "integer" and not declaration.smooths:
            sizes = np.maximum(sizes, np.minimum(arguments[name], 2))
        if parameter.isotropic and (coarse or np.ptp(sizes) <= sizes.max() / 100):
            sizes = sizes.mean(keepdims=True)
        if coarse:
            sizes = np.maximum(sizes, parameter.limits[0])
        plain = _rounded(parameter, sizes, pixel, arguments.get("footprint"))
        scaled[name] = plain if len(set(plain)) > 1 else plain[0]
    return scaled


def _rounded(
    parameter: Parameter, sizes: np.ndarray, pixel: ArrayLike, footprint: Any
) -> tuple[float, ...]:
    if parameter.kind == "integer" or not parameter.takes_fractions(footprint):
        sizes = np.floor(sizes + 0.5 + 1e-9)
    if parameter.kind == "integer":  # a box's side is never 0
        sizes = np.maximum(sizes, parameter.limits[0])
    # Round to 8 digits, so that 0.65 / 0.26 is exactly 2.5. A size given in pixels keeps every
    # digit.
    digits = 17 if np.all(np.equal(pixel, 1)) else 8
    tidy = [float(f"{size:.{digits}g}") for size in sizes]
    return tuple(int(size) if size.is_integer() else size for size in tidy)


def takes_units(parameter: Parameter) -> bool:
    """Whether a recipe may give it in a unit of length or time."""
    return parameter.spans_axes and parameter.unit == "pixels"


def has_units(value: Any) -> bool:
    """Whether a size, or any of a list of sizes, is text."""
    sides = value if isinstance(value, list | tuple) else [value]
    return any(isinstance(side, str) for side in sides)


def in_pixels(
    parameter: Parameter, value: Any, letters: str, spacing: Mapping[str, Quantity], footprint: Any
) -> tuple[float, ...]:
    """A size that `has_units`, as pixels along each of the axes `letters`."""
    sides = value if isinstance(value, list) else [value] * len(letters)
    if len(sides) != len(letters):
        raise ValueError(
            f"{parameter.name} has {len(sides)} entries for the {len(letters)} axes {letters}"
        )
    measured = {
        axis: _size_and_pixel(parameter.name, side, letters[axis], spacing)
        for axis, side in enumerate(sides)
        if isinstance(side, str)
    }
    sizes, pixel = zip(*measured.values(), strict=True)
    with np.errstate(over="ignore"):  # the filter refuses a size that is too large
        rounded = _rounded(parameter, np.divide(sizes, pixel), pixel, footprint)
    pixels = dict(zip(measured, rounded, strict=True))
    return tuple(pixels.get(axis, side) for axis, side in enumerate(sides))


def _size_and_pixel(
    name: str, text: str, letter: str, spacing: Mapping[str, Quantity]
) -> tuple[float, float]:
    """A size and the step between pixels, both in the size's unit."""
    size = quantity(text, name)
    if size.value == 0:  # 0 suits any axis, even an uncalibrated one
        return 0, spacing[letter].counted_in(size.unit) if letter in spacing else 1
    if not size.fits(letter):
        kind = "time" if size.is_time else "length"
        raise ValueError(f"{name} {size} is a {kind}, which does not measure {letter}")
    if letter not in spacing:
        raise NotCalibrated(f"{name} is {size}, but the image has no calibration along {letter}")
    return size.value, spacing[letter].counted_in(size.unit)


class NotCalibrated(ValueError):
    """A size has a unit, but the spacing of its axis is unknown."""
