"""What may be given as an image."""

from typing import Any

import numpy as np


def is_lazy(array: Any) -> bool:
    """Whether this is a Dask or Zarr array, without importing either."""
    if isinstance(array, np.ndarray):
        return False
    packages = {kind.__module__.partition(".")[0] for kind in type(array).__mro__}
    return bool(packages & {"dask", "zarr"}) and hasattr(array, "chunks")


def as_image(image: Any) -> Any:
    """Any kind of array as it is, unread. Anything else, such as a list, as a NumPy array."""
    if type(image) is np.ndarray:
        return image
    if isinstance(image, np.ma.MaskedArray) and np.ma.is_masked(image):
        raise TypeError(
            "image is a masked array; fill the masked pixels with NaN and pass nan_policy='omit'"
        )
    is_array = hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)
    if is_array and not isinstance(image, np.ndarray):
        return image
    try:
        return np.asarray(image)
    except ValueError as error:
        raise ValueError(f"image must be a rectangular array of numbers: {error}") from None
