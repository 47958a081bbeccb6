"""Edges, spots and ridges: the filters made of derivatives."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from ...compute.algorithms import derivatives, hessian, separable, sobel
from ...compute.algorithms.derivatives import Bank, Term
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64, settle
from ...compute.simd import Value
from ...engine import workers
from ...engine.block import Block
from ...engine.cautions import warn
from ...engine.control import current_monitor
from ...engine.execute import run
from ...engine.measuring import Figures, InputMeasurement, Reduction
from ...engine.operation import Context, Operation, stencil_operation
from ...engine.stencil_run import run_stencil
from ..cautions import LEAST_SIGMA_TO_DERIVE
from ..parameters import MAX_SIGMA
from .linear import fits_float32, renormalised, separable_sums

_WIDER = 1.6  # this ratio of sigmas approximates a Laplacian (Marr and Hildreth 1980)
_LEAST_SIGMA = 1e-15  # up to here an axis is left alone, as in SciPy
# With these derivatives, a line within one plane responds in 3D as it does in that plane alone.
_LEAST_RIDGE_SIGMA = 0.425
_NOISE_PEAK = 6  # pure noise has Hessian norms up to about this many times their root mean square
_MOST_FLOAT32_REACH = 130  # see `gaussian._MOST_FLOAT32_WEIGHTS`


def find_edges(context: Context) -> Operation:
    reach = context.layout.per_slot([1] * len(context.layout.axes), 0)
    work = FLOAT32 if fits_float32(context) else FLOAT64
    whole = work == FLOAT32 and context.dtype.kind != "f" and context.rounds
    general = sobel.stencil(reach, FLOAT64, gaps=True)
    return stencil_operation(Window(reach), general, sobel.stencil(reach, work, whole))


def _gaussian_weights(sigma: float) -> np.ndarray:
    """SciPy's weights in three rows: the Gaussian, and σ and σ² times its two derivatives."""
    if sigma <= _LEAST_SIGMA:
        return np.array([[1.0], [0], [0]])
    reach = int(4 * sigma + 0.5)
    x = np.arange(-reach, reach + 1) / sigma
    curve = np.exp(-0.5 * x**2)
    return np.array([curve, x * curve, (x**2 - 1) * curve]) / curve.sum()


def _exact_curvature_weights(sigma: float) -> np.ndarray:
    """As `_gaussian_weights`, with a second derivative that is right for any parabola.

    SciPy's is far off for a small sigma. This one then tends to σ² × (1, −2, 1).
    """
    if sigma <= _LEAST_SIGMA:
        return _gaussian_weights(sigma)
    lines = _padded(_gaussian_weights(sigma), 1)
    offsets = np.arange(lines.shape[1]) - lines.shape[1] // 2
    curvature = _padded(_weights_summing_to_zero(max(sigma, 0.25)), len(offsets) // 2)[2]
    lines[2] = curvature * 2 * sigma**2 / (curvature @ offsets**2)
    return lines


def _padded(lines: np.ndarray, reach: int) -> np.ndarray:
    """Rows of weights, with zeros at both ends so that they have at least this reach."""
    return np.pad(lines, ((0, 0), (max(0, reach - lines.shape[1] // 2),) * 2))


def _sigmas(context: Context, sigma: Any) -> tuple[float, float, float]:
    return context.layout.per_slot(context.per_axis(sigma), 0.0)


def _term(*axes: int) -> Term:
    """The derivative along each of these axes in turn."""
    return Term(0, axes.count(0), axes.count(1), axes.count(2))


def _operation(context: Context, bank: Bank) -> Operation:
    """The operation that computes the bank's derivatives and joins them."""
    in_float32 = fits_float32(context) and sum(bank.reach) <= 2 * _MOST_FLOAT32_REACH
    in_float64 = cache(lambda: derivatives.stencil(bank, FLOAT64))

    def general(block: Block) -> np.ndarray:
        if bank.fits_a_tile and not block.lacks_pixels:
            return block.apply(in_float64(), block.data)
        best, count = np.array(-np.inf), len(bank.lines)
        for scale in range(count):
            with current_monitor().part(scale / count, (scale + 1) / count).watching():
                best = np.maximum(best, _term_by_term(bank, scale, block))
        return best

    stencil = (
        derivatives.stencil(bank, FLOAT32 if in_float32 else FLOAT64) if bank.fits_a_tile else None
    )
    return Operation(Window(bank.reach), general, stencil, alpha="keep")


def _term_by_term(bank: Bank, scale: int, block: Block) -> np.ndarray:
    """One scale's result, with each derivative computed as an image of its own.

    In a derivative a missing pixel counts as equal to the centre. A blur leaves it out.
    """
    centre = block.data[:, *block.inner].astype(FLOAT64)
    stacked, count = np.empty((len(bank.terms) + 1, *centre.shape)), len(bank.terms)
    stacked[-1] = centre
    for i, (blur, *orders) in enumerate(bank.terms):
        weights = [line[n] for line, n in zip(bank.lines[scale][blur], orders, strict=True)]
        sums, total = separable_sums(weights), math.prod(line.sum() for line in weights)
        with current_monitor().part(i / count, (i + 1) / count).watching():
            if not any(orders):
                stacked[i] = renormalised(block, sums, 1.0, 1.0)
                continue
            stacked[i] = sums(block, block.filled(0), block.frame.cval)
            if block.lacks_pixels:
                with current_monitor().part().watching():
                    stacked[i] += centre * (total - sums(block, block.presence(), 1))
        if bank.balanced:  # in a flat region, anything but 0 is a rounding error
            stacked[i][abs(stacked[i]) < 1e-14 * abs(centre)] = 0
    # Any split into rows will do, since each pixel is joined alone.
    source = np.moveaxis(stacked.reshape(count + 1, 1, 1, -1, math.prod(centre.shape[3:])), 0, -1)
    out = np.empty((*source.shape[:-1], 1))
    with current_monitor().part().watching():
        run_stencil(
            derivatives.joining(bank, scale), source, out, (0, 0, 0), "nearest", 0, (0, 0, 0)
        )
    return out.reshape(centre.shape)


def _sum_of_terms(terms: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    return sum(terms[1:], terms[0])


def laplacian_of_gaussian(context: Context, sigma: Any, normalise: bool) -> Operation:
    sigmas = _sigmas(context, sigma)
    lines = [_gaussian_weights(s) for s in sigmas]
    axes = [axis for axis, s in enumerate(sigmas) if s > _LEAST_SIGMA]
    if normalise and any(sigmas[axis] < LEAST_SIGMA_TO_DERIVE for axis in axes):
        lines = [_exact_curvature_weights(s) for s in sigmas]
    for axis in axes:
        lines[axis][2] *= -1 if normalise else sigmas[axis] ** -2
    if lines[0].shape[1] == 1 and 0 in axes:  # a reach of 0 would skip the pass along z
        lines[0] = np.pad(lines[0], ((0, 0), (1, 1)))
    terms = tuple(_term(axis, axis) for axis in axes or [2])
    operation = _operation(context, Bank([[lines]], terms, _sum_of_terms, {}))
    if context.mode != "constant" or context.cval == 0:
        return operation

    def axis_by_axis(block: Block) -> np.ndarray:
        """SciPy gives each axis' pass the same constant, as does our `gaussian` with an order."""
        if block.lacks_pixels:
            return operation.general(block)
        total = np.zeros(block.centre.shape)
        for _, *orders in terms:
            passes = [
                separable.along(a, lines[a][orders[a]], FLOAT64) for a in context.layout.slots
            ]
            total += block.apply(passes, block.data)
        return total

    return replace(operation, general=axis_by_axis, stencil=None)


def _difference(terms: Sequence[Value], centre: Value, dynamic: Any, scale: Value) -> Value:
    return settle(terms[0], centre) - settle(terms[1], centre)


def difference_of_gaussians(context: Context, sigma: Any, high_sigma: Any) -> Operation:
    low = _sigmas(context, sigma)
    high = [_WIDER * s for s in low] if high_sigma is None else _sigmas(context, high_sigma)
    if max(high) > MAX_SIGMA:
        raise ValueError(f"{_WIDER} × sigma may be at most {MAX_SIGMA}, got a sigma of {sigma}")
    lines = [[_gaussian_weights(s) for s in sigmas] for sigmas in (low, high)]
    return _operation(context, Bank([lines], (Term(0, 0, 0, 0), Term(1, 0, 0, 0)), _difference, {}))


def _weights_summing_to_zero(sigma: float) -> np.ndarray:
    """As `_gaussian_weights`, but a constant's second derivative is 0. With SciPy's it is not."""
    lines = _gaussian_weights(sigma)
    lines[2, lines.shape[1] // 2] -= lines[2].sum()
    return lines


def _ridge_weights(sigma: float, widest: float) -> np.ndarray:
    """The weights along an axis that counts as a dimension. `widest` is the greatest of the sigmas.

    Along an axis of long pixels, one pixel holds a ridge's whole width. The sampled derivatives
    would vanish there beside those of the other axes, so they stay those of `_LEAST_RIDGE_SIGMA`.
    """
    lines = _weights_summing_to_zero(max(sigma, min(widest, _LEAST_RIDGE_SIGMA)))
    lines[0] = _padded(_gaussian_weights(sigma), lines.shape[1] // 2)[0]
    return lines


def _hessian(
    context: Context, sigma: Any, scales: list[float], dark: bool
) -> tuple[Bank, list[int]]:
    """The second derivatives at each scale, and the axes among z, y and x that they are along."""
    sigmas = _sigmas(context, sigma)
    if max(sigmas) * max(scales) > MAX_SIGMA:
        raise ValueError(
            f"sigma × scales may be at most {MAX_SIGMA}, got {max(sigmas)} × {max(scales)}"
        )
    # An axis along which no window reaches has no curvature, and does not count as a dimension.
    curved = [axis for axis in range(3) if _gaussian_weights(sigmas[axis] * max(scales)).size > 3]
    axes = curved or [2]

    def weights(axis: int, scale: float) -> np.ndarray:
        if axis not in curved:
            return _weights_summing_to_zero(sigmas[axis] * scale)
        return _ridge_weights(sigmas[axis] * scale, max(sigmas) * scale)

    lines = [[[weights(axis, scale) for axis in range(3)]] for scale in scales]
    terms = tuple(_term(*pair) for pair in [*zip(axes, axes, strict=True), *combinations(axes, 2)])
    sign = {"sign": -1.0 if dark else 1.0}
    return Bank(lines, terms, hessian.tubeness, sign, balanced=True), axes


def ridges(
    context: Context,
    sigma: Any,
    method: str,
    scales: list[float],
    dark: bool,
    contrast: float | list[float],
) -> Operation:
    bank, _ = _hessian(context, sigma, scales, dark)
    if method == "tubeness":
        return _operation(context, bank)
    contrasts = contrast if isinstance(contrast, list) else [contrast] * len(scales)
    if len(contrasts) != len(scales):
        raise ValueError(
            f"contrast must be one number, or one for each of the {len(scales)} scales, "
            f"got {contrast}"
        )
    dynamic = {**bank.dynamic, "contrasts": np.array(contrasts, FLOAT64)}
    return _operation(context, bank._replace(join=hessian.frangi, dynamic=dynamic))


def automatic_contrast(
    context: Context, sigma: Any, method: str, scales: list[float], dark: bool, contrast: Any
) -> InputMeasurement | None:
    """Frangi's c at each scale: half of the Hessian's greatest norm in each plane or volume."""
    if method != "frangi" or contrast is not None:
        return None
    bank, curved = _hessian(context, sigma, scales, dark)
    layout, kind = context.layout, FLOAT32 if fits_float32(context) else FLOAT64
    norms = [
        _operation(replace(context, result=kind), bank._replace(lines=[each], join=hessian.norm))
        for each in bank.lines
    ]

    noise_gains = np.array([_noise_gain(lines, bank.terms) for (lines,) in bank.lines])

    def summarise(block: Block, earlier: Figures) -> _Curvatures:
        peaks: list[tuple[float, bool]] = []
        workers.in_turn(lambda norm: peaks.append(_peak(run(norm, block, kind), block)), norms)
        with np.errstate(invalid="ignore", over="ignore"):
            steps = abs(np.diff(block.centre[:, :, ::16].astype(FLOAT64), 2, axis=3))
        steps = steps[np.isfinite(steps)]
        greatest = np.array([value for value, _ in peaks])
        return _Curvatures(greatest, peaks[0][1], float(steps.sum()), steps.size)

    def contrasts(found: _Curvatures) -> Figures:
        # White noise of deviation 1 has second differences of √(12/π) on average.
        noise = found.roughness / max(found.samples, 1) / math.sqrt(12 / math.pi)
        if (found.greatest < _NOISE_PEAK * noise * noise_gains).all():
            warn(
                "ridges: in some plane or volume nothing stands out from the noise, which the "
                "automatic contrast then scores as highly as ridges; give a contrast, or a "
                "larger sigma"
            )
        elif found.at_hot_pixel and found.greatest[0] > 5 * _NOISE_PEAK * noise * noise_gains[0]:
            warn(
                "ridges: a single bright pixel sets the automatic contrast, so that ridges score "
                "far too low; use remove_outliers first, or give a contrast"
            )
        halves = (found.greatest / 2).tolist()
        return {"contrast": halves if len(halves) > 1 else halves[0]}

    # A sigma of 0 along z makes planes of a volume. Lines are still measured by the plane.
    first_slot = 3 - len(layout.spatial)
    axes = [layout.spatial[slot - first_slot] for slot in curved]
    return Reduction(
        layout=layout,
        axes=tuple(axes) if len(axes) > 1 else layout.spatial,
        each_colour=True,
        placeholder={"contrast": 1.0},
        summarise=summarise,
        merge=_Curvatures.merged,
        figures=contrasts,
    )


class _Curvatures(NamedTuple):
    """What some pixels tell of Frangi's contrast, and of their noise."""

    greatest: np.ndarray  # the Hessian's norm, at each scale
    at_hot_pixel: bool  # where the first of those lies
    roughness: float  # the sum of `samples` absolute second differences along x
    samples: int

    def merged(self, other: "_Curvatures") -> "_Curvatures":
        greatest = np.maximum(self.greatest, other.greatest)
        at_hot_pixel = max(self, other, key=lambda each: each.greatest[0]).at_hot_pixel
        roughness, samples = self.roughness + other.roughness, self.samples + other.samples
        return _Curvatures(greatest, at_hot_pixel, roughness, samples)


def _noise_gain(lines: Sequence[np.ndarray], terms: Sequence[Term]) -> float:
    """The root mean square of the Hessian's norm, for white noise of deviation 1."""
    total = 0.0
    for _, *orders in terms:
        variance = math.prod((line[n] ** 2).sum() for line, n in zip(lines, orders, strict=True))
        total += variance if 2 in orders else 2 * variance  # a mixed derivative stands twice
    return math.sqrt(total)


def _peak(norms: np.ndarray, block: Block) -> tuple[float, bool]:
    """The greatest finite norm, and whether its pixel towers over all eight that touch it."""
    index = norms.argmax()
    if not math.isfinite(norms.flat[index]):
        norms = np.where(np.isfinite(norms), norms, 0)
        index = norms.argmax()
    plane, z, y, x, colour = (int(each) for each in np.unravel_index(index, norms.shape))
    pixels = block.centre[plane, z, :, :, colour]
    around = np.sort(pixels[max(y - 1, 0) : y + 2, max(x - 1, 0) : x + 2], axis=None).tolist()
    is_hot = len(around) > 3 and float(pixels[y, x]) - around[-2] > 3 * (around[-2] - around[0])
    return float(norms.flat[index]), is_hot
