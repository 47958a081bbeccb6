"""A sample's noise: each channel's `NoiseModel`, the pixels that it leaves out, and a summary."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # loads each of its modules on first use

from ..engine.control import current_monitor
from ..engine.noise_change import change_between_planes
from ..engine.noise_fit import fit_noise, value_step
from ..engine.noise_model import NoiseModel, rounded
from ..engine.noise_spectrum import SIDE
from .impulses import find_hot_pixels, find_salt_and_pepper, is_flat_with_specks
from .sampling import Excerpt, quiet

# Noise below this fraction of the image's standard deviation is negligible.
_FAINT_BELOW = 0.015
_FLAT_SIDE = 7  # a constant square with this side cannot be noisy data


@dataclass(frozen=True)
class ChannelNoise:
    """One channel's noise.

    The arrays are (plane, row, column): float64 images and boolean masks.
    """

    model: NoiseModel
    repaired: np.ndarray  # with the local median in place of each impulse
    median: np.ndarray
    salt_and_pepper: np.ndarray
    hot: np.ndarray
    masked: np.ndarray  # constant areas, which have no noise


@dataclass(frozen=True)
class Noise:
    """A summary of an image's noise, over all its channels."""

    model: NoiseModel  # that of the noisiest channel
    deviation: float  # RMS standard deviation in grey levels, not counting impulses
    salt_and_pepper: float  # fraction of the pixels, as is `hot`
    hot: float
    faint: bool  # the noise is negligible, apart from any impulses
    sparse: bool  # most pixels are at the lowest value, as where photons are counted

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
            return (
                "The image looks noise-free, so a filter would only remove detail. Noise that is "
                "correlated over several pixels, as after smoothing, would pass for detail too."
            )
        if not self._caveat:
            return ""
        along_y, along_x = self.model.neighbours
        where = f"along {'y' if along_y > 0 else 'x'}"
        where = "between pixels" if min(along_y, along_x) > 0 else where
        strength = f"{max(along_y, along_x):.2f} between neighbours"
        return f"The noise is correlated {where} ({strength}). {self._caveat}"

    @property
    def _caveat(self) -> str:
        """What correlation means for the suggestion."""
        if self.faint or max(self.model.neighbours) <= 0:
            return ""
        if self.model.enlarged:
            return "In an enlarged image the estimated error cannot be trusted."
        return "Correlation over a longer range passes for detail, so more smoothing may help."

    def root_of(self, estimate: float) -> str:
        """Format an estimated mean squared error as an RMS error, or as an upper bound if tiny.

        The noise variance is only known to a few per cent, and every estimate is off by that
        amount.
        """
        if estimate < 0.05 * self.deviation**2:
            return f"< {rounded(self.deviation / 3, 2):g}"
        return f"≈ {rounded(estimate**0.5, 3):g}"

    def __str__(self) -> str:
        sentences = [] if self.faint else [f"{self.model}."]
        if self.salt_and_pepper:
            sentences.append(
                f"{100 * self.salt_and_pepper:.2g} % of the pixels are salt or pepper."
            )
        if self.hot and (self.faint or not self.model.hot):
            sentences.append(f"{100 * self.hot:.2g} % of the pixels are hot or dead.")
        sentences.append(self.warning if self.absent else self._caveat)
        if self.sparse:
            sentences.append(
                "Most pixels are empty. If the others are photons, a median, outlier removal or "
                "rounding erases them: a Gaussian or mean with a float32 result keeps their total."
            )
        return " ".join(filter(None, sentences))


def diagnose(sample: Excerpt) -> tuple[Noise, list[ChannelNoise]]:
    """The noise summarised over all channels, and that of each channel."""
    channels, summaries = [], []
    for index in range(sample.channels):
        current_monitor().check()
        channels.append(channel := _examine(sample, index))
        if (scored := sample.scored[..., index].reshape(channel.median.shape)).any():
            summaries.append(_summary(channel, scored))
    noise = Noise(
        max(summaries, key=lambda each: (not each.faint, each.deviation)).model,
        float(np.mean([each.deviation**2 for each in summaries]) ** 0.5),
        float(np.mean([each.salt_and_pepper for each in summaries])),
        float(np.mean([each.hot for each in summaries])),
        all(each.faint for each in summaries),
        any(each.sparse for each in summaries),
    )
    return noise, channels


def _summary(channel: ChannelNoise, scored: np.ndarray) -> Noise:
    unmasked = scored & ~channel.masked
    values = channel.repaired[unmasked if unmasked.any() else scored]
    deviation = float(channel.model.variance(values).mean() ** 0.5)
    # Clipped, so that a few bright pixels do not make the noise look small by comparison.
    contrast = values.clip(*np.quantile(values, (0.05, 0.95))).std()
    faint = deviation <= _FAINT_BELOW * contrast and not channel.model.enlarged
    shares = float(channel.salt_and_pepper.mean()), float(channel.hot.mean())
    lowest = values.min()
    sparse = (values == lowest).mean() > 0.5 and (not faint or lowest == 0 < sum(shares))
    return Noise(channel.model, deviation, *shares, bool(faint), bool(sparse))


def _examine(sample: Excerpt, index: int) -> ChannelNoise:
    """Find one channel's constant areas and impulses, and fit a noise model to the rest."""
    shape = (-1, *sample.pixels.shape[-3:-1])
    pixels = sample.pixels[..., index].reshape(shape)
    median = quiet("median")(pixels, 2, axes=(1, 2), mode="mirror", nan_policy="omit")
    planes, median = pixels.astype(np.float64), median.astype(np.float64)
    if sample.rgb and sample.pixels.shape[-1] == 4:
        planes[sample.pixels[..., 3].reshape(shape) == 0] = np.nan
    hot = np.zeros(planes.shape, bool)
    if (gaps := np.isnan(planes)).all():
        return ChannelNoise(NoiseModel(), planes, median, hot, hot, hot)
    if gaps.any() and not _contains_a_block(~gaps):
        raise ValueError("image must have 8×8 blocks without NaN for its noise to be estimated")
    masked = _masked_areas(planes)
    fill = planes[masked]
    planes[masked] = np.nan
    step = value_step(planes)
    # Here `value_step` measured the impulses' heights, not the quantisation step.
    if flat := is_flat_with_specks(planes, median, step):
        step = min(step, (np.nanmax(planes) - np.nanmin(planes)) / 200)
    salt_and_pepper = find_salt_and_pepper(planes, median, step)
    np.copyto(planes, median, where=salt_and_pepper)
    if flat:
        hot = find_hot_pixels(planes, median, NoiseModel(step=step))
        np.copyto(planes, median, where=hot)
        step = value_step(planes)
    model = fit_noise(planes, step)
    if (more := find_hot_pixels(planes, median, model)).any():
        np.copyto(planes, median, where=more)
        hot |= more
        model = replace(fit_noise(planes, step), hot=rounded(hot.mean(), 2))
    stacks = planes.reshape(len(sample.pixels), *shape)
    if stacks.shape[1] > 1 and not model.clean:
        model = replace(model, change=change_between_planes(stacks, model))
    planes[masked] = fill
    return ChannelNoise(model, planes, median, salt_and_pepper, hot, masked)


def _masked_areas(planes: np.ndarray) -> np.ndarray:
    """A mask of the constant areas beside noisy data: padding, masks and saturation.

    The constant background between sparse photons or impulses is not included.
    """
    nothing = np.zeros(planes.shape, bool)
    same = planes[..., 1:] == planes[..., :-1]
    if not (same[:, 1:] & same[:, :-1]).any():
        return nothing
    known = np.nan_to_num(planes, nan=np.inf)
    window = {"radius": _FLAT_SIDE // 2, "axes": (1, 2), "mode": "nearest"}
    lowest, highest = map(quiet, ("minimum", "maximum"))
    centres = lowest(known, **window) == highest(known, **window)
    flat = (highest(centres.view(np.uint8), **window) > 0) & ~np.isnan(planes)
    rest = ~flat & ~np.isnan(planes)
    if not flat.any() or not _contains_a_block(rest):
        return nothing
    # A photon-counting background differs from a mask: its value is also common outside the flat
    # areas, and isolated pixels are scattered over it.
    isolated = np.count_nonzero(rest & (scipy.ndimage.uniform_filter(9.0 * rest, (1, 3, 3)) < 1.5))
    share_at_flat_value = np.isin(planes[rest], np.unique(planes[flat])).mean()
    return flat if share_at_flat_value < 0.3 and isolated < 10 + flat.sum() / 5000 else nothing


def _contains_a_block(known: np.ndarray) -> bool:
    """Whether the mask `known` covers a whole 8×8 block of `fit_noise`, at any alignment."""
    side = 2 * SIDE - 1 if known.size > 100_000 else SIDE + SIDE // 2 - 1
    inside = scipy.ndimage.minimum_filter(known, (1, side, side), mode="constant")
    return bool(inside.any())
