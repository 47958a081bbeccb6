"""The oldest napari that the plugin supports, and stand-ins for what that version lacks."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import napari

OLDEST = (0, 6)


def _is_before(*release: int) -> bool:
    numbers = re.match(r"(\d+)\.(\d+)\.(\d+)", napari.__version__)  # a bare checkout has none
    return numbers is not None and tuple(map(int, numbers.groups())) < release


# Before 0.6.2, the grid moved the layers apart in one view, and its spacing was a fraction of their
# size.
GRID_HAS_VIEWS = not _is_before(0, 6, 2)
GRID_SPACING = 4 if GRID_HAS_VIEWS else 0.02


def require_supported() -> None:
    """Raise a RuntimeError that says what to do if this napari is too old."""
    if _is_before(*OLDEST):
        raise RuntimeError(
            f"Neighbourhood Filters needs napari {OLDEST[0]}.{OLDEST[1]} or newer, and this is "
            f"{napari.__version__}. Update napari, for example with: pip install --upgrade napari"
        )


def on_rename(viewer: "napari.viewer.Viewer", method: Callable[..., None]) -> None:
    """Call a bound method whenever a layer is renamed, for as long as its object lives."""
    layers = viewer.layers
    if "renamed" in layers.events.emitters:  # since 0.7
        layers.events.renamed.connect(method)
        return
    owner = method.__self__  # type: ignore[attr-defined]
    owner._rename_watch = _RenameWatch(layers, method)  # napari holds its listeners weakly


class _RenameWatch:
    def __init__(self, layers: Any, method: Callable[..., None]) -> None:
        self._method = method
        layers.events.connect(self._on_event)  # the list passes on the events of its layers

    def _on_event(self, event: Any) -> None:
        if event.type == "name":
            self._method(event)


def docked_widgets(viewer: "napari.viewer.Viewer") -> Mapping[str, Any]:
    """The widgets in the viewer's docks, by the names of the docks."""
    window = viewer.window
    if hasattr(window, "dock_widgets"):  # since 0.6.2
        return viewer.window.dock_widgets
    natives = {name: dock.widget() for name, dock in window._dock_widgets.items()}
    return {name: getattr(native, "_magic_widget", native) for name, native in natives.items()}


def name_first_sliders(viewer: "napari.viewer.Viewer", labels: Sequence[str]) -> None:
    """Label the viewer's leading axes. Only since 0.9 do they take their names from the layers."""
    if labels and _is_before(0, 9):
        viewer.dims.axis_labels = (*labels, *viewer.dims.axis_labels[len(labels) :])
