"""A filter planned for one shape and type of image, which computes all or any part of it."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from . import boxes, noise, workers
from .alpha import with_alpha
from .arrays import may_be_the_same_memory
from .block import Frame
from .borders import cut, nearest_fitting
from .boxes import Box
from .colour_border import colour_by_colour, on_painted_border
from .combining import Filtering, combined
from .control import current_monitor
from .execute import execute, mend, tuned_border, tuned_stencil
from .keep_and_copy import copying_border, keeping_border
from .masks import keeping_labels
from .memory import aligned_empty
from .operation import Context, Operation
from .repacking import is_interleaved, repacked
from .stencil_run import Rerun
from .tiling import ArrayFacts

_ONE = slice(0, 1)
_MOST_RERUNS = 8
_BORDERS: dict[str, Filtering] = {"keep": keeping_border, "copy": copying_border}


class Piece(NamedTuple):
    """What must be read to compute a region."""

    runs: tuple[tuple[slice, ...], ...]  # for each axis, slices of the image to join
    region: Box
    start: tuple[int, ...]  # where the joined data begin in the image


class Task:
    """`build(plane, noise)` makes the operation; with `each_plane`, anew for every plane."""

    def __init__(
        self,
        context: Context,
        dtype: np.dtype,
        build: Callable[[tuple[int, ...], float], Operation],
        border_colour: tuple[float, ...] | None,
        omit: bool,
        combine: str | None,
        as_mask: bool,
        each_plane: bool,
        needs_noise: bool,
        remake: tuple[Callable[..., "Task"], tuple[Any, ...]],
    ) -> None:
        self.layout = layout = context.layout
        self.shape, self.axes, self.colour_axis = layout.shape, layout.axes, layout.colour_axis
        self.dtype, self.needs_noise = dtype, needs_noise
        self._context, self._build, self._each_plane, self._remake = (
            context,
            build,
            each_plane,
            remake,
        )
        self._border_colour = border_colour
        self._rgba = self.colour_axis is not None and self.shape[-1] == 4
        self._operation = operation = self._operation_for((), 1.0)
        self.reach = layout.per_axis(operation.window.reach, 0, 0)
        # How many pixels a result depends on before it and after it, along each axis.
        self.margins = layout.per_axis(operation.window.margins, (0, 0), (0, 0))
        self.grid = operation.grid and layout.per_axis(operation.grid, 1, self.shape[-1])
        self._mode = mode = context.mode
        sides = tuple(before + after + 1 for before, after in self.margins)
        if mode == "copy" and any(side > n for side, n in zip(sides, self.shape, strict=True)):
            raise ValueError(
                f"mode 'copy' needs a window that fits in the image, but the window is "
                f"{sides} and the image {self.shape}; "
                "use a smaller window or another mode"
            )
        self._rules = (
            context.dtype,
            "nearest" if mode in ("copy", "keep") else mode,
            context.cval,
            omit,
        )
        self._filtering: Filtering = _BORDERS.get(mode, execute)
        if combine:
            self._filtering = combined(combine, context.result, self._filtering, self._rgba)
        if as_mask:
            self._filtering = keeping_labels(self._filtering)
        self._extent: Any = layout.spatial_part(self.shape, 1)
        self._reruns: dict[ArrayFacts, Rerun] = {}
        self._everything = layout.spatial_part(boxes.whole(self.shape), _ONE)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake

    def _operation_for(self, plane: tuple[int, ...], level: float) -> Operation:
        operation, result = self._build(plane, level), self._context.result
        colour, in_passes = self._border_colour, operation.composed and not operation.joint
        if colour and in_passes:
            operation = colour_by_colour(operation, colour, result)
        if self._rgba:
            operation = with_alpha(operation, result)
        if colour and not in_passes:
            operation = on_painted_border(operation, colour, result)
        return operation

    def __call__(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The whole result. An `out` that overlaps the image is written only at the end."""
        rerun = self._reruns.get((image.shape, image.strides, image.dtype))
        if out is None and rerun is not None and rerun.is_usable():
            result = aligned_empty(self.shape, self.dtype)
            if rerun(image, result) and not self._operation.takes_unusual:
                data, view = next(self.layout.stacks(image, result))
                mend(self._operation, self._frame(data, (0, 0, 0)), self._everything, view)
            return result
        direct = out is not None and not may_be_the_same_memory(image, out)
        result = out if out is not None and direct else aligned_empty(self.shape, self.dtype)
        levels = self.noise_of(image, boxes.whole(self.shape)) if self.needs_noise else None
        self._fill(image, self._everything, (0,) * image.ndim, result, levels)
        if out is None:
            self._prepare_rerun(image, result)
        elif not direct:
            out[...] = result
        return result if out is None else out

    def _prepare_rerun(self, image: np.ndarray, result: np.ndarray) -> None:
        """If one run of the stencil did the whole image, keep it for the next such image."""
        if self._each_plane or self._filtering is not execute or not self.dtype.isnative:
            return
        (data, view), *others = islice(self.layout.stacks(image, result), 2)
        frame = self._frame(data, (0, 0, 0))
        stencil = tuned_stencil(self._operation, frame, self.dtype)
        border = tuned_border(self._operation, frame)
        in_one_run = not (others or is_interleaved(data) or is_interleaved(view))
        if stencil and border and in_one_run and len(self._reruns) < _MOST_RERUNS:
            self._reruns[image.shape, image.strides, image.dtype] = Rerun(
                stencil, data, view, *border
            )

    def _frame(self, data: np.ndarray, position: Any) -> Frame:
        return Frame(data, *self._rules, position, self._extent)

    def region(self, source: Any, slices: Sequence[slice]) -> np.ndarray:
        """Exactly ``result[slices]``, reading only what that needs of any kind of array."""
        piece, levels = self.piece(slices), None
        if 0 in boxes.shape_of(piece.region):
            return np.empty(boxes.shape_of(piece.region), self.dtype)
        if self.needs_noise:
            levels = self.noise_of(source, piece.region)
        return self.compute(boxes.read(source, piece.runs), piece, levels)

    def piece(self, slices: Sequence[slice]) -> Piece:
        """What a region needs. Each axis's runs depend on that axis's slice alone."""
        region, cuts = [], []
        for axis, (wanted, n, reach) in enumerate(zip(slices, self.shape, self.reach, strict=True)):
            start, stop, step = wanted.indices(n)
            if step != 1:
                raise ValueError(f"slices must have a step of 1, got {wanted}")
            region.append(slice(start, max(start, stop)))
            if self._mode == "copy":
                copied = nearest_fitting(region[-1], self.margins[axis], n)
                start, stop = min(start, copied.start), max(stop, copied.stop)
            side = n if axis == self.colour_axis else self.grid[axis] if self.grid else 1
            needed = slice(start // side * side, min(n, -(-stop // side) * side))
            cuts.append(cut(needed, reach, n, self._mode if reach else "nearest"))
        return Piece(tuple(c.runs for c in cuts), tuple(region), tuple(c.start for c in cuts))

    def compute(
        self, data: np.ndarray, piece: Piece, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """The result for a piece's region, from its joined data."""
        box = boxes.relative(piece.region, piece.start)
        spatial = self.layout.spatial
        shape = [p.stop - p.start if a in spatial else data.shape[a] for a, p in enumerate(box)]
        result = aligned_empty(shape, self.dtype)
        if result.size:
            self._fill(data, self.layout.spatial_part(box, _ONE), piece.start, result, noise)
        return result[tuple(slice(None) if a in spatial else p for a, p in enumerate(box))]

    @property
    def noise_runs(self) -> tuple[tuple[slice, ...], ...]:
        """For each axis, the slices that hold all that `noise_of` may read."""
        if noise.can_search(self.layout):
            return tuple((side,) for side in boxes.whole(self.shape))
        return noise.sample_runs(self.layout)

    def noise_of(self, source: Any, box: Box) -> np.ndarray:
        """The noise of each plane that `box` touches, with length 1 along the axes within one."""
        layout, runs = self.layout, list(noise.sample_runs(self.layout))
        for axis in layout.leading:
            runs[axis] = (box[axis],)
        sample = boxes.read(source, runs)
        levels = np.empty([n if a in layout.leading else 1 for a, n in enumerate(sample.shape)])
        planes, kept = layout.view(sample), layout.view(levels)

        def measure(index: tuple[int, ...]) -> None:
            plane = list(boxes.whole(self.shape))
            for axis, i in zip(layout.leading, index, strict=False):
                plane[axis] = slice(box[axis].start + i, box[axis].start + i + 1)
            kept[index] = noise.deviation(layout, planes[index], runs, source, tuple(plane))

        with current_monitor().part().watching():
            workers.each(measure, list(np.ndindex(planes.shape[:-4])))
        return levels

    def _fill(
        self,
        data: np.ndarray,
        box: Box,
        start: Sequence[int],
        out: np.ndarray,
        levels: np.ndarray | None,
    ) -> None:
        if not out.dtype.isnative:
            self._fill(data, box, start, out.view(out.dtype.newbyteorder("=")), levels)
            out.byteswap(inplace=True)
            return
        layout = self.layout
        stack = partial(self._stack, box, layout.spatial_part(start, 0))
        if self._each_plane:
            planes, results = layout.view(data), layout.view(out)

            def one_plane(index: tuple[int, ...]) -> None:
                level = 0.0 if levels is None else layout.view(levels)[index].item()
                plane = tuple(
                    start[axis] + i for axis, i in zip(layout.leading, index, strict=False)
                )
                stack(self._operation_for(plane, level), planes[index][None], results[index][None])

            workers.each(one_plane, list(np.ndindex(planes.shape[:-4])))
        elif len(stacks := list(layout.stacks(data, out))) == 1:
            stack(self._operation, *stacks[0])
        else:
            workers.each(lambda views: stack(self._operation, *views), stacks)

    def _stack(
        self, box: Box, position: Any, operation: Operation, data: np.ndarray, out: np.ndarray
    ) -> None:
        if is_interleaved(data) or is_interleaved(out):
            repacked(partial(self._stack, box, position, operation), data, out)
            return
        self._filtering(operation, self._frame(data, position), box, out)
