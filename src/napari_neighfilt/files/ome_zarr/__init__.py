"""OME-Zarr 0.4 and 0.5, single images or plates and series of them; and bare Zarr arrays."""

from .reading import read

__all__ = ["read"]
