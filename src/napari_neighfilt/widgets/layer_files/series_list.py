"""The docked list from which the other images of a file are opened."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from napari.layers import Layer
from qtpy.QtWidgets import QAbstractItemView, QListWidget, QPushButton, QVBoxLayout, QWidget

from ..docks.docking import limit_height
from ..docks.messages import notify_error, plain_label
from ..versions import docked_widgets
from . import LayerData

TITLE = "Images in the file"
_HEIGHT = 200
Reader = Callable[[Path, Sequence[int]], list[LayerData]]


class SeriesList(QWidget):
    """Lists the images of the last file opened that has several."""

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._layers = viewer.layers
        self.heading, self.rows = plain_label(), QListWidget()
        self.rows.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.open = QPushButton("Open")
        self.open.setToolTip("Add the selected images as layers. A double click does the same.")
        layout = QVBoxLayout(self)
        for widget in (self.heading.native, self.rows, self.open):
            layout.addWidget(widget)
        self.rows.itemDoubleClicked.connect(self._open_selected)
        self.open.clicked.connect(self._open_selected)

    def show_file(self, path: Path, rows: list[str], read: Reader) -> None:
        self._path, self._read = path, read
        self.heading.value = f"{path.name} holds {len(rows)} images. The first has been opened."
        self.rows.clear()
        self.rows.addItems(rows)
        self.rows.setCurrentRow(1)

    def _open_selected(self, *_: object) -> None:
        numbers = sorted(index.row() for index in self.rows.selectedIndexes())
        try:
            for data, keywords, kind in self._read(self._path, numbers):
                self._layers.append(Layer.create(data, keywords, kind))
        except ValueError as error:
            notify_error(error)


def dock_list(viewer: Any, path: Path, rows: list[str], read: Reader) -> None:
    widget = docked_widgets(viewer).get(TITLE)
    if widget is None:
        widget = SeriesList(viewer)
        limit_height(viewer.window.add_dock_widget(widget, name=TITLE, area="right"), _HEIGHT)
    widget.show_file(path, rows, read)
    widget.parentWidget().show()
