"""Choosing a denoising filter and its settings."""

import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engine.arrays import as_image
from ..engine.control import current_monitor
from ..filters import FILTERS
from ..filters.declaration import Filter
from ..recipe import Recipe
from .diagnosis import diagnose
from .judges import Call, EstimatedError, Judge, MeasuredError
from .naming import find_filter
from .sampling import take_sample
from .search import Arguments, Ladder, descend, ladders


class NoiseWarning(UserWarning):
    """The image's noise is not of a kind for which the error can be estimated."""


@dataclass(frozen=True)
class Pick:
    """Steps, and the mean squared error that they leave."""

    steps: tuple[Call, ...]
    error: float


class Tuner:
    """Finds good settings for one image, by the true error if there is a clean `reference`."""

    def __init__(
        self,
        image: Any,
        reference: Any = None,
        *,
        seed: int = 0,
        border: Mapping[str, Any] | None = None,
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
            self._clean = take_sample(reference, **layout)
        with current_monitor().part().watching():
            self._sample = take_sample(image, **layout)
            self.noise, self._channels = diagnose(self._sample)
        pixels = self._sample.pixels[..., : self._sample.channels]
        self._span = float(np.nanmax(pixels)) - float(np.nanmin(pixels))
        # Under "propagate" every NaN would grow, and no error could be told.
        self.gaps = {"nan_policy": "omit"} if np.isnan(self._sample.pixels).any() else {}
        self._border = {**(border or {}), **self.gaps}

    @cached_property
    def _judge(self) -> Judge:
        if self._clean is not None:
            return MeasuredError(self._sample, self._clean)
        return EstimatedError(self._sample, self._channels, self._seed)

    def error(self, steps: Sequence[Call]) -> float:
        """The mean squared error after `steps`. An estimate near 0 can come out below it."""
        with current_monitor().part().watching() as monitor:
            monitor.check()
            return self._judge([(name, {**own, **self._border}) for name, own in steps])

    def best_settings(self, declaration: Filter, after: tuple[Call, ...] = ()) -> Pick:
        """The best settings of one filter, when it runs after the given steps."""

        def steps_with(arguments: Arguments) -> tuple[Call, ...]:
            return (*after, (declaration.name, arguments))

        space = self._ladders(declaration)
        arguments, error = descend(space, lambda arguments: self.error(steps_with(arguments)))
        return Pick(steps_with(arguments), error)

    def best(self, declarations: Sequence[Filter]) -> Pick:
        """The best of these filters. Impulses are first taken out, if one of them can do that."""
        after: tuple[Call, ...] = ()
        picks = []
        if self.noise.impulsive and FILTERS["remove_outliers"] in declarations:
            removers = [each for each in declarations if each.removes_impulses]
            picks = [self.best_settings(each) for each in removers]
            after = (self._impulse_removal(),)
            declarations = (
                [] if self.noise.faint else [d for d in declarations if d not in removers]
            )
        for done, declaration in enumerate(declarations, 1):
            picks.append(self.best_settings(declaration, after))
            current_monitor().report(done / len(declarations))
        # Outlier removal with threshold 0 is the median: of equals, take the one with fewer knobs.
        return min(picks, key=lambda pick: (pick.error, sum(len(own) for _, own in pick.steps)))

    def _ladders(self, declaration: Filter) -> list[Ladder]:
        deviation = max(self.noise.deviation, self._span / 200 if self.noise.faint else 0)
        step = min(channel.model.step for channel in self._channels)
        return ladders(declaration, self._sample.pixels.ndim - 2, deviation, self._span, step)

    def _impulse_removal(self) -> Call:
        """The outlier removal that best prepares the image for smoothing."""
        smoothing = ("gaussian", {"sigma": 0.8})
        space = self._ladders(FILTERS["remove_outliers"])
        arguments, _ = descend(space, lambda own: self.error([("remove_outliers", own), smoothing]))
        return "remove_outliers", arguments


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

    No clean image is needed. The noise is estimated as Poisson plus Gaussian, with any hot pixels
    or salt and pepper, and settings are tried on up to 500,000 pixels spread over the image.

    Parameters
    ----------
    image : array_like
        Planes of at least 16×16 pixels. Of a Dask or Zarr array only the sample is read.
    filters : name, function or a list of them, optional
        The filters to choose from. By default all that denoise: mean, gaussian, median,
        remove_outliers, sigma_filter, kuwahara, snn and adaptive_blur.
    seed : int
        The same image and seed give the same recipe.
    axes, channel_axis, rgb : optional
        As for every filter, with 2 or 3 axes. The recipe keeps those that are given.

    Returns
    -------
    Recipe
        One step; two where outlier removal should precede smoothing; none for a noise-free image.

    Warns
    -----
    NoiseWarning
        If the image looks noise-free, or its noise looks correlated between pixels.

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
    if tuner.noise.warning:
        warnings.warn(tuner.noise.warning, NoiseWarning, stacklevel=2)
    layout |= _from_end(layout, len(image.shape))
    steps = () if tuner.noise.absent else tuner.best(declarations).steps
    return Recipe([{"filter": name, **own, **tuner.gaps, **layout} for name, own in steps])


def _from_end(layout: Mapping[str, Any], ndim: int) -> dict[str, Any]:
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
