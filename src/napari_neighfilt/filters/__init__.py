"""The public filters, one module for each family. Importing this package declares them all."""

# ruff: noqa: F401

from . import (
    background,
    denoising,
    derived,
    edge_preserving,
    features,
    global_threshold,
    intensity,
    linear,
    morphology,
    noise,
    projection,
    rank,
    replacing,
    statistics,
    threshold,
)
from .declaration import FILTERS, STEPS

__all__ = ["FILTERS", "STEPS"]
