"""Fast, exact neighbourhood filters for microscopy images.

>>> import numpy as np
>>> import napari_neighfilt as nf
>>> nf.median(np.array([1, 9, 2, 3], np.uint8), radius=1)
array([1, 2, 3, 3], dtype=uint8)
"""

import lazy_loader

from .engine import cores as _cores  # noqa: F401  (it notes OMP_NUM_THREADS before Dask changes it)

__version__ = "0.3.0"

# napari imports every plugin's package at start-up, so each name in __init__.pyi is loaded on
# first use.
__getattr__, __dir__, _exports = lazy_loader.attach_stub(__name__, __file__)

# `import *` leaves out these modules: they are slow to load, and named like a script's variables.
__all__ = sorted(set(_exports) - {"batch", "benchmark", "files", "samples", "tuning"})
