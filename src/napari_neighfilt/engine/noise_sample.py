"""Measuring the `NoiseModel` of each channel's whole stack, from a fixed sample of it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .boxes import Box, Runs, shape_of
from .layout import Layout
from .measuring import Figures, FixedSample
from .noise import can_search, spread_runs
from .noise_change import APART, change_between_planes
from .noise_fit import fit_noise
from .noise_model import NoiseModel
from .noise_search import read_regions, varied_regions

_PATCH = 64  # the side of the sample's squares
_PATCHES = 64
_FEWEST_PIXELS = 4096  # that vary; with fewer in the sample, the rest of the image is searched


def measurement(layout: Layout) -> FixedSample:
    """The figure "noise": a model as a dictionary. With three axes it holds the planes' change."""
    runs = _sample_runs(layout)

    def figures(sample: np.ndarray, source: Any, box: Box) -> Figures:
        stacks = _patches(layout, sample, runs)
        planes = stacks.reshape(-1, *stacks.shape[2:])
        planes = planes[:: -(-planes.size // (_PATCHES * _PATCH**2)) | 1]
        if _varied(planes) < min(_FEWEST_PIXELS, planes.size / 4) and can_search(layout):
            planes = _searched(layout, source, box, planes)
        model = fit_noise(planes)
        if stacks.shape[1] > 1 and not model.clean:
            model = replace(model, change=change_between_planes(stacks, model))
        return {"noise": model.to_dict()}

    return FixedSample(
        layout=layout,
        axes=layout.stack_axes,
        each_colour=True,
        placeholder={"noise": NoiseModel().to_dict()},
        key=("noise model", layout.spatial),
        runs=runs,
        figures=figures,
        searches=can_search(layout),
    )


def _sample_runs(layout: Layout) -> Runs:
    """Squares from up to 4 planes along each other axis. A third axis gives adjacent planes."""
    shape, third = layout.shape, layout.spatial[:-2]
    runs: list[Box] = [(slice(0, n),) for n in shape]
    for axis in set(layout.stack_axes) - set(layout.spatial):
        runs[axis] = spread_runs(shape[axis], 2 if third else 4, 1)
    for axis in third:
        runs[axis] = spread_runs(shape[axis], 2, APART[-1] + 1)
    others = set(layout.stack_axes) - set(layout.spatial[-2:])
    planes = math.prod(sum(shape_of(runs[axis])) for axis in others)
    across = max(4, math.ceil(math.sqrt(_PATCHES / planes)))
    for axis in layout.spatial[-2:]:
        runs[axis] = spread_runs(shape[axis], across, _PATCH)
    return runs


def _patches(layout: Layout, sample: np.ndarray, runs: Runs) -> np.ndarray:
    """One channel's sample as (place, plane, row, column), with adjacent planes at each place."""
    z, y, x = layout.spatial_part([shape_of(tuple(each))[0] for each in runs], 1)
    depth, height, width = layout.spatial_part(sample.shape, 1)
    parts = layout.view(sample).reshape(-1, depth // z, z, height // y, y, width // x, x)
    return parts.transpose(0, 1, 3, 5, 2, 4, 6).reshape(-1, z, y, x)


def _varied(planes: np.ndarray) -> int:
    """About how many pixels are finite and differ from the next."""
    rows = planes[:, ::8]
    return 8 * int(np.sum((rows[..., 1:] != rows[..., :-1]) & np.isfinite(rows[..., 1:])))


def _searched(layout: Layout, source: Any, box: Box, sampled: np.ndarray) -> np.ndarray:
    """Squares from where the image varies, or the `sampled` planes if it does nowhere."""
    flat = layout.spatial[-2:]
    tile = [min(n, _PATCH) if axis in flat else 1 for axis, n in enumerate(shape_of(box))]
    regions = varied_regions(source, box, tile, flat, rim=4, count=_PATCHES)
    found = [
        pixels.reshape([tile[axis] for axis in flat]) for pixels in read_regions(source, regions)
    ]
    return np.stack(found) if found else sampled
