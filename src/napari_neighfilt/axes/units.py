"""Units of length and time, and quantities such as "0.5 µm". Units have OME-Zarr's names."""

import math
import re
import reprlib
from typing import NamedTuple


class Unit(NamedTuple):
    size: float  # in metres or seconds
    ome: str  # its symbol in OME-XML, which is also the one that we show
    imagej: str
    others: tuple[str, ...] = ()  # further spellings that are read


UNITS = {
    "picometer": Unit(1e-12, "pm", "pm"),
    "angstrom": Unit(1e-10, "Å", "Å", ("\u212b",)),
    "nanometer": Unit(1e-9, "nm", "nm"),
    "micrometer": Unit(1e-6, "µm", "micron", ("um", "\u03bcm")),
    "millimeter": Unit(1e-3, "mm", "mm"),
    "centimeter": Unit(1e-2, "cm", "cm"),
    "inch": Unit(0.0254, "in", "inch", ("inches",)),
    "meter": Unit(1, "m", "meter"),
    "kilometer": Unit(1e3, "km", "km"),
    "picosecond": Unit(1e-12, "ps", "ps"),
    "nanosecond": Unit(1e-9, "ns", "ns"),
    "microsecond": Unit(1e-6, "µs", "us", ("usec",)),
    "millisecond": Unit(1e-3, "ms", "ms", ("msec",)),
    "second": Unit(1, "s", "sec"),
    "minute": Unit(60, "min", "min"),
    "hour": Unit(3600, "h", "hour", ("hr",)),
    "day": Unit(86400, "d", "day"),
}
_NONE = ("", "pixel", "pixels", "reference frame")
_TEXT = re.compile(r"\s*([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\W\d_]+)\s*")
_LONGEST_TEXT = 100


def unit_named(text: object) -> str:
    """Our name for a unit; "" for none, and the text itself for one that we do not know."""
    word = str(text or "").strip()
    for name, unit in UNITS.items():
        spellings = (name, unit.ome, unit.imagej, *unit.others)
        singular = word.lower().replace("metre", "meter").removesuffix("s")
        if word in spellings or (len(singular) > 2 and singular in spellings):
            return name
    return "" if word.lower() in _NONE else word


def is_time_unit(unit: str) -> bool:
    """Whether `unit`, as `unit_named` gives it, measures time."""
    return unit.endswith(("second", "minute", "hour", "day"))


def convert(value: float, unit: str, wanted: str) -> float | None:
    """`value` in the `wanted` unit, or None if either is unknown."""
    if unit == wanted:
        return value
    if unit in UNITS and wanted in UNITS:
        return value * UNITS[unit].size / UNITS[wanted].size
    return None


def from_dots_per_inch(dpi: tuple[float, float]) -> dict[str, float]:
    """The pixel size in µm along X and Y. Empty for placeholder values such as 72 or 96 dpi."""
    if not min(dpi) > 1 or round(dpi[0]) in (72, 96):
        return {}
    return {axis: 25400 / float(count) for axis, count in zip("XY", dpi, strict=True)}


class Quantity(NamedTuple):
    value: float
    unit: str  # a key of UNITS

    @property
    def is_time(self) -> bool:
        return is_time_unit(self.unit)

    def fits(self, letter: str) -> bool:
        """Whether it can measure the axis `letter`: a time for T, a length for Z, Y and X."""
        return letter == "T" if self.is_time else letter in ("Z", "Y", "X")

    def counted_in(self, unit: str) -> float:
        if unit == self.unit:
            return self.value
        # Rounded, so that 1000 nm is exactly 1 µm.
        return float(f"{self.value * UNITS[self.unit].size / UNITS[unit].size:.15g}")

    def __str__(self) -> str:
        return f"{repr(self.value).removesuffix('.0')} {UNITS[self.unit].ome}"


def quantity(text: str, name: str) -> Quantity:
    """Parse text such as "0.5 µm". `name` is what error messages call the value."""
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
