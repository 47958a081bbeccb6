"""All channels of a file in a filter's widget, and how a recipe's step refers to channels."""

import numpy as np
import pytest
import scipy.ndimage as ndi
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QApplication

from napari_neighfilt.widgets.controls.names import shortened
from napari_neighfilt.widgets.layers.channels import are_channel_names


def medians(layers):
    return [ndi.median_filter(layer.data, 3, mode="nearest") for layer in layers]


@pytest.fixture
def open_well(viewer, tmp_path, noise):
    def open_file(well, labels=None):
        labels = labels or [f"plate_{well}_s9_c{number}.tif" for number in (1, 2, 3)]
        stated = {"axes": "CYX", "Labels": labels}
        tifffile.imwrite(tmp_path / f"{well}.tif", noise(3, 9, 11), imagej=True, metadata=stated)
        return viewer.open(tmp_path / f"{well}.tif", plugin="napari-neighfilt")

    return open_file


def test_a_filter_from_the_menu_takes_all_channels(viewer, from_menu, open_well, press, qtbot):
    channels = open_well("A02")
    widget = from_menu("Median")
    assert widget.all_channels.text == "All 3 channels"
    press(widget, "copy_python")
    found = {"viewer": viewer}
    exec(QApplication.clipboard().text(), found)
    assert_array_equal(list(found["results"].values()), medians(channels))
    assert_array_equal([each.data for each in widget.apply_and_wait()], medians(channels))
    widget.preview.value = True
    others = open_well("B07")
    qtbot.waitUntil(lambda: list(widget.live_preview.layers) == others)


def test_a_script_gets_one_result_unless_it_asks_for_all(viewer, dock, from_menu, open_well):
    channels = open_well("A02")
    widget = from_menu("Median")
    widget.image.value = channels[1]
    assert_array_equal([each.data for each in widget.apply_and_wait()], medians(channels[1:2]))
    widget.all_channels.value = True
    assert len(widget.apply_and_wait()) == 3
    assert len(dock("Mean").apply_and_wait()) == 1


def test_a_step_counts_channels_that_are_named_after_files(viewer, dock, open_well):
    open_well("A02")
    widget = dock("Recipe")
    widget.add_steps([{"filter": "median"}])
    assert [box.text() for box in widget.channels.boxes] == [f"…s9_c{n}.tif" for n in (1, 2, 3)]
    widget.channels.boxes[0].click()
    assert widget.recipe.steps[0]["channels"] == [2, 3]
    first, *others = open_well("B07")
    results = [each.data for each in widget.apply_and_wait()]
    assert_array_equal(results, [first.data, *medians(others)])


def test_named_channels_can_be_chosen_by_position(viewer, dock, open_well):
    open_well("A02", ["DAPI", "GFP", "Cy5"])
    widget = dock("Recipe")
    widget.add_steps([{"filter": "median"}])
    widget.channels.boxes[1].click()
    for expected in (["DAPI", "Cy5"], [1, 3], ["DAPI", "Cy5"]):
        assert widget.recipe.steps[0]["channels"] == expected
        widget.channels.by_position.click()


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["DAPI", "GFP"], True),
        (["Alexa Fluor 555", "Alexa Fluor 568"], True),
        (["Cy3", "Cy5.5"], True),
        (["C1", "C2"], True),
        (["nuclei.tif", "actin.TIFF"], False),
        (["plate_A02_w1", "plate_A02_w2"], False),
        (["c:1/2 - cells", "c:2/2 - cells"], False),
    ],
)
def test_which_names_are_those_of_channels(names, expected):
    assert are_channel_names(names) == expected


@pytest.mark.parametrize(
    "names",
    [
        ["a long name of a file c1.tif", "a long name of a file c2.tif"],
        ["DAPI of a long experiment", "GFP of a long experiment"],
        ["the first well A01 of the plate", "the first well B01 of the plate"],
        ["x" * 40 + "1", "x" * 40 + "2"],
    ],
)
def test_shortened_names_still_differ(names):
    short = [shortened(name, names, lambda text: len(text) <= 10) for name in names]
    assert len(set(short)) == len(names) and max(map(len, short)) <= 10


def test_local_threshold_starts_above_the_noise_of_every_channel(viewer, dock, from_menu):
    objects = np.zeros((96, 96), bool)
    objects[20:26, 30:36] = objects[60:66, 50:56] = True
    deviations = np.reshape([20, 4], (2, 1, 1))
    image = np.random.default_rng(0).normal(500 + 400 * objects, deviations, (2, 96, 96))
    viewer.add_image(image.astype("uint16"), channel_axis=0)
    widget, recipe = from_menu("Local Threshold"), dock("Recipe")
    assert widget.offset.value == pytest.approx(-60, rel=0.1)
    for mask in widget.apply_and_wait():
        assert mask.data[objects].all() and mask.data[~objects].mean() < 0.005
    recipe.add_steps([{"filter": "subtract_background"}])
    recipe.picker.pop_up()
    recipe.picker.search.setText("local threshold")
    recipe.picker.list.itemClicked.emit(recipe.picker.list.item(0))
    assert recipe.recipe.steps[1]["offset"] == widget.offset.value
    widget.method.value = "sauvola"
    assert widget.offset.value == 0
    widget.method.value, widget.offset.value = "mean", 0
    widget.radius.value = 9
    assert widget.offset.value == 0
