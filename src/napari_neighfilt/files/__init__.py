"""Image files with their axes, calibration and channels: TIFF, OME-Zarr, PNG, CZI and more."""

from .dispatch import read, write
from .formats import FORMATS, SUFFIXES, format_of, is_image, is_zarr_folder, split_name
from .image import Document, Image, Store, store_now

__all__ = [
    "FORMATS",
    "SUFFIXES",
    "Document",
    "Image",
    "Store",
    "format_of",
    "is_image",
    "is_zarr_folder",
    "read",
    "split_name",
    "store_now",
    "write",
]
