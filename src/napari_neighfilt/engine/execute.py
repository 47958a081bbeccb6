"""An operation over a box of a frame: the tuned path wherever it serves, else the general one."""

import math
from dataclasses import replace

import numpy as np

from ..compute.folding.window import Window
from ..compute.runtime.stencil import Stencil, Triple
from ..compute.runtime.tile import UNUSUAL
from . import boxes, workers
from .block import Block, Frame
from .borders import cut, fitting
from .boxes import Box
from .control import current_monitor
from .dtypes import is_compiled, store
from .memory import aligned_empty
from .operation import Operation
from .stencil_run import run_stencil

_BLOCK_PIXELS = 1 << 18
_ALL = slice(None)


def execute(
    operation: Operation, frame: Frame, box: Box, out: np.ndarray, centre: np.ndarray | None = None
) -> None:
    """Fill `out` with the results for `box`. See `run_stencil` for `centre`."""
    stencil = tuned_stencil(operation, frame, out.dtype)
    if stencil is None:
        _by_blocks(operation, frame, box, [box], out, centre)
        return
    tuned, border = box, tuned_border(operation, frame)
    mode, fill = border or ("nearest", 0)
    if border is None:
        tuned = tuple(map(fitting, box, stencil.reach, frame.data.shape[1:]))
    if tuned is box:
        part, part_centre = out, centre
    else:
        index = (_ALL, *boxes.relative(tuned, boxes.corner_of(box)))
        part, part_centre = out[index], None if centre is None else centre[index]
    if part.size:
        z, y, x = origin = tuned[0].start, tuned[1].start, tuned[2].start
        position = (frame.position[0] + z, frame.position[1] + y, frame.position[2] + x)
        unusual = run_stencil(stencil, frame.data, part, origin, mode, fill, position, part_centre)
        if (unusual and not operation.takes_unusual) or frame.hidden is not None:
            redo_unusual(operation, frame, tuned, part, part_centre)
    if tuned is not box:
        with (current_monitor().part() if part.size else current_monitor()).watching():
            _by_blocks(operation, frame, box, list(boxes.around(box, tuned)), out, centre)


def tuned_stencil(operation: Operation, frame: Frame, result: np.dtype) -> Stencil | None:
    """The operation's stencil, if it has one and that can read and write these types."""
    return operation.stencil if is_compiled(frame.data.dtype) and is_compiled(result) else None


def tuned_border(operation: Operation, frame: Frame) -> tuple[str, float] | None:
    """The mode and constant with which the stencil is right up to the edges, if there are any."""
    if operation.reflects and frame.mode in ("nearest", "shrink"):
        return "reflect", 0
    if frame.mode == "shrink":
        return None if operation.absent is None else ("constant", operation.absent)
    if frame.mode == "constant" and _unusual_constant(frame):
        return None
    return frame.mode, frame.cval


def redo_unusual(
    operation: Operation, frame: Frame, box: Box, out: np.ndarray, centre: np.ndarray | None = None
) -> None:
    """Redo those of the stencil's results for `box` that read an unusual or hidden pixel."""
    with current_monitor().part().watching():
        _by_blocks(operation, frame, box, [box], out, centre, redoing=True)


def run(
    operation: Operation,
    block: Block,
    dtype: np.dtype,
    centre: np.ndarray | None = None,
    into: np.ndarray | None = None,
) -> np.ndarray:
    """An operation's results for a block, for operations that are composed of others."""
    shape = (len(block.data), *boxes.shape_of(block.inner), block.data.shape[4])
    out = aligned_empty(shape, np.dtype(dtype)) if into is None else into
    execute(operation, block.frame, block.inner, out, centre)
    return out


def _unusual_constant(frame: Frame) -> bool:
    return frame.dtype.kind == "f" and not abs(frame.cval) < UNUSUAL[frame.dtype.itemsize]


def _block_sides(operation: Operation) -> Triple:
    if operation.grid is not None:
        return operation.grid
    rz, ry, rx = operation.window.reach
    z, y, x = (16, 128, 256) if rz else (1, 256, 1024)
    if operation.lean:
        z, y, x = (64, 256, 256) if rz else (1, 2048, 2048)
    return max(z, 2 * rz), max(y, (2 if rz else 4) * ry), max(x, (2 if rz else 4) * rx)


def _cells(operation: Operation, frame: Frame, part: Box) -> list[Box]:
    """Blocks that cover `part`: cells of the operation's grid, or else pieces of `part` itself."""
    sides, shape = _block_sides(operation), boxes.shape_of(part)
    if operation.grid is not None:
        in_image = boxes.relative(part, [-p for p in frame.position])
        return [
            boxes.relative(c, frame.position) for c in boxes.cells(in_image, sides, frame.shape)
        ]
    # A thin strip makes long blocks.
    longer = min(8, max(1, _BLOCK_PIXELS // math.prod(map(min, sides, shape))))
    cells = boxes.cells(boxes.whole(shape), (sides[0], sides[1] * longer, sides[2] * longer), shape)
    return [boxes.relative(cell, [-c for c in boxes.corner_of(part)]) for cell in cells]


def block_jobs(
    operation: Operation, frame: Frame, parts: list[Box], planes: int
) -> list[tuple[slice, Box, Box]]:
    """Pieces of work that cover the parts: each is (planes, a cell, the cell's part)."""
    jobs = []
    for part in parts:
        for cell in _cells(operation, frame, part):
            step = 1 if operation.grid else max(1, _BLOCK_PIXELS // math.prod(boxes.shape_of(cell)))
            jobs += [(slice(i, i + step), cell, part) for i in range(0, planes, step)]
    return jobs


def _by_blocks(
    operation: Operation,
    frame: Frame,
    box: Box,
    parts: list[Box],
    out: np.ndarray,
    centre: np.ndarray | None,
    redoing: bool = False,
) -> None:
    """The general path for parts of `box`; if `redoing`, only where the stencil went wrong."""

    def do(job: tuple[slice, Box, Box]) -> None:
        planes, cell, part = job
        wanted = boxes.overlap(cell, part)
        index = (planes, *boxes.relative(wanted, boxes.corner_of(box)))
        crop = (_ALL, *boxes.relative(wanted, boxes.corner_of(cell)))
        block = _cut_block(
            operation, frame, planes, cell, None if centre is None else centre[index]
        )
        chosen: np.ndarray | bool = True
        if redoing:
            marks_nan = _marking_nan_suffices(operation, block)
            if marks_nan and (nan := np.isnan(block.data)).any():
                becomes_nan = block.touches(operation.window, nan)[crop]
                np.copyto(out[index], np.nan if out.dtype.kind == "f" else 0, "unsafe", becomes_nan)
            if (wrong := _wrong_results(operation, block, nan_is_done=marks_nan)) is None:
                return
            chosen = wrong[crop]
        elif wanted == cell:
            block = replace(block, out=out[index])
        if (values := _results(operation, block)) is block.out:
            return
        values, own = values[crop], block.centre[crop]
        store(values, out[index], chosen)
        if operation.smooths and values.dtype.kind == "f" and own.dtype.itemsize == 8:
            # A mean within rounding error of its pixel becomes the pixel, so flat stays flat.
            flat = abs(values - own) < 1e-14 * abs(own.astype(np.float64))
            store(own, out[index], flat & chosen)

    def do_without_warnings(job: tuple[slice, Box, Box]) -> None:
        with np.errstate(all="ignore"):  # NumPy keeps this setting for each thread
            do(job)

    workers.each(do_without_warnings, block_jobs(operation, frame, parts, len(out)))


def _cut_block(
    operation: Operation, frame: Frame, planes: slice, cell: Box, centre: np.ndarray | None
) -> Block:
    reach, lengths = operation.window.reach, frame.data.shape[1:4]
    cuts = [cut(*each, frame.mode) for each in zip(cell, reach, lengths, strict=True)]
    runs = [[planes], *(each.runs for each in cuts), [_ALL]]
    data = boxes.read(frame.data, runs).astype(frame.dtype, copy=False)
    hidden = None if frame.hidden is None else boxes.read(frame.hidden, runs)
    inner = boxes.relative(cell, [each.start for each in cuts])
    z, y, x = (p + each.start for p, each in zip(frame.position, cuts, strict=True))
    hidden = hidden if hidden is not None and hidden.any() else None
    shrunk = frame.mode == "shrink" and tuple(map(fitting, cell, reach, lengths)) != cell
    return Block(
        frame._replace(data=data, position=(z, y, x), hidden=hidden),
        inner,
        data[(_ALL, *inner)] if centre is None else centre,
        shrunk or hidden is not None,
    )


def _across_colours(operation: Operation, mask: np.ndarray) -> np.ndarray:
    """Where the colours are filtered jointly, a pixel that is marked in one is marked in all."""
    return np.repeat(mask.any(axis=4, keepdims=True), 3, axis=4) if operation.joint else mask


def _marking_nan_suffices(operation: Operation, block: Block) -> bool:
    """True if writing NaN for each window that holds one is all that NaN pixels call for.

    That is so unless the stencil multiplies pixels outside its window by 0.
    """
    stencil, window, frame = operation.stencil, operation.window, block.frame
    assert stencil is not None
    whole_box = window.pattern is None and not any(window.trim)
    reads_only_its_window = whole_box or stencil.keys or operation.absent is not None
    special = operation.composed or operation.joint or stencil.nan_is_ordinary
    propagates = frame.dtype.kind == "f" and not frame.omit and frame.hidden is None
    return propagates and reads_only_its_window and not special


def _wrong_results(operation: Operation, block: Block, nan_is_done: bool) -> np.ndarray | None:
    """Which of the stencil's results read an unusual or hidden pixel, or None if none did."""
    data, mask, stencil = block.data, block.frame.hidden, operation.stencil
    assert stencil is not None
    if data.dtype.kind == "f":
        limit = UNUSUAL[data.dtype.itemsize]
        unusual = (
            abs(data) >= limit if nan_is_done or stencil.nan_is_ordinary else ~(abs(data) < limit)
        )
        mask = unusual if mask is None else mask | unusual
    if mask is None or not mask.any():
        return None
    if stencil.weighting and stencil.weighting.by == "alpha":  # every colour read it
        mask = mask | mask[..., 3:]
    return block.touches(Window(operation.window.reach), _across_colours(operation, mask))


def _results(operation: Operation, block: Block) -> np.ndarray:
    """The general path, with the NaN policy applied round it."""
    frame, centre = block.frame, block.centre
    if operation.composed:
        return operation.general(block)
    becomes_nan, border_is_nan = None, frame.mode == "constant" and math.isnan(frame.cval)
    if frame.dtype.kind == "f" and ((nan := np.isnan(frame.data)).any() or border_is_nan):
        data = np.where(nan, 0, frame.data)
        nan = _across_colours(operation, nan)
        if frame.omit:
            becomes_nan = nan[(_ALL, *block.inner)]
            frame = frame._replace(hidden=nan if frame.hidden is None else nan | frame.hidden)
        else:
            becomes_nan = block.touches(
                operation.window,
                nan if frame.hidden is None else nan & ~frame.hidden,
                border_is_nan,
            )
        frame = frame._replace(data=data, cval=0 if border_is_nan else frame.cval)
        block = Block(frame, block.inner, centre, block.lacks_pixels or frame.omit)
    values = operation.general(block)
    return values if becomes_nan is None else np.where(becomes_nan, np.nan, values)
