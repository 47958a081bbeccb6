"""The docked list from which the other images of a file are opened, one in view at a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any
from weakref import ref

import numpy as np
from napari.layers import Image, Layer
from qtpy.QtWidgets import QAbstractItemView, QGridLayout, QListWidget, QPushButton, QWidget

from ..._errors import escape_tags
from ...files.addresses import Source
from ..docks.job import soon
from ..docks.messages import notify_error, plain_label
from ..internals import unwrapped
from ..layers.reading import has_pixels
from ..layers.stacking import stacking_of
from ..versions import docked_widgets
from . import LayerData
from .sources import channel_entry, is_result

TITLE = "Images in the file"
_MOST_ROWS = 5  # in view while it is docked
_ANY_HEIGHT = 2**24 - 1  # Qt's QWIDGETSIZE_MAX
Reader = Callable[[Source, Sequence[int]], list[LayerData]]


class SeriesList(QWidget):
    """Lists the images of the last file opened that has several, while a layer of it is open."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer: Any = ref(viewer)
        self.heading, self.rows = plain_label(), QListWidget()
        self.heading.native.setWordWrap(False)
        self.rows.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.open = QPushButton("Open")
        self.open.setToolTip(
            "Open the selected images, and show the first in place of the file's others. "
            "A double click does the same."
        )
        layout = QGridLayout(self)
        layout.setContentsMargins(8, 0, 8, 4)
        layout.setColumnStretch(0, 1)
        layout.addWidget(self.heading.native, 0, 0)
        layout.addWidget(self.open, 0, 1)
        layout.addWidget(self.rows, 1, 0, 1, 2)
        self.rows.itemDoubleClicked.connect(self._open_selected)
        self.open.clicked.connect(self._open_selected)
        viewer.layers.events.removed.connect(self._on_removed)

    def show_file(self, path: Source, rows: list[str], read: Reader) -> None:
        self._path, self._read = path, read
        self.heading.value = f"{len(rows)} in {path.name}"
        self.heading.tooltip = escape_tags(str(path))
        self.rows.clear()
        self.rows.addItems(rows)
        self.rows.setCurrentRow(1)
        self.limit_height()

    def limit_height(self, *_: object) -> None:
        """Take no more of the column than a few rows need, whatever is docked later."""
        self.rows.ensurePolished()
        rows = self.rows.sizeHintForRow(0) * min(self.rows.count(), _MOST_ROWS)
        height = rows + self.rows.horizontalScrollBar().sizeHint().height()
        floating = self.parentWidget().isFloating()
        self.rows.setMinimumHeight(height)
        self.rows.setMaximumHeight(_ANY_HEIGHT if floating else height)
        self.setMaximumHeight(_ANY_HEIGHT if floating else self.sizeHint().height())

    def _layers(self) -> list[Layer]:
        """The layers of the file and their results, from the bottom up."""
        layers = filter(has_pixels, self._viewer().layers)
        return [each for each in layers if channel_entry(each).get("file") == str(self._path)]

    def _open_selected(self, *_: object) -> None:
        if not (numbers := sorted(index.row() for index in self.rows.selectedIndexes())):
            return
        viewer = self._viewer()
        is_open = {_identity(each) for each in self._layers() if not is_result(viewer, each)}
        try:
            read = [Layer.create(*each) for each in self._read(self._path, numbers)]
        except ValueError as error:
            notify_error(error)
            return
        self._close_clashing(read[0], numbers)
        viewer.layers.extend(each for each in read if _identity(each) not in is_open)
        self._show_only(numbers[0])

    def _close_clashing(self, new: Layer, wanted: Sequence[int]) -> None:
        """Close the file's images that have, say, time on an axis where `new` has depth.

        While such a layer is open, even hidden, napari ignores all units and warns of that. An
        image stays if it has labels, results or a new name, which the file could not give back.
        """
        viewer = self._viewer()
        by_series: dict[int, list[Layer]] = {}
        for layer in self._layers():
            by_series.setdefault(channel_entry(layer)["series"], []).append(layer)
        for number, layers in by_series.items():
            is_untouched = all(_is_as_read(viewer, each) for each in layers)
            if number not in wanted and is_untouched and _units_clash(layers[0], new):
                stacking_of(viewer).remove(layers)

    def _show_only(self, number: int) -> None:
        viewer, layers = self._viewer(), self._layers()
        shown = [each for each in layers if channel_entry(each)["series"] == number]
        for layer in reversed(layers):  # from the top, since hiding a result shows its source
            if layer not in shown:
                layer.visible = False
        for layer in shown:
            layer.visible = True
        viewer.layers.selection.active = shown[-1]
        first, last = viewer.layers.get_extent(shown).world
        axes = range(viewer.dims.ndim - len(first), viewer.dims.ndim)
        viewer.dims.set_point(axes, np.clip(viewer.dims.point[axes.start :], first, last))
        viewer.reset_view()

    def _on_removed(self, event: Any) -> None:
        soon(self._close_if_unused)

    def _close_if_unused(self) -> None:
        viewer = self._viewer()
        if viewer is None or self._layers():
            return
        with suppress(RuntimeError):  # closing the window removes the layers, and deletes the dock
            if docked_widgets(viewer).get(TITLE) is self:
                viewer.window.remove_dock_widget(self)
                self.deleteLater()


def _identity(layer: Layer) -> tuple[int, str]:
    """The number of the layer's series, and the name that our reader gave the layer."""
    entry = channel_entry(layer)
    return entry["series"], entry["layer"]


def _is_as_read(viewer: Any, layer: Layer) -> bool:
    has_its_name = layer.name == channel_entry(layer)["layer"]
    return isinstance(layer, Image) and has_its_name and not is_result(viewer, layer)


def _units_clash(first: Layer, second: Layer) -> bool:
    pairs = zip(first.units[::-1], second.units[::-1], strict=False)
    return any(one.dimensionality != other.dimensionality for one, other in pairs)


def dock_list(viewer: Any, path: Source, rows: list[str], read: Reader) -> None:
    viewer = unwrapped(viewer)
    widget = docked_widgets(viewer).get(TITLE)
    if widget is None:
        widget = SeriesList(viewer)
        dock = viewer.window.add_dock_widget(
            widget, name=TITLE, area="right", add_vertical_stretch=False
        )
        dock.topLevelChanged.connect(widget.limit_height)
    widget.show_file(path, rows, read)
    widget.parentWidget().show()
