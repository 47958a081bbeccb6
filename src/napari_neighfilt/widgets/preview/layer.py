"""The one temporary layer that shows a preview."""

from dataclasses import dataclass
from typing import Any

import napari
import numpy as np
from napari.layers import Image

from ..layers.geometry import Geometry
from ..layers.reading import TEMPORARY

_OPAQUE = ("translucent", "translucent_no_depth", "opaque")
_MOVABLE = ("scale", "translate")


@dataclass(frozen=True, eq=False)
class Picture:
    """Pixels to show, where they lie, and how they look."""

    data: np.ndarray
    rgb: bool
    geometry: Geometry
    look: dict[str, Any]  # properties of an image layer


class PreviewLayer:
    """Shows pictures over a source layer, and leaves the viewer as it found it."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        self._viewer = viewer
        self.layer: Image | None = None
        self._shown: Picture | None = None
        self._source: Image | None = None
        self._hid_source = False

    def show(self, picture: Picture, source: Image) -> None:
        if self.layer is not None and self._shown is not None and self._fits(picture, source):
            self._replace(self.layer, self._shown, picture)
        else:
            self.remove()
            self._insert(picture, source)
        self._shown, self._source = picture, source
        self._hide_source_if_needed()

    def _hide_source_if_needed(self, event: Any = None) -> None:
        if self.layer is None or self._shown is None or self._source is None:
            return
        if not self.layer.visible or self._covers(self._shown):
            self.reveal_source()
        elif self._source.visible:
            self._hid_source, self._source.visible = True, False

    def reveal_source(self) -> None:
        """Show the source again, if it was hidden because it would shine through."""
        if self._hid_source and self._source is not None:
            self._hid_source, self._source.visible = False, True

    def remove(self) -> None:
        self.reveal_source()
        layer, self.layer, self._shown, self._source = self.layer, None, None, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _fits(self, picture: Picture, source: Image) -> bool:
        """Whether the present layer can take `picture`, which is far quicker than a new one."""
        if self._shown is None or source != self._source or picture.rgb != self._shown.rgb:
            return False
        if self.layer not in self._viewer.layers:
            return False
        old, new = vars(self._shown.geometry), vars(picture.geometry)
        return all(np.array_equal(old[name], new[name]) for name in new if name not in _MOVABLE)

    def _covers(self, picture: Picture) -> bool:
        data, look = picture.data, picture.look
        return bool(
            self._viewer.dims.ndisplay == 2
            and look["blending"] in _OPAQUE
            and look["opacity"] == 1
            and (data.shape[-1] == 3 if picture.rgb else look["colormap"].colors[:, 3].min() == 1)
            and not (data.dtype.kind == "f" and np.isnan(data.min()))  # NaN is drawn transparent
        )

    def _replace(self, layer: Image, old: Picture, new: Picture) -> None:
        layer.data = new.data
        for name in _MOVABLE:
            if not np.array_equal(getattr(old.geometry, name), getattr(new.geometry, name)):
                setattr(layer, name, getattr(new.geometry, name))
        for name, value in new.look.items():
            if value is not old.look[name] and value != old.look[name]:  # else the user's stays
                setattr(layer, name, value)

    def _insert(self, picture: Picture, source: Image) -> None:
        layers = self._viewer.layers
        self.layer = Image(
            picture.data,
            rgb=picture.rgb,
            metadata={TEMPORARY: True},
            projection_mode="none",
            **picture.geometry.keywords(),
            **picture.look,
        )
        self.layer.events.visible.connect(self._hide_source_if_needed)
        # Above whatever would hide it, such as an earlier result, but below shapes and channels.
        below = max(
            index
            for index, layer in enumerate(layers)
            if layer == source
            or (isinstance(layer, Image) and layer.visible and layer.blending in _OPAQUE)
        )
        selected = list(layers.selection)
        layers.insert(below + 1, self.layer)
        layers.selection.clear()
        layers.selection.update(selected)
