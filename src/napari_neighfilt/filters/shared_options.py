"""The keyword arguments that filters share: their types, and their place in each one's help."""

import inspect
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypedDict

from numpy.typing import DTypeLike

if TYPE_CHECKING:
    from .declaration import Filter


class Options(TypedDict, total=False):
    """The keyword arguments that every filter takes."""

    mode: str
    cval: float | Sequence[float]
    combine: str | None
    each_label: bool
    as_mask: bool
    size: int | Sequence[int] | None
    axes: int | Sequence[int] | None
    channel_axis: int | None
    rgb: bool | None
    dtype: DTypeLike | None
    nan_policy: str
    out: Any


def signature_with_options(declared: "Filter") -> inspect.Signature:
    """The function's signature with `**options` spelt out, for help() and for completion."""
    signature = inspect.signature(declared.function)
    named = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    options = {p.name: p.default for p in declared.border + declared.shared}
    options |= dict.fromkeys(["axes", "channel_axis", "rgb", "dtype", "out"])
    if declared.projects:
        options = dict.fromkeys(["dtype", "out"])
    keyword = inspect.Parameter.KEYWORD_ONLY
    named += [inspect.Parameter(name, keyword, default=value) for name, value in options.items()]
    return signature.replace(parameters=named)


def docstring_with_options(declared: "Filter", mode: str, without: Sequence[str]) -> str:
    """The function's docstring, with the options but for `without` put in before its Examples."""
    shared = "".join(_OPTION_DOCS[p.name] for p in declared.shared)
    options = _SHARED_DOC.format(mode=mode, shared=shared)
    for name in without:
        options = re.sub(rf"\n{name} : .*(\n    .*)+", "", options)
    text = inspect.cleandoc(declared.function.__doc__ or "")
    return text.replace("\nExamples\n", options + "\nExamples\n")


_OPTION_DOCS = {
    "size": """size : int, or one for each axis, optional
    The sides of a box, in place of `radius`. They may be even, with SciPy's centre.
""",
    "combine": """combine : "subtract" or "divide", optional
    Return ``image - filtered`` or ``image / filtered``, rounded once. Dividing integers gives
    float32 by default. Subtracting clips at 0 in an unsigned type, so consider `dtype`.
""",
    "each_label": """each_label : bool, default False
    For a label image: each value but 0 is an object of its own. It shrinks from its neighbours too,
    and grows only into the background, where the nearest label wins. Floats must be whole numbers
    or NaN, which is background.
""",
    "as_mask": """as_mask : bool, default False
    For a label image: filter the mask of all that is not 0. A pixel that stays in the mask keeps
    its label, and one that joins it takes a label from its window.
""",
}
_SHARED_DOC = """
Other Parameters
----------------
{shared}mode : str, default "{mode}"
    The border: "nearest", "reflect", "mirror", "wrap" or "constant" as in SciPy; "shrink",
    where outside pixels do not exist; "copy" or "keep", which filter only where the window fits.
cval : float, or one for each colour, default 0
    The value outside for "constant".
axes : int or sequence of int, optional
    The 1 to 3 axes that the window spans. By default the last two that are not channels or
    colour, or as many as a size, footprint or kernel has.
channel_axis : int, optional
    An axis of channels, each of which is filtered alone.
rgb : bool, optional
    Whether the last axis is RGB or RGBA. By default true if it has length 3 or 4 and follows
    two or more others, unless `axes` or `channel_axis` is given.
dtype : dtype, optional
    The result's type. Values are never rescaled; integers round half up and saturate.
nan_policy : "propagate" or "omit"
    Whether a window with a NaN gives NaN, or leaves it out.
out : ndarray, optional
    Where to write. It may be `image`.

Returns
-------
array
    Of the image's shape. A Dask or Zarr image gives a lazy Dask array.
"""
