"""TIFF, through tifffile: plain, ImageJ's hyperstacks, OME-TIFF and those of instruments."""

from .reading import read
from .writing import write

__all__ = ["read", "write"]
