"""The plan of `denoise`: from a noise model to the numbers that its stencil reads."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from ...compute.algorithms.denoising import patches, steps
from ...compute.algorithms.denoising.planes import BLUR, HALVING, TOP
from ...compute.folding.window import Window
from ...compute.runtime.numbers import FLOAT32, FLOAT64
from ...compute.runtime.stencil import Stencil
from ...engine import noise_sample
from ...engine.measuring import FixedSample
from ...engine.noise_fit import HOT_PHOTONS, HOT_SIGMAS
from ...engine.noise_model import NoiseModel
from ...engine.noise_spectrum import FREQUENCY, Correlation, covariances, spectrum, variance_after
from ...engine.operation import Context, Operation, stencil_operation

# The energy, in multiples of the noise's, at which the pilot starts to keep a band: for each level,
# its fine band and its broad one. Optics leave least in the finest, so it needs most evidence.
BAND_THRESHOLDS = np.array([[2.3, 1.9], [1.6, 1.2], [1.45, 1.2], [1.35, 1.28]])
CHANGE_THRESHOLD = 2.0  # likewise, the energy from which planes count as different
# The pilot is weaker than the scene, so the patches' Wiener filter counts only part of the noise.
PATCH_SHARES = np.array([1.3 * (FREQUENCY + 1.0) ** -0.7, *[np.full(FREQUENCY.shape, 0.5)] * 2])
PILOT_SHARES = np.array([0.08, 0.16, 0.2, 0])  # mixed into each level, since it errs differently
MOST_PLANES = 25  # that are averaged; a stack of no more is averaged whole
LEAST_POWER = 0.15  # of correlated noise at any frequency; with less, a poor fit leaves ripples

# The pixels on each side on which a result depends, through all levels and steps, rounded up.
_REACH, _REACH_WITH_THIRD_AXIS = 136, 168


def noise_measurement(context: Context, strength: float, noise: Any) -> FixedSample | None:
    return noise_sample.measurement(context.layout) if noise is None else None


def denoise(context: Context, strength: float, noise: Mapping[str, Any]) -> Operation:
    layout, model = context.layout, NoiseModel.from_dict(noise)
    if len(layout.axes) < 2:
        raise ValueError(
            f"denoise needs planes, so two or three axes, but got {len(layout.axes)} of an image "
            f"of shape {layout.shape}; along one axis use gaussian or median"
        )
    planes = layout.spatial_part(layout.shape, 1)[0]
    reach = _REACH_WITH_THIRD_AXIS if planes > 1 else _REACH
    depth = planes - 1 if planes <= MOST_PLANES else MOST_PLANES // 2
    window = Window((depth, reach, reach))
    if model.clean or not strength:
        return Operation(window, lambda block: block.centre, composed=True, lean=True)

    dynamic = _levels(model) | _thresholds(model, strength) | _windows(model, planes, depth)
    dynamic["dithers"] = int(context.rounds and _hides_dithering(model))

    def stencil(work: np.dtype) -> Stencil:
        tile, cost = ((1, 512, 512), 70) if depth else ((1, 256, 512), 20)
        static = {"third_axis": depth > 0}
        body, finish = steps.denoise_tile, steps.keep_marked
        return Stencil(body, work, window.reach, tile, cost, static, dynamic, finish=finish)

    tuned = stencil(FLOAT32 if np.can_cast(context.dtype, FLOAT32) else FLOAT64)
    traits = {"absent": math.nan, "takes_unusual": context.omit, "smooths": True, "lean": True}
    return stencil_operation(window, lambda: stencil(FLOAT64), tuned, **traits)


def _hides_dithering(model: NoiseModel) -> bool:
    """Whether the noise is that of counted photons, or else well above what dithering adds.

    If not, dithering would put back about as much noise as was removed.
    """
    darkest = model.levels[0]
    return bool(model.variance(darkest) >= min(abs(darkest) / 2, 0.7))


def _levels(model: NoiseModel) -> dict[str, Any]:
    """The model in the stencil's own grey levels, whose 0 is the darkest that was measured."""
    zero, (least, most) = model.levels[0], (float(model.variance(each)) for each in model.levels)
    unit, lower = math.sqrt(most), model.limits[0]
    # Noise of a grey level or a photon can leave an area flat, and so can clipping. At other levels
    # a flat area is padding.
    quiet, weak = (math.inf, -math.inf), 2 * max(model.step, model.gain) ** 2
    if least < weak:
        to = (weak - model.offset) / model.gain if model.gain else math.inf
        quiet = zero - 3 * math.sqrt(least) - model.step / 2, to
    elif zero - lower < 2 * math.sqrt(least):
        quiet = lower - unit / 100, lower + unit / 100
    return {
        "zero": float(zero),
        "unit": unit,
        "gain": model.gain / unit,
        "least_variance": max(least / most, 1e-6),
        "lower_limit": min((lower - zero) / unit, -0.01),
        "brightest": (model.levels[1] - zero) / unit,
        "quiet_from": (quiet[0] - zero) / unit,
        "quiet_to": (quiet[1] - zero) / unit,
        "step": model.step / unit,
        "has_hot_pixels": int(model.hot > 0),
        "hot_sigmas": float(HOT_SIGMAS),
        "hot_margin": HOT_PHOTONS * model.gain / unit,
    }


def _thresholds(model: NoiseModel, strength: float) -> dict[str, Any]:
    in_bands, in_patches = noise_by_level(model.correlation)
    patch_noise = PATCH_SHARES * in_patches / np.outer(patches.SCALES, patches.SCALES) ** 2
    patch_noise[:, 0, 0] = 0  # a patch keeps its mean
    # Where a few pixels make up the noise, its energy is more often far above the mean. Each
    # coarser level averages more of them.
    tails = max(model.tails, 0) / 3 ** np.arange(TOP)[:, np.newaxis]
    caution = 1 + 3 * tails / (tails + 20)
    tables = {
        "band_noise": strength * caution * BAND_THRESHOLDS * in_bands[:, :2],
        "patch_noise": strength * patch_noise.swapaxes(1, 2),
        "pilot_shares": PILOT_SHARES,
        # More strength smooths each plane more, but must not hide what moves.
        "change_noise": min(strength, 1) * CHANGE_THRESHOLD * in_bands[:, 2],
    }
    return {name: np.ascontiguousarray(table, FLOAT32) for name, table in tables.items()}


def _windows(model: NoiseModel, planes: int, depth: int) -> dict[str, Any]:
    """The windows along the third axis. The stencil reaches `depth` planes each way."""
    near, middle, far = model.change or (0, 0, 0)
    # Where a whole scene changes, so do the parts that are too faint to show it.
    least_gains = np.clip(2.2 * (np.array([near, middle, far, far]) - 0.05), 0, 1)
    radii = np.minimum([1, 3, 7, depth], depth).astype(np.int64)
    return {"planes": planes, "radii": radii, "least_gains": least_gains.astype(FLOAT32)}


@lru_cache(maxsize=16)
def noise_by_level(correlation: Correlation) -> tuple[np.ndarray, np.ndarray]:
    """What noise of variance 1 leaves in each level's bands, and in its patches' coefficients."""
    pixel, blur = np.pad([1.0], 3), np.pad(BLUR, 2)
    halved_and_doubled = np.convolve(HALVING, [1 / 8, 3 / 8, 3 / 8, 1 / 8])
    bands = (pixel, blur), (blur, halved_and_doubled), (pixel, halved_and_doubled)
    along = [covariances(lags) for lags in correlation]
    in_bands, in_patches = [], []
    for _ in range(TOP):
        in_bands.append([variance_after(*band, *along) for band in bands])
        centre = along[0].size // 2
        y, x = (each[centre:] / each[centre] for each in along)
        relative = np.maximum(spectrum((tuple(y[1:8]), tuple(x[1:8]))), LEAST_POWER)
        in_patches.append(along[0][centre] * along[1][centre] * relative)
        halving = np.convolve(HALVING, HALVING)
        along = [np.pad(np.convolve(each, halving, "same")[::2], centre // 2) for each in along]
    return np.array(in_bands), np.array(in_patches[: steps.PATCH_LEVELS])
