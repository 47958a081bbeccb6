"""The definitions of the derivative filters, majority, the local threshold and Fill NaN.

They extend `filter_reference`, and like it share no code with the package.
"""

from functools import partial, reduce

import numpy as np
from filter_reference import (
    OPEN,
    PRECISION,
    Bounds,
    around,
    definition,
    either,
    gaussian_kernel,
    offsets_of,
    per_axis,
    variance_error,
    weighted_sum,
)
from scipy import ndimage


def box(plane, shape):
    """The window, with the centre's value in place of each missing pixel."""
    plane.fit(shape)
    window = plane.gather(offsets_of(np.ones(shape, bool)))
    return window, np.where(window.present, window.values, plane.centre)


def correlated(values, kernel):
    return (kernel.reshape(-1, 1, 1) * values).sum(0)


def unless_infinite(plane, window, result):
    return plane.keeping_alpha(either(np.isinf(window.values).any(0), OPEN, result))


def centred(kernel, shape):
    return np.pad(kernel, [((n - m) // 2,) * 2 for n, m in zip(shape, kernel.shape, strict=True)])


def scipys_line(sigma, order, balanced=False):
    """The weights of a Gaussian derivative, from SciPy's response to one dot."""
    dot = centred(np.ones(1), [2 * int(4 * sigma + 0.5) + 1])
    line = ndimage.gaussian_filter(dot, sigma, order, mode="constant")[::-1]
    return line - dot * line.sum() if balanced and order == 2 else line


def derivative(sigmas, *axes, line=scipys_line):
    """The kernel of a Gaussian derivative along `axes`."""
    return reduce(np.multiply.outer, [line(s, axes.count(a)) for a, s in enumerate(sigmas)])


def line_exact_for_parabolas(sigma, order):
    reach = max(int(4 * sigma + 0.5), int(sigma > 0))
    line = scipys_line(max(sigma, 0.25) if order else sigma, order, balanced=True)
    line = centred(line, [2 * reach + 1])
    return line * 2 / (line @ np.arange(-reach, reach + 1) ** 2) if order else line


def sigma_for(radius):
    return np.divide(radius, 4).tolist()


@definition(typical=lambda radius, scale: {}, flat="zero")
def find_edges(plane):
    window, values = box(plane, (3,) * plane.ndim)
    slopes = []
    for axis in range(plane.ndim):
        lines = [[-1, 0, 1] if other == axis else [1, 2, 1] for other in range(plane.ndim)]
        slopes.append(correlated(values - plane.centre, np.array(reduce(np.multiply.outer, lines))))
    error = 0 if plane.exact_means else PRECISION * 4**plane.ndim * window.magnitude
    magnitude = np.sqrt(np.sum(np.square(slopes), axis=0))
    return unless_infinite(plane, window, around(magnitude, error))


@definition(
    typical=lambda radius, scale: {"sigma": sigma_for(radius)}, flat="other", float_result=True
)
def laplacian_of_gaussian(plane, sigma=1.0, normalise=False):
    sigmas = per_axis(sigma, plane.ndim)
    factors = {axis: -(sigmas[axis] ** 2) if normalise else 1 for axis in np.flatnonzero(sigmas)}
    is_coarse = normalise and any(0 < each < 0.7 for each in sigmas)
    along = partial(derivative, sigmas, line=line_exact_for_parabolas if is_coarse else scipys_line)
    kernel = sum((f * along(a, a) for a, f in factors.items()), 0 * along())
    window, values = box(plane, kernel.shape)
    found = correlated(values, kernel)
    if plane.mode == "constant" and abs(plane.cval) > 0:  # SciPy's passes each meet the constant
        orders, border = 2 * np.eye(plane.ndim + 1, dtype=int), (None, "constant", plane.cval)
        found = sum(
            factor * ndimage.gaussian_filter(plane.pixels, (*sigmas, 0), orders[axis], *border)
            for axis, factor in factors.items()
        )[tuple(plane.points.T)]
    error = PRECISION * abs(kernel).sum() * window.magnitude
    return unless_infinite(plane, window, around(found, error))


@definition(
    typical=lambda radius, scale: {"sigma": sigma_for(np.divide(radius, 1.6))},
    flat="zero",
    float_result=True,
)
def difference_of_gaussians(plane, sigma=1.0, high_sigma=None):
    sigmas = sigma, np.multiply(sigma, 1.6) if high_sigma is None else high_sigma
    kernels = [gaussian_kernel(each, 4.0, None, plane.ndim) for each in sigmas]
    shape = np.maximum(*(kernel.shape for kernel in kernels))
    window, _ = box(plane, shape)
    (low, error), (high, _) = (weighted_sum(window, centred(k, shape).ravel()) for k in kernels)
    return unless_infinite(plane, window, around(low - high, 2 * error))


def sigmas_of_derivatives(sigmas, is_dimension):
    return np.where(is_dimension, np.maximum(sigmas, min(max(sigmas), 0.425)), sigmas)


def eigenvalues(values, sigmas, shape):
    """Of the scaled Hessian, along a last axis and by rising magnitude."""
    axes = np.flatnonzero(np.array(shape) > 1).tolist() or [0]
    derived = sigmas_of_derivatives(sigmas, np.array(shape) > 1)
    hessian = np.zeros((*values.shape[1:], len(axes), len(axes)))
    for i, j in np.ndindex(hessian.shape[-2:]):
        orders = [[axes[i], axes[j]].count(axis) for axis in range(len(shape))]
        used = [d if n else s for s, d, n in zip(sigmas, derived, orders, strict=True)]
        lines = [scipys_line(s, n, balanced=True) * s**n for s, n in zip(used, orders, strict=True)]
        hessian[..., i, j] = correlated(values, centred(reduce(np.multiply.outer, lines), shape))
    found = np.linalg.eigvalsh(np.nan_to_num(hessian, posinf=0, neginf=0))
    return np.take_along_axis(found, abs(found).argsort(-1), -1)


def vesselness(found, contrast):
    sizes, count = abs(found), found.shape[-1]
    response = 1 - np.exp(-(sizes**2).sum(-1) / (2 * contrast**2))
    if count > 1:
        blob = sizes[..., 0] / sizes[..., 1:].prod(-1) ** (1 / (count - 1))
        response *= np.exp(-(blob**2) / 0.5)
    if count == 3:
        response *= 1 - np.exp(-((sizes[..., 1] / sizes[..., 2]) ** 2) / 0.5)
    return np.nan_to_num(response)


@definition(
    typical=lambda radius, scale: {"sigma": sigma_for(radius)}, flat="zero", float_result=True
)
def ridges(plane, sigma=1.0, method="tubeness", scales=(1,), dark=False, contrast=None):
    """Frangi's automatic contrast is right only if the whole plane is asked for."""
    sigmas = np.array(per_axis(sigma, plane.ndim))
    widest = sigmas * max(scales)
    shape = derivative(sigmas_of_derivatives(widest, widest >= 0.125)).shape
    window, values = box(plane, shape)
    doubt, bounds = 2 * PRECISION * window.magnitude, []
    for scale in scales:
        found = eigenvalues((values - plane.centre) * (-1 if dark else 1), sigmas * scale, shape)
        across = found[..., 1:] if found.shape[-1] > 1 else found
        if method == "frangi":
            c = contrast or np.linalg.norm(found, axis=-1).max(0) / 2
            low, high = around(vesselness(found, c), 1e-6 + 5 * doubt / c)
        else:
            sizes = (abs(across) + error[..., None] for error in (-doubt, doubt))
            low, high = (size.clip(0).prod(-1) ** (1 / size.shape[-1]) for size in sizes)
        on_ridge = (across < 0).all(-1)
        # Rounding may order two eigenvalues of equal size, or sign a tiny one, either way.
        unsure = abs(found[..., 0] + across[..., 0]) < 2 * doubt
        bounds.append((np.where(on_ridge & ~unsure, low, 0), np.where(on_ridge | unsure, high, 0)))
    return unless_infinite(plane, window, Bounds(*np.max(bounds, axis=0)))


@definition()
def majority(plane, radius=1, footprint="box"):
    window = plane.window(footprint, radius)
    winner = plane.centre.copy()
    most = window.only(window.values == plane.centre).count
    previous, count = np.nan, 0
    for value in np.sort(np.where(window.present, window.values, np.nan), axis=0):
        count = np.where(value == previous, count + 1, ~np.isnan(value))  # of this value so far
        winner, most = np.where(count > most, value, winner), np.maximum(count, most)
        previous = value
    return around(winner)


@definition(fills_nan=True)
def fill_nan(plane, radius=2, footprint="box"):
    window = plane.window(footprint, radius)
    return around(
        np.where(np.isnan(plane.centre) & (window.count > 0), window.median, plane.centre)
    )


@definition(
    typical=lambda radius, scale: {"radius": radius, "offset": -scale / 50},
    flat="zero",
    gives_mask=True,
)
def local_threshold(plane, radius=15, method="mean", offset=0, k=None, r=None, footprint="box"):
    window = plane.window(footprint, radius)
    white = np.iinfo(plane.dtype).max if plane.dtype.kind in "iu" else 1
    if r is None:
        r = (white + 1) / 2 if method == "sauvola" and white > 1 else white / 2
    if k is None:
        k = {"niblack": 0.2, "sauvola": 0.5}.get(method, 0.25)
    mean, median = window.mean, window.median

    def level(variance):
        deviation = np.sqrt(variance.clip(0))
        sauvola = 1 + k * (deviation / r - 1)
        return {
            "mean": mean,
            "median": median,
            "midgrey": window.least / 2 + window.greatest / 2,
            "niblack": mean + k * deviation,
            "sauvola": mean * sauvola,
            "phansalkar": mean * (sauvola + 2 * np.exp(-10 * mean / (2 * r))),
        }[method]

    masks = [
        (plane.centre > level(variance) - offset) & (window.count > 0)
        for variance in around(window.variance, variance_error(window))
    ]
    return plane.keeping_alpha(Bounds(1.0 * np.minimum(*masks), 1.0 * np.maximum(*masks)))
