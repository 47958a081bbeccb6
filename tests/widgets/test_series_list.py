"""The docked list of a file's series."""

import numpy as np
import pytest
import tifffile
from shared_viewer import settle

from napari_neighfilt.widgets.internals import unwrapped
from napari_neighfilt.widgets.layer_files import series, series_list
from napari_neighfilt.widgets.versions import docked_widgets

PLUGIN = "napari-neighfilt"
SIZES = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2, "TimeIncrement": 3}


@pytest.fixture
def show(viewer, tmp_path):
    """Open a file of two stacks and a film. Returns a function that opens one from the list."""
    path = tmp_path / "a.ome.tif"
    with tifffile.TiffWriter(path) as file:
        for name, axes, length in (("deep", "ZYX", 9), ("thin", "ZYX", 2), ("film", "TYX", 5)):
            about = {"Name": name, "axes": axes, **SIZES}
            file.write(np.ones((length, 8, 9), np.uint8), photometric="minisblack", metadata=about)
    with series.offering():
        viewer.open(path, plugin=PLUGIN)

    def run(row):
        choice = docked_widgets(unwrapped(viewer))[series_list.TITLE]
        choice.rows.setCurrentRow(row)
        choice.open.click()
        settle()
        return {layer.name: layer.visible for layer in viewer.layers}

    return run


def test_one_series_is_in_view_at_a_time(viewer, show, dock, apply):
    apply(dock("Median"))
    assert show(1) == {"a deep": False, "a deep median r=1": False, "a thin": True}
    assert viewer.dims.point[0] <= 2  # a plane that the thin stack has
    shown = show(0)
    assert len(shown) == 3 and shown["a deep median r=1"] and not shown["a thin"]
    assert list(show(2)) == ["a deep", "a deep median r=1", "a film"]  # work is never closed


def test_series_whose_units_clash_take_turns(show, notices):
    assert show(2) == {"a film": True}
    assert show(0) == {"a deep": True}
    assert not notices


def test_the_list_goes_with_the_last_layer(viewer, show):
    show(1)
    viewer.add_image(np.ones((8, 9)))
    for is_listed in (True, False):
        unwrapped(viewer).layers.pop(0)
        settle()
        assert (series_list.TITLE in docked_widgets(unwrapped(viewer))) == is_listed


@pytest.mark.own_viewer
def test_a_widget_that_is_docked_later_gets_the_column(viewer, show, dock, qtbot):
    choice = docked_widgets(unwrapped(viewer))[series_list.TITLE]
    choice.window().resize(1366, 768)
    choice.window().show()
    widget = dock("Recipe")
    qtbot.waitUntil(widget.native.isVisible)
    settle()
    assert widget.native.height() > 3 * choice.height()
