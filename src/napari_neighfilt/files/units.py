"""Units in files. An `Image` spells them as OME-Zarr does."""

from .._units import UNITS, unit_named

__all__ = ["UNITS", "convert", "from_dots_per_inch", "unit_named"]


def convert(value: float, unit: str, wanted: str) -> float | None:
    """`value` in the `wanted` unit, or None if either is unknown."""
    if unit == wanted:
        return value
    if unit in UNITS and wanted in UNITS:
        return value * UNITS[unit].size / UNITS[wanted].size
    return None


def from_dots_per_inch(dpi: tuple[float, float]) -> dict[str, float]:
    """The pixel size in µm along X and Y, unless it is what programs write that know none."""
    if not min(dpi) > 1 or round(dpi[0]) in (72, 96):
        return {}
    return {axis: 25400 / float(count) for axis, count in zip("XY", dpi, strict=True)}
