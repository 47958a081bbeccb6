"""A button that gives a layer the axes and pixel size that napari's reader ignored."""

from weakref import ref

import napari
import numpy as np
from magicgui.widgets import PushButton
from napari.layers import Image

from ..._errors import escape_tags
from ..internals import world_units
from ..layers.geometry import Geometry
from ..layers.headers import measured, missing_calibration
from ..layers.reading import TEMPORARY
from ..layers.stacking import stacking_of
from ..layers.view import axis_order, position


class CalibrationOffer(PushButton):
    """A button that calibrates a layer, and its results with it so that they stay aligned."""

    def __init__(self, viewer: "napari.viewer.Viewer") -> None:
        super().__init__(
            name="calibrate",
            text="Calibrate the layer from its file",
            tooltip="Give the layer the axes and pixel size that its file states.",
            gui_only=True,
        )
        self._viewer = viewer
        self._layer: ref[Image] | None = None
        self.changed.connect(self._calibrate)

    def follow(self, layer: Image | None) -> bool:
        """Point the button at `layer`. Returns whether its file has calibration that it lacks."""
        if layer is None or not missing_calibration(layer):
            self._layer = None
            return False
        self._layer, known = ref(layer), measured(layer)
        axes = [
            f"{label} {size:.4g} {unit:~P}" if str(unit) != "pixel" else label
            for label, size, unit in zip(known.axis_labels, known.scale, known.units, strict=True)
        ]
        self.tooltip = escape_tags(
            f"The file states: {', '.join(axes)}. The filters already use that. "
            "This puts it on the layer too, for the sliders, the 3D view and the scale bar."
        )
        return True

    def _calibrate(self) -> None:
        if self._layer is None or (layer := self._layer()) is None:
            return
        viewer = self._viewer
        plane = position(viewer, layer, axis_order(viewer, layer)[-viewer.dims.ndisplay :]) or {}
        for each in stacking_of(viewer).families.with_masks(layer):
            if TEMPORARY not in each.metadata:
                _calibrate(each)
        # The layer has moved in world coordinates, so move the sliders and the camera with it.
        indices = [plane.get(axis, 0) for axis in range(layer.ndim)]
        point = Geometry.of(layer).matrix(world_units(viewer)) @ [*indices, 1]
        for axis in plane:
            viewer.dims.set_point(axis + viewer.dims.ndim - layer.ndim, point[axis])
        viewer.reset_view()


def _calibrate(layer: Image) -> None:
    scale = np.array(layer.scale)
    for name, value in missing_calibration(layer).items():
        setattr(layer, name, value)
    if layer.translate.any():  # a result of one plane lies on that plane
        layer.translate = layer.translate * (layer.scale / scale)
