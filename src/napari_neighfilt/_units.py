"""Units of length and time, as files and recipes spell them. Our names are OME-Zarr's."""

from typing import NamedTuple


class Unit(NamedTuple):
    size: float  # in metres or seconds
    ome: str
    imagej: str
    others: tuple[str, ...] = ()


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


def unit_named(text: object) -> str:
    """Our name for a unit; "" for none, and the text itself for one that we do not know."""
    word = str(text or "").strip()
    for name, unit in UNITS.items():
        spellings = (name, unit.ome, unit.imagej, *unit.others)
        singular = word.lower().replace("metre", "meter").removesuffix("s")
        if word in spellings or (len(singular) > 2 and singular in spellings):
            return name
    return "" if word.lower() in _NONE else word
