"""Choosing a denoising filter and its settings."""

import math
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..engine.arrays import as_image
from ..engine.control import current_monitor
from ..engine.layout import Layout
from ..engine.noise_model import NoiseModel
from ..filters import FILTERS
from ..filters.declaration import Filter
from ..filters.wording import describe
from ..recipe import Recipe
from .diagnosis import diagnose
from .ghosts import widest_without_ghosts
from .judges import Call, EstimatedError, Judge, MeasuredError
from .naming import find_filter
from .sampling import take_sample
from .search import Arguments, Ladder, descend_together, ladders

# Two mild steps often beat one. The sigma filter keeps bright or sharp detail. A Gaussian after it
# removes the specks that it leaves; one before it lets it tell fainter edges from noise.
_PAIRS = (("sigma_filter", "gaussian"), ("gaussian", "sigma_filter"))
_LEAST_SIGMA_IN_PAIR = 0.4  # with less, the pair is a lone sigma filter
_STEP_PENALTY = 0.01  # the fraction by which an extra step must lower the error to be chosen
# Likewise for a filter that runs alone. `denoise` suffers least where the noise model is wrong,
# and a lone sigma filter leaves flat patches that look painted, which the error hardly counts.
_PENALTIES = {"denoise": -0.1, "sigma_filter": 0.15}
_SAFE = ("denoise", "gaussian")  # they have no threshold that could fit itself to the noise
_FAR_WORSE = 0.25  # than the Gaussian's error, as a fraction of it: 1 dB
_SHORT_STACK = 12  # planes
_MAX_SIGNAL_CHANGE = 0.03  # the fraction of the total brightness that may change without a warning


class NoiseWarning(UserWarning):
    """The error cannot be estimated well for this image, or the suggestion loses signal."""


@dataclass(frozen=True)
class Pick:
    """Steps, and the mean squared error that they leave."""

    steps: tuple[Call, ...]
    error: float


class Tuner:
    """Finds good settings for one image, by the true error if there is a clean `reference`.

    `fixed_noise` is the model that `denoise` will be given. The error is still judged by the noise
    that is measured.
    """

    def __init__(
        self,
        image: Any,
        reference: Any = None,
        *,
        seed: int = 0,
        border: Mapping[str, Any] | None = None,
        fixed_noise: Mapping[str, Any] | None = None,
        **layout: Any,
    ) -> None:
        if isinstance(seed, bool) or not isinstance(seed, int | np.integer):
            raise TypeError(f"seed must be a whole number, got {reprlib.repr(seed)}")
        if seed < 0:
            raise ValueError(f"seed must be 0 or more, got {seed}")
        image = as_image(image)
        self._seed, self._clean = seed, None
        if reference is not None:
            reference = as_image(reference)
            if reference.shape != image.shape:
                raise ValueError(
                    f"reference must have the image's shape {image.shape}, got {reference.shape}"
                )
        with current_monitor().part().watching():
            self._sample = take_sample(image, **layout)
            if reference is not None:
                self._clean = take_sample(reference, regions=self._sample.regions, **layout)
            self.noise, self._channels = diagnose(self._sample)
        fixed = None if fixed_noise is None else NoiseModel.from_dict(fixed_noise)
        models = [fixed or each.model for each in self._channels]
        self._sample = replace(self._sample, models=models)
        pixels = self._sample.pixels[..., : self._sample.channels]
        self._span = float(np.nanmax(pixels)) - float(np.nanmin(pixels))
        # The options that every step needs for this image.
        self.options: dict[str, Any] = {}
        if np.isnan(self._sample.pixels).any():
            self.options["nan_policy"] = "omit"  # or each NaN would spread over a whole window
        self._border = dict(border or {})
        if self._rounding_loses_signal():
            self.options["dtype"] = "float32"
        self._errors: dict[str, float] = {}

    @cached_property
    def _judge(self) -> Judge:
        if self._clean is not None:
            return MeasuredError(self._sample, self._clean)
        return EstimatedError(self._sample, self._channels, self._seed)

    def error(self, steps: Sequence[Call]) -> float:
        """The mean squared error after `steps`. An estimate of a tiny error can be negative."""
        with current_monitor().part().watching() as monitor:
            monitor.check()
            if (key := repr(tuple(steps))) not in self._errors:
                self._errors[key] = self._judge(self._with_options(steps))
            return self._errors[key]

    def signal_lost(self, steps: Sequence[Call]) -> float:
        """The fraction of the total brightness that `steps` remove, in the most affected channel.

        Brightness is counted from the channel's minimum. The result is negative if it increases.
        """
        sample, result = self._sample, self._sample.pixels
        with current_monitor().part().watching():
            for name, arguments in self._with_options(steps):
                result = sample.filter(result, name, arguments)
        shares = [0.0]
        for index, channel in enumerate(self._channels):
            # Include the tiles' margins: signal that smoothing moves into them is not lost.
            known = np.isfinite(channel.repaired).reshape(result.shape[:-1])
            before, after = (a[..., index][known].astype(float) for a in (sample.pixels, result))
            if before.size and (total := (before - before.min()).sum()) > 0:
                shares.append(float((before - after).sum() / total))
        return max(shares, key=abs)

    def warning(self, pick: Pick) -> str:
        """What to tell the user if `pick` changes the total, or a Gaussian is far better."""
        if loss := self._loss_warning(pick.steps):
            return loss
        plain = self.best_settings(gaussian := FILTERS["gaussian"])
        ((_, own),) = plain.steps
        if pick.error - plain.error <= _FAR_WORSE * self._error_scale(plain.error):
            return ""
        return f"A plain Gaussian would leave clearly less error ({describe(gaussian, own)})."

    def _loss_warning(self, steps: Sequence[Call]) -> str:
        """What to tell the user if `steps` change the signal's total, or else ""."""
        lost = self.signal_lost(steps)
        # Removing impulses is intended, so warn only if they may be real signal.
        if self.noise.impulsive:
            may_be_signal = self.noise.sparse or not (
                self.noise.faint or self.noise.salt_and_pepper
            )
            if not may_be_signal or lost < 0.2:
                return ""
        elif abs(lost) <= _MAX_SIGNAL_CHANGE:
            return ""
        return (
            f"The suggestion {'removes' if lost > 0 else 'adds'} {100 * abs(lost):.0f} % of the "
            "image's total brightness. If its lone bright pixels are photons, use gaussian or "
            'mean with dtype="float32", which keep the total.'
        )

    def best_settings(self, declaration: Filter, after: tuple[Call, ...] = ()) -> Pick:
        """The best settings of one filter, when it runs after the given steps."""
        return self._search({declaration.name: self._ladders(declaration)}, after)

    def best(self, declarations: Sequence[Filter]) -> Pick:
        """The best one or pair of these filters, after taking out impulses if one of them can."""
        after: tuple[Call, ...] = ()
        picks = []
        if self.noise.impulsive and FILTERS["remove_outliers"] in declarations:
            removers = [each for each in declarations if each.removes_impulses]
            picks = [self.best_settings(each) for each in removers]
            after = self._impulse_removal()
            declarations = (
                [] if self.noise.faint else [d for d in declarations if d not in removers]
            )
        names = {each.name for each in declarations}
        pairs = [] if after else [pair for pair in _PAIRS if names.issuperset(pair)]
        searches = [partial(self.best_settings, each, after) for each in declarations]
        searches += [partial(self._best_pair, pair) for pair in pairs]
        for done, search in enumerate(searches, 1):
            picks.append(search())
            current_monitor().report(done / len(searches))
        return self._most_trusted(picks, len(after))

    def _most_trusted(self, picks: list[Pick], preparing: int) -> Pick:
        """The best pick, if it is surely better than the Gaussian and `denoise`; else the next.

        `preparing` is the number of steps that take out impulses before one that smooths.
        """
        scale = self._error_scale(min(pick.error for pick in picks))

        def smoothing(pick: Pick) -> str:
            return " ".join(name for name, _ in pick.steps[preparing:])

        def cost(pick: Pick) -> float:
            penalty = _STEP_PENALTY * len(pick.steps) + _PENALTIES.get(smoothing(pick), 0)
            return pick.error + scale * penalty

        # Break ties by fewer arguments: outlier removal with threshold 0 is just the median.
        picks.sort(key=lambda pick: (cost(pick), sum(len(own) for _, own in pick.steps)))
        for pick in picks:
            if not self.noise.impulsive and self._loss_warning(pick.steps):
                continue
            later = picks[picks.index(pick) :]
            safe = next((each for each in later if smoothing(each) in _SAFE), pick)
            if safe is pick or cost(pick) + 2 * self._doubt(pick, safe) < cost(safe):
                return pick
        return picks[0]

    def _doubt(self, pick: Pick, other: Pick) -> float:
        with current_monitor().part().watching():
            return self._judge.doubt(*(self._with_options(each.steps) for each in (pick, other)))

    def _error_scale(self, error: float) -> float:
        """`error` with a floor, as a unit for differences: an estimate near 0 is mostly bias."""
        return max(error, 0.03 * self.noise.deviation**2)

    def _search(
        self,
        spaces: Mapping[str, list[Ladder]],
        before: tuple[Call, ...] = (),
        then: tuple[Call, ...] = (),
    ) -> Pick:
        """Search the named filters together, between fixed steps. The pick leaves out `then`."""

        def steps_with(chain: Sequence[Arguments]) -> tuple[Call, ...]:
            return (*before, *zip(spaces, map(self._without_ghosts, chain), strict=True))

        # Other windows grow in such large steps that y and x seldom gain from differing.
        axes = self._sample.axes
        own = [axes.index(1)] * (len(axes) == 3)
        own += [axes.index(len(axes) - 1)] * (list(spaces) == ["gaussian"])
        chain = descend_together(
            list(spaces.values()), lambda each: self.error(steps_with(each) + then), len(axes), own
        )
        return Pick(steps_with(chain), self.error(steps_with(chain) + then))

    @cached_property
    def _widest_sigma(self) -> float:
        if len(self._sample.axes) < 3:
            return math.inf
        with current_monitor().part().watching():
            return widest_without_ghosts(self._sample, self._channels)

    def _without_ghosts(self, arguments: Arguments) -> Arguments:
        """The arguments, with the window cut short along z or time if things move."""
        name = "radius" if "radius" in arguments else "sigma"
        if name not in arguments or (widest := self._widest_sigma) == math.inf:
            return arguments
        if name == "radius":  # a box of radius r has the variance r (r + 1) / 3
            widest = int((3 * widest**2 + 0.25) ** 0.5 - 0.5)
        given, third = arguments[name], self._sample.axes.index(1)
        sizes = list(given) if isinstance(given, tuple) else [given] * 3
        if sizes[third] <= widest:
            return arguments
        sizes[third] = widest
        return arguments | {name: tuple(sizes)}

    def _best_pair(self, names: Sequence[str]) -> Pick:
        """A Gaussian and a sigma filter, searched together; or the latter, if it is as good."""
        sigma_alone = float(np.median(self.best_settings(FILTERS["gaussian"]).steps[0][1]["sigma"]))
        # Start each filter weaker than it would be alone. A Gaussian that runs first leaves the
        # sigma filter much less noise.
        deviation_left = self.noise.deviation / (
            max(1, 2.5 * sigma_alone) if names[0] == "gaussian" else 1
        )
        widths, *border = self._ladders(FILTERS["gaussian"])
        wide_enough = [rung for rung in widths.rungs if rung["sigma"] >= _LEAST_SIGMA_IN_PAIR]
        widths = replace(widths, rungs=wide_enough).starting_near("sigma", 0.7 * sigma_alone)
        spaces = {
            "gaussian": [widths, *border],
            "sigma_filter": [
                each.starting_near("radius", 1.5 * sigma_alone)
                for each in self._ladders(FILTERS["sigma_filter"], deviation_left)
                if "min_count" not in each.rungs[0]  # the Gaussian deals with specks
            ],
        }
        pair = self._search({name: spaces[name] for name in names})
        alone = self.best_settings(FILTERS["sigma_filter"])
        gain = (alone.error - pair.error) / self._error_scale(alone.error)
        return pair if gain > _STEP_PENALTY else alone

    def _with_options(self, steps: Sequence[Call]) -> list[Call]:
        return [(name, {**self._border, **own, **self.options}) for name, own in steps]

    def _rounding_loses_signal(self) -> bool:
        """Whether rounding a blurred image changes its total, as it does for sparse photons."""
        if self._sample.pixels.dtype.kind == "f" or self.noise.faint:
            return False
        probes = ([("gaussian", {"sigma": sigma, "mode": "reflect"})] for sigma in (1.5, 4))
        return any(abs(self.signal_lost(steps)) > _MAX_SIGNAL_CHANGE for steps in probes)

    def _ladders(self, declaration: Filter, deviation_left: float | None = None) -> list[Ladder]:
        """The values to try. `deviation_left` is the noise's deviation after an earlier step."""
        deviation = max(self.noise.deviation, self._span / 200 if self.noise.faint else 0)
        step = min(channel.model.step for channel in self._channels)
        if deviation_left is not None and deviation_left < deviation:
            deviation, step = deviation_left, 0
        ndim = len(self._sample.axes)
        space = ladders(declaration, ndim, deviation, self._span, step)
        # In a short stack, repeating the first and last plane would give them most of the weight.
        is_short = ndim == 3 and self._sample.pixels.shape[1] <= _SHORT_STACK
        repeats = any(p.name == "mode" and p.default == "nearest" for p in declaration.border)
        if is_short and repeats and "mode" not in self._border:
            space.append(Ladder([{"mode": "reflect"}]))
        return space

    def _impulse_removal(self) -> tuple[Call, ...]:
        """The outlier removal that best prepares the image for smoothing."""
        space = {"remove_outliers": self._ladders(FILTERS["remove_outliers"])}
        in_plane = tuple(0.8 * (axis >= len(self._sample.axes) - 1) for axis in self._sample.axes)
        return self._search(space, then=(("gaussian", {"sigma": in_plane}),)).steps


def denoisers() -> list[Filter]:
    """The filters that are worth trying against noise."""
    return [FILTERS[name] for name in sorted(FILTERS) if FILTERS[name].denoises]


def tune(
    image: Any,
    filters: str | Callable[..., Any] | Iterable[str | Callable[..., Any]] | None = None,
    *,
    seed: int = 0,
    axes: int | Sequence[int] | None = None,
    channel_axis: int | None = None,
    rgb: bool | None = None,
) -> Recipe:
    """Find the denoising filter and settings with the lowest estimated error.

    No clean image is needed. The noise is measured as `denoise` measures it, with any hot pixels
    or salt and pepper, and settings are tried on up to 500,000 pixels spread over the image.
    Their mean squared error is estimated by a form of Stein's unbiased risk estimate, after
    Ramani, Blu and Unser, "Monte-Carlo SURE", IEEE Transactions on Image Processing 17 (2008).

    Parameters
    ----------
    image : array_like
        Planes of at least 16×16 pixels. Of a Dask or Zarr array only the sample is read.
    filters : name, function or a list of them, optional
        The filters to choose from. By default all that denoise: denoise, mean, gaussian, median,
        remove_outliers, sigma_filter, kuwahara, snn and adaptive_blur.
    seed : int
        The same image and seed give the same recipe.
    axes, channel_axis, rgb : optional
        As for every filter, with 2 or 3 axes. The recipe keeps those that are given.

    Returns
    -------
    Recipe
        One step or two, or none for a noise-free image. A size has a value for each axis where
        that is clearly better. The result is float32 where rounding would lose signal, as with
        sparse photon counts.

    Warns
    -----
    NoiseWarning
        If the image looks noise-free, its noise looks correlated between pixels, the recipe
        changes the total brightness, or `filters` has none that comes near a plain Gaussian.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_neighfilt as nf
    >>> clean = np.add.outer(np.arange(128.0), np.arange(128.0))
    >>> noisy = nf.add_noise(clean, "gaussian", 10)
    >>> recipe = nf.tune(noisy, ["mean", "gaussian"])
    >>> bool(np.std(recipe(noisy) - clean) < 2)
    True
    """
    declarations = _chosen(filters)
    layout_arguments = {"axes": axes, "channel_axis": channel_axis, "rgb": rgb}
    layout: dict[str, Any] = {
        name: value for name, value in layout_arguments.items() if value is not None
    }
    image = as_image(image)
    tuner = Tuner(image, seed=seed, **layout)
    Layout(image.shape, **layout).warn_of_guess(image.dtype, stacklevel=2)
    if tuner.noise.warning:
        warnings.warn(tuner.noise.warning, NoiseWarning, stacklevel=2)
    layout |= _with_negative_axes(layout, len(image.shape))
    if tuner.noise.absent:
        return Recipe([])
    pick = tuner.best(declarations)
    if warning := tuner.warning(pick):
        warnings.warn(warning, NoiseWarning, stacklevel=2)
    return Recipe([{"filter": name, **own, **tuner.options, **layout} for name, own in pick.steps])


def _with_negative_axes(layout: Mapping[str, Any], ndim: int) -> dict[str, Any]:
    """Axes counted from the last, so that the recipe also fits images with more leading axes."""
    numbered = (name for name in ("axes", "channel_axis") if name in layout)
    return {name: (np.asarray(layout[name]) % ndim - ndim).tolist() for name in numbered}


def _chosen(filters: Any) -> list[Filter]:
    if filters is None:
        return denoisers()
    named = [find_filter(f) for f in (filters if _is_list(filters) else [filters])]
    known = ", ".join(each.name for each in denoisers())
    if not named:
        raise ValueError(f"filters is empty; name one or more of {known}")
    for declaration in named:
        if not declaration.denoises:
            raise ValueError(f"{declaration.name} does not denoise; filters may name {known}")
    return [each for each in denoisers() if each in named]


def _is_list(filters: Any) -> bool:
    return isinstance(filters, Iterable) and not isinstance(filters, str)
