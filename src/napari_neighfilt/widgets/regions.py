"""Where code copied from release 0.1.0 looks for `region_mask`."""

from ..regions import region_mask

__all__ = ["region_mask"]
