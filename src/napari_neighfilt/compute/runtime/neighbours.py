"""Stencils that visit every pixel of each window: the way to write a filter that is no fold.

The footprint is read when the code runs, as a list of places, so one piece of code serves any
shape and size, even sides included. The cost grows with the number of pixels in the window.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    constant,
    has_many_registers,
    lanes_of,
    minimum,
    span,
    where,
)
from .numbers import FLOAT64
from .stencil import Dynamic, Stencil, gathered_tile, reach_of
from .tile import Tile

TERMS_PER_SUBTOTAL = 24  # summing in groups bounds the rounding error


class Neighbours:
    """The windows round several adjacent pixels, one in each lane of a vector. NaN is missing.

    `corner` points at the first window's top left pixel, and `addresses` are the distances in
    memory from there to each place of the footprint.
    """

    def __init__(self, tile: Tile, corner: Pointer, addresses: Pointer, centre: Value) -> None:
        self._tile, self._corner, self._addresses = tile, corner, addresses
        self.centre = centre  # the pixels to be replaced, whether or not the footprint holds them
        self.count: Value = tile.dynamic.count  # of the footprint's places

    def pixel(self, i: Operand) -> Value:
        """Each window's pixel at the footprint's place `i`."""
        return self._corner.load(self._addresses[i], self.centre.lanes)

    def offset(self, i: Value) -> list[Value]:
        """How far place `i` is from the centre along z, y and x, in the type of the pixels."""
        places, reach = self._tile.dynamic.places, self._tile.reach
        steps = (places[3 * i + axis].astype(np.int64) - reach[axis] for axis in range(3))
        return [step.astype(self.centre.dtype) for step in steps]

    def sums(
        self,
        terms: Callable[[Value, Sequence[Value]], Sequence[Operand]],
        chosen: Callable[[Value], Value] | None = None,
        exact: bool = False,
    ) -> list[Value]:
        """The sum of each of ``terms(pixel, offset)`` over the pixels that are not missing.

        `chosen(pixel)` picks fewer pixels, and must be false for NaN, as every `<` or `==` is.
        `exact` says that the sums cannot round, which saves a little time.
        """
        kind, lanes = self.centre.dtype, self.centre.lanes
        sums_wanted = len(terms(self.centre, [constant(0, kind)] * 3))  # LLVM drops this code

        def zeros() -> list[Var]:
            return [Var(constant(0, kind, lanes)) for _ in range(sums_wanted)]

        def summed(first: Operand, stop: Value) -> list[Value]:
            totals = zeros()
            for i in span(first, stop):
                pixel = self.pixel(i)
                included = chosen(pixel) if chosen else pixel == pixel
                for total, term in zip(totals, terms(pixel, self.offset(i)), strict=True):
                    total.value = where(included, total.value + term, total.value)
            return [total.value for total in totals]

        if exact:
            return summed(0, self.count)
        totals = zeros()
        for first in span(0, self.count, TERMS_PER_SUBTOTAL):
            parts = summed(first, minimum(first + TERMS_PER_SUBTOTAL, self.count))
            for total, part in zip(totals, parts, strict=True):
                total.value += part
        return [total.value for total in totals]


def stencil(
    function: Callable[..., Value],
    footprint: np.ndarray,
    dynamic: Dynamic,
    work: np.dtype = FLOAT64,
    **static: Any,
) -> Stencil:
    """Each result is ``function(Neighbours, Tile.dynamic, **static)``, from pixels of type `work`.

    `footprint` is a `Window.footprint`. The names "places" and "count" in `dynamic` are taken.
    """
    static = {"function": function, **static}
    return over_places(_body, footprint, np.argwhere(footprint), work, static, dynamic)


def over_places(
    body: Callable[..., None],
    footprint: np.ndarray,
    places: np.ndarray,
    work: np.dtype,
    static: Mapping[str, Any],
    dynamic: Dynamic,
) -> Stencil:
    """For a body with loops of its own. It finds `places` and their `count` in `Tile.dynamic`."""
    # A rough time per pixel, which only decides how many threads are worth waking.
    reach, cost = reach_of(footprint.shape), 0.007 * work.itemsize * (footprint.size + 12)
    listed: dict[str, Any] = {"places": places.astype(np.int32, order="C"), "count": len(places)}
    tile = gathered_tile(reach, work.itemsize)
    return Stencil(body, work, reach, tile, cost, static, {**listed, **dynamic})


def _body(tile: Tile, function: Callable[..., Value], **static: Any) -> None:
    pixels, (rz, ry, rx) = tile.gather(), tile.reach
    addresses = tile.offsets(pixels, tile.dynamic.places, tile.dynamic.count)
    lanes = lanes_of(tile.dtype, 4 if has_many_registers() else 2)
    for z, y in tile.rows():
        write = tile.writer(z, y)
        for x in span(0, tile.width, lanes):
            tile.poll()
            centre = pixels.row(z + rz, y + ry).load(x + rx, lanes)
            window = Neighbours(tile, pixels.row(z, y) + x, addresses, centre)
            write(x, function(window, tile.dynamic, **static))
