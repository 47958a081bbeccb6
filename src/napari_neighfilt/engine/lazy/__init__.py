"""Filters on Dask and Zarr arrays: the one mechanism that all of them share.

The result is cut into blocks, and one Dask task computes each from the source's pixels within
reach. Filters applied one after another run in the same task, so no intermediate image is held.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .graph import filter_lazily, lazy_view

__all__ = ["filter_lazily", "lazy_view"]


def __getattr__(name: str) -> Any:
    """Only `graph.py` imports Dask, which takes half a second; a batch run does without."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".graph", __name__), name)
