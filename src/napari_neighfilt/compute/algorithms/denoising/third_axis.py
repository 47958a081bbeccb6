"""Drawing on the neighbouring planes along z or time, wherever they show the same.

The plane is averaged over wider and wider windows of planes. What each widening would take away is
split into the pyramid's bands. Where such a band holds only noise it is taken away, and where it
holds more, the scene has changed and it stays. So a still scene gets the mean of the widest window,
and a moving object its own plane alone. The variance is lowered to match.
"""

import numpy as np

from ...simd import Value, Var, maximum, minimum, span, when, where
from .bands import GAIN_REACH, gains
from .loading import scaled_row
from .planes import TOP, Area, Pyramid, blurred, doubled, new_plane, splat
from .workspace import Workspace

RADII = (1, 3, 8)  # of the windows, in planes
COARSER_SAY = 0.8  # a gain is at least this share of the next coarser band's
STEEPNESS = 1.5  # a gain is raised by this factor, since a ghost is worse than a little noise


class ThirdAxis:
    """Make it before level 0 of `noisy` is repaired, since the other planes are not."""

    def __init__(self, space: Workspace) -> None:
        self._space, tile = space, space.tile
        self._line = tile.scratch(tile.dtype, tile.pitch)
        self._mean = new_plane(tile, space.input)  # over the window so far
        self._mean.fill(space.input, space.noisy[0])
        self._change = Pyramid(tile, space.input)  # that mean − the next one
        self._evidence = Pyramid(tile, space.results, first=1)  # each band's own gain
        self._noise_left = Pyramid(tile, space.results, first=1)  # as a share of the variance

    def merge(self, margin: int) -> None:
        """Lower the noise in `noisy` and `variance`, up to `margin` pixels round the results."""
        space, tile = self._space, self._space.tile
        for level in span(1, TOP + 1):
            self._noise_left[level].fill(
                space.around(level, margin // 2 + 2), lambda y, x: splat(1)
            )
        z, planes = tile.position[0], tile.dynamic.planes
        start, stop = Var(z), Var(z + 1)
        for window in span(len(RADII)):
            first, last = self._window(window, z, planes)
            before, count = stop.value - start.value, last - first
            with when(count > before):
                self._widen(start.value, stop.value, first, last)
                share = 1 / before.astype(np.float32) - 1 / count.astype(np.float32)
                self._take_away_noise(share, tile.dynamic.least_gain[window], margin)
            start.value, stop.value = first, last
        for level in span(1, TOP + 1):
            variance, left = space.variance[level], self._noise_left[level]
            for y, x in space.around(level, margin // 2 + 2).places():
                variance.row(y)[x] = variance(y, x) * left(y, x)

    def _window(self, index: Value, z: Value, planes: Value) -> tuple[Value, Value]:
        """Its first plane, and the one after its last. No border adds planes."""
        radius = where(index == 0, RADII[0], where(index == 1, RADII[1], RADII[2]))
        first, last = z - radius, z + radius + 1
        # At the stack's ends the widest window moves inwards, as far as the stencil reaches.
        reach = where(radius == RADII[2], self._space.tile.reach[0], radius)
        first, last = minimum(first, planes - 2 * radius - 1), maximum(last, 2 * radius + 1)
        return maximum(first, maximum(z - reach, 0)), minimum(last, minimum(z + reach + 1, planes))

    def _widen(self, start: Value, stop: Value, first: Value, last: Value) -> None:
        """Take the mean on from one range of planes to the next, and make `_change`."""
        space, mean, change = self._space, self._mean, self._change[0]
        area, to_tile = space.input, space.tile.reach[0] - space.tile.position[0]
        weight = 1 / (last - first).astype(np.float32)
        for y in span(area.top, area.bottom):
            for x in span(area.left, area.right, splat(0).lanes):
                change.row(y)[x] = splat(0)
            for z in span(first, last):
                with when((z < start) | (z >= stop)):
                    for x, pixels in scaled_row(space, self._line, z + to_tile, y):
                        step = (mean(y, x) - pixels) * weight
                        change.row(y)[x] = change(y, x) + where(step == step, step, 0)
            for x in span(area.left, area.right, splat(0).lanes):
                mean.row(y)[x] = mean(y, x) - change(y, x)
        for level in span(TOP):
            space.filters.halve(
                self._change[level], self._change[level + 1], area.coarser(level + 1)
            )

    def _take_away_noise(self, share: Value, least_gain: Value, margin: int) -> None:
        """`share` is that of a plane's variance which `_change` holds."""
        space, change = self._space, self._change
        band, gain, removed = space.bands[0], space.gains[0], space.pilot
        for level in span(TOP - 1, -1, -1):
            area, fine, coarser = (
                space.around(level, margin),
                change[level],
                doubled(change[level + 1]),
            )
            for y, x in area.grown(GAIN_REACH).places():
                band.row(y)[x] = fine(y, x) - coarser(y, x)

            # A change shows in several bands at once, so the next coarser one has a say too.
            noise = share * space.tile.dynamic.change_noise[level]
            evidence, left = self._evidence[level + 1], self._noise_left[level + 1]
            coarser_evidence = doubled(self._evidence[minimum(level + 2, TOP)])
            for y, x, own in gains(space, band, level, noise, area):
                evidence.row(y)[x] = own
                value = Var(own)
                with when(level < TOP - 1):
                    value.value = maximum(own, coarser_evidence(y, x) * COARSER_SAY)
                kept = maximum(minimum(value.value * STEEPNESS, 1), least_gain)
                gain.row(y)[x] = kept
                left.row(y)[x] = left(y, x) - share * (1 - kept * kept)

            with when(level == TOP - 1):
                self._take_from_top(area.coarser().grown(1))
            noisy, taken, taken_above = (
                space.noisy[level],
                removed[level],
                doubled(removed[level + 1]),
            )
            for y, x in area.places():
                amount = band(y, x) * (1 - doubled(gain)(y, x)) + taken_above(y, x)
                taken.row(y)[x], noisy.row(y)[x] = amount, noisy(y, x) - amount

    def _take_from_top(self, area: Area) -> None:
        """The top's blur always stays, so that each plane keeps its own brightness."""
        space, change = self._space, self._change[TOP]
        for y, x in area.places():
            amount = (change(y, x) - blurred(change)(y, x)) * (1 - space.gains[0](y, x))
            space.pilot[TOP].row(y)[x] = amount
            space.noisy[TOP].row(y)[x] = space.noisy[TOP](y, x) - amount
