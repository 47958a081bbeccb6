"""Measuring the `NoiseModel` of each channel's whole stack, from a fixed sample of it."""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from .boxes import Box, Runs, shape_of, whole
from .layout import Layout
from .measuring import Figures, FixedSample
from .noise import spread_runs
from .noise_change import APART, change_between_planes
from .noise_fit import fit_noise
from .noise_model import NoiseModel
from .noise_search import LARGEST_PLANE, read_regions, varied_regions

if TYPE_CHECKING:
    from .task import Task

_SMALL_STACK = 2**24  # pixels
_PATCH = 64  # the side of the sample's squares
_PATCHES = 64
_FEWEST_PIXELS = 4096  # that vary; with fewer in the sample, the rest of the image is searched


@dataclass(frozen=True, kw_only=True)
class _NoiseSample(FixedSample):
    """A sample that may search some of its group's planes, so that a lazy stack is never whole."""

    searched: Runs  # like `runs`, which it includes

    def reads(self, task: "Task", box: Box) -> Runs:
        return [self.searched[a] if a in self.axes else [side] for a, side in enumerate(box)]


def measurement(layout: Layout) -> FixedSample:
    """The figure "noise": a model as a dictionary. With three axes it holds the planes' change."""
    runs, spread, adjacent = _sample_runs(layout), [0], [0]
    for axis in layout.spatial[:-2]:
        runs[axis], spread, adjacent = _with_adjacent_planes(runs[axis], layout.shape[axis])
    searched = _runs_to_search(layout, runs)

    def figures(sample: np.ndarray, source: Any, box: Box) -> Figures:
        stacks = _patches(layout, sample, runs)
        planes = stacks[:, spread].reshape(-1, *stacks.shape[-2:])
        planes = planes[:: -(-planes.size // (_PATCHES * _PATCH**2)) | 1]
        if searched and _varied(planes) < min(_FEWEST_PIXELS, planes.size / 4):
            parts = [searched[a] if a in layout.stack_axes else [s] for a, s in enumerate(box)]
            found = _varied_patches(layout, source, list(product(*parts)))
            planes = np.stack(found) if found else planes
        model = fit_noise(planes)
        if len(adjacent) > 1 and not model.clean:
            by_place = stacks[:, adjacent].swapaxes(1, 2)
            by_place = by_place.reshape(-1, *by_place.shape[2:])
            model = replace(model, change=change_between_planes(by_place, model))
        return {"noise": model.to_dict()}

    return _NoiseSample(
        layout=layout,
        axes=layout.stack_axes,
        each_colour=True,
        placeholder={"noise": NoiseModel().to_dict()},
        key=("noise model", layout.spatial),
        runs=runs,
        figures=figures,
        searched=searched or runs,
    )


def _sample_runs(layout: Layout) -> list[Box]:
    """Squares from up to 4 planes along each other axis."""
    shape, others = layout.shape, set(layout.stack_axes) - set(layout.spatial[-2:])
    runs = [spread_runs(n, 4, 1) if a in others else (slice(0, n),) for a, n in enumerate(shape)]
    planes = math.prod(sum(shape_of(runs[axis])) for axis in others)
    across = max(4, math.ceil(math.sqrt(_PATCHES / planes)))
    for axis in layout.spatial[-2:]:
        runs[axis] = spread_runs(shape[axis], across, _PATCH)
    return runs


def _with_adjacent_planes(runs: Box, length: int) -> tuple[Box, list[int], list[int]]:
    """A third axis' runs with some adjacent planes added, and where each sort then lies.

    The noise is fitted to the first sort alone, so it is the same as plane by plane.
    """
    spread = [plane for run in runs for plane in range(length)[run]]
    adjacent = range(length)[spread_runs(length, 1, APART[-1] + 1)[0]]
    both = sorted({*spread, *adjacent})
    places = [[both.index(plane) for plane in planes] for planes in (spread, adjacent)]
    return tuple(slice(plane, plane + 1) for plane in both), places[0], places[1]


def _runs_to_search(layout: Layout, runs: Runs) -> Runs | None:
    """All of a small stack, or else all of the sample's planes, unless even those are huge."""
    everything = [(side,) for side in whole(layout.shape)]
    planes = [everything[a] if a in layout.spatial[-2:] else runs[a] for a in range(len(runs))]
    for chosen, most in (everything, _SMALL_STACK), (planes, LARGEST_PLANE):
        if math.prod(sum(shape_of(tuple(chosen[a]))) for a in layout.stack_axes) <= most:
            return chosen
    return None


def _patches(layout: Layout, sample: np.ndarray, runs: Runs) -> np.ndarray:
    """One channel's sample as (volume, plane, square, row, column)."""
    y, x = (shape_of(tuple(runs[axis]))[0] for axis in layout.spatial[-2:])
    depth, height, width = layout.spatial_part(sample.shape, 1)
    parts = layout.view(sample).reshape(-1, depth, height // y, y, width // x, x).swapaxes(3, 4)
    return parts.reshape(len(parts), depth, -1, y, x)


def _varied(planes: np.ndarray) -> int:
    """About how many pixels are finite and differ from the next."""
    rows = planes[:, ::8]
    return 8 * int(np.sum((rows[..., 1:] != rows[..., :-1]) & np.isfinite(rows[..., 1:])))


def _varied_patches(layout: Layout, source: Any, parts: list[Box]) -> list[np.ndarray]:
    """Squares from wherever these parts of the image vary."""
    sides = {axis: min(layout.shape[axis], _PATCH) for axis in layout.spatial[-2:]}
    tile, count = [sides.get(a, 1) for a in range(len(layout.shape))], -(-_PATCHES // len(parts))
    regions = [
        region
        for part in parts
        for region in varied_regions(source, part, tile, list(sides), rim=4, count=count)
    ]
    return [pixels.reshape(list(sides.values())) for pixels in read_regions(source, regions)]
