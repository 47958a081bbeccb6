"""What kind of noise a sample has, how strong it is, and whether that can be trusted."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads each of its modules on first use

from ..engine.control import current_monitor
from ..engine.noise import enlargement
from ..filters import FILTERS
from .correlation import SIDE, of_enlarged
from .impulses import find_hot_pixels, find_salt_and_pepper, is_flat_with_specks
from .noise import NoiseModel, fit_noise, value_step
from .sampling import Excerpt

_CORRELATED = 1.6  # power at middle over high frequencies
_FAINT = 0.015  # of the image's own standard deviation
_UNIFORM = 2.0  # the 90th percentile of the noise's size over its median: 1.8, and 2.44 if Gaussian
_FLAT_SIDE = 7  # noise does not leave so large a square constant


@dataclass(frozen=True)
class ChannelNoise:
    """One channel of a sample, taken apart. The arrays are float64 (plane, row, column)."""

    model: NoiseModel
    repaired: np.ndarray  # with the local median in place of each impulse
    median: np.ndarray
    salt_and_pepper: np.ndarray
    hot: np.ndarray
    masked: np.ndarray  # constant areas, which have no noise
    uniform: bool = False  # the noise has no tails, like that of a random number generator


@dataclass(frozen=True)
class Noise:
    """A summary of an image's noise, over all its channels."""

    deviation: float  # root mean square, in grey levels, without impulses
    dark: float  # the same in the darkest parts
    bright: float  # and in the brightest
    salt_and_pepper: float  # share of the pixels
    hot: float
    faint: bool  # apart from impulses
    correlated: bool  # too strongly for the error to be estimated
    neighbours: tuple[float, float] = (0.0, 0.0)  # correlation with the next pixel along y and x
    sparse: bool = False  # most pixels are at the lowest value, as where photons are counted
    uniform: bool = False

    @property
    def impulsive(self) -> bool:
        return self.salt_and_pepper + self.hot > 0

    @property
    def absent(self) -> bool:
        return self.faint and not self.impulsive

    @property
    def warning(self) -> str:
        """Why estimates of the error cannot be trusted, or "" if they can."""
        if self.absent:
            return "The image looks noise-free, so a filter would only remove detail."
        if self.correlated:
            return (
                "The noise looks correlated between pixels (as after resampling, compression or "
                "filtering), or fine texture covers the image. The estimated error cannot be "
                "trusted, and the suggestion may smooth too little."
            )
        if (strongest := max(self.neighbours)) > 0:
            down, across = (each > 0 for each in self.neighbours)
            where = "between pixels" if down and across else f"along {'y' if down else 'x'}"
            return (
                f"The noise is slightly correlated {where} ({strongest:.2f} between neighbours). "
                "That is allowed for, but correlation over longer distances looks like structure, "
                "so somewhat more smoothing may be better."
            )
        return ""

    def root_of(self, estimate: float) -> str:
        """An estimated squared error as an RMS one, or as a bound where it is too small to tell.

        Whatever the noise's variance is misjudged by, a few per cent, is in every estimate too.
        """
        if estimate < 0.05 * self.deviation**2:
            return f"< {rounded(self.deviation / 3, 2):g}"
        return f"≈ {rounded(estimate**0.5, 3):g}"

    def __str__(self) -> str:
        if (self.absent or self.correlated) and not self.impulsive:
            return self.warning
        kinds = []
        if self.salt_and_pepper:
            kinds.append(f"salt and pepper on {100 * self.salt_and_pepper:.2g} % of the pixels")
        if self.hot:
            kinds.append(f"{100 * self.hot:.2g} % hot or dead pixels")
        if not self.faint and self.bright > 1.3 * self.dark:
            dark, bright = rounded(self.dark, 2), rounded(self.bright, 2)
            kinds.append(f"Poisson-like, σ from {dark:g} in dark parts to {bright:g} in bright")
        elif not self.faint:
            shape = "uniform" if self.uniform else "Gaussian"
            kinds.append(f"{shape}, σ about {rounded(self.deviation, 2):g}")
        sentences = [f"Noise: {'; '.join(kinds)}.", self.warning]
        if self.sparse:
            sentences.append(
                "Most pixels are empty. If the others are photons, a median, outlier removal or "
                "rounding erases them: a Gaussian or mean with a float32 result keeps their total."
            )
        return " ".join(filter(None, sentences))


def rounded(value: float, digits: int) -> float:
    """`value` to so many significant digits."""
    return float(f"{value:.{digits}g}")


def diagnose(sample: Excerpt) -> tuple[Noise, list[ChannelNoise]]:
    """Examine each channel on its own, and sum up."""
    channels, rows = [], []
    for index in range(sample.channels):
        current_monitor().check()
        channel = _examine(sample, index)
        channels.append(channel)
        scored = sample.scored[..., index].reshape(channel.median.shape)
        if (scored & ~channel.masked).any():
            scored = scored & ~channel.masked
        if not scored.any():
            continue
        model, values = channel.model, channel.repaired[scored]
        levels = channel.median[scored][:: max(1, values.size // 50_000) | 1]
        dark, bright = model.variance(np.quantile(levels, (0.02, 0.995)))
        variance = model.variance(values).mean()
        # A few bright pixels must not make the noise of all the others look small.
        contrast = values.clip(*np.quantile(values, (0.05, 0.95))).std()
        # Correlated noise has little power in the high frequencies where it was measured.
        seen = np.sqrt(variance * max(model.redness, 1))
        rounding = seen < 0.5 * model.step and seen < 0.1 * contrast
        faint = (seen <= _FAINT * contrast or rounding) and not model.enlarged
        correlated = not faint and (model.redness > _CORRELATED or model.enlarged)
        shares = channel.salt_and_pepper.mean(), channel.hot.mean()
        neighbours = [each[0] if each and not faint else 0 for each in model.correlation]
        emptiest = values.min()
        sparse = (values == emptiest).mean() > 0.5 and (not faint or emptiest == 0 < sum(shares))
        rows.append((variance, dark, bright, *shares, faint, correlated, sparse, *neighbours))
    *variances, salted, hot, faint, correlated, sparse, down, across = np.mean(rows, 0).tolist()
    deviation, dark, bright = (variance**0.5 for variance in variances)
    noise = Noise(
        deviation, dark, bright, salted, hot, faint == 1, correlated > 0, (down, across), sparse > 0
    )
    return replace(noise, uniform=faint < 1 and any(c.uniform for c in channels)), channels


def _examine(sample: Excerpt, index: int) -> ChannelNoise:
    shape = (-1, *sample.pixels.shape[-3:-1])
    pixels = sample.pixels[..., index].reshape(shape)
    median = FILTERS["median"].function(pixels, 2, axes=(1, 2), mode="mirror", nan_policy="omit")
    planes, median = pixels.astype(np.float64), median.astype(np.float64)
    if sample.rgb and sample.pixels.shape[-1] == 4:
        planes[sample.pixels[..., 3].reshape(shape) == 0] = np.nan
    if np.isnan(planes).all():
        nothing = np.zeros(planes.shape, bool)
        return ChannelNoise(NoiseModel(), planes, median, nothing, nothing, nothing)
    masked = _masked_areas(planes)
    fill = planes[masked]
    planes[masked] = np.nan
    step = value_step(planes)
    hot = np.zeros(planes.shape, bool)
    if flat := is_flat_with_specks(planes, median, step):  # then the specks set the step
        step = min(step, (np.nanmax(planes) - np.nanmin(planes)) / 200)
    salt_and_pepper = find_salt_and_pepper(planes, median, step)
    np.copyto(planes, median, where=salt_and_pepper)
    if flat:
        hot = find_hot_pixels(planes, median, NoiseModel(step=step))
        np.copyto(planes, median, where=hot)
        step = value_step(planes)
    model = _fit(planes, step)
    if (more := find_hot_pixels(planes, median, model)).any():
        np.copyto(planes, median, where=more)
        hot, model = hot | more, _fit(planes, step)
    uniform = _is_uniform(planes, model)
    planes[masked] = fill
    return ChannelNoise(model, planes, median, salt_and_pepper, hot, masked, uniform)


def rough_noise(planes: np.ndarray) -> np.ndarray:
    """Each pixel less the mean round it, which in smooth parts is nearly its noise."""
    return planes - FILTERS["mean"].function(planes, 2, axes=(1, 2), mode="mirror")


def _is_uniform(planes: np.ndarray, model: NoiseModel) -> bool:
    """Clipping, and values that lie far apart, would also cut off the tails."""
    sizes = np.abs(rough_noise(planes))
    sizes = sizes[np.isfinite(sizes)][:: max(1, sizes.size // 50_000) | 1]
    if sizes.size < 1000 or np.isfinite(model.limits).any():
        return False
    usual, large = np.quantile(sizes, (0.5, 0.9))
    return bool(usual > 2 * model.step and large < _UNIFORM * usual)


def _fit(planes: np.ndarray, step: float) -> NoiseModel:
    """The noise's model. Of an enlarged image, it comes from pixels far enough apart."""
    lag = enlargement(planes)
    apart = planes[:, ::lag, ::lag]
    if lag == 1 or not _has_whole_blocks(~np.isnan(apart)):
        return fit_noise(planes, step)
    model = fit_noise(apart, step)
    return replace(model, correlation=of_enlarged(lag), enlarged=bool(model.gain or model.offset))


def _masked_areas(planes: np.ndarray) -> np.ndarray:
    """Padding, masks and saturation beside noisy data; not the gaps between photons or specks."""
    nothing = np.zeros(planes.shape, bool)
    same = planes[..., 1:] == planes[..., :-1]
    if not (same[:, 1:] & same[:, :-1]).any():
        return nothing
    known = np.nan_to_num(planes, nan=np.inf)
    window = {"radius": _FLAT_SIDE // 2, "axes": (1, 2), "mode": "nearest"}
    lowest, highest = (FILTERS[name].function for name in ("minimum", "maximum"))
    centres = lowest(known, **window) == highest(known, **window)
    flat = (highest(centres.view(np.uint8), **window) > 0) & ~np.isnan(planes)
    rest = ~flat & ~np.isnan(planes)
    if not flat.any() or not _has_whole_blocks(rest):
        return nothing
    # Between photons, flat areas reach into the rest and have lone pixels strewn over them.
    lone = np.count_nonzero(rest & (scipy.ndimage.uniform_filter(9.0 * rest, (1, 3, 3)) < 1.5))
    mingled = np.isin(planes[rest], np.unique(planes[flat])).mean()
    return flat if mingled < 0.3 and lone < 10 + flat.sum() / 5000 else nothing


def _has_whole_blocks(known: np.ndarray) -> bool:
    """Whether a block lies within `known`, wherever the grid of blocks begins."""
    side = 2 * SIDE - 1 if known.size > 100_000 else SIDE + SIDE // 2 - 1
    inside = scipy.ndimage.minimum_filter(known, (1, side, side), mode="constant")
    return bool(inside.any())
