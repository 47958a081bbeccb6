"""TIFF, through tifffile: plain, ImageJ's hyperstacks, OME-TIFF and those of instruments."""

from .reading import read

__all__ = ["read"]
