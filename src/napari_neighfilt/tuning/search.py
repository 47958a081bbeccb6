"""Finds a filter's best settings by coordinate descent.

Each parameter has a `Ladder`: an ordered list of values to try, its *rungs*, derived from the
filter's declaration. The search moves along one ladder at a time while the error falls. A
size starts out the same along all axes, and then one axis after another gets a ladder of its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..engine.noise_model import rounded
from ..filters.declaration import Filter

Arguments = dict[str, Any]

# The (radius, footprint) to try in 2D and 3D, smallest first. They are few, as each may need
# compiling.
_WINDOWS: dict[int, list[tuple[float, str]]] = {
    2: [
        *[(1, "cross"), (1, "box"), (1.5, "disk"), (2, "disk"), (2, "box"), (3, "disk")],
        *[(3, "box"), (4, "disk"), (5, "disk"), (5, "box"), (7, "disk"), (7, "box"), (10, "disk")],
    ],
    3: [(1, "cross"), (1, "box"), (2, "ellipsoid"), (2, "box"), (3, "box"), (4, "box")],
}
_PATIENCE = 2  # give up on a direction after this many rungs without improvement
_OWN_SIZE_GAIN = 0.03  # an axis keeps its own size if that lowers the error by this fraction


@dataclass(frozen=True)
class Ladder:
    """The values to try for one parameter, or for two that belong together."""

    rungs: Sequence[Arguments]
    start: int = 0
    size: str = ""  # the argument that may have a value for each axis, if one does

    def starting_near(self, name: str, value: float) -> "Ladder":
        """This ladder, starting at the rung where `name` is nearest `value`, if it sets `name`."""
        if name not in self.rungs[0]:
            return self
        distances = [abs(rung[name] - value) for rung in self.rungs]
        return replace(self, start=distances.index(min(distances)))


def ladders(
    declaration: Filter, ndim: int, deviation: float, span: float, step: float
) -> list[Ladder]:
    """The ladders for a filter's parameters.

    `deviation` is the noise's standard deviation, `span` the image's maximum − minimum, and `step`
    the gap between its distinct values.
    """
    has_footprint = any(parameter.kind == "footprint" for parameter in declaration.parameters)
    windows = _WINDOWS[ndim]
    found = []
    for parameter in declaration.parameters:
        name = parameter.name
        first = parameter.default if parameter.first_try is None else parameter.first_try
        is_radius = parameter.whole_pixels and not parameter.optional
        if is_radius and has_footprint:
            found.append(Ladder([{name: r, "footprint": shape} for r, shape in windows], 1, name))
        elif is_radius:
            radii = sorted({int(r) for r, _ in windows})
            found.append(Ladder([{name: r} for r in radii], 0, name))
        elif parameter.unit in ("levels", "levels²"):
            power = 2 if parameter.unit == "levels²" else 1
            levels = _levels(deviation, span)
            # Thresholds within one step give the same result, which would stall the search.
            if power == 1 and step:
                levels = sorted({level // step: level for level in reversed(levels)}.values())
            rungs = [{name: rounded(level**power, 2)} for level in levels]
            usual = (3 if power == 1 else 1.5) * deviation
            found.insert(0, Ladder(rungs, sum(level < usual for level in levels[:-1])))
        elif parameter.tries or (parameter.kind == "choice" and not parameter.advanced):
            values: Sequence[Any] = parameter.tries or parameter.choices
            start = values.index(first) if first in values else len(values) // 2
            size = name if parameter.spans_axes else ""
            found.append(Ladder([{name: value} for value in values], start, size))
    return found


def _levels(deviation: float, span: float) -> list[float]:
    """Thresholds from 0 to past the whole range: close together near the noise, then wider."""
    levels = [0.0, 0.25 * deviation, 0.5 * deviation]
    while 0 < levels[-1] <= span:
        levels.append(levels[-1] * (1.2 if levels[-1] < 6 * deviation else 1.5))
    return levels


def descend_together(
    spaces: Sequence[list[Ladder]],
    error: Callable[[list[Arguments]], float],
    ndim: int,
    own_axes: Sequence[int],
) -> list[Arguments]:
    """`descend` for a chain of filters, each with its own ladders.

    Each of `own_axes`, among the window's `ndim`, gets a size of its own if that is clearly better.
    """
    # The joint arguments are named "step name", and a size along one axis "step name axis".
    joint = [
        Ladder(
            [{f"{step} {name}": value for name, value in rung.items()} for rung in each.rungs],
            each.start,
            each.size and f"{step} {each.size}",
        )
        for step, space in enumerate(spaces)
        for each in space
    ]

    def chain_of(arguments: Arguments) -> list[Arguments]:
        chain: list[Arguments] = [{} for _ in spaces]
        for key, value in arguments.items():
            step, name, *is_one_axis = key.split()
            if not is_one_axis:
                along = [arguments.get(f"{key} {axis}", value) for axis in range(ndim)]
                chain[int(step)][name] = tuple(along) if len(set(along)) > 1 else value
        return chain

    def lowest_on(space: list[Ladder]) -> tuple[Arguments, float]:
        # Chains cost more to try, and their error has fewer local minima.
        patience = _PATIENCE if len(spaces) == 1 else 1
        return descend(space, lambda arguments: error(chain_of(arguments)), patience)

    best, lowest = lowest_on(joint)
    for axis in own_axes:
        freed = [_along(each, axis, best[each.size]) for each in joint if each.size]
        freed += [_resumed(each, best) for each in joint]
        arguments, left = lowest_on(freed)
        if left < lowest - _OWN_SIZE_GAIN * abs(lowest):
            best, lowest, joint = arguments, left, freed
    return chain_of(best)


def _along(ladder: Ladder, axis: int, start: float) -> Ladder:
    """A ladder for the size along one axis, from 0 up."""
    name, sizes = f"{ladder.size} {axis}", {0, *(rung[ladder.size] for rung in ladder.rungs)}
    return Ladder([{name: size} for size in sorted(sizes)]).starting_near(name, start)


def _resumed(ladder: Ladder, arguments: Arguments) -> Ladder:
    """The ladder, starting from the rung that `arguments` are on."""
    on = [rung.items() <= arguments.items() for rung in ladder.rungs]
    return replace(ladder, start=on.index(True))


def descend(
    space: list[Ladder], error: Callable[[Arguments], float], patience: int = _PATIENCE
) -> tuple[Arguments, float]:
    """Move along each ladder in turn until none lowers the error.

    Returns the best arguments and their error.
    """
    known: dict[tuple[int, ...], float] = {}

    def arguments_at(place: tuple[int, ...]) -> Arguments:
        rungs = (ladder.rungs[index] for ladder, index in zip(space, place, strict=True))
        return {name: value for rung in rungs for name, value in rung.items()}

    def error_at(place: tuple[int, ...]) -> float:
        if place not in known:
            known[place] = error(arguments_at(place))
        return known[place]

    best, before = tuple(ladder.start for ladder in space), None
    while best != before:
        before = best
        for which, ladder in enumerate(space):
            for direction in (1, -1):
                index, misses = best[which] + direction, 0
                while 0 <= index < len(ladder.rungs) and misses < patience:
                    place = (*best[:which], index, *best[which + 1 :])
                    if error_at(place) < error_at(best):
                        best, misses = place, 0
                    else:
                        misses += 1
                    index += direction
    return arguments_at(best), error_at(best)
