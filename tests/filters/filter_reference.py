"""Every filter, written slowly from its definition. Shares no code with the package.

`reference(name, image, **arguments)` takes the public function's arguments and gives the `Bounds`
between which each unrounded result must lie. They coincide where the result is promised exact.
"""

import itertools
import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

PRECISION = 2e-6  # of Σ|weights| × the largest magnitude in the window
LUMINANCE = np.array([0.2125, 0.7154, 0.0721])


class Bounds(NamedTuple):
    """NaN in both means that the result is NaN; -inf and inf that the definition leaves it open."""

    low: np.ndarray
    high: np.ndarray


def around(value, error=0.0):
    error = np.where(np.isfinite(value), error, 0)
    return Bounds(value - error, value + error)


def either(condition, first, second):
    return Bounds(*(np.where(condition, a, b) for a, b in zip(first, second, strict=True)))


OPEN = Bounds(-np.inf, np.inf)
NAN = Bounds(np.nan, np.nan)


def any_of(allowed, choices):
    """Bounds that cover each allowed choice along the first axis."""
    low = np.where(allowed, choices.low, np.inf).min(0)
    high = np.where(allowed, choices.high, -np.inf).max(0)
    return either(np.isnan(low), OPEN, Bounds(low, high))


# Footprints


def per_axis(size, ndim):
    return tuple(size) if np.ndim(size) else (size,) * ndim


def footprint_mask(footprint, radius, ndim):
    if not isinstance(footprint, str):
        return np.asarray(footprint, bool)
    radii = [Fraction(r) for r in per_axis(radius, ndim)]
    if footprint == "box":
        return np.ones([2 * int(r) + 1 for r in radii], bool)
    if footprint == "cross":
        offsets = np.meshgrid(*(np.arange(-int(r), int(r) + 1) for r in radii), indexing="ij")
        return np.count_nonzero(offsets, axis=0) <= 1
    limit = Fraction(1)
    if footprint == "disk" and (largest := max(radii)):
        counted = 1.75 if 1.5 <= largest < 1.75 else 2.85 if 2.5 <= largest < 2.85 else largest
        limit = (math.floor(counted**2) + 1) / largest**2
    reach = [math.isqrt(math.floor(limit * r**2)) for r in radii]
    squares = [
        np.array([(d / r) ** 2 if r else 0 for d in range(-far, far + 1)], object)
        for r, far in zip(radii, reach, strict=True)
    ]
    return (reduce(np.add.outer, squares) <= limit).astype(bool)


def offsets_of(mask):
    return np.argwhere(mask) - np.array(mask.shape) // 2


def gaussian_kernel(sigma, truncate, radius, ndim):
    lines = []
    for s, r in zip(per_axis(sigma, ndim), per_axis(radius, ndim), strict=True):
        reach = 0 if s == 0 else int(truncate * s + 0.5) if r is None else r
        line = np.exp(-0.5 * (np.arange(-reach, reach + 1) / (s or 1)) ** 2)
        lines.append(line / line.sum())
    return reduce(np.multiply.outer, lines)


# Neighbours


def fold(index, size, mode):
    """The pixel that stands at `index` along an axis extended by `mode`."""
    if mode == "wrap":
        return index % size
    if mode == "reflect":
        index = index % (2 * size)
        return np.minimum(index, 2 * size - 1 - index)
    if mode == "mirror" and size > 1:
        index = index % (2 * size - 2)
        return np.minimum(index, 2 * size - 2 - index)
    return index.clip(0, size - 1)


class Window(NamedTuple):
    """Neighbours as (offset, point, channel); those that are not present hold 0."""

    values: np.ndarray
    present: np.ndarray

    def only(self, chosen):
        return Window(np.where(chosen, self.values, 0), self.present & chosen)

    @property
    def count(self):
        return self.present.sum(0)

    @property
    def magnitude(self):
        return np.where(np.isfinite(self.values), np.abs(self.values), 0).max(0)

    @property
    def mean(self):
        return self.values.sum(0) / self.count

    @property
    def variance(self):
        """Exact up to one division for small whole numbers, so that ties are ties."""
        spread = np.where(self.present, self.values - self.least, 0)
        return (self.count * (spread**2).sum(0) - spread.sum(0) ** 2) / self.count**2

    @property
    def least(self):
        return np.where(self.present, self.values, np.inf).min(0)

    @property
    def greatest(self):
        return np.where(self.present, self.values, -np.inf).max(0)

    def ranked(self, rank):
        ordered = np.sort(np.where(self.present, self.values, np.inf), axis=0)
        rank = np.broadcast_to(rank, ordered.shape[1:]).clip(0)
        return np.take_along_axis(ordered, rank[None], axis=0)[0]

    @property
    def median(self):
        low, high = self.ranked((self.count - 1) // 2), self.ranked(self.count // 2)
        return np.where(low == high, low, low / 2 + high / 2)


class Plane:
    """The space that the window spans, with a last axis of colours, and the points to filter."""

    def __init__(self, pixels, points, dtype, result_dtype, mode, cval, omit, size=None):
        self.pixels, self.asked, self.points = pixels, points, points
        self.dtype, self.mode, self.cval, self.omit = dtype, mode, cval, omit
        self.shape, self.ndim = np.array(pixels.shape[:-1]), pixels.ndim - 1
        self.colour, self.rgba = pixels.shape[-1] > 1, pixels.shape[-1] == 4
        self.whole = dtype.kind != "f" and (mode != "constant" or float(cval).is_integer())
        self.exact_means = self.whole and result_dtype.kind != "f"
        self.size = size
        self.sees_nan = self.spoilt = False

    def fit(self, window_shape):
        """Under copy and keep, move each point to the nearest one whose window fits."""
        if self.mode in ("copy", "keep"):
            reach = np.array(window_shape) // 2
            assert (2 * reach < self.shape).all() or self.mode == "keep"
            self.fits = ((self.asked >= reach) & (self.asked < self.shape - reach)).all(-1)
            self.points = self.asked.clip(reach, self.shape - 1 - reach).clip(0, self.shape - 1)

    @property
    def centre(self):
        return self.pixels[tuple(self.points.T)]

    def gather(self, offsets):
        index, inside = 0, True  # by offset and point; the index is into the flattened plane
        for axis, size in enumerate(self.shape):
            steps, step_of_offset = np.unique(offsets[:, axis], return_inverse=True)
            where = self.points[:, axis] + steps[:, None]
            index = index * size + fold(where, size, self.mode)[step_of_offset]
            inside = inside & ((where >= 0) & (where < size))[step_of_offset, :, None]
        values = self.pixels.reshape(-1, self.pixels.shape[-1]).take(index, axis=0)
        if self.mode == "constant":
            values = np.where(inside, values, self.cval)
        window = Window(values, np.ones(values.shape, bool))
        if self.mode == "shrink":
            window = window.only(inside)
        missing = np.isnan(window.values)
        self.sees_nan = self.sees_nan | missing.any(0)
        return window.only(~missing) if missing.any() else window

    def window(self, footprint, radius):
        """Each point's neighbours. `offsets` then holds their places, as (offset, axis)."""
        if self.size is not None:
            footprint = np.ones(per_axis(self.size, self.ndim), bool)
        mask = footprint_mask(footprint, radius, self.ndim)
        self.fit(mask.shape)
        self.offsets = offsets_of(mask)
        return self.gather(self.offsets)

    def visible(self, window):
        """Without fully transparent neighbours."""
        return window.only(window.values[..., 3:] != 0) if self.rgba else window

    def average(self, window):
        error = 0 if self.exact_means else PRECISION * window.magnitude
        return self.unless_empty(window, around(window.mean, error))

    def unless_empty(self, window, result):
        return either(window.count == 0, around(self.centre), result)

    def keeping_alpha(self, result, hidden_colour=False):
        if not self.rgba:
            return result
        kept = (np.arange(4) == 3) | (hidden_colour & (self.centre[:, 3:] == 0))
        self.sees_nan, self.spoilt = self.sees_nan & ~kept, self.spoilt & ~kept
        return either(kept, around(self.centre), result)


# The filters: each takes a Plane and gives Bounds of shape (point, channel).

DEFINITIONS = {}


class Definition(NamedTuple):
    function: Callable
    # (radius, scale) -> arguments that reach so many pixels, and that use each branch of the
    # filter on noise that spans `scale`.
    typical: Callable = lambda radius, scale: {"radius": radius}
    flat: str = "same"  # a constant image gives the "same" constant, "zero" or some "other"
    gives_mask: bool = False
    fills_nan: bool = False  # it has no nan_policy, and its definition sees to NaN
    float_result: bool = False  # integer images give float32
    passes: int = 1  # windows applied in turn
    mode: str = "nearest"  # the default border


def definition(**facts):
    """Register a filter's definition under its name, with any of the fields of `Definition`."""

    def register(function):
        DEFINITIONS[function.__name__] = Definition(function, **facts)
        return function

    return register


def uneven_kernel(shape, low=0):
    """Whole weights with no symmetry, some of them zero."""
    kernel = np.random.default_rng(2).integers(low, 6, shape).astype(float)
    kernel[tuple(side // 2 for side in kernel.shape)] = 7
    return kernel


def typical_kernel(radius, scale):
    radii = np.array(radius if np.ndim(radius) else (radius, radius))
    return {"kernel": uneven_kernel(2 * radii + 1), "divisor": "auto"}


def weighted_sum(window, weights):
    """Σ(weight × pixel), scaled up for absent pixels, and the error allowed in it."""
    weights = weights[:, None, None]
    scale = np.where(window.present.all(0), 1, weights.sum() / (weights * window.present).sum(0))
    error = PRECISION * np.abs(weights).sum() * window.magnitude
    return (weights * window.values).sum(0) * scale, error


def weighted_by_alpha(plane, window, weights, plain):
    """`plain`, with the colours replaced by their alpha-weighted sum."""
    cover = weights[:, None, None] * window.values[..., 3:] * window.present
    colour = (cover * window.values).sum(0) / cover.sum(0)
    colour = np.where(cover.sum(0) == 0, plane.centre, colour) * weights.sum()
    return np.where(np.arange(4) < 3, colour, plain)


@definition(typical=typical_kernel)
def correlate(plane, kernel, divisor=1, offset=0, absolute=False, method="auto"):
    kernel = np.asarray(kernel, float)
    plane.fit(kernel.shape)
    window, weights = plane.gather(offsets_of(kernel != 0)), kernel[kernel != 0]
    if divisor == "auto":
        divisor = math.fsum(weights) or 1
    total, error = weighted_sum(window, weights)
    blurs = (weights > 0).all()
    if plane.rgba and blurs:
        total = weighted_by_alpha(plane, window, weights, total)
    if method == "fft":
        whole = np.append(plane.pixels, plane.cval if plane.mode == "constant" else 0)
        error = PRECISION * np.abs(weights).sum() * np.abs(whole[np.isfinite(whole)]).max()
    value = total / divisor + offset
    error = error / abs(divisor) + 1e-7 * abs(offset)
    result = plane.unless_empty(window, around(np.abs(value) if absolute else value, error))
    return result if blurs else plane.keeping_alpha(result)


@definition(typical=typical_kernel)
def convolve(plane, kernel, **arguments):
    return correlate(plane, np.flip(kernel), **arguments)


@definition(
    typical=lambda radius, scale: {"sigma": np.divide(radius, 1.5).tolist(), "truncate": 1.5}
)
def gaussian(plane, sigma=1.0, truncate=4.0, radius=None, method="auto"):
    assert method != "recursive"
    return correlate(plane, gaussian_kernel(sigma, truncate, radius, plane.ndim))


@definition(typical=lambda radius, scale: {"sigma": np.divide(radius, 4).tolist(), "amount": 1.5})
def unsharp_mask(plane, sigma=1.0, amount=1.0):
    kernel = gaussian_kernel(sigma, 4.0, None, plane.ndim)
    plane.fit(kernel.shape)
    window = plane.visible(plane.gather(offsets_of(kernel != 0)))
    blurred, error = weighted_sum(window, kernel[kernel != 0])
    result = around(plane.centre + amount * (plane.centre - blurred), error * (1 + 2 * abs(amount)))
    return plane.keeping_alpha(either(np.isinf(plane.centre), OPEN, result), hidden_colour=True)


@definition()
def mean(plane, radius=1, footprint="box"):
    if plane.rgba:
        return correlate(plane, footprint_mask(footprint, radius, plane.ndim), divisor="auto")
    return plane.average(plane.window(footprint, radius))


@definition()
def median(plane, radius=1, footprint="box"):
    window = plane.window(footprint, radius)
    return plane.unless_empty(window, around(window.median))


@definition(typical=lambda radius, scale: {"radius": radius, "q": 30})
def percentile(plane, radius=1, q=50, footprint="box"):
    window = plane.window(footprint, radius)
    rank = np.minimum((window.count * q / 100).astype(int), window.count - 1)
    return plane.unless_empty(window, around(window.ranked(rank)))


@definition()
def minimum(plane, radius=1, footprint="box"):
    window = plane.window(footprint, radius)
    return plane.unless_empty(window, around(window.least))


@definition()
def maximum(plane, radius=1, footprint="box"):
    window = plane.window(footprint, radius)
    return plane.unless_empty(window, around(window.greatest))


def variance_error(window):
    return PRECISION * window.variance + 1e-13 * window.magnitude**2 * (window.variance > 0)


@definition(flat="zero", float_result=True)
def variance(plane, radius=1, footprint="box"):
    window = plane.window(footprint, radius)
    result = around(window.variance, variance_error(window))
    result = Bounds(np.maximum(result.low, 0), result.high)
    return plane.keeping_alpha(plane.unless_empty(window, result))


def in_turn(plane, steps, mask):
    """Erosions and dilations, one after the other. A dilation's window is mirrored."""
    mode = "nearest" if plane.mode in ("copy", "keep") else plane.mode

    def apply(step, pixels, points):
        stage = Plane(pixels, points, plane.dtype, plane.dtype, mode, plane.cval, plane.omit)
        footprint = np.flip(mask) if step is maximum else mask
        return with_nan(stage, step(stage, footprint=footprint)).low

    pixels, everywhere = plane.pixels, np.argwhere(np.ones(plane.shape, bool))
    for step in steps[:-1]:
        pixels = apply(step, pixels, everywhere).reshape(pixels.shape)
    plane.fit(len(steps) * (np.array(mask.shape) - 1) + 1)
    return apply(steps[-1], pixels, plane.points)


def difference(plane, a, b):
    error = 1e-7 * np.abs(a - b) if plane.dtype.kind == "f" else 0
    return plane.keeping_alpha(around(a - b, error))


@definition(passes=2)
def opening(plane, radius=1, footprint="box"):
    return around(in_turn(plane, (minimum, maximum), footprint_mask(footprint, radius, plane.ndim)))


@definition(passes=2)
def closing(plane, radius=1, footprint="box"):
    return around(in_turn(plane, (maximum, minimum), footprint_mask(footprint, radius, plane.ndim)))


@definition(flat="zero", passes=2)
def top_hat(plane, radius=10, footprint="box", light=False):
    smoothed = (closing if light else opening)(plane, radius, footprint).low
    return difference(plane, *((smoothed, plane.centre) if light else (plane.centre, smoothed)))


@definition(flat="zero")
def morphological_gradient(plane, radius=1, footprint="box"):
    mask = footprint_mask(footprint, radius, plane.ndim)
    return difference(plane, in_turn(plane, [maximum], mask), in_turn(plane, [minimum], mask))


@definition(
    typical=lambda radius, scale: {"radius": radius, "threshold": scale // 5, "which": "both"}
)
def remove_outliers(plane, radius=2, threshold=50, which="bright", footprint="box"):
    middle = median(plane, radius, footprint).low
    excess = plane.centre - middle
    excess = {"bright": excess, "dark": -excess, "both": np.abs(excess)}[which]
    return plane.keeping_alpha(around(np.where(excess > threshold, middle, plane.centre)))


@definition(typical=lambda radius, scale: {"radius": radius, "sigma": scale // 4}, mode="shrink")
def sigma_filter(plane, radius=2, sigma=None, footprint="box", min_count=0):
    window = plane.visible(plane.window(footprint, radius))
    others = plane.offsets.any(-1)[:, None, None]
    near = (np.abs(window.values - plane.centre) <= sigma) | (window.values == plane.centre)
    alone = window.only(near & others).count < min_count
    result = either(alone, plane.average(window.only(others)), plane.average(window.only(near)))
    if min_count:  # whether two equal infinities are near each other is left open
        result = either(np.isinf(plane.centre), OPEN, result)
    return plane.keeping_alpha(result, hidden_colour=True)


@definition(typical=lambda radius, scale: {"radius": radius, "threshold": scale**2 / 12.3})
def adaptive_blur(plane, radius=2, threshold=None, footprint="box"):
    window = plane.visible(plane.window(footprint, radius))
    doubt = 0 if plane.whole and plane.dtype.itemsize <= 2 else variance_error(window)
    busy, calm = window.variance + doubt > threshold, window.variance - doubt <= threshold
    choices = Bounds(*np.stack([around(plane.centre), plane.average(window)], axis=1))
    result = any_of(np.stack([~calm | busy, ~busy | calm]), choices)
    return plane.keeping_alpha(result, hidden_colour=True)


QUADRANTS = {1: [(-1,), (1,)], 2: [(-1, -1), (-1, 1), (1, 1), (1, -1)]}
QUADRANTS[3] = [(z, *quadrant) for z, quadrant in itertools.product((-1, 1), QUADRANTS[2])]


def whole_pixels(plane, window):
    """For filters that choose whole colours: a NaN in one channel spoils the pixel."""
    if not plane.colour:
        return window
    plane.sees_nan = plane.sees_nan[..., :3].any(-1, keepdims=True)
    plane.spoilt = np.isnan(plane.centre[:, :3]).any(-1, keepdims=True)
    return plane.visible(window.only(window.present[..., :3].all(-1, keepdims=True)))


@definition()
def kuwahara(plane, radius=2, measure="variance"):
    window = guide = whole_pixels(plane, plane.window("box", radius))
    if plane.colour:
        guide = Window(window.values[..., :3] @ LUMINANCE[:, None], window.present[..., :1])
    unrest, means = [], []
    for signs in QUADRANTS[plane.ndim]:
        members = (plane.offsets * signs >= 0).all(-1)[:, None, None]
        quadrant = guide.only(members)
        spread = np.where(quadrant.count > 0, quadrant.greatest - quadrant.least, np.nan)
        unrest.append(np.sqrt(quadrant.variance.clip(0)) if measure == "variance" else spread)
        means.append(plane.average(window.only(members)))
    unrest = np.where(np.isnan(unrest), np.inf, unrest)
    if plane.whole and plane.dtype.itemsize <= 2 and not plane.colour:
        calmest = np.arange(len(unrest))[:, None, None] == unrest.argmin(0)
    else:  # rounding may decide a near-tie
        calmest = unrest <= unrest.min(0) + PRECISION * guide.magnitude
    result = any_of(calmest, Bounds(*np.stack(means, axis=1)))
    return plane.keeping_alpha(result, hidden_colour=True)


TO_XYZ = np.array(
    [[0.412453, 0.357580, 0.180423], [0.212671, 0.715160, 0.072169], [0.019334, 0.119193, 0.950227]]
) / np.array([[0.95047], [1], [1.08883]])
TO_LAB = np.array([[0, 116, 0], [500, -500, 0], [0, 200, -200]])
KNEE = 6 / 29


def lab_of(rgb):
    """CIE Lab (less its constant -16) of sRGB from 0 to 1 under D65, not clipped."""
    xyz = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92) @ TO_XYZ.T
    return np.where(xyz > KNEE**3, np.cbrt(xyz), xyz / (3 * KNEE**2) + 4 / 29) @ TO_LAB.T


def rgb_of(lab):
    root = lab @ np.linalg.inv(TO_LAB).T
    light = np.where(root > KNEE, root**3, 3 * KNEE**2 * (root - 4 / 29)) @ np.linalg.inv(TO_XYZ).T
    return np.where(light > 0.0031308, 1.055 * light ** (1 / 2.4) - 0.055, light * 12.92)


def nearer_of_pairs(ahead, behind, to_ahead, to_behind):
    first = ahead.present & (~behind.present | (to_ahead < to_behind))
    second = behind.present & (~ahead.present | (to_behind < to_ahead))
    tie = ahead.values / 2 + behind.values / 2
    chosen = np.select([first, second], [ahead.values, behind.values], tie)
    return Window(chosen, ahead.present | behind.present)


@definition()
def snn(plane, radius=2, footprint="box"):
    pairs = plane.window(footprint, radius), plane.gather(-plane.offsets)
    if not plane.colour:
        distances = [np.abs(side.values - plane.centre) for side in pairs]
        result = plane.average(nearer_of_pairs(*pairs, *distances))
        return either(np.isinf(plane.centre), OPEN, result)
    top = np.iinfo(plane.dtype).max if plane.dtype.kind in "iu" else 1
    pairs = [whole_pixels(plane, side) for side in pairs]
    labs = [Window(lab_of(side.values[..., :3] / top), side.present[..., :3]) for side in pairs]
    centre = lab_of(plane.centre[:, :3] / top)
    distances = [np.linalg.norm(side.values - centre, axis=-1, keepdims=True) for side in labs]
    chosen = nearer_of_pairs(*labs, *distances)
    value = plane.centre.copy()
    value[:, :3] = rgb_of(chosen.only(chosen.present).mean) * top
    # Published sRGB matrices differ in the fourth digit, which may also decide a near-tie.
    result = either(chosen.count[:, :1] > 0, around(value, 1e-4 * top), around(plane.centre))
    close = np.abs(distances[0] - distances[1]) < 2e-4 * distances[0]
    differ = (labs[0].values != labs[1].values) & labs[0].present & labs[1].present
    unsure = (close & differ).any((0, 2)) | np.isinf([side.values for side in pairs]).any((0, 1, 3))
    return plane.keeping_alpha(either(unsure[:, None], OPEN, result), hidden_colour=True)


@definition()
def jitter(plane, radius=2, seed=0):
    """Only the window's range; which pixel is drawn has tests of its own."""
    return Bounds(minimum(plane, radius).low, maximum(plane, radius).high)


# Whole images


def with_nan(plane, result):
    return either(
        np.isnan(plane.centre) | plane.spoilt if plane.omit else plane.sees_nan, NAN, result
    )


def window_axes(ndim, arguments, axes, skipped):
    if axes is not None:
        return [axis % ndim for axis in np.atleast_1d(axes)]
    spans = [len(v) for k, v in arguments.items() if k in ("radius", "sigma") and np.ndim(v)]
    spans += [np.ndim(v) for k, v in arguments.items() if k in ("footprint", "kernel")]
    return [axis for axis in range(ndim) if axis not in skipped][-(max(spans, default=0) or 2) :]


def result_dtype(name, image, dtype=None):
    if dtype is None and DEFINITIONS[name].gives_mask:
        dtype = bool
    if dtype is None and DEFINITIONS[name].float_result and image.dtype.kind != "f":
        dtype = np.float32
    return np.dtype(dtype or image.dtype).newbyteorder("=")


def reference(
    name,
    image,
    *,
    at=None,
    mode=None,
    cval=0,
    axes=None,
    channel_axis=None,
    rgb=None,
    dtype=None,
    nan_policy="propagate",
    size=None,
    **arguments,
):
    """Bounds for the whole result. `at`, a mask over the window's axes, leaves the rest open."""
    mode = mode or DEFINITIONS[name].mode
    if rgb is None:
        rgb = image.ndim >= 3 and image.shape[-1] in (3, 4) and axes is channel_axis is None
    skipped = [image.ndim - 1] * rgb + ([] if channel_axis is None else [channel_axis % image.ndim])
    inner = [*window_axes(image.ndim, arguments, axes, skipped), -1]
    pixels = image.astype(float) if rgb else image.astype(float)[..., None]
    bounds = Bounds(np.full(pixels.shape, -np.inf), np.full(pixels.shape, np.inf))
    pixels, low, high = (np.moveaxis(a, inner, range(-len(inner), 0)) for a in (pixels, *bounds))
    points = np.argwhere(np.ones(pixels.shape[-len(inner) : -1], bool) if at is None else at)
    settings = image.dtype, result_dtype(name, image, dtype), mode, cval, nan_policy == "omit"
    for index in np.ndindex(pixels.shape[: -len(inner)]):
        plane = Plane(pixels[index], points, *settings, size)
        with np.errstate(all="ignore"):
            result = DEFINITIONS[name].function(plane, **arguments)
            result = result if DEFINITIONS[name].fills_nan else with_nan(plane, result)
        if mode == "keep":
            result = either(plane.fits[:, None], result, around(plane.pixels[tuple(points.T)]))
        low[index][tuple(points.T)], high[index][tuple(points.T)] = result
    return Bounds(*(side.reshape(image.shape) for side in bounds))


def stored(values, dtype):
    """`values` as an array of `dtype` would hold them, still as float64."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return values.astype(dtype).astype(float)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    whole = np.floor(values)
    with np.errstate(invalid="ignore"):
        rounded = whole + (values - whole >= 0.5)
    return np.where(np.isnan(values), 0, rounded).clip(float(low), float(high))


def assert_within(result, bounds, label=""):
    assert result.shape == bounds.low.shape, label
    low, high = (stored(side, result.dtype) for side in bounds)
    found = result.astype(float)
    right = (low <= found) & (found <= high) | np.isnan(low) & np.isnan(found)
    right |= np.isneginf(bounds.low) & np.isposinf(bounds.high)
    if not right.all():
        first = tuple(np.argwhere(~right)[0].tolist())
        raise AssertionError(
            f"{label}: {np.count_nonzero(~right)} of {right.size} wrong; at {first} got "
            f"{result[first]!r}, wanted {bounds.low[first]} to {bounds.high[first]}"
        )
