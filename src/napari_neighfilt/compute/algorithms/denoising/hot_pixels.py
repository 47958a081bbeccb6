"""Replacing hot and dead pixels: those that stand out alone, as no spot that optics make can."""

from ...simd import Value, any_lane, fma, maximum, minimum, sqrt, when, where
from .loading import variance_at
from .workspace import Workspace


def repair(space: Workspace) -> None:
    """Give each such pixel in level 0 of `noisy` the middle of its neighbours' range."""
    noisy, before = space.noisy[0], space.spare[0]
    before.fill(space.input, noisy)
    for y, x in space.input.places():
        centre = before(y, x)
        sides = [before(y + dy, x + dx) for dy, dx in ((0, -1), (0, 1), (-1, 0), (1, 0))]
        along_x, along_y = (sides[0] + sides[1]) * 0.5, (sides[2] + sides[3]) * 0.5
        # Of the two pairs, take the one further from the pixel, since the other may be hot too.
        beside = where(abs(centre - along_x) > abs(centre - along_y), along_x, along_y)
        deviation = maximum(sqrt(variance_at(space, beside)), space.number("step"))
        by_chance = fma(deviation, space.number("hot_sigmas"), space.number("hot_margin"))
        with when(any_lane(abs(centre - beside) > by_chance)):
            around = sides + [before(y + dy, x + dx) for dy in (-1, 1) for dx in (-1, 1)]
            high, low = _second_highest(around), -_second_highest([-each for each in around])
            excess, middle = maximum(centre - high, low - centre), (high + low) * 0.5
            by_structure = 3 * maximum(high - low - 2.5 * deviation, 0)
            # A spot lifts the pixels beside it above those at its corners.
            is_alone = abs(beside - middle) < fma(excess, 1 / 32, deviation)
            noisy.row(y)[x] = where(is_alone & (excess > by_chance + by_structure), middle, centre)


def _second_highest(values: list[Value]) -> Value:
    first, second = maximum(values[0], values[1]), minimum(values[0], values[1])
    for value in values[2:]:
        first, second = maximum(value, first), maximum(minimum(first, value), second)
    return second
