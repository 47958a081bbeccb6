"""How much a scene changes from plane to plane, which tells how far a third axis can be trusted.

The noise of different planes is independent, so all that they have in common is the scene. That is
compared with the scene's own variance, in detail a few pixels across, where it stands out best.
"""

import numpy as np

from .noise_model import NoiseModel
from .noise_spectrum import covariances, variance_after

APART = (1, 3, 6)  # the distances, in planes, at which the change is given
_FINE, _COARSE = 4, 16  # the detail is a mean over the first square less that over the second


def change_between_planes(stacks: np.ndarray, model: NoiseModel) -> tuple[float, ...]:
    """For each of `APART`, from 0 in a still scene to 1 between unrelated planes.

    `stacks` is (place, plane, row, column).
    """
    _, planes, height, width = stacks.shape
    if min(height, width) < _COARSE:
        return (0.0,) * len(APART)
    with np.errstate(all="ignore"):
        whole = stacks[..., : height // _COARSE * _COARSE, : width // _COARSE * _COARSE]
        fine = _binned(whole, _FINE)
        ratio = _COARSE // _FINE
        coarse = _binned(fine, ratio).repeat(ratio, axis=2).repeat(ratio, axis=3)
        along = [covariances(lags) for lags in model.correlation]
        in_fine, in_coarse = (
            variance_after(np.full(side, 1 / side), np.zeros(side), *along)
            for side in (_FINE, _COARSE)
        )
        noise = model.variance(np.maximum(coarse, model.levels[0])) * (in_fine - in_coarse)
        # In units of the noise, and limited, so that a few bright objects do not decide alone.
        detail = ((fine - coarse) / np.sqrt(noise)).clip(-10, 10)
        detail = np.moveaxis(detail, 1, 0).reshape(planes, -1)
        detail = detail[:, (np.isfinite(detail) & (detail != 0)).all(axis=0)]
    if not detail.size:
        return (0.0,) * len(APART)
    lags = [min(lag, planes - 1) for lag in APART]
    changed = np.array([np.mean((detail[lag:] - detail[:-lag]) ** 2) / 2 for lag in lags])
    if changed[0] < 0.25:  # the planes share their noise, as copies or interpolated planes do
        return (1.0,) * len(APART)
    # The margin keeps the model's own error from counting as a change in a faint scene.
    scene = max(np.mean(detail**2) - 1, 0) + 0.05
    return tuple(((changed - 1) / scene).clip(0, 1).round(2).tolist())


def _binned(stacks: np.ndarray, side: int) -> np.ndarray:
    """The means of squares along the last two axes."""
    rows = np.add.reduce([stacks[..., i::side, :] for i in range(side)], dtype=np.float64)
    return np.asarray(np.add.reduce([rows[..., i::side] for i in range(side)]) / side**2)
