"""The mean squared error of a chain of filters: measured against a clean image, or estimated.

The estimate is a form of Stein's unbiased risk estimate (SURE), after Ramani, Blu and Unser,
"Monte-Carlo SURE" (2008). With f the filters, y the noisy image, v its noise variance and d a
random perturbation of variance α²v, it is

    mean((f(y + d) − y)² − v + 2 d (f(y + d) − f(y)) / α²).

The last term measures how much noise the filters let through. On average the whole equals the error
of f(y + d), even for discontinuous filters such as thresholds and medians. Subtracting f(y) leaves
the average unchanged, but removes most of the estimate's variance. If the noise is correlated, the
factor d is convolved with the correlation, so that noise which reaches a pixel from its neighbours
is counted too. If it is not Gaussian, each pixel's v is Stein's kernel; see `_variance`. Each
estimate runs the filters twice.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import scipy  # loads each of its modules on first use

from .diagnosis import ChannelNoise
from .sampling import BUDGET, Excerpt, quiet

Call = tuple[str, Mapping[str, Any]]  # a filter's name and its arguments

ALPHA = 0.2  # α: the perturbation's standard deviation relative to the noise's
_FEW_PHOTONS = 25  # below this count, Poisson noise is too skewed to treat as Gaussian
_NEARLY_GAUSSIAN = 0.6  # an excess kurtosis nearer to 0 may be chance


class Judge(Protocol):
    def __call__(self, steps: Sequence[Call]) -> float:
        """The mean squared error that is left after `steps`."""

    def doubt(self, steps: Sequence[Call], others: Sequence[Call]) -> float:
        """The standard error of the difference between two chains' errors."""


class MeasuredError:
    """The true error, against the same regions of a clean image."""

    def __init__(self, sample: Excerpt, clean: Excerpt) -> None:
        self._sample = sample
        self._scored = sample.scored & clean.scored
        if not self._scored.any():
            raise ValueError("the image and its reference have no finite pixel in common")
        self._clean = clean.pixels[self._scored].astype(np.float64)

    def __call__(self, steps: Sequence[Call]) -> float:
        result = _run(self._sample, self._sample.pixels, steps)
        return float(np.mean((result[self._scored] - self._clean) ** 2))

    def doubt(self, steps: Sequence[Call], others: Sequence[Call]) -> float:
        return 0.0


class EstimatedError:
    """The SURE estimate of the error, from the noisy sample and its diagnosis alone."""

    def __init__(self, sample: Excerpt, channels: list[ChannelNoise], seed: int) -> None:
        random = np.random.default_rng(seed)
        # A small sample is repeated with different perturbations, to steady the estimate.
        copies = int(np.clip(round(BUDGET / sample.pixels.size), 1, 8))
        pixels, scored = (np.concatenate([a] * copies) for a in (sample.pixels, sample.scored))
        work = np.float32 if pixels.dtype.itemsize <= 2 else np.float64
        self._sample, self._plain, self._perturbed = sample, pixels, pixels.copy()
        self._target, self._weight = np.zeros((2, *pixels.shape), work)
        variance = 0.0
        for index, channel in enumerate(channels):
            size = len(sample.pixels)
            for copy in range(copies):
                part = (slice(copy * size, (copy + 1) * size), ..., index)
                variance += self._prepare(part, channel, scored[part], random)
        self._ignored = np.flatnonzero(~scored)
        self._weight[~scored] = 0
        self._count = max(int(scored.sum()), 1)
        self._variance = variance / self._count
        self._before_last_step = repr([]), [self._plain, self._perturbed]

    def _prepare(
        self, part: tuple, channel: ChannelNoise, scored: np.ndarray, random: np.random.Generator
    ) -> float:
        """Fill in y, y + d and the weights for one channel, and return its total noise variance.

        Impulses are removed from `scored`, in place.
        """
        model, shape = channel.model, scored.shape
        original = self._plain[part].reshape(channel.repaired.shape).copy()
        impulses = channel.salt_and_pepper | channel.hot
        target = _unclipped(channel, ~impulses & ~channel.masked, random)
        variance = _variance(target, channel)
        perturbation, expected_change = _perturbation(target, variance, channel, random)
        plain, perturbed = (
            np.where(channel.masked, target, np.clip(values, *model.limits))
            for values in (target, target + perturbation)
        )
        if impulses.any():
            # The true value under an impulse is unknown. So the whole pattern of impulses is
            # shifted onto pixels whose values are known, and the filters are scored there.
            shift = [random.integers(5, length - 4) for length in impulses.shape[1:]]
            value, excess, salt_and_pepper, hot = (
                np.roll(each, shift, axis=(1, 2))
                for each in (
                    original,
                    original - channel.median,
                    channel.salt_and_pepper,
                    channel.hot,
                )
            )
            for values in (plain, perturbed):
                np.copyto(values, value, where=salt_and_pepper)
                np.add(values, excess, out=values, where=hot)
            scored &= ~impulses.reshape(shape)
        known = ~np.isnan(target)
        for into, values in ((self._plain, plain), (self._perturbed, perturbed)):
            into[part] = _cast(np.where(known, values, original), into.dtype).reshape(shape)
        # Where the perturbation removes photons, this fraction of them remains.
        remaining = np.where(expected_change < 0, 1 - ALPHA**2, 1)
        self._target[part] = (target + expected_change).reshape(shape)
        weight = remaining * (perturbation - expected_change) / ALPHA**2
        for axis, along in enumerate(model.correlation, 1):
            if along:
                weight = scipy.ndimage.correlate1d(
                    weight, [*along[::-1], 1, *along], axis, mode="constant"
                )
        self._weight[part] = np.where(channel.masked, 0, weight).reshape(shape)
        return float((remaining**2 * variance).reshape(shape).sum(where=scored))

    def __call__(self, steps: Sequence[Call]) -> float:
        residual, response = self._outcome(steps)
        total = _dot(residual, residual) + 2 * _dot(self._weight, response)
        return total / self._count - self._variance

    def doubt(self, steps: Sequence[Call], others: Sequence[Call]) -> float:
        first, second = (
            np.square(residual, dtype=np.float64) + 2 * self._weight * response
            for residual, response in map(self._outcome, (steps, others))
        )
        # The copies of a pixel share its noise, so they count as one term.
        terms = (first - second).reshape(-1, self._sample.pixels.size).sum(axis=0)
        return float(terms.std() * terms.size**0.5 / self._count)

    def _outcome(self, steps: Sequence[Call]) -> tuple[np.ndarray, np.ndarray]:
        """f(y + d) − y and f(y + d) − f(y), both 0 where pixels are not scored."""
        # A search mostly varies the last step, so the earlier steps' results are cached.
        if repr(earlier := list(steps[:-1])) != self._before_last_step[0]:
            inputs = self._plain, self._perturbed
            self._before_last_step = (
                repr(earlier),
                [_run(self._sample, each, earlier) for each in inputs],
            )
        plain, perturbed = (
            _run(self._sample, each, steps[-1:]) for each in self._before_last_step[1]
        )
        residual = np.subtract(perturbed, self._target, dtype=self._target.dtype, order="C")
        response = np.subtract(perturbed, plain, dtype=self._target.dtype, order="C")
        residual.ravel()[self._ignored] = response.ravel()[self._ignored] = 0
        return residual, response


def _run(sample: Excerpt, pixels: np.ndarray, steps: Sequence[Call]) -> np.ndarray:
    for name, arguments in steps:
        pixels = sample.filter(pixels, name, arguments)
    return pixels


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Σ a × b, summed row by row for accuracy. It avoids BLAS, whose threads compete with ours."""
    shape = (-1, a.shape[-2] * a.shape[-1])
    return float(np.einsum("ij,ij->i", a.reshape(shape), b.reshape(shape)).sum(dtype=np.float64))


def _unclipped(
    channel: ChannelNoise, genuine: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The channel with each clipped pixel replaced by a random draw from the tail that was cut off.

    Clipping biases the local mean. Without this, that bias would be missing from the estimated
    error of averaging filters.
    """
    values = channel.repaired.copy()
    for limit, outward in zip(channel.model.limits, (-1, 1), strict=True):
        at = (values == limit) & genuine
        if at.any():
            centre, deviation = channel.median[at], np.sqrt(channel.model.variance(limit))
            tail = scipy.special.ndtr(outward * (centre - limit) / deviation)
            depth = scipy.special.ndtri(np.maximum(tail * random.random(centre.size), 1e-300))
            values[at] = centre - outward * deviation * depth
    return values


def _perturbation(
    values: np.ndarray, variance: np.ndarray, channel: ChannelNoise, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The random perturbation d, in multiples of the quantisation step, and its expected value."""
    model, step = channel.model, channel.model.step
    size = ALPHA * np.sqrt(variance)
    jump = np.maximum(np.ceil(size / step), 1) * step if step else size
    draw = random.uniform(-1, 1, size.shape)
    perturbation = np.where(np.abs(draw) * jump**2 < size**2, np.copysign(jump, draw), 0)
    expected_change = np.zeros_like(perturbation)

    # Low photon counts have skewed noise. There, d removes each photon with probability α².
    photon = round(model.gain / step) * step if step else 0
    is_low_count = model.variance(channel.median) < _FEW_PHOTONS * photon**2
    if not (is_low_count := is_low_count & (variance > 0)).any():
        return perturbation, expected_change
    # An analogue detector's photons differ in height, and none is higher than its pixel.
    above_lowest = values[is_low_count] - np.nanmin(values[~channel.masked])
    height = np.where(above_lowest > 0, np.minimum(above_lowest, photon), photon)
    count = variance[is_low_count] / height**2
    trials = np.where(height < photon, 1, np.maximum(np.rint(count), 1))
    chance = np.minimum(ALPHA**2 * count / trials, 0.25)
    perturbation[is_low_count] = -height * random.binomial(trials.astype(np.int64), chance)
    expected_change[is_low_count] = -height * trials * chance
    return perturbation, expected_change


def _variance(values: np.ndarray, channel: ChannelNoise) -> np.ndarray:
    """The variance to assume at each pixel, given its own value: Stein's kernel.

    With heavy tails, a pixel far from its neighbours is likely one of the noisier ones, and with
    uniform noise it cannot go further. For noise n of variance v the kernel is v + b (n² − v),
    where b is −1/2 for uniform noise and 1/3 for Student's t with 4 degrees of freedom. The latter
    stands for all heavy tails, since calm blocks understate them. Without the kernel, a threshold
    would seem to tell signal from noise where it only cuts the noise's own tail.
    """
    model, has_noise = channel.model, ~channel.masked & ~np.isnan(values)
    variance = np.where(has_noise, model.variance(values), 0)
    if model.clean or not variance.any():
        return variance
    darkest = model.variance(model.levels[0])
    # The skew of few photons is covered already, since `variance` follows each pixel's own value.
    if model.tails - model.gain**2 / darkest > _NEARLY_GAUSSIAN:
        b, centre = 1 / 3, channel.median
    elif model.tails < -_NEARLY_GAUSSIAN:
        b, centre = -1 / 2, quiet("mean")(values, 2, axes=(1, 2), mode="mirror", nan_policy="omit")
    else:
        return variance
    usual = np.maximum(model.variance(centre), darkest)
    squares = np.minimum((values - centre) ** 2, 50 * usual)  # beyond that lies structure
    kernel = np.where(has_noise, variance + b * (squares - usual), 0).clip(0)
    return np.asarray(kernel * (variance.sum() / kernel.sum()))


def _cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return values.astype(dtype)
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values), limits.min, np.nextafter(limits.max + 1.0, 0)).astype(dtype)
