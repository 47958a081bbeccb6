"""The pilot: a first estimate of the scene, from bands of detail that have no direction.

Each level of the pyramid holds two bands: what a 3×3 blur removes, and what the next level lacks
besides. A band is scaled by 1 − noise / energy, with its energy averaged over a few pixels. So it
is kept round any spot or edge, and dropped where it holds only noise.
"""

from collections.abc import Iterator

from ...simd import Value, maximum, span
from .planes import TOP, Area, Plane, blurred, doubled, either
from .workspace import Workspace

GAIN_REACH = 8  # the pixels of a band, on each side, on which a gain depends


def gains(
    space: Workspace, band: Plane, level: Value, noise: Value, area: Area
) -> Iterator[tuple[Value, Value, Value]]:
    """Loop over (y, x, gain) one level up, for all that `doubled` needs to cover `area`.

    `noise` is the energy at which the gain reaches 0, for pixels whose variance is 1.
    """
    coarse, variance = area.coarser().grown(1), space.variance[level + 1]
    space.filters.halve(lambda y, x: band(y, x) * band(y, x), space.energy, coarse.grown(2))
    for y, x, energy in space.filters.blur(space.energy, coarse, level == 0):
        yield y, x, maximum(1 - noise * variance(y, x) / energy, 0)


def make_pilot(space: Workspace, margin: int) -> None:
    """Fill `pilot` at every level, up to `margin` pixels round the results."""
    noisy, pilot, (fine, broad) = space.noisy, space.pilot, space.bands
    pilot[TOP].fill(space.around(TOP, margin), noisy[TOP])
    for level in span(TOP - 1, -1, -1):
        area, pixels, coarser = space.around(level, margin), noisy[level], doubled(noisy[level + 1])
        for y, x in area.grown(GAIN_REACH).places():
            smooth = blurred(pixels)(y, x)
            fine.row(y)[x], broad.row(y)[x] = pixels(y, x) - smooth, smooth - coarser(y, x)

        for index in span(2):
            band, gain = either(index == 0, fine, broad), either(index == 0, *space.gains)
            noise = space.tile.dynamic.band_noise[2 * level + index]
            for y, x, value in gains(space, band, level, noise, area):
                gain.row(y)[x] = value

        estimate, base = pilot[level], doubled(pilot[level + 1])
        fine_gain, broad_gain = map(doubled, space.gains)
        for y, x in area.places():
            detail = fine(y, x) * fine_gain(y, x) + broad(y, x) * broad_gain(y, x)
            estimate.row(y)[x] = base(y, x) + detail
