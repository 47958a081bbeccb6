"""An alias of `region_mask`, kept because code that users have copied imports it from here."""

from ..regions import region_mask

__all__ = ["region_mask"]
