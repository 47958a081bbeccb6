"""Counting the pixels whose values did not fit a step's integer type. Runs on a worker.

A pixel at the end of the type's range may belong there. So each step that has such pixels is run
again with a floating-point result, which tells.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..applying.request import Call
from ..applying.stages import ChainStage
from ..preview.work import PartWork

_MOST_HELD = 2**29  # bytes of one step's result


@dataclass(frozen=True)
class Clipping:
    count: int  # of pixels that any step clipped, in any colour
    step: int | None  # the index of the first step that clipped some
    ends: tuple[int, ...]  # the values to which pixels were clipped


def clipping_of(work: PartWork, after: np.ndarray) -> Clipping | None:
    """What was clipped in a work's part, whose result is `after`. None if no step can clip."""
    request, level = work.request, work.level
    steps = [index for index, link in enumerate(request.links) if link.call is not None]
    if request.source.is_labels or not any(map(_can_clip, request.calls)):
        return None
    box = level.with_colours(work.box)
    stages = level.stages()
    if len(stages) > 2:  # which keeps the results of all the earlier steps
        stages[-2].part(stages[-2].own_box(box), _MOST_HELD)
    inside = (
        np.True_ if request.region is None else request.region.mask(level.placement.grid(work.box))
    )
    clipped, first, ends = np.zeros(after.shape[: len(work.box)], bool), None, set()
    for number, (step, call) in enumerate(zip(steps, request.calls, strict=True)):
        if not _can_clip(call):
            continue
        stage = stages[number + 1]
        own, limits = stage.own_box(box), np.iinfo(stage.dtype)
        result = after if stage is stages[-1] else stage.spread(stage[own], box)
        at_low, at_high = result == limits.min, result == limits.max
        if not (at_low.any() or at_high.any()):
            continue
        exact = stage.spread(_in_floats(work, step, call, stages[: number + 1]).part(own), box)
        for end, beyond in (
            (limits.min, at_low & (exact < limits.min - 0.5)),  # halves are rounded up
            (limits.max, at_high & (exact >= limits.max + 0.5)),
        ):
            if (found := (beyond.any(-1) if request.source.rgb else beyond) & inside).any():
                clipped |= found
                first = step if first is None else first
                ends.add(int(end))
    return Clipping(int(clipped.sum()), first, tuple(sorted(ends)))


def _can_clip(call: Call) -> bool:
    of_labels = call.arguments.get("each_label") or call.arguments.get("as_mask")
    # Rescale's values depend on its type, and it is told how many to saturate.
    exempt = of_labels or call.declaration.gives_mask or call.declaration.name == "rescale"
    return call.task.dtype.kind in "iu" and not exempt


def _in_floats(work: PartWork, step: int, call: Call, earlier: list[ChainStage]) -> ChainStage:
    """The stage of `call`, which follows the `earlier` ones, with a floating-point result."""
    request = work.request
    arguments = call.arguments | {
        "dtype": "float32" if call.task.dtype.itemsize <= 2 else "float64"
    }
    unclipped = Call.of(call.declaration, arguments, call.task.shape, earlier[-1].dtype)
    links = (*request.links[:step], replace(request.links[step], call=unclipped))
    return replace(request, links=links).level(work.visible.level).stages(earlier)[-1]
