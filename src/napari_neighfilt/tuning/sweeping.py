"""One filter over ranges of one or two of its parameters."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engine.arrays import as_image
from ..filters.declaration import Filter
from ..filters.parameters import Parameter
from .naming import find_filter

if TYPE_CHECKING:
    import dask.array as da

MAX_SETTINGS = 2_500


def sweep(image: Any, filter: str | Callable[..., Any], /, **arguments: Any) -> "da.Array":
    """Run one filter with every combination of the values of one or two parameters, lazily.

    Parameters
    ----------
    image : array_like
        A NumPy, Dask or Zarr array. It is not copied, so leave it unchanged until you compute.
    filter : str or function
        A filter, such as ``"median"`` or ``nf.median``.
    **arguments
        The filter's arguments. A list, a range or a 1D array gives the values to sweep. A tuple
        of sizes is, as everywhere, one size for each axis. Kernels and footprints are swept as a
        list of NumPy arrays or names.

    Returns
    -------
    dask.array.Array
        The image's shape after one new leading axis for each swept parameter, in the order given.
        Only the chunks that are asked for are computed.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_neighfilt as nf
    >>> image = np.zeros((64, 64), np.uint8)
    >>> nf.sweep(image, "sigma_filter", radius=range(1, 4), sigma=[10, 20]).shape
    (3, 2, 64, 64)
    """
    import dask.array as da

    from ..engine.lazy import filter_lazily, lazy_view

    declaration = find_filter(filter)
    image, cval = as_image(image), arguments.get("cval")
    is_colour = isinstance(cval, tuple) and len(image.shape) > 2 and len(cval) == image.shape[-1]
    swept = _swept(
        declaration, {k: v for k, v in arguments.items() if k != "cval" or not is_colour}
    )
    tasks = [
        declaration.prepare(image.shape, image.dtype, **{**arguments, **setting})
        for setting in _combinations(swept)
    ]
    tasks[0].layout.warn_of_guess(image.dtype, stacklevel=2)
    if not isinstance(image, da.Array):
        image = lazy_view(image)
    results = [filter_lazily(task, image) for task in tasks]
    for values in reversed(swept.values()):
        count = len(values)
        results = [da.stack(results[i : i + count]) for i in range(0, len(results), count)]
    return results[0]


def _swept(declaration: Filter, arguments: Mapping[str, Any]) -> dict[str, Sequence[Any]]:
    """The arguments that list values to sweep, checked."""
    declared = {p.name: p for p in declaration.all_parameters}
    swept = {
        name: values
        for name, values in arguments.items()
        if name != "axes" and _is_list_of_values(declared.get(name), values)
    }
    if not 1 <= len(swept) <= 2:
        raise ValueError(
            "sweep needs a list or range of values for one or two parameters, such as "
            f"{declaration.parameters[0].name}=[…]; got {', '.join(swept) or 'none'}"
        )
    for name, values in swept.items():
        if len(values) == 0:
            raise ValueError(f"{name} has no values to sweep; give at least one")
    count = math.prod(len(values) for values in swept.values())
    if count > MAX_SETTINGS:
        raise ValueError(f"a sweep may hold at most {MAX_SETTINGS} settings, got {count}")
    return swept


def _is_list_of_values(parameter: Parameter | None, value: Any) -> bool:
    kind = "number" if parameter is None else parameter.kind
    if kind == "numbers":  # a flat list is one value
        return isinstance(value, list) and any(map(np.ndim, value))
    if kind in ("kernel", "footprint"):  # a nested list of numbers is one array
        listed = isinstance(value, list | tuple)
        return listed and all(isinstance(each, str | np.ndarray) for each in value)
    if isinstance(value, tuple):
        return parameter is None or not parameter.spans_axes
    return isinstance(value, list | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _combinations(swept: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    for values in itertools.product(*swept.values()):
        yield dict(zip(swept, values, strict=True))
