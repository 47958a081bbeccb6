"""A filter planned for one shape and type of image, which computes all or any part of it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from . import boxes, workers
from .alpha import with_alpha
from .arrays import finite_sample, may_be_the_same_memory
from .block import Block, Frame
from .borders import cut, nearest_fitting
from .boxes import Box
from .cautions import SAMPLE, Caution, PixelCheck, ResultCheck, may_be_erased, warn
from .colours import colour_by_colour, on_painted_border
from .combining import Filtering, combined
from .control import current_monitor
from .execute import execute, redo_unusual, tuned_border, tuned_stencil
from .keep_and_copy import copying_border, keeping_border
from .masks import keeping_labels
from .measuring import (
    Figures,
    FiguresByGroup,
    Group,
    InputMeasurement,
    Listener,
    Measured,
    Reduction,
    group_index,
    groups_in,
)
from .memory import aligned_empty
from .operation import Context, Operation
from .repacking import compute_on_copies, is_interleaved
from .short_way import Fill, short_way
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
    """A filter for one shape and type of image, whose results have the type `dtype`.

    `build(figures, plane)` makes the operation: once, or anew for each group of a `measurement`,
    or with `each_plane` for every plane. `remake` is a function and its arguments, which make the
    same task again in another process.
    """

    def __init__(
        self,
        context: Context,
        dtype: np.dtype,
        build: Callable[[Figures, tuple[int, ...]], Operation],
        *,
        measurement: InputMeasurement | None,
        each_plane: bool,
        border_colour: tuple[float, ...] | None,
        omit: bool,
        combine: str | None,
        as_mask: bool,
        remake: tuple[Callable[..., "Task"], tuple[Any, ...]],
    ) -> None:
        self.layout = layout = context.layout
        self.shape, self.axes, self.colour_axis = layout.shape, layout.axes, layout.colour_axis
        self.result_shape = self.shape
        self.dropped_axis: int | None = None  # see `Projection`
        self.dtype, self.measurement = dtype, measurement
        self._context, self._build, self._remake = context, build, remake
        self._border_colour = border_colour
        self._rgba = self.colour_axis is not None and self.shape[-1] == 4
        # If each group of pixels gets an operation of its own: the axes that a group spans.
        self._group_axes = measurement.whole_axes if measurement else None
        if each_plane:
            self._group_axes = tuple(set(range(len(self.shape))) - set(layout.leading))
        figures = measurement.placeholder if measurement else {}
        self._operation = operation = self._for_colour([build(figures, ())])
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
        # Filled in by whoever prepares the task: what is amiss with its settings on any image of
        # this shape and type, and the checks that depend on the pixels.
        self.cautions: list[Caution] = []
        self.pixel_checks: list[PixelCheck] = []
        self.result_check: ResultCheck | None = None
        self.listener: Listener | None = None  # gets its figures, in place of who is `learning`
        self._everything = layout.spatial_part(boxes.whole(self.shape), _ONE)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._remake

    def cautions_for(self, pixels: np.ndarray) -> list[Caution]:
        """What the `pixel_checks` find in some or all of the input's pixels."""
        if not self.pixel_checks:
            return []
        sample = finite_sample(
            pixels[..., :3] if self._rgba and pixels.ndim > 1 else pixels, SAMPLE
        )
        if not sample.size or sample.min() == sample.max():  # an empty plane tells nothing
            return []
        return [caution for check in self.pixel_checks if (caution := check(sample))]

    def warn_of_pixels(self, pixels: np.ndarray, result: np.ndarray) -> None:
        """Warn of what the checks find in some or all of the input, and the result there."""
        found = self.cautions_for(pixels)
        if not found and self.result_check and result.size and may_be_erased(result):
            erased = self.result_check(pixels, result)
            found = [erased] if erased else []
        for caution in found:
            warn(caution.text)

    def _operation_for(self, group: Group, figures: FiguresByGroup) -> Operation:
        plane = tuple(i for i in group if i is not None)
        if self.measurement is None:
            return self._for_colour([self._build({}, plane)])
        one_pixel = tuple(slice(i or 0, (i or 0) + 1) for i in group)
        colours = self.measurement.groups(one_pixel)
        return self._for_colour([self._build(figures[each], plane) for each in colours])

    def _for_colour(self, planned: list[Operation]) -> Operation:
        """The plan's operation, or its one for each colour, made to heed alpha and the border."""
        operation, border, result = planned[0], self._border_colour, self._context.result
        if self.measurement and self.measurement.each_colour:
            operation = replace(colour_by_colour(planned, border, result), alpha="keep")
            border = None
        elif border and operation.composed and not operation.joint:
            # Each of its passes meets the border anew, so padding with the colour will not do.
            operation, border = colour_by_colour(planned * len(border), border, result), None
        if self._rgba:
            operation = with_alpha(operation, result)
        return on_painted_border(operation, border, result) if border else operation

    def __call__(self, image: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The whole result. An `out` that overlaps the image is written only at the end."""
        if (fill := self._short_way) and self._suits_short_way(image, out):
            result = aligned_empty(self.shape, self.dtype) if out is None else out
            fill(image, result)
            return result
        rerun = self._reruns.get((image.shape, image.strides, image.dtype))
        if out is None and rerun is not None and rerun.is_usable():
            result = aligned_empty(self.shape, self.dtype)
            if rerun(image, result) and not self._operation.takes_unusual:
                data, view = next(self.layout.stacks(image, result))
                redo_unusual(self._operation, self._frame(data, (0, 0, 0)), self._everything, view)
            return result
        direct = out is not None and not may_be_the_same_memory(image, out)
        result = out if out is not None and direct else aligned_empty(self.shape, self.dtype)
        everything, corner = self._everything, (0,) * image.ndim
        if self.measurement is None:
            self._fill(image, everything, corner, result, {})
        else:
            with self._measuring(Measured(self, image), boxes.whole(self.shape)) as figures:
                self._fill(image, everything, corner, result, figures)
        if out is None:
            self._prepare_rerun(image, result)
        elif not direct:
            out[...] = result
        return result if out is None else out

    @cached_property
    def _short_way(self) -> Fill | None:
        return None if self._rgba else short_way(self, self._operation, self._build)

    def _suits_short_way(self, image: np.ndarray, out: np.ndarray | None) -> bool:
        if current_monitor().progress is not None:  # its passes have no shares of the progress
            return False
        if out is not None and (may_be_the_same_memory(image, out) or not out.flags.c_contiguous):
            return False
        return image.dtype == self._context.dtype and image.flags.c_contiguous

    def _prepare_rerun(self, image: np.ndarray, result: np.ndarray) -> None:
        """If one run of the stencil did the whole image, keep it for the next such image."""
        if self._group_axes or self._filtering is not execute or not self.dtype.isnative:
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

    @contextmanager
    def _measuring(self, measured: Measured, box: Box) -> Iterator[FiguresByGroup]:
        """Get the figures for `box`, and leave what remains of the progress to the caller."""
        is_slow = isinstance(self.measurement, Reduction) and measured.lacks(box)
        monitor, share = current_monitor(), 0.5 if is_slow else 0.0
        with monitor.part(0, share).watching():
            figures = measured.figures(box)
        with monitor.part(share, 1).watching():
            yield figures

    def region(
        self,
        source: Any,
        slices: Sequence[slice],
        measured: Measured | None = None,
        warns: bool = False,
    ) -> np.ndarray:
        """Exactly ``result[slices]``, reading only what that needs of any kind of array.

        Pass the same `measured` for every region of one source, and nothing is measured twice.
        With `warns`, the region goes through `warn_of_pixels`.
        """
        piece = self.piece(slices)
        if 0 in boxes.shape_of(piece.region):
            return np.empty(boxes.shape_of(piece.region), self.dtype)
        with self._measuring(measured or Measured(self, source), piece.region) as figures:
            return self.compute(boxes.read(source, piece.runs), piece, figures, warns)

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
        self, data: np.ndarray, piece: Piece, figures: FiguresByGroup, warns: bool = False
    ) -> np.ndarray:
        """The result for a piece's region, from its joined data."""
        box = boxes.relative(piece.region, piece.start)
        spatial = self.layout.spatial
        shape = [p.stop - p.start if a in spatial else data.shape[a] for a, p in enumerate(box)]
        result = aligned_empty(shape, self.dtype)
        if result.size:
            self._fill(data, self.layout.spatial_part(box, _ONE), piece.start, result, figures)
        result = result[tuple(slice(None) if a in spatial else p for a, p in enumerate(box))]
        if warns and (pixels := data[box]).shape == result.shape:
            self.warn_of_pixels(pixels, result)
        return result

    def blocks(self, data: np.ndarray, piece: Piece, group: Group) -> Iterator[Block]:
        """One group's pixels in a piece's region, as a `Reduction` is given them."""
        box = self.layout.spatial_part(boxes.relative(piece.region, piece.start), _ONE)
        box, position = self._within_group(group, box, piece.start)
        for (stack,) in self.layout.stacks(data[group_index(group, piece.start)]):
            frame = self._frame(stack.astype(self._context.dtype, copy=False), position)
            if self._border_colour and (colour := group[-1]) is not None:
                frame = frame._replace(cval=self._border_colour[colour])
            yield Block(frame, box, frame.data[:, *box], lacks_pixels=frame.mode == "shrink")

    def _within_group(self, group: Group, box: Box, start: Sequence[int]) -> tuple[Box, Any]:
        """For data from `start` on that are cut down to one group: `box`, and their position."""
        indices = self.layout.spatial_part(group, None)
        corner = [s if i is None else i for s, i in zip(start, group, strict=True)]
        box = tuple(side if i is None else _ONE for side, i in zip(box, indices, strict=True))
        return box, self.layout.spatial_part(corner, 0)

    def _fill(
        self,
        data: np.ndarray,
        box: Box,
        start: Sequence[int],
        out: np.ndarray,
        figures: FiguresByGroup,
    ) -> None:
        """Filter `box` (along z, y and x) of the data, which begin at `start` in the image."""
        if not out.dtype.isnative:
            self._fill(data, box, start, out.view(out.dtype.newbyteorder("=")), figures)
            out.byteswap(inplace=True)
            return
        if self._group_axes is None:
            self._stacks(box, self.layout.spatial_part(start, 0), self._operation, data, out)
            return

        def fill_group(group: Group) -> None:
            index, operation = group_index(group, start), self._operation_for(group, figures)
            self._stacks(*self._within_group(group, box, start), operation, data[index], out[index])

        in_image = tuple(slice(s, s + n) for s, n in zip(start, data.shape, strict=True))
        workers.each(fill_group, groups_in(in_image, self._group_axes))

    def _stacks(
        self, box: Box, position: Any, operation: Operation, data: np.ndarray, out: np.ndarray
    ) -> None:
        if len(stacks := list(self.layout.stacks(data, out))) == 1:
            self._stack(box, position, operation, *stacks[0])
        else:
            workers.each(lambda views: self._stack(box, position, operation, *views), stacks)

    def _stack(
        self, box: Box, position: Any, operation: Operation, data: np.ndarray, out: np.ndarray
    ) -> None:
        if is_interleaved(data) or is_interleaved(out):
            compute_on_copies(partial(self._stack, box, position, operation), data, out)
            return
        self._filtering(operation, self._frame(data, position), box, out)
