"""Compares several filters on one plane by their result, run time and error."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.cautions import hearing
from ..engine.control import current_monitor
from ..filters import FILTERS
from ..filters.declaration import Filter
from ..filters.wording import describe
from .judges import Call
from .tuner import Tuner


@dataclass(frozen=True, eq=False)
class Trial:
    """The outcome of running `steps` on the plane. With no steps, `result` is the plane itself."""

    steps: tuple[Call, ...]
    result: np.ndarray
    seconds: float
    error: float  # mean squared error; estimated if there is no reference
    psnr: float | None = None
    ssim: float | None = None

    @property
    def title(self) -> str:
        return " + ".join(FILTERS[name].short_title for name, _ in self.steps) or "Unfiltered"

    @property
    def description(self) -> str:
        return (
            "\n".join(describe(FILTERS[name], arguments) for name, arguments in self.steps)
            or self.title
        )


class Comparison:
    """Scores filters on a grey or colour plane, against a clean `reference` if given.

    With `shown`, the `image` is a stack of planes. Windows then span all three axes, and the
    results are those of that plane.
    """

    def __init__(
        self, image: np.ndarray, reference: np.ndarray | None, rgb: bool, shown: int | None = None
    ) -> None:
        self._image, self.rgb = image, rgb
        self._axes = (0, 1) if shown is None else (0, 1, 2)
        self._shown = ... if shown is None else shown
        self.plane = image[self._shown]
        self.reference = None if reference is None else reference[self._shown]
        self._tuner = Tuner(image, reference, axes=self._axes, rgb=rgb)
        self.noise = self._tuner.noise

    def best_of_each(self, declarations: Sequence[Filter]) -> Iterator[Trial]:
        """Each filter at its best settings, then a chain of two filters if that beats them all."""
        for done, declaration in enumerate(declarations, 1):
            yield self.trial(self._tuner.best_settings(declaration).steps)
            current_monitor().report(done / (len(declarations) + 1))
        if declarations and not self.noise.absent:
            with current_monitor().part().watching():
                steps = self._tuner.best(declarations).steps
            if len(steps) > 1:
                yield self.trial(steps)

    def trial(self, steps: Sequence[Call]) -> Trial:
        """Run, time and score `steps`."""
        steps = tuple((name, {**arguments, **self._tuner.options}) for name, arguments in steps)
        with current_monitor().part().watching():
            runs = [self._timed(steps) for _ in range(3)]  # the first may compile
        result, seconds = runs[-1][0], min(seconds for _, seconds in runs)
        if self.reference is None:
            return Trial(steps, result, seconds, self._tuner.error(steps))
        return Trial(steps, result, seconds, *_quality(result, self.reference, self.rgb))

    def residual(self, trial: Trial) -> np.ndarray:
        """plane − result: what the filters removed. Alpha is left out."""
        with np.errstate(invalid="ignore", over="ignore"):  # infinities
            removed = np.subtract(self.plane, trial.result, dtype=np.float64)
            return (removed[..., :3] if self.rgb else removed).astype(np.float32)

    def _timed(self, steps: Sequence[Call]) -> tuple[np.ndarray, float]:
        """The plane's result, and its share of the time."""
        result, start = self._image, time.perf_counter()
        for name, arguments in steps:
            with hearing():  # doing nothing is among the candidates
                result = FILTERS[name].function(result, axes=self._axes, rgb=self.rgb, **arguments)
        seconds = (time.perf_counter() - start) * self.plane.size / self._image.size
        return result[self._shown].copy(), seconds


def _quality(result: np.ndarray, reference: np.ndarray, rgb: bool) -> tuple[float, float, float]:
    """Mean squared error, PSNR and SSIM, over the pixels that are finite in both images.

    The peak value is 255 for uint8, and otherwise the reference's range.
    """
    from skimage import metrics

    eight_bit = reference.dtype == np.uint8
    if rgb:
        result, reference = result[..., :3], reference[..., :3]
    result, reference = result.astype(np.float64), reference.astype(np.float64)
    finite = np.isfinite(result) & np.isfinite(reference)
    if not finite.any():
        raise ValueError("the result and the reference have no finite pixel in common")
    got, wanted = result[finite], reference[finite]
    peak = 255.0 if eight_bit else float(np.ptp(wanted)) or 1.0
    error = float(metrics.mean_squared_error(wanted, got))
    psnr = metrics.peak_signal_noise_ratio(wanted, got, data_range=peak) if error else math.inf
    result[~finite] = reference[~finite] = wanted.mean()
    options: dict[str, Any] = {"data_range": peak, "channel_axis": -1 if rgb else None}
    ssim, local = metrics.structural_similarity(reference, result, full=True, **options)
    return error, float(psnr), float(ssim if finite.all() else local[finite].mean())
