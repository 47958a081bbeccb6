"""Lengths and times written as text, such as "0.5 µm", and an image's spacing made of them."""

import math
import numbers
import re
import reprlib
from collections.abc import Mapping
from typing import NamedTuple

from .._units import UNITS, unit_named

# From a pixel to the next, by the axis' letter: text with a unit, or a number of µm or seconds.
Spacing = Mapping[str, float | str]

_TEXT = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d_]+)\s*")
_LONGEST_TEXT = 100


class Quantity(NamedTuple):
    value: float
    unit: str  # a key of UNITS

    @property
    def is_time(self) -> bool:
        return self.unit.endswith(("second", "minute", "hour", "day"))

    def fits(self, letter: str) -> bool:
        """Whether it is of the kind that measures the axis with this letter."""
        return letter == "T" if self.is_time else letter in ("Z", "Y", "X")

    def counted_in(self, unit: str) -> float:
        if unit == self.unit:
            return self.value
        # Rounded, so that 1000 nm is 1 µm and no less.
        return float(f"{self.value * UNITS[self.unit].size / UNITS[unit].size:.15g}")

    def __str__(self) -> str:
        return f"{repr(self.value).removesuffix('.0')} {UNITS[self.unit].ome}"


def quantity(text: str, name: str) -> Quantity:
    """What `text` says. `name` is what it was given for, for the refusal."""
    found = _TEXT.fullmatch(text) if len(text) <= _LONGEST_TEXT else None
    if not found:
        hint = "; write the decimal mark as a point" if re.search(r"\d,\d", text) else ""
        raise ValueError(
            f'{name} must be a number, or text with a unit such as "0.5 µm", '
            f"got {reprlib.repr(text)}{hint}"
        )
    value, unit = float(found[1]), unit_named(found[2])
    if unit not in UNITS:
        known = ", ".join(each.ome for each in UNITS.values())
        hint = f"known: {known}" if unit and unit != "px" else "pixels are a plain number"
        raise ValueError(f"{name} has the unknown unit {found[2]!r} ({hint})")
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be finite and not negative, got {text!r}")
    return Quantity(abs(value), unit)


def checked_spacing(spacing: Spacing | None) -> dict[str, Quantity]:
    """`spacing` with its letters in capitals and a unit on every value."""
    if spacing is None:
        return {}
    if not isinstance(spacing, Mapping):
        raise TypeError(
            f'spacing looks like {{"Y": 0.3, "X": 0.3}}, in µm, got {reprlib.repr(spacing)}'
        )
    checked = {}
    for key, value in spacing.items():
        letter = str(key).upper()
        if letter not in ("T", "Z", "Y", "X"):
            raise ValueError(f"spacing is given for T, Z, Y and X, got {reprlib.repr(key)}")
        name = f"the spacing of {letter}"
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            step = Quantity(float(value), "second" if letter == "T" else "micrometer")
        else:
            step = quantity(str(value), name)
        if not (step.fits(letter) and 0 < step.value < math.inf):
            kind = "time" if letter == "T" else "length"
            raise ValueError(f"{name} must be a {kind} above 0, got {step}")
        checked[letter] = step
    return checked


def known_spacing(scale: Mapping[str, float], units: Mapping[str, object]) -> dict[str, str]:
    """The spacing of those axes, by letter, that have a scale in a unit of the right kind."""
    steps = {
        letter: Quantity(abs(float(value)), unit_named(units.get(letter)))
        for letter, value in scale.items()
    }
    return {
        letter: str(step)
        for letter, step in steps.items()
        if step.unit in UNITS and step.fits(letter) and 0 < step.value < math.inf
    }
