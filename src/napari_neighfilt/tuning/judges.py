"""The mean squared error of a chain of filters: measured on a clean image, or estimated without.

With y the noisy image, v its noise variance and d a random nudge of variance α²v, the estimate is

    mean((f(y + d) − y)² − v + 2 d (f(y + d) − f(y)) / α²).

The last term charges a filter for the noise that it lets through, as in Monte-Carlo SURE. On
average the whole equals the error of f(y + d), for any filter, even one that moves in jumps as
thresholds and medians do. Subtracting f(y) changes no average, but takes out most of the scatter.
Where neighbours' noise is correlated, the d in front is convolved with that correlation, which
also charges the filter for what it takes in from them.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
import scipy  # loads each of its modules on first use

from .diagnosis import ChannelNoise, rough_noise
from .sampling import BUDGET, Excerpt

Call = tuple[str, Mapping[str, Any]]  # a filter's name and its arguments

ALPHA = 0.2
_FEW_PHOTONS = 25


class Judge(Protocol):
    def __call__(self, steps: Sequence[Call]) -> float:
        """The mean squared error that is left after `steps`."""


class MeasuredError:
    """Compares with the same sample of a clean image."""

    def __init__(self, sample: Excerpt, clean: Excerpt) -> None:
        self._sample = sample
        self._scored = sample.scored & clean.scored
        if not self._scored.any():
            raise ValueError("the image and its reference have no finite pixel in common")
        self._clean = clean.pixels[self._scored].astype(np.float64)

    def __call__(self, steps: Sequence[Call]) -> float:
        result = _run(self._sample, self._sample.pixels, steps)
        return float(np.mean((result[self._scored] - self._clean) ** 2))


class EstimatedError:
    """Needs only the noisy sample and its diagnosis."""

    def __init__(self, sample: Excerpt, channels: list[ChannelNoise], seed: int) -> None:
        random = np.random.default_rng(seed)
        copies = int(np.clip(round(BUDGET / sample.pixels.size), 1, 8))  # each nudged anew
        pixels, scored = (np.concatenate([a] * copies) for a in (sample.pixels, sample.scored))
        work = np.float32 if pixels.dtype.itemsize <= 2 else np.float64
        self._sample, self._plain, self._nudged = sample, pixels, pixels.copy()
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
        self._begun = repr([]), [self._plain, self._nudged]

    def _prepare(
        self, part: tuple, channel: ChannelNoise, scored: np.ndarray, random: np.random.Generator
    ) -> float:
        """Fill in one channel, take impulses out of `scored`, and return its summed variance."""
        model, shape = channel.model, scored.shape
        original = self._plain[part].reshape(channel.repaired.shape).copy()
        impulses = channel.salt_and_pepper | channel.hot
        target = _unclipped(channel, ~impulses & ~channel.masked, random)
        variance = np.where(channel.masked, 0, np.nan_to_num(model.variance(target)))
        nudge, drift = _nudge(variance, channel, random)
        plain, nudged = (
            np.where(channel.masked, target, np.clip(values, *model.limits))
            for values in (target, target + nudge)
        )
        if impulses.any():
            # What lay under an impulse is unknown, so each is moved onto a pixel that is known.
            shift = [random.integers(5, length - 4) for length in impulses.shape[1:]]
            value, excess, salted, hot = (
                np.roll(each, shift, axis=(1, 2))
                for each in (
                    original,
                    original - channel.median,
                    channel.salt_and_pepper,
                    channel.hot,
                )
            )
            for values in (plain, nudged):
                np.copyto(values, value, where=salted)
                np.add(values, excess, out=values, where=hot)
            scored &= ~impulses.reshape(shape)
        known = ~np.isnan(target)
        for into, values in ((self._plain, plain), (self._nudged, nudged)):
            into[part] = _cast(np.where(known, values, original), into.dtype).reshape(shape)
        left = np.where(drift < 0, 1 - ALPHA**2, 1)  # the share of the photons
        self._target[part] = (target + drift).reshape(shape)
        weight = left * (nudge - drift) / ALPHA**2
        if channel.uniform:
            weight = weight * _uniform_weights(target, variance)
        for axis, along in enumerate(model.correlation, 1):
            if along:
                weight = scipy.ndimage.correlate1d(
                    weight, [*along[::-1], 1, *along], axis, mode="constant"
                )
        self._weight[part] = np.where(channel.masked, 0, weight).reshape(shape)
        return float((left**2 * variance).reshape(shape).sum(where=scored))

    def __call__(self, steps: Sequence[Call]) -> float:
        # A search mostly varies the last step, so what comes before it is kept.
        if repr(earlier := list(steps[:-1])) != self._begun[0]:
            inputs = self._plain, self._nudged
            self._begun = repr(earlier), [_run(self._sample, each, earlier) for each in inputs]
        plain, nudged = (_run(self._sample, each, steps[-1:]) for each in self._begun[1])
        residual = np.subtract(nudged, self._target, dtype=self._target.dtype, order="C")
        response = np.subtract(nudged, plain, dtype=self._target.dtype, order="C")
        residual.ravel()[self._ignored] = response.ravel()[self._ignored] = 0
        total = _dot(residual, residual) + 2 * _dot(self._weight, response)
        return total / self._count - self._variance


def _run(sample: Excerpt, pixels: np.ndarray, steps: Sequence[Call]) -> np.ndarray:
    for name, arguments in steps:
        pixels = sample.filter(pixels, name, arguments)
    return pixels


def _dot(a: np.ndarray, b: np.ndarray) -> float:
    """Summed row by row for accuracy, and not by BLAS, whose threads would compete with ours."""
    shape = (-1, a.shape[-2] * a.shape[-1])
    return float(np.einsum("ij,ij->i", a.reshape(shape), b.reshape(shape)).sum(dtype=np.float64))


def _unclipped(
    channel: ChannelNoise, genuine: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """The channel with each clipped pixel redrawn from the tail that was cut off.

    Clipping shifts the local mean. Without this, averaging filters would not be charged for it.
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


def _nudge(
    variance: np.ndarray, channel: ChannelNoise, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Random changes in whole steps between the image's values, and what each is on average."""
    model, step = channel.model, channel.model.step
    size = ALPHA * np.sqrt(variance)
    jump = np.maximum(np.ceil(size / step), 1) * step if step else size
    draw = random.uniform(-1, 1, size.shape)
    nudge = np.where(np.abs(draw) * jump**2 < size**2, np.copysign(jump, draw), 0)
    drift = np.zeros_like(nudge)

    # Few photons make skewed noise. There the nudge is to lose a random α² of them.
    photon = round(model.gain / step) * step if step else 0
    few = model.variance(channel.median) < _FEW_PHOTONS * photon**2
    count = variance[few] / photon**2
    tries = np.maximum(np.rint(count), 1)
    nudge[few] = -photon * random.binomial(tries.astype(np.int64), ALPHA**2 * count / tries)
    drift[few] = -photon * ALPHA**2 * count
    return nudge, drift


def _uniform_weights(values: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """For uniform noise within ±a, Stein's lemma weighs a pixel with noise n by a² − n².

    Unweighted, a threshold just below a would seem to remove more noise than there is.
    """
    weights = np.nan_to_num(np.maximum(3 * variance - rough_noise(values) ** 2, 0))
    mean = weights.sum() / max(np.count_nonzero(variance), 1)  # over the pixels that have noise
    return weights / (mean or 1)


def _cast(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if dtype.kind == "f":
        return values.astype(dtype)
    limits = np.iinfo(dtype)
    return np.clip(np.rint(values), limits.min, np.nextafter(limits.max + 1.0, 0)).astype(dtype)
