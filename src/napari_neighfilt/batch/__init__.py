"""A recipe run on many files, on this computer or on a Dask cluster."""

from .entry import run, summary
from .job import Outcome, Settings

__all__ = ["Outcome", "Settings", "run", "summary"]
