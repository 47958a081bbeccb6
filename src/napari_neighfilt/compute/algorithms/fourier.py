"""Correlation with a large 2D kernel by FFT (overlap-save), at a cost nearly independent of size.

A tile is covered by two overlapping n×n squares, which become the real and imaginary parts of one
complex array. The kernel is real, so the two results come back unmixed. Each vector lane holds a
separate 1D radix-4 transform, so lanes never exchange values; a radix-2 step comes first if n is no
power of 4. The spectrum is left in digit-reversed order, and the kernel's is stored in that order.

All arithmetic is float64. The rounding error is relative to the tile's largest pixel and so depends
on where tiles are cut, which is why the stencil is `rigid`.
"""

import numpy as np

from ..runtime.numbers import FLOAT64
from ..runtime.stencil import Dynamic, Stencil, Triple, reach_of
from ..runtime.tile import Tile
from ..simd import (
    Operand,
    Pointer,
    Value,
    Var,
    any_lane,
    constant,
    fma,
    lanes_of,
    maximum,
    minimum,
    span,
    transpose,
    when,
    where,
    while_,
)

Complex = tuple[Value, Value]
# A square's side -> the widest kernel for which it is best, and the relative cost of its pixels,
# which rises as it outgrows the caches.
_SIDES = {128: (33, 0.8), 256: (125, 1.0), 512: (321, 1.4), 1024: (641, 2.0)}


def _side(shape: tuple[int, ...]) -> int | None:
    fitting = [n for n, (widest, _) in _SIDES.items() if max(shape) <= widest]
    return fitting[0] if fitting and shape[0] == 1 else None


def tile_for(shape: tuple[int, ...]) -> Triple | None:
    """The tile for a kernel of this shape, or None if the kernel is 3D or too wide."""
    n = _side(shape)
    return None if n is None else (1, n - shape[1] + 1, (n - shape[2] + 1) // 32 * 64)


def effort(shape: tuple[int, ...]) -> float:
    """Relative cost: pixels transformed per result, times the cost of each."""
    n, tile = _side(shape), tile_for(shape)
    assert n and tile
    return 2 * n * n / (tile[1] * tile[2]) * _SIDES[n][1]


def stencil(kernel: np.ndarray, least_share: float, whole: bool) -> Stencil:
    """The stencil for a kernel that `tile_for` accepts. `whole` means that all sums are integers.

    The code sets `dynamic.unfit[0]` to 1 if the FFT is too inaccurate for a tile: it holds an
    infinity, or a non-zero pixel smaller than `least_share` × its largest.
    """
    n, tile, lanes = _side(kernel.shape), tile_for(kernel.shape), lanes_of(FLOAT64)
    assert n and tile
    fours, twos = divmod(n.bit_length() - 1, 2)
    order = np.arange(n).reshape([4] * fours + [2] * twos).T.ravel()
    spectrum = np.fft.fft2(kernel[0], (n, n)).conj()[np.ix_(order, order)] / (n * n)
    # Stored in the order of reading: strip of rows, column, real or imaginary part, lane.
    strips = np.stack([spectrum.real, spectrum.imag]).reshape(2, -1, lanes, n).transpose(1, 3, 0, 2)
    dynamic: Dynamic = {
        "n": n,
        "radix_4_length": 4**fours,
        "step": tile[2] // 2,
        "roots_of_unity": np.exp(-2j * np.pi * np.arange(n) / n).view(np.float64),
        "spectrum": np.ascontiguousarray(strips),
        "error_bound": 1e-14 * float(abs(kernel).sum()),
        "least_share": least_share,
        "unfit": np.zeros(1, np.int64),
    }
    reach, cost = reach_of(kernel.shape), 2 * effort(kernel.shape)
    return Stencil(_body, FLOAT64, reach, tile, cost, {"whole": whole}, dynamic, rigid=True)


def _multiply(a: Complex, b: Complex) -> Complex:
    return fma(a[0], b[0], -(a[1] * b[1])), fma(a[0], b[1], a[1] * b[0])


def _sum_and_difference(a: Complex, b: Complex) -> tuple[Complex, Complex]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


def _butterfly(v: list[Complex], inverse: bool) -> list[Complex]:
    """The discrete Fourier transform of four complex numbers."""
    (even, first), (odd, second) = _sum_and_difference(v[0], v[2]), _sum_and_difference(v[1], v[3])
    y0, y2 = _sum_and_difference(even, odd)
    y1, y3 = _sum_and_difference(first, (second[1], -second[0]))
    return [y0, y3, y2, y1] if inverse else [y0, y1, y2, y3]


def _transform(tile: Tile, re: Pointer, im: Pointer, pitch: Operand, inverse: bool) -> None:
    """The FFT of n vectors that lie `pitch` apart, in place. The inverse is not normalised."""
    n, roots_of_unity, lanes = tile.dynamic.n, tile.dynamic.roots_of_unity, lanes_of(FLOAT64)
    length = tile.dynamic.radix_4_length

    def twiddle(i: Value) -> Complex:
        imaginary = roots_of_unity[2 * i + 1]
        return roots_of_unity[2 * i], -imaginary if inverse else imaginary

    def radix_2_step() -> None:
        for i in span(n - length):  # which is 0 or n / 2
            at = [i * pitch, (i + length) * pitch]
            low, high = ((re.load(a, lanes), im.load(a, lanes)) for a in at)
            low, high = _sum_and_difference(low, _multiply(high, twiddle(i)) if inverse else high)
            re[at[0]], im[at[0]] = low
            re[at[1]], im[at[1]] = high if inverse else _multiply(high, twiddle(i))

    if not inverse:
        radix_2_step()
    gap = Var(constant(1) if inverse else length >> 2)
    with while_(lambda: (gap.value > 0) & (gap.value < length)):
        q = gap.value
        stride = n // (4 * q)
        for j in span(q):
            twiddles = [twiddle(m * j * stride) for m in (1, 2, 3)]
            for i in span(j, n, 4 * q):
                at = [(i + m * q) * pitch for m in range(4)]
                v = [(re.load(a, lanes), im.load(a, lanes)) for a in at]
                v = v if inverse else _butterfly(v, inverse)
                v[1:] = map(_multiply, v[1:], twiddles)
                for a, value in zip(at, _butterfly(v, inverse) if inverse else v, strict=True):
                    re[a], im[a] = value
        gap.value = q << 2 if inverse else q >> 2
    if inverse:
        radix_2_step()


def _load_squares(
    tile: Tile, z: Value, squares: list[Pointer], pitch: Value, line: Pointer
) -> Value:
    """Read the two squares, and return the largest magnitude in them."""
    dynamic, lanes = tile.dynamic, lanes_of(FLOAT64)
    zero = constant(0, FLOAT64, lanes)
    largest, least = Var(zero), Var(zero + np.inf)
    for x in span(0, dynamic.step + dynamic.n, lanes):
        line[x] = zero
    for y in span(dynamic.n):
        with when(y < tile.extent(1)):  # later rows repeat the last, and their results are dropped
            tile.fetch(z, y, line)
        for x in span(0, dynamic.n, lanes):
            for square, start in zip(squares, (0, dynamic.step), strict=True):
                square[y * pitch + x] = pixels = line.load(x + start, lanes)
                largest.value = maximum(abs(pixels), largest.value)
                least.value = minimum(where(pixels == 0, least.value, abs(pixels)), least.value)
    line[0], most = largest.value, Var(constant(0, FLOAT64))
    for i in span(lanes):
        most.value = maximum(line[i], most.value)
    with when(any_lane(least.value < most.value * dynamic.least_share) | (most.value > 1e250)):
        dynamic.unfit[0] = 1
    return most.value


def _body(tile: Tile, whole: bool) -> None:
    dynamic, lanes = tile.dynamic, lanes_of(FLOAT64)
    n, pitch = dynamic.n, dynamic.n + 8
    squares = [tile.scratch(FLOAT64, n * pitch) for _ in range(2)]
    transposed = [tile.scratch(FLOAT64, n * lanes) for _ in range(2)]  # one strip of rows
    line = tile.scratch(FLOAT64, tile.pitch + 2 * n)

    def down_columns(inverse: bool) -> None:
        for x in span(0, dynamic.step if inverse else n, lanes):
            _transform(tile, squares[0] + x, squares[1] + x, pitch, inverse)

    for z in span(tile.depth):
        error_bound = _load_squares(tile, z, squares, pitch, line) * dynamic.error_bound
        down_columns(inverse=False)
        for y in span(0, n, lanes):
            tile.poll()
            for square, strip in zip(squares, transposed, strict=True):
                for x in span(0, n, lanes):
                    transpose(square + (y * pitch + x), pitch, strip + x * lanes, lanes)
            _transform(tile, transposed[0], transposed[1], lanes, inverse=False)
            for i in span(0, n * lanes, lanes):
                factor = dynamic.spectrum + 2 * (y * n + i)
                transposed[0][i], transposed[1][i] = _multiply(
                    (transposed[0].load(i, lanes), transposed[1].load(i, lanes)),
                    (factor.load(0, lanes), factor.load(lanes, lanes)),
                )
            _transform(tile, transposed[0], transposed[1], lanes, inverse=True)
            for square, strip in zip(squares, transposed, strict=True):
                for x in span(0, dynamic.step, lanes):
                    transpose(strip + x * lanes, lanes, square + (y * pitch + x), pitch)
        down_columns(inverse=True)
        for y in span(tile.height):
            write = tile.writer(z, y)
            for square, start in zip(squares, (0, dynamic.step), strict=True):
                for x in span(0, minimum(dynamic.step, tile.width - start), 2 * lanes):
                    total = square.load(y * pitch + x, 2 * lanes)
                    if whole:  # round to the exact integer, so that ties go as in other methods
                        total = total + 1.5 * 2**52 - 1.5 * 2**52
                    write(x + start, total if whole else where(abs(total) < error_bound, 0, total))
