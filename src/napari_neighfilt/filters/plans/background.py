"""Subtract Background: the rolling ball, and the sliding paraboloid."""

import math
import operator
from typing import Any

import numpy as np

from ...compute.algorithms import background as steps
from ...compute.algorithms import ball
from ...compute.algorithms.paraboloid import Direction, Surface
from ...compute.folding.folds import Extreme
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, limits
from ...compute.runtime.stencil import Stencil
from ...engine import workers
from ...engine.block import Block
from ...engine.control import current_monitor
from ...engine.dtypes import is_compiled, store
from ...engine.operation import Context, Operation
from ...engine.stencil_run import run_stencil

_LEAST_RADIUS = 0.0001
_PASSES: tuple[Direction, ...] = ("rows", "columns", "rows", "falling", "rising", "falling")
_CORNER = (0, 0, 0)


def subtract_background(
    context: Context, radius: Any, light: bool, method: str, smooth: bool, background: bool
) -> Operation:
    radius, layout, image = _one_radius(context, radius), context.layout, context.image
    _, height, width = layout.spatial_part(layout.shape, 1)
    work = FLOAT32 if image.itemsize <= (4 if image.kind == "f" else 2) else FLOAT64
    sign = -1.0 if light else 1.0
    # Dark objects minus a light background are negative, so an unsigned type has its white added.
    white = limits(image)[1] if light and not background and image.kind in "ub" else 0
    add_white_as_integer = white >= 2**53 and context.rounds  # no float holds such a sum
    kind = context.result if is_compiled(context.result) and not add_white_as_integer else FLOAT64

    def subtracting(stencil: Stencil) -> Stencil:
        return stencil.then(
            steps.subtracted,
            sign=sign,
            create=int(background),
            offset=0.0 if add_white_as_integer else float(white),
            rounding=0.5 * context.rounds,
        )

    def with_white_added(values: np.ndarray) -> np.ndarray:
        """For uint64, whose white the stencil has left out: white − depth is ~depth."""
        if not add_white_as_integer:
            return values
        depth = np.empty(values.shape, np.uint64)
        store(-np.floor(values + 0.5), depth)
        return ~depth

    if method == "ball":
        stencil = subtracting(ball.stencil(radius, (height, width), work, sign, smooth))
        return Operation(
            Window(stencil.reach),
            lambda block: with_white_added(block.apply(stencil, block.data, kind)),
            stencil,
            composed=True,
            takes_unusual=True,
            lean=True,
            alpha="keep",
        )

    def general(block: Block) -> np.ndarray:
        out = block.out
        if out is None or out.dtype != kind:
            out = np.empty(block.data.shape, kind)
        channels = out.shape[4]
        for c in range(channels):
            plane, result = block.data[..., c : c + 1], out[..., c : c + 1]
            with current_monitor().part(c / channels, (c + 1) / channels).watching():
                surface, mean_shift = _slide_paraboloid(plane, radius, work, sign, smooth)
            _run(subtracting(steps.lowering(work, mean_shift)), surface, result, plane)
        return with_white_added(out)

    grid = (1, height, width)
    return Operation(Window((0, 0, 0)), general, composed=True, grid=grid, alpha="keep")


def _one_radius(context: Context, radius: Any) -> float:
    layout = context.layout
    z, *sides = layout.per_slot(context.per_axis(radius), 0)
    sides = sides[-len(layout.spatial) :]
    if z or len(layout.axes) < len(layout.spatial):
        raise ValueError(
            f"subtract_background works plane by plane, so axes must name two, got {layout.axes}"
        )
    if min(sides) < _LEAST_RADIUS:
        raise ValueError(f"radius must be at least {_LEAST_RADIUS}, got {radius}")
    if not math.isclose(sides[0], sides[-1], rel_tol=0.01):
        raise ValueError(
            f"radius must be the same along both axes, got {radius}; "
            "where pixels are not square, give one number of pixels"
        )
    return sides[-1]


def _run(
    stencil: Stencil, source: np.ndarray, out: np.ndarray, centre: np.ndarray | None = None
) -> bool:
    with current_monitor().part().watching():
        return run_stencil(stencil, source, out, _CORNER, "nearest", 0, _CORNER, centre)


def _slide_paraboloid(
    plane: np.ndarray, radius: float, work: np.dtype, sign: float, smooth: bool
) -> tuple[np.ndarray, float]:
    """The background of `sign` × a whole plane, and by how much smoothing has raised it."""
    monitor, mean_shift = current_monitor(), 0.0
    if smooth:
        plane, mean_shift = _dilated(plane, sign)
    surface = Surface((plane.shape[2], plane.shape[3]), work, monitor.preparing)
    background = surface.pixels[None, None, :, :, None]
    _run(steps.smoothing(work, sign, smooth), plane, background)
    _lower_corners(surface.pixels, radius)
    for i, direction in enumerate(_PASSES):
        curvature = (0.5 if direction in ("rows", "columns") else 1) / radius
        with monitor.part(i / len(_PASSES), (i + 1) / len(_PASSES)).watching():
            workers.each(operator.call, surface.jobs(direction, curvature))
    return background, mean_shift


def _dilated(plane: np.ndarray, sign: float) -> tuple[np.ndarray, float]:
    """The 3×3 maximum, or minimum if `sign` is negative, and how far it moves the mean."""
    fold, moved = Extreme(plane.dtype, largest=sign > 0), np.empty(plane.shape, plane.dtype)
    stencil, known = Window((0, 1, 1)).stencil(fold), True
    if _run(stencil, plane, moved):
        known = np.isfinite(plane)
        _run(stencil, np.where(known, plane, plane.dtype.type(fold.identity[0])), moved)
        moved[~known] = np.nan
    count = np.count_nonzero(known) if np.ndim(known) else plane.size
    change = np.subtract(moved, plane) if sign > 0 else np.subtract(plane, moved)
    if change.dtype.kind == "i":  # never negative, but it may have wrapped
        change = change.view(f"u{change.itemsize}")
    return moved, float(change.sum(dtype=FLOAT64, where=known)) / max(int(count), 1)


def _lower_corners(pixels: np.ndarray, radius: float) -> None:
    """A parabola always touches a line's ends, so a bright corner would count as background.

    Each corner is lowered to the mean of three extrapolations: along its edges and its diagonal.
    """
    top, bottom, left, right = (
        _open_and_extend(line, 0.5 / radius)
        for line in (pixels[0], pixels[-1], pixels[:, 0], pixels[:, -1])
    )
    edges = top[0] + left[0], top[1] + right[0], bottom[0] + left[1], bottom[1] + right[1]
    turned, guesses = (pixels, pixels[:, ::-1], pixels[::-1], pixels[::-1, ::-1]), []
    for view, along_edges in zip(turned, edges, strict=True):
        steps_in = np.arange(min(view.shape))
        line = view[steps_in, steps_in]
        guesses.append((along_edges + _open_and_extend(line, 1 / radius)[0]) / 3)
        view[steps_in, steps_in] = line
    for view, guess in zip(turned, guesses, strict=True):
        if -math.inf < guess < view[0, 0]:
            view[0, 0] = guess


def _open_and_extend(line: np.ndarray, c: float) -> tuple[float, float]:
    """Open a line in place by a parabola c·x², and extrapolate its ends from the contacts."""
    surface = Surface((1, len(line)), line.dtype, current_monitor().preparing)
    surface.pixels[0] = line
    contacts, last = surface.open("rows", c, 0, 1), len(line) - 1
    line[:] = surface.pixels[0]
    inner = contacts[(contacts > 0) & (contacts < last)]
    a = int(inner[0]) if inner.size and 4 * inner[0] < len(line) else 0
    b = int(inner[-1]) if inner.size and 4 * (last - inner[-1]) < len(line) else last
    slope = (float(line[b]) - float(line[a])) / max(b - a, 1)
    start = float(line[a]) - a * slope
    return start + c * a**2, start + last * slope + c * (last - b) ** 2
