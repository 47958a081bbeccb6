"""The public filters, a module to a family. Importing this package declares them all."""

from . import background, derived, edge_preserving, linear, noise, rank, statistics  # noqa: F401
from .declaration import FILTERS, STEPS

__all__ = ["FILTERS", "STEPS"]
