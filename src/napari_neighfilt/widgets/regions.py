"""A second path to `region_mask`, which code that users have copied may import."""

from ..regions import region_mask

__all__ = ["region_mask"]
