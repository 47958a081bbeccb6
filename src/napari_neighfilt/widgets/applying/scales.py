"""Which contrast limits suit a result. Those of one source hold for all its planes."""

import math
from dataclasses import replace

import numpy as np

from ...engine.arrays import finite_sample
from ...engine.boxes import Box
from ...engine.cautions import hearing
from ...engine.control import current_monitor
from ..layers.contrast import CHANGE, SAME, SHIFTED, Limits, Scale
from .level import Level
from .request import Call, Request

SAMPLE = 65_536  # the most values of an array that a scale is fitted to
_WHOLE_RANGE = "all of "  # and a type's name: the units of a rescaled image
_PROBE_SIDE = 256
_MOST_PLANES, _SAMPLES_A_SIDE = 64, 48  # read in search of the plane with the most contrast


def units_of(request: Request) -> str:
    """SAME, SHIFTED, or else a name for the result's own units."""
    if request.region is not None:  # outside it, nothing has changed
        return SAME
    kinds = [kind for kind in map(_units_after, request.calls) if kind != SAME]
    rescaled = [index for index, kind in enumerate(kinds) if kind.startswith(_WHOLE_RANGE)]
    kinds = kinds[max(rescaled, default=0) :]  # which leaves no trace of earlier units
    return " ".join(kind for kind in kinds if kind != SHIFTED) or (SHIFTED if kinds else SAME)


def _units_after(call: Call) -> str:
    name, combine = call.declaration.name, call.arguments.get("combine")
    plain = replace(call, arguments=call.arguments | {"combine": None})
    if combine == "divide":
        return "ratio"
    if name == "rescale":
        limits = call.task.measurement or call.arguments.get("high") is not None
        return _WHOLE_RANGE + call.task.dtype.name if limits else SAME
    if name == "arithmetic" and (units := _units_of_arithmetic(call)):
        return units
    if plain.keeps_brightness() or call.arguments.get("background"):  # Background only
        return SHIFTED if combine else SAME
    return SHIFTED if call.declaration.subtracts else name


def _units_of_arithmetic(call: Call) -> str:
    """Empty for a scale of its own, on which every value would look the same."""
    operation, value = call.arguments["operation"], call.arguments.get("value")
    is_mild = operation in ("multiply", "divide") and 1 / 4 <= (value or 0) <= 4
    return SHIFTED if operation == "subtract" else SAME * (is_mild or operation in ("add", "abs"))


def fitted_scale(units: str, samples: list[np.ndarray], source: Limits) -> Scale:
    """The scale for values like those in all of `samples`, if the source has these limits."""
    if units == SAME:
        return Scale()
    if units.startswith(_WHOLE_RANGE) and " " not in (name := units.removeprefix(_WHOLE_RANGE)):
        info = np.iinfo(name) if "int" in name else None
        return Scale(units, (0, 1) if info is None else (info.min, info.max), source)
    values = [each for each in (finite_sample(pixels, SAMPLE) for pixels in samples) if each.size]
    if units == CHANGE:
        sizes = [np.quantile(np.abs(each[each != 0]), 0.99) for each in values if each.any()]
        limit = float(max(sizes, default=1))
        return Scale(units, (-limit, limit), source)
    if samples[0].dtype == bool:
        return Scale(units, (0, 1), source)
    if not values:
        return Scale(units, source, source)
    (low, high), width = source, source[1] - source[0]
    ends = np.array([np.quantile(each, [0.01, 0.99]) for each in values])  # without hot pixels
    first, last = float(ends.min()), float(ends.max())
    if units == SHIFTED:
        if first < 0:  # room for negative values, but not at the cost of 0 or the positive ones
            start = max(first, float(np.clip(last, 0, width / 2)) - width)
        else:  # a background that was taken out lies at 0, but a light one lies at the top
            is_light = last > width and np.median(values[0]) > 0.75 * last
            start = last - width if is_light else 0
        return Scale(units, (start, max(start + width, math.nextafter(start, math.inf))), source)
    if first == last:
        first, last = float(min(map(np.min, values))), float(max(map(np.max, values)))
    if first >= low - width / 20 and last <= high + width / 20 and last - first >= width / 2:
        return Scale(units, source, source)
    return Scale(units, (first, last if last > first else first + max(1, abs(first))), source)


def colours_of(pixels: np.ndarray, rgb: bool) -> np.ndarray:
    """`pixels` without alpha."""
    return pixels[..., :3] if rgb else pixels


def probe(request: Request, index: int, across: tuple[int, ...]) -> tuple[Level, Box]:
    """A small part of a level that stands for all its planes, which span the axes `across`.

    It lies where the source has the most contrast. A source on disk is not searched, and its middle
    is taken.
    """
    shape, data = request.source.shape(index), request.source.arrays[index]
    centre = [length // 2 for length in shape]
    if type(data) is np.ndarray:
        centre = _richest_place(data, len(shape), across)
    if request.plane:
        factors = request.source.factors(index)
        plane = {axis: int(centre[axis] * factors[axis]) for axis in request.plane}
        request = replace(request, plane=plane)
    level, box = request.level(index), []
    for axis, middle in enumerate(centre):
        length = level.data.shape[axis]
        side = min(length, _PROBE_SIDE if axis in across else 1)
        start = min(max(middle - side // 2, 0), length - side)
        box.append(slice(start, start + side))
    return level, tuple(box)


def probed(level: Level, box: Box) -> np.ndarray:
    """The result in a probe's box. It adds no warning and no progress to the work at hand."""
    with current_monitor().part().watching(), hearing():
        return level.filtered(box)


def _richest_place(data: np.ndarray, ndim: int, across: tuple[int, ...]) -> list[int]:
    """A bright place in the plane whose values vary most, judged from a few thousand pixels."""
    others = [axis for axis in range(ndim) if axis not in across]
    planes = max(int(_MOST_PLANES ** (1 / max(len(others), 1))), 1)
    counts = [_SAMPLES_A_SIDE if axis in across else planes for axis in range(ndim)]
    steps = [-(-length // count) for length, count in zip(data.shape, counts, strict=False)]
    with np.errstate(all="ignore"):
        sample = data[tuple(slice(None, None, step) for step in steps)].astype(np.float32)
        sample = np.nan_to_num(sample, posinf=0, neginf=0).mean(tuple(range(ndim, data.ndim)))
        spread = sample.std(across, keepdims=True)
    plane = np.unravel_index(spread.argmax(), spread.shape)
    pixels = sample[
        tuple(slice(None) if a in across else slice(i, i + 1) for a, i in enumerate(plane))
    ]
    bright = np.argsort(pixels, None)[pixels.size * 99 // 100]  # not the brightest, a hot pixel
    place = np.add(plane, np.unravel_index(bright, pixels.shape)) * steps
    return [int(each) for each in place]
