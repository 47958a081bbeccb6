"""Turning the pixels of a visible part into After, Before, Difference or Split."""

from dataclasses import replace

import numpy as np
from napari.layers import Labels
from napari.utils import Colormap

from ...engine.arrays import thinned
from ..applying.request import Request
from ..applying.scales import SAMPLE, colours_of, fitted_scale, probe, probed, units_of
from ..layers.contrast import CHANGE, SAME, SHIFTED, Contrast, Scale, finite_range, remapped
from .divider import Side
from .layer import Picture
from .visible_part import BEFORE, DIFFERENCE
from .work import PartWork

_SIGNED = Colormap(["#3cc8ff", "black", "#ffa03c"], name="darker-brighter")


class Scales:
    """The scales that were fitted to a request's result. They stay as the view changes."""

    def __init__(self, request: Request) -> None:
        self._calls, self._array = request.calls, request.source.arrays[0]
        self.fitted: dict[str, Scale] = {}  # by units

    def suit(self, request: Request) -> bool:
        """Whether `request` does the same to the same image."""
        calls = request.calls
        same = request.source.arrays[0] is self._array and len(calls) == len(self._calls)
        return same and all(a.has_same_effect(b) for a, b in zip(calls, self._calls, strict=True))


class Painter:
    """Makes one picture. Create it on the GUI thread, and call `picture` on the worker."""

    def __init__(
        self,
        work: PartWork,
        scales: Scales,
        contrast: Contrast,
        side: Side | None,
        among_others: bool,
        outline: bool,
    ) -> None:
        """`side` is where a split picture shows Before. `among_others` means other channels."""
        self._work, self._request, self._source = work, work.request, work.request.source
        self._fitted, self._side, self._among_others = scales.fitted, side, among_others
        self._units, self._first_limits = units_of(work.request), contrast.first
        self._chosen = contrast.chosen(self._units)
        self._name = f"{self._source.name} preview"
        self._outline = outline and len(work.visible.ranges) == 2  # napari draws none in 3D

    def backdrop(self, display: str) -> Picture | None:
        """What a mask was made from, to be shown under it, if that is not the source itself."""
        request, source = self._request, self._source
        masks = [
            n
            for n, link in enumerate(request.links)
            if link.call and link.call.declaration.gives_mask
        ]
        earlier = request.up_to(masks[0] if masks else 0)
        if display == BEFORE or not (request.gives_mask and earlier.calls):
            return None
        self._work.filtered()
        pixels, units = (
            np.ascontiguousarray(self._work.inputs[len(earlier.calls)]),
            units_of(earlier),
        )
        if units not in self._fitted:
            self._fitted[units] = fitted_scale(units, [pixels], self._first_limits)
        look = source.appearance | {"name": f"{self._name} (input)"}
        scale, values = self._fitted[units], finite_range(pixels)
        return Picture(pixels, False, self._work.geometry(), look, scale=scale, values=values)

    def picture(self, display: str) -> Picture:
        if display == BEFORE:
            picture = self._before()
        elif display == DIFFERENCE:
            picture = self._difference()
        else:
            picture = self._after() if self._side is None else self._split(self._side)
        if picture.kind is Labels:
            return picture
        return replace(picture, values=finite_range(picture.data))

    def _before(self) -> Picture:
        source, work = self._source, self._work
        look = source.appearance | {"name": f"{self._name} (before)"}
        picture = Picture(work.read().copy(), source.rgb, work.geometry(), look)
        return replace(picture, kind=Labels) if source.is_labels else picture

    def _after(self) -> Picture:
        after, rgb, geometry = self._work.filtered(), self._source.rgb, self._work.geometry()
        look = self._request.appearance(self._outline) | {"name": self._name}
        if self._request.gives_labels:
            return Picture(after, False, geometry, look, Labels)
        scale = self._chosen or self._scale(self._units, colours_of(after, rgb))
        return Picture(after, rgb, geometry, look, scale=scale)

    def _split(self, side: Side) -> Picture:
        picture, before = self._after(), self._work.read()
        after, scale = picture.data, picture.scale
        if picture.kind is Labels:  # where a mask is 0, its image shows through
            before = before if self._source.is_labels else np.zeros((), after.dtype)
        elif scale.units != SAME:  # one layer has one pair of limits, so convert to After's
            exact = np.result_type(before.dtype, after.dtype, np.float32)
            with np.errstate(all="ignore"):
                before = remapped(before.astype(exact), scale.source, scale.limits)
            if picture.rgb:
                before[..., 3:] = after[..., 3:]
        mask = side.mask(picture.geometry, after.shape)
        look = picture.look | {"name": f"{self._name} (split)"}
        return replace(picture, data=np.where(mask, before, after), look=look)

    def _difference(self) -> Picture:
        work, source = self._work, self._source
        if self._request.gives_labels:
            outside = work.read() if source.is_labels else work.level.outside[work.box]
            change, look = _label_changes(work.filtered(), np.asarray(outside)), {}
            scale = Scale(CHANGE, (-1, 1), self._first_limits)
        else:
            change = _difference(work.filtered(), work.read(), source.rgb)
            look, scale = dict(source.appearance), self._scale(CHANGE, change)
        look |= {"name": f"{self._name} (difference)", "colormap": _SIGNED, "gamma": 1}
        look |= {"opacity": 1, "blending": "translucent_no_depth"}
        if self._among_others and source.appearance["blending"] == "additive":
            look["blending"] = "additive"  # or it would cover the other channels' differences
        return Picture(change, False, work.geometry(), look, scale=scale)

    def _scale(self, units: str, seen: np.ndarray) -> Scale:
        """The scale for these units. The first time, it is fitted to `seen` and to a probe."""
        if units in self._fitted:
            return self._fitted[units]
        samples = [seen] if units == SHIFTED else [seen, *self._unseen(units)]
        telling = [each for each in samples if not _is_blank(each)]
        scale = fitted_scale(units, telling or samples, self._first_limits)
        if telling:
            self._fitted[units] = scale
        return scale

    def _unseen(self, units: str) -> list[np.ndarray]:
        """A sample of the planes that are out of view, if there are any."""
        visible, source = self._work.visible, self._source
        if all(source.shape()[axis] == 1 for axis in visible.plane):
            return []
        level, box = probe(self._request, visible.level, tuple(visible.ranges))
        after = probed(level, box)
        if units == CHANGE:
            return [_difference(after, np.asarray(level.data[box]), source.rgb)]
        return [colours_of(after, source.rgb)]


def _is_blank(pixels: np.ndarray) -> bool:
    low, high = finite_range(thinned(pixels, SAMPLE)) or (0, 0)
    return low == high


def _label_changes(after: np.ndarray, before: np.ndarray) -> np.ndarray:
    """1 where a pixel got a new label, and -1 where it lost its own."""
    return np.where(after == before, 0, np.where(after == 0, -1, 1)).astype(np.float32)


def _difference(after: np.ndarray, before: np.ndarray, rgb: bool) -> np.ndarray:
    """After minus before; for colour, that of the channel that changed most."""
    with np.errstate(invalid="ignore", over="ignore"):
        exact = np.result_type(after.dtype, before.dtype, np.float32)
        change = np.subtract(after, before, dtype=exact).astype(np.float32, copy=False)
    if rgb:
        change = np.take_along_axis(change, np.abs(change).argmax(-1)[..., None], -1)[..., 0]
    return np.asarray(change)
