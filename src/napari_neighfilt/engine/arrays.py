"""What may be given as an image."""

import math
import os
from typing import Any

import numpy as np

# For things that hold an array: an attribute that tells their kind, and how to get at the array.
_HINTS = {
    "toarray": "; call its toarray()",
    "array_keys": "; pass one of the arrays in it",
    "data": "; pass its .data",
}


def is_lazy(array: Any) -> bool:
    """Whether this is a Dask or Zarr array, without importing either, or a `Deferred`."""
    if isinstance(array, np.ndarray):
        return False
    if is_deferred(array):
        return True
    packages = {kind.__module__.partition(".")[0] for kind in type(array).__mro__}
    return bool(packages & {"dask", "zarr"}) and hasattr(array, "chunks")


def is_deferred(array: Any) -> bool:
    return hasattr(type(array), "is_deferred")


def as_image(image: Any) -> Any:
    """Any kind of array as it is, unread. Anything else, such as a list, as a NumPy array."""
    if type(image) is np.ndarray:
        return image
    _refuse_mask(image)
    if isinstance(image, str | os.PathLike):
        raise TypeError(f"image must be an array, got the text {image!s:.60}; read the file first")
    if not is_lazy(image) and getattr(image, "__dask_graph__", lambda: None)() is not None:
        image = getattr(image, "data", image)  # the Dask array in a wrapper such as xarray's
    is_array = hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)
    if is_array and is_lazy(image) and any(map(math.isnan, image.shape)):
        raise ValueError("image has chunks of unknown size; call its compute_chunk_sizes() first")
    if is_array and not isinstance(image, np.ndarray):
        return image
    return in_memory(image)


def in_memory(image: Any) -> np.ndarray:
    """The image's pixels as a NumPy array."""
    try:
        array = np.asarray(image)
    except ValueError as error:
        raise ValueError(f"image must be a rectangular array of numbers: {error}") from None
    if array.dtype == object and not array.ndim:  # NumPy could only wrap it
        hints = [hint for name, hint in _HINTS.items() if hasattr(image, name)]
        raise TypeError(f"image must be an array, got a {type(image).__name__}{''.join(hints[:1])}")
    return array


def checked_chunk(chunk: Any, declared: np.dtype) -> np.ndarray:
    """A Dask array's chunk in the `declared` type. Dask itself does not check that it has that."""
    _refuse_mask(chunk)
    chunk = np.asarray(chunk)
    if not np.can_cast(chunk.dtype, declared):
        raise TypeError(
            f"image is a Dask array of {declared}, but a chunk of it is {chunk.dtype}; "
            f"declare dtype={chunk.dtype.name!r} where the array is made"
        )
    return chunk.astype(declared, copy=False)


def _refuse_mask(array: Any) -> None:
    if isinstance(array, np.ndarray) and getattr(array, "mask", np.False_).any():
        raise TypeError(
            "image is a masked array; fill the masked pixels with NaN and pass nan_policy='omit'"
        )


def may_be_the_same_memory(a: np.ndarray, b: np.ndarray) -> bool:
    """Whether writing to one could change the other, as through two maps of one file."""
    if np.may_share_memory(a, b):
        return True
    first, second = _mapped_file(a), _mapped_file(b)
    if first is None or second is None:
        return False
    try:
        return os.path.samefile(first, second)
    except OSError:  # they cannot be told apart, so assume the worst
        return True


def _mapped_file(array: np.ndarray) -> str | None:
    """The file that an array maps; "" for other memory that NumPy does not own; else None."""
    while isinstance(array.base, np.ndarray):
        array = array.base
    return None if array.base is None else str(getattr(array, "filename", None) or "")


def thinned(array: np.ndarray, size: int) -> np.ndarray:
    """A view of at most `size` evenly spread pixels."""
    steps = [1] * array.ndim
    while (view := array[tuple(slice(None, None, step) for step in steps)]).size > size:
        steps[view.shape.index(max(view.shape))] *= 2
    return view


def finite_sample(array: np.ndarray, size: int = 250_000) -> np.ndarray:
    """The finite values among about `size` evenly spread pixels, as float64."""
    values = np.asarray(thinned(array, size).real, np.float64).ravel()
    return values[np.isfinite(values)]
