"""Edge-preserving means of selected neighbours: the sigma filter and symmetric nearest neighbour.

The sigma filter averages the pixels within ±sigma of the centre (Lee, "Digital image smoothing and
the sigma filter", 1983). Symmetric nearest neighbour (SNN) takes, from each pair of opposite
pixels, the one closer in value to the centre, and averages those (Harwood et al., "A new class of
edge-preserving smoothing filters", 1987).

Both visit every pixel of the window, so the cost is proportional to its size. Both skip NaN, so
callers implement `shrink` and `omit` by passing missing pixels as NaN.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..runtime import neighbours
from ..runtime.neighbours import TERMS_PER_SUBTOTAL, Neighbours, over_places
from ..runtime.numbers import FLOAT32, FLOAT64, quotient, settle
from ..runtime.stencil import Stencil, reach_of
from ..runtime.tile import Tile
from ..simd import Value, Var, constant, has_many_registers, lanes_of, maximum, minimum, span, where
from .colour import lab_to_rgb, rgb_to_lab

MOST_PACKED = 255


def _neighbours(footprint: np.ndarray) -> tuple[np.ndarray, bool]:
    """The footprint's (z, y, x) places other than the centre, and whether the centre is in it."""
    centre = reach_of(footprint.shape)
    places = np.argwhere(footprint)
    return places[(places != centre).any(axis=1)], bool(footprint[centre])


def sigma_stencil(
    footprint: np.ndarray, sigma: float, min_count: int, work: np.dtype, whole: bool, rounded: bool
) -> Stencil:
    """The sigma filter for any type of pixel.

    `whole` means that the pixels are integers whose sums `work` holds exactly, and `rounded` that
    the results will be stored as integers.
    """
    others, centre = footprint.copy(), reach_of(footprint.shape)
    others[centre] = False
    dynamic = {
        "sigma": float(np.floor(sigma) if whole else sigma),
        "has_centre": float(footprint[centre]),
        "min_count": float(min_count),
    }
    static = {"whole": whole, "rounded": rounded, "falls_back": min_count > 0}
    return neighbours.stencil(_sigma, others, dynamic, work, **static)


def packed_sigma_stencil(footprint: np.ndarray, sigma: float, rounded: bool) -> Stencil:
    """A faster sigma filter for unsigned pixels of up to 16 bits. −1 marks a missing pixel.

    The footprint must include its centre, and have at most `MOST_PACKED` pixels.
    """
    dynamic = {"sigma": int(min(sigma, 65535))}
    places, work = np.argwhere(footprint), np.dtype(np.int32)
    return over_places(_packed_sigma, footprint, places, work, {"rounded": rounded}, dynamic)


def snn_stencil(
    footprint: np.ndarray,
    work: np.dtype,
    whole: bool = False,
    rounded: bool = False,
    white: float | None = None,
) -> Stencil:
    """SNN. Given `white`, the value of full intensity, three channels are compared in CIE Lab."""
    places, has_centre = _neighbours(footprint)
    symmetric = (footprint == footprint[::-1, ::-1, ::-1]).all()
    if symmetric:  # an offset and its opposite pick the same pixel, so visit half of them
        places = places[: len(places) // 2]
    dynamic = {
        "has_centre": float(has_centre),
        "weight": 1.0 + float(symmetric),
        "white": float(white or 1),
    }
    if work == FLOAT32:
        static = {"whole": whole, "rounded": rounded}
        return over_places(_snn, footprint, places, work, static, dynamic)
    stencil = over_places(_snn_general, footprint, places, work, {"colour": bool(white)}, dynamic)
    return replace(stencil, joint=True, finish=_unless_unchanged) if white else stencil


def _unless_unchanged(value: tuple[Value, Value], centre: Value, dynamic: Any) -> Value:
    """Keep the source pixel where its Lab colour is unchanged, to avoid round-trip error."""
    colour, unchanged = value
    return where(unchanged, centre.astype(FLOAT64), colour)


def _sum_terms(
    count: Value, zero: Value, add: Callable[[Value, Value], Value], exact: bool
) -> Value:
    """Accumulate ``total = add(i, total)`` for i below `count`, in groups unless it is `exact`."""
    total = Var(zero)
    if exact:
        for i in span(count):
            total.value = add(i, total.value)
        return total.value
    for first in span(0, count, TERMS_PER_SUBTOTAL):
        part = Var(zero)
        for i in span(first, minimum(first + TERMS_PER_SUBTOTAL, count)):
            part.value = add(i, part.value)
        total.value += part.value
    return total.value


def _mean(total: Value, count: Value, centre: Value, whole: bool, rounded: bool) -> Value:
    """total / count, or the centre where there is nothing to average."""
    if whole and rounded and total.dtype == FLOAT32:
        mean = quotient(total, count)
    else:
        mean = total / count if whole else settle(total / count, centre)
    return where(count > 0, mean, centre)


def _bounds(centre: Value, sigma: Value) -> tuple[Value, Value]:
    """The least and greatest float32 within `sigma` of the centre."""

    def at_most(limit: Value) -> Value:
        near = limit.astype(FLOAT32)
        bits = near.view(np.int32)
        return where(near.astype(FLOAT64) > limit, bits - ((bits >> 31) | 1), bits).view(FLOAT32)

    wide = centre.astype(FLOAT64)
    return -at_most(sigma - wide), at_most(wide + sigma)


def _sigma(window: Neighbours, dynamic: Any, whole: bool, rounded: bool, falls_back: bool) -> Value:
    """The window is without its centre. `dynamic.has_centre` is 1 if that counts too, else 0."""
    centre, kind = window.centre, window.centre.dtype
    sigma, has_centre = dynamic.sigma.astype(kind), dynamic.has_centre.astype(kind)

    def sum_and_count(chosen: Callable[[Value], Value] | None = None) -> list[Value]:
        return window.sums(lambda pixel, offset: (pixel, 1), chosen, exact=whole)

    if kind == FLOAT64:
        total, count = sum_and_count(lambda pixel: abs(pixel - centre) <= sigma)
    else:
        low, high = (centre - sigma, centre + sigma) if whole else _bounds(centre, dynamic.sigma)
        total, count = sum_and_count(lambda pixel: (pixel >= low) & (pixel <= high))
    enough = count >= dynamic.min_count.astype(kind)
    total, count = where(has_centre > 0, total + centre, total), count + has_centre
    if falls_back:
        all_total, all_count = sum_and_count()
        total, count = where(enough, total, all_total), where(enough, count, all_count)
    return _mean(total, count, centre, whole, rounded)


def _packed_sigma(tile: Tile, rounded: bool) -> None:
    """Each pixel becomes value × 256 + 1, so that one addition keeps the sum and the count."""
    dynamic, pixels = tile.dynamic, tile.gather()
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    lanes = lanes_of(np.int32, 4)
    rz, ry, rx = tile.reach
    for i in span(0, pixels.plane * tile.extent(0), lanes):
        pixels.start[i] = pixels.start.load(i, lanes) * 256 + 1
    sigma = (dynamic.sigma * 256).astype(np.int32)

    def results(z: Value, y: Value, x: Value) -> list[Value]:
        corner, centre = pixels.row(z, y) + x, pixels.row(z + rz, y + ry).load(x + rx, lanes)
        low = maximum(centre - sigma, 0)
        interval = (centre + sigma - low).view(np.uint32)

        def add(i: Value, total: Value) -> Value:
            value = corner.load(offsets[i], lanes)
            return where((value - low).view(np.uint32) <= interval, total + value, total)

        packed = _sum_terms(dynamic.count, constant(0, np.int32, lanes), add, True)
        total, count = ((packed >> 8) & 0xFFFFFF).astype(FLOAT32), (packed & 255).astype(FLOAT32)
        return [quotient(total, count) if rounded else total / count]

    _each_vector(tile, lanes, results)


def _each_vector(
    tile: Tile, lanes: int, results: Callable[..., Sequence[Any]], channels: int = 1
) -> None:
    for z, y in tile.rows():
        writers = [tile.writer(z, y, c, c if channels > 1 else None) for c in range(channels)]
        for x in span(0, tile.width, lanes):
            tile.poll()
            for write, value in zip(writers, results(z, y, x), strict=True):
                write(x, value)


def _snn(tile: Tile, whole: bool, rounded: bool) -> None:
    """SNN for grey float32 with no missing pixels.

    Of a pair a and b, min(a, b) is closer to the centre if a + b > 2 × centre, and max(a, b) if
    a + b < 2 × centre. A tie contributes the centre, which is the pair's mean.
    """
    dynamic, pixels = tile.dynamic, tile.gather()
    offsets = tile.offsets(pixels, dynamic.places, dynamic.count)
    lanes = lanes_of(FLOAT32, 4 if has_many_registers() else 2)
    rz, ry, rx = tile.reach
    middle = rz * pixels.plane + ry * pixels.pitch + rx
    has_centre, weight = dynamic.has_centre.astype(FLOAT32), dynamic.weight.astype(FLOAT32)

    def results(z: Value, y: Value, x: Value) -> list[Value]:
        corner = pixels.row(z, y) + x
        centre = corner.load(middle, lanes)
        twice = centre + centre

        def add(i: Value, total: Value) -> Value:
            a, b = corner.load(offsets[i], lanes), corner.load(2 * middle - offsets[i], lanes)
            # In floats, a + b may round to 2 × centre and fake a tie. One of the two differences
            # below is then exact, so comparing them gives the true order.
            left, right = (a + b, twice) if whole else (a - (twice - b), (twice - a) - b)
            lesser = where(left > right, minimum(a, b), centre)
            return total + where(left < right, maximum(a, b), lesser)

        total = _sum_terms(dynamic.count, constant(0, FLOAT32, lanes), add, whole)
        count = (dynamic.count.astype(FLOAT32) * weight + has_centre).spread(lanes)
        return [_mean(total * weight + centre * has_centre, count, centre, whole, rounded)]

    _each_vector(tile, lanes, results)


def _snn_general(tile: Tile, colour: bool) -> None:
    """SNN in float64, for grey or Lab pixels, which may be missing."""
    dynamic, lanes = tile.dynamic, lanes_of(FLOAT64)
    planes = [tile.gather(c) for c in range(3)] if colour else [tile.gather()]
    first = planes[0]
    offsets = tile.offsets(first, dynamic.places, dynamic.count)
    rz, ry, rx = tile.reach
    middle = rz * first.plane + ry * first.pitch + rx
    if colour:
        for z in span(tile.extent(0)):
            for y in span(tile.extent(1)):
                tile.poll()
                rows = [plane.row(z, y) for plane in planes]
                for x in span(0, tile.extent(2), lanes):
                    lab = rgb_to_lab([row.load(x, lanes) / dynamic.white for row in rows])
                    for row, value in zip(rows, lab, strict=True):
                        row[x] = value

    def results(z: Value, y: Value, x: Value) -> Sequence[Any]:
        def pixel(offset: Value) -> list[Value]:
            return [plane.row(z, y).load(x + offset, lanes) for plane in planes]

        def distance(values: list[Value]) -> Value:
            steps = [value - c for value, c in zip(values, centre, strict=True)]
            return sum((step * step for step in steps), zero) if colour else abs(steps[0])

        centre = pixel(middle)
        zero = constant(0, FLOAT64, lanes)
        totals, count = [Var(zero) for _ in planes], Var(zero)
        for i in span(dynamic.count):
            a, b = pixel(offsets[i]), pixel(2 * middle - offsets[i])
            to_a, to_b = distance(a), distance(b)
            no_a, no_b = a[0] != a[0], b[0] != b[0]
            take_a, take_b = (to_a < to_b) | no_b, (to_b < to_a) | no_a
            for total, p, q in zip(totals, a, b, strict=True):
                chosen = where(take_a, p, where(take_b, q, (p + q) * 0.5))
                total.value += where(no_a & no_b, zero, chosen)
            count.value += where(no_a & no_b, zero, dynamic.weight)
        means = [
            _mean(
                total.value * dynamic.weight + where(dynamic.has_centre > 0, value, zero),
                count.value + dynamic.has_centre,
                value,
                whole=False,
                rounded=False,
            )
            for total, value in zip(totals, centre, strict=True)
        ]
        if not colour:
            return means
        same = (means[0] == centre[0]) & (means[1] == centre[1]) & (means[2] == centre[2])
        return [(value * dynamic.white, same) for value in lab_to_rgb(means)]

    _each_vector(tile, lanes, results, len(planes))
