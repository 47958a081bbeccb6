"""The public filters, a module to a family. Importing this package declares them all."""

# ruff: noqa: F401

from . import background, derived, edge_preserving, linear, morphology, noise, rank, statistics
from .declaration import FILTERS, STEPS

__all__ = ["FILTERS", "STEPS"]
