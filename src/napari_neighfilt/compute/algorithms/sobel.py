"""The magnitude of the Sobel gradient, as in ImageJ's Find Edges.

Each axis's derivative is a central difference, smoothed with weights 1, 2, 1 along the other axes.
The result is the Euclidean norm of the derivatives. It reads 9 pixels per result, or 27 in 3D.
"""

import numpy as np

from ..runtime.stencil import Stencil, Triple, gathered_tile
from ..runtime.tile import Tile
from ..simd import Value, lanes_of, span, sqrt, where
from .elementary import length


def stencil(reach: Triple, work: np.dtype, whole: bool = False, gaps: bool = False) -> Stencil:
    """`reach` is 1 along the axes to use.

    With `whole`, pixels are integers of up to 16 bits and results are rounded exactly. With
    `gaps`, a NaN stands for a missing pixel, which counts as equal to the centre.
    """
    static = {"reach": reach, "whole": whole, "gaps": gaps}
    cost = 0.01 * work.itemsize * 3 ** sum(reach)
    return Stencil(_body, work, reach, gathered_tile(reach, work.itemsize), cost, static)


def _body(tile: Tile, reach: Triple, whole: bool, gaps: bool) -> None:
    pixels, lanes = tile.gather(), lanes_of(tile.dtype, 2)
    sides = [2 * r + 1 for r in reach]
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            window = {
                (dz, dy, dx): pixels.row(z + dz, y + dy).load(x + dx, lanes)
                for dz, dy, dx in np.ndindex(*sides)
            }
            if gaps:
                window = {at: where(v == v, v, window[reach]) for at, v in window.items()}
            derivatives = [_derivative(window, reach, axis) for axis in range(3) if reach[axis]]
            write(x, _rounded_length(derivatives) if whole else length(derivatives))


def _derivative(window: dict[Triple, Value], reach: Triple, axis: int) -> Value:
    """The derivative along `axis`. Subtracting before summing makes flat regions exactly 0."""
    terms = []
    for at, before in window.items():
        if at[axis] == 0:
            z, y, x = (2 if a == axis else i for a, i in enumerate(at))
            middles = sum(i == r == 1 for i, r in zip(at, reach, strict=True))
            terms.append((window[z, y, x] - before) * 2**middles)
    return sum(terms[1:], terms[0])


def _rounded_length(derivatives: list[Value]) -> Value:
    """The norm of integer derivatives, correctly rounded.

    The float32 estimate is off by at most 1. The integer remainder Σd² − estimate² tells in which
    direction, and is small enough to be right even if the squares overflow int32.
    """
    squares = [derivative * derivative for derivative in derivatives]
    estimate = (sqrt(sum(squares[1:], squares[0])) + 0.5).astype(np.int32)
    remainder = -(estimate * estimate)
    for derivative in derivatives:
        remainder += derivative.astype(np.int32) * derivative.astype(np.int32)
    return where(
        remainder > estimate,
        estimate + 1,
        where((remainder <= -estimate) & (estimate > 0), estimate - 1, estimate),
    )
