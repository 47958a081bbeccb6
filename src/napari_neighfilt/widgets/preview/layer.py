"""The temporary layer that shows the preview of one source."""

from dataclasses import dataclass, field
from typing import Any

import napari
import numpy as np
from napari.layers import Image, Labels
from napari.utils import DirectLabelColormap

from ..layers import collector
from ..layers.contrast import Contrast, Limits, Scale
from ..layers.geometry import Geometry
from ..layers.reading import TEMPORARY, new_layer, with_own_colormap
from ..layers.stacking import stacking_of

_MOVABLE = ("scale", "translate")


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels to show, where they lie, and how they look."""

    data: np.ndarray
    rgb: bool
    geometry: Geometry
    look: dict[str, Any]  # properties of the layer
    kind: type[Image | Labels] = Image
    scale: Scale = field(default_factory=Scale)  # for its contrast limits; labels have none
    values: Limits | None = None  # the range of `data`


class PreviewLayer:
    """Shows pictures in place of a source layer, and leaves the viewer as it found it."""

    def __init__(self, viewer: "napari.viewer.Viewer", source: Image) -> None:
        self._viewer, self._stacking, self._source = viewer, stacking_of(viewer), source
        self.layer: Image | None = None
        self._shown: Picture | None = None
        self.contrast = Contrast(source)

    def show(self, picture: Picture) -> None:
        gaps = bool(picture.data.dtype.kind == "f" and np.isnan(picture.data.min()))
        if self.layer is not None and self._shown is not None and self.fits(picture):
            _replace(self.layer, self._shown, picture)
            self._stacking.visibility.mark(self.layer, gaps=gaps, lagging=False)
        else:
            self._stacking.remove(self.release())
            collector.freeze()
            limits = self.contrast.limits(picture.scale)
            keywords: dict[str, Any] = {"metadata": {TEMPORARY: True}, "projection_mode": "none"}
            keywords |= picture.geometry.keywords() | picture.look
            if picture.kind is Image:
                keywords |= {"rgb": picture.rgb, "contrast_limits": limits}
            self.layer = new_layer(picture.kind, picture.data, keywords)
            self._stacking.add(self.layer, self._source, gaps)
            self.contrast.listen_to(self._stacking.families.of(self._source))
        if isinstance(self.layer, Image):
            self.contrast.attach(self.layer, picture.scale, picture.values)
        self._shown = picture

    def reveal_source(self) -> None:
        """Show the source until the next picture, if it was hidden for this one."""
        if self.layer is not None:
            self._stacking.visibility.mark(self.layer, lagging=True)

    def release(self) -> list[Image]:
        """Give up the layer, if there is one, for the caller to remove."""
        layer, self.layer, self._shown = self.layer, None, None
        return [] if layer is None else [layer]

    def fits(self, picture: Picture) -> bool:
        """Whether the existing layer can be reused for `picture`, which is far quicker."""
        if self._shown is None or (picture.rgb, picture.kind) != (
            self._shown.rgb,
            self._shown.kind,
        ):
            return False
        if self.layer not in self._viewer.layers:
            return False
        old, new = vars(self._shown.geometry), vars(picture.geometry)
        return all(np.array_equal(old[name], new[name]) for name in new if name not in _MOVABLE)


def _replace(layer: Image, old: Picture, new: Picture) -> None:
    if new.data is not old.data:  # it is the same if only another channel's step changed
        layer.data = new.data
    for name in _MOVABLE:
        if not np.array_equal(getattr(old.geometry, name), getattr(new.geometry, name)):
            setattr(layer, name, getattr(new.geometry, name))
    for name, value in new.look.items():
        former = old.look.get(name)
        comparable = not isinstance(value, DirectLabelColormap)  # napari fails to compare those
        if value is not former and not (comparable and value == former):  # else keep user edits
            setattr(layer, name, with_own_colormap({name: value})[name])
