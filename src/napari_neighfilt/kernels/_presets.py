"""Ready-made kernels. Each is written for `correlate`, which does not flip it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..filters.parameters import Parameter, nearest
from ._parsing import parse

_RADIUS = Parameter(
    "radius",
    "Radius",
    "integer",
    "How far the blur reaches. The kernel is 2 × radius + 1 wide.",
    "pixels",
    (0, 1000),
    usual=(1, 15),
    default=1,
)
_LENGTH = Parameter(
    "length",
    "Length",
    "number",
    "How far the image moves during the exposure.",
    "pixels",
    (1, 2001),
    usual=(1, 51),
    default=9,
)
_ANGLE = Parameter(
    "angle",
    "Angle",
    "number",
    "The direction of motion in degrees, anticlockwise from horizontal.",
    limits=(-360, 360),
    usual=(0, 180),
    default=45,
)


@dataclass(frozen=True)
class Preset:
    """A named kernel; `preset` gives its weights, divisor and offset."""

    name: str
    title: str
    weights: Callable[..., np.ndarray]  # takes `parameters` by name
    parameters: tuple[Parameter, ...] = ()
    centred: bool = False  # an offset is added so that flat regions become mid-grey


def preset(name: str, image: Any = None, **options: float) -> dict[str, Any]:
    """The arguments of `correlate` for one of the `PRESETS`.

    Parameters
    ----------
    name : str
        A key of `PRESETS`.
    image : array, optional
        The image to be filtered. The embosses take their offset from it, or else use 128.
    **options
        ``radius`` for "triangular" and "box"; ``length`` and ``angle`` for "motion".

    Returns
    -------
    dict
        ``kernel``, ``divisor`` and ``offset``.

    Examples
    --------
    >>> import napari_neighfilt as nf
    >>> image = np.full((2, 3), 40, np.uint8)
    >>> nf.correlate(image, **nf.kernels.preset("emboss_3x3", image))
    array([[128, 128, 128],
           [128, 128, 128]], dtype=uint8)
    """
    chosen = PRESETS[Parameter("name", "", "choice", "", choices=tuple(PRESETS)).check(name)]
    known = [parameter.name for parameter in chosen.parameters]
    for option in options:
        if option not in known:
            hint = nearest(option, known) or f"; it takes {' and '.join(known) or 'none'}"
            raise TypeError(f"the preset {name!r} has no option {option!r}{hint}")
    kernel = chosen.weights(
        **{p.name: p.check(options.get(p.name, p.default)) for p in chosen.parameters}
    )
    total = float(kernel.sum()) or 1.0
    offset: float = 0
    if chosen.centred:
        offset = 128 if image is None else mid_grey(image)
    return {
        "kernel": kernel,
        "divisor": int(total) if total.is_integer() else total,
        "offset": offset,
    }


def mid_grey(image: Any) -> float:
    """128 for a uint8 image, else the middle of the range of its finite values (0 if none).

    A Dask or Zarr array is read once, chunk by chunk.
    """
    if not hasattr(image, "dtype"):
        image = np.asarray(image)
    if image.dtype.kind not in "biuf":
        raise TypeError(f"image must hold real numbers, got {image.dtype}")
    if image.dtype == np.uint8:
        return 128
    if isinstance(image, np.ndarray):
        ranges = [_finite_range(image)]
    else:
        import dask
        import dask.array

        chunks = dask.array.asarray(image).to_delayed().flat
        ranges = dask.compute(*map(dask.delayed(_finite_range), chunks))
    low, high = min(low for low, _ in ranges), max(high for _, high in ranges)
    return low / 2 + high / 2 if low <= high else 0.0


def _finite_range(block: np.ndarray) -> tuple[float, float]:
    if block.size and block.dtype.kind != "f":
        return float(block.min()), float(block.max())
    values = block if block.size else np.empty(0)
    finite = np.isfinite(values)
    low, high = values.min(initial=np.inf, where=finite), values.max(initial=-np.inf, where=finite)
    return float(low), float(high)


def _box(radius: int) -> np.ndarray:
    return np.ones((2 * radius + 1,) * 2)


def _triangular(radius: int) -> np.ndarray:
    ramp = radius + 1.0 - np.abs(np.arange(-radius, radius + 1))
    return np.outer(ramp, ramp)


def _motion(length: float, angle: float) -> np.ndarray:
    """Motion blur along a line through the centre.

    Each weight is the length of the line within that pixel, rounded to four decimals.
    """
    direction = np.array([-math.sin(math.radians(angle)), math.cos(math.radians(angle))])
    half = length / 2
    # Follow one half of the line, cut where it crosses into another row or column.
    crossings = [np.arange(0.5, half * abs(step)) / abs(step) for step in direction if step]
    cuts = np.unique(np.concatenate([[0, half], *crossings]))
    lengths = np.diff(cuts)
    pixels = np.rint(np.outer(cuts[:-1] + lengths / 2, direction)).astype(int)
    significant = lengths >= 5e-5
    reach = np.abs(pixels[significant]).max(axis=0)
    kernel = np.zeros(2 * reach + 1)
    np.add.at(kernel, tuple((pixels[significant] + reach).T), lengths[significant])
    return np.round(kernel + kernel[::-1, ::-1], 4)


def _fixed(name: str, title: str, rows: str, centred: bool = False) -> Preset:
    return Preset(name, title, lambda: parse(rows), centred=centred)


PRESETS = {
    each.name: each
    for each in (
        _fixed("identity", "Identity", "0 0 0; 0 1 0; 0 0 0"),
        Preset("box", "Box blur", _box, (_RADIUS,)),
        _fixed("cross", "Cross blur (5 pixels)", "0 1 0; 1 1 1; 0 1 0"),
        _fixed(
            "diamond",
            "Diamond blur (13 pixels)",
            "0 0 1 0 0; 0 1 1 1 0; 1 1 1 1 1; 0 1 1 1 0; 0 0 1 0 0",
        ),
        Preset("triangular", "Triangular blur", _triangular, (replace(_RADIUS, default=2),)),
        _fixed("gaussian_3x3", "Gaussian 3×3 (quick)", "1 1 1; 1 2 1; 1 1 1"),
        _fixed(
            "gaussian_5x5",
            "Gaussian 5×5",
            "1 4 7 4 1; 4 16 26 16 4; 7 26 41 26 7; 4 16 26 16 4; 1 4 7 4 1",
        ),
        Preset("motion", "Motion blur", _motion, (_LENGTH, _ANGLE)),
        _fixed(
            "edges_horizontal",
            "Edges, horizontal",
            "0 0 -1 0 0; 0 0 -1 0 0; 0 0 4 0 0; 0 0 -1 0 0; 0 0 -1 0 0",
        ),
        _fixed(
            "edges_vertical",
            "Edges, vertical",
            "0 0 0 0 0; 0 0 0 0 0; -1 -1 4 -1 -1; 0 0 0 0 0; 0 0 0 0 0",
        ),
        _fixed(
            "edges_45",
            "Edges, 45°",
            "-1 0 0 0 0; 0 -2 0 0 0; 0 0 6 0 0; 0 0 0 -2 0; 0 0 0 0 -1",
        ),
        _fixed("edges_all", "Edges, all directions", "-1 -1 -1; -1 8 -1; -1 -1 -1"),
        _fixed(
            "sharpen_subtle",
            "Sharpen, subtle",
            "-1 -1 -1 -1 -1; -1 2 2 2 -1; -1 2 8 2 -1; -1 2 2 2 -1; -1 -1 -1 -1 -1",
        ),
        _fixed("sharpen", "Sharpen", "-1 -1 -1; -1 9 -1; -1 -1 -1"),
        _fixed("sharpen_excessive", "Sharpen, excessive", "1 1 1; 1 -7 1; 1 1 1"),
        _fixed("emboss_3x3", "Emboss 3×3", "-1 -1 0; -1 0 1; 0 1 1", centred=True),
        _fixed(
            "emboss_5x5",
            "Emboss 5×5",
            "-1 -1 -1 -1 0; -1 -1 -1 0 1; -1 -1 0 1 1; -1 0 1 1 1; 0 1 1 1 1",
            centred=True,
        ),
        _fixed("relief", "Emboss, relief", "-2 -1 0; -1 1 1; 0 1 2"),
        _fixed("sobel_x", "Sobel, along x", "-1 0 1; -2 0 2; -1 0 1"),
        _fixed("sobel_y", "Sobel, along y", "-1 -2 -1; 0 0 0; 1 2 1"),
        _fixed("sobel_emboss", "Sobel, as an emboss", "-1 0 1; -2 0 2; -1 0 1", centred=True),
        _fixed("laplacian", "Laplacian", "0 1 0; 1 -4 1; 0 1 0"),
        _fixed(
            "imagej_default",
            "ImageJ's default",
            "-1 -1 -1 -1 -1; -1 -1 -1 -1 -1; -1 -1 24 -1 -1; -1 -1 -1 -1 -1; -1 -1 -1 -1 -1",
        ),
    )
}
