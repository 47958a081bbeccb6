"""Drawing on the neighbouring planes along z or time, wherever they show the same.

The plane is averaged over wider and wider windows of planes. What each widening would take away is
split into the pyramid's bands. Where such a band holds only noise it is taken away, and where it
holds more, the scene has changed and it stays. So a still scene gets the mean of the widest window,
and a moving object its own plane alone. The variance is lowered to match.
"""

import numpy as np

from ...simd import Operand, Value, Var, maximum, minimum, span, when, where
from .bands import FIRST_TO_INHERIT, GAIN_REACH, above, find_gains, inherit, with_heirs
from .loading import scaled_row
from .planes import TOP, Area, blurred, doubled, lanes, new_plane, splat
from .workspace import Workspace

WINDOWS = 4  # `dynamic.radii` has their reach, in planes
FROM_COARSER = 0.8  # a change shows in several bands, so each gets this share of the next's gain
INHERITED = 0.0, 0.25  # see `bands.py`
STEEPNESS = 1.5  # a gain is raised by this factor, since a ghost is worse than a little noise


def _merged_margin(level: Operand, pilot_margin: int) -> Value:
    return with_heirs(level, pilot_margin) + GAIN_REACH + 1


def evidence_margin(level: Operand, pilot_margin: int) -> Value:
    """How far round the results a level's change is weighed."""
    return with_heirs(level, _merged_margin(level, pilot_margin))


class ThirdAxis:
    """Make it before level 0 of `noisy` is repaired, since the other planes are not."""

    def __init__(self, space: Workspace, margin: int) -> None:
        """`margin` is the pilot's."""
        self._space, self._margin, tile = space, margin, space.tile
        self._line = tile.scratch(tile.dtype, tile.pitch)
        self._mean = new_plane(tile, space.input)  # over the window so far
        self._mean.fill(space.input, space.noisy[0])
        self._change = space.input_pyramid()  # that mean − the next one
        # The pilot is made later, so its planes are free till then.
        self._evidence, self._gains = space.gains  # each band's own gain, and the one that it gets
        self._noise_left = space.half_pyramid()  # as a share of the variance

    def merge(self) -> None:
        space, tile = self._space, self._space.tile
        for level in span(TOP):
            self._noise_left[level + 1].fill(self._above(level), lambda y, x: splat(1))
        z = tile.position[0]
        start, stop = Var(z), Var(z + 1)
        for window in span(WINDOWS):
            radius, least_gain = tile.dynamic.radii[window], tile.dynamic.least_gains[window]
            # No border adds planes, since they would only repeat the noise of others.
            first, last = maximum(z - radius, 0), minimum(z + radius + 1, tile.dynamic.planes)
            before, count = stop.value - start.value, last - first
            with when((count > before) & (least_gain < 1)):
                self._widen(start.value, stop.value, first, last)
                share = 1 / before.astype(np.float32) - 1 / count.astype(np.float32)
                self._weigh_evidence(share)
                self._take_away_noise(share, least_gain)
                start.value, stop.value = first, last
        for level in span(TOP):
            variance, left = space.variance[level + 1], self._noise_left[level + 1]
            for y, x in self._above(level).places():
                variance.row(y)[x] = variance(y, x) * left(y, x)

    def _merged(self, level: Operand) -> Area:
        """The part of a level that the pilot will read."""
        return self._space.around(level, _merged_margin(level, self._margin))

    def _above(self, level: Operand) -> Area:
        return above(self._merged(level))

    def _widen(self, start: Value, stop: Value, first: Value, last: Value) -> None:
        """Take the mean on from one range of planes to the next, and make `_change`."""
        space, mean, change = self._space, self._mean, self._change[0]
        area, to_tile = space.input, space.tile.reach[0] - space.tile.position[0]
        weight = 1 / (last - first).astype(np.float32)
        for y in span(area.top, area.bottom):
            for x in span(area.left, area.right, lanes()):
                change.row(y)[x] = splat(0)
            for z in span(first, last):
                with when((z < start) | (z >= stop)):
                    for x, pixels in scaled_row(space, self._line, z + to_tile, y):
                        step = mean(y, x) - pixels
                        change.row(y)[x] = change(y, x) + where(step == step, step, 0)
            for x in span(area.left, area.right, lanes()):
                step = change(y, x) * weight
                change.row(y)[x], mean.row(y)[x] = step, mean(y, x) - step
        for level in span(TOP):
            fine, coarse = self._change[level], self._change[level + 1]
            space.filters.halve(fine, coarse, area.coarser(level + 1))

    def _weigh_evidence(self, share: Value) -> None:
        """Fill `_evidence`. `share` is that of a plane's variance which `_change` holds."""
        space = self._space
        for level in span(TOP):
            area = space.around(level, evidence_margin(level, self._margin))
            band = space.bands[0][level]
            fine, coarser = self._change[level], doubled(self._change[level + 1])
            for y, x in area.grown(GAIN_REACH).places():
                band.row(y)[x] = fine(y, x) - coarser(y, x)
            noise = share * space.tile.dynamic.change_noise[level]
            find_gains(space, band, level, noise, self._evidence[level + 1], area)

    def _take_away_noise(self, share: Value, least_gain: Value) -> None:
        space, removed = self._space, self._space.pilot
        for level in span(TOP - 1, -1, -1):
            self._decide(level, least_gain)
            gain, left = self._gains[level + 1], self._noise_left[level + 1]
            for y, x in self._above(level).places():
                left.row(y)[x] = left(y, x) - share * (1 - gain(y, x) * gain(y, x))
            with when(level == TOP - 1):
                self._take_from_top()
            band, noisy, taken = space.bands[0][level], space.noisy[level], removed[level]
            taken_above = doubled(removed[level + 1])
            for y, x in self._merged(level).places():
                amount = band(y, x) * (1 - doubled(gain)(y, x)) + taken_above(y, x)
                taken.row(y)[x], noisy.row(y)[x] = amount, noisy(y, x) - amount

    def _decide(self, level: Value, least_gain: Value) -> None:
        """Fill `_gains` with how much of a band of the change stays."""
        space, area, gain = self._space, self._above(level), self._gains[level + 1]
        gain.fill(area, self._evidence[level + 1])
        with when(level < TOP - 1):
            coarser = doubled(self._evidence[level + 2])
            gain.fill(area, lambda y, x: maximum(gain(y, x), FROM_COARSER * coarser(y, x)))
        with when(level >= FIRST_TO_INHERIT):
            inherit(space, self._evidence[level], gain, self._merged(level), INHERITED)
        gain.fill(area, lambda y, x: maximum(minimum(STEEPNESS * gain(y, x), 1), least_gain))

    def _take_from_top(self) -> None:
        """The top's blur always stays, so that each plane keeps its own brightness."""
        space, change = self._space, self._change[TOP]
        for y, x in self._above(TOP - 1).places():
            amount = (change(y, x) - blurred(change)(y, x)) * (1 - self._gains[TOP](y, x))
            space.pilot[TOP].row(y)[x] = amount
            space.noisy[TOP].row(y)[x] = space.noisy[TOP](y, x) - amount
