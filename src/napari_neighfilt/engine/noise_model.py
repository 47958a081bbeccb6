"""What is known of one channel's noise. `noise_fit.py` measures it."""

import math
import numbers
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .noise_spectrum import INDEPENDENT, SIDE, Correlation

_VERSION = 1  # of the model as a dictionary, which recipes store
_HEAVY_TAILS = 1.0  # an excess kurtosis from which the tails are worth a mention


@dataclass(frozen=True)
class NoiseModel:
    """Noise whose variance is ``gain * level + offset``, in the image's grey levels.

    The default is the model of a clean image.
    """

    gain: float = 0.0
    offset: float = 0.0  # negative where a camera adds a constant to every pixel
    levels: tuple[float, float] = (0.0, 0.0)  # the darkest and brightest at which it was measured
    correlation: Correlation = INDEPENDENT
    # The excess kurtosis: 0 for Gaussian noise, and more for few photons or uneven read noise.
    tails: float = 0.0
    hot: float = 0.0  # the share of hot or dead pixels, which the other figures leave out
    step: float = 0.0  # the usual gap between distinct values, such as one photon
    # Where the detector or the type clipped the noise. The variance is that before clipping.
    limits: tuple[float, float] = (-math.inf, math.inf)
    enlarged: bool = False  # the image was upsampled, so `correlation` is only a rough guess
    # Along a third axis: how much the scene changes over a few planes; see `noise_change.py`.
    change: tuple[float, ...] = ()

    @property
    def clean(self) -> bool:
        """True if there is no noise, or no more than rounding leaves."""
        return self.gain == self.offset == 0

    @property
    def heavy_tailed(self) -> bool:
        return self.tails > _HEAVY_TAILS

    @property
    def neighbours(self) -> tuple[float, float]:
        """The correlation with the next pixel along y, and along x."""
        along_y, along_x = (lags[0] if lags else 0.0 for lags in self.correlation)
        return along_y, along_x

    def variance(self, level: np.ndarray | float) -> np.ndarray:
        return np.maximum(self.gain * level + self.offset, 0.0)

    def to_dict(self) -> dict[str, Any]:
        """The model as plain JSON, without the entries that have their defaults."""
        stored = {
            "gain": self.gain,
            "offset": self.offset,
            "levels": list(self.levels),
            "correlation": [list(lags) for lags in self.correlation],
            "tails": self.tails,
            "hot": self.hot,
            "step": self.step,
            "limits": [limit if math.isfinite(limit) else None for limit in self.limits],
            "enlarged": self.enlarged,
            "change": list(self.change),
        }
        usual = {each.name for each in fields(self) if getattr(self, each.name) == each.default}
        return {"version": _VERSION} | {key: stored[key] for key in stored if key not in usual}

    @classmethod
    def from_dict(cls, stored: Any) -> "NoiseModel":
        """The model of `to_dict`, or one that a user wrote, with every entry checked."""
        if not isinstance(stored, Mapping):
            raise TypeError(
                "noise must be a dictionary such as {'gain': 2, 'offset': 9}, "
                f"got {reprlib.repr(stored)}"
            )
        if (version := stored.get("version", _VERSION)) != _VERSION:
            raise ValueError(
                f"noise has the version {reprlib.repr(version)}, and only {_VERSION} is known; "
                "upgrade napari-neighfilt, or leave noise out to measure it again"
            )
        entries = {}
        for key in stored.keys() - {"version"}:
            if key not in _ENTRIES:
                raise ValueError(f"noise has no entry {key!r:.60}; it takes {', '.join(_ENTRIES)}")
            wanted, read = _ENTRIES[key]
            try:
                entries[key] = read(stored[key])
            except (TypeError, ValueError, OverflowError):
                raise ValueError(
                    f"the {key} of noise must be {wanted}, got {reprlib.repr(stored[key])}"
                ) from None
        if "levels" not in entries and (gain := entries.get("gain")):
            # From a twentieth of a photon above the level that has no noise, or else from 0.
            darkest = max(-entries.get("offset", 0) / gain + gain / 20, 0)
            entries["levels"] = darkest, darkest + 100 * gain
        model = cls(**entries)
        if not (model.clean or 0 < model.variance(model.levels[1]) < math.inf):
            raise ValueError("the gain and offset of noise must give a variance above 0")
        return model

    def __str__(self) -> str:
        """One line for users."""
        if self.clean:
            return "No noise found"
        dark, bright = (math.sqrt(self.variance(level)) for level in self.levels)
        if bright > 1.3 * dark:
            parts = [f"Noise σ {_short(dark)} in dark parts to {_short(bright)} in bright"]
        else:
            parts = [f"Noise σ {_short((dark + bright) / 2)}"]
        along_y, along_x = self.neighbours
        if self.enlarged:
            parts.append("enlarged")
        elif along_y or along_x:
            where = "" if along_y and along_x else " along y" if along_y else " along x"
            parts.append(f"correlated{where} ({max(along_y, along_x, key=abs):.2f})")
        if self.heavy_tailed:
            parts.append("heavy tails")
        if self.hot:
            parts.append(f"{_short(100 * self.hot)} % hot pixels")
        if any(map(math.isfinite, self.limits)):
            parts.append("clipped")
        if self.change:
            pace = "slowly" if self.change[0] < 0.25 else "quickly"
            parts.append("still scene" if max(self.change) < 0.1 else f"scene changes {pace}")
        return ", ".join(parts)


def _number(value: Any, low: float = -1e300, high: float = 1e300) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError
    if not low <= float(value) <= high:
        raise ValueError
    return float(value)


def _numbers(values: Any, counts: Sequence[int], *limits: float) -> tuple[float, ...]:
    if len(values) not in counts:
        raise ValueError
    return tuple(_number(each, *limits) for each in values)


def _range(values: Any, may_be_open: bool = False) -> tuple[float, float]:
    low, high = (
        end if may_be_open and value is None else _number(value)
        for value, end in zip(values, (-math.inf, math.inf), strict=True)
    )
    if low > high:
        raise ValueError
    return low, high


def _correlation(values: Any) -> Correlation:
    along_y, along_x = (_numbers(lags, range(SIDE + 1), -1, 1) for lags in values)
    return along_y, along_x


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


# For each entry of a stored model: what it must be, and how it is read.
_ENTRIES: dict[str, tuple[str, Callable[[Any], Any]]] = {
    "gain": ("a number of at least 0", lambda value: _number(value, 0)),
    "offset": ("a number", _number),
    "levels": ("two rising numbers", _range),
    "correlation": (f"two lists of up to {SIDE} numbers from -1 to 1", _correlation),
    "tails": ("a number", _number),
    "hot": ("a number from 0 to 1", lambda value: _number(value, 0, 1)),
    "step": ("a number of at least 0", lambda value: _number(value, 0, 1e150)),
    "limits": (
        "two rising numbers, of which either may be None",
        lambda value: _range(value, True),
    ),
    "enlarged": ("True or False", _flag),
    "change": ("three numbers from 0 to 1", lambda value: _numbers(value, (0, 3), 0, 1)),
}


def rounded(value: float, digits: int) -> float:
    """`value` rounded to `digits` significant digits."""
    return float(f"{value:.{digits}g}")


def _short(value: float) -> str:
    return f"{rounded(value, 2):g}"
