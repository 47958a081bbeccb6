"""The pilot: a first estimate of the scene, from bands of detail that have no direction.

Each level of the pyramid holds two bands: what a 3×3 blur removes, and what the next level lacks
besides. A band is scaled by a *gain* of 1 − noise / energy, with its energy averaged over a few
pixels. So it is kept round any spot or edge, and dropped where it holds only noise.
"""

from ...simd import Operand, Value, constant, fma, maximum, minimum, span, when, where
from .planes import TOP, Area, FloatPlane, blurred, doubled, either
from .workspace import Workspace

GAIN_REACH = 8  # the pixels of a band, on each side, on which a gain depends
# Much of a spot's light lies in the coarse bands, where it is too faint to be seen. So these bands
# *inherit* a gain from the next finer level: from 0 to 1 as that level's rises through this range.
FIRST_TO_INHERIT, INHERITED = 2, (0.33, 0.55)


def above(area: Area) -> Area:
    """What gains must cover. They lie one level up, and are `doubled` for their band's `area`."""
    return area.coarser().grown(1)


def with_heirs(level: Operand, margin: Operand) -> Value:
    """How far round the results a level needs gains, for it and the next to have `margin`."""
    return where(constant(level) >= FIRST_TO_INHERIT - 1, 2 * margin + 10, margin)


def find_gains(
    space: Workspace, band: FloatPlane, level: Value, noise: Value, gain: FloatPlane, area: Area
) -> None:
    """Fill `gain` for an `area` of the band. At an energy of `noise` × variance it reaches 0."""
    variance, energy = space.variance[level + 1], space.half_spare
    space.filters.halve(lambda y, x: band(y, x) * band(y, x), energy, above(area).grown(2))
    for y, x, mean in space.filters.blur(energy, above(area), twice=level == 0):
        gain.row(y)[x] = maximum(1 - noise * variance(y, x) / mean, 0)


def inherit(
    space: Workspace, finer: FloatPlane, gain: FloatPlane, area: Area, rise: tuple[float, float]
) -> None:
    """Raise the `gain` for an `area` of a band to 1, as the `finer` gains pass through `rise`."""
    halved = space.half_spare
    space.filters.halve(finer, halved, above(area))
    for y, x in above(area).places():
        inherited = minimum((halved(y, x) - rise[0]) * (1 / (rise[1] - rise[0])), 1)
        gain.row(y)[x] = maximum(gain(y, x), inherited)


def make_pilot(space: Workspace, margin: int) -> None:
    """Fill `pilot` at every level, up to `margin` pixels round the results."""
    noisy, pilot = space.noisy, space.pilot
    for level in span(TOP):
        area = space.around(level, with_heirs(level, margin))
        pixels, coarser = noisy[level], doubled(noisy[level + 1])
        fine, broad = (each[level] for each in space.bands)
        for y, x in area.grown(GAIN_REACH).places():
            smooth = blurred(pixels)(y, x)
            fine.row(y)[x], broad.row(y)[x] = pixels(y, x) - smooth, smooth - coarser(y, x)
        for index in span(2):
            gain = either(index == 0, *(each[level + 1] for each in space.gains))
            noise = space.tile.dynamic.band_noise[2 * level + index]
            find_gains(space, either(index == 0, fine, broad), level, noise, gain, area)

    pilot[TOP].fill(space.around(TOP, margin), noisy[TOP])
    for level in span(TOP - 1, -1, -1):
        area, estimate, base = space.around(level, margin), pilot[level], doubled(pilot[level + 1])
        fine, broad = (each[level] for each in space.bands)
        fine_gain, broad_gain = (each[level + 1] for each in space.gains)
        with when(level >= FIRST_TO_INHERIT):
            for index in span(2):
                gain = either(index == 0, fine_gain, broad_gain)
                inherit(space, space.gains[1][level], gain, area, INHERITED)
        for y, x in area.places():
            value = fma(fine(y, x), doubled(fine_gain)(y, x), base(y, x))
            estimate.row(y)[x] = fma(broad(y, x), doubled(broad_gain)(y, x), value)
