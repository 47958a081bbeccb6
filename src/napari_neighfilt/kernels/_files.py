"""Kernels as text and as files, in the form that ImageJ's Convolve opens and saves."""

import os

import numpy as np
from numpy.typing import ArrayLike

from .._text import read_text
from .._writing import whole_file
from ..filters.parameters import Parameter
from ._parsing import MAX_TEXT, parse

_KERNEL = Parameter("kernel", "Kernel", "kernel", "The weights.")


def load(path: str | os.PathLike[str]) -> np.ndarray:
    """Read a kernel from a text file in any form that `parse` takes.

    Returns
    -------
    kernel : (M, N) float64 array
    """
    # Numbers are ASCII in every code page, so a wrong encoding can only garble a title.
    text = read_text(path, 4 * MAX_TEXT, strict=False)
    try:
        return parse(text)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def save(path: str | os.PathLike[str], kernel: ArrayLike) -> None:
    """Write a kernel as a text file that `load` reads back exactly and that ImageJ opens.

    The file holds the weights alone, with no divisor or offset. A 1D kernel becomes one row.
    """
    text = to_text(kernel) + "\n"
    if len(text) > MAX_TEXT:
        raise ValueError(
            f"kernel needs {len(text):,} characters as text and a kernel file may hold "
            f"{MAX_TEXT:,}; use numpy.save for it"
        )
    with whole_file(path) as draft:
        draft.write_text(text, encoding="ascii", newline="\n")


def to_text(kernel: ArrayLike) -> str:
    """A 1D or 2D kernel as aligned rows of numbers, which `parse` reads back exactly."""
    weights = np.atleast_2d(_KERNEL.check(kernel))
    if weights.ndim != 2:
        raise ValueError(f"kernel must be 1D or 2D to be written as text, got {weights.shape}")
    values, index = np.unique(weights + 0.0, return_inverse=True)  # adding 0 turns -0 into 0
    words = [repr(value).removesuffix(".0") for value in values.tolist()]
    width = max(map(len, words))
    padded = np.array([word.rjust(width) for word in words], object)
    return "\n".join(map(" ".join, padded[index.reshape(weights.shape)].tolist()))
